"""What runs on a Dask worker. A stage is loaded once from shared scratch, and then each task is only its indices."""

import logging
import pickle
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from demultiple_cli import __version__
from demultiple_cli.blocks.files import OpenFile, ReadError, reopen
from demultiple_cli.blocks.machine import reuse_freed_memory, usable_threads
from demultiple_cli.errors import DemultipleError
from demultiple_cli.messages import AUDIENCE, Audience, addressing, log
from demultiple_cli.threads import with_threads
from demultiple_cli.traces import Array

MOST_KEPT = 4  # stages; a client that was killed cannot ask for its own to be forgotten
PAUSES = (0.2, 1, 4)  # seconds before each new try after a read error

Warnings = list[tuple[str, bool]]  # each message, and whether it is a doubt


class Ticket(NamedTuple):
    """Where a stage's pickled `compute` is, with the memory budget."""

    path: str
    size: int
    release: str
    room: int  # how many blocks fit in the memory budget at once


class _Loaded(NamedTuple):
    compute: Callable[[Array], Array]
    memory: int


class _Listener(logging.Handler):
    """Keeps the warnings of one task. Its threads are told from those of other tasks by their list of doubts."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.doubts: list[str] = []
        self.heard: Warnings = []

    def emit(self, record: logging.LogRecord) -> None:
        if AUDIENCE.get().doubts is self.doubts:
            self.heard.append((record.getMessage(), getattr(record, "doubt", False)))


_loading = threading.Lock()
_loaded: dict[str, _Loaded] = {}
_rooms: dict[str, threading.Semaphore] = {}  # holds the budget when Dask moves the tasks of a lost worker here


def compute_block(ticket: tuple[str, int, str, int], block: Array) -> tuple[Array, Warnings]:
    """One block, and the warnings that it drew."""
    listener = _Listener()
    log.addHandler(listener)
    try:
        with addressing(Audience(doubts=listener.doubts)):
            return _compute_patiently(Ticket(*ticket), block), listener.heard
    finally:
        log.removeHandler(listener)


def forget(path: str) -> None:
    """Free a finished stage's memory and the scratch files that it holds open."""
    _loaded.pop(path, None)
    _rooms.pop(path, None)


def _compute_patiently(ticket: Ticket, block: Array) -> Array:
    """A network file system may fail for a moment, or show a new file late. Each new try opens the files again."""
    for pause in PAUSES:
        try:
            return _compute(ticket, block)
        except (ReadError, OSError):
            _loaded.pop(ticket.path, None)
            time.sleep(pause)
    return _compute(ticket, block)


def _compute(ticket: Ticket, block: Array) -> Array:
    """Where only one block fits, it has the worker's threads to spread over."""
    from distributed import get_worker

    (compute, memory), room = _load(ticket)
    with room:
        threads = usable_threads(get_worker().state.nthreads, memory) if ticket.room == 1 else 1
        return with_threads(threads, compute, block)


def _load(ticket: Ticket) -> tuple[_Loaded, threading.Semaphore]:
    from threadpoolctl import threadpool_limits

    if ticket.release != __version__:
        raise DemultipleError(f"a worker has demultiple {__version__}, not {ticket.release}; install the same on all")
    with _loading:
        room = _rooms.setdefault(ticket.path, threading.Semaphore(ticket.room))
        for path in list(_rooms)[:-MOST_KEPT]:
            forget(path)
        if not (loaded := _loaded.get(ticket.path)):
            contents = _contents(reopen(ticket.path, ticket.path, ticket.size))
            loaded = _loaded[ticket.path] = _Loaded(*pickle.loads(contents))
            threadpool_limits(1)
            reuse_freed_memory(loaded.memory)  # Dask has glibc hand back all but 64 KiB at once
        return loaded, room


def _contents(file: OpenFile) -> bytearray:
    contents = bytearray(file.size)
    file.read_into(0, memoryview(contents))
    return contents
