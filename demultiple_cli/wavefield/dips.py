"""The slope of the events against the midpoint and the offset, for each trace and time.

A nearest-neighbour trace never has quite the wanted midpoint. Under cross-line dip the steps between such traces
would scatter as noise, so each is slid along its own events. Nor has it the wanted offset, and one velocity does not
suit both the water's multiples and the beds.
"""

from functools import partial

import numpy as np

from demultiple_cli.kernels.moveout import KNOT, SLOPES, differential_moveout, knots
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.stage import Stage
from demultiple_cli.survey.midpoint_index import MidpointIndex
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces
from demultiple_cli.wavefield.coverage import live_lines
from demultiple_cli.wavefield.field import Sampling
from demultiple_cli.wavefield.neighbours import Likeness, Neighbours, geometry_of

REACH = 0.5  # wavelengths from a midpoint at which its neighbours are sought: nearer to the next cable's than to itself
SEARCHED = 4  # times that, within which they are found: past the next cable's midpoints
BESIDE = Likeness(azimuth=0.02)  # only the midpoint matters, since a dip is sought along it
OTHER_OFFSET = 1.2  # wavelengths nearer and farther, at which two more neighbours show what NMO leaves
WINDOW = 1.5  # periods: one event, since the next may be a multiple with another dip
BEST_FIT = 1e-4  # of the energy: no neighbour counts as better explained
STEEPEST = 1e-3  # s/m: a reflector at 50 degrees under water
USUAL = 1e-4  # s/m: a dip that the neighbours do not bear out is drawn toward zero, as if this were its spread
NMO_ERROR = 0.3  # of the squared slowness: the same for what NMO leaves
BLOCK, BATCH = 4000, 128  # traces that share a search, and that fit the cache


