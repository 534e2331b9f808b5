"""What demultiple adds to the binary header: how many traces follow, and whether they are pairs."""

import struct
from typing import NamedTuple

from demultiple_cli.errors import DemultipleError

VERSION = 1
MAGIC = b"DEMULTIP"
PLACE = slice(3480, 3500)  # bytes 3481-3500 of the file, unassigned in every revision
_FORM = struct.Struct(">8sHHQ")


class Seal(NamedTuple):
    traces: int
    paired: bool  # each data trace is followed by its model

    def pack(self) -> bytes:
        return _FORM.pack(MAGIC, VERSION, 2 if self.paired else 1, self.traces)


def read_seal(head: bytes, name: str) -> Seal | None:
    """The seal in the first 3600 bytes of a file, if it has one."""
    magic, version, members, count = _FORM.unpack(head[PLACE])
    if magic != MAGIC:
        return None
    if version != VERSION or members not in (1, 2):
        raise DemultipleError(
            f"{name} has stream format version {version} (bytes 3489-3492), and this demultiple reads version "
            f"{VERSION}; use the same release throughout the pipeline"
        )
    return Seal(count, members == 2)
