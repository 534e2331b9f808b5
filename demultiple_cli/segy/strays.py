"""Sources and receivers that lie where none can be. Every limit is a multiple of the survey's own distances."""

from typing import NamedTuple

import numpy as np

from demultiple_cli.survey.piecewise import piecewise
from demultiple_cli.traces import Array

SUSPECT_STEPS = 3  # off the path through its neighbours: a stray, if its offset is wrong too
ISOLATED_STEPS = 10  # a stray in any case; shots that are moved round an obstacle stay nearer
RARE = 0.05  # if more of the positions look stray, the survey is merely irregular
WILD_OFFSET = 20  # times the median
WILD_DISTANCE = 5  # times the size of the survey
FEW_SHOTS, FEW_SHOTS_DISTANCE = 8, 100  # so few may be samples from far apart on a line
TOO_LONG = 1.5  # times the longest usual offset: more than feathering or a moved shot adds
TRIMMED = 50  # one value in so many, at either end, may be a stray
FEWEST_POINTS = 5  # for a path from which one can be seen to stray


class Path(NamedTuple):
    """The positions of one end of the traces, in order, without immediate repeats."""

    points: Array
    starts: Array  # for each trace, whether it is the first at its point
    step: float  # the usual distance between neighbours

    @classmethod
    def through(cls, positions: Array) -> "Path":
        starts = np.r_[True, positions[1:] != positions[:-1]]
        points = positions if starts.all() else positions[starts]
        steps = piecewise(_distance, points[:-1], points[1:])
        return cls(points, starts, float(np.median(steps, overwrite_input=True)) if len(steps) else 0)


def find_strays(source: Array, receiver: Array, stated_offset: Array, shot: Array, in_order: bool) -> Array:
    """True for each trace with a stray end. Positions are complex; `in_order` says that they go by shot and channel."""
    sources, receivers = Path.through(source), Path.through(receiver)
    offset, step = piecewise(_distance, source, receiver), receivers.step or sources.step
    contradicted = _contradicted(offset, stated_offset, step)
    too_long = offset > TOO_LONG * _bulk(offset, shot)[1] + step
    wrong = contradicted | too_long
    strays = _off_the_path(sources, max(sources.step, step), wrong, alone_is_enough=False)
    strays |= _off_the_path(receivers, step, wrong, alone_is_enough=in_order)
    del sources, receivers
    strays |= (contradicted & too_long) | _wild(source, receiver, offset, shot, step)
    return strays | _unrecorded(source, offset) | _unrecorded(receiver, offset)


def _distance(start: Array, end: Array) -> Array:
    return np.abs(end - start)


def _detour(before: Array, point: Array, after: Array) -> Array:
    return (np.abs(point - before) + np.abs(after - point) - np.abs(after - before)) / 2


def _contradicted(offset: Array, stated: Array, step: float) -> Array:
    """Where bytes 37-40 give another offset, if they are right for nearly all. They are whole metres."""
    differing = piecewise(_distance, stated, offset) > max(2 * step, 1)
    return differing & (stated > 0) & (differing.mean() < 4 * RARE)


def _off_the_path(path: Path, step: float, wrong_offset: Array, alone_is_enough: bool) -> Array:
    """A stray makes a detour between its neighbours, which a gap, a new cable or a new line does not."""
    points, count = path.points, len(path.points)
    if count < FEWEST_POINTS:
        return np.zeros(len(path.starts), bool)
    ends = np.abs(points[[0, -1]] - points[[1, -2]])
    detour = np.r_[ends[0], piecewise(_detour, points[:-2], points[1:-1], points[2:]), ends[1]]
    suspect, isolated = detour > SUSPECT_STEPS * step, detour > ISOLATED_STEPS * step
    del detour
    inner = np.r_[False, np.ones(count - 2, bool), False]
    if not suspect.any() or (suspect & inner).sum() > max(2, RARE * count):
        return np.zeros(len(path.starts), bool)
    of_trace = np.cumsum(path.starts, dtype=np.min_scalar_type(count)) - 1
    asked, stray = suspect[of_trace], np.zeros(count, bool)
    suspects, among = np.unique(of_trace[asked], return_inverse=True)
    stray[suspects] = np.bincount(among, wrong_offset[asked]) > np.bincount(among) / 2
    stray[1:-1] |= suspect[1:-1] & (points[:-2] == points[2:])  # it interrupts the traces of one position
    if len(rest := np.flatnonzero(isolated & inner & ~stray)):
        stray[rest] = alone_is_enough or _alone(points, rest, ISOLATED_STEPS * step)
    return stray[of_trace]


def _alone(points: Array, asked: Array, reach: float) -> Array:
    """For each of points[asked], whether no other point is nearer than `reach`."""
    from scipy.spatial import KDTree

    places, count = np.unique(points, return_counts=True)
    own = np.searchsorted(places, points[asked])
    tree = KDTree(places.view(float).reshape(-1, 2))
    return (reach > 0) & (count[own] == 1) & (tree.query(tree.data[own], 2)[0][:, 1] >= reach)


def _wild(source: Array, receiver: Array, offset: Array, shot: Array, step: float) -> Array:
    """Offsets far beyond the usual, and midpoints far from the box round the bulk of the survey."""
    usual = np.partition(offset, (len(offset) - 1) // 2)[(len(offset) - 1) // 2] + step
    (west, east), (south, north) = (_bulk(part(source) + part(receiver), shot) / 2 for part in (np.real, np.imag))

    def outside(source: Array, receiver: Array) -> Array:
        midpoint = (source + receiver) / 2
        return np.abs(midpoint - (np.clip(midpoint.real, west, east) + 1j * np.clip(midpoint.imag, south, north)))

    distance = piecewise(outside, source, receiver)
    limit = WILD_DISTANCE if np.count_nonzero(np.bincount(shot)) > FEW_SHOTS else FEW_SHOTS_DISTANCE
    far = distance > limit * (np.hypot(east - west, north - south) + usual)
    return (far | (offset > WILD_OFFSET * usual)) & (usual > 0)


def _bulk(values: Array, shot: Array) -> Array:
    """The least and the greatest value, without 2 % of the traces or one whole shot at either end."""
    trim = max(len(values) // TRIMMED, int(np.bincount(shot).max()))
    trim = trim if 2 * trim < len(values) else len(values) // TRIMMED
    return np.partition(values, [trim, len(values) - 1 - trim])[[trim, len(values) - 1 - trim]]


def _unrecorded(positions: Array, offset: Array) -> Array:
    """Zeros among map coordinates, however many there are."""
    if not 1 < np.count_nonzero(positions) < len(positions):
        return np.zeros(len(positions), bool)
    known = positions[positions != 0]
    size = np.hypot(np.ptp(known.real), np.ptp(known.imag)) + np.median(offset[positions != 0])
    return (positions == 0) & (0 < WILD_DISTANCE * size < np.abs(known).min())
