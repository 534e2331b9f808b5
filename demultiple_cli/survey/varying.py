"""A time or a strength that varies over a survey: from a table's columns to its value at each trace."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.parameters.kinds import NUMBERED
from demultiple_cli.survey.piecewise import piecewise
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array

Columns = Mapping[str, Any]  # numbers by heading
Numbers = Callable[[str], Array]  # each trace's number in a header field
Blend = tuple[Array, Array]  # for each point, the rows that give its value, and their weights

ENDS = {"": "midpoint", "source_": "source", "receiver_": "receiver"}  # by the prefix of x and y
NARROW = 0.02  # of their length: points that are no wider lie on one line
MOST_NODES = 20_000_000


@dataclass(frozen=True)
class Varying:
    """Linear between the table's places, offsets and times. Beyond them, the nearest value holds."""

    values: Array  # (places, offsets, times)
    offsets: Array
    times: Array
    blend: Callable[[Array], Blend]  # of the places
    place: Array  # (traces, 1 or 2)
    offset: Array

    @classmethod
    def of(cls, columns: Columns, value: str, survey: Survey, numbers: Numbers, label: str) -> "Varying":
        """The column named `value`, by those of place, offset and time that the table has."""
        zero = np.zeros(len(columns[value]))
        of_rows, of_traces = _places(columns, survey, numbers, label) or (zero[:, None], np.zeros((len(survey), 1)))
        places, place = np.unique(of_rows, axis=0, return_inverse=True)
        offset, time = np.abs(columns.get("offset", zero)), zero if value == "time" else columns.get("time", zero)
        offsets, times = np.unique(offset), np.unique(time)
        if len(places) * len(offsets) * len(times) > MOST_NODES:
            raise ParameterError(f"{label} has too many different offsets or times; give the same ones at each place")
        grid = np.full((len(places), len(offsets), len(times)), np.nan, np.float32)
        node = place.ravel(), offsets.searchsorted(offset), times.searchsorted(time)
        grid[node] = given = np.asarray(columns[value], np.float32)
        if (clash := grid[node] != given).any():
            remedy = "; or number the zones in a column headed zone" * (value in ("top", "base"))
            raise ParameterError(f"{label}, row {clash.argmax() + 1}: a later row has the same place; drop one{remedy}")
        grid = _filled(_filled(grid, times).swapaxes(1, 2), offsets).swapaxes(1, 2)
        return cls(grid, offsets, times, _blending(places), of_traces, survey.offset)

    def at(self, traces: Array) -> Array:
        """(traces, the table's times)"""
        rows, by_place = self.blend(self.place[traces])
        columns, by_offset = _between(self.offsets, self.offset[traces])
        return np.einsum("np,no,npot->nt", by_place, by_offset, self.values[rows[:, :, None], columns[:, None]])

    def of_each_trace(self) -> Array:
        """Of a table without times."""
        return piecewise(self.at, np.arange(len(self.offset)))[:, 0]

    def at_times(self, traces: Array, times: Array) -> Array:
        """In the shape of `times` (traces, samples), or (traces, 1) if the table has none."""
        values = self.at(traces)
        if len(self.times) == 1:
            return values
        return np.array([np.interp(own, self.times, row) for own, row in zip(times, values, strict=True)])


def checked(columns: Columns, label: str) -> dict[str, Array]:
    """As arrays of finite numbers."""
    try:
        arrays = {name: np.asarray(column, float) for name, column in columns.items()}
    except (TypeError, ValueError):
        raise ParameterError(f"{label} has a column that is not numbers; mend it") from None
    shapes = {column.shape for column in arrays.values()}
    if len(shapes) > 1 or any(column.ndim != 1 or not np.isfinite(column).all() for column in arrays.values()):
        raise ParameterError(f"{label} has columns of different lengths, or a missing value; give a number in each row")
    if not all(map(len, arrays.values())):
        raise ParameterError(f"{label} has no rows; give some")
    return arrays


def split_by(columns: Columns, name: str) -> list[Columns]:
    """A table for each value of this column."""
    return [{key: column[rows] for key, column in columns.items()} for rows in groups(columns[name])]


def _places(columns: Columns, survey: Survey, numbers: Numbers, label: str) -> tuple[Array, Array] | None:
    """Those of the rows and of the traces, in one or two coordinates. Positions go before numbers."""
    for prefix, end in ENDS.items():
        if axes := [axis for axis in (0, 1) if prefix + "xy"[axis] in columns]:
            rows = np.column_stack([columns[prefix + "xy"[axis]] for axis in axes])
            traces = getattr(survey, end)[:, axes]
            apart = np.maximum(rows.min(0) - traces[survey.live].max(0), traces[survey.live].min(0) - rows.max(0)).max()
            if len(rows) > 1 and apart > max(np.ptp(rows, axis=0).max(), np.ptp(traces[survey.live], axis=0).max()):
                raise ParameterError(f"{label} lies {apart:.0f} m from {survey.name}; give metres on the same map")
            return rows, traces
    key = next((key for key in NUMBERED if key in columns), None)
    return (columns[key][:, None], numbers(key)[:, None]) if key else None


def _filled(grid: Array, axis: Array) -> Array:
    """With the gaps along the last axis interpolated, in each row that has a value."""
    missing = np.isnan(grid)
    for row in zip(*np.nonzero(missing.any(-1) & ~missing.all(-1)), strict=True):
        grid[row] = np.interp(axis, axis[~missing[row]], grid[row][~missing[row]])
    return grid


def _between(nodes: Array, points: Array) -> Blend:
    at = np.interp(points, nodes, np.arange(len(nodes)))
    first = at.astype(int)
    return np.column_stack([first, np.minimum(first + 1, len(nodes) - 1)]), np.column_stack(
        [first + 1 - at, at - first]
    )


def _blending(places: Array) -> Callable[[Array], Blend]:
    centred = places - places.mean(0)
    axes = np.linalg.eigh(centred.T @ centred)[1]
    sizes = np.ptp(centred @ axes, axis=0)
    if places.shape[1] == 1 or sizes[0] <= NARROW * sizes[-1]:
        order = np.argsort(places @ axes[:, -1])
        return partial(_along_a_line, axes[:, -1], places[order] @ axes[:, -1], order)
    from scipy.spatial import Delaunay, KDTree

    triangles = Delaunay(centred)
    return partial(_over_an_area, places.mean(0), triangles, triangles.transform, KDTree(centred))


def _along_a_line(axis: Array, nodes: Array, order: Array, points: Array) -> Blend:
    rows, weights = _between(nodes, points @ axis)
    return order[rows], weights


def _over_an_area(centre: Array, triangles: Any, transform: Array, tree: Any, points: Array) -> Blend:
    """Plane within each triangle of places; outside them all, the nearest place."""
    points = points - centre
    inside = triangles.find_simplex(points)
    two = np.einsum("nij,nj->ni", transform[inside, :2], points - transform[inside, 2])
    rows, weights = triangles.simplices[inside], np.column_stack([two, 1 - two.sum(1)])
    rows[inside < 0], weights[inside < 0] = tree.query(points[inside < 0])[1][:, None], 1 / 3
    return rows, weights
