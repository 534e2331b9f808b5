"""Compiled differential NMO, for nearest-neighbour traces."""

from typing import Any

import numpy as np

from demultiple_cli.kernels import lanes
from demultiple_cli.kernels.compiled import compiled, inner
from demultiple_cli.kernels.lanes import LANES
from demultiple_cli.traces import Array

KNOT = 4  # samples between the times at which dips are kept and moveout is worked out
FARTHEST_SLIDE = 2.7  # wavelengths: a dip is trusted no farther
CURVATURE = 0.28  # of the cubic interpolation: Lagrange's 0.25, raised to keep more of the upper band
MOST_GAIN = 3.0  # of the ratio of times that corrects the spreading, which grows without bound toward time zero
GRAZING = 0.1  # the cosine below which a time says no more of the depth
SLOPES = 3  # that are kept at each knot: see `differential_moveout`
SEABED = 6  # the first of its columns in `moves_between`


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
    dips[row] is (SLOPES, knots): the slope p of the events against the midpoint's x and y, and what their own 1 / v**2
    adds to `slowness_squared`. Over a dipping plane t**2 = t0**2 + (h / v)**2 - (h . p)**2 / 4, and t0 changes by p
    along the way. Amplitudes fall as t**-spreading.
    """
    return moved(samples, dips, rows, moves_between(given, wanted, wavelength), slowness_squared, spreading, stride)


def moved(
    samples: Array, dips: Array, rows: Array, moves: Array, slowness_squared: Array, spreading: float, stride: float
) -> Array:
    """`differential_moveout`, by the `moves_between` its geometries."""
    length = round(samples.shape[1] / stride)
    result = np.empty((len(rows), length), np.float32)
    samples, dips = np.ascontiguousarray(samples, np.float32), np.ascontiguousarray(dips, np.float32)
    move(result, np.ones(length, np.float32), samples, dips, rows, moves, slowness_squared, spreading, stride)
    return result


def moves_between(given: Array, wanted: Array, wavelength: float) -> Array:
    """(traces, 10): the slide of the midpoint, then the given and the wanted vector h, in metres.

    The rest is left for the seabed: its given and its wanted time, the share of the moveout's error there that is
    mended, and the share by which the trace grows.
    """
    moves, farthest = np.zeros((len(given), SEABED + 4), np.float32), FARTHEST_SLIDE * wavelength
    x, y = wanted[:, 0] - given[:, 0], wanted[:, 1] - given[:, 1]
    trusted = farthest / np.maximum(np.sqrt(x * x + y * y), farthest)
    moves[:, 0], moves[:, 1], moves[:, 2:4], moves[:, 4:6] = x * trusted, y * trusted, given[:, 2:], wanted[:, 2:]
    return moves


@compiled
def move(
    result: Array, gain: Array, samples: Array, dips: Array, rows: Array, moves: Array, slowness_squared: Array,
    spreading: float, stride: float,
) -> None:  # fmt: skip
    """`differential_moveout` times `gain` (samples,), into the first rows and columns of `result`."""
    count = (len(gain) // (KNOT * LANES) + 1) * LANES
    times = (np.arange(count + LANES) * KNOT).astype(np.float32) * np.float32(stride)
    sources, trace = np.empty_like(times), np.empty(KNOT * count, np.float32)
    for row in range(len(rows)):
        lag, growth = np.float32(0), np.float32(1) + moves[row, SEABED + 3]
        if moves[row, SEABED + 2]:
            seabed = lanes.repeated(moves, row * moves.shape[1] + SEABED + 1)
            source, cosine = _source_times(seabed, moves, row, dips, rows[row], slowness_squared)
            error = lanes.if_below(0, source, (source - moves[row, SEABED]) / lanes.clip(cosine, GRAZING, 1), 0)
            lanes.store(sources, 0, error)
            lag = moves[row, SEABED + 2] * sources[0]
        for knot in range(0, len(gain) // KNOT + 2, LANES):
            source, cosine = _source_times(lanes.load(times, knot), moves, row, dips, rows[row], slowness_squared)
            lanes.store(sources, knot, source - lag * cosine)
        sources[len(gain) // KNOT + 2 :] = -1
        _resample(trace, samples, rows[row], times, sources, spreading)
        for i in range(len(gain)):
            result[row, i] = trace[i] * gain[i] * growth


@inner
def _source_times(time: Any, moves: Array, row: int, dips: Array, trace: int, slowness_squared: Array) -> Any:
    """Where the given trace holds what the wanted one has at each `time`, negative ahead of the direct wave; and the
    cosine of the ray's angle, by which a change of depth delays it.
    """
    given_x, given_y, wanted_x, wanted_y = moves[row, 2], moves[row, 3], moves[row, 4], moves[row, 5]
    given, wanted = given_x * given_x + given_y * given_y, wanted_x * wanted_x + wanted_y * wanted_y
    last, count = len(slowness_squared) - 1, dips.shape[2]
    zero_squared = time * time - wanted * lanes.take(slowness_squared, 0, lanes.clip(time, 0, last))
    zero = lanes.root(zero_squared)
    square = time * time + (given - wanted) * lanes.take(slowness_squared, 0, lanes.clip(zero, 0, last))
    first, knot = SLOPES * trace * count, lanes.clip(lanes.root(square) / KNOT + 0.5, 0, count - 1)
    x, y = lanes.take(dips, first, knot), lanes.take(dips, first + count, knot)
    along_given, along_wanted = given_x * x + given_y * y, wanted_x * x + wanted_y * y
    square = square + (given - wanted) * lanes.take(dips, first + 2 * count, knot)
    square = square + 0.25 * (along_wanted * along_wanted - along_given * along_given)
    source = lanes.if_below(0, zero_squared, lanes.root(square) - moves[row, 0] * x - moves[row, 1] * y, -1)
    return source, zero / (time + 1e-3)


@inner
def _resample(made: Array, samples: Array, trace: int, times: Array, sources: Array, spreading: float) -> None:
    """Read a trace at `sources`, linear between the knots. A stretch with an end outside the trace is zero."""
    first, last = trace * samples.shape[1], samples.shape[1] - 2
    for knot in range(0, len(made) // KNOT, LANES):
        if sources[knot] < 0 and sources[knot + LANES - 1] < 0 and sources[knot : knot + LANES].max() < 0:
            made[KNOT * knot : KNOT * (knot + LANES)] = 0  # all ahead of the direct wave
            continue
        start, end = lanes.load(sources, knot), lanes.load(sources, knot + 1)
        inside = lanes.if_below(start, 1, 0, lanes.if_below(start, last, 1, 0))
        inside = lanes.if_below(end, 1, 0, lanes.if_below(end, last, inside, 0))
        gain = inside * (1 + spreading * (lanes.clip(end / lanes.load(times, knot + 1), 0, MOST_GAIN) - 1))
        start, step = lanes.if_below(0, inside, start, 1), lanes.if_below(0, inside, (end - start) / KNOT, 0)
        a, b = _between(samples, first, start), _between(samples, first, start + step)
        c, d = _between(samples, first, start + 2 * step), _between(samples, first, start + 3 * step)
        lanes.store_in_turn(made, KNOT * knot, gain * a, gain * b, gain * c, gain * d)


@inner
def _between(samples: Array, first: int, at: Any) -> Any:
    """Cubic interpolation."""
    a, b, c, d = lanes.take_four(samples, first - 1, at)
    u = at - lanes.whole_part(at)
    odd = (u - 0.5) * (d - a + 3 * (b - c)) * (1 / 6)
    return b + u * (c - b + (u - 1) * ((a + d - b - c) * CURVATURE + odd))
