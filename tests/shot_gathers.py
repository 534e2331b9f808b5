"""Shot gathers whose events are written down in closed form."""

import numpy as np

from demultiple_cli.survey.survey import Survey

INTERVAL, LENGTH = 0.004, 300


def line(shots=1, channels=48, length=LENGTH):
    source = np.repeat(25.0 * np.arange(shots), channels)
    return Survey.from_positions(source, source - 100 - np.tile(12.5 * np.arange(channels), shots), INTERVAL, length)


def event(times, peak=25, phase=0.0, length=LENGTH):
    """A Ricker wavelet, turned in phase, at this time on each trace."""
    frequency = np.fft.rfftfreq(4 * length, INTERVAL)
    spectrum = (frequency / peak) ** 2 * np.exp(1j * phase - (frequency / peak) ** 2)
    return 12 * np.fft.irfft(spectrum * np.exp(-2j * np.pi * np.outer(times, frequency)))[:, :length]


def hyperbolas(survey, times, speed, late=0.0, **wavelet):
    return sum((-1) ** n * event(np.hypot(t, survey.offset / speed) + late, **wavelet) for n, t in enumerate(times))
