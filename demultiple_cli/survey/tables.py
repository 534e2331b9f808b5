"""The numbers of a text table: velocities, water depths, statics, navigation or a signature.

A table is rows of numbers, under any title, among comments and empty rows. How its columns are separated, and
whether a comma is a decimal mark, is settled once for the whole file; what could be read two ways is refused.
"""

import csv
import io
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np

from demultiple_cli.errors import DemultipleError
from demultiple_cli.survey.text import Line, lines_of, read_text
from demultiple_cli.survey.vocabulary import REMARK, meaning
from demultiple_cli.traces import Array

_SPREADSHEET_ERROR = r"#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)"
_COMMENT = re.compile(rf"(?!{_SPREADSHEET_ERROR})#|//|(?<!\w)!|^[\s\"]*%")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_STARTS_AS_NUMBER = re.compile(r"[\s\"',;|]*([+-]?[.,]?\d|(nan|inf)\b)", re.IGNORECASE)
_WORD = re.compile(r"(?<![^\s,;|\"'(\[])(?!nan\b|inf\b)[^\W\d_]{2}", re.IGNORECASE)
_SLIP = re.compile(rf"\S[\d.]+|n/?a|null|none|[-?]|{_SPREADSHEET_ERROR}", re.IGNORECASE)  # such as O.5 for 0.5
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPING_SPACE = re.compile(r"(?<=\d)[\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_OTHER_UNIT = re.compile(r"(?:[(\[_/] ?|\bin )(ms|msec|milliseconds|ft|feet|km)\b", re.IGNORECASE)
_REMARK = re.compile(r"(?<![^\s,;|])[\"'(\[]*(?!nan\b|inf\b)[^\W\d_]['\s]?[^\W\d_]", re.IGNORECASE)
_NOT_PLAIN = re.compile(r"[^0-9eE.,+\- \t\n]")
_ANY_SEPARATOR = r"[\s,;|\"']+"
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u201c": '"', "\u201d": '"'})


MOST_ABOVE = 10_000  # lines before the first row
LONGEST_LINE = 10_000  # characters
LARGEST = 1e30  # beyond this a number marks a missing value


class Unreadable(Exception):
    """(line, cause and remedy)"""


@dataclass(frozen=True)
class TextTable:
    label: str  # the file and what it should hold, for messages
    above: list[Line]  # every line before the first row
    text: str  # from the first row on

    @classmethod
    def read(cls, path: Path | str, what: str) -> "TextTable":
        text, label = read_text(path, what), f"{path} ({what})"
        if not text.isascii():
            text = _GROUPING_SPACE.sub("", text).translate(_LOOKALIKES)
        if long := next((line for line in lines_of(text) if len(line.text) > LONGEST_LINE), None):
            raise DemultipleError(f"{label}, line {long.number}: it is too long for a row; write one row on each line")
        text = _without_remark_columns(text, label)
        if not (first := _first_row(text)):
            raise DemultipleError(f"{label} holds no numbers; write a row of numbers on each line")
        above = list(islice(lines_of(text), first - 1))
        table = cls(label, above, text[sum(len(line.text) + 1 for line in above) :])
        for line in list(_filled(iter(above)))[-1:]:
            if table.widths == [1] and _NUMBER.fullmatch(re.split(_ANY_SEPARATOR, line.text)[0]):
                raise table.fault(line, "it could be a title or a row; put # before the title, or before the remark")
        return table

    def rows(self) -> Iterator[Line]:
        """The lines from the first row of numbers on, without comments and empty rows."""
        return (Line(number + len(self.above), text) for number, text in _filled(lines_of(self.text)))

    @cached_property
    def widths(self) -> list[int]:
        """How many numbers the first rows may have, the likeliest first, while commas could mean two things."""
        heads = [_split_remark(row.text)[0] for row in islice(self.rows(), 5)]
        texts = [re.sub(r'"[^"]*"', lambda cell: cell[0].replace(",", ""), head) for head in heads]
        splits = [re.split(marks, text) for text in texts for marks in (r"[\s;|]+", r"[\s;|,]+")]
        counts = Counter(sum(bool(_STARTS_AS_NUMBER.match(cell)) for cell in cells) for cells in splits)
        return sorted(counts, key=lambda count: (count < 2, -counts[count]))

    def numbers(self, columns: tuple[int, ...], remarks: bool = False) -> Array:
        """float64 (rows, columns), with one of the allowed numbers of columns. With `remarks`, anything may follow."""
        if (plain := _read_plain(self.text)) is not None and plain.shape[1] in columns:
            return plain
        try:
            return _read_either_way(self, columns, remarks)
        except Unreadable as error:
            raise self.fault(*error.args) from None

    def without_heading(self, columns: tuple[int, ...]) -> Array:
        """The same, for numbers that will be taken as metres and seconds."""
        self.refuse_other_units([line for line in self.above if _WORD.search(line.text)][-1:])
        return self.numbers(columns)

    def refuse_other_units(self, lines: list[Line]) -> None:
        for line in lines:
            if unit := _OTHER_UNIT.search(line.text):
                spelled = {"ms": "milliseconds", "msec": "milliseconds", "ft": "feet"}.get(unit[1].lower(), unit[1])
                raise self.fault(line, f"it speaks of {spelled}; give each column's unit in a heading, as in x (ft)")

    def fault(self, line: Line, cause: str) -> DemultipleError:
        return DemultipleError(f"{self.label}, line {line.number}: {cause}")


def require_seconds(times: Array, longest: float, label: str) -> None:
    """Refuse times that are too large to be seconds, which most likely are milliseconds."""
    if (largest := np.abs(times).max()) > longest:
        raise DemultipleError(
            f"{label}: {largest:g} is too large for seconds (at most {longest:g}); "
            "if these are milliseconds, add (ms) to their heading or divide them by 1000"
        )


def _either(columns: tuple[int, ...]) -> str:
    return " or ".join(map(str, columns))


def _without_remark_columns(text: str, label: str) -> str:
    """A spreadsheet may have remarks in any column, and on several lines in quotes. Lines keep their numbers."""
    lines, kept = lines_of(text), io.StringIO()
    for heading in islice(lines, MOST_ABOVE):
        separator = max(",;\t|", key=heading.text.count)
        names = [meaning(cell) for cell in heading.text.strip(" " + separator).split(separator)]
        if _STARTS_AS_NUMBER.match(heading.text) and not _is_title(heading.text):
            return text
        if REMARK in names and len(names) > 1 and all(names):
            break
        kept.write(heading.text + "\n")
    else:
        return text
    last_only = names.index(REMARK) == len(names) - 1
    if last_only and '"' not in text:
        return text
    uncommented = ("" if _COMMENT.match(line.text.lstrip()) else line.text for line in lines)
    rows = csv.reader(chain([heading.text], uncommented), delimiter=separator, strict=True)
    writer, done = csv.writer(kept, delimiter=separator, lineterminator=""), 0
    margin = len(heading.text) - len(heading.text.lstrip(separator))
    try:
        for cells in rows:
            if any(cells[margin + len(names) :]):
                raise csv.Error("it has more cells than the heading")
            writer.writerow(cell for cell, name in zip(cells[margin:], names, strict=False) if name != REMARK)
            kept.write("\n" * (rows.line_num - done))
            done = rows.line_num
    except csv.Error as error:
        if last_only:
            return text
        raise DemultipleError(f"{label}, line {heading.number + done}: {error}; put each remark in quotes") from None
    return kept.getvalue()


def _filled(lines: Iterator[Line]) -> Iterator[Line]:
    for number, text in lines:
        bare = _COMMENT.split(text, maxsplit=1)[0]
        if bare.strip(" \t\f,;|\"'-="):
            yield Line(number, bare.strip())


def _first_row(text: str) -> int:
    """Its line number, or zero. A line of numbers and many words is a row unless a title or a heading follows it."""
    first, previous, before = 0, 0, ["", ""]
    for line in _filled(islice(lines_of(text), MOST_ABOVE)):
        if not _is_title(line.text):
            damaged = not first and _is_row_under(before[1], before[0])
            return first or (previous if damaged else line.number)
        wordy = _starts_as_row(line.text, before[1])
        first = (first or line.number) if wordy else 0
        previous, before = line.number, [before[1], line.text]
    return first


def _starts_as_row(text: str, above: str) -> bool:
    """Whether a line starts with two numbers, or with one under a heading of remarks."""
    first, second = [*re.split(_ANY_SEPARATOR, text.strip(" \t,;|\"'")), ""][:2]
    if not _NUMBER.fullmatch(first):
        return False
    return bool(_STARTS_AS_NUMBER.match(second) or ends_in_remarks(above))


def _is_row_under(text: str, heading: str) -> bool:
    """Whether a line is a damaged first row: it starts or ends in a number, and has the cells of the heading above."""
    cells, names = (re.split(r"[,;\t]", line.strip(",; ")) for line in (text, heading))
    return len(cells) == len(names) > 1 and any(_NUMBER.fullmatch(cells[end].strip(' "')) for end in (0, -1))


def _is_title(text: str) -> bool:
    """A title may start with a number ("2D line 7"), but a row with a slip in it must not pass for one."""
    cells = re.split(_ANY_SEPARATOR, text.strip(" \t,;|\"'"))
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    if _STARTS_AS_NUMBER.match(text):
        return len(_WORD.findall(text)) > numbers or (bool(_WORD.search(text)) and not _NUMBER.fullmatch(cells[0]))
    cells = re.split(_ANY_SEPARATOR, _split_remark(text)[0].strip(" \t,;|\"'"))
    return not (_SLIP.fullmatch(cells[0]) and len(cells) > 1 and all(map(_NUMBER.fullmatch, cells[1:])))


def ends_in_remarks(heading: str) -> bool:
    return meaning(re.split(_ANY_SEPARATOR, heading.strip(" \t,;|\"'"))[-1]) == REMARK


def _split_remark(text: str) -> tuple[str, str]:
    """(numbers, remark). A remark starts with a word that is neither a unit nor a name for a missing value."""
    if not (found := _REMARK.search(text)) or not found.start():
        return text, ""
    remark = text[found.start() :].strip(" \t,;|\"'()[]")
    if _SLIP.fullmatch(remark) or _OTHER_UNIT.match(f"({remark}"):
        return text, ""
    return text[: found.start()].rstrip(" \t,;|"), remark


def _read_plain(text: str) -> Array | None:
    """The table, if it has only numbers that can be read in one way. NumPy reads a large grid ten times as fast."""
    commas = "," in text
    if _NOT_PLAIN.search(text) or (commas and "." not in text) or ("\t" in text and " " in text):
        return None
    with suppress(ValueError):
        table = np.loadtxt((line.text for line in lines_of(text)), delimiter="," if commas else None, ndmin=2)
        return table if table.min() > -LARGEST and table.max() < LARGEST else None
    return None


def _read_either_way(table: TextTable, columns: tuple[int, ...], remarks: bool) -> Array:
    """Try commas as separators and as decimal marks. Exactly one reading must give an allowed table."""
    heads = (_split_remark(row.text)[0] for row in table.rows())
    marks = {mark for head in islice(heads, 1 if remarks else None) for mark in ";|," if mark in head}
    if separator := next((mark for mark in ";|" if mark in marks), None):
        return _read(table, separator, columns, remarks)
    if not marks:
        return _read(table, None, columns, remarks)
    tables, faults = [], []
    for separator in (",", None):
        try:
            tables.append(_read(table, separator, columns, remarks))
        except Unreadable as fault:
            faults.append(fault)
    if not tables:  # the fault of the reading that the first row suggests
        raise faults[bool(re.search(r"\d[ \t]+[-\d]", _split_remark(next(table.rows()).text)[0]))]
    if len(tables) == 2 and not np.array_equal(tables[0], tables[1]):
        fractions = any(re.search(r"\d,0\d|-0,", row.text) for row in table.rows())
        if fractions or len(np.unique(tables[0][:, 0])) < len(tables[0]):
            return tables[1]  # no column of whole numbers has 05 or -0, and a first column does not repeat
        cause = "its comma could be a decimal mark or separate two columns; use decimal points, or semicolons"
        raise Unreadable(next(row for row in table.rows() if "," in row.text), cause)
    return tables[0]


def _read(table: TextTable, separator: str | None, columns: tuple[int, ...], remarks: bool) -> Array:
    values, marks, width, margin = array("d"), _DecimalMarks(), 0, None
    hidden: Line | None = next(table.rows())  # stays if every remark ends in a number, which may be another column
    for line in table.rows():
        head, remark = _split_remark(line.text)
        cells = _cells(Line(line.number, head), separator)
        if margin is None:
            margin = next((index for index, cell in enumerate(cells) if cell), 0)
        cells = cells if any(cells[:margin]) else cells[margin:]
        beyond = [*cells[columns[0] :], *filter(None, [remark])]
        decimal_comma = separator == "," and len(beyond) > 1 and _NUMBER.fullmatch(beyond[0])  # as in 7,80,25,soft
        cells = cells[: columns[0]] if remarks and not decimal_comma else cells
        last = remark.rpartition(separator or ("\t" if "\t" in line.text else " "))[2]
        if remarks or not _NUMBER.fullmatch(last.strip().replace(",", ".")):
            hidden = None
        marks.note(line, cells)
        values.extend(_value(cell, line) for cell in cells)
        width = width or len(cells)
        if len(cells) not in columns or len(cells) != width:
            wanted, then = width if width in columns else _either(columns), f" before {remark[:40]!r}" * bool(remark)
            raise Unreadable(line, f"found {len(cells)} numbers{then}; write {wanted} on every line")
    if hidden:
        raise Unreadable(hidden, "it has words between its numbers; put remarks last, under the heading remark")
    marks.check()
    return np.frombuffer(values).reshape(-1, width)


def _cells(line: Line, separator: str | None) -> list[str]:
    text = line.text
    if separator is None and "\t" in text and (grouped := re.search(r"(?<!\S)-?\d{1,3} \d{3}(?!\d)", text)):
        raise Unreadable(line, f"{grouped[0]!r} could be one number or two; separate all columns with tabs")
    split = next(csv.reader([text], delimiter=separator, skipinitialspace=True)) if separator else text.split()
    cells = [cell.strip(" \t'\"") for cell in split]
    while cells and not cells[-1]:
        cells.pop()
    return cells


class _DecimalMarks:
    """1,500 is one and a half only if another number in the file shows that commas are decimal marks."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[Line, str]] = {}  # of each kind of number

    def note(self, line: Line, cells: list[str]) -> None:
        for cell in cells:
            if "," in cell:
                self._first.setdefault("doubtful" if _THOUSANDS.fullmatch(cell) else "comma", (line, cell))
            if "." in cell:
                self._first.setdefault("point", (line, cell))
        if len(self._first) > 1 and "point" in self._first:
            self.check()

    def check(self) -> None:
        first = self._first
        if "doubtful" in first and ("point" in first or "comma" not in first):
            line, cell = first["doubtful"]
            raise Unreadable(line, f"the comma in {cell!r} could mark decimals or thousands; write it without a comma")
        if "comma" in first and "point" in first:
            line, cell = first["point"]
            cause = f"{cell[:40]!r} has a point among decimal commas; use one mark, and none for thousands"
            raise Unreadable(line, cause)


def _value(cell: str, line: Line) -> float:
    plain = cell.replace(",", ".")
    if _NUMBER.fullmatch(plain) and abs(value := float(plain.lower().replace("d", "e"))) < LARGEST:
        return value
    if not cell:
        raise Unreadable(line, "a value is missing; fill it in or remove the row")
    raise Unreadable(line, f"{cell[:40]!r} is not a number; write plain numbers, and start comments with #")
