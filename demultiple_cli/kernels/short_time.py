"""Spectra of half-overlapping windows of time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from demultiple_cli.traces import Array

QUIET = 0.25  # the share of a window's wavenumbers that is taken to hold noise alone


def sine_window(size: int) -> Array:
    """Applied before and after a change, its squares on half-overlapping windows add up to one."""
    return np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)


def windowed_transform(size: int) -> Array:
    """The matrix (wavenumbers, places) that applies `sine_window` and then a unitary Fourier transform."""
    return (np.fft.fft(np.eye(size), norm="ortho") * sine_window(size)).astype(np.complex64)


@dataclass(frozen=True)
class ShortTime:
    """Window w is centred on sample w * hop, and is twice as long as the hop."""

    hop: int
    interval: float
    max_frequency: float

    @classmethod
    def of(cls, duration: float, interval: float, max_frequency: float) -> "ShortTime":
        return cls(max(round(duration / interval / 2), 2), interval, max_frequency)

    @cached_property
    def frequency(self) -> Array:
        """Hertz, halfway between the usual ones: none is zero, at which dips have no meaning."""
        every = (np.arange(self.hop) + 0.5) / (2 * self.hop * self.interval)
        return every[: max(np.count_nonzero(every <= self.max_frequency), 2)]

    @cached_property
    def _matrix(self) -> Array:
        """(samples, frequencies * 2): real and imaginary parts alternate."""
        waves = np.exp(-2j * np.pi * np.outer(self.interval * np.arange(2 * self.hop), self.frequency))
        return (waves * sine_window(2 * self.hop)[:, None] / np.sqrt(self.hop)).astype(np.complex64).view(np.float32)

    def forward(self, samples: Array) -> Array:
        """(..., samples) -> (..., windows, frequencies)"""
        after = self.hop + -samples.shape[-1] % self.hop
        padded = np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(self.hop, after)])
        windows = sliding_window_view(padded, 2 * self.hop, axis=-1)[..., :: self.hop, :]
        spectra = windows.reshape(-1, 2 * self.hop) @ self._matrix
        return spectra.view(np.complex64).reshape(*windows.shape[:-1], -1)

    def inverse(self, spectra: Array, length: int) -> Array:
        """(..., windows, frequencies) -> (..., length)"""
        parts = np.ascontiguousarray(spectra).view(np.float32)
        windows = (parts.reshape(-1, parts.shape[-1]) @ self._matrix.T).reshape(*parts.shape[:-1], 2, self.hop)
        return (windows[..., :-1, 1, :] + windows[..., 1:, 0, :]).reshape(*parts.shape[:-2], -1)[..., :length]

    def by_frequency(self, samples: Array, out: Array) -> None:
        """As `forward`, for the whole windows in (traces, samples), which are not padded.

        `out` is (real and imaginary part of each frequency, traces * windows).
        """
        windows = sliding_window_view(samples, 2 * self.hop, axis=-1)[:, :: self.hop]
        np.matmul(self._matrix.T, windows.reshape(-1, 2 * self.hop).T, out=out)

    def add_samples(self, parts: Array, samples: Array) -> None:
        """The reverse of `by_frequency`, added to the samples."""
        samples[:, : -self.hop] += (parts.T @ self._matrix[: self.hop].T).reshape(len(samples), -1)
        samples[:, self.hop :] += (parts.T @ self._matrix[self.hop :].T).reshape(len(samples), -1)


def noise_power(power: Array, wavenumbers: int | tuple[int, ...]) -> Array:
    """The mean power of noise that is white along these axes. Events take up few wavenumbers, so a low quantile of the
    power is noise, or else scatter; and the power of noise is distributed exponentially.
    """
    return np.quantile(power, QUIET, axis=wavenumbers) / -np.log(1 - QUIET)
