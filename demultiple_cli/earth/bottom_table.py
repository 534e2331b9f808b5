"""The water bottom as the text table that --water-depth, --reflectivity and --seabed-velocity read."""

from pathlib import Path

import numpy as np

from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

CELL = 0.45  # wavelengths between rows: two to the finest relief that a water bottom is given
MOST_TRACES = 2_000_000  # whose ends show where the survey lies
COLUMNS = {  # heading and format
    "x (m)": "%.3f",
    "y (m)": "%.3f",
    "depth (m)": "%.4f",
    "reflectivity": "%.4f",
    "seabed velocity (m/s)": "%.1f",
    "water velocity (m/s)": "%.2f",
}


def bottom_rows(water: WaterLayer, mapped: Survey, layout: Layout) -> Array:
    """Rows of `COLUMNS` under the shots and receivers, in the map coordinates of `mapped`. Depths have no tide."""
    live = np.flatnonzero(mapped.live)
    live = live[:: 1 + len(live) // MOST_TRACES]
    ends = ("midpoint",) if layout.geometry.is_section else ("source", "receiver")
    points, local = (np.concatenate([getattr(one, end)[live] for end in ends]) for one in (mapped, layout.survey))
    cells = np.round((local - local.min(0)) / (CELL * layout.wavelength)).astype(np.int64)
    _, cell, count = np.unique(cells[:, 0] << 31 | cells[:, 1], return_inverse=True, return_counts=True)
    points, local = (np.column_stack([np.bincount(cell, x) / count for x in some.T]) for some in (points, local))
    speed = water.velocity * water.velocity_ratio_at(local)
    return np.column_stack(
        [points, water.seabed(local), water.reflectivity_at(local), speed, 0 * speed + water.velocity]
    )


def write_bottom_table(rows: Array, path: Path) -> None:
    """A line along x needs no y, and is then read back without smoothing."""
    kept = [0, *range(1 if np.ptp(rows[:, 1]) else 2, len(COLUMNS))]
    names, formats = np.array(list(COLUMNS.items()))[kept].T
    np.savetxt(path, rows[:, kept], formats.tolist(), delimiter=", ", header=", ".join(names), comments="")
