"""Statics of the wrong sign, which make events rougher from trace to trace instead of smoother."""

from collections.abc import Sequence

import numpy as np

from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.kernels.fourier import phasors
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

GATHERS = 40  # enough triples for the agreement of random phases to fall well under LEAST_AGREEMENT
BAND = 0.5, 1.2  # of the dominant frequency: ground roll lies below, and above, small errors turn the phase
CLEARLY = 0.1  # of the better agreement, by which the two signs must differ
LEAST_AGREEMENT = 0.2  # a poorer one counts as this much, so that two poor ones decide nothing
SPACINGS = (1, 2, 4)  # channels between the traces of a triple: long waves in the statics show only over several


def statics_scale(data: Traces, survey: Survey, cables: Sequence[Array], delay: Array, period: float) -> float | None:
    """The factor on each trace's `delay` (seconds) that the data bear out: +1 if it is right and -1 if its sign is
    wrong. None if the delays are too smooth to tell.

    Three evenly spaced traces A, B, C give the product A C conj(B)**2 at each frequency, whose phase is the second
    difference of their times. Dip drops out of it, and the second difference of the statics stays.
    """
    frequency, found, expected = np.fft.rfftfreq(survey.length, survey.interval), [], []
    band = (frequency > BAND[0] / period) & (frequency < BAND[1] / period)
    for traces in spread_over(cables, GATHERS):
        gather = data.read(traces)
        spectra = np.fft.rfft(gather / (np.abs(gather).max() or 1) * survey.times)[:, band]
        for step in (step for step in SPACINGS if len(traces) > 2 * step):
            first, middle, last = slice(None, -2 * step), slice(step, -step), slice(2 * step, None)
            product = spectra[first] * spectra[last] * spectra[middle].conj() ** 2
            found.append(product / (np.abs(product).sum(1, keepdims=True) + 1e-30))
            bend = delay[traces[first]] + delay[traces[last]] - 2 * delay[traces[middle]]
            expected.append(np.column_stack([np.full(len(bend), step), bend]))
    if not found or not band.any():
        return None
    products, (steps, bends) = np.concatenate(found), np.concatenate(expected).T

    def agreement(scale: float) -> float:
        """Moveout bends every triple of one spacing about alike, so only their common phase is left open."""
        corrected = (products * phasors(-scale * bends, frequency[band].astype(np.float32))).sum(1)
        return sum(abs(corrected[steps == step].sum()) for step in SPACINGS) / len(corrected)

    right, wrong = agreement(1), agreement(-1)
    if abs(right - wrong) < CLEARLY * max(right, wrong, LEAST_AGREEMENT):
        return None
    return float(np.sign(right - wrong))
