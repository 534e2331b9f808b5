"""Text tables by their headings, which give the order of the columns and their units."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from demultiple_cli.errors import DemultipleError
from demultiple_cli.survey.tables import TextTable, ends_in_remarks
from demultiple_cli.survey.text import Line
from demultiple_cli.survey.vocabulary import REMARK, Column, is_unit, meaning
from demultiple_cli.traces import Array

LONGEST_NAME = 6  # words, as in "two way time in ms"
MOST_WORDS = 100  # a longer line is prose, and would be slow to cut into names
FIRST_COLUMNS = ("x", "y", "shot", "record", "station", "cdp", "time")
_SEPARATOR = re.compile(r"[,;\t|]")
_COMMENT_MARK = re.compile(r"^[\s\"]*(#|//|!|%)+")


@dataclass(frozen=True)
class Columns:
    """A table's columns by quantity, in metres and seconds."""

    label: str  # the file and what it should hold, for messages
    values: dict[str, Array]
    with_unit: set[str]  # the quantities whose unit the heading gives

    def one_of(self, *quantities: str) -> str:
        """The only one of these that the table has."""
        present = [quantity for quantity in quantities if quantity in self.values]
        if len(present) != 1:
            names = " or ".join(quantity.replace("_", " ") for quantity in present or quantities)
            fault = (
                "has several columns that could serve; keep one of"
                if present
                else "lacks a column; give it one whose heading is"
            )
            raise DemultipleError(f"{self.label} {fault} {names}")
        return present[0]


def read_columns(path: Path | str, what: str, unheaded: Mapping[int, tuple[str, ...]]) -> Columns:
    """`unheaded` gives the quantities of a table without a heading, for each allowed number of columns."""
    table = TextTable.read(path, what)
    heading = _heading(table)
    if heading is None and not unheaded:
        raise DemultipleError(f"{table.label} has no heading; name the columns on the line above the numbers")
    if heading is None:
        rows = table.without_heading(tuple(unheaded))
        return Columns(table.label, dict(zip(unheaded[rows.shape[1]], rows.T, strict=True)), set())
    remarks = heading[-1] == REMARK
    heading = heading[: len(heading) - remarks]
    with_unit = {column.quantity for column in heading if column.factor}
    if not with_unit:
        table.refuse_other_units(table.above)
    columns = zip(heading, table.numbers((len(heading),), remarks).T, strict=True)
    return Columns(
        table.label, {column.quantity: values * (column.factor or 1) for column, values in columns}, with_unit
    )


def _heading(table: TextTable) -> list[Column] | None:
    """The last line above the numbers that names their columns, perhaps with their units on the next."""
    lines = [line for line in table.above if any(character.isalpha() for character in line.text)]
    units = _cells(lines.pop()) if len(lines) > 1 and all(map(is_unit, _cells(lines[-1]))) else []
    uncommented = [line for line in lines if not _COMMENT_MARK.match(line.text)]
    for line in reversed(lines):
        remarks = ends_in_remarks(line.text)  # these may start with numbers too
        counts = [*table.widths, *range(max(table.widths) - 1, 0, -1)] if remarks else table.widths
        if names := next((names for count in counts for names in _readings(line, count)), None):
            return _columns(table, line, names, units[: len(names)] if remarks else units) + [REMARK] * remarks
        if line is lines[-1] or line in uncommented[-1:]:
            _refuse_if_heading(table, line)
    return None


def _is_separated(text: str) -> bool:
    return bool(_SEPARATOR.search(text.strip(" \t,;|")))


def _cells(line: Line) -> list[str]:
    """Split at separators if there are any, or else into words. What is in brackets stays with its name."""
    text = re.sub(r"[(\[][^)\]]*[)\]]", lambda unit: re.sub(r"[\s,;]", "_", unit[0]), _COMMENT_MARK.sub("", line.text))
    if _is_separated(text):
        cells = _SEPARATOR.split(text)
    else:
        cells = (text if text.lstrip()[:1] in "([" else re.sub(r"\s+(?=[(\[])", "_", text)).split()
    return [cell.strip(" \"'") for cell in cells if cell.strip(" \"'")]


def _readings(line: Line, count: int) -> Iterator[tuple[str, ...]]:
    """The way to cut the line into `count` names that are all understood, if there is one. Remarks may follow."""
    cells = _cells(line)
    longest = 1 if _is_separated(line.text) else LONGEST_NAME

    @cache
    def names_from(first: int, left: int) -> tuple[str, ...] | None:
        if not left:
            return () if all(meaning(cell) == REMARK for cell in cells[first:]) else None
        for end in range(min(first + longest, len(cells)), first, -1):
            name = " ".join(cells[first:end])
            if meaning(name) not in (None, REMARK) and (rest := names_from(end, left - 1)) is not None:
                return (name, *rest)
        return None

    if len(cells) <= MOST_WORDS and (names := names_from(0, count)):
        yield names


def _columns(table: TextTable, line: Line, names: tuple[str, ...], units: list[str]) -> list[Column]:
    if units and len(units) != len(names):
        raise table.fault(line, "the units below it do not match its columns; write each beside its name, as in x (m)")
    texts = [
        name if name.strip(")]").endswith((f"({unit}", f"[{unit}")) else f"{name} {unit}"
        for name, unit in zip(names, units or [""] * len(names), strict=True)
    ]
    columns: list[Column] = []
    for text in texts:
        column = meaning(text)
        if column is None:
            raise table.fault(line, f"{text!r} has the wrong kind of unit; correct it")
        if column.quantity in (other.quantity for other in columns):
            raise table.fault(line, f"{text!r} names a quantity for the second time; remove one of the columns")
        columns.append(column)
    return columns


def _refuse_if_heading(table: TextTable, line: Line) -> None:
    """A title may say anything. A heading has a word for each column, or starts as headings do."""
    cells = _cells(line)
    if len(cells) < 2 or any(re.fullmatch(r"[\d.]+", cell) for cell in cells):
        return
    known = [meaning(cell) for cell in cells]
    fits, starts = len(cells) in table.widths, bool(known[0] and known[0].quantity in FIRST_COLUMNS)
    if _COMMENT_MARK.match(line.text):
        is_heading = fits and (starts or sum(map(bool, known)) > 1)
    else:
        set_apart = any(not later.text.strip(" \t,;") for later in table.above[line.number :])
        is_heading = starts or (fits and (not set_apart or _is_separated(line.text)))
    if is_heading and all(known):
        width = table.widths[0]
        raise table.fault(line, f"this heading does not fit rows of {width} numbers; name and fill each column")
    if is_heading:
        raise table.fault(
            line,
            f"the heading {cells[known.index(None)][:40]!r} is not understood; use names and units such as shotpoint, "
            "x (m), depth (ft) or time (ms), or remove the line if it is a title",
        )
