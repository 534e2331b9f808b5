"""A line over a water bottom strewn with diffractors, with its surface multiples solved for exactly.

Primaries X are modelled per frequency between all points of a fine grid, by Hankel functions and single scattering.
The data are X (1 + X)**-1. None of the product's code is used.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import hankel2

from demultiple_cli.survey.survey import Survey

STEP, VELOCITY, INTERVAL, PEAK = 12.5, 1500.0, 0.004, 32.0
SHOTS, CHANNELS, EDGE = 96, 44, 14  # grid points


@dataclass(frozen=True)
class Line:
    data: np.ndarray
    answer: np.ndarray
    survey: Survey


def _dipole(offset, depth, wavenumber):
    """Rayleigh II, times the grid's step."""
    distance = np.hypot(offset, depth)
    return -0.5j * wavenumber * depth / distance * hankel2(1, wavenumber * distance) * STEP


@cache
def every_trace(depth, samples, roughness=0.6):
    """The data and the primaries, each (shots, offsets from zero, samples)."""
    count, size = SHOTS + CHANNELS + 2 * EDGE, 2 * samples
    random, apart = np.random.default_rng(4), np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    diffractors, offset = (
        roughness * random.standard_normal(count) * (random.random(count) < 0.3),
        STEP * np.arange(count),
    )
    damping, frequency = 4 / (size * INTERVAL), np.fft.rfftfreq(size, INTERVAL)
    shot = CHANNELS + EDGE + np.arange(SHOTS)[:, None]
    spectra = np.zeros((2, SHOTS, CHANNELS, len(frequency)), complex)
    for i in np.flatnonzero(frequency < 2.3 * PEAK):
        complex_frequency = frequency[i] - 1j * damping / (2 * np.pi)
        k = 2 * np.pi * complex_frequency / VELOCITY
        steep = np.exp(-((offset / (4 * depth)) ** 4))  # the grid would alias grazing waves
        down = (_dipole(offset, depth, k) * np.exp(-((offset / (1.5 * depth)) ** 4)))[apart]
        flat = 0.3 * _dipole(offset, 2 * depth, k) * steep + 0.12 * _dipole(offset, 2 * depth + 260, k)
        primaries = (flat[apart] + down * diffractors @ down).astype(np.complex64)
        data = np.linalg.solve(np.eye(count) + primaries, primaries)
        wavelet = (complex_frequency / PEAK) ** 2 * np.exp(-((complex_frequency / PEAK) ** 2)) / (1j * k)
        spectra[..., i] = np.array([data, primaries])[:, shot, shot - np.arange(CHANNELS)] * wavelet
    return (np.fft.irfft(spectra)[..., :samples] * np.exp(damping * INTERVAL * np.arange(samples))).astype(np.float32)


def towed(depth=230.0, samples=280, every=3, nearest=6, rows=None):
    """As a streamer records it: every so many shots, from so many channels out."""
    rows = np.arange(0, SHOTS, every) if rows is None else rows
    data, answer = (part[rows, nearest:].reshape(-1, samples) for part in every_trace(depth, samples))
    sources = STEP * np.repeat(rows, CHANNELS - nearest)
    survey = Survey.from_positions(
        sources, sources - STEP * np.tile(np.arange(nearest, CHANNELS), len(rows)), INTERVAL, samples
    )
    water = np.full(len(survey), depth, np.float32)
    return Line(data, answer, replace(survey, source_water=water, receiver_water=water))
