"""Tables of water depths, statics or velocities, placed on the map by their coordinates or by the traces' keys."""

import logging
from pathlib import Path

import numpy as np

from demultiple_cli.blocks.machine import MEMORY
from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.statics import LARGEST
from demultiple_cli.earth.velocity import Velocity, VelocityField, varying_columns, velocity_table
from demultiple_cli.errors import DemultipleError
from demultiple_cli.messages import flag
from demultiple_cli.navigation.keys import KEY_FIELDS, header_keys, matching_field
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.segy.positions import NONE, OFFSETS, line_axis
from demultiple_cli.survey.headings import Columns, read_columns
from demultiple_cli.survey.tables import require_seconds
from demultiple_cli.survey.text import require_memory
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

ENOUGH = 0.7  # of the shots, which a table should cover
REACH = 0.05  # of the survey's extent: how far beyond its rows a table covers in any case
STRAIGHT = 0.02  # a line that is no wider than this share of its length
HALF_A_CELL = 0.75  # of the rows' spacing: no point of a square grid's cell is farther from a corner
MOST_CORNERS = 10_000  # rows that are triangulated, which is enough for their outline
SCATTER = 3  # steps between numbers: traces of one number that lie farther from their centre are in several places
ROW_BYTES = 1000  # of the free memory for each row: fitting a surface takes half of that
FEWEST_ROWS = 50_000  # are kept in any memory
SOURCE_FIELDS = ("source_point", "shotpoint", "record")


def depth_columns(path: Path) -> Columns:
    return read_columns(path, "water depths", {2: ("x", "depth"), 3: ("x", "y", "depth")})


def water_depth_rows(table: Columns, file: SegyFile, water_velocity: float) -> Array:
    """Rows of (x, depth) or (x, y, depth) in metres, in the file's map coordinates. Wild depths are left in."""
    lengths = [name for name in ("depth", "source_water", "receiver_water") if name in table.values]
    quantity = table.one_of(*lengths or ("depth", "time", "one_way_time", "elevation"))
    depths = table.values[quantity] * (-1 if quantity == "elevation" else 1)
    if quantity in ("time", "one_way_time"):
        depths = _seconds(table, quantity, file) * water_velocity / (2 if quantity == "time" else 1)
    return _placed(table, file, depths)


def bottom_property_rows(path: Path, file: SegyFile, quantity: str) -> Array:
    """Rows of (x, value) or (x, y, value). `quantity` is "reflectivity" or "seabed_velocity"."""
    table = read_columns(path, quantity.replace("_", " "), {2: ("x", quantity), 3: ("x", "y", quantity)})
    plain = ["velocity"] * (quantity == "seabed_velocity" and "velocity" in table.values)
    return _placed(table, file, table.values[table.one_of(quantity, *plain)])


def static_rows(path: Path, file: SegyFile, sign: str) -> Array:
    """Rows of (x, delay) or (x, y, delay). `sign` is "correction" or "delay", and yields to a heading that says."""
    table = read_columns(path, "statics", {2: ("x", "static"), 3: ("x", "y", "static")})
    quantity = table.one_of("static", "correction", "delay", "time", "source_static", "receiver_static")
    require_seconds(table.values[quantity], LARGEST, table.label)
    if (quantity, sign) == ("correction", "delay"):
        log.warning("%s is headed as corrections, so --statics-sign delay does not apply to it", table.label)
    is_delay = (quantity if quantity in ("correction", "delay") else sign) == "delay"
    return _placed(table, file, table.values[quantity] * (1 if is_delay else -1))


