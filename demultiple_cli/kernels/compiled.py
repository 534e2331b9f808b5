"""Compile loops with Numba, and keep the machine code for later runs.

Numba's own cache can hand back the wrong code: it numbers its files without a lock, writes the index before the code,
and notices changes only in a loop's own source file. It has no public way to change that, so its files are replaced
here. The cache only saves time, and no fault of it may end a run.
"""

import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.extending import register_jitable

from demultiple_cli.messages import log

OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}  # C never calls them
SUFFIX = ".code"
CHECKSUM = hashlib.sha256().digest_size
SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DISABLE_INTEL_SVML")  # of Numba's compiler


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@cache
def _sources(folder: Path) -> str:
    """A digest of the modules in a folder, any of which a loop may take functions or constants from."""
    return _digest([hashlib.sha256(path.read_bytes()).digest() for path in sorted(folder.glob("*.py"))])


class _Files:
    """One file for each compiled form of a loop. Its name covers all that the code depends on, so there is no index."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder, self._loop = folder, f"{function.__module__}.{function.__name__}"
        sources = _sources(Path(__file__).parent), _sources(Path(inspect.getfile(function)).parent)
        self._stem = f"{self._loop}-{_digest(sources)}"

    def _path(self, key: Any) -> Path:
        """Numba's `key` holds the types of the arguments, and the processor with its features."""
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(numba.config, name, None) for name in SETTINGS]
        return self._folder / f"{self._stem}-{_digest(key, versions, settings)}{SUFFIX}"

    def load(self, key: Any) -> Any:
        """The checksum is needed because damaged machine code would crash the process."""
        path = self._path(key)
        raw = path.read_bytes() if path.exists() else b""
        checksum, code = raw[:CHECKSUM], raw[CHECKSUM:]
        return pickle.loads(code) if checksum == hashlib.sha256(path.name.encode() + code).digest() else None

    def save(self, key: Any, compiled_code: Any) -> None:
        from numba.core.serialize import dumps

        path, code = self._path(key), dumps(compiled_code)
        unfinished = path.with_suffix(f".{os.urandom(8).hex()}")
        try:
            unfinished.write_bytes(hashlib.sha256(path.name.encode() + code).digest() + code)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
        for other in self._folder.glob(f"{self._loop}-*{SUFFIX}"):
            if not other.name.startswith(self._stem):  # it was made from other sources
                other.unlink(missing_ok=True)


def _cache_for(function: Callable[..., Any]) -> Any:
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys

    class Cache(FunctionCache):
        def load_overload(self, signature: Any, context: Any) -> Any:
            """Numba's own first loads its whole compiler, for half a second. Finished code needs only its allocator."""
            try:
                rtsys.initialize(context)
                return self._load_overload(signature, context)
            except Exception as error:
                log.debug("cannot load compiled code from %s (%r); compiling again", self.cache_path, error)
                return None

        def save_overload(self, signature: Any, result: Any) -> None:
            try:
                super().save_overload(signature, result)
            except Exception as error:
                log.debug("cannot keep compiled code in %s (%r)", self.cache_path, error)

    own: Any = Cache(function)
    if not hasattr(own, "_cache_file"):
        raise AttributeError("this Numba keeps its files in another way")
    own._cache_file = _Files(Path(own.cache_path), function)
    return own


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function as machine code that runs without the GIL, cached if some folder can be written."""
    dispatcher: Any = numba.njit(nogil=True, **OPTIONS)(function)
    with suppress(RuntimeError, OSError, AttributeError, ImportError):  # no such folder, or a Numba built otherwise
        dispatcher._cache = _cache_for(function)
    return dispatcher


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that only compiled loops call. It needs no way in from Python and no file, so it compiles sooner."""
    jitable: Callable[..., Any] = register_jitable(**OPTIONS)(function)
    return jitable
