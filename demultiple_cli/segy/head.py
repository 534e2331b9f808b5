"""The text and binary headers of a file: reading them, and making those of an output."""

import logging
import struct
from typing import NamedTuple

from demultiple_cli.segy import notes, seal, text
from demultiple_cli.segy.reader import Reader
from demultiple_cli.segy.structure import HEAD, number_at

log = logging.getLogger(__name__)

NOTE = slice(3300, seal.PLACE.start)  # unassigned bytes that take the record when the text header is full
NOTE_MARK = b"DEMULTIPLE: "
# Two-byte fields, and the (first byte, struct code) of those that override them in revision 2
OVERRIDDEN = {3213: (3261, "I"), 3215: (3265, "I"), 3219: (3281, "d"), 3223: (3289, "I"), 3227: (3293, "I")}
OVERRIDES = slice(3260, 3296)
LARGEST_SIGNED = 32767


class FileHeaders(NamedTuple):
    first: bytes  # as `plain_head` gives it
    extended: list[bytes]

    @classmethod
    def of(cls, reader: Reader | None) -> "FileHeaders":
        return cls(bytes(plain_head(reader)), text_headers(reader)[1:] if reader else [])


def text_headers(reader: Reader) -> list[bytes]:
    """The main text header, then the extended ones."""
    structure = reader.structure
    if structure.su:
        return [text.blank_header()]
    starts = [0, *(HEAD + text.BLOCK * index for index in range(structure.text_blocks))]
    return [reader.file.peek(structure.origin + start, text.BLOCK) for start in starts]


def plain_head(reader: Reader | None) -> bytearray:
    """The first 3600 bytes, big-endian, without the fields that describe the file's own structure.

    An overriding value of revision 2 moves into the older field if it fits there.
    """
    if not reader or reader.structure.su:
        return bytearray(text.blank_header() + bytes(54) + struct.pack(">H", 1) + bytes(344))  # in metres
    head = reader.file.peek(reader.structure.origin, HEAD)
    values = struct.unpack_from(reader.structure.order + "3I24H", head, text.BLOCK)
    plain = bytearray(head[: text.BLOCK] + struct.pack(">3I24H", *values) + bytes(40) + head[3300:3500] + bytes(100))
    for old, (new, code) in OVERRIDDEN.items():
        if reader.structure.revision == 2 and (value := number_at(head, new, reader.structure.order + code)) > 0:
            fits = value <= LARGEST_SIGNED and value % 1 == 0
            struct.pack_into(">H", plain, old - 1, int(value) if fits else 0)
            struct.pack_into(">" + code, plain, new - 1, 0 if fits else value)
    if head[notes.PLACE].startswith(notes.MAGIC):
        plain[notes.PLACE] = head[notes.PLACE]
    return plain


def traces_per_record(reader: Reader) -> tuple[int, int]:
    """(seismic, auxiliary), from bytes 3213-3216 or 3261-3268."""
    head = bytes(plain_head(reader))
    seismic, auxiliary = (
        number_at(head, OVERRIDDEN[byte][0], ">I") or number_at(head, byte, ">h") for byte in (3213, 3215)
    )
    return seismic, auxiliary


def history(reader: Reader) -> str:
    """All the text in the file's headers, which includes the record of each command."""
    return "\n".join([*map(text.readable, text_headers(reader)), _note(plain_head(reader))])


def recorded(head: bytearray, extended: list[bytes], record: str) -> list[bytes]:
    """Add a record to `head` or to the extended text headers, and return those.

    ObsPy opens no file that has extended headers, so a file without any gets none.
    """
    blocks = None if _note(head) else text.with_record([bytes(head[: text.BLOCK]), *extended], record)
    if blocks:
        head[: text.BLOCK] = blocks[0]
        return blocks[1:]
    if _note(head) or not any(head[NOTE]):
        room = NOTE.stop - NOTE.start - len(NOTE_MARK)
        note = f"{_note(head)} {record}".strip().encode("ascii", "replace")
        head[NOTE] = NOTE_MARK + note[-room:].ljust(room)
    else:
        log.warning("the text header is full and bytes 3301-3480 are in use, so the output does not record this run")
    return extended


def _note(head: bytearray) -> str:
    note = bytes(head[NOTE])
    return note.removeprefix(NOTE_MARK).decode("ascii", "replace").strip() if note.startswith(NOTE_MARK) else ""
