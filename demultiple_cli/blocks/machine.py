"""The cores and the memory allocator of this process."""

import ctypes
import os
from contextlib import suppress

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8  # parameters of glibc's mallopt
MOST_JOBS = 1024  # more threads than any machine has cores are a slip


def cores() -> int:
    """The cores this process may use, which a batch system may have narrowed."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def reuse_freed_memory(budget: int) -> None:
    """Have glibc keep freed arrays of up to 32 MiB for reuse, or smaller ones under a small budget.

    By default it hands them back to the system, and the page faults of getting them again can cost more than
    the arithmetic on them. All threads share one heap, so that each can use what another freed: NumPy allocates
    under the interpreter's lock, and heaps of their own would save them no waiting.
    """
    largest = min(32 << 20, max(budget // 64, 2 << 20))
    with suppress(OSError, AttributeError, TypeError):  # other C libraries have no such call
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, largest)
        mallopt(M_TRIM_THRESHOLD, 2 * largest)
        mallopt(M_ARENA_MAX, 1)
