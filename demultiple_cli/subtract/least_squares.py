"""Least-squares matching: in each window, the filters that leave the least energy.

A panel is cut into cells, each a quarter of a window. A sum over a window is the sum over its four cells, so no
sample is visited twice. Each window's filter holds at its centre, and filters are interpolated in between.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import as_strided

from demultiple_cli.kernels.windows import between, cells_for
from demultiple_cli.parameters.subtraction import Subtraction
from demultiple_cli.subtract.base import Method, Problem
from demultiple_cli.traces import Array

DAMPING = 1e-4  # of a window's own model energy: prewhitening, for the frequencies that the model lacks
SILENCE = 1e-6  # of the mean window's: a model this weak holds nothing, and is not blown up to fit primaries


class LeastSquares(Method):
    """Three-point filters after the global one; or, with a filter time, the classic whole filter in each window."""

    window = (32, 15.0)
    half_lengths_per_window = 6  # three filter lengths, or the filter could fit anything
    working_copies = 16
    time_gain = False
    takes_stacks = True

    def uses_global_filter(self, settings: Subtraction) -> bool:
        return settings.filter_time is None

    def match(self, problem: Problem) -> Array:
        lags = (1, problem.lag_step) if self.uses_global_filter(problem.settings) else (problem.half_length, 1)
        data, *models = (field.reshape(*problem.traces.shape, -1) for field in (problem.data, *problem.models))
        return match_least_squares(data, models, problem.window, *lags).reshape(problem.data.shape)


def match_least_squares(
    data: Array, models: Sequence[Array], window: tuple[float, float], half_length: int, step: int
) -> Array:
    """The sum of the models (..., traces, samples), each under the filters f that solve M'M f = M'd in every window.

    `window` is (traces, samples). The columns of M are the models moved by -half_length ... half_length times `step`
    samples, and d is the data. Each panel of a stack is matched on its own.
    """
    traces, samples = data.shape[-2:]
    cell = [-(-size // max(cells_for(size, wanted), 1)) for size, wanted in zip((traces, samples), window, strict=True)]
    width, height = cell[0], max(cell[1], step)
    padded = [_pad(model, width, height, half_length * step) for model in models]
    lagged = [_cells(model, height, 2 * half_length + 1, step) for model in padded]
    target = _cells(_pad(data, width, height, 0), height, 1, step)
    normal = np.block([[_correlations(first, second, step * width) for second in lagged] for first in lagged])
    right = np.concatenate([np.vecdot(cells, target) for cells in lagged], axis=-1)
    filters = _solve(_window_sums(normal), _window_sums(right), len(models))
    strips, rows = (np.clip(np.arange(-1, cells), 0, max(cells - 2, 0)) for cells in normal.shape[1:3])
    each = np.split(filters[:, strips[:, None], rows], len(models), axis=-1)
    matched = _apply(each[0], padded[0], height, step)
    for taps, model in zip(each[1:], padded[1:], strict=True):
        matched += _apply(taps, model, height, step)
    return matched[:, :traces, :samples].reshape(data.shape)


def _pad(panels: Array, width: int, height: int, margin: int) -> Array:
    """(panels, strips, width, time): whole cells, and a margin at both ends of time."""
    traces, samples = panels.shape[-2:]
    panels, length = panels.reshape(-1, traces, samples), -(-samples // height) * height + 2 * margin
    padded = np.zeros((len(panels), -(-traces // width) * width, length), np.float32)
    padded[:, :traces, margin : margin + samples] = panels
    return padded.reshape(len(panels), -1, width, length)


def _cells(padded: Array, height: int, lags: int, step: int) -> Array:
    """A view (panels, strips, rows, lags, samples of a cell). Traces vary fastest, so a cell is whole at any lag."""
    panels, strips, width, length = padded.shape
    shape = (panels, strips, (length - (lags - 1) * step) // height, lags, height * width)
    strides = [4 * size for size in (strips * length * width, length * width, height * width, step * width, 1)]
    return as_strided(padded.swapaxes(2, 3).copy(), shape, strides, writeable=False)


def _correlations(first: Array, second: Array, edge: int) -> Array:
    """Products (panels, strips, rows, lags, lags) of each lag of one model with each lag of another.

    One step down a diagonal, the cell gains `edge` samples at its end and loses as many at its start, so only the
    first row and column need whole sums.
    """
    lags = first.shape[-2]
    products = np.empty((*first.shape[:-1], lags), np.float32)
    products[..., 0, :] = np.vecdot(first[..., :1, :], second)
    products[..., 0] = products[..., 0, :] if first is second else np.vecdot(first, second[..., :1, :])
    change = first[..., 1:, -edge:] @ second[..., 1:, -edge:].mT.copy()
    change -= first[..., :-1, :edge] @ second[..., :-1, :edge].mT.copy()
    for lag in range(1, lags):
        np.add(products[..., lag - 1, :-1], change[..., lag - 1, :], out=products[..., lag, 1:])
    return products


def _window_sums(cells: Array) -> Array:
    """Sums (panels, strips, rows, ...) over cells, added two by two along strips and rows, if there are several."""
    cells = cells[:, 1:] + cells[:, :-1] if cells.shape[1] > 1 else cells
    return (cells[:, :, 1:] + cells[:, :, :-1] if cells.shape[2] > 1 else cells).astype(float)


def _solve(normal: Array, right: Array, models: int) -> Array:
    """(M'M + damping) f = M'd in each window. Each model is damped by its own energy, so their units do not matter."""
    diagonal = np.einsum("...ii->...i", normal)
    energy = np.abs(diagonal).reshape(*diagonal.shape[:-1], models, -1).mean(axis=-1)
    damping = DAMPING * energy + SILENCE * energy.mean(axis=(1, 2), keepdims=True) + 1e-30
    diagonal += np.repeat(damping, diagonal.shape[-1] // models, axis=-1)
    return np.linalg.solve(normal, right[..., None])[..., 0]


def _apply(filters: Array, padded: Array, height: int, step: int) -> Array:
    """The padded model under filters (panels, strips + 1, rows + 1, lags) at the corners of its cells."""
    taps = between(filters.mT, height)
    panels, strips, width, _ = padded.shape
    panel, strip, trace, sample = padded.strides
    shape = taps.shape[3], width, strips, panels, taps.shape[2]  # time, trace, strip, panel, lag
    moved = as_strided(padded, shape, (sample, trace, strip, panel, step * sample), writeable=False)
    # Reversed axes in Fortran order make time einsum's inner loop, which is over twice as quick as lag.
    matched, left = (
        np.einsum("txspk,tspk->txsp", moved, part.transpose(3, 1, 0, 2), order="F").T
        for part in (taps[:, 1:] - taps[:, :-1], taps[:, :-1])
    )
    matched *= (np.arange(width, dtype=np.float32)[:, None] + 0.5) / width
    matched += left
    return matched.reshape(panels, strips * width, -1)
