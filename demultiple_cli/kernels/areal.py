"""The compiled loops of the sum over an area. Importing Numba is slow, so only 3D runs import this module."""

import numpy as np

from demultiple_cli.kernels import lanes
from demultiple_cli.kernels.compiled import compiled, inner
from demultiple_cli.kernels.lanes import LANES, padded
from demultiple_cli.traces import Array

FLAT = 0.55  # the part of an aperture's radius inside which the weight is one


@inner
def _distance(segment: Array, x: float, y: float) -> float:
    """From a point to the segment (x0, y0, x1, y1)."""
    dx, dy, px, py = segment[2] - segment[0], segment[3] - segment[1], x - segment[0], y - segment[1]
    along = min(max((px * dx + py * dy) / (dx * dx + dy * dy + 1e-6), 0.0), 1.0)
    return np.sqrt((px - along * dx) ** 2 + (py - along * dy) ** 2)


def aperture_weights(segments: Array, radii: Array, points: Array) -> tuple[Array, Array]:
    """The traces that some points contribute to, and the weights (those traces, zones, points).

    Each trace has an aperture per time zone: everything within radii[zone] of segments[trace, zone].
    """
    centre, near = points.mean(0), np.zeros(len(segments), bool)
    _mark_near(near, segments, radii + np.hypot(*(points - centre).T).max(), *centre)
    traces = np.flatnonzero(near)
    weights = np.empty((len(traces), len(radii), len(points)), np.float32)
    around = np.zeros((2, padded(len(points))), np.float32)
    around[:, : len(points)] = (points - centre).T
    _weigh(weights, traces, segments, radii, around, *centre)
    return traces, weights


@compiled
def _mark_near(near: Array, segments: Array, radii: Array, x: float, y: float) -> None:
    for trace in range(len(segments)):
        for zone in range(len(radii)):
            near[trace] |= _distance(segments[trace, zone], x, y) < radii[zone]


@compiled
def _weigh(weights: Array, traces: Array, segments: Array, radii: Array, around: Array, x: float, y: float) -> None:
    """A smooth step from one at FLAT radii to zero at one. The points are (x, y) + around (2, whole vectors)."""
    count, row_of_weights = around.shape[1], np.empty(around.shape[1], np.float32)
    for row in range(len(traces)):
        trace = traces[row]
        for zone in range(len(radii)):
            x0, y0 = segments[trace, zone, 0], segments[trace, zone, 1]
            dx, dy = segments[trace, zone, 2] - x0, segments[trace, zone, 3] - y0
            for p in range(0, count, LANES):
                px, py = lanes.load(around, p) + (x - x0), lanes.load(around, count + p) + (y - y0)
                along = lanes.clip((px * dx + py * dy) / (dx * dx + dy * dy + 1e-6), 0, 1)
                px, py = px - along * dx, py - along * dy
                step = lanes.clip((1 - lanes.root(px * px + py * py) / radii[zone]) / (1 - FLAT), 0, 1)
                lanes.store(row_of_weights, p, step * step * (3 - 2 * step))
            for p in range(weights.shape[2]):
                weights[row, zone, p] = row_of_weights[p]


