"""The sum over bounce points along a line: a banded matrix product per frequency."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from demultiple_cli.threads import THREADS, spread
from demultiple_cli.traces import Array

# A tile of the product is TILE_FACTOR * sqrt(width of the narrower band) grid points each way. The zeros that it holds
# cost as its side over that width, and packing it for BLAS as one over its side.
TILE_FACTOR, SMALLEST_TILE, LARGEST_TILE = 1.7, 24, 96
REGISTERS = 8  # values that BLAS holds at once: a tile's side is a multiple, since it is slow on what is left over
STRIP = 128  # rows that are transposed at a time: a cache line of each fits the innermost cache
PIECE_BYTES = 1 << 20  # of the right operand that `banded_product` copies at a time, so that it stays in the cache


class Shape(NamedTuple):
    """Of a banded matrix, in grid points."""

    rows: range
    offsets: range


@dataclass(frozen=True)
class Band:
    """values[f, k, j] is the trace from grid point rows[j] to grid point rows[j] + offsets[k].

    Products are quickest if k runs fastest in memory.
    """

    values: Array
    rows: range
    offsets: range

    def within(self, rows: range) -> "Band":
        return Band(self.values[:, :, places(rows, self.rows)], rows, self.offsets)


def reach(rows: range, offsets: range) -> range:
    """The grid points at which the traces of these rows end."""
    return range(rows.start + offsets.start, rows[-1] + offsets.stop)


def places(part: range, whole: range) -> slice:
    """Where in `whole` the points of `part` are."""
    return slice(whole.index(part.start), whole.index(part[-1]) + 1, part.step // whole.step)


class _Padded:
    """A band with zeros round each row. Read with a shorter row length, the same memory is the full matrix near it."""

    def __init__(self, count: int, shape: Shape, zeros: int) -> None:
        self.rows, self.columns = shape.rows, reach(*shape)
        width = len(shape.offsets) + zeros
        self.flat = np.zeros(zeros + count * len(self.rows) * width, np.complex64)
        self.places = zeros, width, shape.rows.start, len(shape.rows), shape.offsets.start, shape.offsets.stop
        memory = self.flat[zeros:].reshape(count, len(self.rows), width)
        plane, row, cell = memory.strides
        self.band = memory[:, :, : len(shape.offsets)]
        self.matrix = as_strided(
            memory, (count, len(self.rows), len(self.columns)), (plane, row - self.rows.step * cell, cell)
        )

    def tiles(self, rows: range, columns: range, count: int, step: int) -> Array:
        """(frequencies, count, rows, columns): a tile, and those after it on the diagonal, `step` points apart."""
        first = self.matrix[:, places(rows, self.rows), places(columns, self.columns)]
        plane, row, cell = first.strides
        onward = step // self.rows.step * row + step * cell
        return as_strided(first, (len(first), count, *first.shape[1:]), (plane, onward, row, cell))


class Product:
    """result(s, r) = sum over x of left(s, x) * right(x, r), for left's rows and the given offsets r - s.

    Fill `left` and `right`, call `multiply`, and read `result`. Each is (frequencies, rows, offsets), with room for
    `count` frequencies. The left rows may skip grid points; the right rows may not.

    The `compiled` loops multiply fewer zeros than BLAS, and pack less; but loading them takes half a second.
    """

    def __init__(self, count: int, left: Shape, right: Shape, offsets: range, compiled: bool = False) -> None:
        narrower = min(len(left.offsets), len(right.offsets))
        side = REGISTERS * round(np.clip(TILE_FACTOR * np.sqrt(narrower), SMALLEST_TILE, LARGEST_TILE) / REGISTERS)
        sources = max(side // left.rows.step, side // 2)
        span = sources * left.rows.step
        a, b, c = (
            _Padded(count, left, span),
            _Padded(count, right, side),
            _Padded(count, Shape(left.rows, offsets), span),
        )
        self.left, self.right, self.result = a.band, b.band, c.band
        self._compiled = (a, b, c) if compiled else ()
        self._tiles = [
            (a.tiles(s, x, alike, span), b.tiles(x, r, alike, span), c.tiles(s, r, alike, span))
            for s, x, r, alike in ([] if compiled else _tiles(left, right, offsets, sources, side))
        ]

    def multiply(self, count: int) -> None:
        """The first `count` frequencies."""
        if self._compiled:
            from demultiple_cli.kernels.banded_loops import multiply

            flat, where = zip(*((one.flat.view(np.float32), one.places) for one in self._compiled), strict=True)
            multiply(*flat, *where, self._compiled[0].rows.step, count)
        for left, right, result in self._tiles:
            np.matmul(left[:count], right[:count], out=result[:count])


def banded_product(left: Band, right: Band, offsets: range) -> Band:
    """The `Product` of two bands that are held whole."""
    count, threads = len(left.values), THREADS.get()
    values = np.empty((count, len(left.rows), len(offsets)), np.complex64).swapaxes(1, 2)
    piece = min(1 + PIECE_BYTES // right.values[0].nbytes, -(-count // threads))

    def multiply(firsts: range) -> None:
        product = Product(piece, Shape(left.rows, left.offsets), Shape(right.rows, right.offsets), offsets, True)
        for first in firsts:
            some, size = slice(first, first + piece), min(piece, count - first)
            product.left[:size] = left.values[some].swapaxes(1, 2)
            product.right[:size] = right.values[some].swapaxes(1, 2)
            product.multiply(size)
            values[some] = product.result[:size].swapaxes(1, 2)

    spread(multiply, [range(0, count, piece)[thread::threads] for thread in range(threads)])
    return Band(values, left.rows, offsets)


def _tiles(left: Shape, right: Shape, offsets: range, height: int, width: int) -> list[tuple[range, range, range, int]]:
    """The tiles that hold anything, in runs of like ones down the diagonal: each run is one call.

    A run is given as the sources, bounce points and receivers of its first tile, and its length.
    """
    runs, back = [], range(1 - right.offsets.stop, 1 - right.offsets.start)
    awaited: dict[tuple[range, range, range], list[tuple[range, range, range]]] = {}  # the run that a tile would join
    step = height * left.rows.step
    for sources in _split(left.rows, height):
        for receivers in _split(overlap(reach(sources, offsets), reach(*right)), width):
            if bounces := overlap(reach(sources, left.offsets), reach(receivers, back), right.rows):
                if not (run := awaited.pop((sources, bounces, receivers), [])):
                    runs.append(run)
                run.append((sources, bounces, receivers))
                awaited[_moved(sources, step), _moved(bounces, step), _moved(receivers, step)] = run
    return [(*run[0], len(run)) for run in runs]


def _moved(points: range, step: int) -> range:
    return range(points.start + step, points.stop + step, points.step)


def transposed(values: Array, out: Array | None = None) -> Array:
    """A copy of values.T, made in strips: NumPy's own would fetch a cache line for every element."""
    result = np.empty(values.shape[::-1], values.dtype) if out is None else out
    for first in range(0, len(values), STRIP):
        result[:, first : first + STRIP] = values[first : first + STRIP].T
    return result


def overlap(*ranges: range) -> range:
    return range(max(r.start for r in ranges), min(r.stop for r in ranges))


def _split(whole: range, size: int) -> list[range]:
    return [whole[first : first + size] for first in range(0, len(whole), size)]


def adjoint(band: Band) -> Band:
    """The conjugate transpose, on the same rows. For a product y = a b, it gives the gradient by a: y adjoint(b)."""
    offsets, rows = range(1 - band.offsets.stop, 1 - band.offsets.start), reach(band.rows, band.offsets)
    values = np.zeros((len(band.values), len(rows), len(offsets)), np.complex64)
    plane, row, cell = values.strides
    np.conjugate(band.values, out=as_strided(values[:, :, -1:], band.values.shape, (plane, row - cell, row)))
    return Band(values.swapaxes(1, 2), rows, offsets)
