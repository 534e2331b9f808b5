"""Where results go. A file appears under its name whole or not at all."""

import errno
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from demultiple_cli.blocks import system
from demultiple_cli.blocks.files import PIECE, OpenFile, cannot_write
from demultiple_cli.blocks.scratch import named_file, unique_path
from demultiple_cli.errors import DemultipleError, ParameterError

Write = Callable[[bytes | memoryview], None]


@dataclass(frozen=True)
class Output:
    """A `Write` to a file, a pipe or a device."""

    descriptor: int

    def __call__(self, data: bytes | memoryview) -> None:
        _write_all(self.descriptor, memoryview(data))

    def expect(self, count: int) -> None:
        """So many more bytes will come."""
        if stat.S_ISREG((now := os.fstat(self.descriptor)).st_mode):
            system.reserve(self.descriptor, now.st_size, count)


@dataclass(frozen=True)
class Redirection(Output):
    """To a file that the shell opened. A killed run leaves a part of it, so its writer can mark it."""

    start: int

    def overwrite(self, position: int, data: bytes) -> None:
        end = os.lseek(self.descriptor, 0, os.SEEK_CUR)
        os.lseek(self.descriptor, self.start + position, os.SEEK_SET)
        self(data)
        os.lseek(self.descriptor, end, os.SEEK_SET)


def check_output(path: Path | None) -> None:
    """Fail now, not after hours of work, if the output cannot be written. None is standard output."""
    if path is None:
        _refuse_terminal(1)
    elif path.is_dir():
        raise ParameterError(f"{path} is a folder; name a file for the output")
    elif not _is_device(path):
        folder = Path(os.path.realpath(path)).parent
        if not folder.is_dir():
            raise DemultipleError(f"cannot write {path}: there is no folder {folder}; make it first")
        if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            raise DemultipleError(f"cannot write {path}: permission denied; choose another place")


@contextmanager
def open_output(path: Path | None, text: bool = False) -> Iterator[Write]:
    """A function that appends bytes to a file, a device or (None) standard output. Only text may reach a terminal."""
    if path:
        check_output(path)
    opening = _stream(path) if path is None or _is_device(path) else _replacement(path)
    with _naming_faults("standard output" if path is None else str(path)), opening as descriptor:
        if not text:
            _refuse_terminal(descriptor)
        if path is None and system.can_overwrite(descriptor):
            yield Redirection(descriptor, os.lseek(descriptor, 0, os.SEEK_CUR))
        else:
            yield Output(descriptor)


@contextmanager
def _naming_faults(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EROFS, errno.EBADF):
            raise cannot_write(name, error) from error
        raise


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A hidden path with the same suffix, which takes the place of `path` if the block succeeds."""
    check_output(path)
    if _is_device(path):
        with _naming_faults(str(path)):
            yield path
        return
    target = Path(os.path.realpath(path))
    with _naming_faults(str(path)), closing(named_file(target.parent, str(path), path.suffix)) as file:
        assert file.path
        yield file.path
        _rename(file, target)


def _is_device(path: Path) -> bool:
    """Pipes, /dev/null and /dev/stdout are written to, not replaced."""
    return str(path).startswith(("/dev/fd/", "/dev/stdout")) or (path.exists() and not path.is_file())


def _refuse_terminal(descriptor: int) -> None:
    if os.isatty(descriptor):
        raise ParameterError("will not write seismic data to a terminal; give -o FILE, or redirect or pipe the output")


@contextmanager
def _stream(path: Path | None) -> Iterator[int]:
    """If the shell redirected the stream to a file, a failure takes back what was written."""
    descriptor = system.standard_stream(1) if path is None else system.open_binary(path, os.O_WRONLY | os.O_APPEND)
    file = OpenFile(descriptor, None, "the output")
    system.widen_pipe(file.descriptor, PIECE)
    before = os.fstat(file.descriptor)
    try:
        yield file.descriptor
    except BaseException:
        if stat.S_ISREG(before.st_mode):
            with suppress(OSError):
                os.ftruncate(file.descriptor, before.st_size)
        raise
    finally:
        file.close()


@contextmanager
def _replacement(path: Path) -> Iterator[int]:
    """On Linux the file has no name until it is complete, so that even SIGKILL leaves nothing."""
    target = Path(os.path.realpath(path))
    file = _unnamed_file(target.parent) or named_file(target.parent, str(path))
    try:
        yield file.descriptor
        os.close(os.dup(file.descriptor))  # network file systems report a full disk only on closing
        if file.path is None:
            file.path = unique_path(target.parent)
            # A directory descriptor makes Python call linkat, which follows the link; the absolute path ignores it.
            os.link(f"/proc/self/fd/{file.descriptor}", file.path, src_dir_fd=file.descriptor)
        _rename(file, target)
    finally:
        file.close()
        if file.path:
            file.path.unlink(missing_ok=True)


def _unnamed_file(folder: Path) -> OpenFile | None:
    with suppress(OSError, AttributeError):
        if os.path.isdir("/proc/self/fd"):
            return OpenFile(os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666), None, str(folder))
    return None


def _rename(file: OpenFile, target: Path) -> None:
    assert file.path
    with suppress(OSError):
        file.path.chmod(stat.S_IMODE(target.stat().st_mode))
    file.move(target)


def _write_all(descriptor: int, data: memoryview) -> None:
    while len(data):
        try:
            data = data[os.write(descriptor, data) :]
        except BlockingIOError:  # the program that made the pipe left it non-blocking
            import select

            select.select([], [descriptor], [])
