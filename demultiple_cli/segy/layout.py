"""Recognise a file: where its traces are, and how they are encoded. No size in a header is trusted unchecked."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.blocks.files import OpenFile, Rows
from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy.fields import HEADER
from demultiple_cli.segy.samples import FORMATS, IEEE
from demultiple_cli.segy.seal import Seal, read_seal
from demultiple_cli.segy.text import BLOCK, ends_text

HEAD = 3600  # the text and binary headers
MOST_SAMPLES = 1 << 24
MOST_TEXT_BLOCKS = 10_000
SALVAGE = "copy it again, or keep its whole traces with `demultiple convert --salvage`"


@dataclass(frozen=True)
class Layout:
    order: str  # ">" or "<"
    format: int
    length: int  # samples per trace
    start: int = 0  # byte offsets of the traces
    end: int = 0
    su: bool = False
    revision: int = 0
    text_blocks: int = 0  # extended text headers
    extensions: int = 0  # further 240-byte headers on each trace
    interval: float = 0.0  # microseconds, by the binary header
    feet: bool = False
    promised: int = 0  # traces, if a header says
    paired: bool = False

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


def recognise(file: OpenFile, name: str, salvage: bool = False) -> Layout:
    """The layout that best explains the file. With `salvage`, a file that was cut short is accepted."""
    head = file.peek(0, HEAD)
    if not head:
        cause = "check that the command before this one succeeded" if file.path is None else "check how it was made"
        raise DemultipleError(f"{name} is empty; {cause}")
    fault, candidates = None, []
    try:
        candidates += _segy_layouts(file, head, name)
    except DemultipleError as error:
        fault = error
    candidates += [layout for layout in _su_layouts(file, head) if _is_su(file, layout)]
    if not candidates:
        raise fault or foreign(name, head)
    layout = max(candidates, key=lambda layout: _merit(file, layout))
    _check_complete(file, layout, name, salvage)
    return layout


def could_be_seismic(file: OpenFile) -> bool:
    """Judge the first megabyte of a stream, so that a foreign one need not be spooled to its end."""
    head = file.peek(0, HEAD)
    return bool(_byte_order(head)) or any(_is_su(file, layout) for layout in _su_layouts(file, head))


def foreign(name: str, head: bytes) -> DemultipleError:
    if head.startswith((b"\x1f\x8b", b"PK\x03\x04", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")):
        return DemultipleError(f"{name} is compressed, not SEG-Y; unpack it first, or pipe it in through zcat")
    if len(head) < HEAD:
        cause = f"its {len(head)} bytes are fewer than the {HEAD} of a file header, so it is truncated or foreign"
    else:
        cause = f"bytes 3225-3226 hold {int.from_bytes(head[3224:3226])}, which is no sample format that can be read"
    return DemultipleError(f"{name} is not SEG-Y or Seismic Unix: {cause}; check the file and how it was made")


def _number(raw: bytes, byte: int, code: str) -> int:
    return struct.unpack_from(code, raw, byte - 1)[0] if len(raw) >= byte - 1 + struct.calcsize(code) else 0


def _byte_order(head: bytes) -> str | None:
    return next((order for order in "><" if len(head) == HEAD and _number(head, 3225, order + "H") in FORMATS), None)


def _segy_layouts(file: OpenFile, head: bytes, name: str) -> list[Layout]:
    """A layout for each claim of the sample count and of where the traces start, the most trusted first."""
    if not (order := _byte_order(head)):
        return []
    layouts, extended = [], _number(head, 3269, order + "I")
    for layout in _trace_areas(file, head, _binary_facts(head, order, file.size, name), name):
        first = file.peek(layout.start, HEADER)
        claims = [_number(head, 3221, order + "H"), _number(first, 115, order + "H")]
        claims.insert(0 if layout.revision == 2 else 2, extended if layout.revision == 2 or not claims[0] else 0)
        layouts += [replace(layout, length=length) for length in dict.fromkeys(claims) if 0 < length <= MOST_SAMPLES]
    if not layouts and extended:
        raise DemultipleError(
            f"{name} claims {extended} samples for trace 1 (bytes 3269-3272), above the limit of {MOST_SAMPLES}; "
            "mend its binary header"
        )
    if not layouts:
        raise DemultipleError(f"{name} has no sample count in bytes 3221-3222 or in trace 1; mend its binary header")
    return layouts


def _binary_facts(head: bytes, order: str, size: int, name: str) -> Layout:
    revision = head[3500] or (head[3501] if order == "<" else 0)  # some writers swap the two bytes as one word
    seal = read_seal(head, name) or Seal(0, False)
    layout = Layout(order, _number(head, 3225, order + "H"), 0, HEAD, size, revision=revision if revision < 3 else 0)
    layout = replace(layout, interval=_number(head, 3217, order + "H"), feet=_number(head, 3255, order + "H") == 2)
    if revision != 2:
        return replace(layout, promised=seal.traces, paired=seal.paired)
    interval = _number(head, 3273, order + "d")
    return replace(
        layout,
        interval=interval if 1e-3 <= interval <= 1e7 else layout.interval,
        extensions=_number(head, 3507, order + "H") or (0 if head[3501] == 1 else _number(head, 3507, order + "I")),
        end=size - BLOCK * max(0, _number(head, 3529, order + "i")),
        promised=seal.traces or _number(head, 3513, order + "Q"),
        paired=seal.paired,
    )


def _trace_areas(file: OpenFile, head: bytes, layout: Layout, name: str) -> Iterator[Layout]:
    """The layout with its extended text headers. Revision 0 does not define their count, which may be junk."""
    claimed = _number(head, 3505, layout.order + "h")
    count = _count_text_blocks(file) if claimed == -1 else claimed
    stated = _number(head, 3521, layout.order + "Q") if layout.revision == 2 else 0
    possible = 0 <= count <= MOST_TEXT_BLOCKS and HEAD + BLOCK * count <= layout.end
    if HEAD <= stated <= layout.end:
        room = min((stated - HEAD) // BLOCK, MOST_TEXT_BLOCKS)
        yield replace(layout, start=stated, text_blocks=min(count, room) if possible else room)
    elif possible:
        yield replace(layout, start=HEAD + BLOCK * count, text_blocks=count)
    elif layout.revision:
        raise DemultipleError(
            f"{name} ends before trace 1, within the {claimed} extended text headers or the trailers that it claims "
            "(bytes 3505-3506, 3529-3532); copy it again, or mend its binary header"
        )
    if count and not layout.revision:
        yield layout


def _count_text_blocks(file: OpenFile) -> int:
    limit = min(MOST_TEXT_BLOCKS, (file.size - HEAD) // BLOCK)
    return next((index + 1 for index in range(limit) if ends_text(file.peek(HEAD + BLOCK * index, 80))), -1)


def _su_layouts(file: OpenFile, head: bytes) -> list[Layout]:
    """Both byte orders, first the one in which more of the first trace's samples have a usual size."""
    layouts = [Layout(order, IEEE, _number(head, 115, order + "H"), 0, file.size, su=True) for order in "<>"]

    def usual(layout: Layout) -> tuple[bool, float, bool]:
        exponents = (Rows(file, 0, layout.width).read(np.arange(1))[0, HEADER:].view(layout.order + "u4") >> 23) & 255
        share = np.mean((exponents == 0) | ((exponents > 70) & (exponents < 170)))
        return layout.whole, round(float(share), 1), _number(head, 117, layout.order + "H") % 25 == 0

    return sorted((layout for layout in layouts if layout.length and layout.count), key=usual, reverse=True)


