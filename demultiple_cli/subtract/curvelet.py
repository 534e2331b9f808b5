"""Curvelet matching: a bounded change of amplitude and phase for each frequency band and dip.

Events that overlap in time and space but differ in dip fall into different wedges of the transform, so they can
be corrected separately. In each wedge the model's complex coefficients m are multiplied by a smooth factor

    1 + sum(w m* r) / (sum(w |m|^2) + damping),    w = 1 / |what is left|^2,

with r the data less the model. The factor is bounded, so that no weak model can grow to the size of a primary. The
damping goes as one over the factor's prior variance, which is small unless a wedge errs alike on different events.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from curvelets.numpy import UDCT

from demultiple_cli.kernels.windows import cells_for, triangles
from demultiple_cli.subtract.base import Method, Problem
from demultiple_cli.subtract.chance import refined
from demultiple_cli.subtract.robust import robust_match
from demultiple_cli.traces import Array

SCALES = 3, 6  # the fewest and the most
BORDER = 8  # silent traces and samples, against the transform's wrapping around
OBSERVATION = 12  # traces by one period hold one independent observation
# The rest were set by trial.
LARGEST_GAIN = 1.5  # and its inverse is the smallest
LARGEST_TURN = np.pi / 4
LEAST_VARIANCE = 1 / 300  # the prior variance of the factor where no error by dip shows
EVENT = 8.0  # periods of a window in which one event's error is measured
APART = range(2, 6)  # half windows between events that count as different ones
BY_CHANCE = 0.012  # the shared error up to which primaries may be its cause: 11 % in amplitude
VARIANCE_PER_ERROR = 30.0  # beyond that
FLOOR = 1e-3  # of the model's energy: no coefficient counts as better fitted
ROUNDS = 3  # of reweighting


class Curvelet(Method):
    window = (24, 20.0)
    working_copies = 60
    starts_from_robust = True

    def match(self, problem: Problem) -> Array:
        def change(left: Array) -> Array:
            return match_curvelet(start + left, start, problem.window, problem.period) - start

        start = robust_match(problem)
        return refined(start, problem.data, change, problem)


def match_curvelet(data: Array, model: Array, window: tuple[float, float], period: float) -> Array:
    """A model (traces, samples) that is already close, matched to the data.

    `window` is (traces, samples), and `period` is in samples.
    """
    scales = int(np.clip(np.log2(period) + 1, *SCALES))  # the coarsest, which has no dips, lies below the peak
    # The package loses energy without a word unless each axis is a multiple of its largest decimation.
    multiple = max(2**scales, 16)
    shape = tuple(-(-(size + BORDER) // multiple) * multiple for size in data.shape)
    transform = _transform(shape, scales)
    padding = [(0, padded - size) for padded, size in zip(shape, data.shape, strict=True)]
    residuals, models = (
        [[np.array(wedges) for wedges in scale] for scale in transform.forward(np.pad(panel, padding))]
        for panel in (data - model, model)
    )
    pairs = [list(zip(*scale, strict=True)) for scale in zip(residuals, models, strict=True)]

    error = _shared_error([pair for scale in pairs for pair in scale], cells_for(shape[1], EVENT * period))
    variance = max(LEAST_VARIANCE, VARIANCE_PER_ERROR * (error - BY_CHANCE))
    damping = OBSERVATION * period / (shape[0] * shape[1]) / variance
    cells = cells_for(shape[0], window[0]), cells_for(shape[1], window[1])
    floor = FLOOR * np.mean([np.mean(np.abs(wedges) ** 2) for scale in models for wedges in scale]) + 1e-30
    changes = [[list(_correct(*pair, cells, floor, damping)) for pair in scale] for scale in pairs]
    return model + transform.backward(changes)[: data.shape[0], : data.shape[1]]


@lru_cache(maxsize=4)
def _transform(shape: tuple[int, ...], scales: int) -> Any:
    return UDCT(shape=shape, num_scales=scales, wedges_per_direction=3)


def _shared_error(pairs: Sequence[tuple[Array, Array]], cells: int) -> float:
    """The mean square of the error in amplitude and phase that different events of one wedge have in common.

    Each pair is a residual r and a model m (wedges, traces, times). In a window of time the error is b / g, with
    b = sum(m* r) and g = sum(|m|^2). The result is Re sum(b(t + lag) b*(t)) / sum(g(t + lag) g(t)) over the lags APART.
    Primaries and noise disturb each event in their own way, and drop out of it.
    """
    covariance = scale = 0.0
    for residual, model in pairs:
        down = triangles(model.shape[2], cells).astype(float)
        products = residual * model.conj(), np.abs(model) ** 2, np.abs(residual) ** 2
        shared, energy, left = (product.sum(axis=1) @ down.T for product in products)
        weight = np.sqrt(energy) / (energy + left + 1e-30)  # windows count by amplitude, and less under a primary
        shared, energy = shared * weight, energy * weight
        for lag in APART:
            covariance += np.vdot(shared[:, :-lag], shared[:, lag:]).real
            scale += np.vdot(energy[:, :-lag], energy[:, lag:])
    return float(covariance / (scale + 1e-30))


def _correct(residual: Array, model: Array, cells: tuple[int, int], floor: float, damping: float) -> Array:
    """What to add to the coefficients (wedges, traces, times) of the model. `damping` is for each coefficient."""
    across, down = triangles(model.shape[1], cells[0]), triangles(model.shape[2], cells[1])
    energy, shared = np.abs(model) ** 2, residual * model.conj()
    change = np.zeros_like(model)
    for _ in range(ROUNDS):
        weight = 1 / (np.abs(residual - change) ** 2 + FLOOR * energy + floor)
        strength = across @ (weight * energy) @ down.T + damping * model[0].size
        factor = bounded(1 + across @ (weight * shared) @ down.T / strength)
        change = across.T @ (factor - 1) @ down * model
    return change


def bounded(factor: Array) -> Array:
    """The factor with its size and its angle each kept within bounds."""
    size = np.clip(np.abs(factor), 1 / LARGEST_GAIN, LARGEST_GAIN)
    return (size * np.exp(1j * np.clip(np.angle(factor), -LARGEST_TURN, LARGEST_TURN))).astype(np.complex64)
