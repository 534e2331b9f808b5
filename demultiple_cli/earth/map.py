"""A smooth function of x and y, such as the seabed or the statics, from scattered values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.traces import Array

MOST_CELLS = 4_000_000  # 80 MB with their slopes; a larger area gets coarser cells
NARROW = 1e-4  # of their length: points no wider than this are one line, and give no slope across it
PASSES = 6  # over each lattice; what they leave goes to the next
UNSUPPORTED = 1e-3  # of a point's weight: a node with less stays near zero
CELLS_A_VALUE = 8  # of a profile, so that its corners are kept where the values are unevenly spaced


@dataclass(frozen=True)
class Map:
    """Values on a square grid, read bilinearly. Beyond the grid the edge holds, so one column makes a profile."""

    values: Array  # (along x, along y)
    origin: tuple[float, float] = (0.0, 0.0)
    step: float = 1.0

    @classmethod
    def level(cls, value: float) -> "Map":
        return cls(np.full((1, 1), float(value)))

    @classmethod
    def profile(cls, x: Array, values: Array) -> "Map":
        """Straight lines between values along x."""
        order = np.argsort(x)
        grid, step = np.linspace(x.min(), x.max(), CELLS_A_VALUE * (len(x) - 1) + 1, retstep=True)
        if not step > 0:
            return cls.level(values.mean())
        return cls(np.interp(grid, x[order], values[order])[:, None], (grid[0], 0.0), float(step))

    @classmethod
    def fit(cls, points: Array, values: Array, detail: float, margin: float) -> "Map":
        """Follow the values down to features about twice `detail` wide, and their trend out to `margin` beyond them.

        A plane, then cubic B-splines on ever finer lattices, each fitted to what the last one left.
        """
        points, values = _thinned(points, values, detail / 4)
        wide = np.ptp(points, axis=0) > detail / 2
        low, size = points.min(0) - margin * wide, (np.ptp(points, axis=0) + 2 * margin) * wide
        step = max(detail / 4, float(np.sqrt(np.prod(size) / MOST_CELLS)), size.max() / MOST_CELLS)
        axes = [np.arange(0, extent + step / 2, step) for extent in size]
        points = (points - low) * wide
        centre = points.mean(0)
        slope = np.linalg.lstsq(points - centre, values - values.mean(), rcond=NARROW)[0]
        left = values - values.mean() - (points - centre) @ slope
        grid = values.mean() + np.add.outer(slope[0] * (axes[0] - centre[0]), slope[1] * (axes[1] - centre[1]))
        finest = max(detail, 2 * step)
        for level in reversed(range(int(np.log2(max(size.max() / finest, 1))) + 1)):
            grid += _spline_level(points, left, axes, finest * 2**level)
        return cls(grid, (low[0], low[1]), step)

    def __call__(self, points: Array) -> Array:
        """(..., 2) -> (...)"""
        return self._read(self.values[..., None], points)[..., 0]

    def __add__(self, other: "Map") -> "Map":
        """On this map's grid, which is extended along any axis in which only the other changes."""
        step = self.step if self.values.size > 1 else other.step
        axes = []
        for axis in (0, 1):
            one = self if self.values.shape[axis] > 1 else other
            count = round((one.values.shape[axis] - 1) * one.step / step) + 1
            axes.append(one.origin[axis] + step * np.arange(count))
        nodes = np.stack(np.meshgrid(*axes, indexing="ij"), -1)
        return Map(self(nodes) + other(nodes), (axes[0][0], axes[1][0]), step)

    def tangent(self, points: Array) -> tuple[Array, Array]:
        """The values (...) and the slopes (..., 2)."""
        both = self._read(self._with_slopes, points)
        inside = np.abs(2 * (points - self.origin) / self.step + 1 - self.values.shape) < self.values.shape
        return both[..., 0], both[..., 1:] * inside

    @cached_property
    def _with_slopes(self) -> Array:
        slopes = [
            np.gradient(self.values, self.step, axis=i) if n > 1 else 0 * self.values
            for i, n in enumerate(self.values.shape)
        ]
        return np.stack([self.values, *slopes], -1).astype(np.float32)

    def _read(self, grid: Array, points: Array) -> Array:
        width, flat = grid.shape[1], grid.reshape(-1, grid.shape[2])
        i, i_next, u = self._cells(points[..., 0], 0)

        def along(j: Array | int) -> Array:
            start = flat.take(i * width + j, 0)
            return start + u[..., None] * (flat.take(i_next * width + j, 0) - start)

        if width == 1:
            return along(0)
        j, j_next, v = self._cells(points[..., 1], 1)
        near = along(j)
        return near + v[..., None] * (along(j_next) - near)

    def _cells(self, coordinate: Array, axis: int) -> tuple[Array, Array, Array]:
        last = self.values.shape[axis] - 1
        place = np.minimum(np.maximum((coordinate - self.origin[axis]) / self.step, 0), last)
        cell = place.astype(int)
        return cell, np.minimum(cell + 1, last), place - cell


def _thinned(points: Array, values: Array, size: float) -> tuple[Array, Array]:
    """The mean position and value in each square of this size."""
    cells = np.round((points - points.min(0)) / size).astype(np.int64)
    _, cell, count = np.unique(cells[:, 0] << 31 | cells[:, 1], return_inverse=True, return_counts=True)
    x, y, mean = (np.bincount(cell, column) / count for column in (*points.T, values))
    return np.column_stack([x, y]), mean


def _basis(coordinate: Array, spacing: float) -> tuple[Array, Array]:
    """The four cubic B-splines that cover each coordinate: their numbers and their values."""
    cell, u = np.divmod(coordinate / spacing, 1)
    values = np.stack([(1 - u) ** 3, 3 * u**3 - 6 * u**2 + 4, -3 * u**3 + 3 * u**2 + 3 * u + 1, u**3], -1) / 6
    return cell.astype(int)[:, None] + np.arange(4), values


def _spline_level(points: Array, left: Array, axes: list[Array], spacing: float) -> Array:
    """Fit one lattice to `left`, take the fit out of `left`, and return it on the grid of `axes`."""
    (i, along), (j, across) = (_basis(points[:, axis], spacing) for axis in (0, 1))
    shape = [int(axis[-1] / spacing) + 6 for axis in axes]
    node = (i[:, :, None] * shape[1] + j[:, None, :]).reshape(-1, 16)
    weight = (along[:, :, None] * across[:, None, :]).reshape(-1, 16)
    total = np.bincount(node.ravel(), weight.ravel(), shape[0] * shape[1]) + UNSUPPORTED
    lattice = np.zeros(len(total))
    for _ in range(PASSES):
        change = np.bincount(node.ravel(), (weight * left[:, None]).ravel(), len(total)) / total
        left -= (change[node] * weight).sum(1)
        lattice += change
    (i, along), (j, across) = (_basis(axis, spacing) for axis in axes)
    rows = np.einsum("ikj,ik->ij", lattice.reshape(shape)[i], along)
    return np.einsum("ijk,jk->ij", rows[:, j], across)
