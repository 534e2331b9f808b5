"""Where the traces end when something follows them: a trailer that no header counts, or a file joined on by `cat`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from demultiple_cli.blocks.files import OpenFile, pieces
from demultiple_cli.segy.fields import HEADER, SAMPLE_COUNT
from demultiple_cli.segy.foreign import label_size
from demultiple_cli.segy.samples import FORMATS
from demultiple_cli.segy.structure import HEAD, FileStructure, byte_order
from demultiple_cli.segy.text import BLOCK, is_text

FORMAT_OFFSET = 3224  # of the sample format code in a file header


def may_end_early(file: OpenFile, structure: FileStructure) -> bool:
    """Whether the whole file must be searched. Headers as long as a whole number of traces show in no other way."""
    hidden = not structure.su and any(
        size % structure.width == 0 for size in (HEAD, structure.start - structure.origin)
    )
    return hidden or not structure.whole or structure.agreement(file) < 1


def ended(file: OpenFile, structure: FileStructure) -> FileStructure:
    """The structure up to the first place where something else takes the place of a trace."""
    for position in _suspects(file, replace(structure, end=file.size)):
        if (following := _next_file(file, structure, position)) is not None:
            return replace(structure, end=position, trailer=following - position)
    promised_end = structure.start + structure.promised * structure.width
    misfit = not structure.whole or structure.agreement(file) < 1
    if 0 < structure.promised <= structure.count and misfit and (file.size - promised_end) % BLOCK == 0:
        return replace(structure, end=promised_end, trailer=file.size - promised_end)  # a trailer may be binary
    return structure


def _suspects(file: OpenFile, structure: FileStructure) -> Iterator[int]:
    """The starts of traces that lack the first one's sample count, or have a format code where a file header would."""
    first = int.from_bytes(structure.stated_length(file, 0))
    codes = [*FORMATS, *(code << 8 for code in FORMATS)]
    for part in pieces(structure.count + 1, structure.width):
        starts = structure.width * np.arange(part.stop - part.start)
        position, size = structure.start + part.start * structure.width, int(starts[-1]) + HEAD
        raw = np.frombuffer(file.peek(position, size).ljust(size, b"\xff"), np.uint8)
        length, code = (
            256 * raw[starts + offset].astype(int) + raw[starts + offset + 1]
            for offset in (SAMPLE_COUNT.span.start, FORMAT_OFFSET)
        )
        suspects = position + starts[(length != first) if first else (length != 0) | np.isin(code, codes)]
        yield from (int(start) for start in suspects if structure.start < start < file.size)


def _next_file(file: OpenFile, structure: FileStructure, position: int) -> int | None:
    """Where the next file starts, or the size of this one, if only a trailer or padding comes between."""
    if structure.su:
        return position if _is_swapped_su(file, structure, position) else None
    end_of_traces = position
    while position < file.size and not _starts_segy(file, position):
        block = file.peek(position, BLOCK)
        blank_traces = position == end_of_traces and position + structure.width <= file.size and not any(block[:HEADER])
        if blank_traces or not is_text(block):
            return None
        position += BLOCK
    return min(position, file.size)


def _starts_segy(file: OpenFile, position: int) -> bool:
    head = file.peek(position + label_size(file, position), HEAD)
    return bool(byte_order(head)) and is_text(head[:BLOCK])


def _is_swapped_su(file: OpenFile, structure: FileStructure, position: int) -> bool:
    """Whether Seismic Unix goes on here with the same sample count and interval in the other byte order."""
    ours, theirs = (file.peek(start + SAMPLE_COUNT.span.start, 4) for start in (structure.start, position))
    return theirs == ours[1::-1] + ours[:1:-1]
