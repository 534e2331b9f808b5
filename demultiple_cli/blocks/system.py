"""All that differs between Linux, macOS and Windows. Each call is chosen by whether this system has it."""

import ctypes
import errno
import os
import signal
import stat
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any


def _optional(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        return None


_fcntl, _msvcrt = _optional("fcntl"), _optional("msvcrt")
_seeking = threading.Lock()  # where a file cannot be read by position, threads take turns to seek in it

STOP_SIGNALS = tuple(getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name))
OPEN_FILES_CAN_MOVE = _fcntl is not None  # Windows neither renames nor deletes a file that is open
DELETE_ON_CLOSE = getattr(os, "O_TEMPORARY", 0)  # what Windows has instead
KEEP_SIZE = 1  # a mode of Linux's fallocate
LOCKED_BYTE = 1 << 30  # a Windows lock bars reading, so it is put far beyond the contents


def open_binary(path: Path | str, flags: int, mode: int = 0o666) -> int:
    return os.open(path, flags | getattr(os, "O_BINARY", 0), mode)


def standard_stream(number: int) -> int:
    """A descriptor of its own for standard input (0) or output (1), which does not translate line ends."""
    descriptor = os.dup(number)
    if _msvcrt:
        _msvcrt.setmode(descriptor, getattr(os, "O_BINARY", 0))
    return descriptor


def can_overwrite(descriptor: int) -> bool:
    """Whether this is a file in which a write can go back: not a pipe, and not one opened with `>>`."""
    regular = stat.S_ISREG(os.fstat(descriptor).st_mode)
    return bool(regular and _fcntl and not _fcntl.fcntl(descriptor, _fcntl.F_GETFL) & os.O_APPEND)


def read_at(descriptor: int, position: int, buffer: memoryview) -> int:
    """Fill the start of `buffer`, and return the number of bytes."""
    if hasattr(os, "preadv"):
        return os.preadv(descriptor, [buffer], position)
    with _seeking:
        os.lseek(descriptor, position, os.SEEK_SET)
        data = os.read(descriptor, len(buffer))
    buffer[: len(data)] = data
    return len(data)


def write_at(descriptor: int, position: int, buffer: memoryview) -> int:
    """Write the start of `buffer`, and return the number of bytes."""
    if hasattr(os, "pwrite"):
        return os.pwrite(descriptor, buffer, position)
    with _seeking:
        os.lseek(descriptor, position, os.SEEK_SET)
        return os.write(descriptor, buffer)


def path_of(descriptor: int) -> str | None:
    """A name by which a library can open the same file, whether or not it has one of its own."""
    path = f"/dev/fd/{descriptor}"
    return path if os.path.exists(path) else None


def reserve(descriptor: int, position: int, count: int) -> None:
    """Ask for the disk space of bytes that are about to be written, without making the file longer.

    The writes then need not each find their own, nor the closing wait for that. Only Linux has the call, and whatever
    it fails to do is left to the writes.
    """
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).fallocate64(descriptor, KEEP_SIZE, ctypes.c_int64(position), ctypes.c_int64(count))


def widen_pipe(descriptor: int, size: int) -> None:
    """A larger pipe buffer saves most of the switches between the two processes. Only Linux has the call."""
    with suppress(OSError, AttributeError):
        _fcntl.fcntl(descriptor, _fcntl.F_SETPIPE_SZ, size)


def lock(descriptor: int) -> bool:
    """Lock a small file until it is closed. False if another holds it; a file system without locks gives True."""
    try:
        if _fcntl:
            _fcntl.flock(descriptor, _fcntl.LOCK_EX | _fcntl.LOCK_NB)
        elif _msvcrt:
            os.lseek(descriptor, LOCKED_BYTE, os.SEEK_SET)
            _msvcrt.locking(descriptor, _msvcrt.LK_NBLCK, 1)
    except OSError as error:
        return error.errno not in (errno.EWOULDBLOCK, errno.EACCES)
    return True


def mark_in_use(descriptor: int) -> None:
    """Keep `delete_if_unused` from this file while it is open. On Windows, being open is enough."""
    if _fcntl:
        with suppress(OSError):  # a file system without locks is never swept either
            _fcntl.flock(descriptor, _fcntl.LOCK_EX)


def delete_if_unused(path: Path) -> None:
    with suppress(OSError):
        if _fcntl:
            with open(os.open(path, os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
                _fcntl.flock(file, _fcntl.LOCK_EX | _fcntl.LOCK_NB)
                path.unlink()
        elif sys.platform == "win32":
            path.unlink()


def machine_name() -> str:
    return os.uname().nodename if hasattr(os, "uname") else os.environ.get("COMPUTERNAME", "")


def temporary_folder() -> str:
    """$TMPDIR is obeyed even if it is unusable, so that large files do not silently go elsewhere."""
    if folder := os.environ.get("TMPDIR"):
        return folder
    from tempfile import gettempdir

    return gettempdir()
