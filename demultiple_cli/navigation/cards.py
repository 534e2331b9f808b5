"""Records of 80 fixed columns, as in P1/90 and SPS. Columns count from 1, as in their specifications."""

import math
import re
from dataclasses import dataclass

import numpy as np

from demultiple_cli.errors import DemultipleError
from demultiple_cli.navigation.keys import line_name
from demultiple_cli.survey.text import Line, lines_of, require_memory
from demultiple_cli.survey.vocabulary import FOOT, US_FOOT
from demultiple_cli.traces import Array

CARD = 80
CARD_BYTES = 400  # of memory for a record, with its copies and the numbers read from it
LARGEST = 1e10  # ten columns hold no more, except with an exponent
Span = tuple[int, int]  # first and last column
_RECORD = np.dtype([("number", np.int32), ("text", f"S{CARD}")])


@dataclass(frozen=True)
class Cards:
    label: str  # the file and its format, for messages
    records: Array  # the `number` of each line, and its `text` in ASCII

    @classmethod
    def of(cls, label: str, text: str) -> "Cards":
        """Tapes have no line ends, and some programs indent every record."""
        text, lines = text.replace("\u00a0", " ").replace("\u2212", "-"), text.count("\n", 0, -CARD)
        require_memory(label, CARD_BYTES * max(lines, len(text) // CARD))
        on_tape = (Line(1 + first // CARD, text[first : first + CARD]) for first in range(0, len(text), CARD))
        numbered = lines_of(text) if re.search(r"\S\s*?\n\s*\S", text) else on_tape
        filled = ((number, line.strip(" ").encode("ascii", "replace")) for number, line in numbered if line.strip())
        return cls(label, np.fromiter(filled, _RECORD))

    def __len__(self) -> int:
        return len(self.records)

    def starting(self, *starts: str) -> "Cards":
        return self.where(np.any([np.strings.startswith(self.records["text"], s.encode()) for s in starts], axis=0))

    def where(self, chosen: Array | slice) -> "Cards":
        return Cards(self.label, self.records[chosen])

    @property
    def line_numbers(self) -> Array:
        return self.records["number"]

    def texts(self) -> list[str]:
        return [text.decode().ljust(CARD) for text in self.records["text"]]

    def cells(self, span: Span) -> Array:
        """The bytes in these columns, without the spaces around them."""
        columns = self.records["text"][:, None].view("S1")[:, span[0] - 1 : span[1]]
        return np.strings.strip(columns.view(f"S{columns.shape[1]}")[:, 0])

    def names(self, span: Span) -> Array:
        cells, index = np.unique(self.cells(span), return_inverse=True)
        return np.array([line_name(cell.decode()) for cell in cells], str)[index]

    def numbers(self, span: Span, what: str, required: bool = False) -> Array:
        """NaN where the columns are blank or hold only dashes."""
        cells, values = self.cells(span), np.full(len(self), math.nan)
        given = (np.strings.strip(cells, b"-") != b"") | required
        try:
            values[given] = cells[given].astype(float)
        except ValueError:
            values[given] = [_number(cell) for cell in cells[given]]
        wrong = given & (~(np.abs(values) < LARGEST) | (np.strings.find(self.records["text"], b"\t") >= 0))
        if len(self) and given[-1] and span[1] - span[0] > 5 and b"." not in cells[-1]:  # the file may be cut here
            wrong[-1] |= len(self.records["text"][-1]) < span[1]
        if wrong.any():
            row = int(np.argmax(wrong))
            cell = self.where(slice(row, row + 1)).texts()[0][span[0] - 1 : span[1]]
            raise DemultipleError(
                f"{self.label}, line {self.line_numbers[row]}: columns {span[0]}-{span[1]} should hold the {what}, "
                f"not {cell!r}; export the file again with fixed columns, spaces and decimal points"
            )
        return values

    def header(self, *headers: str) -> str:
        """What these header records say after their description, in lower case."""
        return " ".join(text[32:] for text in self.starting(*headers).texts()).lower()

    def metres_per_unit(self, *headers: str) -> float:
        """From the header records that name the unit or give its factor. Without any, lengths are metres."""
        said = self.header(*headers)
        factors = [float(number) for number in re.findall(r"\d*\.\d+", said)]
        if factors and factors[-1] > 0:
            return factors[-1]
        if re.search(r"f(ee|oo)?t", said):
            return US_FOOT if re.search(r"us|survey|american", said) else FOOT
        if re.search(r"[a-z]{3}", said) and not re.search(r"met(re|er)", said):
            raise DemultipleError(f"{self.label}: the unit in {headers[0]} is not understood; add its factor to metres")
        return 1.0


def _number(cell: bytes) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
