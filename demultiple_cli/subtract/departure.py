"""How far the robust match's local filters depart from the global matching filter.

The departure is a sum of three smooth fields of short filters, on broad, middle and local windows. They minimise

    sum over tiles of log(energy left + floor)  +  sum over windows of |departure|^2 / prior variance.

The logarithm lets a tile that holds a primary count for little. The prior variances are measured on the panel itself
(see `evidence`), so that a model which is already right stays as it is. A departure is a fraction of the model, so
they have no unit.

The measures are three: the misfit ratio r, the coherence beyond chance c (in units of PLAINLY_WRONG), and the shared
error s. The rules that turn them into variances have no derivation. Their form and their constants were set by trial
on synthetic and field data. For a model that needs no global filter, `freedom` scales them by cross-validation.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from demultiple_cli.kernels.tile_windows import TileWindows, solved
from demultiple_cli.kernels.tiled import TRACES, take_step
from demultiple_cli.subtract.evidence import chance_coherence, coherence, shared_error
from demultiple_cli.subtract.misfit import misfit_ratio
from demultiple_cli.subtract.tiles import PERIODS, Tiles, blur
from demultiple_cli.traces import Array

BROAD, MIDDLE = (96, 40), (28, 18)  # windows, in traces and periods
SMOOTH_TERMS = (3, 1, 0.3, 0.1, 0.05)  # factors on the prior variance of each of a filter's terms, in those windows
LOCAL_TERMS = (3, 1, 1, 1, 1)  # and in the smallest windows
SMOOTH_ROUNDS, LOCAL_ROUNDS = 2, 3  # of reweighting; small windows have the most primaries to learn to pass over
COHERENT = 12 / TRACES / PERIODS  # tiles that count as one observation: a period of a dozen traces

PLAINLY_WRONG = 0.25  # coherence beyond chance of a model that needs local filters
LEAST_COHERENCE = 0.01  # below this the measure is noise
HOPELESS = 0.5  # misfit ratio beyond which the model is too poor to be trusted with local filters
POOR = 0.28  # misfit ratio of a usual model of field data: what is left beyond it is primaries and noise, not error
BROAD_VARIANCE, MIDDLE_VARIANCE, LOCAL_VARIANCE = 72.0, 16.0, 47.0  # per unit of the measured error
LOCAL_POWER = 1.5  # on the error: above one, so that a small error opens the smallest windows hardly at all
STEEPNESS = 5  # with which trust falls at HOPELESS: faster than the error can grow, as r ** (2 * LOCAL_POWER)
BROAD_CEILING, MIDDLE_CEILING = 12, 4  # divisors that turn the ceiling on a variance into one on the error

NEGLIGIBLE = 1e-5  # a prior variance that is not worth a round
UNDAMPED = 100.0  # one beyond which damping only serves to keep the equations solvable
PREWHITENING = 1e-4  # of each term's own energy, for single precision
OWN_FLOOR, FLOOR = 3e-4, 2e-3  # of the model's energy in the tile, and of its mean: no tile counts as better fitted
OVERSHOOT = 1.3  # overlapping windows each take a cautious step, and converge sooner with a longer one


def departure(
    tiles: Tiles,
    smallest: tuple[float, float],
    ceiling: float,
    hiss: float = 0.0,
    freedom: tuple[float, float] = (1.0, 1.0),
) -> Array:
    """Filters (terms, across, down) on the tiles. `smallest` is the local window, in traces and periods.

    Below the ceiling, and before the factors `freedom` on the larger and the local windows, the prior variances are

        broad:   BROAD_VARIANCE  * s c
        middle:  MIDDLE_VARIANCE * s c * trust(r)
        local:   LOCAL_VARIANCE  * ((1 - h) r max(c now, c min(r, POOR) / HOPELESS)) ** LOCAL_POWER * trust(r)

    s and c are measured before any departure; r and "c now" on what the larger windows have left. h is the `hiss`:
    the share of random noise in the residual, which is no error of the model.
    """
    fit = Fit(tiles)
    wrongness = fit.wrongness()
    fit.smoothly(fit.systematic_error(wrongness), smallest, ceiling, freedom[0])
    # The smallest windows can fit a primary. They are free as far as the residual still looks like the model, or as
    # the model is both wrong and poor, so that there is much to gain and a primary is a small part of what is left.
    ratio = misfit_ratio(fit.misfit, fit.strength)
    error = (1 - hiss) * ratio * max(fit.wrongness(), wrongness * min(ratio, POOR) / HOPELESS)
    variance = min(LOCAL_VARIANCE * error**LOCAL_POWER * _trust(ratio), ceiling)
    local = _Level.of(tiles, np.array(smallest), LOCAL_TERMS)
    for _ in range(LOCAL_ROUNDS):
        fit.improve(local, freedom[1] * variance)
    return fit.filters


def _trust(ratio: float) -> float:
    """A smooth step in the misfit ratio: one for a good model, a half at HOPELESS, and zero beyond."""
    return 1 / (1 + (ratio / HOPELESS) ** STEEPNESS)


@dataclass
class _Level:
    """One field of filters, held at the nodes of its windows."""

    windows: TileWindows
    variances: Array  # (terms, 1, 1): factors on the level's prior variance
    filters: Array  # (terms, ...) at the nodes

    @classmethod
    def of(cls, tiles: Tiles, size: Array, term_variances: Sequence[float]) -> "_Level":
        windows, terms = tiles.windows(*size), len(tiles.shared)
        variances = np.repeat(np.array(term_variances, np.float32), len(tiles.models))[:terms, None, None]
        return cls(windows, variances, np.zeros((terms, *windows.nodes), np.float32))


class Fit:
    """The filters so far, the slope b - G f of the energy they leave, and that energy."""

    def __init__(self, tiles: Tiles) -> None:
        self.tiles = tiles
        self.filters = np.zeros_like(tiles.shared)
        self.slope = tiles.shared.copy()
        self.left = tiles.energy
        self.misfit = blur(tiles.energy)
        self.strength = blur(tiles.term_energies[0]) + 1e-20
        self.floor = OWN_FLOOR * self.strength + FLOOR * self.strength.mean()
        self.chance = chance_coherence(tiles)

    def wrongness(self) -> float:
        """c: the part of the residual that looks like the model, less what would by chance, over PLAINLY_WRONG."""
        beyond_chance = (coherence(self.tiles, self.slope, self.left) - self.chance) / (1 - self.chance)
        return max(beyond_chance, LEAST_COHERENCE) / PLAINLY_WRONG

    def systematic_error(self, wrongness: float | None = None) -> float:
        """s c"""
        return shared_error(self.tiles, self.strength) * (wrongness or self.wrongness())

    def restarted_on(self, tiles: Tiles) -> "Fit":
        """With no filters yet, for some of the same tiles; the others count for nothing."""
        fit = copy(self)
        fit.tiles, fit.filters, fit.slope = tiles, np.zeros_like(tiles.shared), tiles.shared.copy()
        return fit

    def smoothly(self, error: float, smallest: tuple[float, float], ceiling: float, freedom: float) -> "Fit":
        """Fit the broad and the middle windows, given the `systematic_error`."""
        broad, middle = (_Level.of(self.tiles, np.maximum(size, smallest), SMOOTH_TERMS) for size in (BROAD, MIDDLE))
        for _ in range(SMOOTH_ROUNDS):
            self.improve(broad, freedom * BROAD_VARIANCE * min(error, ceiling / BROAD_CEILING))
            trusted = error * _trust(misfit_ratio(self.misfit, self.strength))
            self.improve(middle, freedom * MIDDLE_VARIANCE * min(trusted, ceiling / MIDDLE_CEILING))
        return self

    def improve(self, level: _Level, variance: float) -> None:
        """One round of reweighted least squares on one level, whose filters are f. In each of its windows,

        (sum of w G + damping) step = sum of w slope - damping f,    w = 1 / (energy left + floor).
        """
        if variance < NEGLIGIBLE:
            return
        tiles, weight = self.tiles, 1 / (self.misfit + self.floor)
        damping = COHERENT / min(variance, UNDAMPED) / level.variances
        right = level.windows.sums(self.slope, weight) - damping * level.filters
        normal = level.windows.sums(tiles.gram, weight)
        step = OVERSHOOT * solved(normal, tiles.place, damping.ravel(), PREWHITENING, right)
        level.filters += step
        change = level.windows.on_tiles(step)
        self.filters += change
        take_step(change, tiles.gram, tiles.place, self.slope)
        explained = np.einsum("kxt,kxt->xt", self.filters, tiles.shared + self.slope)
        self.left = np.maximum(tiles.energy - explained, 0)
        self.misfit = blur(self.left)
