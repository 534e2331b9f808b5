"""An open SEG-Y or Seismic Unix file: its samples, its header values and its survey."""

import hashlib
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from demultiple_cli.blocks.files import PIECE
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.blocks.sizes import format_size
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.segy import checks, text
from demultiple_cli.segy.fields import FIELDS, HEADER, INTERVAL, SAMPLE_COUNT, SCALARS, Field, standard_field
from demultiple_cli.segy.geometry import Positions, find_positions, survey_of
from demultiple_cli.segy.headers import FOOT, apply_scalar, column, usable_time_scalar
from demultiple_cli.segy.layout import HEAD, Layout, recognise
from demultiple_cli.segy.reader import Reader
from demultiple_cli.segy.samples import FORMATS
from demultiple_cli.segy.scan import Scan, scan
from demultiple_cli.segy.source import open_source
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

TABLE_BYTES = 200  # per trace: its header fields and its row of the survey
NOT_SEISMIC = (*range(2, 11), *range(18, 23))  # trace kinds: dead, dummy and auxiliary


@dataclass(eq=False)
class SegyFile:
    """Traces with headers. Only what reading samples needs is pickled; a copy scans again if it must."""

    name: str
    reader: Reader
    interval: float  # seconds
    spooled: bool = False
    _scanned: Scan | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return SegyFile, (self.name, self.reader, self.interval)

    @property
    def layout(self) -> Layout:
        return self.reader.layout

    @property
    def shape(self) -> tuple[int, int]:
        return self.reader.shape

    def read(self, indices: Array) -> Array:
        return self.reader.read(indices)

    def headers(self, indices: Array) -> Array:
        """uint8 (len(indices), 240), big-endian"""
        return self.reader.headers(indices) if self._scan.headers is None else self._scan.headers[indices]

    @cached_property
    def fields(self) -> dict[str, Field]:
        """Where each named field is. Seismic Unix uses the bytes of the CDP coordinates for other things."""
        absent = {name: FIELDS[name]._replace(byte=0) for name in ("cdp_x", "cdp_y") if self.layout.su}
        return FIELDS | absent | dict(self.reader.overrides)

    def field(self, name: str | int) -> Array:
        """A header value of every trace, by name or first byte. Lengths are metres and times are seconds."""
        field = self.fields[name] if isinstance(name, str) else standard_field(name)
        values = self._scan.columns[name] if isinstance(name, str) else self._gather(field)
        if field.type[0] == "f":
            checks.require_finite(self.name, str(name), field, values)
        if field.scale == "none":
            return values.astype(np.int64 if field.type[0] != "f" else float)
        if not values.any():
            return np.zeros(len(values))
        if field.scale == "time":
            return apply_scalar(values, self._time_scalar) / 1000
        if field.scale != "length" and field.type[0] != "f":
            values = apply_scalar(values, self.field(SCALARS[field.scale]))
        return values.astype(float) * (FOOT if self.layout.feet else 1.0)

    @cached_property
    def live(self) -> Array:
        """False for dead, auxiliary and all-zero traces."""
        return ~np.isin(self.field("kind"), NOT_SEISMIC) & ~self._scan.silent

    @cached_property
    def positions(self) -> Positions:
        return find_positions(self)

    @cached_property
    def survey(self) -> Survey:
        return survey_of(self)

    def pair(self) -> "tuple[SegyFile, SegyFile] | None":
        """(data, model) if this is a pairs stream."""
        if not self.paired:
            return None
        data, model = (
            replace(self, reader=replace(self.reader, member=member), _scanned=self._scan.every_other(member))
            for member in (0, 1)
        )
        return data, model

    @property
    def paired(self) -> bool:
        return self.layout.paired and self.reader.member is None

    def require_geometry(self) -> None:
        """Refuse a file whose headers do not say where its traces are, or put one absurdly far away."""
        checks.require_geometry(self)

    def require_same_traces(self, other: "SegyFile") -> None:
        """Refuse a model that does not belong to these data, trace for trace."""
        checks.require_same_traces(self, other)

    def text_headers(self) -> list[bytes]:
        """The main text header, then the extended ones."""
        if self.layout.su:
            return [text.blank_header()]
        starts = [0, *(HEAD + text.BLOCK * index for index in range(self.layout.text_blocks))]
        return [self.reader.file.peek(start, text.BLOCK) for start in starts]

    def digest(self) -> str:
        """A hash of every byte of the file."""
        file, digest = self.reader.file, hashlib.sha256()
        for position in range(0, file.size, PIECE):
            digest.update(file.peek(position, PIECE))
        return digest.hexdigest()

    def summary(self) -> dict[str, Any]:
        """What the file holds, in types that JSON has."""
        layout = self.layout
        return {
            "file": self.name,
            "format": "Seismic Unix" if layout.su else f"SEG-Y revision {layout.revision}",
            "byte_order": "big-endian" if layout.order == ">" else "little-endian",
            "sample_format": FORMATS[layout.format].name,
            "traces": self.shape[0],
            "live_traces": int(self.live.sum()),
            "samples": self.shape[1],
            "interval": self.interval,
            "units": "feet" if layout.feet else "metres",
            "positions": self.positions.origin,
            "pairs": self.paired,
            "extended_text_headers": layout.text_blocks,
            "trace_header_extensions": layout.extensions,
        }

    @property
    def _scan(self) -> Scan:
        if self._scanned is None:
            self._scanned = scan(self.reader, self.fields, self.name, keep_headers=False)
        return self._scanned

    @cached_property
    def _time_scalar(self) -> Array:
        return usable_time_scalar(self.field("time_scalar"), self.layout.revision, self.name)

    def _gather(self, field: Field) -> Array:
        indices = np.arange(self.shape[0])
        parts = self.reader.pieces(len(indices))
        return np.concatenate([column(self.headers(indices[part]), field).astype(field.type) for part in parts])


