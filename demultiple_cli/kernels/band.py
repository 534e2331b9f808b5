"""Zero-phase filters that hold a model to the data's band."""

import numpy as np

from demultiple_cli.kernels.fftw import fast_size
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.messages import gate
from demultiple_cli.traces import Array

OUTSIDE = 1e-3  # of the peak power: the band ends where the data first and last reach it
LENGTH = 16.0  # periods of filter on each side of zero lag, which resolves a sixteenth of the dominant frequency
LEAST_FACTOR = 1e-3  # too little to change the data, and far above rounding
TOLERATED = 1.5  # times the data's power: under 2 dB, which a spectrum of few traces shows by chance


def zero_phase_match(data: Array, model: Array, reach: int) -> Array:
    """2 reach + 1 taps that give the model the data's amplitude spectrum, scaled to leave the least energy.

    Both are (traces, samples). The factor is never quite zero, so that a later match can still use the model.
    """
    size = fast_size(2 * data.shape[1])
    given, made = (np.fft.rfft(part, size) for part in (data, model))
    wanted, held = (smoothed(np.vecdot(part.T, part.T).real, size // (2 * reach + 1)) for part in (given, made))
    if not held.any():
        return np.zeros(2 * reach + 1)
    response = np.sqrt(wanted.clip(0) * held.clip(0)) / (held + OUTSIDE * held.max())
    factor = np.vdot(made * response, given).real / (np.linalg.norm(made * response) ** 2 + 1e-300)
    return np.copysign(max(abs(factor), LEAST_FACTOR), factor) * _taps(response, reach)


def _taps(response: Array, reach: int) -> Array:
    lags = np.arange(-reach, reach + 1)
    return np.fft.irfft(response)[lags] * np.cos(np.pi / 2 * lags / (reach + 1)) ** 2


def band_guard(data: Array, removed: Array, period: float) -> Array | None:
    """Zero-phase taps for what is removed (traces, samples), or None if the subtraction adds nothing outside the band.

    Matching that changes with time, and mutes, spread a model over all frequencies. Where that raises the power, the
    taps scale it by the factor that leaves the least. `period` is in samples.
    """
    reach = int(min(LENGTH * period, data.shape[1] / 2))
    size, scale = fast_size(2 * data.shape[1]), np.abs(data).max() or 1
    taper = np.minimum(np.arange(data.shape[1], 0, -1) / (4 * period), 1)  # the record's end has every frequency
    given, taken = (np.fft.rfft(part / scale * taper, size) for part in (data, removed))
    power, shared, own = (
        smoothed(np.vecdot(first.T, second.T).real, size // (2 * reach + 1))
        for first, second in ((given, given), (given, taken), (taken, taken))
    )
    inside = np.flatnonzero(power >= OUTSIDE * power.max())
    raised = (power - 2 * shared + own) / (power + 1e-300)
    raised[inside[0] : inside[-1] + 1] = 0
    if not gate("band_filter", "power_raised_outside_the_band", raised.max(), TOLERATED) or reach < 2:
        return None
    stopped = smoothed(raised > TOLERATED, size // reach) > 0  # widened by as much as the taps blur
    return _taps(np.where(stopped, np.clip(shared / (own + 1e-300), 0, 1), 1), reach)
