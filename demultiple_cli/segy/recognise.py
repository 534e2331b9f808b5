"""Choose the structure that best explains a file, and refuse one that is incomplete."""

from collections.abc import Iterator
from dataclasses import replace

from demultiple_cli.blocks.files import OpenFile
from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy.boundaries import ended, may_end_early
from demultiple_cli.segy.claims import is_su, segy_structures, su_structures
from demultiple_cli.segy.fields import HEADER
from demultiple_cli.segy.foreign import foreign, known_foreign, label_size
from demultiple_cli.segy.structure import HEAD, FileStructure, byte_order, number_at

SALVAGE = "copy it again, or keep its whole traces with `demultiple convert --salvage`"
MOST_FOLLOWED = 100_000  # traces, when looking for varying lengths


def recognise(file: OpenFile, name: str, salvage: bool = False) -> Iterator[tuple[str, FileStructure]]:
    """(name, structure) of each file that was joined into this one. With `salvage`, the last may be cut short."""
    if not file.size:
        cause = "check that the command before this one succeeded" if file.path is None else "check how it was made"
        raise DemultipleError(f"{name} is empty; {cause}")
    position, number = 0, 1
    while position < file.size:
        part = name if number == 1 else f"part {number} of {name}"
        origin = position + label_size(file, position)
        structure = _best_structure(file, origin, part)
        _check_complete(file, structure, part, salvage)
        yield part, structure
        position, number = structure.end + structure.trailer, number + 1


def could_be_seismic(file: OpenFile) -> bool:
    """Judge the first megabyte of a stream, so that a foreign one need not be spooled to its end."""
    origin = label_size(file, 0)
    return bool(byte_order(file.peek(origin, HEAD)) or _plausible_su(file, origin))


def _plausible_su(file: OpenFile, origin: int) -> list[FileStructure]:
    structures = su_structures(file, origin)
    if not any(is_su(file, structure) and not may_end_early(file, structure) for structure in structures):
        structures = [ended(file, structure) if _repeats(file, structure) else structure for structure in structures]
    return [structure for structure in structures if is_su(file, structure)]


def _repeats(file: OpenFile, structure: FileStructure) -> bool:
    first = structure.stated_length(file, 0)
    return structure.stated_length(file, 1) in (first, first[::-1])


def _best_structure(file: OpenFile, origin: int, name: str) -> FileStructure:
    head, fault, su = file.peek(origin, HEAD), None, _plausible_su(file, origin)
    try:
        segy = segy_structures(file, origin, name)
    except DemultipleError as error:
        segy, fault = [], known_foreign(name, head) or error
    if not segy and not su:
        raise fault or foreign(name, head)
    best = max(segy + su, key=lambda structure: _merit(file, structure))
    if may_end_early(file, best):
        best = max(
            [*(ended(file, structure) for structure in segy), *su], key=lambda structure: _merit(file, structure)
        )
    if not best.whole and best.agreement(file) <= 0.5 and (named := known_foreign(name, head)):
        raise named  # its samples happened to look like a format code
    return best


def _merit(file: OpenFile, structure: FileStructure) -> tuple[bool, bool, int, bool]:
    """A structure that takes two traces for one also finds a header wherever it looks, so more headers are better."""
    agreement = structure.agreement(file)
    confirmed = agreement == 1 and any(structure.stated_length(file, 0))
    return agreement > 0.5, structure.whole, structure.count * confirmed, not structure.trailer


def _check_complete(file: OpenFile, structure: FileStructure, name: str, salvage: bool) -> None:
    if structure.end <= structure.start:
        raise DemultipleError(f"{name} is cut short: it has headers but no traces; check what wrote it")
    if not structure.whole or structure.agreement(file) < 1:
        _check_equal_lengths(file, structure, name)
    if salvage and structure.count > structure.paired:
        return
    remedy = "check the command before this one" if file.path is None else SALVAGE
    if not structure.whole:
        left_over = (structure.end - structure.start) % structure.width
        raise DemultipleError(
            f"{name} is truncated, or its sample count is wrong: trace {structure.count + 1} has "
            f"{left_over} of the {structure.width} bytes that {structure.length} samples "
            f"and {1 + structure.extensions} header{'s' * bool(structure.extensions)} need; {remedy}"
        )
    if structure.count < structure.promised or (structure.paired and structure.count % 2):
        raise DemultipleError(
            f"{name} is cut short: it ends after trace {structure.count} of the {structure.promised} that its header "
            f"promises; {remedy}"
        )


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
