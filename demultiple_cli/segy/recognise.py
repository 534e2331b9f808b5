"""Choose the structure that best explains a file, and refuse one that is incomplete."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from demultiple_cli.blocks.files import OpenFile
from demultiple_cli.blocks.scratch import Scratch
from demultiple_cli.doubts import DOUBT
from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy.boundaries import ended, may_end_early
from demultiple_cli.segy.claims import is_su, segy_structures, su_structures
from demultiple_cli.segy.fields import HEADER
from demultiple_cli.segy.foreign import foreign, known_foreign, label_size
from demultiple_cli.segy.samples import FORMATS
from demultiple_cli.segy.seal import UNFINISHED
from demultiple_cli.segy.structure import HEAD, WRAP, FileStructure, byte_order, number_at
from demultiple_cli.segy.uneven import evened

log = logging.getLogger(__name__)

SALVAGE = "copy it again, or keep its whole traces with `demultiple convert --salvage`"
MOST_FOLLOWED = 100_000  # traces, when looking for varying lengths


class Source(NamedTuple):
    file: OpenFile
    name: str
    spooled: bool = False  # the file is a copy in scratch
    piped: bool = False


def recognise(
    source: Source, scratch: Scratch, salvage: bool = False, format: int | None = None
) -> Iterator[tuple[Source, FileStructure]]:
    """Each file that was joined into this one. With `salvage`, the last may be cut short."""
    if not source.file.size:
        cause = "check that the command before this one succeeded" if source.piped else "check how it was made"
        raise DemultipleError(f"{source.name} is empty; {cause}")
    position, number, part = 0, 1, source
    while position < part.file.size:
        origin = position + label_size(part.file, position)
        file, structure = _best_structure(part.file, origin, part.name, format, scratch)
        part = part._replace(file=file, spooled=part.spooled or file is not part.file)
        _check_format(file, structure, part.name, format)
        _check_complete(part, structure, salvage)
        yield part, structure
        position, number = structure.end + structure.trailer, number + 1
        part = part._replace(name=f"part {number} of {source.name}")


def could_be_seismic(file: OpenFile, name: str) -> bool:
    """Judge the first megabyte of a stream, so that a foreign one need not be spooled to its end."""
    origin = label_size(file, 0)
    return bool(
        byte_order(file.peek(origin, HEAD)) or _plausible_su(file, origin) or segy_structures(file, origin, name)
    )


def _plausible_su(file: OpenFile, origin: int) -> list[FileStructure]:
    structures = su_structures(file, origin)
    if not any(is_su(file, structure) and not may_end_early(file, structure) for structure in structures):
        structures = [ended(file, structure) if _repeats(file, structure) else structure for structure in structures]
    return [structure for structure in structures if is_su(file, structure)]


def _repeats(file: OpenFile, structure: FileStructure) -> bool:
    first = structure.stated_length(file, 0)
    return structure.stated_length(file, 1) in (first, first[::-1])


def _best_structure(
    file: OpenFile, origin: int, name: str, format: int | None, scratch: Scratch
) -> tuple[OpenFile, FileStructure]:
    head, fault, su = file.peek(origin, HEAD), None, _plausible_su(file, origin)
    try:
        segy = segy_structures(file, origin, name, format)
    except DemultipleError as error:
        segy, fault = [], known_foreign(name, head) or error
    if not segy and not su:
        raise fault or foreign(name, head)
    if (copy := evened(file, segy, scratch)) is not file:
        file, segy, su = copy, segy_structures(copy, origin, name, format), []
    best = max(segy + su, key=lambda structure: _merit(file, structure))
    if may_end_early(file, best):
        best = max(
            [*(ended(file, structure) for structure in segy), *su], key=lambda structure: _merit(file, structure)
        )
    if not best.whole and best.agreement(file) <= 0.5 and (named := known_foreign(name, head)):
        raise named  # its samples happened to look like a format code
    return file, best


def _merit(file: OpenFile, structure: FileStructure) -> tuple[bool, bool, int, bool]:
    """A structure that takes two traces for one also finds a header wherever it looks, so more headers are better."""
    agreement = structure.agreement(file)
    confirmed = agreement == 1 and any(structure.stated_length(file, 0))
    return agreement > 0.5, structure.whole, structure.count * confirmed, not structure.trailer


def _check_format(file: OpenFile, structure: FileStructure, name: str, given: int | None) -> None:
    """Refuse a format code that is unknown, or whose samples would not fill the space between the trace headers."""
    code = number_at(file.peek(structure.origin, HEAD), 3225, structure.order + "H")
    if structure.su or structure.format in (code, given):
        return
    size, meaning = FORMATS[structure.format].size, FORMATS[code].name if code in FORMATS else "none that can be read"
    remedy = "if they are floats, give --sample-format ibm or ieee" if size == 4 else "write the right code there"
    usual = f" ({structure.format} is {FORMATS[structure.format].name})" * (size != 4)
    raise DemultipleError(
        f"{name} has samples of {size} byte{'s' * (size > 1)}, but bytes 3225-3226 hold {code} as the sample format "
        f"({meaning}); {remedy}{usual}"
    )


def _check_complete(source: Source, structure: FileStructure, salvage: bool) -> None:
    file, name = source.file, source.name
    if structure.end <= structure.start:
        raise DemultipleError(f"{name} is cut short: it has headers but no traces; check what wrote it")
    if not structure.whole or structure.agreement(file) < 1:
        _check_equal_lengths(file, structure, name)
    _check_sample_count(file, structure, name)
    short = structure.count < structure.promised or (structure.paired and structure.count % 2)
    if structure.whole and not short:
        return
    if salvage and structure.count > structure.paired:
        log.warning("%s is cut short; keeping its %d whole traces", name, structure.count)
        return
    remedy = "check the command before this one" if source.piped else SALVAGE
    if not structure.whole:
        left_over = (structure.end - structure.start) % structure.width
        raise DemultipleError(
            f"{name} is truncated, or its sample count is wrong: trace {structure.count + 1} has "
            f"{left_over} of the {structure.width} bytes that {structure.length} samples "
            f"and {1 + structure.extensions} header{'s' * bool(structure.extensions)} need; {remedy}"
        )
    if structure.promised == UNFINISHED:
        raise DemultipleError(f"{name} is cut short: its writer stopped after trace {structure.count}; run that again")
    if source.piped or structure.content is None or (structure.paired and structure.count % 2):
        raise DemultipleError(
            f"{name} is cut short: it ends after trace {structure.count} of the {structure.promised} that its header "
            f"promises; {remedy}"
        )
    log.warning(
        "%s has %d of the %d traces that demultiple wrote; if no program selected them, it is cut short",
        *(name, structure.count, structure.promised),
    )


def _check_sample_count(file: OpenFile, structure: FileStructure, name: str) -> None:
    """Where the sample count does not lead to the next trace header, salvaging would cut the traces up."""
    stated = number_at(file.peek(structure.start, HEADER), 115, structure.order + "H")
    if structure.length >= WRAP and stated and structure.revision < 2:
        log.info("%s: its sample count has wrapped round to %d; it is %d", name, stated, structure.length)
    has_second = structure.start + structure.width + HEADER <= structure.end
    if not has_second or stated != structure.length or structure.confirmed(file) or structure.agreement(file) > 0.5:
        return
    fault = f"{name}: the sample count of {stated} (bytes 115-116) does not lead from trace 1 to the header of trace 2"
    if not structure.whole:
        raise DemultipleError(f"{fault}; correct the sample count or the sample format in its headers")
    log.warning("%s; check the sample count and the sample format in its headers", fault, extra=DOUBT)


def _check_equal_lengths(file: OpenFile, structure: FileStructure, name: str) -> None:
    """Follow each trace's own sample count; if that leads from header to header, the lengths really vary."""
    position = structure.start
    lengths: list[int] = []
    while position < structure.end and len(lengths) < MOST_FOLLOWED:
        lengths.append(number_at(file.peek(position, HEADER), 115, structure.order + "H"))
        position += replace(structure, length=lengths[-1]).width
    if position == structure.end and all(lengths) and len(set(lengths)) > 1:
        other = next(index for index, length in enumerate(lengths) if length != lengths[0])
        raise DemultipleError(
            f"{name} has traces of different lengths: trace 1 has {lengths[0]} samples and trace {other + 1} has "
            f"{lengths[other]} (bytes 115-116); export it with a fixed length"
        )
