"""Midpoint bins, and their stacks after NMO."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from demultiple_cli.earth.velocity import VelocityField
from demultiple_cli.gathers.cmp import midpoints_of
from demultiple_cli.gathers.panels import trace_spacing
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.messages import flag
from demultiple_cli.qc.comparison import Comparison
from demultiple_cli.qc.view import View
from demultiple_cli.subtract.zones import horizon
from demultiple_cli.survey.frame import Frame
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.survey.varying import Numbers
from demultiple_cli.traces import Array

STRETCH = 35.0  # per cent: NMO stretch beyond this is muted
AREAL = 4.0  # bins: the spread of the midpoints across the line, at one place along it, from which a survey is 3D
FULL = 0.8  # of the greatest fold: the middle one of the lines that have so much is drawn
FILLED = 0.9  # of the bins of a 3D survey, that must hold midpoints
WIDER = 1, 2, 3, 4, 6, 8, 12, 16  # the widths of a row that are tried, in bins
NOISY = 4.0  # times the power of a gather's usual trace, beyond which a sample is weighted down
POWER_PERIODS = 3.0  # over which that power is measured


@dataclass(frozen=True)
class Bins:
    """The midpoint bins that hold traces, row by row. A line has one row."""

    traces: list[Array]  # of each, nearest first
    column: Array
    row: Array
    size: tuple[float, float]  # along and across, in metres

    @classmethod
    def of(cls, survey: Survey) -> "Bins":
        live = np.flatnonzero(survey.live)
        midpoints, size = midpoints_of(survey, live), trace_spacing(survey) / 2
        centre = np.median(midpoints, axis=0)
        outward = survey.receiver[live] - survey.source[live]
        along, across = Frame.along(outward if outward.any() else midpoints - centre, centre).local(midpoints).T
        along *= 1 if along[: len(along) // 2].sum() <= along[len(along) // 2 :].sum() else -1  # as the file runs
        column = _numbers(along, size)
        row, width = np.zeros_like(column), size
        if _is_areal(survey, column, across, size):
            for width in size * np.array(WIDER):
                row = _numbers(across, width)
                if _filled(row, column) >= FILLED:
                    break
        members = groups(row * (column.max() + 1) + column, survey.offset[live])
        first = [own[0] for own in members]
        return cls([live[own] for own in members], column[first], row[first], (size, float(width)))

    @property
    def areal(self) -> bool:
        return bool(self.row.any())

    def line(self, across: bool = False) -> tuple[Array, Array]:
        """The bins of the fullest row, or column, with -1 for the empty ones; and their places in metres."""
        own, other = (self.row, self.column) if across else (self.column, self.row)
        fold = np.bincount(other, list(map(len, self.traces)))
        full = np.flatnonzero(fold >= FULL * fold.max())
        chosen = np.flatnonzero(other == full[len(full) // 2])
        bins = np.full(np.ptp(own[chosen]) + 1, -1)
        bins[own[chosen] - own[chosen].min()] = chosen
        return bins, self.size[across] * (own[chosen].min() + np.arange(len(bins)))


def _numbers(places: Array, size: float) -> Array:
    return np.floor((places - places.min()) / size + 0.25).astype(int)


def _filled(row: Array, column: Array) -> float:
    """The share of the bins that hold a midpoint, between the first and the last that do in each column."""
    column, row = np.divmod(np.unique(column * (row.max() + 1) + row), row.max() + 1)
    return len(row) / sum(np.ptp(row[own]) + 1 for own in groups(column))


def _is_areal(survey: Survey, column: Array, across: Array, size: float) -> bool:
    """A feathered cable spreads its midpoints too, but at any one offset they lie on a line."""
    offset = survey.offset[survey.live]
    near = np.flatnonzero(offset <= np.quantile(offset, 0.25))
    return bool(np.median([np.ptp(across[near[own]]) for own in groups(column[near] // 8)]) > AREAL * size)


@dataclass(frozen=True)
class Stacker:
    view: View
    velocity: VelocityField
    numbers: Numbers | None = None  # for a mute that is given by header

    @cached_property
    def bins(self) -> Bins:
        return Bins.of(self.view.comparison.survey)

    def moved_out(self, traces: Array, vertical: Array) -> tuple[Array, Array, Array]:
        """The samples (sides, traces, times) after NMO, where the mute keeps them, and the times they came from."""
        times = nmo_times(self.view.comparison, traces, self.velocity, vertical)
        stretch = STRETCH if self.view.display.mute is None else self.view.display.mute
        if isinstance(stretch, dict):
            kept = vertical >= self._mute[traces, None]
        else:
            kept = times <= (1 + stretch / 100) * np.maximum(vertical, 0)
        return self.view.from_time_zero.at(traces, times) * kept, kept, times

    def stacked(self, traces: Array, vertical: Array) -> Array:
        """(sides, times). The weights are those of the data before, so the stack of a difference is the difference."""
        samples, kept, _ = self.moved_out(traces, vertical)
        comparison = self.view.comparison
        window = round(POWER_PERIODS * comparison.period / comparison.survey.interval)
        power = smoothed(samples[0].astype(float) ** 2, max(min(window, len(vertical)), 1)).clip(0)
        ranked, count = np.sort(np.where(kept, power, np.inf), axis=0), kept.sum(axis=0)
        usual = np.where(count > 0, np.take_along_axis(ranked, (count[None] - 1).clip(0) // 2, 0)[0], 0)
        weight = kept * np.minimum((NOISY * usual + 1e-300) / (power + 1e-300), 1)
        return np.sum(samples * weight, axis=1) / (weight.sum(axis=0) + 1e-300)

    def raw(self) -> "Stacker":
        """Without the low cut, which is for display."""
        return replace(self, view=replace(self.view, display=replace(self.view.display, low_cut=0)))

    @cached_property
    def _mute(self) -> Array:
        assert self.numbers and self.view.display.mute
        return horizon(self.view.display.mute, "time", self.view.comparison.survey, self.numbers, flag("mute"))


@dataclass(frozen=True)
class Stack:
    """A trace for each bin, of the only side of the `stacker`'s view but the first."""

    stacker: Stacker
    bins: list[Array]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.bins), self.stacker.view.comparison.survey.length

    def read(self, indices: Array) -> Array:
        axis = self.stacker.view.comparison.time_axis
        stacks = [self.stacker.stacked(self.bins[index], axis)[-1] for index in indices]
        return np.array(stacks, np.float32).reshape(len(indices), -1)


def nmo_times(comparison: Comparison, traces: Array, velocity: VelocityField, vertical: Array) -> Array:
    """(traces, times): when a primary arrives, for each of these zero-offset times."""
    vertical = np.maximum(vertical, 0)
    speed = velocity.at(midpoints_of(comparison.survey, traces).mean(0), vertical)
    return np.hypot(vertical, comparison.offset[traces, None] / speed)


def numbered_bins(bins: Bins, survey: Survey, cdp: Array) -> tuple[list[Array], Array]:
    """The traces and the CDP number of each bin. The headers' own numbers serve if they group traces by midpoint."""
    live = np.flatnonzero(survey.live)
    members = [live[own] for own in groups(cdp[live], survey.offset[live])]
    widths = [np.ptp(midpoints_of(survey, own), axis=0).max() for own in members[:: 1 + len(members) // 100]]
    if 1 < len(members) <= 2 * len(bins.traces) and np.median(widths) <= AREAL * max(bins.size):
        return members, cdp[[own[0] for own in members]]
    return bins.traces, bins.row * (bins.column.max() + 1) + bins.column + 1
