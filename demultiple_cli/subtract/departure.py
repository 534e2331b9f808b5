"""How far the robust match's local filters depart from the global matching filter.

The departure is a sum of three smooth fields of short filters, on broad, middle and local windows. They minimise

    sum over tiles of log(energy left + floor)  +  sum over windows of |departure|^2 / prior variance.

The logarithm lets a tile that holds a primary count for little. The prior variances are measured on the panel itself
(see `evidence`), so that a model which is already right stays as it is. A departure is a fraction of the model, so
they have no unit. They are in proportion to

    broad:  s c        middle:  s c / (1 + r)        local:  (1 - h) r c

r is what the model leaves over its own energy, c the share of that which looks like the model beyond chance, and h the
share of random noise. So r c is the mean square of the model's error. s is the part of that error which a trace's
events have in common; among few events it may be chance, and is believed as far as c bears it out. In smaller windows
it is also weighted by the model's share of the energy, 1 / (1 + r). Where the model has its true strength, `freedom`
chooses the factor on all three by cross-validation.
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

LEAST_COHERENCE = 0.01  # below this the measure is noise
BROAD_VARIANCE, MIDDLE_VARIANCE, LOCAL_VARIANCE = 192.0, 64.0, 16.0  # at a freedom of one; set by trial
SYSTEMATIC = 0.25  # of the survey's misfit: the most that s c may be
# The larger windows take the smooth part of the error, and c then misses the fine part that is left. So for the local
# windows, c is at least UNSEEN r (1 - r) times its first value: nothing for a right model or a hopeless one.
UNSEEN = 7.5  # set by trial, on field shots

NEGLIGIBLE = 1e-5  # a prior variance that is not worth a round
UNDAMPED = 100.0  # one beyond which damping only serves to keep the equations solvable
PREWHITENING = 1e-4  # of each term's own energy, for single precision
OWN_FLOOR, FLOOR = 3e-4, 2e-3  # of the model's energy in the tile, and of its mean: no tile counts as better fitted
OVERSHOOT = 1.3  # overlapping windows each take a cautious step, and converge sooner with a longer one


def departure(
    tiles: Tiles,
    smallest: tuple[float, float],
    misfit: float,
    hiss: float = 0.0,
    freedom: tuple[float, float] = (1.0, 1.0),
) -> Array:
    """Filters (terms, across, down) on the tiles. `smallest` is the local window, in traces and periods.

    `freedom` has the factors on the variances of the larger and of the local windows. The whole survey's `misfit`
    bounds r and s c: in a few gathers every primary may lie on a multiple, and look like error.
    """
    fit = Fit(tiles)
    fit.smoothly(freedom[0] * fit.systematic_error(misfit), smallest)
    left = min(misfit_ratio(fit.misfit, fit.strength), misfit, 1)
    error = (1 - hiss) * left * max(fit.coherence(), UNSEEN * left * (1 - left) * fit.first_coherence)
    local = _Level.of(tiles, np.array(smallest), LOCAL_TERMS)
    for _ in range(LOCAL_ROUNDS):
        fit.improve(local, freedom[1] * LOCAL_VARIANCE * error)
    return fit.filters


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
        self.first_coherence = self.coherence()

    def coherence(self) -> float:
        """c, of what the filters so far leave."""
        return max((coherence(self.tiles, self.slope, self.left) - self.chance) / (1 - self.chance), LEAST_COHERENCE)

    def systematic_error(self, misfit: float) -> float:
        """s c"""
        return min(shared_error(self.tiles, self.strength) * self.first_coherence, SYSTEMATIC * misfit)

    def restarted_on(self, tiles: Tiles) -> "Fit":
        """With no filters yet, for some of the same tiles; the others count for nothing."""
        fit = copy(self)
        fit.tiles, fit.filters, fit.slope = tiles, np.zeros_like(tiles.shared), tiles.shared.copy()
        return fit

    def smoothly(self, error: float, smallest: tuple[float, float]) -> "Fit":
        """Fit the broad and the middle windows, given the `systematic_error`."""
        broad, middle = (_Level.of(self.tiles, np.maximum(size, smallest), SMOOTH_TERMS) for size in (BROAD, MIDDLE))
        share = 1 / (1 + misfit_ratio(self.misfit, self.strength))
        for _ in range(SMOOTH_ROUNDS):
            self.improve(broad, BROAD_VARIANCE * error)
            self.improve(middle, MIDDLE_VARIANCE * error * share)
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
