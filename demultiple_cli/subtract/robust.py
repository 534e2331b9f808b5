"""Robust matching: local filters that depart from the global matching filter only as far as the data insist.

The departure is a sum of three smooth fields of short filters, on broad, middle and local windows. They minimise

    sum over tiles of log(energy left + floor)  +  sum over windows of |departure|^2 / prior variance.

The logarithm lets a tile that holds a primary count for little. The prior variances are measured on the panel itself
(see `evidence`), so that a model which is already right stays as it is. A departure is a fraction of the model, so
they have no unit.

The measures are three: the misfit ratio r, the coherence beyond chance c (in units of PLAINLY_WRONG), and the shared
error s. The rules that turn them into variances have no derivation. Their form and their constants were set by trial
on synthetic and field data.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from demultiple_cli.gathers.panels import pieces
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.subtract.base import Method, Problem
from demultiple_cli.subtract.evidence import chance_coherence, coherence, misfit_ratio, shared_error
from demultiple_cli.subtract.tiles import PERIODS, TRACES, Tiles, blur
from demultiple_cli.traces import Array

BROAD, MIDDLE = (96, 40), (28, 18)  # windows, in traces and periods
SMOOTH_TERMS = (3, 1, 0.3, 0.1, 0.05)  # factors on the prior variance of each of a filter's terms, in those windows
LOCAL_TERMS = (3, 1, 1, 1, 1)  # and in the smallest windows
SMOOTH_ROUNDS, LOCAL_ROUNDS = 2, 3  # of reweighting; small windows have the most primaries to learn to pass over
COHERENT = 12 / TRACES / PERIODS  # tiles that count as one observation: a period of a dozen traces

PLAINLY_WRONG = 0.25  # coherence beyond chance of a model that needs local filters
LEAST_COHERENCE = 0.01  # below this the measure is noise
HOPELESS = 0.5  # misfit ratio beyond which the model is too poor to be trusted with local filters
BROAD_VARIANCE, MIDDLE_VARIANCE, LOCAL_VARIANCE = 72.0, 16.0, 47.0  # per unit of the measured error
LOCAL_POWER = 1.5  # on the error: above one, so that a small error opens the smallest windows hardly at all
STEEPNESS = 5  # with which trust falls at HOPELESS: faster than the error can grow, as r ** (2 * LOCAL_POWER)
CEILING = 5  # times the survey's misfit ratio: one gather may be worse than the best-fitting part of all
BROAD_CEILING, MIDDLE_CEILING = 12, 4  # divisors that turn that ceiling into one on the error

NEGLIGIBLE = 1e-5  # a prior variance that is not worth a round
UNDAMPED = 100.0  # one beyond which damping only serves to keep the equations solvable
PREWHITENING = 1e-4  # of each term's own energy, for single precision
OWN_FLOOR, FLOOR = 3e-4, 2e-3  # of the model's energy in the tile, and of its mean: no tile counts as better fitted
OVERSHOOT = 1.3  # overlapping windows each take a cautious step, and converge sooner with a longer one
COLUMNS = 64  # of a matrix of windows that are multiplied at a time: fewer would not pay for the call
LONGEST, MARGIN = 200, 20  # periods of a long record that are matched at once


class Robust(Method):
    window = (12, 2.0)
    starts_from_robust = True

    def match(self, problem: Problem) -> Array:
        return robust_match(problem)


def robust_match(problem: Problem) -> Array:
    """The multiples (traces, samples) in one gather. A method that starts from this keeps its own window for later."""
    settings, period = problem.settings, problem.period
    samples = settings.window_time / problem.interval if settings.window_time else Robust.window[1] * period
    smallest = settings.window_traces or Robust.window[0], samples / period
    lags = [lag for lag in (problem.lag_step, 2 * problem.lag_step) if lag <= problem.half_length]
    # In a few gathers every primary may lie on a multiple, and look like error. The other gathers show that it is not.
    ceiling = CEILING * problem.misfit
    matched = np.sum(problem.models, axis=0)
    for taken, kept in pieces(matched.shape[1], round(LONGEST * period), round(MARGIN * period)):
        if matched[:, taken].any():
            tiles = Tiles.of(problem.data[:, taken], [model[:, taken] for model in problem.models], period, lags)
            change = tiles.apply(_departure(tiles, smallest, ceiling))
            matched[:, taken][:, kept] += change[: len(matched), kept]
    return problem.realign(problem.data, problem.unfiltered, matched) if problem.realign else matched


def best_misfit(data: Array, matched: Array, period: float, gain_power: float = 1.0) -> float:
    """Residual over model energy where the model fits best. Both are (traces, samples); `period` is in samples."""
    gain = np.arange(1.0, data.shape[1] + 1) ** gain_power / (np.abs(matched).max() or 1)
    misfit, strength = (smoothed((part * gain) ** 2, round(2 * period)) for part in (data - matched, matched))
    return misfit_ratio(misfit.clip(0), strength.clip(0) + 1e-20)


def _departure(tiles: Tiles, smallest: tuple[float, float], ceiling: float) -> Array:
    """Filters (terms, across, down) on the tiles. `smallest` is the local window, in traces and periods.

    Below the ceiling, the prior variances are

        broad:   BROAD_VARIANCE  * s c
        middle:  MIDDLE_VARIANCE * s c * trust(r)
        local:   LOCAL_VARIANCE  * (r max(c now, c r / HOPELESS)) ** LOCAL_POWER * trust(r)

    s and c are measured before any departure; r and "c now" on what the larger windows have left.
    """
    fit = _Fit(tiles)
    wrongness = fit.wrongness()
    systematic = shared_error(tiles, fit.strength) * wrongness
    broad, middle = (_Level.of(tiles, np.maximum(size, smallest), SMOOTH_TERMS) for size in (BROAD, MIDDLE))
    for _ in range(SMOOTH_ROUNDS):
        fit.improve(broad, BROAD_VARIANCE * min(systematic, ceiling / BROAD_CEILING))
        error = systematic * _trust(misfit_ratio(fit.misfit, fit.strength))
        fit.improve(middle, MIDDLE_VARIANCE * min(error, ceiling / MIDDLE_CEILING))
    # The smallest windows can fit a primary. They are free as far as the residual still looks like the model, or as
    # the model is both wrong and poor, so that there is much to gain and a primary is a small part of what is left.
    ratio = misfit_ratio(fit.misfit, fit.strength)
    error = ratio * max(fit.wrongness(), wrongness * ratio / HOPELESS)
    variance = min(LOCAL_VARIANCE * error**LOCAL_POWER * _trust(ratio), ceiling)
    local = _Level.of(tiles, np.array(smallest), LOCAL_TERMS)
    for _ in range(LOCAL_ROUNDS):
        fit.improve(local, variance)
    return fit.filters


def _trust(ratio: float) -> float:
    """A smooth step in the misfit ratio: one for a good model, a half at HOPELESS, and zero beyond."""
    return 1 / (1 + (ratio / HOPELESS) ** STEEPNESS)


@dataclass
class _Level:
    """One field of filters, held at the nodes of its windows."""

    across: Array  # (nodes, tiles): the windows' weights
    down: Array
    variances: Array  # (terms, 1, 1): factors on the level's prior variance
    filters: Array  # (terms, nodes across, nodes down)

    @classmethod
    def of(cls, tiles: Tiles, size: Array, term_variances: Sequence[float]) -> "_Level":
        across, down = tiles.windows(*size)
        terms = len(tiles.shared)
        variances = np.repeat(np.array(term_variances, np.float32), tiles.models)[:terms, None, None]
        return cls(across, down, variances, np.zeros((terms, len(across), len(down)), np.float32))

    def sums(self, values: Array) -> Array:
        """Values (..., across, down) on the tiles, summed in the windows."""
        return _times(self.across @ values, self.down.T)

    def normal(self, gram: Array, weight: Array) -> Array:
        """The `sums` of gram * weight, which is symmetric."""
        upper, place = _triangle(len(gram))
        return self.sums(gram[upper] * weight)[place]

    def on_tiles(self, values: Array) -> Array:
        """Values at the nodes, interpolated to the tiles."""
        return self.across.T @ _times(values, self.down)


class _Fit:
    """The filters so far, the slope b - G f of the energy they leave, and that energy."""

    def __init__(self, tiles: Tiles) -> None:
        self.tiles = tiles
        self.filters = np.zeros_like(tiles.shared)
        self.slope = tiles.shared.copy()
        self.left = tiles.energy
        self.misfit = blur(tiles.energy)
        self.strength = blur(np.maximum(tiles.gram[: tiles.models, : tiles.models].sum(axis=(0, 1)), 0)) + 1e-20
        self.floor = OWN_FLOOR * self.strength + FLOOR * self.strength.mean()
        self.chance = chance_coherence(tiles)

    def wrongness(self) -> float:
        """c: the part of the residual that looks like the model, less what would by chance, over PLAINLY_WRONG."""
        beyond_chance = (coherence(self.tiles, self.slope, self.left) - self.chance) / (1 - self.chance)
        return max(beyond_chance, LEAST_COHERENCE) / PLAINLY_WRONG

    def improve(self, level: _Level, variance: float) -> None:
        """One round of reweighted least squares on one level, whose filters are f. In each of its windows,

        (sum of w G + damping) step = sum of w slope - damping f,    w = 1 / (energy left + floor).
        """
        if variance < NEGLIGIBLE:
            return
        tiles, weight = self.tiles, 1 / (self.misfit + self.floor)
        damping = COHERENT / min(variance, UNDAMPED) / level.variances
        right = level.sums(self.slope * weight) - damping * level.filters
        step = OVERSHOOT * _solve(level.normal(tiles.gram, weight), damping, right)
        level.filters += step
        change = level.on_tiles(step)
        self.filters += change
        self.slope -= np.einsum("ijxt,jxt->ixt", tiles.gram, change)
        explained = np.einsum("kxt,kxt->xt", self.filters, tiles.shared + self.slope)
        self.left = np.maximum(tiles.energy - explained, 0)
        self.misfit = blur(self.left)


@cache
def _triangle(size: int) -> tuple[tuple[Array, ...], Array]:
    """The indices of a symmetric matrix's upper triangle, and where among them each of its elements is."""
    upper, place = np.triu_indices(size), np.empty((size, size), int)
    place[upper] = place[upper[::-1]] = np.arange(len(upper[0]))
    return upper, place


