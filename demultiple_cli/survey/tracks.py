"""Tell sail lines, guns and cables from positions alone.

Points are (count, 2) in metres, in a frame whose x runs along the lines. `wavelength` is the dominant one in metres.
"""

from functools import partial

import numpy as np

from demultiple_cli.survey.frame import Frame
from demultiple_cli.survey.piecewise import piecewise
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array

# In wavelengths:
SAME_PLACE = 0.02  # about a metre at sea: what headers round away
SAME_TRACK = 0.55  # across the line: wider than the guns of one boat, narrower than two sail lines
SAME_GUN = 0.15  # across the line: wider than one gun's wander, narrower than two guns
CROOKED = 1.1  # how far neighbouring shots may stray across one line
ONE_CABLE = 0.2  # how far neighbouring receivers may stray across one cable
# In steps to the nearest neighbour. Both are under two, the least distance at which lines are laid side by side.
SHOT_LINK, RECEIVER_LINK = 1.7, 1.8
MOST_SHOTS, MOST_RECEIVERS = 0.9, 0.75  # quantiles of the steps across a line, which pass over a few strays
LINES_PER_RECEIVER = 2.5  # on average; towed receivers of different lines seldom meet
TRACK_TERMS = 4  # a boat's track is taken for a cubic,
SHOTS_PER_TERM = 3  # or less where that would follow single shots


def is_one_line(shots: Array, wavelength: float) -> bool:
    """Shots that are neighbours along x are neighbours across it too, however the line bends."""
    across = np.abs(np.diff(shots[np.argsort(shots[:, 0]), 1]))
    step = np.ptp(shots[:, 0]) / len(shots)
    return len(shots) < 3 or bool(np.quantile(across, MOST_SHOTS) < max(CROOKED * wavelength, step))


def has_one_cable(survey: Survey, first: Array, wavelength: float) -> bool:
    """Whether the receivers of a shot lie on one curve. `first` holds a trace of each shot; about three are tried."""
    widths = []
    for trace in first[len(first) // 6 :: max(1, len(first) // 3)]:
        receivers = survey.receiver[(survey.shot == survey.shot[trace]) & survey.live]
        points = Frame.along(receivers - receivers.mean(0), receivers[0]).local(receivers)
        across = np.abs(np.diff(points[np.argsort(points[:, 0]), 1], prepend=points[:, 1].mean()))
        allowed = max(ONE_CABLE * wavelength, np.ptp(points[:, 0]) / len(points))
        widths.append(np.quantile(across, MOST_RECEIVERS) / allowed)
    return bool(np.median(widths) < 1)


def shot_runs(shots: Array) -> Array:
    """A label for each shot, the same along an unbroken run of them."""
    return _chains(shots, SHOT_LINK)


def joined_runs(runs: Array, shots: Array, wavelength: float) -> Array:
    """A label for each shot: runs on one track are one sail line, whatever the gaps between them."""
    track = np.bincount(runs, shots[:, 1]) / np.bincount(runs)
    return _clusters(track, SAME_TRACK * wavelength)[runs]


def receivers_stay(survey: Survey, sail_line: Array, wavelength: float) -> bool:
    """On land and on the seabed, a receiver records many lines of shots, which then need not be kept apart."""
    places, pairs = count_places(survey.receiver, wavelength, sail_line)
    return pairs > LINES_PER_RECEIVER * places


def count_places(points: Array, wavelength: float, labels: Array | None = None) -> tuple[int, int]:
    """How many distinct places the points have, and how many distinct pairs of a place and a label."""
    x, y = (piecewise(partial(_cells, wavelength=wavelength), points[:, axis]) for axis in (0, 1))
    order = np.lexsort((x, y) if labels is None else (labels, x, y))

    def changes(values: Array) -> Array:
        ranked = values[order]
        return ranked[1:] != ranked[:-1]

    new = changes(x) | changes(y)
    return 1 + int(new.sum()), 1 + int((new if labels is None else new | changes(labels)).sum())


def _cells(values: Array, wavelength: float) -> Array:
    """In steps of SAME_PLACE. Places that wrap onto each other are thousands of kilometres apart."""
    return (values / (SAME_PLACE * wavelength)).round().astype(np.int64).astype(np.int32)


def cable_numbers(survey: Survey) -> Array:
    """Of each trace, from 0, in the order of y within its shot."""
    cable = np.zeros(len(survey), np.int32)
    for traces in groups(survey.shot):
        label = _chains(survey.receiver[traces], RECEIVER_LINK)
        across = np.bincount(label, survey.receiver[traces, 1]) / np.bincount(label)
        cable[traces] = np.argsort(np.argsort(across))[label]
    return cable


def gun_numbers(survey: Survey, sail_line: Array, wavelength: float) -> Array:
    """Of each trace, from 0. Guns fire side by side, so their distances from the boat's track fall into clusters."""
    gun = np.zeros(len(survey), np.int32)
    for traces in groups(sail_line):
        _, first, shot = np.unique(survey.shot[traces], return_index=True, return_inverse=True)
        gun[traces] = _clusters(_off_curve(survey.source[traces[first]]), SAME_GUN * wavelength)[shot]
    return gun


def _off_curve(points: Array) -> Array:
    """How far each point lies across x from the least-squares polynomial through them all."""
    x = points[:, 0] - points[:, 0].mean()
    terms = min(TRACK_TERMS, max(1, len(points) // SHOTS_PER_TERM))
    design = np.vander(x / (np.abs(x).max() + 1e-9), terms)
    return points[:, 1] - design @ np.linalg.lstsq(design, points[:, 1], rcond=None)[0]


def _clusters(values: Array, gap: float) -> Array:
    """A label for each value, which rises by one wherever the sorted values are more than `gap` apart."""
    order, label = np.argsort(values), np.zeros(len(values), np.int32)
    label[order[1:]] = np.cumsum(np.diff(values[order]) > gap)
    return label


def _chains(points: Array, link: float) -> Array:
    """Label the points that are joined by steps of at most `link` times the usual step to a nearest neighbour."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    places, place = np.unique(points[:, 0].round(2) + 1j * points[:, 1].round(2), return_inverse=True)
    if len(places) < 2:
        return np.zeros(len(points), np.int32)
    tree = KDTree(np.column_stack([places.real, places.imag]))
    pairs = tree.query_pairs(link * np.median(tree.query(tree.data, 2)[0][:, 1]), output_type="ndarray")
    graph = coo_array((np.ones(len(pairs)), pairs.T), (len(places),) * 2)
    return csgraph.connected_components(graph, directed=False)[1][place]
