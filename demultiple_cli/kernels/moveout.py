"""Compiled differential NMO, for nearest-neighbour traces."""

import numpy as np

from demultiple_cli.kernels.areal import compiled
from demultiple_cli.traces import Array

KNOT = 4  # samples between the times at which dips are kept and moveout is worked out
FARTHEST_SLIDE = 2.7  # wavelengths: a dip is trusted no farther


def knots(length: int) -> int:
    return length // KNOT + 2


def differential_moveout(
    samples: Array,
    dips: Array,
    rows: Array,
    given: Array,
    wanted: Array,
    slowness_squared: Array,
    spreading: float,
    wavelength: float,
    stride: float = 1.0,
) -> Array:
    """samples[rows], moved from the geometry `given` to the geometry `wanted`, and read every `stride` samples.

    A geometry is (traces, 4): the midpoint and the vector h from source to receiver. Time counts in samples.
    dips[row] is (2, knots): the slope p of the events against the midpoint's x and y. Over a dipping plane
    t**2 = t0**2 + (h / v)**2 - (h . p)**2 / 4, and t0 changes by p along the way. Amplitudes fall as t**-spreading.
    """
    slide = wanted[:, :2] - given[:, :2]
    farthest = FARTHEST_SLIDE * wavelength
    slide *= (farthest / np.maximum(np.hypot(*slide.T), farthest))[:, None]
    moves = np.hstack([slide, given[:, 2:], wanted[:, 2:]]).astype(np.float32)
    length = round(samples.shape[1] / stride)
    result = np.zeros((len(rows), knots(length) * KNOT), np.float32)
    _move(result, samples, dips, rows, moves, slowness_squared, np.float32(spreading), np.float32(stride))
    return result[:, :length]


@compiled
def _move(
    result: Array, samples: Array, dips: Array, rows: Array, moves: Array, slowness: Array, power: float, stride: float
) -> None:
    last, one = np.float32(samples.shape[1] - 2), np.float32(1)
    for row in range(len(rows)):
        trace, dip, move, out = samples[rows[row]], dips[rows[row]], moves[row], result[row]
        start = np.float32(-1)
        for first in range(0, len(out) - KNOT, KNOT):
            time = np.float32(first + KNOT) * stride
            end = _source_time(time, move, dip, slowness)
            if start >= one and end >= one and start < last and end < last:
                gain, step = one + power * (min(end / time, np.float32(3)) - one), (end - start) / np.float32(KNOT)
                for i in range(KNOT):
                    out[np.uint32(first + i)] = gain * _between(trace, start + np.float32(i) * step)
            start = end


@compiled
def _source_time(time: float, move: Array, dip: Array, slowness_squared: Array) -> np.float32:
    """Where the given trace holds what the wanted one has at `time`; negative ahead of the direct wave."""
    given, wanted = move[2] * move[2] + move[3] * move[3], move[4] * move[4] + move[5] * move[5]
    last = len(slowness_squared) - 1
    zero_squared = time * time - wanted * slowness_squared[min(int(time), last)]
    if zero_squared <= 0:
        return np.float32(-1)
    square = time * time + (given - wanted) * slowness_squared[min(int(np.sqrt(zero_squared)), last)]
    knot = min(int(np.sqrt(max(square, np.float32(0))) / np.float32(KNOT) + np.float32(0.5)), dip.shape[1] - 1)
    x, y = dip[0, knot], dip[1, knot]
    along_given, along_wanted = move[2] * x + move[3] * y, move[4] * x + move[5] * y
    square += np.float32(0.25) * (along_wanted * along_wanted - along_given * along_given)
    return np.sqrt(max(square, np.float32(0))) - move[0] * x - move[1] * y


@compiled
def _between(trace: Array, at: float) -> float:
    """Cubic interpolation. Lagrange's 0.25 is raised to 0.28, which keeps more of the upper band."""
    cell, step = np.uint32(at), np.uint32(1)
    u = at - np.float32(cell)
    a, b, c, d = trace[cell - step], trace[cell], trace[cell + step], trace[cell + step + step]
    odd = (u - np.float32(0.5)) * (d - a + np.float32(3) * (b - c)) * np.float32(1 / 6)
    return b + u * (c - b + (u - np.float32(1)) * ((a + d - b - c) * np.float32(0.28) + odd))
