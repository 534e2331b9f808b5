"""The wavelet, afterwards: the Wiener filter that turns the extracted multiples into their model.

A convolution of the data with themselves carries the wavelet once too often, so model = wavelet * multiples
(Guitton and Cambois). For any other model, the filter shows what was wrong with it: a spike means nothing was.
"""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.gathers.panels import offset_classes
from demultiple_cli.subtract.global_filter import sample_traces
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array, Traces

HALF_LENGTH = 0.2  # seconds on each side of zero lag
MOST_LAGS = 500  # on each side, whatever the sample interval: the solve's cost grows as their cube
WHITE = 1e-5  # of the multiples' energy: the wavelet is followed down to 50 dB below its peak
BATCH = 64  # traces that are transformed at once
SAMPLES = 1 << 21  # the most that one wavelet is estimated from


@dataclass(frozen=True)
class Wavelets:
    samples: Array  # (wavelets, lags), zero lag in the middle
    examples: Array  # a trace of the survey that each stands for


def estimate_wavelets(multiples: Traces, model: Traces, survey: Survey, per: str = "survey") -> Wavelets:
    """One wavelet for the "survey", or one for each "shot" or each class of "offset"."""
    live = np.flatnonzero(survey.live)
    if not len(live):
        live = np.arange(1)
    keys = offset_classes(survey) if per == "offset" else survey.shot if per == "shot" else np.zeros(len(survey))
    found = [live[group] for group in groups(keys[live])]
    half_length = min(round(HALF_LENGTH / survey.interval), survey.length // 4, MOST_LAGS)
    samples = np.zeros((len(found), 2 * half_length + 1), np.float32)
    for wavelet, group in zip(samples, found, strict=True):
        chosen = group[sample_traces(survey.take(group), SAMPLES)]
        wavelet[:] = wiener_filter(multiples.read(chosen), model.read(chosen), half_length)
    return Wavelets(samples, np.array([group[0] for group in found]))


def wiener_filter(given: Array, wanted: Array, half_length: int) -> Array:
    """The 2 half_length + 1 taps f that minimise |wanted - f * given|^2 over the traces (traces, samples)."""
    length = given.shape[1]
    to_the_end = np.arange(length, 0, -1) / (2 * half_length + 1)  # in filter lengths
    end = np.sin(np.pi / 2 * np.minimum(to_the_end, 1)) ** 2  # a taper, since events are cut off there
    size = 1 << (length + 2 * half_length).bit_length()
    auto, cross = np.zeros((2, size // 2 + 1), complex)
    for first in range(0, len(given), BATCH):
        source, target = (np.fft.rfft(traces[first : first + BATCH] * end, size) for traces in (given, wanted))
        auto += np.vecdot(source.T, source.T)
        cross += np.vecdot(source.T, target.T)
    lags = np.arange(-half_length, half_length + 1)
    normal = np.fft.irfft(auto)[lags[:, None] - lags]
    return np.linalg.solve(normal + (WHITE * normal[0, 0] + 1e-300) * np.eye(len(lags)), np.fft.irfft(cross)[lags])
