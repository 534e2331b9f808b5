"""The two large arrays of a sum along a line, kept from one product to the next.

They are too large for the C library to keep. Getting their pages from the system again takes a tenth of a product's
time, and far more in a virtual machine.
"""

import threading
import weakref
from collections import deque

import numpy as np
from numpy.typing import DTypeLike

from demultiple_cli.traces import Array

LARGE = 32 << 20  # bytes
ROOM = 1.1  # times its size that an array is given, for the next that is a little larger; untouched pages cost nothing
KEPT = 2
ROOM_FOR_FITS = 3 << 29  # bytes of --memory from which the fits between two products have room beside them

_spare: deque[Array] = deque(maxlen=KEPT)
_turn = threading.RLock()  # an array may be given back by a collection of garbage within it
_keeping = False


def keep_spare_arrays(keeping: bool) -> None:
    """For a process that runs one job. Otherwise the memory goes back to its owner at once."""
    global _keeping
    _keeping = keeping
    _spare.clear()


def large_empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """np.empty, in the memory of an earlier one of about its size if that is no longer referenced."""
    count = int(np.prod(shape))
    size = count * np.dtype(dtype).itemsize
    if not _keeping or size < LARGE:
        return np.empty(shape, dtype)
    memory = _taken(size)
    # Every view of this array refers to it, since it owns no memory that NumPy could refer to instead.
    flat = np.frombuffer(memory.data, dtype, count)
    weakref.finalize(flat, _give_back, memory)
    return flat.reshape(shape)


def trim_spare_arrays(room: int) -> None:
    """Give back the oldest until the rest fit in so many bytes."""
    with _turn:
        while _spare and sum(map(len, list(_spare))) > room:
            _spare.popleft()


def _give_back(memory: Array) -> None:
    with _turn:
        _spare.append(memory)


def _taken(size: int) -> Array:
    """If none fits, they are given back first, so that spare memory does not add to the peak."""
    with _turn:
        for _ in range(len(_spare)):
            if size <= len(_spare[-1]) <= ROOM**3 * size:
                return _spare.pop()
            _spare.rotate()
        _spare.clear()
    return np.empty(int(ROOM * size), np.uint8)
