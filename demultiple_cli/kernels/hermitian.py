"""The inverses of many small Hermitian matrices. LAPACK takes them one by one, and NumPy gives it double precision."""

import numpy as np

from demultiple_cli.kernels import lanes
from demultiple_cli.kernels.compiled import compiled
from demultiple_cli.kernels.lanes import LANES
from demultiple_cli.traces import Array


def inverses(matrices: Array) -> Array:
    """Of positive definite complex64 matrices (..., size, size)."""
    flat = np.ascontiguousarray(matrices, np.complex64).reshape(-1, *matrices.shape[-2:])
    result = np.empty_like(flat)
    _invert(flat, result)
    return result.reshape(matrices.shape)


@compiled
def _invert(matrices: Array, result: Array) -> None:
    """LANES matrices at a time, each in a lane. The last one fills any lanes that are left."""
    count, size = matrices.shape[:2]
    held, column = lanes.zeros(2 * size * size).reshape(size, size, 2, LANES), lanes.zeros(2 * size)
    for first in range(0, count, LANES):
        for lane in range(LANES):
            given = matrices[min(first + lane, count - 1)]
            for i in range(size):
                for j in range(i + 1):
                    held[i, j, 0, lane], held[i, j, 1, lane] = given[i, j].real, given[i, j].imag
        for pivot in range(size):
            _sweep(held, column, pivot)
        for lane in range(min(LANES, count - first)):
            made = result[first + lane]
            for i in range(size):
                for j in range(i + 1):
                    value = np.complex64(complex(-held[i, j, 0, lane], -held[i, j, 1, lane]))
                    made[i, j], made[j, i] = value, value.conjugate()


@compiled
def _sweep(held: Array, column: Array, pivot: int) -> None:
    """The sweep operator on the lower triangle: after every pivot has had its turn, that holds minus the inverse.

    With c the pivot's column and d its diagonal element, A becomes A - c c* / d, c becomes c / d, and d becomes -1 / d.
    """
    size = len(held)
    diagonal = 2 * LANES * (pivot * size + pivot)
    scale = 1 / lanes.load(held, diagonal)
    for i in range(size):
        at, sign = 2 * LANES * (max(i, pivot) * size + min(i, pivot)), 1 if i > pivot else -1
        lanes.store(column, 2 * LANES * i, lanes.load(held, at))
        lanes.store(column, 2 * LANES * i + LANES, sign * lanes.load(held, at + LANES))
    for i in range(size):
        a, ai = scale * lanes.load(column, 2 * LANES * i), scale * lanes.load(column, 2 * LANES * i + LANES)
        for j in range(i + 1):
            at, b, bi = (
                2 * LANES * (i * size + j),
                lanes.load(column, 2 * LANES * j),
                lanes.load(column, 2 * LANES * j + LANES),
            )
            lanes.store(held, at, lanes.load(held, at) - a * b - ai * bi)
            lanes.store(held, at + LANES, lanes.load(held, at + LANES) - ai * b + a * bi)
    for i in range(size):
        at, sign = 2 * LANES * (max(i, pivot) * size + min(i, pivot)), 1 if i > pivot else -1
        lanes.store(held, at, scale * lanes.load(column, 2 * LANES * i))
        lanes.store(held, at + LANES, sign * scale * lanes.load(column, 2 * LANES * i + LANES))
    lanes.store(held, diagonal, 0 - scale)
    lanes.store(held, diagonal + LANES, 0)