def _times(values: Array, matrix: Array) -> Array:
    """values @ matrix, for a banded matrix."""
    flat = values.reshape(-1, values.shape[-1])
    if matrix.shape[1] <= COLUMNS:
        return (flat @ matrix).reshape(*values.shape[:-1], -1)
    result = np.empty((len(flat), matrix.shape[1]), np.float32)
    for first in range(0, matrix.shape[1], COLUMNS):
        columns = matrix[:, first : first + COLUMNS]
        rows = np.flatnonzero(columns.any(axis=1))
        band = slice(rows[0], rows[-1] + 1)
        np.matmul(flat[:, band], columns[band], out=result[:, first : first + COLUMNS])
    return result.reshape(*values.shape[:-1], -1)


def _solve(normal: Array, damping: Array, right: Array) -> Array:
    """Solve (normal + damping) x = right in every window at once; the terms are the leading axes.

    Plain elimination, in place: for thousands of tiny positive systems it is several times as quick as LAPACK.
    """
    diagonal = np.einsum("ii...->i...", normal)
    diagonal += damping + PREWHITENING * diagonal
    for row in range(len(right) - 1):
        factors = normal[row + 1 :, row] / normal[row, row]
        normal[row + 1 :, row + 1 :] -= factors[:, None] * normal[row, row + 1 :]
        right[row + 1 :] -= factors * right[row]
    for row in reversed(range(len(right))):
        right[row] /= normal[row, row]
        right[:row] -= normal[:row, row] * right[row]
    return right
