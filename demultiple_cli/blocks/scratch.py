"""Temporary files that do not pile up, even after SIGKILL.

A file has no name where that is possible, so the system frees it. A file that needs a name is locked for as
long as its process lives, and the next run on the same machine deletes those that it finds unlocked.
"""

import os
import weakref
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from threading import Thread

import numpy as np

from demultiple_cli.blocks import system
from demultiple_cli.blocks.files import OnDisk, OpenFile, cannot_write
from demultiple_cli.messages import either
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array, Joined

# Locks need not reach across machines, so each machine sweeps only its own files.
PREFIX = f".demultiple-{zlib.crc32(system.machine_name().encode()):08x}-"
ROOMY = 1.2  # times its table that a file may stay: cutting it waits for the disk, and the next table may be larger
LEAST_PART, MOST_PARTS = 64 << 20, 4  # bytes of one file of a table, and files; a disk keeps up with no more


def unique_path(folder: Path, suffix: str = "") -> Path:
    return folder / f"{PREFIX}{os.urandom(8).hex()}{suffix}"


def named_file(folder: Path, name: str, suffix: str = "", mode: int = 0o666, flags: int = 0) -> OpenFile:
    """A new, hidden, locked file. `name` is what messages call it."""
    sweep(folder)
    while True:
        path = unique_path(folder, suffix)
        descriptor = system.open_binary(path, os.O_RDWR | os.O_CREAT | os.O_EXCL | flags, mode)
        file = OpenFile(descriptor, path, name, temporary=True)
        system.mark_in_use(descriptor)
        if path.exists():  # or else another run swept it before it was locked
            return file


def sweep(folder: Path) -> None:
    """Delete what killed runs left in a folder."""
    for path in folder.glob(f"{PREFIX}*"):
        system.delete_if_unused(path)


class Striped(Joined):
    """A table whose traces lie in several files, one run of them in each."""

    parts: Sequence[OnDisk]

    def write(self, indices: Array, samples: Array, at_once: bool = False) -> None:
        """`at_once` writes each file from a thread of its own, if the traces ascend."""
        starts = np.cumsum([0, *(part.shape[0] for part in self.parts)])
        owner = np.searchsorted(starts, indices, "right") - 1

        def write(run: slice) -> None:
            self.parts[owner[run.start]].write(indices[run] - starts[owner[run.start]], samples[run])

        edges = [0, *(np.flatnonzero(np.diff(owner)) + 1).tolist(), len(indices)]
        runs = [slice(first, end) for first, end in pairwise(edges) if end]
        if at_once and 1 < len(runs) <= len(self.parts):
            spread(write, runs)
        else:
            for run in runs:
                write(run)


@dataclass
class Scratch:
    """Makes files in `folder` (default: the system's). `shared` ones keep a name, for other machines to open."""

    folder: Path | None = None
    shared: bool = False
    _files: weakref.WeakSet[OpenFile] = field(default_factory=weakref.WeakSet, repr=False, compare=False)
    _spare: list[OpenFile] = field(default_factory=list, repr=False, compare=False)

    @property
    def place(self) -> Path:
        return Path(self.folder or system.temporary_folder()).absolute()

    def file(self, size: int = 0) -> OpenFile:
        """A file of `size` zero bytes, freed when it is no longer referenced."""
        name = f"a scratch file in {self.place}{either(' (--scratch)')}"
        try:
            file = named_file(self.place, name, mode=0o600, flags=0 if self.shared else system.DELETE_ON_CLOSE)
            if file.path and not self.shared and system.OPEN_FILES_CAN_MOVE:
                file.path.unlink()
                file.path = None
        except OSError as error:
            raise cannot_write(name, error) from error
        file.resize(size)
        self._files.add(file)
        return file

    def table(self, shape: tuple[int, int], writers: int = 1) -> "Striped":
        """Room for traces, in a file for each of so many threads, since only one can write to a file at a time."""
        count = 1 if self.shared else int(np.clip(4 * shape[0] * shape[1] // LEAST_PART, 1, min(writers, MOST_PARTS)))
        return Striped(
            [self._part((rows, shape[1])) for rows in np.diff(shape[0] * np.arange(count + 1) // count).tolist()]
        )

    def _part(self, shape: tuple[int, int]) -> OnDisk:
        """A file for traces, which may still hold those of a table that is no longer referenced.

        The system writes over pages that it has cached several times faster than it finds new ones. Other machines
        could have the old traces cached too, so `shared` files are always new.
        """
        size, spare = 4 * shape[0] * shape[1], self._spare
        file = spare.pop(int(np.argmin([abs(one.size - size) for one in spare]))) if spare else self.file(size)
        if not size <= file.size <= ROOMY * size:
            file.resize(size)
        system.reserve(file.descriptor, 0, size)
        table = OnDisk(file, shape)
        if not self.shared:
            weakref.finalize(table, spare.append, file)
        return table

    def release(self) -> Thread:
        """Start a thread that gives back the space of the tables no longer referenced: it waits for the disk."""
        files = [self._spare.pop() for _ in range(len(self._spare))]
        (thread := Thread(target=files.clear)).start()
        return thread

    def close(self) -> None:
        """Free every file, when none will be read again. On all threads, since a gigabyte takes half a second."""
        spread(lambda file: file.close(), list(self._files))

    def publish(self) -> None:
        """Let other machines see what was written: a network file system sends it when a descriptor is closed."""
        for file in list(self._files):
            try:
                os.close(os.dup(file.descriptor))
            except OSError as error:
                raise cannot_write(file.name, error) from error

    def clear(self) -> None:
        """Take the names from all files; threads that still read them are not disturbed."""
        for file in list(self._files):
            if file.path:
                with suppress(OSError):  # on Windows it goes when it is closed
                    file.path.unlink()
