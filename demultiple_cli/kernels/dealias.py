"""Shots between the recorded ones, beyond aliasing.

In a window of shots, channels and time, the data are plane waves with slownesses (p, q) along the shots and the
channels. At frequency f, a wave has the wavenumbers (f p, f q). Shots d apart cannot tell f p from f p + 1 / d, but
those aliases move with frequency and the true wave does not. So one spectrum of slowness S(p, q) is fitted to all
frequencies, and each recorded Fourier coefficient is shared among its aliases in proportion to S: a Wiener filter.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.kernels.short_time import ShortTime, windowed_transform
from demultiple_cli.traces import Array

SHOTS, CHANNELS = 16, 32  # of a window: fewer cannot resolve crossing dips, and more see the events curve
PERIODS = 10.0  # of a window: it then has ten frequencies below the dominant one, to tell aliases apart
LOBE = 0.6  # the standard deviation of a sine window's main lobe, in steps of wavenumber
ROUNDS = 8  # of the fit
ACCELERATION = 1.7  # the power of each round's factor; at 2 the fit begins to swing
HIGHEST = 1.7  # times the dominant frequency: higher ones are weak and the most aliased, and are left out of the fit
RESOLVED = 1.1  # times the dominant frequency, at which slownesses are one step of wavenumber apart
NOISE_MARGIN = 2.5  # times its mean, which the power of noise at three frequencies seldom reaches by chance
BATCH = 6  # windows of time that are fitted at once, within the cache
UNEXPLAINED = 1e-3  # of the mean power at a frequency: no wavenumber is expected to be quieter


@dataclass(frozen=True)
class Dealiaser:
    factor: int  # shots made for each one recorded
    shot_spacing: float  # of the recorded shots, m
    channel_spacing: float
    velocity: float  # m/s at the surface: no wave there is slower
    dominant_frequency: float
    time: ShortTime
    noise: Array  # (frequencies,): the power of random noise in the spectra of `time`

    def __call__(self, shots: Array) -> Array:
        """(shots, channels, samples) -> the same with `factor` times the shots, and without the random noise.

        Both counts are multiples of half a window, and the result lacks that much at each of the four edges.
        Channels go away from the shot, and shots away from the channels, as when a streamer is towed.
        """
        down, across, scale = SHOTS // 2, CHANNELS // 2, np.float32(np.abs(shots).max() or 1)
        spectra, noise = self.time.forward(shots / scale), self.noise / float(scale) ** 2
        made = np.zeros((self.factor * len(shots), *spectra.shape[1:]), np.complex64)
        for first in range(0, spectra.shape[2], BATCH):
            given = np.ascontiguousarray(spectra[:, :, first : first + BATCH].transpose(3, 0, 2, 1))
            part = np.zeros((len(given), len(made), *given.shape[2:]), np.complex64)
            for i, j in np.ndindex(len(shots) // down - 1, shots.shape[1] // across - 1):
                channels = slice(j * across, j * across + CHANNELS)
                window = np.ascontiguousarray(given[:, i * down : i * down + SHOTS, :, channels])
                if window.any():
                    rows = slice(i * down * self.factor, (i + 2) * down * self.factor)
                    part[:, rows, :, channels] += self._window(window, noise)
            made[:, :, first : first + BATCH] = part.transpose(1, 3, 2, 0)
        inside = made[down * self.factor : -down * self.factor, across:-across]
        return self.time.inverse(inside, shots.shape[2]) * scale

    def _window(self, spectra: Array, noise: Array) -> Array:
        """(frequencies, SHOTS, times, CHANNELS) -> (frequencies, SHOTS * factor, times, CHANNELS)"""
        along, across, back = self._transforms
        count, _, times, _ = spectra.shape
        waves = along @ (spectra.reshape(-1, CHANNELS) @ across.T).reshape(count, SHOTS, -1)
        waves = waves.reshape(count, 1, SHOTS, times, CHANNELS)
        power = (waves.real**2 + waves.imag**2)[:, 0]
        share = _signal_share(power, noise / 4)[:, None]  # each sine window halves the power
        if self.factor > 1:
            expected = self._at_wavenumbers(self._slowness_spectrum(power), self._along)
            expected = expected.reshape(count, self.factor, *power.shape[1:]) + np.float32(1e-12)
            expected *= np.sqrt(expected)  # sharper, which makes up for a fit that was stopped early
            share = expected * (share / expected.sum(1, keepdims=True))
        shared = (waves * share).reshape(-1, CHANNELS) @ across.conj()
        return (back @ shared.reshape(count, len(back), -1)).reshape(count, len(back), times, CHANNELS)

    def _slowness_spectrum(self, power: Array) -> Array:
        """S (p, times, q) for the power (frequencies, SHOTS, times, CHANNELS), by expectation-maximisation.

        Each frequency counts by its amplitude, so that the weak low ones, which are not aliased, have a say.
        """
        power = power[: max(np.count_nonzero(self.time.frequency < HIGHEST * self.dominant_frequency), 2)]
        level = _mean(power) + np.float32(1e-30)
        weighted = power / np.sqrt(level * level.max(0).astype(float)).astype(np.float32)
        aliased = self._along[: len(power)].reshape(len(power), self.factor, SHOTS, -1).sum(1)
        spectrum = np.repeat(self._prior[:, None], power.shape[2], axis=1)
        for _ in range(ROUNDS):
            expected = self._at_wavenumbers(spectrum, aliased)
            expected += np.float32(UNEXPLAINED) * _mean(expected)
            ratio = np.divide(weighted, expected, out=expected).reshape(len(power), -1, CHANNELS)
            by_q = (ratio @ self._across[: len(power)].swapaxes(1, 2)).reshape(len(power) * SHOTS, -1)
            factor = (aliased.reshape(len(by_q), -1).T @ by_q).reshape(spectrum.shape) + np.float32(1e-20)
            spectrum *= np.maximum(factor / factor.max((0, 2), keepdims=True), np.float32(1e-6)) ** np.float32(
                ACCELERATION
            )
            spectrum /= spectrum.max((0, 2), keepdims=True) + np.float32(1e-30)
            spectrum += np.float32(1e-7) * self._prior[:, None]
        return spectrum

    def _at_wavenumbers(self, spectrum: Array, along: Array) -> Array:
        """S (p, times, q) -> (frequencies, wavenumbers of `along`, times, CHANNELS)"""
        count, wavenumbers, slownesses = along.shape
        by_q = along.reshape(-1, slownesses) @ spectrum.reshape(slownesses, -1)
        return (by_q.reshape(count, -1, spectrum.shape[2]) @ self._across[:count]).reshape(
            count, wavenumbers, -1, CHANNELS
        )

    @cached_property
    def _slownesses(self) -> tuple[Array, Array]:
        """p and q in s/m, as finely as a window resolves them. p is the sum of two ends' slownesses, q is one's."""
        steps = (
            1 / (RESOLVED * self.dominant_frequency * size)
            for size in (SHOTS * self.shot_spacing, CHANNELS * self.channel_spacing)
        )
        p, q = (
            step * np.arange(-(count := int(ends / self.velocity / step) + 1), count + 1)
            for step, ends in zip(steps, (2, 1), strict=True)
        )
        return p, q

    @cached_property
    def _prior(self) -> Array:
        """(p, q). Gentle dips are the likelier, and p + q is the slowness at the source, which the water bounds."""
        p, q = self._slownesses
        possible = np.abs(p[:, None] + q) < 1 / self.velocity + p[1] - p[0]
        return (possible / (1 + (p[:, None] * self.velocity) ** 2) ** 2).astype(np.float32)

    @cached_property
    def _along(self) -> Array:
        """(frequencies, SHOTS * factor, p)"""
        cycles = np.outer(self.time.frequency, self._slownesses[0]) * SHOTS * self.shot_spacing
        return np.ascontiguousarray(_lobes(cycles, SHOTS * self.factor).swapaxes(1, 2))

    @cached_property
    def _across(self) -> Array:
        """(frequencies, q, CHANNELS)"""
        return _lobes(np.outer(self.time.frequency, self._slownesses[1]) * CHANNELS * self.channel_spacing, CHANNELS)

    @cached_property
    def _transforms(self) -> tuple[Array, Array, Array]:
        """Along the recorded shots, along the channels, and back to all shots."""
        dense = windowed_transform(SHOTS * self.factor) * np.float32(np.sqrt(self.factor))
        return np.ascontiguousarray(dense[:SHOTS, :: self.factor]), windowed_transform(CHANNELS), dense.conj().T


def _signal_share(power: Array, noise: Array) -> Array:
    """The Wiener filter 1 - N / P for the power P (frequencies, ...), which is pooled over three frequencies."""
    padded = np.concatenate([power[:1], power, power[-1:]])
    pooled = padded[:-2] + power + padded[2:]
    floor = (3 * NOISE_MARGIN * noise).astype(np.float32)[:, None, None, None]
    return 1 - floor / np.maximum(pooled, floor + np.float32(1e-30))


def _mean(power: Array) -> Array:
    """Over the wavenumbers of (frequencies, SHOTS, times, CHANNELS)."""
    return (power.sum(1) @ np.full(CHANNELS, 1 / (SHOTS * CHANNELS), np.float32))[:, None, :, None]


def _lobes(cycles: Array, size: int) -> Array:
    """How a wave of so many cycles in a window spreads its power over the window's `size` wavenumbers."""
    apart = (cycles[..., None] - np.arange(size) + size / 2) % size - size / 2
    lobes = np.exp(-0.5 * (apart / LOBE) ** 2) * (np.abs(apart) < 3 * LOBE)
    return (lobes / lobes.sum(-1, keepdims=True)).astype(np.float32)
