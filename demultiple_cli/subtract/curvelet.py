"""Curvelet matching: a bounded change of amplitude and phase for each frequency band and dip.

Events that overlap in time and space but differ in dip fall into different wedges of the transform, so they can
be corrected separately. In each wedge the model's complex coefficients m are multiplied by a smooth factor

    1 + sum(w m* r) / (sum(w |m|^2) + damping),    w = 1 / |what is left|^2,

with r the data less the model. The factor is bounded, so that no weak model can grow to the size of a primary.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from curvelets.numpy import UDCT

from demultiple_cli.kernels.windows import cells_for, triangles
from demultiple_cli.subtract.base import Method, Problem
from demultiple_cli.subtract.robust import robust_match
from demultiple_cli.traces import Array

LARGEST_GAIN = 1.5  # and its inverse is the smallest
LARGEST_TURN = np.pi / 4
DAMPING = 300.0  # one over the expected square of the correction
FLOOR = 1e-3  # of the model's energy: no coefficient counts as better fitted
ROUNDS = 3
BORDER = 8  # silent traces and samples, against the transform's wrapping around


class Curvelet(Method):
    window = (24, 20.0)
    working_copies = 60
    starts_from_robust = True

    def match(self, problem: Problem) -> Array:
        return match_curvelet(problem.data, robust_match(problem), problem.window, problem.period)


def match_curvelet(data: Array, model: Array, window: tuple[float, float], period: float) -> Array:
    """A model (traces, samples) that is already close, matched to the data. `window` is (traces, samples)."""
    scales = int(np.clip(np.log2(period) + 1, 3, 6))  # the coarsest, which has no dips, lies below the dominant band
    # The package loses energy without a word unless each axis is a multiple of its largest decimation.
    multiple = max(2**scales, 16)
    shape = tuple(-(-(size + BORDER) // multiple) * multiple for size in data.shape)
    transform = _transform(shape, scales)
    padding = [(0, padded - size) for padded, size in zip(shape, data.shape, strict=True)]
    residuals, models = (transform.forward(np.pad(panel, padding)) for panel in (data - model, model))
    cells = cells_for(shape[0], window[0]), cells_for(shape[1], window[1])
    floor = FLOOR * np.mean([np.mean(np.abs(wedges) ** 2) for scale in models for wedges in scale]) + 1e-30
    events = shape[0] * shape[1] / (12 * period)  # independent observations: a period of a dozen traces is one
    changes = [
        [list(_correct(np.array(r), np.array(m), cells, floor, events)) for r, m in zip(*scale, strict=True)]
        for scale in zip(residuals, models, strict=True)
    ]
    return model + transform.backward(changes)[: data.shape[0], : data.shape[1]]


@lru_cache(maxsize=4)
def _transform(shape: tuple[int, ...], scales: int) -> Any:
    return UDCT(shape=shape, num_scales=scales, wedges_per_direction=3)


def _correct(residual: Array, model: Array, cells: tuple[int, int], floor: float, events: float) -> Array:
    """What to add to the coefficients (wedges, traces, times) of the model."""
    across, down = triangles(model.shape[1], cells[0]), triangles(model.shape[2], cells[1])
    energy, shared = np.abs(model) ** 2, residual * model.conj()
    change = np.zeros_like(model)
    for _ in range(ROUNDS):
        weight = 1 / (np.abs(residual - change) ** 2 + FLOOR * energy + floor)
        strength = across @ (weight * energy) @ down.T + DAMPING * model[0].size / events
        factor = bounded(1 + across @ (weight * shared) @ down.T / strength)
        change = across.T @ (factor - 1) @ down * model
    return change


def bounded(factor: Array) -> Array:
    """The factor with its size and its angle each kept within bounds."""
    size = np.clip(np.abs(factor), 1 / LARGEST_GAIN, LARGEST_GAIN)
    return (size * np.exp(1j * np.clip(np.angle(factor), -LARGEST_TURN, LARGEST_TURN))).astype(np.complex64)
