"""Shots cut into one-sided spreads, whose offsets can be put on an even grid."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.kernels.signals import rounded
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array

SAME_PLACE = 2e-4  # of the longest offset: a receiver this close to its shot is on neither side
SAMPLED_SPREADS = 50  # the spacing hardly changes along a survey
REPEAT = 0.01  # of the long steps: a shorter one is between two records of one place
SAME_STEP = 0.25  # of the median step: more than rounding in headers, less than a missing channel
MOST = 0.75  # of the spreads
STEP_DIGITS = 5  # significant ones, enough for 3.125 m


@dataclass(frozen=True)
class Spreads:
    """The live traces on one side of a shot make a spread. Spreads are numbered along x."""

    traces: list[Array]  # of each spread, nearest first
    of_trace: Array  # the spread of each trace, or -1
    offset: Array  # of each trace
    source: Array  # (spreads, 2): the x of the shot, and the y of the nearest midpoint
    side: Array  # +1 where the receivers lie toward +x, else -1
    nearest: Array  # offset
    farthest: Array

    @classmethod
    def of(cls, survey: Survey, line: Array | None = None) -> "Spreads":
        """`line` numbers the cables, where a shot has several that must be kept apart."""
        live = np.flatnonzero(survey.live)
        shot = survey.shot[live].astype(np.int64)
        if line is not None:
            shot = shot * (line.max() + 1) + line[live]
        ahead = (survey.receiver - survey.source)[live, 0]
        mostly_ahead = np.bincount(shot, ahead)[shot] > 0
        ahead = np.where(survey.offset[live] < SAME_PLACE * survey.offset[live].max(), mostly_ahead, ahead > 0)
        members = [live[group] for group in groups(2 * shot + ahead, survey.offset[live])]
        members.sort(key=lambda traces: survey.source[traces[0], 0])
        of_trace = np.full(len(survey), -1, np.int32)
        for number, traces in enumerate(members):
            of_trace[traces] = number
        first, last = (np.array([traces[end] for traces in members]) for end in (0, -1))
        across = (survey.source[first, 1] + survey.receiver[first, 1]) / 2
        return cls(
            traces=members,
            of_trace=of_trace,
            offset=survey.offset,
            source=np.column_stack([survey.source[first, 0], across]),
            side=np.where(survey.receiver[last, 0] > survey.source[last, 0], 1, -1),
            nearest=survey.offset[first],
            farthest=survey.offset[last],
        )

    def __len__(self) -> int:
        return len(self.traces)

    def channel_spacing(self) -> float:
        """The usual distance between neighbouring receivers; 0 if no spread has two."""
        sample = self.traces[:: max(1, len(self) // SAMPLED_SPREADS)]
        return usual_step(np.concatenate([np.diff(self.offset[traces]) for traces in sample]))

    def receiver_spacing(self, survey: Survey) -> float:
        """The same along cables that do not point at the source, where offsets are closer than receivers."""
        sample = [survey.receiver[traces] for traces in self.traces[:: max(1, len(self) // SAMPLED_SPREADS)]]
        return usual_step(np.concatenate([np.hypot(*np.diff(points, axis=0).T) for points in sample]))

    def usual_nearest(self, numbers: Array | slice = slice(None)) -> float:
        """The offset from which most of these spreads were recorded. Nearer traces do not predict."""
        return float(np.quantile(self.nearest[numbers], MOST, method="higher"))

    def shot_spacing(self, numbers: Array) -> float:
        return usual_step(np.diff(self.source[numbers, 0]))

    def gather(self, numbers: Array) -> Array:
        """The traces of these spreads, in file order."""
        return np.sort(np.concatenate([self.traces[number] for number in numbers]))


def usual_step(steps: Array) -> float:
    """The mean of the steps near the median, repeats left out. Averaging undoes the rounding in headers."""
    steps = steps[steps > REPEAT * np.quantile(steps, 0.9)] if len(steps) else steps
    if not len(steps):
        return 0.0
    middle = np.sort(steps)[len(steps) // 2]
    return rounded(float(steps[np.abs(steps - middle) < SAME_STEP * middle].mean()), STEP_DIGITS)
