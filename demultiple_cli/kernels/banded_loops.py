"""The compiled banded product: a few sources by one vector of receivers at a time, on the bands where they lie."""

from typing import Any

from demultiple_cli.kernels import lanes
from demultiple_cli.kernels.compiled import compiled, inner
from demultiple_cli.kernels.lanes import LANES
from demultiple_cli.traces import Array

RECEIVERS = LANES // 2  # complex numbers in a vector
SOURCES = 4 if lanes.MANY_REGISTERS else 3  # whose sums, two vectors each, stay in registers
# Of a band, in complex numbers: its first element and its rows' length in memory. In grid points: its first row, its
# number of rows, and its first and its end offset. The zeros round each row stand for what lies outside the band.
Places = tuple[int, int, int, int, int, int]


@compiled
def multiply(left: Array, right: Array, result: Array, a: Places, b: Places, c: Places, step: int, count: int) -> None:
    """For the first `count` frequencies of flat float32 bands. The sources are `step` grid points apart."""
    first, last, panel = a[2], a[3] - 1, lanes.zeros(b[5] - b[4] + RECEIVERS)
    for f in range(count):
        for r in range(first + c[4], first + step * last + c[5], RECEIVERS):
            low, high = max(r + 1 - b[5], b[2]), min(r + RECEIVERS - b[4], b[2] + b[3])  # bounce points
            for x in range(low, high):
                lanes.store(panel, LANES * (x - low), lanes.load(right, _at(b, f, x - b[2], r - x)))
            lowest, highest = (
                max((r - c[5] - first) // step + 1, 0),
                min((r + RECEIVERS - 1 - c[4] - first) // step, last),
            )
            for row in range(lowest, highest + 1, SOURCES):
                rows = row, min(row + 1, highest), min(row + 2, highest), min(row + SOURCES - 1, highest)
                start, stop = max(low, first + step * row + a[4]), min(high, first + step * rows[3] + a[5])
                i, j = (
                    _at(a, f, rows[0], start - first - step * rows[0]),
                    _at(a, f, rows[1], start - first - step * rows[1]),
                )
                k, m = (
                    _at(a, f, rows[2], start - first - step * rows[2]),
                    _at(a, f, rows[3], start - first - step * rows[3]),
                )
                sums = _sums(left, i, j, k, m, panel, LANES * (start - low), stop - start)
                for n in range(SOURCES):
                    lanes.store(result, _at(c, f, rows[n], r - first - step * rows[n]), sums[n])


@inner
def _at(band: Places, frequency: int, row: int, offset: int) -> int:
    return 2 * (band[0] + (frequency * band[3] + row) * band[1] + offset - band[4])


@inner
def _sums(left: Array, i: int, j: int, k: int, m: int, panel: Array, first: int, terms: int) -> Any:
    """SOURCES rows of the left band, each times the panel. Real and imaginary factors are summed apart."""
    a = b = c = d = ai = bi = ci = di = 0 * lanes.repeated(left, 0)
    for x in range(terms):
        waves = lanes.load(panel, first + LANES * x)
        a, ai = a + lanes.repeated(left, i + 2 * x) * waves, ai + lanes.repeated(left, i + 2 * x + 1) * waves
        b, bi = b + lanes.repeated(left, j + 2 * x) * waves, bi + lanes.repeated(left, j + 2 * x + 1) * waves
        c, ci = c + lanes.repeated(left, k + 2 * x) * waves, ci + lanes.repeated(left, k + 2 * x + 1) * waves
        if SOURCES > 3:
            d, di = d + lanes.repeated(left, m + 2 * x) * waves, di + lanes.repeated(left, m + 2 * x + 1) * waves
    return a + lanes.times_i(ai), b + lanes.times_i(bi), c + lanes.times_i(ci), d + lanes.times_i(di)
