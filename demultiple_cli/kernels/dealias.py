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
from demultiple_cli.kernels.short_time import ShortTime, windowed_transform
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
        from demultiple_cli.kernels.lanes import LANES

        (count, width, _), down, across, heard = shots.shape, SHOTS // 2, CHANNELS // 2, np.asarray(shots.any(2))
        given, made = (
            np.zeros((2 * len(noise), rows, width, LANES), np.float32) for rows in (SHOTS, self.factor * SHOTS)
        )
        floor = (3 * NOISE_MARGIN * noise / 4).astype(np.float32)  # each sine window halves the power
        fitted = max(np.count_nonzero(self.time.frequency < HIGHEST * self.dominant_frequency), 2)
        for first in range(-down, count - down, down):
            given[:, :down] = given[:, down:]
            for row in range(down, SHOTS):
                self.time.by_frequency(shots[first + row], given[:, row].reshape(len(given), -1))
            for channel in range(0, width - across, across) if first >= 0 else ():
                if heard[first : first + SHOTS, channel : channel + CHANNELS].any():
                    add_windows(made, given, channel, self._transforms, self._lobes, self._prior, floor, fitted)
            for row in range(self.factor * down) if first > 0 else ():
                parts = made[:, row, across:-across].reshape(len(made), -1)
                self.time.add_samples(parts, result[self.factor * (first - down) + row])
            made[:, : self.factor * down], made[:, self.factor * down :] = made[:, self.factor * down :], 0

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
    def _lobes(self) -> tuple[tuple[Array, Array], ...]:
        """Of p along the made shots, and of q along the channels."""
        lengths, sizes = (SHOTS * self.shot_spacing, CHANNELS * self.channel_spacing), (SHOTS * self.factor, CHANNELS)
        every = zip(self._slownesses, lengths, sizes, strict=True)
        return tuple(_lobes(np.outer(self.time.frequency, slowness) * length, size) for slowness, length, size in every)

    @cached_property
    def _transforms(self) -> tuple[Array, ...]:
        """Along the recorded shots and along the channels; and back to all shots and to the channels."""
        dense = windowed_transform(SHOTS * self.factor) * np.float32(np.sqrt(self.factor))
        across = windowed_transform(CHANNELS)
        matrices = dense[:SHOTS, :: self.factor], across, dense.conj().T, across.conj().T
        return tuple(np.ascontiguousarray(matrix).view(np.float32) for matrix in matrices)


def _lobes(cycles: Array, size: int) -> tuple[Array, Array]:
    """The four of a window's `size` wavenumbers over which a wave of so many cycles spreads, and their shares."""
    near = np.floor(cycles).astype(np.int64)[..., None] + np.arange(-1, 3)
    apart = cycles[..., None] - near
    lobes = np.exp(-0.5 * (apart / LOBE) ** 2) * (np.abs(apart) < 3 * LOBE)
    return near % size, (lobes / lobes.sum(-1, keepdims=True)).astype(np.float32)
