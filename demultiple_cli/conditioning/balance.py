"""Each trace's scale, polarity and firing time, as a term for its shot and a term for its channel.

The earth changes smoothly from shot to shot and from channel to channel, so what is rough along either is the
equipment's doing.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from demultiple_cli.conditioning.blemishes import Cables
from demultiple_cli.conditioning.inspection import (
    CHANNELS,
    FINEST_LEVEL,
    JAGGED,
    LAGS_PER_SAMPLE,
    LATE_ROUGHNESS,
    LEVEL,
    POLARITY,
    ROUGHNESS,
    SHOT_LAG,
    SHOT_LEVEL,
)
from demultiple_cli.kernels.trend import roughness, spread_of
from demultiple_cli.messages import gate
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array

SHOTS = 17  # over which the earth changes amplitude and time like a parabola; enough to outvote three bad ones
UNEVEN = 0.04  # logarithm of amplitude: a smaller spread is the earth's own, and would cost under -28 dB
JITTER = 0.015  # periods: the same for firing times
WAYWARD = np.log(2)  # a shot, channel or trace this far off is set right even among even ones
WAYWARD_TIME = 1 / 8  # periods: the same for a firing time
SWITCH, LASTING = 0.5, 4  # a change of the logarithm of amplitude that no earth makes in one shot and keeps for so many
BY_CHANCE = 1.5  # by which the spread that the second differences of a few shots give may be too small
SLOW_PART = 0.5  # of the spread of the channels: the most that parabolas along a cable take up by chance
OUTLIER = 5  # times the spread of the traces' levels, which a wayward trace must also exceed
MOSTLY = 0.4  # of a channel's traces: under a half, since not every reversed trace shows it


@dataclass(frozen=True)
class Terms:
    """A value for each trace, and the spread of the terms that were applied to all; zero if none were."""

    values: Array
    spread: float


def channel_levels(facts: Array, channel: Array, live: Array) -> Terms:
    """The logarithm of each trace's sensitivity: its channel's, or its own if that is far from it.

    `facts` (traces, COLUMNS) are those of `inspection`; `channel` and `live` have a value for each trace.
    A sensitivity is the same at all times, and tuning in the earth only adds to it. So the less rough measure is taken.
    """
    used = live & (facts[:, POLARITY] != 0)
    both = [(facts[:, one], *_medians(facts[:, one], channel, used)) for one in (ROUGHNESS, LATE_ROUGHNESS)]
    _, usual, each = min(both, key=lambda found: spread_of(found[2]))
    first, second = facts[:, ROUGHNESS], facts[:, LATE_ROUGHNESS]
    rough = np.where(np.abs(first) < np.abs(second), first, second)
    spread = spread_of(each)
    # The earth's part changes little from one channel to the next.
    uneven = gate(
        "channel_strengths", "spread", min(spread, spread_of(_medians(facts[:, JAGGED], channel, used)[1])), UNEVEN
    )
    level = usual if uneven else np.zeros_like(usual)
    wayward = np.abs(rough - level) > max(WAYWARD, OUTLIER * spread_of((rough - level)[live]))
    level = np.where(wayward, np.where(np.abs(rough - usual) < WAYWARD, usual, rough), level)
    noisy = facts[:, POLARITY] == 0  # its noise says nothing of its signal, unless it is weak as well
    return Terms(np.where(noisy, np.minimum(level, 0), level) * live, spread * uneven)


def across_cables(facts: Array, cables: Cables, survey: Survey, spread: float) -> Array:
    """What `channel_levels` leaves to the earth because it changes slowly along a towed cable, for each trace.

    By chance that is over a third of the channels' `spread`. Over a sail line the earth gives all cables nearly one
    curve of level against offset. So what a cable differs from that by is its own, as far as chance would make it so.
    """
    lines, slow = cables.lines(), np.zeros(len(survey), np.float32)
    first_shots = np.array([survey.shot[cables.traces[numbers[0]][0]] for numbers in lines])
    for abreast in (some for some in groups(first_shots) if len(some) > 1):  # the cables of one gun and sail line
        traces = np.concatenate([cables.traces[number] for line in abreast for number in lines[line]])
        channel = np.unique(cables.channel[traces], return_inverse=True)[1]
        columns = survey.offset[traces], facts[traces, LEVEL], facts[traces, ROUGHNESS]
        offset, level, rough = (np.bincount(channel, column) / np.bincount(channel) for column in columns)
        order = np.argsort(offset)
        left = (roughness(offset[order], level[order], CHANNELS * len(abreast)) - rough[order])[np.argsort(order)]
        slow[traces] = left[channel] * min(SLOW_PART * spread / (left.std() + 1e-9), 1) ** 2
    return slow


def polarities(facts: Array, channel: Array, live: Array) -> Array:
    """-1 for the traces of a channel that is mostly reversed and for any trace that is plainly so; else +1."""
    reversed_ = facts[:, POLARITY] < 0
    share = np.bincount(channel[live], reversed_[live]) / np.maximum(np.bincount(channel[live]), 1)
    reversed_[live] |= share[channel[live]] > MOSTLY
    return np.where(reversed_, -1, 1)


def shot_terms(facts: Array, lines: Sequence[Array], place: Array, shot: Array, period: float) -> tuple[Terms, Terms]:
    """The logarithm of each trace's shot strength, and its firing time in samples.

    Each of `lines` holds one trace for each shot of one gun and cable, in order of `place` along the line.
    """
    firsts = np.concatenate(lines)
    changes = [facts[line, SHOT_LEVEL] for line in lines]
    switched = [_switches(place[line], change) for line, change in zip(lines, changes, strict=True)]
    each_line = zip(lines, changes, switched, strict=True)
    levels = np.concatenate([_rough_part(place[line], change - jump, FINEST_LEVEL) for line, change, jump in each_line])
    lags = np.concatenate([_rough_times(place[line], facts[line, SHOT_LAG]) for line in lines])
    found = []
    for name, values, even, wayward in (
        ("shot_strengths", levels, UNEVEN, WAYWARD),
        ("firing_times", lags, JITTER * period, WAYWARD_TIME * period),
    ):
        of_shot = np.zeros(shot.max() + 1, np.float32)
        of_shot[shot[firsts]], each = _medians(values, shot[firsts], np.ones(len(firsts), bool))
        spread = spread_of(each)
        # Relief that a parabola misses is rough too, but unlike a gun it changes little from one shot to the next.
        bends = np.concatenate([np.diff(of_shot[shot[line]], 2) for line in lines]) / np.sqrt(6)
        uneven = gate(name, "spread", min(spread, BY_CHANCE * spread_of(bends)) if len(bends) else spread, even)
        applied = of_shot * (uneven | (np.abs(of_shot) > wayward))
        found.append(Terms(applied[shot], spread * uneven))
    if any(jump.any() for jump in switched):
        gain, of_shot = np.concatenate(list(map(np.cumsum, switched))), np.zeros(shot.max() + 1, np.float32)
        of_shot[shot[firsts]] = gain - np.sort(gain)[len(gain) // 2]
        found[0] = Terms(found[0].values + of_shot[shot], float(np.hypot(found[0].spread, gain.std())))
    return found[0], found[1]


def _switches(place: Array, changes: Array) -> Array:
    """The `changes` of level from shot to shot that last, as when the recording gain is switched; zero elsewhere."""
    level, jumps, steps = np.cumsum(changes), np.zeros(len(changes)), np.abs(np.diff(place, prepend=place[0]))
    for at in np.flatnonzero((np.abs(changes) > SWITCH) & (steps < 1.5 * np.median(steps))):
        if LASTING <= at <= len(changes) - LASTING:
            before, after = level[at - LASTING : at], level[at : at + LASTING]
            apart = max(after.min() - before.max(), before.min() - after.max())
            jumps[at] = (np.median(after) - np.median(before)) * gate("shot_strengths", "lasting_change", apart, SWITCH)
    return jumps


def _rough_part(place: Array, steps: Array, resolution: float) -> Array:
    return roughness(place, np.cumsum(steps, dtype=float), SHOTS, resolution)


def _rough_times(place: Array, lags: Array) -> Array:
    """Dip moves times too, so only unbroken runs of shots that are long enough to show it are judged."""
    runs = np.split(np.arange(len(lags)), np.flatnonzero(np.isnan(lags[1:])) + 1)
    rough = np.zeros(len(lags))
    for run in (run for run in runs if len(run) > SHOTS // 2):
        rough[run] = _rough_part(place[run], np.nan_to_num(lags[run]), 1 / LAGS_PER_SAMPLE)
    return rough


def _medians(values: Array, keys: Array, used: Array) -> tuple[Array, Array]:
    """The median of the used values of each key: for every row, and once for each key."""
    rows, of_key = np.flatnonzero(used), np.zeros(keys.max() + 1)
    members = groups(keys[rows], values[rows])
    middle = np.array([[group[(len(group) - 1) // 2], group[len(group) // 2]] for group in members], int).reshape(-1, 2)
    each = values[rows[middle]].mean(1)
    of_key[keys[rows[middle[:, 0]]]] = each
    return of_key[keys], each
