"""The compiled loops of the sum over an area. Importing Numba is slow, so only 3D runs import this module."""

import numpy as np
from numba import njit

from demultiple_cli.traces import Array

FLAT = 0.55  # the part of an aperture's radius inside which the weight is one

compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


@compiled
def _distance(segment: Array, x: float, y: float) -> float:
    """From a point to the segment (x0, y0, x1, y1)."""
    dx, dy, px, py = segment[2] - segment[0], segment[3] - segment[1], x - segment[0], y - segment[1]
    along = min(max((px * dx + py * dy) / (dx * dx + dy * dy + 1e-6), 0.0), 1.0)
    return np.sqrt((px - along * dx) ** 2 + (py - along * dy) ** 2)


@compiled
def aperture_weights(segments: Array, radii: Array, points: Array) -> tuple[Array, Array]:
    """The traces that some points contribute to, and the weights (those traces, zones, points).

    Each trace has an aperture per time zone: everything within radii[zone] of segments[trace, zone].
    """
    x, y = points[:, 0].mean(), points[:, 1].mean()
    spread = np.sqrt(((points[:, 0] - x) ** 2 + (points[:, 1] - y) ** 2).max())
    near = np.zeros(len(segments), np.bool_)
    for trace in range(len(segments)):
        for zone in range(len(radii)):
            near[trace] |= _distance(segments[trace, zone], x, y) < radii[zone] + spread
    traces = np.flatnonzero(near)
    weights = np.empty((len(traces), len(radii), len(points)), np.float32)
    for row in range(len(traces)):
        for zone in range(len(radii)):
            segment = segments[traces[row], zone]
            for p in range(len(points)):
                step = min(max((1 - _distance(segment, points[p, 0], points[p, 1]) / radii[zone]) / (1 - FLAT), 0), 1)
                weights[row, zone, p] = step * step * (3 - 2 * step)
    return traces, weights


@compiled
def needed(station: Array, weights: Array, stations: int) -> Array:
    """Which (station, point) pairs have a weight, where row i of `weights` belongs to station[i]."""
    used = np.zeros((stations, weights.shape[2]), np.bool_)
    for row in range(len(station)):
        for zone in range(weights.shape[1]):
            for p in range(weights.shape[2]):
                used[station[row], p] |= weights[row, zone, p] > 0
    return used


@compiled
def accumulate(
    total: Array, traces: Array, weights: Array, left: Array, left_rows: Array, right: Array, right_rows: Array
) -> None:
    """total[trace, zone] += sum over points of weight * left * right.

    Spectra are (2, frequencies), real parts then imaginary, which lets the compiler use whole vectors.
    left_rows[i, p] and right_rows[i, p] say which spectra belong to traces[i] and point p.
    """
    count = total.shape[3]
    for row in range(len(traces)):
        for zone in range(weights.shape[1]):
            real, imaginary = total[traces[row], zone, 0], total[traces[row], zone, 1]
            for p in range(weights.shape[2]):
                weight = weights[row, zone, p]
                if weight > 0:
                    a, b = left[left_rows[row, p]], right[right_rows[row, p]]
                    for f in range(count):
                        real[f] += weight * (a[0, f] * b[0, f] - a[1, f] * b[1, f])
                        imaginary[f] += weight * (a[0, f] * b[1, f] + a[1, f] * b[0, f])


@compiled
def differential_moveout(
    samples: Array, rows: Array, given: Array, wanted: Array, slowness_squared: Array, spreading: float
) -> Array:
    """samples[rows], moved from the offsets `given` to the offsets `wanted` along hyperbolas.

    Time counts in samples; slowness_squared is against zero-offset time. Amplitudes fall as time**-spreading.
    """
    length, one, half = samples.shape[1], np.float32(1), np.float32(0.5)
    result, at = np.zeros((len(rows), length), np.float32), np.empty(length, np.float32)
    varies, power = slowness_squared.min() < slowness_squared.max(), np.float32(spreading)
    for row in range(len(rows)):
        trace, out = samples[rows[row]], result[row]
        own, change = np.float32(wanted[row] ** 2), np.float32(given[row] ** 2 - wanted[row] ** 2)
        first = max(int(np.sqrt(own * slowness_squared[0])), 1)
        if varies:
            for i in range(length):
                zero_time = np.sqrt(max(np.float32(i * i) - own * slowness_squared[i], np.float32(0)))
                at[i] = np.sqrt(max(np.float32(i * i) + change * slowness_squared[int(zero_time)], one))
            first = max(int(np.sqrt(own * slowness_squared.min())), 1)
        else:
            shift = change * slowness_squared[0]
            for i in range(length):
                at[i] = np.sqrt(max(np.float32(i) * np.float32(i) + shift, one))
        for i in range(first, length):
            cell = np.uint32(at[i])
            if cell + 2 >= length:
                break
            u = at[i] - np.float32(cell)
            a, b, c, d = trace[cell - np.uint32(1)], trace[cell], trace[cell + np.uint32(1)], trace[cell + np.uint32(2)]
            bend = (a + d - b - c) * np.float32(0.28) + (u - half) * (d - a + np.float32(3) * (b - c)) * np.float32(1 / 6)
            out[i] = b + u * (c - b + (u - one) * bend)
        for i in range(1, length):
            out[i] *= one + power * (min(at[i] / np.float32(i), np.float32(3)) - one)
    return result
