"""What each land trace would hold without its noise: a stack of the traces around its midpoint, at its own offset.

Ground roll and air blast pass each offset at another time, so at any time and frequency some of those traces are
quiet. Weighting each by one over its power there finds them, however aliased the noise is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.kernels.kriging import sparse_rows
from demultiple_cli.kernels.nmo import Nmo
from demultiple_cli.kernels.short_time import ShortTime
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.stage import Stage
from demultiple_cli.survey.midpoint_index import MidpointIndex
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array, Traces

Work = Callable[[Array, Array, Array], Array]  # of some traces' numbers, their samples and their pilots
NEIGHBOURS = 48  # traces in a stack
MIDPOINT, OFFSET = 0.35, 10.0  # wavelengths of each that make traces equally unlike: geology changes, and NMO mends
REACH = 1.0  # wavelengths of midpoint beyond which no trace is a neighbour
WINDOW = 6.0  # periods
HIGHEST = 3.0  # times the dominant frequency
STRETCH = 2.0  # by NMO, beyond which a trace holds first breaks and not reflections
TILE = 1 << 21  # samples, about, whose pilots are made at a time
SAMPLED_TILES = 3


def local_power(spectra: Array) -> Array:
    """Of short-time spectra (..., frequencies), over three frequencies, since one may be quiet by chance."""
    power = np.pad(spectra.real**2 + spectra.imag**2, [(0, 0)] * (spectra.ndim - 1) + [(1, 1)], "edge")
    return (power[..., :-2] + power[..., 1:-1] + power[..., 2:]) / 3


@dataclass(frozen=True)
class Pilots:
    """For data without their statics."""

    survey: Survey
    speeds: Array  # for NMO, at each sample's zero-offset time
    period: float

    @cached_property
    def short(self) -> ShortTime:
        return ShortTime.of(WINDOW * self.period, self.survey.interval, HIGHEST / self.period)

    def stage(self, name: str, data: Traces, width: int, work: Work, sample: bool = False) -> Stage:
        """Rows of this `width` that `work` gives; for all live traces, or for a few small tiles."""
        blocks = self._tiles(TILE // 8 if sample else TILE)
        if sample:
            fullest = max(map(len, blocks))
            blocks = spread_over([tile for tile in blocks if 2 * len(tile) > fullest], SAMPLED_TILES)
        largest = max(len(self._near(block)) for block in spread_over(blocks, 8))
        size = 4 * 24 * largest * self.survey.length
        return Stage(name, (len(self.survey), width), blocks, partial(self._computed, data, work), size)

    def _computed(self, data: Traces, work: Work, block: Array) -> Array:
        return work(block, *self.of(data, block)).astype(np.float32)

    def of(self, data: Traces, block: Array) -> tuple[Array, Array]:
        """These traces and their pilots. No trace is in its own pilot."""
        from scipy.spatial import KDTree

        near, length, interval = self._near(block), self.survey.length, self.survey.interval
        survey, own, samples = self.survey.take(near), np.searchsorted(near, block), data.read(near)
        if len(near) < 2 or not samples.any():
            return samples[own], np.zeros_like(samples[own])
        points = np.column_stack([survey.midpoint / MIDPOINT, survey.offset / OFFSET]) / self.wavelength
        distance, others = KDTree(points).query(points[own], min(NEIGHBOURS + 1, len(near)))
        apart = np.abs(survey.midpoint[others] - survey.midpoint[own, None]).max(2) / self.wavelength
        shares = np.exp(-2 * (distance / (distance[:, -1:] + 1e-9)) ** 2) * (others != own[:, None]) * (apart < REACH)
        stack, vertical = sparse_rows(shares, others, len(near)), np.arange(length)
        nmo = Nmo.of(survey.offset, survey.delay, vertical, 1 / (interval * self.speeds), STRETCH)
        unit = np.abs(samples).max()
        held = ramp(nmo.positions, length - 1, length - 1 - self.period / interval) * nmo.usable
        # Spherical spreading, over that at zero offset
        spreading = ((nmo.positions + 1) / (vertical + 1)).clip(1, STRETCH).astype(np.float32)
        spectra = self.short.forward(nmo.apply(samples / unit) * held * spreading)
        weights = self._whole(held) / (local_power(spectra) + np.float32(1e-14))
        weights /= weights.max()
        sums = stack @ (weights * spectra).reshape(len(near), -1).view(np.float32)
        pilots = sums.view(np.complex64) / (stack @ weights.reshape(len(near), -1) + np.float32(1e-30))
        pilots = self.short.inverse(pilots.reshape(len(own), *spectra.shape[1:]), length)
        return samples[own], unit * Nmo(nmo.positions[own], nmo.usable[own]).undo(pilots / spreading[own], length)

    def _whole(self, held: Array) -> Array:
        """(traces, windows, 1): nearly zero for a window that is partly muted, which would otherwise seem quiet."""
        hop = self.short.hop
        padded = np.pad(held, ((0, 0), (hop, hop + -held.shape[1] % hop)))
        halves = padded.reshape(len(held), -1, hop).mean(2)
        return ((halves[:, :-1] + halves[:, 1:]) ** 8 + 1e-9)[..., None].astype(np.float32)

    def _near(self, block: Array) -> Array:
        middle = (self.survey.source[block] + self.survey.receiver[block]) / 2
        return self._index.near(middle, REACH * self.wavelength)

    @cached_property
    def wavelength(self) -> float:
        return float(self.speeds.min()) * self.period

    @cached_property
    def _index(self) -> MidpointIndex:
        return MidpointIndex.of(self.survey, self.wavelength)

    def _tiles(self, samples: int) -> list[Array]:
        """Squares of midpoints that hold about so many samples, and are no narrower than the margin around them."""
        live, cells = np.flatnonzero(self.survey.live), len(self._index.cells)
        share = samples / self.survey.length * cells / len(live)  # of cells in a tile
        is_line = cells <= 2 * max(len(np.unique(along)) for along in (self._index.cells.real, self._index.cells.imag))
        side = self.wavelength * max(2 * REACH, share if is_line else np.sqrt(share))
        middle = (self.survey.source[live] + self.survey.receiver[live]) / 2
        return [live[own] for own in groups(np.floor((middle - middle.min(0)) / side) @ np.array([1, 1j]))]
