"""Threads for the loops inside one block."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import numpy as np

from demultiple_cli.messages import AUDIENCE, addressing

Item = TypeVar("Item")
Result = TypeVar("Result")

WORTH_A_THREAD = 16  # items
# Values in NumPy's buffer. It copies rows through that if several fit, which for whole traces doubles the work.
BUFFER = 1024

# How many threads the calling thread may use. A new thread starts with one, so loops never nest.
THREADS: ContextVar[int] = ContextVar("threads", default=1)


@cache
def pool(size: int) -> ThreadPoolExecutor:
    """Long-lived threads, because each keeps its FFTW plans."""
    return ThreadPoolExecutor(size, initializer=np.setbufsize, initargs=(BUFFER,))


class _BlasLimit:
    """One thread for each BLAS library, from the start of the first user until the end of the last.

    The setting belongs to the whole process, so users that overlap cannot each restore what they found.
    """

    def __init__(self) -> None:
        self.lock, self._users = threading.Lock(), 0
        self._found: dict[str, tuple[Any, int]] = {}  # each library and its threads, by its file

    def __enter__(self) -> None:
        from threadpoolctl import ThreadpoolController

        with self.lock:
            for library in ThreadpoolController().select(user_api="blas").lib_controllers:  # SciPy's may come late
                self._found.setdefault(library.filepath, (library, library.num_threads))
                library.set_num_threads(1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self._users -= 1
            while self._found and not self._users:
                library, threads = self._found.popitem()[1]
                library.set_num_threads(threads)


ONE_BLAS_THREAD = _BlasLimit()


def _after_fork() -> None:
    """A forked child has the pools of its parent without their threads, and perhaps a lock that none will release."""
    pool.cache_clear()
    ONE_BLAS_THREAD.lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def spread(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`[function(item) for item in items]` on the threads that the caller may use."""
    size = THREADS.get()
    return list(map(function, items) if size == 1 else pool(size).map(for_a_thread(function), items))


def for_a_thread(function: Callable[[Item], Result]) -> Callable[[Item], Result]:
    """The function, with its messages worded and heard as the calling thread's are."""
    audience = AUDIENCE.get()

    def call(item: Item) -> Result:
        with addressing(audience):
            return function(item)

    return call


def one_ahead(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """`map(function, items)`. Each result is made on a spare thread while the caller uses the one before."""
    if THREADS.get() == 1 or len(items) < WORTH_A_THREAD:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(1) as spare:
        coming = spare.submit(function, items[0])
        for item in items[1:]:
            made, coming = coming, spare.submit(function, item)
            yield made.result()
        yield coming.result()


def shares(count: int, most: int) -> list[slice]:
    """So many items in even slices of at most `most`, as many for each thread that the caller may use."""
    threads = THREADS.get()
    parts = min(threads * -(-count // (threads * most)), count)
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Meanwhile `spread` uses `count` threads, and the calling thread computes as those of a pool do."""
    threads, buffer = THREADS.get(), np.setbufsize(BUFFER)
    THREADS.set(count)
    try:
        yield
    finally:
        THREADS.set(threads)
        np.setbufsize(buffer)


def with_threads(count: int, function: Callable[[Item], Result], item: Item) -> Result:
    """`function(item)`, during which `spread` uses `count` threads."""
    with using_threads(count):
        return function(item)
