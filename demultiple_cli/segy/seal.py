"""What demultiple adds to the binary header: how many traces follow, what they are, and whether they are pairs."""

import re
import struct
from enum import IntEnum
from typing import NamedTuple

from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy.text import BLOCK, readable

VERSION = 2
MAGIC = b"DEMULTIP"
PLACE = slice(3480, 3500)  # bytes 3481-3500 of the file, unassigned in every revision
UNFINISHED = 2**64 - 1  # the number of traces in a redirected output, until its last is written
_FORM = struct.Struct(">8sHBBQ")


class Content(IntEnum):
    DATA = 0  # as recorded, or not known
    MODEL = 1  # multiples, predicted or removed
    PRIMARIES = 2


class Seal(NamedTuple):
    traces: int
    paired: bool  # each data trace is followed by its model
    content: Content = Content.DATA  # of a pairs stream: what its data traces are

    def pack(self) -> bytes:
        return _FORM.pack(MAGIC, VERSION, self.content, 2 if self.paired else 1, self.traces)


def read_seal(head: bytes, name: str) -> Seal | None:
    """The seal in the first 3600 bytes of a file, if it has one."""
    magic, version, content, members, count = _FORM.unpack(head[PLACE])
    if magic != MAGIC:
        return None
    if not 1 <= version <= VERSION or members not in (1, 2) or content > max(Content):
        raise DemultipleError(
            f"{name} has stream format version {version} (bytes 3489-3492), and this demultiple reads up to version "
            f"{VERSION}; use the same release throughout the pipeline"
        )
    return Seal(count, members == 2, _recorded_content(head) if version == 1 else Content(content))


def _recorded_content(head: bytes) -> Content:
    """Format 1 has no content byte, but the text header lists the commands. It is believed if it had room for all."""
    if any(head[3504:3506]):
        return Content.DATA
    text = " ".join(line[4:] for line in readable(head[:BLOCK]).splitlines())
    content = Content.DATA
    for command, flags in re.findall(r"demultiple [\d.]+ (\w+)(.*?)(?=demultiple \d|$)", text):
        words = re.sub(r"\s", "", flags)  # a flag may be wrapped over two cards
        if command == "subtract" and "methoddirect" in words:  # a plain difference, which may be either
            content = Content.DATA
        elif command in ("subtract", "obc4c"):
            content = Content.MODEL if "emitmultiples" in words else Content.PRIMARIES
        elif command in ("mwd", "rmwd", "srme", "scme") and "emitpairs" not in words:
            content = Content.PRIMARIES if "emitprimaries" in words else Content.MODEL
    return content
