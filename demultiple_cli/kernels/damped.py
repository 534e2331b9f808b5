"""Damped spectra of seabed traces, and their noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.kernels import fftw
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.traces import Array

DECAY = 4.5  # the record's end is damped by exp(-DECAY): less lets ringing wrap round, and more lifts late noise
NOISE_WINDOW = 0.25  # seconds: it resolves 4 Hz, and fits between events
NOISE_TRACES = 48  # that are looked at, about: some hundreds of windows
QUIET_SHARE = 0.12  # of the windows, which are taken to hold noise alone
SMOOTHING = np.array([1, 4, 6, 4, 1]) / 16  # binomial weights over frequency, since few windows give a ragged spectrum
ROLL_OFF = 0.9  # of a band's edge, from which it fades


@dataclass(frozen=True)
class Damped(Fourier):
    """Padded and damped enough for a division, whose response is far longer than a prediction's."""

    padding: float = 1.9

    @cached_property
    def size(self) -> int:
        return fftw.fast_size(self.padding * self.length)

    @property
    def damping(self) -> float:
        return DECAY / (self.length * self.interval)


def noise_power(samples: Array, interval: float, frequency: Array) -> Array:
    """The noise's variance per sample at each frequency, from the quietest short windows of the traces."""
    width = min(samples.shape[1], max(8, round(NOISE_WINDOW / interval)))
    picked = samples[:: max(1, len(samples) // NOISE_TRACES), : samples.shape[1] // width * width].reshape(-1, width)
    picked = picked[np.count_nonzero(picked, axis=1) > width // 2]  # a mute is not quiet
    if not len(picked):
        return np.zeros(len(frequency))
    window = np.hanning(width + 2)[1:-1] ** 2
    power = np.abs(np.fft.rfft(picked * window)) ** 2 / (window @ window)
    quiet = np.argsort(power.sum(1))[: max(1, int(QUIET_SHARE * len(power)))]
    smooth = np.convolve(np.pad(power[quiet].mean(0), 2, "reflect"), SMOOTHING, "valid")
    return np.interp(frequency, np.fft.rfftfreq(width, interval), smooth)
