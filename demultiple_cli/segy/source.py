"""Open an input so that it can be read in any order: a pipe is first copied to scratch."""

import fcntl
import os
import stat
from contextlib import suppress
from pathlib import Path

from demultiple_cli.blocks.files import PIECE, OpenFile
from demultiple_cli.blocks.scratch import Scratch
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.segy.layout import HEAD, could_be_seismic, foreign


def open_source(path: Path | None, scratch: Scratch) -> tuple[OpenFile, str, bool]:
    """(file, its name for messages, whether it was spooled). None is standard input."""
    name = "standard input" if path is None else str(path)
    try:
        descriptor = os.dup(0) if path is None else os.open(path, os.O_RDONLY)
    except OSError as error:
        raise DemultipleError(f"cannot read {name}: {error.strerror}; check its name and permissions") from None
    real = path.resolve() if path else None
    file, mode = OpenFile(descriptor, real, name), os.fstat(descriptor).st_mode
    if stat.S_ISDIR(mode):
        raise DemultipleError(f"{name} is a folder; name a SEG-Y file")
    if os.isatty(descriptor):
        raise ParameterError("no input: name a SEG-Y file, or pipe one in")
    if stat.S_ISREG(mode) and os.lseek(descriptor, 0, os.SEEK_CUR) == 0 and (real or not scratch.shared):
        return file, name, False
    return _spool(descriptor, name, scratch), name, True


def widen_pipe(descriptor: int) -> None:
    """A larger pipe buffer saves most of the switches between the two processes. Only Linux has the call."""
    with suppress(OSError, AttributeError):
        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, PIECE)


def _spool(descriptor: int, name: str, scratch: Scratch) -> OpenFile:
    widen_pipe(descriptor)
    copy, buffer, size = scratch.file(), memoryview(bytearray(PIECE)), 0
    while count := os.readv(descriptor, [buffer]):
        copy.write(size, buffer[:count])
        if size < PIECE <= size + count and not could_be_seismic(copy):
            raise foreign(name, copy.peek(0, HEAD))
        size += count
    return copy
