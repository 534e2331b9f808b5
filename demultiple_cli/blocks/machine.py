"""The cores and the memory allocator of this process."""

import ctypes
import math
import os
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8  # parameters of glibc's mallopt
MOST_JOBS = 1024  # more threads than any machine has cores are a slip
THREAD_BYTES = 128 << 20  # of --memory for each thread: a line's sum needs up to 60 MiB a thread, within half of it
FEW_THREADS = 8  # so many fit in any memory, because a thread's arrays shrink with a small budget

# Bytes of --memory that the interpreter leaves free, for readers that have no runner at hand
MEMORY: ContextVar[int] = ContextVar("memory", default=2 << 30)


def cores() -> int:
    """The cores this process may use, which a batch system or a container's quota may have narrowed."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([count, *processor_quotas(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))])


def usable_threads(wanted: int, memory: int) -> int:
    """Beyond a few, threads that have no core or no memory of their own only slow a run down."""
    return wanted if wanted <= FEW_THREADS else max(FEW_THREADS, min(wanted, cores(), memory // THREAD_BYTES))


def processor_quotas(membership: Path, mount: Path) -> list[int]:
    """The quotas of Linux control groups, version 1 or 2, in whole cores: of this process's and of those above it."""
    try:
        groups = [line.split(":", 2) for line in membership.read_text(errors="replace").splitlines()]
    except OSError:
        return []
    quotas = []
    for _, controllers, group in (group for group in groups if len(group) == 3):
        if controllers and "cpu" not in controllers.split(","):
            continue
        top, own = mount / ("cpu" if controllers else ""), Path(group.lstrip("/"))
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        for folder in (own, *own.parents):  # a container may see its own group at the top
            with suppress(OSError, ValueError, ZeroDivisionError):  # no limit is written as "max" or -1
                quota, period = map(int, " ".join((top / folder / name).read_text() for name in names).split())
                quotas += [math.ceil(quota / period)] * (quota > 0)
    return quotas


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
        mallopt(M_TRIM_THRESHOLD, max(2 * largest, budget // 8))
        mallopt(M_ARENA_MAX, 1)
