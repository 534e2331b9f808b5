"""Open files that threads share, and tables of fixed-width rows inside them."""

import os
import weakref
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from demultiple_cli.blocks import system
from demultiple_cli.errors import DemultipleError
from demultiple_cli.traces import Array

PIECE = 1 << 20  # bytes handled at a time: small enough to stay in the processor's cache


class ReadError(DemultipleError):
    """A file that could be read cannot be now. On a network file system that may pass."""


class OpenFile:
    """A descriptor that is read by position, without the GIL, and closed when no longer referenced.

    It pickles as its path. A `temporary` file is deleted along with the original, never with a copy.
    """

    def __init__(self, descriptor: int, path: Path | None, name: str, temporary: bool = False) -> None:
        self.descriptor, self.path, self.name = descriptor, path, name
        self.close = weakref.finalize(self, _release, descriptor, path if temporary else None)

    def move(self, target: Path) -> None:
        """Give a temporary file its lasting name, in place of any file that has it."""
        assert self.path
        if not system.OPEN_FILES_CAN_MOVE:
            self.close.detach()
            os.close(self.descriptor)
        try:
            self.path.replace(target)
        finally:
            self.path.unlink(missing_ok=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return reopen, (self.path or Path(f"/proc/{os.getpid()}/fd/{self.descriptor}"), self.name, self.size)

    @property
    def size(self) -> int:
        return os.fstat(self.descriptor).st_size

    def resize(self, size: int) -> None:
        try:
            os.ftruncate(self.descriptor, size)
        except OSError as error:
            raise cannot_write(self.name, error) from error

    def peek(self, position: int, count: int) -> bytes:
        """Up to `count` bytes: fewer where the file ends."""
        buffer = memoryview(bytearray(count))
        return bytes(buffer[: system.read_at(self.descriptor, position, buffer)])

    def read_into(self, position: int, buffer: memoryview) -> None:
        while len(buffer):
            try:
                count = system.read_at(self.descriptor, position, buffer)
            except OSError as error:
                raise ReadError(f"cannot read {self.name}: {error.strerror}; check its disk, and run again") from None
            if not count:
                raise ReadError(f"{self.name} became shorter while it was read; run again when it is complete")
            position, buffer = position + count, buffer[count:]

    def write(self, position: int, buffer: memoryview) -> None:
        try:
            while len(buffer):
                count = system.write_at(self.descriptor, position, buffer)
                position, buffer = position + count, buffer[count:]
        except OSError as error:
            raise cannot_write(self.name, error) from error


def _release(descriptor: int, path: Path | None) -> None:
    os.close(descriptor)
    if path:
        with suppress(OSError):
            path.unlink()


def reopen(path: Path | str, name: str, size: int) -> OpenFile:
    """Open on a worker the file that the client has."""
    advice = "the input and --scratch must have the same path on every worker"
    try:
        file = OpenFile(system.open_binary(path, os.O_RDONLY), Path(path), name)
    except OSError as error:
        raise ReadError(f"a worker cannot open {path} ({error.strerror}); {advice}") from None
    if file.size != size:
        raise ReadError(f"a worker finds another file at {path}; {advice}")
    return file


def cannot_write(name: object, error: OSError) -> DemultipleError:
    return DemultipleError(f"cannot write {name}: {error.strerror}; make room there or choose another place")


def as_bytes(array: Array) -> memoryview:
    """The memory of a C-contiguous array."""
    return array.reshape(-1).view(np.uint8).data


@dataclass(frozen=True)
class Rows:
    """Rows of `width` bytes from byte `start` of a file. Consecutive rows take one system call."""

    file: OpenFile
    start: int
    width: int

    def read(self, indices: Array) -> Array:
        """uint8 (len(indices), width)"""
        rows = np.empty((len(indices), self.width), np.uint8)
        for position, part in self._runs(indices, as_bytes(rows)):
            self.file.read_into(position, part)
        return rows

    def write(self, indices: Array, rows: Array) -> None:
        for position, part in self._runs(indices, as_bytes(np.ascontiguousarray(rows))):
            self.file.write(position, part)

    def _runs(self, indices: Array, memory: memoryview) -> Iterator[tuple[int, memoryview]]:
        for run in runs(indices):
            yield (
                self.start + int(indices[run.start]) * self.width,
                memory[run.start * self.width : run.stop * self.width],
            )


@dataclass(frozen=True)
class OnDisk:
    """Traces kept as bare float32 samples in a file."""

    file: OpenFile
    shape: tuple[int, int]

    def read(self, indices: Array) -> Array:
        return self._rows.read(np.asarray(indices)).view(np.float32)

    def write(self, indices: Array, samples: Array) -> None:
        self._rows.write(np.asarray(indices), samples.astype(np.float32, copy=False))

    @property
    def _rows(self) -> Rows:
        return Rows(self.file, 0, 4 * self.shape[1])


def runs(indices: Array) -> list[slice]:
    """The stretches of `indices` that count up by one."""
    edges = [0, *(np.flatnonzero(indices[1:] != indices[:-1] + 1) + 1).tolist(), len(indices)]
    return [slice(first, end) for first, end in pairwise(edges) if end]


def pieces(count: int, width: int, size: int = PIECE) -> list[slice]:
    """Cut `count` rows of `width` bytes into slices of about `size` bytes."""
    step = max(1, size // max(1, width))
    return [slice(first, min(first + step, count)) for first in range(0, count, step)]