def _is_su(file: OpenFile, layout: Layout) -> bool:
    """Seismic Unix has no signature: its headers hold zero bytes, as text does not, and repeat the sample count."""
    repeats = layout.end >= layout.width + HEADER and _agreement(file, layout) > 0.5
    return 0 in file.peek(0, HEADER) and (repeats or (layout.whole and layout.count == 1))


def _merit(file: OpenFile, layout: Layout) -> tuple[bool, bool, int]:
    """A layout that takes two traces for one also finds a header wherever it looks, so more headers are better."""
    agreement = _agreement(file, layout)
    confirmed = agreement == 1 and any(file.peek(layout.start + 114, 2))
    return agreement > 0.5, layout.whole, layout.count * confirmed


def _agreement(file: OpenFile, layout: Layout) -> float:
    """The share of some trace headers that repeat the first one's sample count, as they do if the layout is right."""
    headers = (layout.end - layout.start - HEADER) // layout.width + 1
    if headers < 2:
        return float(layout.whole)
    probes = {*range(1, min(headers, 5)), *range(headers - 1, 0, -max(1, headers // 4))}
    first = file.peek(layout.start + 114, 2)
    return sum(file.peek(layout.start + index * layout.width + 114, 2) == first for index in probes) / len(probes)


def _check_complete(file: OpenFile, layout: Layout, name: str, salvage: bool) -> None:
    if layout.end <= layout.start:
        raise DemultipleError(f"{name} is cut short: it has headers but no traces; check what wrote it")
    if not layout.whole or _agreement(file, layout) < 1:
        _check_equal_lengths(file, layout, name)
    if salvage and layout.count > layout.paired:
        return
    remedy = "check the command before this one" if file.path is None else SALVAGE
    if not layout.whole:
        raise DemultipleError(
            f"{name} is truncated, or its sample count is wrong: trace {layout.count + 1} has "
            f"{(layout.end - layout.start) % layout.width} of the {layout.width} bytes that {layout.length} samples "
            f"and {1 + layout.extensions} header{'s' * bool(layout.extensions)} need; {remedy}"
        )
    if layout.count < layout.promised or (layout.paired and layout.count % 2):
        raise DemultipleError(
            f"{name} is cut short: it ends after trace {layout.count} of the {layout.promised} that its header "
            f"promises; {remedy}"
        )


def _check_equal_lengths(file: OpenFile, layout: Layout, name: str) -> None:
    """Follow each trace's own sample count; if that leads from header to header, the lengths really vary."""
    position = layout.start
    lengths: list[int] = []
    while position < layout.end and len(lengths) < 100_000:
        lengths.append(_number(file.peek(position, HEADER), 115, layout.order + "H"))
        position += replace(layout, length=lengths[-1]).width
    if position == layout.end and all(lengths) and len(set(lengths)) > 1:
        other = next(index for index, length in enumerate(lengths) if length != lengths[0])
        raise DemultipleError(
            f"{name} has traces of different lengths: trace 1 has {lengths[0]} samples and trace {other + 1} has "
            f"{lengths[other]} (bytes 115-116); export it with a fixed length"
        )
