"""Open an input so that it can be read in any order: a pipe or a compressed file is first copied to scratch."""

import os
import stat
from importlib import import_module
from io import BufferedIOBase, BufferedReader, FileIO
from pathlib import Path

from demultiple_cli.blocks import system
from demultiple_cli.blocks.files import PIECE, OpenFile
from demultiple_cli.blocks.scratch import Scratch
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.segy.foreign import foreign
from demultiple_cli.segy.recognise import Source, could_be_seismic
from demultiple_cli.segy.structure import HEAD

COMPRESSIONS = {b"\x1f\x8b\x08": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}  # first bytes, and Python's module
MARK = 8  # bytes that tell them apart


def open_source(path: Path | None, scratch: Scratch) -> Source:
    """None is standard input."""
    name = "standard input" if path is None else str(path)
    if path and path.is_dir():
        raise DemultipleError(f"{name} is a folder; name a SEG-Y file")
    try:
        descriptor = system.standard_stream(0) if path is None else system.open_binary(path, os.O_RDONLY)
    except OSError as error:
        raise DemultipleError(f"cannot read {name}: {error.strerror}; check its name and permissions") from None
    file = OpenFile(descriptor, path.resolve() if path else None, name)
    if os.isatty(descriptor):
        raise ParameterError("no input: name a SEG-Y file, or pipe one in")
    seekable = stat.S_ISREG(os.fstat(descriptor).st_mode) and os.lseek(descriptor, 0, os.SEEK_CUR) == 0
    if seekable and (path or not scratch.shared) and not _compression(file.peek(0, MARK)):
        return Source(file, name)
    if seekable:
        os.lseek(descriptor, 0, os.SEEK_SET)  # peeking moves it on some systems
    system.widen_pipe(descriptor, PIECE)
    with BufferedReader(FileIO(descriptor, closefd=False)) as stream:
        module = _compression(stream.peek(MARK))
        copy = _unpack(stream, module, name, scratch) if module else _spool(stream, name, scratch)
    return Source(copy, name, spooled=True, piped=not seekable)


def _compression(start: bytes) -> str | None:
    return next((module for mark, module in COMPRESSIONS.items() if start.startswith(mark)), None)


def _unpack(stream: BufferedIOBase, module: str, name: str, scratch: Scratch) -> OpenFile:
    try:
        with import_module(module).open(stream) as unpacked:
            return _spool(unpacked, name, scratch)
    except (DemultipleError, MemoryError):
        raise
    except Exception as error:  # each module has errors of its own
        raise DemultipleError(f"{name} is compressed and cannot be unpacked ({error}); copy it again") from None


def _spool(stream: BufferedIOBase, name: str, scratch: Scratch) -> OpenFile:
    copy, buffer, size = scratch.file(), memoryview(bytearray(PIECE)), 0
    while count := stream.readinto(buffer):
        copy.write(size, buffer[:count])
        if size < PIECE <= size + count and not could_be_seismic(copy, name):
            raise foreign(name, copy.peek(0, HEAD))
        size += count
    return copy
