"""Text tables of start and end times, protected zones and strengths, as columns that name a file's header fields."""

from pathlib import Path

from demultiple_cli.errors import DemultipleError
from demultiple_cli.navigation.keys import matching_field
from demultiple_cli.parameters.kinds import Kind
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.survey.headings import read_columns
from demultiple_cli.survey.tables import require_seconds
from demultiple_cli.traces import Array

BEYOND = 5.0  # times the record's length: a later time is in milliseconds
IGNORED = "line", "latitude", "longitude"


def horizon_columns(path: Path, what: str, kind: Kind, file: SegyFile) -> dict[str, Array]:
    """The table must have a heading: its first column could be offsets, shots or CDPs."""
    table = read_columns(path, what, {})
    columns = {name: column for name, column in table.values.items() if name not in IGNORED}
    for name in kind.headings:
        table.one_of(name)
    if other := columns.keys() - {*kind.headings, *kind.may_have}:
        raise DemultipleError(
            f"{table.label} has a column of {min(other).replace('_', ' ')}, which it cannot use; "
            "keep to shot, ffid, cdp, x, y and offset"
        )
    for name in columns.keys() & {"time", "top", "base"} - table.with_unit:
        longest = file.interval * file.shape[1] + float(file.survey.delay.max())
        require_seconds(columns[name], BEYOND * max(longest, 4.0), table.label)
    keys = {key: columns.pop(key) for key in ("record", "shot", "cdp") if key in columns}
    if any(name.endswith(("x", "y")) and name != "velocity" for name in columns):
        file.require_geometry()
    elif keys:
        key, numbers = next(iter(keys.items()))
        columns[matching_field(file, key, numbers, table.label, between=True)] = numbers
    return columns
