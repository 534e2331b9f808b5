"""The headers of an output: the input's, changed only where the kind of file written would misread them."""

import logging
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.segy import head, notes, seal, text
from demultiple_cli.segy.dialects import disputed_bytes
from demultiple_cli.segy.fields import FIELDS, HEADER, INTERVAL, SAMPLE_COUNT, Field
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.segy.headers import column, encode_fields
from demultiple_cli.segy.samples import IEEE
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

LARGEST_WORD = 65535
Edits = Sequence[tuple[Field, Array]]  # stored values: one, or one per trace


def kind_for(path: Path | None) -> str:
    """The `Template.to` that an output's name asks for."""
    return "su" if path and path.suffix.lower() == ".su" else "segy"


@dataclass(frozen=True)
class Template:
    """Everything about an output but its samples."""

    shape: tuple[int, int]
    interval: float
    like: SegyFile | None = None  # whose headers are kept
    edits: Edits = field(default_factory=list)
    to: str = "segy"
    paired: bool = False
    content: seal.Content = seal.Content.DATA
    traces: Array | None = None  # those of `like` that are written, if not all
    headers: head.FileHeaders | None = None  # in place of those of `like`
    noted: notes.Notes | None = None  # in place of those of `like`

    @property
    def microseconds(self) -> float:
        return round(self.interval * 1e6, 6)

    @property
    def words(self) -> tuple[int, int]:
        """(sample count, interval) for two-byte fields; zero where they do not fit."""
        length, interval = (value if value <= LARGEST_WORD else 0 for value in (self.shape[1], self.microseconds))
        return int(length), round(interval)

    @property
    def su(self) -> bool:
        return self.to != "segy"

    @cached_property
    def revision(self) -> int:
        """2 if a count or an interval needs it. Revision 0 stays so, unless it gains a time scalar."""
        if self.words != (self.shape[1], self.microseconds) or any(self._kept.first[head.OVERRIDES]):
            return 2
        scaled = any(place == FIELDS["time_scalar"] for place, _ in self.edits)
        return 0 if self.like and not (self.like.structure.su or self.like.structure.revision or scaled) else 1

    @property
    def weight(self) -> Field | None:
        """Where the weights are by which the samples must be scaled back, if the headers keep them."""
        return self.like.reader.weight if self.like and not self._cleared[FIELDS["weight"].span].any() else None

    def trace_headers(self, indices: Array) -> Array:
        indices = indices if self.traces is None else self.traces[indices]
        headers = self.like.headers(indices) if self.like else np.zeros((len(indices), HEADER), np.uint8)
        if self._cleared.any():
            headers[:, self._cleared] = 0
        for place, values in (*self._whole_milliseconds, *self.edits):
            column(headers, place)[:] = values[indices] if values.ndim else values
        column(headers, SAMPLE_COUNT)[:], column(headers, INTERVAL)[:] = self.words
        return headers

    def file_header(self, record: str, count: int) -> bytes:
        """Text and binary headers."""
        first = bytearray(self._kept.first)
        extended = head.recorded(first, self._kept.extended, record)
        if self.noted is not None:
            first[notes.PLACE] = notes.packed(self.noted)
        words = {3217: self.words[1], 3221: self.words[0], 3225: IEEE, 3501: self.revision << 8}
        for byte, value in (words | {3503: 1, 3505: len(extended)}).items():  # 3503: all traces have one length
            struct.pack_into(">H", first, byte - 1, value)
        if self.revision == 2:
            struct.pack_into(">Id", first, 3268, self.shape[1], self.microseconds)
            struct.pack_into(">I", first, 3296, 0x01020304)
        first[seal.PLACE] = seal.Seal(count, self.paired, self.content).pack()
        return bytes(first) + b"".join(extended)

    @cached_property
    def _kept(self) -> head.FileHeaders:
        return self.headers or head.FileHeaders.of(self.like.reader if self.like else None)

    @cached_property
    def _cleared(self) -> Array:
        """The header bytes that would gain another meaning."""
        if self.like and self.like.structure.su != self.su:
            return disputed_bytes(self.like.reader.overrides, weight=True)
        if self.like and not self.su and self.revision and not self.like.structure.revision:
            return disputed_bytes(self.like.reader.overrides, weight=False)
        return np.zeros(HEADER, bool)

    @cached_property
    def _times(self) -> dict[str, Array]:
        """The times in seconds, if they have a scalar that Seismic Unix would not apply."""
        if not self.like or not self.su or np.abs(self.like.field("time_scalar")).max() <= 1:
            return {}
        places = self.like.fields.items()
        return {name: self.like.field(name) for name, place in places if place.scale == "time" and place.byte}

    @cached_property
    def _whole_milliseconds(self) -> Edits:
        if not self.like or not self._times:
            return []
        scalar = self.like.fields["time_scalar"]
        times = encode_fields(self._times, self.like.fields | {"time_scalar": scalar._replace(byte=0)})
        return [*times, (scalar, np.array(0))]

    def check_losses(self) -> None:
        """Refuse what cannot be written, and warn of what is left out."""
        if self.su and not all(self.words):
            raise ParameterError("Seismic Unix holds at most 65535 samples, 1 to 65535 microseconds apart; write SEG-Y")
        if self.su and self.paired:
            raise ParameterError(
                "a pairs stream cannot be written as Seismic Unix; pass it through `demultiple subtract`"
            )
        if self.like:
            for loss in self._losses(self.like):
                log.warning("%s: %s", self.like.name, loss)

    def _losses(self, like: SegyFile) -> list[str]:
        rounded = any(np.abs(1000 * times - np.round(1000 * times)).max() > 1e-6 for times in self._times.values())
        unkept = like.scan.used & self._cleared
        unkept[FIELDS["weight"].span] = False  # they have been applied
        other = "Seismic Unix" if self.su else f"SEG-Y revision {self.revision}"
        trailer = like.structure.trailer
        losses = {
            "it is in feet, which Seismic Unix cannot record: its headers will read as metres": (
                self.su and like.structure.feet
            ),
            "Seismic Unix cannot keep its layout stanza, so give --header for the fields that it moves": (
                self.su and any(text.stanzas(self._kept.extended, ("seg:layout",)))
            ),
            "its delays and statics are rounded to whole milliseconds, as Seismic Unix has no time scalar": rounded,
            f"bytes 181-232 of its trace headers are cleared, as they mean something else in {other}": unkept.any(),
            "its revision 2 trace header extensions are left out, as segyio cannot read them; "
            "their positions and depths go into the standard headers": like.structure.extensions,
            f"its trailer is left out ({trailer} bytes), as segyio cannot read it": trailer,
        }
        return [loss for loss, happens in losses.items() if happens]
