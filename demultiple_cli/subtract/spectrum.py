"""The period in which the sizes of matching filters and windows are stated."""

from collections.abc import Sequence

import numpy as np

from demultiple_cli.survey.bandwidth import usual_power
from demultiple_cli.traces import Array

SHORTEST, LONGEST = 3.0, 100.0  # samples: near the Nyquist period, and a bound on the length of the filters


def peak_period(samples: Sequence[Array]) -> float:
    """In samples: the period at the peak of the band that these sets of traces (traces, samples) share.

    It is sum(W) / sum(W f), where W is the square of the geometric mean of the sets' power spectra, after a gain of t.
    That is not 1 / `Bandwidth.dominant`, the centroid of the data's own power, which a long tail of high frequencies
    moves: a match can only use what both data and model hold strongly.
    """
    length = samples[0].shape[1]
    if length < 2:
        return SHORTEST
    weight = np.ones(length // 2)
    frequency = np.fft.rfftfreq(length)[1:]
    for traces in samples:
        gained = traces * np.arange(1.0, length + 1)
        weight *= usual_power(np.abs(np.fft.rfft(gained)[:, 1:]) ** 2) ** (2 / len(samples)) + 1e-30
    return float(np.clip(weight.sum() / (weight @ frequency), SHORTEST, LONGEST))
