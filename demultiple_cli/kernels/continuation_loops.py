"""The compiled loops of `continuation`. Each lane is a wavenumber, and a complex element is two vectors.

With the phase e of each alias, its power p, and the covariance c in offset, the recorded waves w have the covariance

    C[i, j] = c[i, j] * sum over aliases of p e[i] e*[j], plus a floor on the diagonal.

The likelihood's fixed point multiplies the weight of any part B of C by  y* B y / trace(B / C),  where y = w / C.
That is what the part explains, over what it would explain by chance.
"""

from typing import Any

from demultiple_cli.kernels import lanes
from demultiple_cli.kernels.compiled import compiled, inner
from demultiple_cli.kernels.lanes import LANES
from demultiple_cli.traces import Array

PAIR = 2 * LANES


@compiled
def krige(
    dual: Array, by_alias: Array, by_offsets: Array, waves: Array, phase: Array, power: Array, floor: Array,
    covariance: Array, with_terms: bool,
) -> None:  # fmt: skip
    """Write y into `dual`; and `with_terms`, add both terms of the fixed point to `by_alias` and `by_offsets`.

    `covariance` is (f, i, j, 2), and `by_offsets` is (f, i, j, terms, 2) for its lower triangle. The others start
    with (f, vectors of wavenumbers), and go on with (i, 2) for `dual` and `waves`, (aliases, i, 2) for `phase`,
    (aliases,) for `power`, and (aliases, terms) for `by_alias`.
    """
    frequencies, vectors, _, size = phase.shape[:4]
    held, column, mixed = lanes.zeros(2 * size * size), lanes.zeros(2 * size), lanes.zeros(2 * size * size)
    for f in range(frequencies):
        for k in range(vectors):
            _mix(held, mixed, phase[f, k], power[f, k], covariance[f])
            for i in range(size):
                lanes.add(held, PAIR * (i * size + i), lanes.load(floor, LANES * (f * vectors + k)))
            for pivot in range(size):
                _sweep(held, column, size, pivot)
            _solve(dual[f, k], held, waves[f, k])
            if with_terms:
                _add_terms(by_alias[f, k], by_offsets[f], dual[f, k], held, mixed, phase[f, k], covariance[f])


@inner
def _mix(system: Array, mixed: Array, phase: Array, power: Array, covariance: Array) -> None:
    """The lower triangles of the sum over aliases, and of c times that."""
    aliases, size = phase.shape[:2]
    for i in range(size):
        for j in range(i + 1):
            m = mi = 0 * lanes.load(power, 0)
            for alias in range(aliases):
                p, (t, ti) = lanes.load(power, LANES * alias), _turn(phase, alias * size + i, alias * size + j)
                m, mi = m + p * t, mi + p * ti
            at = i * size + j
            c, ci = lanes.times(lanes.repeated(covariance, 2 * at), lanes.repeated(covariance, 2 * at + 1), m, mi)
            lanes.store_two(mixed, PAIR * at, m, mi)
            lanes.store_two(system, PAIR * at, c, ci)


@inner
def _solve(dual: Array, swept: Array, waves: Array) -> None:
    """`swept` holds the lower triangle of minus the inverse."""
    size = len(waves)
    for i in range(size):
        y = yi = 0 * lanes.load(waves, 0)
        for j in range(size):
            v, vi = lanes.load_two(swept, PAIR * (max(i, j) * size + min(i, j)))
            w, wi = lanes.load_two(waves, PAIR * j)
            t, ti = lanes.times(v, (1 if i > j else -1) * vi, w, wi)
            y, yi = y - t, yi - ti
        lanes.store_two(dual, PAIR * i, y, yi)


@inner
def _add_terms(
    by_alias: Array, by_offsets: Array, dual: Array, swept: Array, mixed: Array, phase: Array, covariance: Array
) -> None:
    """The terms are the sums of B[i, j] times y*[i] y[j], and times the conjugate of the inverse."""
    aliases, size = phase.shape[:2]
    for i in range(size):
        for j in range(i + 1):
            at, count = i * size + j, 2 if j < i else 1  # the upper triangle adds as much to the real part
            c, ci = count * lanes.repeated(covariance, 2 * at), count * lanes.repeated(covariance, 2 * at + 1)
            (y, yi), (v, vi) = _turn(dual, j, i), lanes.load_two(swept, PAIR * at)
            m, mi = lanes.load_two(mixed, PAIR * at)
            for term, (b, bi) in enumerate(((y, yi), (0 - v, vi))):
                t, ti = lanes.times(b, bi, count * m, count * mi)
                lanes.add(by_offsets, PAIR * (2 * at + term), t)
                lanes.add(by_offsets, PAIR * (2 * at + term) + LANES, ti)
            (y, yi), (v, vi) = lanes.times(y, yi, c, ci), lanes.times(0 - v, vi, c, ci)
            for alias in range(aliases):
                t, ti = _turn(phase, alias * size + i, alias * size + j)
                lanes.add(by_alias, PAIR * alias, y * t - yi * ti)
                lanes.add(by_alias, PAIR * alias + LANES, v * t - vi * ti)


@inner
def _turn(values: Array, first: int, second: int) -> Any:
    """One element times the conjugate of another."""
    (a, ai), (b, bi) = lanes.load_two(values, PAIR * first), lanes.load_two(values, PAIR * second)
    return a * b + ai * bi, ai * b - a * bi


@inner
def _sweep(held: Array, column: Array, size: int, pivot: int) -> None:
    """The sweep operator on the lower triangle: after every pivot has had its turn, that holds minus the inverse.

    With c the pivot's column and d its diagonal element, A becomes A - c c* / d, c becomes c / d, and d becomes -1 / d.
    """
    diagonal = PAIR * (pivot * size + pivot)
    scale = 1 / lanes.load(held, diagonal)
    for i in range(size):
        a, ai = lanes.load_two(held, PAIR * (max(i, pivot) * size + min(i, pivot)))
        lanes.store_two(column, PAIR * i, a, (1 if i > pivot else -1) * ai)
    for i in range(size):
        a, ai = scale * lanes.load(column, PAIR * i), scale * lanes.load(column, PAIR * i + LANES)
        for j in range(i + 1):
            (h, hi), (b, bi) = lanes.load_two(held, PAIR * (i * size + j)), lanes.load_two(column, PAIR * j)
            lanes.store_two(held, PAIR * (i * size + j), h - a * b - ai * bi, hi - ai * b + a * bi)
    for i in range(size):
        (a, ai), sign = lanes.load_two(column, PAIR * i), 1 if i > pivot else -1
        lanes.store_two(held, PAIR * (max(i, pivot) * size + min(i, pivot)), scale * a, sign * scale * ai)
    lanes.store_two(held, diagonal, 0 - scale, 0)
