"""Write traces in file order, as big-endian IEEE SEG-Y or as Seismic Unix, while later ones are computed."""

import logging
import struct
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from demultiple_cli.blocks.files import as_bytes, pieces
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.blocks.stage import Stage
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.segy import seal, text
from demultiple_cli.segy.fields import HEADER, INTERVAL, SAMPLE_COUNT, Field, byte_swap
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.segy.headers import column
from demultiple_cli.segy.layout import HEAD
from demultiple_cli.segy.output import Write
from demultiple_cli.segy.samples import IEEE
from demultiple_cli.segy.scan import classify
from demultiple_cli.traces import Array, Traces

log = logging.getLogger(__name__)

LARGEST_WORD = 65535
SU_ORDERS = {"su": "=", "su-xdr": ">"}


@dataclass(frozen=True)
class Template:
    """Everything about an output but its samples."""

    shape: tuple[int, int]
    interval: float
    like: SegyFile | None = None  # whose headers are kept
    edits: Sequence[tuple[Field, Array]] = field(default_factory=list)  # stored values: one, or one per trace
    to: str = "segy"
    paired: bool = False

    @property
    def microseconds(self) -> float:
        return round(self.interval * 1e6, 6)

    @property
    def words(self) -> tuple[int, int]:
        """(sample count, interval) for two-byte fields; zero where they do not fit."""
        length, interval = (value if value <= LARGEST_WORD else 0 for value in (self.shape[1], self.microseconds))
        return int(length), round(interval)

    def trace_headers(self, indices: Array) -> Array:
        headers = self.like.headers(indices) if self.like else np.zeros((len(indices), HEADER), np.uint8)
        for place, values in self.edits:
            column(headers, place)[:] = values[indices] if values.ndim else values
        column(headers, SAMPLE_COUNT)[:], column(headers, INTERVAL)[:] = self.words
        return headers

    def file_header(self, record: str, count: int) -> bytes:
        """Text and binary headers: revision 1, or 2 if the sample count or interval needs it."""
        main, *extended = text.with_record(self.like.text_headers() if self.like else [text.blank_header()], record)
        head = bytearray(main + self._kept_binary())
        for byte, value in ((3217, self.words[1]), (3221, self.words[0]), (3225, IEEE), (3501, 0x0100), (3503, 1)):
            struct.pack_into(">H", head, byte - 1, value)
        struct.pack_into(">H", head, 3504, len(extended))
        if self.words != (self.shape[1], self.microseconds):
            struct.pack_into(">Id", head, 3268, self.shape[1], self.microseconds)
            struct.pack_into(">I", head, 3296, 0x01020304)
            head[3500] = 2
        head[seal.PLACE] = seal.Seal(count, self.paired).pack()
        return bytes(head) + b"".join(extended)

    def _kept_binary(self) -> bytes:
        """The input's binary header, big-endian, without the fields that describe its own layout."""
        if not self.like or self.like.layout.su:
            return bytes(54) + struct.pack(">H", 1) + bytes(344)  # metres
        binary = self.like.reader.file.peek(text.BLOCK, HEAD - text.BLOCK)
        values = struct.unpack_from(self.like.layout.order + "3I24H", binary)
        return struct.pack(">3I24H", *values) + bytes(40) + binary[100:300] + bytes(100)


def write_traces(
    write: Write, template: Template, result: Traces | Stage, runner: Runner, record: str, data: Traces | None = None
) -> None:
    """Write `result` under the template's headers. With `data`, each trace follows its data trace, as a pair."""
    if tuple(result.shape) != tuple(template.shape):
        raise ValueError(f"a result of shape {result.shape} for headers of shape {template.shape}")
    members = 1 if data is None else 2
    encode = _encoder(template)
    head = template.file_header(record, members * template.shape[0]) if template.to == "segy" else b""
    with closing(_in_file_order(result, runner)) as blocks:
        for first, samples in blocks:
            for part in pieces(len(samples), members * (HEADER + 4 * template.shape[1])):
                indices = np.arange(first + part.start, first + part.stop)
                _require_finite(samples[part], indices)
                rows = encode(indices, [samples[part]] if data is None else [data.read(indices), samples[part]])
                write(head)
                write(as_bytes(rows))
                head = b""
            del samples


