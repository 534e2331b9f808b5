"""Compiled rays to the seabed and back, for the millions of traces that a 3D sum makes. See `WaterLayer.rays`."""

import numpy as np

from demultiple_cli.kernels.compiled import compiled, inner
from demultiple_cli.traces import Array

STEPS = 4  # of the reflection point; the time is stationary there, so it settles twice as fast


@compiled
def trace_rays(found: Array, places: Array, grid: Array, x0: float, y0: float, step: float) -> None:
    """For each geometry: the ray's length, the focusing at its reflection point, and that point's last step.

    `grid` (along x, along y, 4) holds the depth, its two slopes and the focusing.
    """
    for row in range(len(places)):
        mx, my, hx, hy = places[row, 0], places[row, 1], places[row, 2], places[row, 3]
        if row and (mx, my, hx, hy) == (places[row - 1, 0], places[row - 1, 1], places[row - 1, 2], places[row - 1, 3]):
            found[row] = found[row - 1]
            continue
        x = y = moved = square = focusing = 0.0  # the reflection point, from the midpoint
        for _ in range(STEPS):
            depth, px, py, focusing = _read(grid, (mx + x - x0) / step, (my + y - y0) / step)
            middle, rise = max(depth - px * x - py * y, 1e-3), (px * hx + py * hy) / 2
            tilt, share = 1 / (1 + px * px + py * py), min(max(rise / middle, -1.0), 1.0)
            square = hx * hx + hy * hy + 4 * tilt * middle * middle * (1 - share * share)
            uphill = tilt * middle * (1 - share * share)
            next_x, next_y = -share * hx / 2 - uphill * px, -share * hy / 2 - uphill * py
            moved, x, y = (next_x - x) ** 2 + (next_y - y) ** 2, next_x, next_y
        found[row, 0], found[row, 1], found[row, 2] = np.sqrt(square), focusing, np.sqrt(moved)


@inner
def _read(grid: Array, x: float, y: float) -> tuple[float, float, float, float]:
    """Bilinearly, at so many cells from the corner. Beyond the grid the edge holds."""
    x, y = min(max(x, 0.0), grid.shape[0] - 1.001), min(max(y, 0.0), grid.shape[1] - 1.001)
    i, j = int(x), int(y)
    u, v = x - i, y - j

    def one(n: int) -> float:
        near = grid[i, j, n] + u * (grid[i + 1, j, n] - grid[i, j, n])
        return near + v * (grid[i, j + 1, n] + u * (grid[i + 1, j + 1, n] - grid[i, j + 1, n]) - near)

    return one(0), one(1), one(2), one(3)
