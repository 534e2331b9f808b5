"""Where the traces of a file are, and how they are encoded."""

import struct
from dataclasses import dataclass

from demultiple_cli.blocks.files import OpenFile
from demultiple_cli.segy.fields import HEADER, SAMPLE_COUNT
from demultiple_cli.segy.samples import FORMATS
from demultiple_cli.segy.seal import Content

HEAD = 3600  # the text and binary headers
WRAP = 1 << 16  # a two-byte sample count starts again from zero here
PROBES = 32  # trace headers that are compared with the first, spread over the file


@dataclass(frozen=True)
class FileStructure:
    """Sizes and positions are in bytes unless they say otherwise."""

    order: str  # ">" or "<"
    format: int  # the sample format code of bytes 3225-3226
    length: int  # samples per trace
    start: int = 0  # byte offsets of the traces
    end: int = 0
    origin: int = 0  # byte offset of the text header, which a tape label or another file may precede
    trailer: int = 0  # bytes after the traces that belong to this file
    swapped_samples: bool = False  # they have the other byte order than the headers
    su: bool = False
    revision: int = 0
    text_blocks: int = 0  # extended text headers
    extensions: int = 0  # further 240-byte headers on each trace
    interval: float = 0.0  # microseconds, by the binary header
    feet: bool = False
    promised: int = 0  # traces, if a header says
    paired: bool = False
    content: Content | None = None  # if a seal says

    @property
    def sample_order(self) -> str:
        return {">": "<", "<": ">"}[self.order] if self.swapped_samples else self.order

    @property
    def header_size(self) -> int:
        return HEADER * (1 + self.extensions)

    @property
    def width(self) -> int:
        """Bytes per trace."""
        return self.header_size + self.length * FORMATS[self.format].size

    @property
    def count(self) -> int:
        return max(0, self.end - self.start) // self.width

    @property
    def whole(self) -> bool:
        return self.count > 0 and self.start + self.count * self.width == self.end

    def stated_length(self, file: OpenFile, trace: int) -> bytes:
        """The two bytes in which a trace header, if one is there, gives its sample count."""
        return file.peek(self.start + trace * self.width + SAMPLE_COUNT.span.start, 2)

    def confirmed(self, file: OpenFile) -> bool:
        """Whether the first two trace headers both give this sample count, as far as two bytes can hold it."""
        low = struct.pack(self.order + "H", self.length % WRAP)
        first, second = (file.peek(self.start + trace * self.width + SAMPLE_COUNT.span.start, 4) for trace in (0, 1))
        return first[:2] == second[:2] == low and (any(low) or (first == second and any(first)))

    def agreement(self, file: OpenFile) -> float:
        """The share of some trace headers that repeat the first one's sample count, as they do if this is right."""
        headers = (self.end - self.start - HEADER) // self.width + 1
        if headers < 2:
            return float(self.whole)
        probes = {*range(1, min(headers, 5)), *range(headers - 1, 0, -max(1, headers // PROBES))}
        first = self.stated_length(file, 0)
        return sum(self.stated_length(file, trace) == first for trace in probes) / len(probes)


def number_at(raw: bytes, byte: int, code: str) -> int:
    """The number of a struct code that starts at a byte, counted from 1; zero beyond the end."""
    return struct.unpack_from(code, raw, byte - 1)[0] if len(raw) >= byte - 1 + struct.calcsize(code) else 0


def byte_order(head: bytes) -> str | None:
    """The order in which a SEG-Y file header has a known sample format, if in either."""
    return next((order for order in "><" if len(head) == HEAD and number_at(head, 3225, order + "H") in FORMATS), None)
