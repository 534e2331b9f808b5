"""NMO correction of a gather, and its inverse. Times count in samples."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from demultiple_cli.kernels.interpolate import sinc_weights
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.traces import Array

TAPS = 8  # of the sinc: accurate to about two thirds of the Nyquist frequency
FRACTIONS = 512  # of a sample, for which the sinc is tabulated
STRETCH = 1.8  # a wavelet that NMO lengthens more than this is muted
OUTSIDE = -2.0 * TAPS  # a position at which every trace reads as zero


@cache
def _sinc_table() -> Array:
    """(TAPS, FRACTIONS)"""
    return np.ascontiguousarray(sinc_weights(TAPS + np.arange(FRACTIONS) / FRACTIONS, 3 * TAPS, TAPS).weight.T)


def resampled(gather: Array, positions: Array) -> Array:
    """Each trace of (traces, samples) read at its own fractional sample numbers (traces, count); zero outside it."""
    count, length = gather.shape
    padded = np.pad(gather.astype(np.float32, copy=False), ((0, 0), (2 * TAPS, 2 * TAPS))).ravel()
    steps = np.rint((np.clip(positions, -TAPS, length + TAPS) + 2 * TAPS) * FRACTIONS).astype(np.intp)
    index, fraction = np.divmod(steps, FRACTIONS)
    index += (length + 4 * TAPS) * np.arange(count)[:, None] + 1 - TAPS // 2
    result = np.zeros(positions.shape, np.float32)
    for tap, weights in enumerate(_sinc_table()):
        result += weights.take(fraction) * padded[tap:].take(index)
    return result


@dataclass(frozen=True)
class Nmo:
    """The map t = sqrt(t0**2 + (offset / velocity(t0))**2) between a gather and its corrected copy."""

    positions: Array  # (traces, corrected samples): where each corrected sample lies on its recorded trace
    usable: Array  # False above the stretch mute, which also hides where hyperbolas cross

    @classmethod
    def of(cls, offset: Array, delay: Array, vertical: Array, slowness: Array, stretch: float = STRETCH) -> "Nmo":
        """`vertical` is t0 of each corrected sample, one sample apart, and `slowness` is in samples per metre there.

        `delay` is the time of each trace's first sample.
        """
        times = np.hypot(vertical, offset[:, None] * slowness)
        times = np.where(slowness > 0, times, vertical)
        stretched = np.gradient(times, axis=1) < 1 / stretch
        muted = np.logical_or.accumulate(stretched[:, ::-1], axis=1)[:, ::-1]
        return cls(times - delay[:, None], ~muted)

    def apply(self, gather: Array) -> Array:
        return resampled(gather, self.positions)

    def undo(self, corrected: Array, length: int) -> Array:
        """Back to recorded traces of `length` samples; zero wherever the corrected copy does not reach."""
        recorded, own = np.arange(length), np.arange(corrected.shape[1])
        back = np.full((len(corrected), length), OUTSIDE)
        for row, positions, usable in zip(back, self.positions, self.usable, strict=True):
            if usable.any():
                row[:] = np.interp(recorded, positions[usable], own[usable], left=OUTSIDE, right=OUTSIDE)
        return resampled(corrected, back)

    def live(self, gather: Array, rise: float) -> Array:
        """1 where the corrected copy holds data and 0 in any mute, whose top edge it leaves over `rise` samples."""
        held, own = gather != 0, np.arange(self.positions.shape[1])
        first, last = held.argmax(1), gather.shape[1] - 1 - held[:, ::-1].argmax(1)
        inside = self.usable & (self.positions >= first[:, None]) & (self.positions <= last[:, None])
        inside &= held.any(1)[:, None]
        top = inside.argmax(1)[:, None]
        return inside * ramp(own, top - 1.0, top + rise)
