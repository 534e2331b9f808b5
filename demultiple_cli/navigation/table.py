"""Navigation as a text table, whose heading says by what it is keyed and what it gives."""

from pathlib import Path

import numpy as np

from demultiple_cli.earth.statics import LARGEST
from demultiple_cli.errors import DemultipleError
from demultiple_cli.navigation.channels import Channels
from demultiple_cli.navigation.keys import (
    Values,
    chosen_line,
    header_keys,
    line_name,
    looked_up,
    matching_field,
)
from demultiple_cli.segy.fields import FIELDS
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.survey.headings import Columns, read_columns
from demultiple_cli.survey.tables import require_seconds
from demultiple_cli.traces import Array

# What a column that names no end of the trace sets, at the end that its keys imply
PLAIN = {"x": "x", "y": "y", "depth": "water", "elevation": "elevation"}
PLAIN |= dict.fromkeys(("static", "correction", "delay"), "static")
IGNORED = {"shot", "record", "channel", "cable", "station", "cdp", "line", "latitude", "longitude"}


def read_navigation_table(path: Path, line: str | None) -> Columns:
    table = read_columns(path, "navigation", {})
    if line is not None and "line" in table.values:
        chosen = chosen_line(np.array([line_name(str(number)) for number in table.values["line"]]), line, table.label)
        return Columns(table.label, {name: values[chosen] for name, values in table.values.items()}, table.with_unit)
    return table


def is_by_station(table: Columns) -> bool:
    return "station" in table.values and not {"channel", "shot", "record"} & set(table.values)


def table_values(table: Columns, file: SegyFile, known: Values) -> Values:
    """`known` is what other files gave, which may include each trace's receiver station."""
    if is_by_station(table):
        return _by_station(table, file, known)
    columns = table.values
    key = next((key for key in ("record", "shot") if key in columns), None)
    if key is None and "channel" not in columns:
        raise DemultipleError(f"{table.label} has no key; head a column shotpoint, ffid, channel or station")
    keys: Array = np.zeros(1)
    wanted: Array = np.zeros(file.shape[0])
    if key:
        keys, wanted = columns[key], header_keys(file, matching_field(file, key, columns[key], table.label))
    if "channel" in columns:
        channels, listed = Channels(file, wanted, table.label), columns["channel"]
        keys = np.broadcast_to(keys, len(listed))
        if "cable" in columns:
            listed, own = channels.by_streamer(keys, columns["cable"], listed)
        else:
            own = channels.running(keys, listed)
        keys, wanted = keys + 1j * listed, wanted + 1j * own
    elif "station" in columns and {"x", "y"} & set(columns):
        raise DemultipleError(f"{table.label} could place shots or stations; head its columns source x or receiver x")
    rows = _fields(table, "receiver" if "channel" in columns else "source")
    if "station" in columns:
        rows["receiver_station" if "channel" in columns else "source_point"] = columns["station"]
    if key == "record" and "shot" in columns:
        rows["source_point"] = columns["shot"]
    return looked_up(keys, _required(rows, table), wanted, table.label)


def _by_station(table: Columns, file: SegyFile, known: Values) -> Values:
    """Sources that stand at stations get their values too, unless another file gave them."""
    values: Values = {}
    for end, field in (("source", "source_point"), ("receiver", "receiver_station")):
        stations = known.get(field, file.field(field))
        rows = _required(_fields(table, end), table)
        rows = {name: column for name, column in rows.items() if name.startswith(end) and name not in known}
        if np.isin(stations, table.values["station"]).any() and stations.any():
            values |= looked_up(table.values["station"], rows, stations, table.label)
        elif end == "receiver" and rows:
            raise DemultipleError(
                f"{table.label} is by station, but no trace of {file.name} is at one of them; say where the stations "
                "are with --header receiver_station=BYTE, or add a table of shot, channel and station"
            )
    return values


def _fields(table: Columns, end: str) -> Values:
    """The columns by the header fields that they set."""
    rows: Values = {}
    for quantity, column in table.values.items():
        if quantity not in IGNORED:
            name, values = _field(quantity, column, end)
            if name not in FIELDS or name in rows:
                raise DemultipleError(
                    f"{table.label}: its column of {quantity.replace('_', ' ')} sets no header of its own; "
                    "keep to positions, elevations, depths, offsets and statics"
                )
            if FIELDS[name].scale == "time":
                require_seconds(values, LARGEST, table.label)
            rows[name] = values
    return rows


def _field(quantity: str, column: Array, end: str) -> tuple[str, Array]:
    if quantity == "receiver_depth":
        return "receiver_elevation", -column
    return f"{end}_{PLAIN[quantity]}" if quantity in PLAIN else quantity, -column if quantity == "delay" else column


def _required(rows: Values, table: Columns) -> Values:
    if not rows:
        raise DemultipleError(f"{table.label} gives nothing to merge; add grid coordinates, depths or statics")
    return rows
