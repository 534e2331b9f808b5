"""An open SEG-Y or Seismic Unix file: its samples, its header values and its survey."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from demultiple_cli.blocks.files import PIECE
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.blocks.sizes import format_size
from demultiple_cli.errors import ParameterError
from demultiple_cli.segy import checks, floats, head, notes, timing
from demultiple_cli.segy.auxiliary import AUXILIARY, DEAD, find_auxiliary
from demultiple_cli.segy.dialects import fields_of
from demultiple_cli.segy.extension import cable_numbers
from demultiple_cli.segy.fields import HEADER, Field
from demultiple_cli.segy.geometry import survey_of
from demultiple_cli.segy.joining import Part, join, traces_in
from demultiple_cli.segy.layout import laid_out
from demultiple_cli.segy.positions import Positions, find_positions
from demultiple_cli.segy.reader import Reader
from demultiple_cli.segy.recognise import recognise
from demultiple_cli.segy.samples import FORMATS
from demultiple_cli.segy.scan import scan
from demultiple_cli.segy.scanned import Input, ScannedFile
from demultiple_cli.segy.seal import Content
from demultiple_cli.segy.source import open_source
from demultiple_cli.segy.weights import has_weights
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

TABLE_BYTES = 165  # per trace: its header fields and its row of the survey, at their peak while strays are sought
NOT_SEISMIC = (*DEAD, *AUXILIARY)  # trace kinds
ORDERS = {">": "big-endian", "<": "little-endian"}
Source = Path | str | None  # None is standard input


class SegyFile(ScannedFile):
    """Traces with a survey. Only what reading samples needs is pickled; a copy scans again if it must."""

    def __reduce__(self) -> tuple[Any, ...]:
        return SegyFile, (self.name, self.reader, self.interval)

    @cached_property
    def auxiliary(self) -> Array:
        return find_auxiliary(self)

    @cached_property
    def seismic(self) -> Array:
        """False for dead, auxiliary and all-zero traces."""
        return ~(np.isin(self.field("kind"), DEAD) | self.auxiliary | self.scan.silent)

    @property
    def live(self) -> Array:
        """The seismic traces, less those with a stray position or absurd amplitudes."""
        return self.survey.live

    @cached_property
    def positions(self) -> Positions:
        return find_positions(self, self.seismic)

    @cached_property
    def survey(self) -> Survey:
        return survey_of(self, self.positions, checks.without_overflow(self, self.seismic))

    def cables(self) -> Array:
        """Each trace's cable number, from --header or else from extension 1; zero where there is none."""
        if self.fields["cable"].byte or not self.structure.extensions:
            return self.field("cable")
        indices = np.arange(self.shape[0])
        raws = (self.reader.raw(indices[part]) for part in self.reader.pieces(len(indices)))
        return np.concatenate([cable_numbers(raw[:, HEADER : 2 * HEADER], self.structure.order) for raw in raws])

    def pair(self) -> "tuple[SegyFile, SegyFile] | None":
        """(data, model) if this is a pairs stream."""
        if not self.paired:
            return None
        data, model = (
            replace(self, reader=replace(self.reader, member=member), scanned=self.scan.every_other(member))
            for member in (0, 1)
        )
        return data, model

    @property
    def paired(self) -> bool:
        return self.structure.paired and self.reader.member is None

    @property
    def content(self) -> Content:
        return Content.MODEL if self.reader.member == 1 else self.structure.content or Content.DATA

    def require_plain(self) -> None:
        """Refuse a pairs stream."""
        if self.paired:
            raise ParameterError(
                f"{self.name} is a pairs stream of data and model; pass it through `demultiple subtract` first"
            )

    def require_geometry(self) -> None:
        """Refuse a pairs stream, or a file whose headers do not say where its traces are."""
        self.require_plain()
        checks.require_geometry(self, self.positions.origin, self.survey)

    def require_same_traces(self, other: "SegyFile") -> None:
        """Refuse a model that does not belong to these data, trace for trace."""
        checks.require_same_traces(self, other)

    def text_headers(self) -> list[bytes]:
        """The main text header, then the extended ones."""
        return head.text_headers(self.reader)

    def history(self) -> str:
        """All the text in the file's headers, with the records of the commands that wrote it."""
        return head.history(self.reader)

    def notes(self) -> notes.Notes:
        """What earlier commands found, and left in the file's headers."""
        return notes.read_notes(bytes(head.plain_head(self.reader)), self.history())

    def digest(self) -> str:
        """A hash of every byte of the file."""
        file, digest = self.reader.file, hashlib.sha256()
        for position in range(0, file.size, PIECE):
            digest.update(file.peek(position, PIECE))
        return digest.hexdigest()

    def summary(self) -> dict[str, Any]:
        """What the file holds, in types that JSON has."""
        structure, data = self.structure, (self.pair() or [self])[0]
        return {
            "file": self.name,
            "format": "Seismic Unix" if structure.su else f"SEG-Y revision {structure.revision}",
            "byte_order": ORDERS[structure.order]
            + f", samples {ORDERS[structure.sample_order]}" * structure.swapped_samples,
            "sample_format": FORMATS[structure.format].name,
            "content": self.content.name.lower(),
            "traces": self.shape[0],
            "live_traces": int(data.live.sum()) * (1 + self.paired),
            "auxiliary_traces": int(data.auxiliary.sum()) * (1 + self.paired),
            "samples": self.shape[1],
            "interval": self.interval,
            "units": "feet" if structure.feet else "metres",
            "positions": data.positions.origin,
            "pairs": self.paired,
            "extended_text_headers": structure.text_blocks,
            "trace_header_extensions": structure.extensions,
        }


