"""What runs on a Dask worker. A stage is loaded once from shared scratch, and then each task is only its indices."""

import pickle
import threading
from collections.abc import Callable
from typing import NamedTuple

from demultiple_cli import __version__
from demultiple_cli.blocks.files import OpenFile, reopen
from demultiple_cli.errors import DemultipleError
from demultiple_cli.threads import with_threads
from demultiple_cli.traces import Array

MOST_KEPT = 4  # stages; a client that was killed cannot ask for its own to be forgotten


class Ticket(NamedTuple):
    """Where a stage's pickled `compute` is."""

    path: str
    size: int
    release: str
    room: int  # how many blocks fit in the memory budget at once


_loading = threading.Lock()
_loaded: dict[str, tuple[Callable[[Array], Array], threading.Semaphore]] = {}


def compute_block(ticket: tuple[str, int, str, int], block: Array) -> Array:
    """One block. Where only one fits, it has all the worker's threads to spread over."""
    from distributed import get_worker

    stage = Ticket(*ticket)
    compute, room = _load(stage)
    with room:
        return with_threads(get_worker().state.nthreads if stage.room == 1 else 1, compute, block)


def forget(path: str) -> None:
    """Free a finished stage's memory and the scratch files that it holds open."""
    _loaded.pop(path, None)


def _load(ticket: Ticket) -> tuple[Callable[[Array], Array], threading.Semaphore]:
    from threadpoolctl import threadpool_limits

    if ticket.release != __version__:
        raise DemultipleError(f"a worker has demultiple {__version__}, not {ticket.release}; install the same on all")
    with _loading:
        if not (loaded := _loaded.get(ticket.path)):
            compute = pickle.loads(_contents(reopen(ticket.path, ticket.path, ticket.size)))
            loaded = _loaded[ticket.path] = compute, threading.Semaphore(ticket.room)
            threadpool_limits(1)
            for path in list(_loaded)[:-MOST_KEPT]:
                forget(path)
        return loaded


def _contents(file: OpenFile) -> bytearray:
    contents = bytearray(file.size)
    file.read_into(0, memoryview(contents))
    return contents
