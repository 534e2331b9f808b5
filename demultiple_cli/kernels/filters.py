"""Filters along time. Short ones are products with a banded matrix, under which silence stays exactly silent."""

from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from demultiple_cli.kernels import fftw
from demultiple_cli.kernels.signals import zero_padded
from demultiple_cli.traces import Array

BLOCK = 32  # samples that one product makes: more would add zeros to it, and fewer would starve BLAS
# Samples in a trace and in all, from which the products' rows leave the cache and compiled loops repay their loading
LONG_TRACE, MANY_SAMPLES = 1200, 1 << 18
LONG = 150  # taps from which two FFTs cost less than the products
USABLE = 0.75  # of the coarser sampling's Nyquist frequency: below it, a change of sampling errs by 0.1 % at most
REACH, KAISER = 8, 6.2  # coarse samples to each side, and the window's parameter, that achieve this
COARSE_BLOCK = 2 * REACH  # as BLOCK, in the coarse samples of a change of sampling: half its matrix is then zeros


def convolve(traces: Array, taps: Array) -> Array:
    """Each trace convolved with an odd number of taps, zero lag in the middle."""
    if len(taps) == 1:
        return traces * np.float32(taps[0])
    if _are_many_and_long(traces):
        return _compiled(traces, taps, 1, 1, traces.shape[1])
    unused = int(np.argmax(taps != 0))  # a filter with a tail has no taps so early
    return _banded(traces, _toeplitz(taps[unused:], BLOCK), BLOCK, len(taps) // 2, traces.shape[1])


def convolve_long(traces: Array, taps: Array) -> Array:
    """`convolve`, by FFT where that is quicker. A trace then gets the rounding errors of another near it."""
    if len(taps) < LONG:
        return convolve(traces, taps)
    length, reach = traces.shape[1], len(taps) // 2
    size = fftw.fast_size(max(length + reach, len(taps)))
    response = _response(taps.astype(float).tobytes(), size)
    plan, result = fftw.paired_plan(size), np.empty(traces.shape, np.float32)
    for first in range(0, len(traces), fftw.BATCH):
        part, made = traces[first : first + fftw.BATCH], result[first : first + fftw.BATCH]
        half = (len(part) + 1) // 2
        real, imaginary = plan.samples.real[:half, :length], plan.samples.imag[: len(part) - half, :length]
        plan.samples[:, length:] = plan.samples[len(imaginary) :] = 0
        real[:], imaginary[:] = part[:half], part[half:]
        plan.forward()
        np.multiply(plan.spectra, response, out=plan.spectra)
        plan.inverse()
        made[:half], made[half:] = real, imaginary
    return result


@lru_cache(4)
def _response(taps_bytes: bytes, size: int) -> Array:
    """With the scale of FFTW's two transforms undone. Every gather of a survey asks for the same."""
    taps = np.frombuffer(taps_bytes)
    centred = np.roll(zero_padded(taps, 0, size - len(taps)), -(len(taps) // 2))
    return (np.fft.fft(centred) / size).astype(np.complex64)


def decimated(traces: Array, stride: int) -> Array:
    """Every `stride`-th sample from the first on, without what would alias into the USABLE band."""
    length = -(-traces.shape[1] // stride)
    if _are_many_and_long(traces):
        return _compiled(traces, _sinc(stride) / stride, 1, stride, length)
    matrix = _low_pass(stride)[:, ::stride] / np.float32(stride)
    return _banded(traces, matrix, COARSE_BLOCK * stride, REACH * stride, length)


def interpolated(traces: Array, stride: int, length: int) -> Array:
    """The reverse of `decimated`, cut or padded to `length` samples."""
    if _are_many_and_long(traces):
        return _compiled(traces, _sinc(stride), stride, 1, length)
    return _banded(traces, _low_pass(stride)[::stride].copy(), COARSE_BLOCK, REACH, length)


def _are_many_and_long(traces: Array) -> bool:
    return traces.shape[1] >= LONG_TRACE and traces.size >= MANY_SAMPLES


def _compiled(traces: Array, taps: Array, up: int, down: int, length: int) -> Array:
    from demultiple_cli.kernels.filter_loops import resampled

    return resampled(np.ascontiguousarray(traces, np.float32), taps, up, down, length)


@cache
def _sinc(stride: int) -> Array:
    lags = np.arange(-REACH * stride, REACH * stride + 1)
    return np.sinc(lags / stride) * np.kaiser(len(lags), KAISER)


@cache
def _low_pass(stride: int) -> Array:
    return _toeplitz(_sinc(stride), COARSE_BLOCK * stride)


def _toeplitz(taps: Array, columns: int) -> Array:
    """Column j holds the taps, last first, from row j on."""
    return sliding_window_view(zero_padded(taps.astype(np.float32), columns - 1, columns - 1), columns)[::-1].copy()


def _banded(traces: Array, matrix: Array, step: int, lead: int, length: int) -> Array:
    """Block n of the result is the samples from n * step - lead on, times the matrix. Beyond the record is silence."""
    traces, (rows, columns) = np.ascontiguousarray(traces, np.float32), matrix.shape
    result, silent = np.empty((len(traces), length), np.float32), True
    for number, first in enumerate(range(0, length, columns)):
        start, made = number * step - lead, result[:, first : first + columns]
        given = traces[:, max(start, 0) : max(start + rows, 0)]
        if silent := silent and not given.any():  # a model has nothing above the first multiple
            made[:] = 0
        else:
            np.matmul(given, matrix[max(-start, 0) :][: given.shape[1], : made.shape[1]], out=made)
    return result
