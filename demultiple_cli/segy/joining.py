"""Several files as one line. Their traces are copied to scratch as big-endian IEEE floats, so they may be mixed."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from demultiple_cli.blocks.files import OpenFile, Rows, pieces
from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy.dialects import disputed_bytes
from demultiple_cli.segy.fields import FIELDS, HEADER
from demultiple_cli.segy.head import plain_head, text_headers
from demultiple_cli.segy.reader import Reader
from demultiple_cli.segy.samples import IEEE
from demultiple_cli.segy.seal import Content
from demultiple_cli.segy.structure import FileStructure
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)


class Part(NamedTuple):
    name: str
    reader: Reader
    interval: float  # seconds
    spooled: bool  # it is a copy in scratch
    taken: Array | None = None  # its ascending traces that are joined, if not all

    @property
    def traces(self) -> Array:
        return np.arange(traces_in(self.reader.structure)) if self.taken is None else self.taken


def join(first: Part, others: Iterable[Part], copy: OpenFile) -> Part:
    """The traces of all parts under the file headers of the first. Each part is needed only while it is copied."""
    head = b"" if first.reader.structure.su else plain_head(first.reader) + b"".join(text_headers(first.reader)[1:])
    copy.write(0, memoryview(head))
    rows = Rows(copy, len(head), HEADER + 4 * first.reader.structure.length)
    structures, ends = [first.reader.structure], [0, _append(rows, 0, first)]
    for part in others:
        _require_alike(first, part)
        structures.append(part.reader.structure)
        ends.append(_append(rows, ends[-1], part))
    structure = _joined_structure(structures, rows, ends[-1])
    if structure.revision:
        _clear_revision_0(rows, structures, np.diff(ends), first.reader)
    log.info("joined %d files, %d traces in all, under the file headers of the first", len(structures), ends[-1])
    if any(one.extensions or one.trailer for one in structures):
        log.warning("%s: trailers and trace header extensions are left out when files are joined", first.name)
    return Part(first.name, replace(first.reader, file=copy, structure=structure), first.interval, spooled=True)


def traces_in(structure: FileStructure) -> int:
    return structure.count - structure.count % 2 * structure.paired  # a salvaged pairs stream may end on half a pair


def _append(rows: Rows, count: int, part: Part) -> int:
    """Copy a part after `count` traces, and return the new count."""
    reader, traces = part.reader, part.traces
    for piece in reader.pieces(len(traces)):
        raw = reader.raw(traces[piece])
        samples = np.empty((len(raw), reader.structure.length), np.float32)
        reader.decode(raw, samples)
        copied = np.hstack([reader.headers_of(raw), samples.astype(">f4").view(np.uint8)])
        rows.write(count + np.arange(piece.start, piece.stop), copied)
    return count + len(traces)


def _joined_structure(structures: list[FileStructure], rows: Rows, count: int) -> FileStructure:
    first = structures[0]
    return FileStructure(
        order=">",
        format=IEEE,
        length=first.length,
        start=rows.start,
        end=rows.start + count * rows.width,
        su=first.su,
        revision=max(structure.revision for structure in structures),
        text_blocks=first.text_blocks,
        interval=first.interval,
        feet=first.feet,
        paired=first.paired,
        content=first.content if len({structure.content for structure in structures}) == 1 else None,
    )


def _clear_revision_0(rows: Rows, structures: list[FileStructure], counts: Array, reader: Reader) -> None:
    """Among later revisions, what a part of revision 0 has in bytes 181-232 would gain a meaning."""
    old = np.repeat([not structure.revision for structure in structures], counts)
    traces, cleared = np.flatnonzero(old), np.flatnonzero(disputed_bytes(reader.overrides, weight=False))
    for piece in pieces(len(traces), rows.width):
        raw = rows.read(traces[piece])
        raw[:, cleared] = 0
        rows.write(traces[piece], raw)
    if len(traces):
        log.warning("the files mix SEG-Y revisions, so bytes 181-232 are cleared in those of revision 0")


def _require_alike(first: Part, part: Part) -> None:
    for ours, theirs in zip(_traits(first), _traits(part), strict=True):
        if ours != theirs:
            raise DemultipleError(
                f"{part.name} has {theirs}, but {first.name} has {ours}; process them apart, or make them alike"
            )


def _traits(part: Part) -> list[str]:
    structure, moved = part.reader.structure, part.reader.overrides
    places = [f"{name} in {moved[name]}" for name in FIELDS if name in moved and moved[name].byte]
    return [
        "Seismic Unix headers" if structure.su else "SEG-Y headers",
        f"{structure.length} samples in a trace",
        f"a sample interval of {1000 * part.interval:g} ms",
        "lengths in feet" if structure.feet else "lengths in metres",
        ", ".join(places) or "its header fields in their standard places",
        "pairs of data and model" if structure.paired else "plain traces",
        "a model of the multiples" if structure.content == Content.MODEL else "data",
    ]