def _encoder(template: Template) -> Callable[[Array, list[Array]], Array]:
    order = np.dtype(SU_ORDERS.get(template.to, ">") + "f4").str[0]
    swap = byte_swap(True, template.like.reader.overrides if template.like else {}) if order == "<" else slice(None)
    _check_losses(template)

    def encode(indices: Array, members: list[Array]) -> Array:
        rows = np.empty((len(indices), len(members), HEADER + 4 * template.shape[1]), np.uint8)
        rows[:, :, :HEADER] = template.trace_headers(indices)[:, None, swap]
        for member, samples in enumerate(members):
            rows[:, member, HEADER:].view(order + "f4")[...] = samples
        return rows

    return encode


def _check_losses(template: Template) -> None:
    like = template.like
    if template.to != "segy" and not all(template.words):
        raise ParameterError("Seismic Unix holds at most 65535 samples, 1 to 65535 microseconds apart; write SEG-Y")
    if template.to != "segy" and template.paired:
        raise ParameterError("a pairs stream cannot be written as Seismic Unix; pass it through `demultiple subtract`")
    if like and template.to != "segy" and like.layout.feet:
        log.warning("%s is in feet, which Seismic Unix cannot record: its headers will read as metres", like.name)
    if like and like.layout.extensions:
        log.warning("%s: its revision 2 trace header extensions are left out, as segyio cannot read them", like.name)
    if like and like.layout.end < like.reader.file.size:
        log.warning("%s: its revision 2 trailer is left out, as segyio cannot read it", like.name)


def _require_finite(samples: Array, indices: Array) -> None:
    if (broken := classify(samples)[1]).any():
        raise DemultipleError(
            f"the result for trace {indices[np.argmax(broken)] + 1} is not finite; "
            "check the input near it for huge amplitudes, and scale them down"
        )


def _in_file_order(result: Traces | Stage, runner: Runner) -> Generator[tuple[int, Array], None, None]:
    """(first trace, samples) of consecutive parts. Blocks that interleave must be stored before any can go out."""
    stage = result.in_file_order() if isinstance(result, Stage) else None
    if stage is None:
        stage = _copying(runner.store(result) if isinstance(result, Stage) else result, runner)
        runner = Runner(runner.jobs, runner.memory, runner.reserved, progress=runner.progress)
    position = 0
    with closing(runner.results(stage)) as results:
        for block, samples in results:
            yield from _with_gaps_filled(position, int(block.max()) + 1, block, samples)
            position = int(block.max()) + 1
            del samples
    yield from _with_gaps_filled(position, stage.shape[0], np.arange(0), np.empty((0, stage.shape[1]), np.float32))


def _copying(traces: Traces, runner: Runner) -> Stage:
    size = min(1 << 22, runner.block_budget // (4 * runner.jobs))
    indices = np.arange(traces.shape[0])
    blocks = [indices[part] for part in pieces(len(indices), 4 * traces.shape[1], size)]
    return Stage("writing", traces.shape, blocks, traces.read, 2 * size)


def _with_gaps_filled(first: int, end: int, block: Array, samples: Array) -> Iterator[tuple[int, Array]]:
    """Traces first to end - 1, in order: those of the block, and zeros for the rest."""
    if np.array_equal(block, np.arange(first, end)):
        yield first, samples
        return
    row = np.full(end - first, -1)
    row[block - first] = np.arange(len(block))
    for part in pieces(end - first, 4 * samples.shape[1]):
        filled, present = np.zeros((len(row[part]), samples.shape[1]), np.float32), row[part] >= 0
        filled[present] = samples[row[part][present]]
        yield first + part.start, filled
