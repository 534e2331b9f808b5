"""What a file's headers claim of its structure. They often contradict each other, so none is trusted unchecked."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from demultiple_cli.blocks.files import OpenFile
from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy import extension
from demultiple_cli.segy.fields import HEADER, SAMPLE_COUNT
from demultiple_cli.segy.foreign import LABEL, label_size
from demultiple_cli.segy.samples import FORMATS, IEEE
from demultiple_cli.segy.seal import read_seal
from demultiple_cli.segy.structure import HEAD, WRAP, FileStructure, byte_order, number_at
from demultiple_cli.segy.text import BLOCK, CARD, ends_text, is_text, starts_stanza

# Beyond these, a header is taken for damaged before anything is allocated
MOST_SAMPLES = 1 << 24
MOST_TEXT_BLOCKS = 10_000
INTERVALS = 1e-3, 1e7  # microseconds
USUAL_EXPONENTS = 70, 170  # of a float32: sizes from about 1e-17 to 1e13
PAIRS_SWAPPED = bytes([2, 1, 4, 3])
USUAL_FORMATS = {1: 8, 2: 3, 3: 7, 4: IEEE, 8: 6}  # the code for each size of sample
ROUND_INTERVAL = 25  # microseconds: usual intervals are multiples of it, and seldom so with their bytes swapped


def segy_structures(file: OpenFile, origin: int, name: str, format: int | None = None) -> list[FileStructure]:
    """A structure for each claim of the sample count and of where the traces start, the most trusted first.

    A `format` that the user gave is tried before the header's. Other sample sizes, and sample counts that have wrapped
    round, are added where the trace headers confirm them.
    """
    head = file.peek(origin, HEAD)
    if head[3296:3300] == PAIRS_SWAPPED:
        raise DemultipleError(
            f"{name} has its bytes swapped in pairs (bytes 3297-3300 hold 02 01 04 03), which cannot be read; "
            "export it big-endian or little-endian"
        )
    if not (order := byte_order(head)):
        return [one for order in "><" for one in _without_a_format(file, head, order, origin, name, format)]
    claims = _claims(file, head, order, origin, name)
    if not claims and (extended := number_at(head, 3269, order + "I")):
        raise DemultipleError(
            f"{name} claims {extended} samples for trace 1 (bytes 3269-3272), above the limit of {MOST_SAMPLES}; "
            "mend its binary header"
        )
    structures = [replace(claim, format=format) for claim in claims if format] + claims
    structures = [one for one in structures + _unwrapped(file, structures) if one.length]
    if not structures:
        raise DemultipleError(f"{name} has no sample count in bytes 3221-3222 or in trace 1; mend its binary header")
    return structures + _resized(file, claims)


def _claims(file: OpenFile, head: bytes, order: str, origin: int, name: str) -> list[FileStructure]:
    """A sample count of zero is kept if it is the only one, since it may have wrapped round."""
    claims, extended = [], number_at(head, 3269, order + "I")
    facts = _with_seal(_binary_facts(head, order, origin, file.size), head, name)
    for structure in _trace_areas(file, head, facts, name):
        first = file.peek(structure.start, HEADER * (1 + bool(structure.extensions)))
        binary, own = number_at(head, 3221, order + "H"), number_at(first, 115, order + "H")
        if structure.revision == 2:
            lengths = [extended, binary, number_at(first[HEADER:], extension.SAMPLES, order + "I"), own]
        else:
            lengths = [binary, own, 0 if binary else extended]
        lengths = [length for length in dict.fromkeys(lengths) if length] or [0]
        structure = replace(structure, interval=_finer_interval(structure, first[HEADER:]))
        claims += [replace(structure, length=length) for length in lengths if length <= MOST_SAMPLES]
    return claims


def _finer_interval(structure: FileStructure, first_extension: bytes) -> float:
    """Extension 1 may have the fraction of a microsecond that the binary header lacks."""
    own = number_at(first_extension, extension.MICROSECONDS, structure.order + "d")
    refines = INTERVALS[0] <= own <= INTERVALS[1] and (not structure.interval or abs(own - structure.interval) < 1)
    return own if refines and first_extension[extension.NAME] in (*extension.NAMES, bytes(8)) else structure.interval


def _without_a_format(
    file: OpenFile, head: bytes, order: str, origin: int, name: str, format: int | None
) -> list[FileStructure]:
    """With no known format code, only trace headers in the right places, or --sample-format, show SEG-Y."""
    if len(head) < HEAD or not is_text(head[:BLOCK]) or 0 not in head[BLOCK:]:
        return []
    try:
        claims = [replace(claim, format=format or IEEE) for claim in _claims(file, head, order, origin, name)]
    except DemultipleError:
        return []
    fitting = [claim for claim in claims if claim.length and (claim.confirmed(file) or (format and claim.whole))]
    return fitting + _resized(file, claims)


def _resized(file: OpenFile, claims: list[FileStructure]) -> list[FileStructure]:
    """The claims with another size of sample, or without their extensions, where the trace headers confirm that."""
    others = [replace(claim, format=code) for claim in claims if claim.length for code in USUAL_FORMATS.values()]
    others += [replace(claim, extensions=0) for claim in claims if claim.length and claim.extensions]
    return [other for other in others if other.confirmed(file)]


def _unwrapped(file: OpenFile, claims: list[FileStructure]) -> list[FileStructure]:
    """For each claim that does not fit, the first that does with a multiple of 65,536 samples more."""
    found: list[FileStructure] = []
    for claim in claims:
        if not (claim.length and claim.confirmed(file)):
            most = min(MOST_SAMPLES, (claim.end - claim.start) // FORMATS[claim.format].size)
            longer = (replace(claim, length=length) for length in range(claim.length + WRAP, most + 1, WRAP))
            found += islice((one for one in longer if one.confirmed(file) or _is_one_trace(file, one)), 1)
    return found


def _is_one_trace(file: OpenFile, structure: FileStructure) -> bool:
    return structure.whole and structure.count == 1 and any(file.peek(structure.start + SAMPLE_COUNT.span.start, 4))


def _revision(head: bytes, order: str) -> int:
    """Many writers store bytes 3501-3502 as one word, so that the major revision lands in the second."""
    major, minor = head[3500:3502]
    if order == "<" and (major, minor) == (1, 2):
        return 2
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
        extensions=number_at(head, 3507, order + "H")
        or (0 if all(head[3500:3502]) else number_at(head, 3507, order + "I")),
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
    offset = number_at(head, 3521, structure.order + "Q") if structure.revision == 2 else 0
    possible = 0 <= count <= MOST_TEXT_BLOCKS and structure.start + BLOCK * count <= structure.end
    # The offset should count a tape label, but not if the label was added later.
    label = label_size(file, structure.origin - LABEL) if structure.origin >= LABEL else 0
    starts = dict.fromkeys((structure.origin - label + offset, structure.origin + offset))
    stated = [start for start in starts if structure.start <= start <= structure.end]
    for start in stated:
        room = min((start - structure.start) // BLOCK, MOST_TEXT_BLOCKS)
        counted = possible and not starts_stanza(file.peek(structure.start + BLOCK * count, CARD))
        yield replace(structure, start=start, text_blocks=min(count, room) if counted else room)
    if possible:  # also where another program left a stale offset
        yield replace(structure, start=structure.start + BLOCK * count, text_blocks=count)
    elif structure.revision and not stated:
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

    structures = structures + _unwrapped(file, structures) if 0 in header else []
    return sorted((one for one in structures if one.length and one.count), key=usual, reverse=True)


def is_su(file: OpenFile, structure: FileStructure) -> bool:
    """Whether the headers repeat the sample count, or the file is exactly one trace."""
    repeats = structure.end - structure.start >= structure.width + HEADER and structure.agreement(file) > 0.5
    return repeats or (structure.whole and structure.count == 1 and not structure.trailer)
