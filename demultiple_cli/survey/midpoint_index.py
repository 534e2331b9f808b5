"""The traces near a place, in a time that does not grow with the survey."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from demultiple_cli.survey.piecewise import piecewise
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array


@dataclass(frozen=True)
class MidpointIndex:
    """The live traces, sorted into square cells of midpoint. Only cells that hold a trace take memory."""

    survey: Survey
    side: float  # of a cell, m
    traces: Array  # by the cell's x, then its y
    cells: Array  # x + iy in cells, of those that hold a trace, in that order
    starts: Array  # of each cell in `traces`, and the end of the last

    @classmethod
    def of(cls, survey: Survey, side: float) -> "MidpointIndex":
        live = np.flatnonzero(survey.live)
        x, y = piecewise(partial(_cells, survey, side), live).T
        order = np.lexsort((y, x))
        x, y = x[order], y[order]
        starts = np.flatnonzero(np.r_[True, (x[1:] != x[:-1]) | (y[1:] != y[:-1])])
        return cls(survey, side, live[order], x[starts] + 1j * y[starts], np.r_[starts, len(live)])

    def near(self, points: Array, reach: float) -> Array:
        """The live traces, ascending, whose midpoints lie within `reach` metres of the box round points (count, 2)."""
        low, high = points.min(0) - reach, points.max(0) + reach
        (west, south), (east, north) = np.floor(low / self.side), np.floor(high / self.side)
        columns = np.arange(west, east + 1)
        firsts = self.starts[np.searchsorted(self.cells, columns + 1j * south)]
        ends = self.starts[np.searchsorted(self.cells, columns + 1j * north, "right")]
        traces = np.sort(np.concatenate([self.traces[first:end] for first, end in zip(firsts, ends, strict=True)]))
        for axis in (0, 1):
            middle = _midpoints(self.survey, traces, axis)
            traces = traces[(middle > low[axis]) & (middle < high[axis])]
        return traces


def _cells(survey: Survey, side: float, traces: Array) -> Array:
    return np.floor((survey.source[traces] + survey.receiver[traces]) / 2 / side).astype(np.int32)


def _midpoints(survey: Survey, traces: Array, axis: int) -> Array:
    return (survey.source[traces, axis] + survey.receiver[traces, axis]) / 2
