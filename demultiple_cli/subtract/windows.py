"""Half-overlapping windows on a panel, laid out so that all of them are worked at once.

A panel is cut into cells, each a quarter of a window. Sums over a window are sums over its four cells, so no
sample is visited twice. Each window owns the node at its centre, and filters are interpolated between the nodes.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from demultiple_cli.traces import Array


@dataclass(frozen=True)
class Windows:
    """`strips` x `rows` cells, each of `width` traces by `height` samples, that cover a panel of this `shape`."""

    shape: tuple[int, int]
    strips: int
    rows: int

    @classmethod
    def covering(cls, shape: tuple[int, ...], traces: float, samples: float) -> "Windows":
        """Windows of about this size, evened out to fit the panel."""
        sizes = [-(-total // min(max(round(2 * total / size), 1), total)) for total, size in zip(shape, (traces, samples), strict=True)]
        return cls((shape[0], shape[1]), -(-shape[0] // sizes[0]), -(-shape[1] // sizes[1]))

    @property
    def width(self) -> int:
        return -(-self.shape[0] // self.strips)

    @property
    def height(self) -> int:
        return -(-self.shape[1] // self.rows)

    def cut(self, panel: Array) -> Array:
        """(traces, samples) as (strips, rows, samples of a cell)."""
        return self._strips(panel, 0).reshape(self.strips, self.rows, -1)

    def lagged(self, panel: Array, reach: int, step: int = 1) -> Array:
        """A read-only view (strips, rows, 2 reach + 1, samples of a cell) of the panel moved by each lag."""
        strips = self._strips(panel, reach * step)
        strip, time, sample = strips.strides
        shape = (self.strips, self.rows, 2 * reach + 1, self.height * self.width)
        return as_strided(strips, shape, (strip, self.height * time, step * time, sample), writeable=False)

    def join(self, cells: Array) -> Array:
        """The inverse of `cut`."""
        strips = cells.reshape(self.strips, -1, self.width).transpose(0, 2, 1)
        return strips.reshape(self.strips * self.width, -1)[: self.shape[0], : self.shape[1]]

    def apply(self, filters: Array, design: Array) -> Array:
        """Cells of the design (strips, rows, terms, samples) under filters (strips + 1, rows + 1, terms)."""
        corners = np.stack([filters[:-1, :-1], filters[:-1, 1:], filters[1:, :-1], filters[1:, 1:]], axis=2)
        return np.einsum("abcs,cs->abs", corners.astype(np.float32) @ design, _corner_weights(self.width, self.height))

    def _strips(self, panel: Array, margin: int) -> Array:
        """(strips, time, width), so that a cell is contiguous at any lag."""
        traces, samples = self.shape
        strips = np.zeros((self.strips, self.rows * self.height + 2 * margin, self.width), np.float32)
        whole, inside = traces // self.width, slice(margin, margin + samples)
        strips[:whole, inside] = panel[: whole * self.width].reshape(whole, self.width, samples).transpose(0, 2, 1)
        if whole < self.strips:
            strips[whole, inside, : traces % self.width] = panel[whole * self.width :].T
        return strips


def window_sums(cells: Array) -> Array:
    """(strips, rows, ...) summed round each node: (strips + 1, rows + 1, ...). Windows at the edge are cut off."""
    pairs = np.zeros((cells.shape[0] + 1, *cells.shape[1:]), cells.dtype)
    pairs[:-1] = cells
    pairs[1:] += cells
    nodes = np.zeros((pairs.shape[0], pairs.shape[1] + 1, *pairs.shape[2:]), cells.dtype)
    nodes[:, :-1] = pairs
    nodes[:, 1:] += pairs
    return nodes


def smooth(panel: Array, traces: int, samples: int) -> Array:
    """The sum over 2 traces + 1 by 2 samples + 1 neighbours, divided by that count. Edges are mirrored."""
    padded = np.pad(panel, ((traces, traces), (samples, samples)), "symmetric")
    total = _running_sum(_running_sum(padded, 2 * traces + 1).T, 2 * samples + 1).T
    return total * np.float32(1 / ((2 * traces + 1) * (2 * samples + 1)))


def _running_sum(values: Array, count: int) -> Array:
    """Sums of `count` rows in a row, by doubling: unlike a cumulative sum it keeps weak values beside strong ones."""
    length = len(values) - count + 1
    total, done, span = values[:length], 1, 1
    while count := count >> 1:
        values = values[:-span] + values[span:]
        span *= 2
        if count & 1:
            total, done = total + values[done : done + length], done + span
    return total


@lru_cache(maxsize=64)
def _corner_weights(width: int, height: int) -> Array:
    """Bilinear weights of a cell's four corners at each of its samples."""
    across, down = ((np.arange(size) + 0.5) / size for size in (width, height))
    return np.array([np.outer(t, x).ravel() for x in (1 - across, across) for t in (1 - down, down)], np.float32)