@compiled
def number_pairs(station: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The pairs of a station and a point that have a weight. Row i of `weights` belongs to station[i].

    Gives the station and the point of each pair, and the number of the pair for each (row, point) that has one.
    """
    count = weights.shape[2]
    number = np.zeros((station.max() + 1, count), np.int32)
    for row in range(len(station)):
        for zone in range(weights.shape[1]):
            for p in range(count):
                number[station[row], p] |= weights[row, zone, p] > 0
    stations, points = np.nonzero(number)
    for pair in range(len(stations)):
        number[stations[pair], points[pair]] = pair
    rows = np.empty((len(station), count), np.int32)
    for row in range(len(station)):
        for p in range(count):
            rows[row, p] = number[station[row], p]
    return stations, points, rows


@compiled
def accumulate(
    total: Array, traces: Array, weights: Array, left: Array, left_rows: Array, right: Array, right_rows: Array
) -> None:
    """total[trace, zone] += sum over points of weight * left * right.

    Spectra are (2, frequencies), real parts then imaginary, and the frequencies are `padded` to whole vectors.
    left_rows[i, p] and right_rows[i, p] say which spectra belong to traces[i] and point p.
    """
    zones, points, count = weights.shape[1], weights.shape[2], total.shape[3]
    if count % LANES or left.shape[2] != count or right.shape[2] != count:
        raise ValueError("the spectra are not padded alike")
    weight, a_at, b_at = np.empty((2, points), np.float32), np.empty(points, np.int64), np.empty(points, np.int64)
    for row in range(len(traces)):
        for zone in range(0, zones, 2):  # zones overlap, so two share each product
            other = min(zone + 1, zones - 1)
            terms, at, other_at = 0, 2 * count * (traces[row] * zones + zone), 2 * count * (traces[row] * zones + other)
            for p in range(points):
                weight[0, terms], weight[1, terms] = weights[row, zone, p], weights[row, other, p]
                a_at[terms], b_at[terms] = 2 * count * left_rows[row, p], 2 * count * right_rows[row, p]
                terms += weights[row, zone, p] + weights[row, other, p] > 0
            for f in range(0, count if terms else 0, LANES):
                real, imaginary = lanes.load(total, at + f), lanes.load(total, at + count + f)
                other_real, other_imaginary = lanes.load(total, other_at + f), lanes.load(total, other_at + count + f)
                for k in range(terms):
                    a, ai = lanes.load(left, a_at[k] + f), lanes.load(left, a_at[k] + count + f)
                    b, bi = lanes.load(right, b_at[k] + f), lanes.load(right, b_at[k] + count + f)
                    c, ci = a * b - ai * bi, a * bi + ai * b
                    real, imaginary = real + weight[0, k] * c, imaginary + weight[0, k] * ci
                    if other != zone:
                        other_real, other_imaginary = other_real + weight[1, k] * c, other_imaginary + weight[1, k] * ci
                if other != zone:
                    lanes.store(total, other_at + f, other_real)
                    lanes.store(total, other_at + count + f, other_imaginary)
                lanes.store(total, at + f, real)
                lanes.store(total, at + count + f, imaginary)


@compiled
def correlate(
    sums: Array, spectra: Array, traces: Array, weights: Array,
    left: Array, left_rows: Array, right: Array, right_rows: Array,
) -> None:  # fmt: skip
    """The adjoint of `accumulate` in the points' weights, for one zone. With a term weight * left * right,

    sums[0, point] += the terms' products with spectra[trace], and sums[1, point] += their power, lane by lane.
    """
    points, count = weights.shape[2], spectra.shape[2]
    for row in range(len(traces)):
        at = 2 * count * traces[row]
        for p in range(points):
            weight, a_at, b_at = weights[row, 0, p], 2 * count * left_rows[row, p], 2 * count * right_rows[row, p]
            shared, power = lanes.load(sums, LANES * p), lanes.load(sums, LANES * (points + p))
            for f in range(0, count if weight else 0, LANES):
                a, ai = weight * lanes.load(left, a_at + f), weight * lanes.load(left, a_at + count + f)
                b, bi = lanes.load(right, b_at + f), lanes.load(right, b_at + count + f)
                c, ci = a * b - ai * bi, a * bi + ai * b
                shared = shared + c * lanes.load(spectra, at + f) + ci * lanes.load(spectra, at + count + f)
                power = power + c * c + ci * ci
            lanes.store(sums, LANES * p, shared)
            lanes.store(sums, LANES * (points + p), power)


@compiled
def table_products(parts: Array, strength: Array, tables: tuple[Array, ...], rows: Array) -> None:
    """parts[i] = strength[i] * the product over n of tables[n][rows[n, i]], as `padded` spectra (2, frequencies)."""
    count = parts.shape[2]
    for i in range(len(strength)):
        at, factor, source = 2 * count * i, strength[i], 2 * count * rows[0, i]
        for f in range(0, 2 * count, LANES):
            lanes.store(parts, at + f, factor * lanes.load(tables[0], source + f))
        for n in range(1, len(tables)):
            table, source = tables[n], 2 * count * rows[n, i]
            for f in range(0, count, LANES):
                a, ai = lanes.load(parts, at + f), lanes.load(parts, at + count + f)
                b, bi = lanes.load(table, source + f), lanes.load(table, source + count + f)
                lanes.store(parts, at + f, a * b - ai * bi)
                lanes.store(parts, at + count + f, a * bi + ai * b)


@compiled
def split(spectra: Array, count: int, parts: Array, rows: Array) -> None:
    """parts[rows] (2, frequencies) = the real and imaginary parts of the first `count` frequencies of `spectra`."""
    for row in range(len(rows)):
        given, real, imaginary = spectra[row], parts[rows[row], 0], parts[rows[row], 1]
        for f in range(count):
            real[f], imaginary[f] = given[f].real, given[f].imag


@compiled
def split_pairs(spectra: Array, count: int, parts: Array, rows: Array) -> None:
    """`split`, from the transforms of traces x + i y. `rows` are those of each x, and then those of each y.

    With Z such a transform, X(f) = (Z(f) + Z*(-f)) / 2 and Y(f) = (Z(f) - Z*(-f)) / 2i.
    """
    (pairs, size), spare, half = spectra.shape, np.empty_like(parts[0]), np.float32(0.5)
    for pair in range(min(pairs, len(rows))):
        both, x, y = spectra[pair], parts[rows[pair]], parts[rows[pairs + pair]] if pairs + pair < len(rows) else spare
        x[0, 0], x[1, 0], y[0, 0], y[1, 0] = both[0].real, 0, both[0].imag, 0
        for f in range(1, count):
            up, down = both[np.uintp(f)], both[np.uintp(size - f)]  # unsigned, or Numba tests for a negative index
            x[0, f], x[1, f] = half * (up.real + down.real), half * (up.imag - down.imag)
            y[0, f], y[1, f] = half * (up.imag + down.imag), half * (down.real - up.real)


@compiled
def multiply(parts: Array, factors: Array, rows: Array) -> None:
    """parts[i] *= factors[rows[i]], for spectra (2, frequencies) and complex factors (frequencies,)."""
    for row in range(len(rows)):
        factor, real, imaginary = factors[rows[row]], parts[row, 0], parts[row, 1]
        for f in range(len(factor)):
            product = (real[f] + np.complex64(1j) * imaginary[f]) * factor[f]
            real[f], imaginary[f] = product.real, product.imag


def joined(parts: Array, count: int) -> Array:
    """The first `count` frequencies of spectra (..., 2, frequencies), as complex numbers."""
    return parts[..., 0, :count] + 1j * parts[..., 1, :count]
