"""Threads for the loops inside one block."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# How many threads the calling thread may use. A new thread starts with one, so loops never nest.
THREADS: ContextVar[int] = ContextVar("threads", default=1)


@cache
def pool(size: int) -> ThreadPoolExecutor:
    """Long-lived threads, because each keeps its FFTW plans."""
    return ThreadPoolExecutor(size)


def spread(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`[function(item) for item in items]` on the threads that the caller may use."""
    size = THREADS.get()
    return list(map(function, items) if size == 1 else pool(size).map(function, items))


def with_threads(count: int, function: Callable[[Item], Result], item: Item) -> Result:
    """`function(item)`, during which `spread` uses `count` threads."""
    token = THREADS.set(count)
    try:
        return function(item)
    finally:
        THREADS.reset(token)
