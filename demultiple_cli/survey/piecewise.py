"""Arithmetic on whole-survey arrays, whose temporaries must not be as large as they are."""

from collections.abc import Callable

import numpy as np

from demultiple_cli.traces import Array

ROWS = 1 << 15  # at a time: they stay in the processor's cache


def piecewise(function: Callable[..., Array], *arrays: Array) -> Array:
    """`function(*arrays)`, for a function that treats each row by itself."""
    first = function(*(array[:ROWS] for array in arrays))
    result = np.empty((len(arrays[0]), *first.shape[1:]), first.dtype)
    result[:ROWS] = first
    for start in range(ROWS, len(result), ROWS):
        result[start : start + ROWS] = function(*(array[start : start + ROWS] for array in arrays))
    return result
