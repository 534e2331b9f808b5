"""FFTW plans: one per thread and size, each for a batch of traces that fits the cache."""

import sys
import threading
from dataclasses import dataclass
from importlib import import_module, machinery, util
from typing import Any

import numpy as np

from demultiple_cli.traces import Array

BATCH = 32  # traces of one plan, which fit the cache
CACHED = 1 << 17  # samples of a larger plan for short traces, with which threads wait less for each other's calls


def _load_pyfftw() -> Any:
    """pyFFTW's compiled core alone. The package also imports scipy.fft and dask.array, which takes a second."""
    name, package = "pyfftw.pyfftw", util.find_spec("pyfftw")
    spec = package and machinery.PathFinder.find_spec(name, package.submodule_search_locations)
    if name in sys.modules or not spec or not spec.loader:
        return import_module(name)
    module = util.module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(name, None)  # it lists itself there, and a later `import pyfftw` would then not bind it
    return module


_pyfftw = _load_pyfftw()
_plans = threading.local()


@dataclass(frozen=True)
class Plan:
    """Fill one buffer, call a direction, read the other. Neither direction scales; `inverse` wipes `spectra`."""

    samples: Array  # (traces, size) float32
    spectra: Array  # (traces, size // 2 + 1) complex64
    forward: Any
    inverse: Any


def batch(size: int, traces: int) -> int:
    """How many of these traces to transform at a time: BATCH, or twice as many if they fit and few rows stay empty."""
    return 2 * BATCH if 2 * BATCH * size <= CACHED and -traces % (2 * BATCH) < max(BATCH, traces / 8) else BATCH


def plan(size: int, traces: int = BATCH) -> Plan:
    """The calling thread's plan. Estimated plans are about as quick as measured ones here, and give repeatable sums."""
    return _own_plan(traces, size, "float32", size // 2 + 1)


def paired_plan(size: int, traces: int = BATCH) -> Plan:
    """As `plan`, but both buffers are (traces // 2, size) complex64: one trace is the real part, another the imaginary.

    A filter with real taps keeps the two apart, and FFTW's complex transforms are twice as quick per trace.
    """
    return _own_plan(traces // 2, size, "complex64", size)


def _own_plan(rows: int, size: int, kind: str, frequencies: int) -> Plan:
    known, key = vars(_plans).setdefault(kind, {}), (rows, size)
    if key not in known:
        samples = _pyfftw.zeros_aligned((rows, size), kind)
        spectra = _pyfftw.zeros_aligned((rows, frequencies), "complex64")
        forward = _pyfftw.FFTW(samples, spectra, flags=("FFTW_ESTIMATE",))
        inverse = _pyfftw.FFTW(spectra, samples, direction="FFTW_BACKWARD", flags=("FFTW_ESTIMATE",))
        known[key] = Plan(samples, spectra, forward.execute, inverse.execute)
    return known[key]


def spectra_of(samples: Array, size: int) -> Array:
    """As np.fft.rfft(samples, size), for (traces, at most `size` samples) in single precision."""
    own, spectra = plan(size), np.empty((len(samples), size // 2 + 1), np.complex64)
    own.samples[:] = 0
    for first in range(0, len(samples), BATCH):
        part = samples[first : first + BATCH]
        own.samples[: len(part), : part.shape[1]] = part
        own.forward()
        spectra[first : first + len(part)] = own.spectra[: len(part)]
    return spectra


def fast_size(least: float) -> int:
    """The smallest even size from `least` up that is a power of two times 1, 3, 5, 9 or 15."""
    return min(odd << shift for odd in (1, 3, 5, 9, 15) for shift in range(1, 28) if odd << shift >= least)
