"""Shots between the recorded ones, beyond aliasing.

In a window of shots, channels and time, the data are plane waves with slownesses (p, q) along the shots and the
channels. At frequency f, a wave has the wavenumbers (f p, f q). Shots d apart cannot tell f p from f p + 1 / d, but
those aliases move with frequency and the true wave does not. So one spectrum of slowness S(p, q) is fitted to all
frequencies, and each recorded Fourier coefficient is shared among its aliases in proportion to S: a Wiener filter.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.kernels.dealias_window import CHANNELS, SHOTS
from demultiple_cli.kernels.short_time import ShortTime, sine_window
from demultiple_cli.kernels.signals import zero_padded
from demultiple_cli.traces import Array

PERIODS = 10.0  # of a window: it then has ten frequencies below the dominant one, to tell aliases apart
LOBE = 0.6  # the standard deviation of a sine window's main lobe, in steps of wavenumber
HIGHEST = 1.7  # times the dominant frequency: higher ones are weak and the most aliased, and are left out of the fit
RESOLVED = 1.1  # times the dominant frequency, at which slownesses are one step of wavenumber apart
NOISE_MARGIN = 2.5  # times its mean, which the power of noise at three frequencies seldom reaches by chance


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
        from demultiple_cli.kernels.lanes import LANES

        (count, width, length), hop, scale = shots.shape, self.time.hop, np.float32(np.abs(shots).max() or 1)
        padded = np.zeros((count, width, length + (LANES + 2) * hop), np.float32)
        np.divide(shots, scale, out=padded[:, :, hop : hop + length])
        result = np.zeros((self.factor * (count - SHOTS), width - CHANNELS, padded.shape[2]), np.float32)
        for first in range(int(shots.any((0, 1)).argmax()) // hop * hop, length + hop, LANES * hop):
            times = slice(first, first + (LANES + 1) * hop)
            self._add_windows(result[:, :, times], padded[:, :, times], self.noise / float(scale) ** 2)
        result *= scale
        return result[:, :, hop : hop + length]

    def _add_windows(self, result: Array, shots: Array, noise: Array) -> None:
        """For one vector of windows of time, one row of windows after the other, so that they stay in the cache."""
        from demultiple_cli.kernels.dealias_loops import add_windows
        from demultiple_cli.kernels.lanes import LANES, aligned_zeros

        (count, width, _), down, across, heard = shots.shape, SHOTS // 2, CHANNELS // 2, np.asarray(shots.any(2))
        given, made = (aligned_zeros((rows, 2 * len(noise), width, LANES)) for rows in (SHOTS, self.factor * SHOTS))
        floor = (3 * NOISE_MARGIN * noise / 4).astype(np.float32)  # each sine window halves the power
        fitted = max(np.count_nonzero(self.time.frequency < HIGHEST * self.dominant_frequency), 2)
        for first in range(-down, count - down, down):
            given[:down] = given[down:]
            for row in range(down, SHOTS):
                self.time.by_frequency(shots[first + row], given[row].reshape(given.shape[1], -1))
            for channel in range(0, width - across, across) if first >= 0 else ():
                if heard[first : first + SHOTS, channel : channel + CHANNELS].any():
                    add_windows(made, given, channel, self._transforms, self._lobes, self._prior, floor, fitted)
            for row in range(self.factor * down) if first > 0 else ():
                parts = made[row, :, across:-across].reshape(made.shape[1], -1)
                self.time.add_samples(parts, result[self.factor * (first - down) + row])
            made[: self.factor * down], made[self.factor * down :] = made[self.factor * down :], 0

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
        return _in_fours(possible / (1 + (p[:, None] * self.velocity) ** 2) ** 2).astype(np.float32)

    @cached_property
    def _lobes(self) -> tuple[tuple[tuple[Array, ...], ...], ...]:
        """From p and q to the recorded wavenumbers, back again, and to those of the made shots."""
        (p, q), frequency = self._slownesses, self.time.frequency
        along = _lobes(np.outer(frequency, p) * SHOTS * self.shot_spacing, SHOTS * self.factor)
        across = _in_fours(_lobes(np.outer(frequency, q) * CHANNELS * self.channel_spacing, CHANNELS))
        aliased = along.reshape(len(along), self.factor, SHOTS, -1).sum(1)
        return tuple(
            tuple(map(_sparse, both)) for both in ((aliased, across), (aliased.mT, across.mT), (along, across))
        )

    @cached_property
    def _transforms(self) -> tuple[tuple[Array, ...], ...]:
        """Along the recorded shots and along the channels; and back to all shots and to the channels."""
        from demultiple_cli.kernels.lane_transforms import plan

        along, across = sine_window(SHOTS * self.factor), sine_window(CHANNELS)
        return plan(along[:: self.factor]), plan(across), plan(along * np.sqrt(self.factor), True), plan(across, True)


def _lobes(cycles: Array, size: int) -> Array:
    """(frequencies, wavenumbers, slownesses): how a wave of so many cycles spreads over `size` wavenumbers."""
    apart = (cycles[:, None] - np.arange(size)[:, None] + size / 2) % size - size / 2
    lobes = np.exp(-0.5 * (apart / LOBE) ** 2) * (np.abs(apart) < 3 * LOBE)
    return lobes / lobes.sum(1, keepdims=True)


def _in_fours(by_q: Array) -> Array:
    """With zeros that make the count of q a multiple of four, as the compiled loops need."""
    return zero_padded(by_q, 0, -by_q.shape[-1] % 4)


def _sparse(matrices: Array) -> tuple[Array, Array, Array]:
    """As `dealias_loops.Sparse`."""
    terms = np.count_nonzero(matrices, axis=2)
    ends, where = np.cumsum(terms).reshape(terms.shape), np.nonzero(matrices)
    return np.column_stack([ends - terms, ends[:, -1]]), where[2].copy(), matrices[where].astype(np.float32)