def open_segy(
    path: Source | Sequence[Source],
    runner: Runner | None = None,
    overrides: Mapping[str, Field] | None = None,
    interval: float | None = None,
    salvage: bool = False,
    sample_format: str | None = None,
    sample_order: str | None = None,
    choose: Callable[[int], Array] | None = None,
) -> SegyFile:
    """Recognise and scan a file, or several as one line. The tables count against the runner's memory.

    Of several files, only the traces that `choose` gives are taken. It is told how many each file has.
    """
    runner = runner or Runner()
    paths = [path] if path is None or isinstance(path, Path | str) else list(path)
    inputs: list[Input] = []

    def parts_of(place: Source) -> Iterator[Part]:
        source = open_source(None if place is None else Path(place), runner.scratch)
        headers, count, held, code = None, 0, 0, floats.NAMED_FORMATS.get(sample_format or "")
        for (part, name, spooled, _), structure in recognise(source, runner.scratch, salvage, code):
            structure = floats.settled(part, structure, name, sample_format, sample_order)
            reader = Reader(part, structure, {}, salvage=salvage)
            moved = laid_out(head.text_headers(reader)[1:], fields_of(structure, {}), name)
            reader = replace(reader, overrides=moved | dict(overrides or {}))
            taken = choose(traces_in(structure)) if choose else None
            headers, held = headers or head.FileHeaders.of(reader), held + traces_in(structure)
            count += traces_in(structure) if taken is None else len(taken)
            yield Part(name, reader, timing.sample_interval(reader, name, interval), spooled, taken)
        assert headers
        inputs.append(Input(None if place is None else Path(place), count, headers, held))

    parts = chain.from_iterable(map(parts_of, paths))
    whole = next(parts)
    if second := next(parts, None):
        whole = join(whole, chain([second], parts), runner.scratch.file())
    name = whole.name if len(paths) == 1 else f"{whole.name} (with {len(paths) - 1} more)"
    file = SegyFile(name, whole.reader, whole.interval, whole.spooled, inputs=inputs)
    return _scanned(file, runner, interval is not None)


def _scanned(file: SegyFile, runner: Runner, interval_given: bool) -> SegyFile:
    keep_headers = _reserve(runner, file.name, file.shape[0])
    file.scanned = scan(file.reader, file.fields, file.name, keep_headers, runner.display)
    seismic = ~(np.isin(file.field("kind"), (-1, *NOT_SEISMIC)) | file.scan.silent)
    timing.check_one_interval(file, seismic, interval_given)
    weight = file.fields["weight"] if has_weights(file, seismic) else None
    file.reader = replace(file.reader, ordinary=file.scan.ordinary, weight=weight)
    return file


def _reserve(runner: Runner, name: str, count: int) -> bool:
    """Set aside memory for the tables of `count` traces, and say whether whole headers fit as well."""
    if count * TABLE_BYTES > runner.memory:
        raise ParameterError(
            f"{name}: the header tables of {count} traces need {format_size(count * TABLE_BYTES)}; "
            "raise --memory, or name a file for each sail line and give -o '{}_clean.sgy'"
        )
    keep_headers = count * HEADER <= runner.memory // 32
    runner.reserved += count * (TABLE_BYTES + HEADER * keep_headers)
    return keep_headers
