"""Moveout velocity against two-way time, at one place or over a survey."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from demultiple_cli.errors import DemultipleError
from demultiple_cli.parameters.kinds import Table
from demultiple_cli.traces import Array

if TYPE_CHECKING:
    from scipy.spatial import Delaunay

    from demultiple_cli.survey.headings import Columns

NARROW = 0.1  # places no wider than this share of their length are on one line
LATEST = 30  # s
SLOWEST, FASTEST = 100, 10_000  # m/s


@dataclass(frozen=True)
class Velocity:
    """Root-mean-square velocities in m/s at zero-offset times in seconds; linear between, constant beyond."""

    times: tuple[float, ...]
    speeds: tuple[float, ...]

    @classmethod
    def constant(cls, speed: float) -> "Velocity":
        return cls((0.0,), (float(speed),))

    @classmethod
    def from_rows(cls, rows: Array, name: str) -> "Velocity":
        times, speeds = rows[np.argsort(rows[:, 0], kind="stable")].T
        if not np.all((speeds >= SLOWEST) & (speeds <= FASTEST)):
            wrong = speeds.min() if speeds.min() < SLOWEST else speeds.max()
            raise DemultipleError(
                f"{name} holds a velocity of {wrong:g}: give {SLOWEST} to {FASTEST} metres per second"
            )
        if times[0] < 0 or np.any(np.diff(times) == 0):
            raise DemultipleError(f"{name} has a negative or a repeated time: give one velocity for each time")
        return cls(tuple(times.tolist()), tuple(speeds.tolist()))

    def __call__(self, time: Array) -> Array:
        return np.interp(time, self.times, self.speeds)


@dataclass(frozen=True)
class VelocityField:
    """Velocity functions at places on the map: linear between them at each time, and constant beyond."""

    places: Array  # (functions, 1 or 2): x, or x and y
    functions: tuple[Velocity, ...]

    @classmethod
    def of(cls, given: float | Table) -> "VelocityField":
        return (
            cls.from_rows(given.rows, given.name) if isinstance(given, Table) else cls.uniform(Velocity.constant(given))
        )

    @classmethod
    def uniform(cls, velocity: Velocity) -> "VelocityField":
        return cls(np.zeros((1, 1)), (velocity,))

    @classmethod
    def from_rows(cls, rows: Array, name: str) -> "VelocityField":
        """Rows of (time, velocity), (x, time, velocity) or (x, y, time, velocity)."""
        if rows.shape[1] == 2:
            return cls.uniform(Velocity.from_rows(rows, name))
        places, place = np.unique(rows[:, :-2], axis=0, return_inverse=True)
        own = (rows[place.ravel() == number, -2:] for number in range(len(places)))
        return cls(places, tuple(Velocity.from_rows(function, name) for function in own))

    def rows(self) -> Array:
        """As `from_rows` takes them; without the place if there is only one."""
        pairs = zip(self.places, self.functions, strict=True)
        rows = np.array([(*place, *pick) for place, own in pairs for pick in zip(own.times, own.speeds, strict=True)])
        return rows if len(self.places) > 1 else rows[:, -2:]

    def typical(self) -> Velocity:
        """The median at each time, for the methods that take one function."""
        times = np.unique(np.concatenate([function.times for function in self.functions]))
        speeds = np.median([function(times) for function in self.functions], axis=0)
        return Velocity(tuple(times.tolist()), tuple(speeds.tolist()))

    def at(self, point: Array, times: Array) -> Array:
        """The velocities under a point (x, y) at these zero-offset times."""
        if len(self.functions) == 1:
            return self.functions[0](times)
        numbers, weights = self._neighbours(point[: self.places.shape[1]])
        return weights @ np.array([self.functions[number](times) for number in numbers])

    @cached_property
    def _axis(self) -> Array | None:
        """The direction of the line that the places lie on; None if they cover an area."""
        _, spread, axes = np.linalg.svd(self.places - self.places.mean(0), full_matrices=False)
        return axes[0] if len(spread) == 1 or spread[1] <= NARROW * spread[0] else None

    @cached_property
    def _triangles(self) -> "Delaunay":
        from scipy.spatial import Delaunay

        return Delaunay(self.places - self.places[0])

    def _neighbours(self, point: Array) -> tuple[Array, Array]:
        """The functions round a point, and their weights."""
        if self._axis is not None:
            along = (self.places - point) @ self._axis
            order = np.argsort(along)
            rank = float(np.interp(0, along[order], np.arange(len(order))))
            before = min(int(rank), len(order) - 2)
            return order[before : before + 2], np.array([before + 1 - rank, rank - before])
        triangles, local = self._triangles, point - self.places[0]
        if (triangle := int(triangles.find_simplex(local))) < 0:
            return self._nearest_edge(point)
        weights = triangles.transform[triangle, :2] @ (local - triangles.transform[triangle, 2])
        return triangles.simplices[triangle], np.append(weights, 1 - weights.sum())

    def _nearest_edge(self, point: Array) -> tuple[Array, Array]:
        edges = self._triangles.convex_hull
        start, step = self.places[edges[:, 0]], self.places[edges[:, 1]] - self.places[edges[:, 0]]
        part = np.clip(np.vecdot(point - start, step) / np.vecdot(step, step), 0, 1)
        best = np.linalg.norm(start + part[:, None] * step - point, axis=1).argmin()
        return edges[best], np.array([1 - part[best], part[best]])


def velocity_table(path: Path) -> tuple["Columns", Array]:
    """A text table, and its rows of (time, velocity)."""
    from demultiple_cli.survey.headings import read_columns
    from demultiple_cli.survey.tables import require_seconds

    table = read_columns(path, "time and velocity", {2: ("time", "velocity"), 3: ("unnamed", "time", "velocity")})
    if "unnamed" in table.values:
        raise DemultipleError(f"{path} has three columns and no heading: name them, as in cdp time velocity")
    times, speeds = (table.values[table.one_of(quantity)] for quantity in ("time", "velocity"))
    if times.min() >= SLOWEST and speeds.max() <= LATEST and not table.with_unit:
        raise DemultipleError(f"{path} has velocity before time: swap the columns, or name them in a heading")
    require_seconds(times, LATEST, table.label)
    return table, np.column_stack([times, speeds])


def varying_columns(table: "Columns") -> list[str]:
    """Those that tell one velocity function from another."""
    return [name for name, column in table.values.items() if name not in ("time", "velocity") and np.ptp(column)]
