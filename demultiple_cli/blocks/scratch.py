"""Temporary files that do not pile up, even after SIGKILL.

A file has no name where that is possible, so the system frees it. A file that needs a name is locked for as
long as its process lives, and the next run on the same machine deletes those that it finds unlocked.
"""

import fcntl
import os
import weakref
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from demultiple_cli.blocks.files import OpenFile, cannot_write

# Locks need not reach across machines, so each machine sweeps only its own files.
PREFIX = f".demultiple-{zlib.crc32(os.uname().nodename.encode()):08x}-"


def unique_path(folder: Path, suffix: str = "") -> Path:
    return folder / f"{PREFIX}{os.urandom(8).hex()}{suffix}"


def named_file(folder: Path, name: str, suffix: str = "", mode: int = 0o666) -> OpenFile:
    """A new, hidden, locked file. `name` is what messages call it."""
    sweep(folder)
    while True:
        path = unique_path(folder, suffix)
        file = OpenFile(os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, mode), path, name, temporary=True)
        with suppress(OSError):  # a file system without locks is never swept either
            fcntl.flock(file.descriptor, fcntl.LOCK_EX)
        if path.exists():  # or else another run swept it before it was locked
            return file


def sweep(folder: Path) -> None:
    """Delete what killed runs left in a folder."""
    for path in folder.glob(f"{PREFIX}*"):
        with suppress(OSError), open(os.open(path, os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            path.unlink()


@dataclass
class Scratch:
    """Makes files in `folder` (default: $TMPDIR, or /tmp). `shared` ones keep a name, for other machines to open."""

    folder: Path | None = None
    shared: bool = False
    _files: weakref.WeakSet[OpenFile] = field(default_factory=weakref.WeakSet, repr=False, compare=False)

    @property
    def place(self) -> Path:
        return Path(self.folder or os.environ.get("TMPDIR") or "/tmp").absolute()

    def file(self, size: int = 0) -> OpenFile:
        """A file of `size` zero bytes, freed when it is no longer referenced."""
        name = f"a scratch file in {self.place} (--scratch)"
        try:
            file = named_file(self.place, name, mode=0o600)
            if file.path and not self.shared:
                file.path.unlink()
                file.path = None
            os.ftruncate(file.descriptor, size)
        except OSError as error:
            raise cannot_write(name, error) from error
        self._files.add(file)
        return file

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
                file.path.unlink(missing_ok=True)
