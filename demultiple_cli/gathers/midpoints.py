"""CMP gathers that come without the shots they were sorted from."""

from dataclasses import replace

import numpy as np

from demultiple_cli.gathers.panels import SHORT_LINE, usual_size
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array

HEADER_STEP = 0.011  # metres: just over the centimetre to which headers round
# The rest were set by trial.
FULLER = 2.0  # times the traces of a shot that a CMP gather must have to be preferred
FEWEST = 6  # traces that it must have in any case
SAMPLED = 200  # gathers whose distinct offsets are counted
TOLERANCE = 0.1  # of the step between offsets, within which midpoints are the same
MOST_OFFSETS = 500  # more distinct ones than this are scatter, and make that step no smaller
WIDEST = 1 / 20  # of the range of offsets: the most that a gather's midpoints may scatter


def as_shots(survey: Survey) -> Survey:
    """The survey with each CMP gather as a shot at its midpoint, if its own shots have too few traces to be of use.

    Over a flat earth the two are the same, and a CMP gather is the less sensitive to dip.
    """
    live = np.flatnonzero(survey.live)
    if not len(live) or not survey.offset[live].any():
        return survey
    in_a_shot = usual_size(groups(survey.shot[live]))
    if in_a_shot >= SHORT_LINE:
        return survey
    gather = _midpoint_bins(survey, live)
    members = groups(gather, survey.offset[live])
    distinct = np.mean([len(np.unique(survey.offset[live[own]].astype(np.float32))) for own in members[:SAMPLED]])
    if min(usual_size(members), 2 * distinct) < max(FULLER * in_a_shot, FEWEST):
        return survey

    def mean(values: Array) -> Array:
        means = np.zeros(len(survey), values.dtype)
        means[live] = (np.bincount(gather, values[live]) / np.bincount(gather))[gather]
        return means

    shot = np.zeros(len(survey), int)
    shot[live] = gather
    source = np.column_stack([mean(axis) for axis in survey.midpoint.T])
    # On the nearest trace, the depths under source and receiver are closest to the one under the midpoint.
    nearest = live[[own[0] for own in members]][shot]
    ends = survey.source_water[nearest], survey.receiver_water[nearest]
    water = np.where((ends[0] > 0) & (ends[1] > 0), (ends[0] + ends[1]) / 2, np.maximum(*ends))
    receiver = source + survey.receiver - survey.source
    return replace(survey, source=source, receiver=receiver, shot=shot, source_water=water, receiver_water=water)


def _midpoint_bins(survey: Survey, live: Array) -> Array:
    """0, 1, 2 ... for clusters of midpoints that lie much closer together than the offsets do."""
    offsets = np.unique(survey.offset[live])
    tolerance = TOLERANCE * np.ptp(offsets) / min(len(offsets), MOST_OFFSETS) + 1e-9
    labels = []
    for axis in survey.midpoint[live].T:
        order, label = np.argsort(axis), np.zeros(len(live), np.int64)
        label[order[1:]] = np.cumsum(np.diff(axis[order]) > max(tolerance, HEADER_STEP))
        counts = np.bincount(label)
        centres = np.bincount(label, axis) / counts
        variances = np.bincount(label, (axis - centres[label]) ** 2) / counts
        smeared = variances > (WIDEST * np.ptp(offsets)) ** 2  # a chain along the line is no gather
        labels.append(np.where(smeared[label], label.max() + 1 + np.arange(len(live)), label))
    return np.unique(labels[0] * (labels[1].max() + 1) + labels[1], return_inverse=True)[1]
