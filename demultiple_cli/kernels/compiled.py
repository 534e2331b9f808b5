"""Compile loops with Numba. Its cache only saves time, so no fault of the cache may end a run."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from demultiple_cli.messages import log


class _CheckedFiles:
    """Numba's cache files with a checksum, because damaged machine code would crash the process when loaded."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, compiled_code: Any) -> None:
        from numba.core.serialize import dumps

        raw = dumps(compiled_code)
        self._files.save(key, (zlib.crc32(raw), raw))

    def load(self, key: Any) -> Any:
        if (saved := self._files.load(key)) is None:
            return None
        checksum, raw = saved
        if zlib.crc32(raw) != checksum:
            raise ValueError("wrong checksum")
        return pickle.loads(raw)


class _ForgivingCache(FunctionCache):
    """What cannot be loaded is compiled again, and what cannot be saved is not kept."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own first loads its whole compiler, for half a second. Finished code needs only its allocator."""
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception as error:  # unpickling damaged bytes can raise anything
            log.debug("Numba's cache in %s is damaged (%r); compiling again", self.cache_path, error)
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception as error:
            log.debug("cannot keep compiled code in %s (%r)", self.cache_path, error)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function as machine code that runs without the GIL, cached if some folder can be written."""
    dispatcher: Any = njit(nogil=True, fastmath=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError, AttributeError):  # no such folder, or a Numba whose cache is built otherwise
        dispatcher._cache = _ForgivingCache(function)
    return dispatcher
