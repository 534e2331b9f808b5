"""The sum over bounce points along a line: a banded matrix product per frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided

from demultiple_cli.threads import THREADS, spread
from demultiple_cli.traces import Array

ROWS, COLUMNS, FREQUENCIES = 32, 32, 2  # a tile of the product


@dataclass(frozen=True)
class Band:
    """values[f, k, j] is the trace from grid point rows[j] to grid point rows[j] + offsets[k]."""

    values: Array
    rows: range
    offsets: range

    def within(self, rows: range) -> "Band":
        return Band(self.values[:, :, _places(rows, self.rows)], rows, self.offsets)


def reach(rows: range, offsets: range) -> range:
    """The grid points at which the traces of these rows end."""
    return range(rows.start + offsets.start, rows[-1] + offsets.stop)


def _places(part: range, whole: range) -> slice:
    return slice(whole.index(part.start), whole.index(part[-1]) + 1, part.step // whole.step)


class _Dense:
    """A few frequencies of a band as full matrices, zero off the band."""

    def __init__(self, rows: range, offsets: range) -> None:
        self.rows, self.columns = rows, reach(rows, offsets)
        self.matrix = np.zeros((FREQUENCIES, len(rows), len(self.columns)), np.complex64)
        plane, row, cell = self.matrix.strides
        self.band = as_strided(
            self.matrix, (FREQUENCIES, len(offsets), len(rows)), (plane, cell, row + rows.step * cell)
        )

    def tile(self, rows: range, columns: range) -> Array:
        return self.matrix[:, _places(rows, self.rows), _places(columns, self.columns)]


def banded_product(left: Band, right: Band, offsets: range) -> Band:
    """result(s, r) = sum over x of left(s, x) * right(x, r), for left's rows and these offsets r - s.

    The left rows may skip grid points; the right rows may not.
    """
    count = len(left.values)
    values = np.empty((count, len(offsets), len(left.rows)), np.complex64)
    tiles, starts, threads = _tiles(left, right, offsets), range(0, count, FREQUENCIES), THREADS.get()

    def multiply(firsts: range) -> None:
        a, b, c = _Dense(left.rows, left.offsets), _Dense(right.rows, right.offsets), _Dense(left.rows, offsets)
        views = [(a.tile(s, x), b.tile(x, r), c.tile(s, r)) for s, x, r in tiles]
        for first in firsts:
            chunk, size = slice(first, first + FREQUENCIES), min(FREQUENCIES, count - first)
            a.band[:size], b.band[:size] = left.values[chunk], right.values[chunk]
            for first_factor, second_factor, product in views:
                np.matmul(first_factor, second_factor, out=product)
            values[chunk] = c.band[:size]

    spread(multiply, [starts[thread::threads] for thread in range(threads)])
    return Band(values, left.rows, offsets)


def _tiles(left: Band, right: Band, offsets: range) -> list[tuple[range, range, range]]:
    """(sources, bounce points, receivers) of each tile that holds anything."""
    tiles, back = [], range(1 - right.offsets.stop, 1 - right.offsets.start)
    for sources in _split(left.rows, max(ROWS // left.rows.step, ROWS // 2)):
        for receivers in _split(overlap(reach(sources, offsets), reach(right.rows, right.offsets)), COLUMNS):
            bounces = overlap(reach(sources, left.offsets), reach(receivers, back), right.rows)
            if bounces:
                tiles.append((sources, bounces, receivers))
    return tiles


def overlap(*ranges: range) -> range:
    return range(max(r.start for r in ranges), min(r.stop for r in ranges))


def _split(whole: range, size: int) -> list[range]:
    count = -(-len(whole) // size)
    return [whole[len(whole) * i // count : len(whole) * (i + 1) // count] for i in range(count)]


def adjoint(band: Band) -> Band:
    """The conjugate transpose, on the same rows. For a product y = a b, it gives the gradient by a: y adjoint(b)."""
    offsets, count = range(1 - band.offsets.stop, 1 - band.offsets.start), len(band.rows)
    rows = reach(band.rows, band.offsets)
    values = np.zeros((len(band.values), len(offsets), len(rows)), np.complex64)
    for k in range(len(offsets)):
        np.conjugate(band.values[:, k], out=values[:, -1 - k, k : k + count])
    return Band(values, rows, offsets)
