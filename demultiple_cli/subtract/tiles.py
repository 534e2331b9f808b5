"""A panel reduced to sums over tiles of a few traces by less than a period.

With the filter constant inside a tile, the energy left by any filter f there is e - 2 f'b + f'G f. So samples are
visited once to make G, b and e, and every round of a robust fit works on arrays some thirty times smaller.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from demultiple_cli.kernels.tile_windows import TileWindows
from demultiple_cli.kernels.tiled import TRACES, add_filtered, mixed, tile_products
from demultiple_cli.kernels.windows import cells_for
from demultiple_cli.traces import Array

PERIODS = 0.7  # of a tile, which has TRACES traces: a third of the smallest window each way
DECOY = 4  # tiles by which the residual is moved to see what chance alone explains; set by trial
NEIGHBOUR = np.float32(0.7)  # the weight of the next tile in `blur`; set by trial
PREWHITENING = 1e-4  # of a term's energy: of a narrow band, the terms are nearly dependent


@dataclass(frozen=True)
class Tiles:
    """A term is a model under a short filter. Every model's first term comes first, then their second, and so on.

    The last two axes of every sum are tiles across and down. The residual is the data less the models.
    """

    models: Sequence[Array]
    lags: Array  # samples
    taps: Array  # (terms, models, lags)
    height: int  # samples of a tile
    gram: Array  # the upper triangle of G: see `place`
    shared: Array  # b (terms, ...)
    energy: Array  # e
    decoys: Array  # b (2, ...) of the amplitude and phase terms, with the residual DECOY tiles earlier and later

    @classmethod
    def of(cls, data: Array, models: Sequence[Array], period: float, lags: Sequence[int]) -> "Tiles":
        """Of data and models (traces, samples). `period` and the filters' positive `lags` are in samples."""
        height, count = max(round(PERIODS * period), 2), len(models)
        own = np.array([0, *(sign * lag for lag in lags for sign in (-1, 1))])
        terms = count * len(own)
        # After the terms come three more fields: the residual, and the same earlier and later.
        taps = np.zeros((terms + 3, count + 1, len(own) + 2))
        for number, model in enumerate(models):
            sample = model[::TRACES] if model[::TRACES].any() else model
            taps[number:terms:count, number, : len(own)] = _term_taps(sample, own)
        for field, lag in enumerate((0, -2, -1), terms):
            taps[field, :count, lag], taps[field, count, lag] = -1, 1
        upper, decoyed = _triangle(terms)[0], range(min(2 * count, terms))
        pairs = [*upper, *((term, terms) for term in range(terms + 1))]
        pairs += [(term, terms + side) for side in (1, 2) for term in decoyed]
        every_lag = np.array([*own, -DECOY * height, DECOY * height])
        sums = tile_products([*models, data], every_lag, taps, np.array(pairs), height)
        gram, shared, energy, decoys = np.split(sums, np.cumsum([len(upper), terms, 1]))
        return cls(
            models=models,
            lags=own,
            taps=taps[:terms, :count, : len(own)].astype(np.float32),
            height=height,
            gram=gram,
            shared=shared,
            energy=energy[0],
            decoys=decoys.reshape(2, -1, *sums.shape[1:]),
        )

    @property
    def place(self) -> Array:
        """(terms, terms): G[i, j] is gram[place[i, j]]."""
        return _triangle(len(self.taps))[1]

    @cached_property
    def term_energies(self) -> Array:
        """Of all the models as one: in their amplitude term and, if there is one, their phase term."""
        count = len(self.models)
        kinds = [slice(first, first + count) for first in range(0, len(self.taps), count)][:2]
        return np.maximum([self.gram[self.place[kind, kind].ravel()].sum(axis=0) for kind in kinds], 0)

    def windows(self, traces: float, periods: float) -> TileWindows:
        """Triangular windows of this size on the tiles."""
        across, down = self.energy.shape
        return TileWindows((across, down), (cells_for(across * TRACES, traces), cells_for(down * PERIODS, periods)))

    def apply(self, filters: Array) -> Array:
        """The sum of the terms under filters (terms, across, down), which hold at the centres of the tiles."""
        result = np.zeros(self.models[0].shape, np.float32)
        for number, model in enumerate(self.models):
            add_filtered(result, model, self.lags, np.tensordot(self.taps[:, number].T, filters, 1), self.height)
        return result


def blur(values: Array) -> Array:
    """Each tile mixed with its eight neighbours, so that an energy has no ripple at the period."""
    return mixed(np.ascontiguousarray(values, np.float32), NEIGHBOUR)


@cache
def _triangle(size: int) -> tuple[list[tuple[int, int]], Array]:
    """The indices of a symmetric matrix's upper triangle, and where among them each of its elements is."""
    upper, place = np.triu_indices(size), np.empty((size, size), int)
    place[upper] = place[upper[::-1]] = np.arange(len(upper[0]))
    return list(zip(*upper, strict=True)), place


def _term_taps(model: Array, lags: Array) -> Array:
    """(terms, lags) that give the model, then its odd and even parts at each lag, orthogonal and as strong as it is.

    In that order they change amplitude, phase, the tilt of the spectrum, and the delay of its envelope. The `lags`
    are zero and then pairs, each the early one first.
    """
    parts = np.eye(len(lags))
    for early in range(1, len(lags), 2):
        parts[early : early + 2, early : early + 2] = (1, -1), (1, 1)
    model = model / (np.abs(model).max() or 1)  # or the squares of a very faint one would leave single precision
    apart, place = np.unique(np.abs(lags[:, None] - lags), return_inverse=True)
    correlation = np.array([np.vecdot(model[:, lag:], model[:, : -lag or None]).sum(dtype=float) for lag in apart])
    gram = parts @ correlation[place] @ parts.T / (correlation[0] + 1e-300)
    gram += np.diag([1e-12, *(PREWHITENING * np.maximum(np.diag(gram)[1:], 1))])
    return np.linalg.solve(np.linalg.cholesky(gram), parts)
