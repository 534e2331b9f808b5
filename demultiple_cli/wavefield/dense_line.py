"""A line as it should have been shot: shots as close as the channels, and every offset down to zero."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from demultiple_cli.kernels.interpolate import kriging
from demultiple_cli.messages import gate
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.spreads import Spreads
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array, Traces
from demultiple_cli.wavefield.field import Sampling
from demultiple_cli.wavefield.offsets import ON_THE_GRID, OffsetGrid

MOST_FACTOR = 6  # shots made for each one recorded; beyond it even the lowest frequencies are aliased
FEWEST_SHOTS, FEWEST_CHANNELS = 16, 24  # for dips to be measured
OFF_ITS_PLACE = 0.3  # of the shot spacing
USUAL = 0.7  # the share of the places along the line that must hold a whole spread
HAIR = 1e-3  # of the longest offset: more than `Spreads` takes for zero
SHORT = 2.0  # channels by which a whole spread may differ from the usual one at either end


@dataclass(frozen=True)
class Run:
    """The spreads on one side of their shots, as a row for each place where a shot was, or should have been, fired.

    Rows go away from the channels. Each is followed by `factor` - 1 made-up shots.
    """

    side: int
    first: int  # its first trace in the dense survey
    spread_of_row: Array  # -1 in a hole
    whole: Array  # whether a row has the usual offsets, and so can be interpolated from
    x: Array  # of each row's shot
    spacing: float


@dataclass(frozen=True)
class DenseLine:
    """Dense trace `run.first + shot * len(offsets) + column` has the offset `offsets[column]`.

    Recorded shots keep their places, however uneven, and the others lie evenly between them.
    """

    recorded: Layout
    grid: OffsetGrid
    runs: list[Run]
    factor: int
    offsets: Array
    gap: int  # columns nearer than the first channel
    usual: int  # columns up to the end of the usual spread; only longer ones have the rest
    start_of_spread: Array  # the first dense trace of each recorded spread's shot

    @classmethod
    def of(cls, layout: Layout, sampling: Sampling, entry: str) -> "DenseLine | None":
        """None unless this is one line of evenly spaced shots, most with the same offsets. That decides `entry`."""
        if not layout.is_one_line:
            return None
        spreads, step = layout.spreads, layout.channel_spacing
        nearest, farthest = spreads.usual_nearest(), float(np.median(spreads.farthest))
        gap, usual = int(nearest / step + ON_THE_GRID), round((farthest - nearest) / step) + 1
        if not gate(entry, "channels", usual, FEWEST_CHANNELS - 1):
            return None
        longer = round((spreads.farthest.max() - farthest) / step)
        offsets = np.maximum(nearest + step * np.arange(-gap, usual + longer * (longer > SHORT)), 0)
        whole = (spreads.nearest < nearest + SHORT * step) & (spreads.farthest > farthest - SHORT * step)
        sides = groups(spreads.side)
        spacing = max(spreads.shot_spacing(numbers) for numbers in sides)
        factor = int(np.clip(round(spacing / max(step, sampling.spacing)), 1, MOST_FACTOR))
        runs, starts, first = [], np.zeros(len(spreads), np.int64), 0
        for numbers in sides:
            if not spacing or not (found := _run(spreads, numbers, whole, spacing, first, entry)):
                return None
            run, rows = found
            runs.append(run)
            starts[numbers] = first + rows * factor * len(offsets)
            first += ((len(run.x) - 1) * factor + 1) * len(offsets)
        return cls(layout, OffsetGrid(sampling, step), runs, factor, offsets, gap, gap + usual, starts)

    def shots_of(self, run: Run) -> int:
        return (len(run.x) - 1) * self.factor + 1

    @cached_property
    def layout(self) -> Layout:
        places = [
            np.interp(np.arange(self.shots_of(run)) / self.factor, np.arange(len(run.x)), run.x) for run in self.runs
        ]
        # A zero offset is given a hair's breadth, so that it stays on its run's side.
        offsets = np.maximum(self.offsets, HAIR * self.offsets[-1] * (len(self.runs) > 1))
        receivers = [np.add.outer(x, run.side * offsets).ravel() for x, run in zip(places, self.runs, strict=True)]
        sources, given = np.repeat(np.concatenate(places), len(offsets)), self.recorded.survey
        survey = Survey.from_positions(sources, np.concatenate(receivers), given.interval, given.length)
        return replace(
            self.recorded, survey=replace(survey, name=given.name), sail_line=np.zeros(len(survey), np.int32)
        )

    def gathers(self, traces: Traces, run: Run, rows: range, columns: range) -> Array:
        """Recorded traces (rows, columns, samples), with holes bridged along each offset. Columns count from zero."""
        usual = range(columns.start, min(columns.stop, self.usual))
        parts = [self._bridged(traces, run, run.whole, rows, usual)] if usual else []
        farthest = self.recorded.spreads.farthest[run.spread_of_row] * (run.spread_of_row >= 0)
        reach = np.searchsorted(self.offsets, farthest + self.grid.channel_spacing / 2)  # columns that each row holds
        for held, some in groupby(columns[len(usual) :], lambda column: int((reach > column).sum())):
            alike = list(some)
            holders = reach > alike[0] if held else reach == reach.max()
            parts.append(self._bridged(traces, run, holders, rows, range(alike[0], alike[-1] + 1)))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, 1)

    def _bridged(self, traces: Traces, run: Run, holders: Array, rows: range, columns: range) -> Array:
        """From the rows that are `holders` of these columns."""
        whole = np.flatnonzero(holders)
        used, weights = kriging(whole.astype(float), np.array(rows, float), 1.0, 4).on_those_used()
        known = np.stack([self._spread(traces, number, columns) for number in run.spread_of_row[whole[used]]])
        return weights.apply(known.reshape(len(known), -1)).reshape(len(rows), len(columns), -1)

    def _spread(self, traces: Traces, number: int, columns: range) -> Array:
        own, offsets = self.recorded.spreads.traces[number], self.recorded.spreads.offset
        return self.grid.resampled(traces, own, offsets[own], self.offsets[columns])


@dataclass(frozen=True)
class AsRecorded:
    """Traces of a dense line, read at the recorded traces."""

    dense: Traces
    line: DenseLine

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.line.recorded.survey), self.dense.shape[1]

    def read(self, indices: Array) -> Array:
        line, samples = self.line, np.zeros((len(indices), self.shape[1]), np.float32)
        spreads, columns = line.recorded.spreads, np.arange(len(line.offsets))
        for group in groups(spreads.of_trace[indices]):
            if (number := spreads.of_trace[indices[group[0]]]) >= 0:
                own, wanted = line.start_of_spread[number] + columns, spreads.offset[indices[group]]
                samples[group] = line.grid.resampled(self.dense, own, line.offsets, wanted)
        return samples


def _run(
    spreads: Spreads, numbers: Array, whole: Array, spacing: float, first: int, entry: str
) -> tuple[Run, Array] | None:
    """The run of these spreads and the row of each, if they are even enough."""
    side, x = int(spreads.side[numbers[0]]), spreads.source[numbers, 0]
    steps = np.diff(x) / spacing
    rows = np.concatenate([[0], np.cumsum(np.rint(steps))]).astype(int)
    rows = rows if side < 0 else rows[-1] - rows
    uneven = np.abs(steps - np.rint(steps)) > OFF_ITS_PLACE
    count = len(np.unique(rows[whole[numbers]]))
    enough = gate(entry, "whole_shots", count, np.ceil(max(FEWEST_SHOTS, USUAL * (rows.max() + 1))) - 1)
    if not enough or gate(entry, "share_of_uneven_shots", uneven.mean(), 1 - USUAL):
        return None
    if (np.abs(steps[np.rint(steps) == 0]) > OFF_ITS_PLACE / 3).any():  # two shots cannot share a row
        return None
    spread_of_row = np.full(rows.max() + 1, -1)
    order = np.argsort(whole[numbers], kind="stable")  # of two shots in one place, a whole one is taken
    spread_of_row[rows[order]] = numbers[order]
    held = np.flatnonzero(spread_of_row >= 0)
    places = np.interp(np.arange(len(spread_of_row)), held, spreads.source[spread_of_row[held], 0])
    return Run(side, first, spread_of_row, (spread_of_row >= 0) & whole[spread_of_row], places, spacing), rows