def open_segy(
    path: Path | str | None,
    runner: Runner | None = None,
    overrides: Mapping[str, Field] | None = None,
    interval: float | None = None,
    salvage: bool = False,
) -> SegyFile:
    """Recognise and scan a file, or standard input if `path` is None. Its tables count against the runner's memory."""
    runner = runner or Runner()
    source, name, spooled = open_source(None if path is None else Path(path), runner.scratch)
    reader = Reader(source, recognise(source, name, salvage), overrides or {}, salvage=salvage)
    if not reader.layout.whole or reader.layout.count < reader.layout.promised:
        log.warning("%s is cut short; keeping its %d whole traces", name, reader.layout.count)
    file = SegyFile(name, reader, _interval(reader, name, interval), spooled)
    keep_headers = _reserve(runner, name, file.shape[0])
    file._scanned = scan(reader, file.fields, name, keep_headers, runner.progress)
    file.reader = replace(reader, ordinary=file._scanned.ordinary)
    return file


def _reserve(runner: Runner, name: str, count: int) -> bool:
    """Set aside memory for the tables of `count` traces, and say whether whole headers fit as well."""
    if count * TABLE_BYTES > runner.memory:
        raise ParameterError(
            f"{name}: the header tables of {count} traces need {format_size(count * TABLE_BYTES)}; "
            "raise --memory, or process the file in parts"
        )
    keep_headers = count * HEADER <= runner.memory // 32
    runner.reserved += count * (TABLE_BYTES + HEADER * keep_headers)
    return keep_headers


def _interval(reader: Reader, name: str, given: float | None) -> float:
    """The flag, or else the binary header, or else the first trace headers."""
    headers = reader.headers(np.arange(reader.pieces(reader.shape[0])[0].stop))
    stated, lengths = column(headers, INTERVAL), column(headers, SAMPLE_COUNT)
    if lengths[0] not in (0, reader.layout.length):
        log.debug("%s: its trace headers say %d samples, but it has %d", name, lengths[0], reader.layout.length)
    binary, traces = reader.layout.interval, int(np.bincount(stated[stated > 0], minlength=1).argmax())
    if given:
        return given
    if not binary and not traces:
        raise DemultipleError(
            f"{name} has no sample interval in bytes 3217-3218 or in trace bytes 117-118; give --interval SECONDS"
        )
    if binary and traces and abs(binary - traces) >= 1:
        log.warning(
            "%s: the sample interval is %g ms in the binary header but %g ms in the trace headers; "
            "using the first (--interval overrides it)",
            *(name, binary / 1000, traces / 1000),
        )
    return (binary or traces) / 1e6
