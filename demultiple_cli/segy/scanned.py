"""A file's header values in metres and seconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy.dialects import fields_of
from demultiple_cli.segy.fields import IBM_FLOAT, INTERPOLATED, SCALARS, Field, standard_field
from demultiple_cli.segy.head import FileHeaders
from demultiple_cli.segy.headers import FOOT, apply_scalar, column, usable_time_scalar
from demultiple_cli.segy.reader import Reader
from demultiple_cli.segy.samples import from_ibm
from demultiple_cli.segy.scan import Scan, scan
from demultiple_cli.segy.structure import FileStructure
from demultiple_cli.traces import Array

LARGEST_VALUE = 1e15  # of a header field in floating point


class Input(NamedTuple):
    """One of the files that were opened as one."""

    path: Path | None  # None is standard input
    traces: int  # that were taken
    headers: FileHeaders
    held: int  # traces, taken or not


@dataclass(eq=False)
class ScannedFile:
    """Traces with headers, before anything is concluded from those."""

    name: str
    reader: Reader
    interval: float  # seconds
    spooled: bool = False
    scanned: Scan | None = None
    inputs: Sequence[Input] = ()

    @property
    def structure(self) -> FileStructure:
        return self.reader.structure

    @property
    def shape(self) -> tuple[int, int]:
        return self.reader.shape

    def read(self, indices: Array) -> Array:
        return self.reader.read(indices)

    def headers(self, indices: Array) -> Array:
        """uint8 (len(indices), 240), big-endian"""
        return self.reader.headers(indices) if self.scan.headers is None else self.scan.headers[indices]

    @cached_property
    def fields(self) -> dict[str, Field]:
        """Where each named field is."""
        return fields_of(self.structure, self.reader.overrides)

    def field(self, name: str | int) -> Array:
        """A header value of every trace, by name or first byte. Lengths are metres and times are seconds."""
        field = self.fields[name] if isinstance(name, str) else standard_field(name)
        values = self.scan.columns[str(name)] if name in self.scan.columns else self.stored(field)
        if field.type == IBM_FLOAT:
            with np.errstate(all="ignore"):
                values = from_ibm(values)
        if field.floating:
            self._require_finite(str(name), field, values)
        if field == self.fields["kind"]:
            values = values.astype(np.int64) - INTERPOLATED * (values >= INTERPOLATED)
        if field.scale == "none":
            return values.astype(float if field.floating else np.int64)
        if not values.any():
            return np.zeros(len(values))
        if field.scale == "time":
            return apply_scalar(values, self.time_scalar) / 1000
        if field.scale != "length" and not field.floating:
            values = apply_scalar(values, self.field(SCALARS[field.scale]))
        return values.astype(float) * (FOOT if self.structure.feet else 1.0)

    def stored(self, field: Field) -> Array:
        """Any bytes of every header, without a scalar."""
        if not field.byte or not self.scan.used[field.span].any():
            return np.zeros(self.shape[0], field.stored_as)
        indices = np.arange(self.shape[0])
        parts = self.reader.pieces(len(indices))
        return np.concatenate([column(self.headers(indices[part]), field).astype(field.stored_as) for part in parts])

    @property
    def scan(self) -> Scan:
        if self.scanned is None:
            self.scanned = scan(self.reader, self.fields, self.name, keep_headers=False)
        return self.scanned

    @cached_property
    def time_scalar(self) -> Array:
        return usable_time_scalar(self.field("time_scalar"), self.name)

    def _require_finite(self, name: str, field: Field, values: Array) -> None:
        if (wrong := ~(np.abs(values) < LARGEST_VALUE)).any():
            trace = int(np.argmax(wrong))
            raise DemultipleError(
                f"{self.name}: trace {trace + 1} has {values[trace]} as {name} in {field}; "
                "check the type given to --header"
            )