def velocity_field(value: float | Path | None, file: SegyFile) -> VelocityField | None:
    """From --velocity: a number, a table of time and velocity, or one that also says where each row is."""
    if not isinstance(value, Path):
        return None if value is None else VelocityField.uniform(Velocity.constant(value))
    table, rows = velocity_table(value)
    require_memory(table.label, ROW_BYTES // 2 * len(rows))
    if not varying_columns(table):
        return VelocityField.from_rows(rows, str(value))
    places = _located(table, file)
    midpoints = file.survey.midpoint[file.live, : places.shape[1]]
    apart = np.maximum(places.min(0) - midpoints.max(0), midpoints.min(0) - places.max(0)).max()
    if apart > max(np.ptp(places, axis=0).max(), np.ptp(midpoints, axis=0).max()):
        raise DemultipleError(
            f"{table.label} lies {apart:.0f} m from the midpoints of {file.name}; give metres, as in bytes 73-88"
        )
    return VelocityField.from_rows(np.column_stack([places, rows]), str(value))


def _seconds(table: Columns, quantity: str, file: SegyFile) -> Array:
    """Times without a unit are seconds, unless the water bottom would then lie below the end of the traces."""
    times, end = table.values[quantity], file.interval * file.shape[1] + float(file.survey.delay.max())
    if quantity in table.with_unit or np.median(times) <= end:
        return times
    log.warning("%s: its times (twt) lie beyond the record as seconds; reading them as milliseconds", table.label)
    return times / 1000


def _placed(table: Columns, file: SegyFile, values: Array) -> Array:
    """Rows of place and value, with a warning if they leave many shots uncovered."""
    places, most = _located(table, file), max(FEWEST_ROWS, MEMORY.get() // ROW_BYTES)
    if len(places) > most:
        kept = _thinned(places, file, most)
        log.warning(
            "%s has %d rows; using %d that are spread evenly around the survey, so raise %s for more",
            *(table.label, len(places), len(kept), flag("memory")),
        )
        places, values = places[kept], values[kept]
    _warn_of_poor_cover(table, places, file)
    return np.column_stack([places, values])


def _thinned(places: Array, file: SegyFile, most: int) -> Array:
    """Indices of the rows within the longest offset of the survey; if those are too many, of one in each grid cell."""
    survey, axes = file.survey, places.shape[1]
    ends = np.concatenate([survey.source[file.live, :axes], survey.receiver[file.live, :axes]])
    margin = max(survey.offset[file.live].max(), REACH * np.ptp(ends, axis=0).max())
    near = np.flatnonzero(((places >= ends.min(0) - margin) & (places <= ends.max(0) + margin)).all(1))
    kept = near if len(near) > 1 else np.arange(len(places))
    cell = max(np.ptp(places[kept], axis=0).max() / most, 1e-3)
    while len(kept) > most:
        cells = ((places[kept] - places[kept].min(0)) // cell).astype(np.int64)
        kept = kept[np.sort(np.unique(cells[:, 0] << 31 | cells[:, -1], return_index=True)[1])]
        cell *= np.sqrt(max(len(kept) / most, 1.2))
    return kept


def _located(table: Columns, file: SegyFile) -> Array:
    """(rows, 1 or 2): x alone, or x and y."""
    if not file.live.any():
        raise DemultipleError(f"{file.name} has no live trace: all are zero, or marked dead in bytes 29-30")
    prefix = next((prefix for prefix in ("", "source_", "receiver_") if f"{prefix}x" in table.values), None)
    key = next((key for key in KEY_FIELDS if key in table.values), None)
    has_y = any(f"{end}y" in table.values for end in ("", "source_", "receiver_"))
    if prefix is not None and (has_y or key is None or _runs_along_x(file)):
        y = [table.values[table.one_of(f"{prefix}y")]] if has_y else []
        places = np.column_stack([table.values[f"{prefix}x"], *y])
    elif key is not None:
        points = _keyed_points(table, key, file)
        places = np.column_stack([points.real] if _runs_along_x(file) else [points.real, points.imag])
    else:
        raise DemultipleError(
            f"{table.label} does not say where its rows are; give grid x (and y), or a shotpoint, ffid, station or cdp"
        )
    return places


def _shot_points(file: SegyFile) -> Array:
    return np.unique(file.survey.source[file.live] @ np.array([1, 1j]))


def _runs_along_x(file: SegyFile) -> bool:
    """Whether the shots are on one straight line along which x changes enough to tell places apart."""
    points = _shot_points(file)
    axis = line_axis(points)
    return abs(axis.real) > 0.5 and bool(np.ptp((points / axis).imag) <= STRAIGHT * np.ptp((points / axis).real))


def _keyed_points(table: Columns, key: str, file: SegyFile) -> Array:
    """Complex positions of the rows: between those of the nearest keys that traces have, or in line with them."""
    if file.positions.origin in (OFFSETS, NONE):
        raise DemultipleError(
            f"{table.label} is by {key}, but {file.name} has no coordinates; "
            "place its shots with `demultiple convert --shot-spacing` first"
        )
    field, survey = matching_field(file, key, table.values[key], table.label, between=True), file.survey
    ends = survey.source if field in SOURCE_FIELDS else survey.midpoint if field == "cdp" else survey.receiver
    points = ends[file.live] @ np.array([1, 1j])
    numbers, index = np.unique(header_keys(file, field)[file.live], return_inverse=True)
    centres = (np.bincount(index, points.real) + 1j * np.bincount(index, points.imag)) / np.bincount(index)
    if len(numbers) == 1:
        return centres[0] + table.values[key] - numbers[0]
    if (scatter := np.abs(points - centres[index])).max() > SCATTER * np.median(np.abs(np.diff(centres))):
        raise DemultipleError(
            f"{table.label} is by {key}, but {file.name} has number {numbers[index[scatter.argmax()]]:.10g} "
            f"({file.fields[field]}) in several places; give x and y instead"
        )
    within = np.clip(table.values[key], numbers[0], numbers[-1])
    per_number = (centres[-1] - centres[0]) / (numbers[-1] - numbers[0])
    return np.interp(within, numbers, centres) + (table.values[key] - within) * per_number


def _warn_of_poor_cover(table: Columns, places: Array, file: SegyFile) -> None:
    """A single row is a constant, and covers everything."""
    shots = _shot_points(file)
    if len(np.unique(places, axis=0)) < 2:
        return
    reach = REACH * np.hypot(np.ptp(shots.real), np.ptp(shots.imag))
    if places.shape[1] == 1:
        covered = (shots.real >= places.min() - reach) & (shots.real <= places.max() + reach)
    else:
        covered = _near_rows(np.unique(places, axis=0), np.column_stack([shots.real, shots.imag]), reach)
    if covered.mean() < ENOUGH:
        log.warning(
            "%s covers only %.0f %% of the shots of %s, so the rest is extrapolated; add rows for them",
            *(table.label, 100 * covered.mean(), file.name),
            extra=DOUBT,
        )


def _near_rows(rows: Array, shots: Array, reach: float) -> Array:
    """Shots among the rows, or beside a row by no more than the rows' own spacing."""
    from scipy.spatial import Delaunay, KDTree, QhullError

    tree = KDTree(rows)
    near = tree.query(shots)[0] <= max(reach, HALF_A_CELL * float(np.median(tree.query(rows, 2)[0][:, 1])))
    if near.all():
        return near
    try:
        return near | (Delaunay(rows[:: 1 + len(rows) // MOST_CORNERS] - rows[0]).find_simplex(shots - rows[0]) >= 0)
    except QhullError:  # the rows are on one line
        return near