def dips_stage(
    data: Traces, survey: Survey, index: MidpointIndex, sail_line: Array, sampling: Sampling, spreading: float
) -> Stage:
    """Rows for `differential_moveout`. Neighbours come from one sail line, so tide is not taken for dip."""
    lines = (line[np.argsort(survey.shot[line], kind="stable")] for line in live_lines(survey, sail_line))
    blocks = [np.sort(part) for line in lines for part in np.array_split(line, 1 + len(line) // BLOCK)]
    compute = partial(_block, data, survey, index, sail_line, sampling, spreading)
    return Stage("dips", (len(survey), SLOPES * knots(survey.length)), blocks, compute, 6 * BLOCK * 4 * survey.length)


def _block(
    data: Traces,
    survey: Survey,
    index: MidpointIndex,
    sail_line: Array,
    sampling: Sampling,
    spreading: float,
    traces: Array,
) -> Array:
    own, reach = geometry_of(survey, traces), REACH * sampling.wavelength
    candidates = index.near(own[:, :2], SEARCHED * reach)
    candidates = candidates[sail_line[candidates] == sail_line[traces[0]]]
    search = Neighbours(survey, candidates, np.ones(len(candidates), bool), BESIDE, sampling.wavelength)
    beside = [search.find(own + step) for step in reach * np.vstack([np.eye(2, 4), -np.eye(2, 4)])]
    outward = np.c_[0 * own[:, :2], own[:, 2:]] * (
        OTHER_OFFSET * sampling.wavelength / (survey.offset[traces, None] + 1e-9)
    )
    beside += [search.find(own + step) for step in (outward, -outward)]
    others = search.candidates[np.column_stack(beside)]
    distinct, rows = np.unique(np.column_stack([traces, others]), return_inverse=True)
    samples = data.read(distinct) * np.float32(sampling.fourier.scale)
    rows, places = rows.reshape(len(traces), -1), geometry_of(survey, distinct)
    parts = [_dips(samples, places, rows[i : i + BATCH], sampling, spreading) for i in range(0, len(traces), BATCH)]
    return np.concatenate(parts).reshape(len(traces), -1)


def _dips(samples: Array, places: Array, rows: Array, sampling: Sampling, spreading: float) -> Array:
    """Least squares on neighbour - trace = -(dip . distance) * time derivative, for rows (traces, 1 + neighbours).

    The distance has a third part, half the change in offset squared. Its slope is the error of the NMO's squared
    slowness over the time, which between two cables would else pass for dip.
    """
    interval, count = sampling.fourier.interval, knots(samples.shape[1])
    others, given = rows[:, 1:].ravel(), places[rows[:, 1:]]
    wanted = np.concatenate([given[..., :2], np.broadcast_to(places[rows[:, :1], 2:], given[..., 2:].shape)], -1)
    flat = np.zeros((len(samples), SLOPES, 1), np.float32)
    moved = differential_moveout(
        samples,
        flat,
        others,
        given.reshape(-1, 4),
        wanted.reshape(-1, 4),
        sampling.slowness_squared,
        spreading,
        sampling.wavelength,
    ).reshape(*given.shape[:2], -1)
    own, apart = samples[rows[:, :1]], (given[..., :2] - places[rows[:, :1], :2]).astype(np.float32)
    change, slope = moved - own, _derivative(moved + own)
    width = round(WINDOW / (sampling.dominant_frequency * interval * KNOT))
    power, cross, misfit = (
        _local_mean(a * b, count, width) for a, b in ((slope, slope), (slope, change), (change, change))
    )
    farther = (np.square(given[..., 2:]).sum(-1) - np.square(places[rows[:, :1], 2:]).sum(-1)) / 2
    apart = np.dstack([apart, farther]).astype(np.float32)
    unexplained = (misfit - cross**2 / (power + 1e-30)).sum(1).clip(0) + BEST_FIT * power.sum(1) + 1e-30
    damping = unexplained / rows[:, 1:].shape[1]
    pairs = (apart[..., None] * apart[..., None, :]).reshape(*apart.shape[:2], 9)
    normal, right = (pairs.mT @ power).reshape(len(rows), 3, 3, -1).astype(float), -(apart.mT @ cross).astype(float)
    time = np.maximum(KNOT * np.arange(count), 1)
    assumed = sampling.slowness_squared.take(time, mode="clip")
    normal[:, (0, 1), (0, 1)] += damping[:, None] / (USUAL / interval) ** 2
    normal[:, 2, 2] += damping / (NMO_ERROR * assumed / time) ** 2
    # The third unknown is eliminated, and the other two are solved for.
    share = normal[:, :2, 2] / normal[:, 2:, 2]
    (xx, xy), (_, yy) = np.moveaxis(normal[:, :2, :2] - share[:, :, None] * normal[:, None, 2, :2], 0, 2)
    right_x, right_y = (right[:, :2] - share * right[:, 2:]).swapaxes(0, 1)
    dips = (
        np.stack([yy * right_x - xy * right_y, xx * right_y - xy * right_x], 1) / (xx * yy - xy * xy + 1e-300)[:, None]
    )
    residual = (right[:, 2] / normal[:, 2, 2] - (share * dips).sum(1)) * time
    residual = residual.clip(-assumed, assumed / 2)  # from no moveout at all to a fifth slower
    dips = dips.clip(-STEEPEST / interval, STEEPEST / interval)
    return np.concatenate([dips, residual[:, None]], 1).astype(np.float32)


def _derivative(twice: Array) -> Array:
    """Per sample, of half of `twice`; to fourth order."""
    result = np.zeros_like(twice)
    result[..., 2:-2] = (8 * (twice[..., 3:-1] - twice[..., 1:-3]) - (twice[..., 4:] - twice[..., :-4])) / 24
    return result


def _local_mean(values: Array, count: int, width: int) -> Array:
    """Round each of `count` knots, over about `width` of them."""
    padded = np.zeros((*values.shape[:-1], count * KNOT), np.float32)
    padded[..., KNOT // 2 : KNOT // 2 + values.shape[-1]] = values
    return smoothed((padded.reshape(-1, KNOT) @ np.ones(KNOT, np.float32)).reshape(*values.shape[:-1], count), width)
