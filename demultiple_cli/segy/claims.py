"""What a file's headers claim of its structure. They often contradict each other, so none is trusted unchecked."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from demultiple_cli.blocks.files import OpenFile
from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy.fields import HEADER
from demultiple_cli.segy.samples import IEEE
from demultiple_cli.segy.seal import read_seal
from demultiple_cli.segy.structure import HEAD, FileStructure, byte_order, number_at
from demultiple_cli.segy.text import BLOCK, CARD, ends_text

# Beyond these, a header is taken for damaged before anything is allocated
MOST_SAMPLES = 1 << 24
MOST_TEXT_BLOCKS = 10_000
INTERVALS = 1e-3, 1e7  # microseconds
USUAL_EXPONENTS = 70, 170  # of a float32: sizes from about 1e-17 to 1e13
ROUND_INTERVAL = 25  # microseconds: usual intervals are multiples of it, and seldom so with their bytes swapped


def segy_structures(file: OpenFile, origin: int, name: str) -> list[FileStructure]:
    """A structure for each claim of the sample count and of where the traces start, the most trusted first."""
    head = file.peek(origin, HEAD)
    if not (order := byte_order(head)):
        return []
    structures, extended = [], number_at(head, 3269, order + "I")
    facts = _with_seal(_binary_facts(head, order, origin, file.size), head, name)
    for structure in _trace_areas(file, head, facts, name):
        first = file.peek(structure.start, HEADER)
        claims = [number_at(head, 3221, order + "H"), number_at(first, 115, order + "H")]
        claims.insert(0 if structure.revision == 2 else 2, extended if structure.revision == 2 or not claims[0] else 0)
        structures += [
            replace(structure, length=length) for length in dict.fromkeys(claims) if 0 < length <= MOST_SAMPLES
        ]
    if not structures and extended:
        raise DemultipleError(
            f"{name} claims {extended} samples for trace 1 (bytes 3269-3272), above the limit of {MOST_SAMPLES}; "
            "mend its binary header"
        )
    if not structures:
        raise DemultipleError(f"{name} has no sample count in bytes 3221-3222 or in trace 1; mend its binary header")
    return structures


def _revision(head: bytes, order: str) -> int:
    """Many writers store bytes 3501-3502 as one word, so that the major revision lands in the second."""
    major, minor = head[3500:3502]
    if not major:
        major = minor if order == "<" else int(minor in (0x01, 0x10))
    return major if major < 3 else 0


def _binary_facts(head: bytes, order: str, origin: int, size: int) -> FileStructure:
    structure = FileStructure(
        order=order,
        format=number_at(head, 3225, order + "H"),
        length=0,
        start=origin + HEAD,
        end=size,
        origin=origin,
        revision=_revision(head, order),
        interval=number_at(head, 3217, order + "H"),
        feet=number_at(head, 3255, order + "H") == 2,
    )
    if structure.revision != 2:
        return structure
    interval, trailer = number_at(head, 3273, order + "d"), BLOCK * max(0, number_at(head, 3529, order + "i"))
    return replace(
        structure,
        interval=interval if INTERVALS[0] <= interval <= INTERVALS[1] else structure.interval,
        extensions=number_at(head, 3507, order + "H") or (0 if head[3501] == 1 else number_at(head, 3507, order + "I")),
        end=size - trailer,
        trailer=trailer,
        promised=number_at(head, 3513, order + "Q"),
    )


def _with_seal(structure: FileStructure, head: bytes, name: str) -> FileStructure:
    if seal := read_seal(head, name):
        return replace(structure, promised=seal.traces or structure.promised, paired=seal.paired, content=seal.content)
    return structure


def _trace_areas(file: OpenFile, head: bytes, structure: FileStructure, name: str) -> Iterator[FileStructure]:
    """The structure with its extended text headers. Revision 0 does not define their count, which may be junk."""
    claimed = number_at(head, 3505, structure.order + "h")
    count = _count_text_blocks(file, structure.start) if claimed == -1 else claimed
    stated = structure.origin + (number_at(head, 3521, structure.order + "Q") if structure.revision == 2 else 0)
    possible = 0 <= count <= MOST_TEXT_BLOCKS and structure.start + BLOCK * count <= structure.end
    if structure.start <= stated <= structure.end:
        room = min((stated - structure.start) // BLOCK, MOST_TEXT_BLOCKS)
        yield replace(structure, start=stated, text_blocks=min(count, room) if possible else room)
    elif possible:
        yield replace(structure, start=structure.start + BLOCK * count, text_blocks=count)
    elif structure.revision:
        raise DemultipleError(
            f"{name} ends before trace 1, within the {claimed} extended text headers or the trailers that it claims "
            "(bytes 3505-3506, 3529-3532); copy it again, or mend its binary header"
        )
    if count and not structure.revision:
        yield structure


def _count_text_blocks(file: OpenFile, start: int) -> int:
    limit = min(MOST_TEXT_BLOCKS, (file.size - start) // BLOCK)
    return next((index + 1 for index in range(limit) if ends_text(file.peek(start + BLOCK * index, CARD))), -1)


def su_structures(file: OpenFile, origin: int) -> list[FileStructure]:
    """Both byte orders, first the one in which more of the first trace's samples have a usual size.

    Seismic Unix has no signature, but its headers hold zero bytes, as text does not.
    """
    header = file.peek(origin, HEADER)
    structures = [
        FileStructure(order, IEEE, number_at(header, 115, order + "H"), origin, file.size, su=True) for order in "<>"
    ]

    def usual(structure: FileStructure) -> tuple[bool, float, bool]:
        words = np.frombuffer(file.peek(origin + HEADER, 4 * structure.length), structure.order + "u4")
        exponents = (words >> 23) & 255
        share = np.mean((exponents == 0) | ((exponents > USUAL_EXPONENTS[0]) & (exponents < USUAL_EXPONENTS[1])))
        interval = number_at(header, 117, structure.order + "H")
        return structure.whole, round(float(share), 1), interval % ROUND_INTERVAL == 0

    return sorted((one for one in structures if 0 in header and one.length and one.count), key=usual, reverse=True)


def is_su(file: OpenFile, structure: FileStructure) -> bool:
    """Whether the headers repeat the sample count, or the file is exactly one trace."""
    repeats = structure.end - structure.start >= structure.width + HEADER and structure.agreement(file) > 0.5
    return repeats or (structure.whole and structure.count == 1 and not structure.trailer)
