"""Traces with fewer header extensions than the binary header allows. They are copied to scratch with one each."""

import struct
from array import array

from demultiple_cli.blocks.files import PIECE, OpenFile
from demultiple_cli.blocks.scratch import Scratch
from demultiple_cli.segy.extension import COUNT, NAME, NAMES
from demultiple_cli.segy.fields import HEADER, SAMPLE_COUNT
from demultiple_cli.segy.structure import HEAD, FileStructure, number_at


def evened(file: OpenFile, claims: list[FileStructure], scratch: Scratch) -> OpenFile:
    """The file itself if every trace has all the extensions claimed; otherwise a copy in which each has the first."""
    claims = [claim for claim in claims if claim.extensions]
    if not claims or any(claim.extensions == 1 and claim.whole and claim.agreement(file) == 1 for claim in claims):
        return file
    claim, counts = max(((claim, _counts(file, claim)) for claim in claims), key=lambda walk: len(walk[1]))
    if all(count == claim.extensions for count in counts):
        return file
    copy, samples = scratch.file(), claim.width - claim.header_size
    _copy(file, claim.origin, claim.start, copy, claim.origin)
    head = bytearray(file.peek(claim.origin, HEAD))
    head[3506:3510] = struct.pack(claim.order + "HH", 1, 0)
    copy.write(claim.origin, memoryview(head))
    position = target = claim.start
    for count in counts:
        headers = bytearray(file.peek(position, HEADER * (1 + min(count, 1))).ljust(2 * HEADER, b"\0"))
        struct.pack_into(claim.order + "H", headers, HEADER + COUNT - 1, 1)
        position += HEADER * (1 + count)
        copy.write(target, memoryview(headers + file.peek(position, samples)))
        position, target = position + samples, target + len(headers) + samples
    _copy(file, position, file.size, copy, target)  # a trailer, or the next file
    return copy


def _counts(file: OpenFile, claim: FileStructure) -> "array[int]":
    """The number of extensions of each trace, for as long as they lead from one trace header to the next.

    Extension 1 gives the number, or zero for the most. Where extensions carry their names, a trace may have none.
    """
    named = any(name in file.peek(claim.start, PIECE) for name in NAMES)
    length, counts, position = claim.stated_length(file, 0), array("I"), claim.start
    while position + HEADER <= claim.end:
        raw = file.peek(position, 2 * HEADER)
        if raw[SAMPLE_COUNT.span] != length:
            break
        stated = number_at(raw[HEADER:], COUNT, claim.order + "H")
        count = stated if 0 < stated <= claim.extensions else claim.extensions
        counts.append(0 if named and raw[HEADER:][NAME] not in NAMES else count)
        position += claim.width - HEADER * (claim.extensions - counts[-1])
    return counts


def _copy(file: OpenFile, start: int, end: int, copy: OpenFile, target: int) -> None:
    for position in range(start, end, PIECE):
        copy.write(target + position - start, memoryview(file.peek(position, min(PIECE, end - position))))
