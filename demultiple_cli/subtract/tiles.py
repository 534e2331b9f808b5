"""A panel reduced to sums over tiles of a few traces by less than a period.

With the filter constant inside a tile, the energy left by any filter f there is e - 2 f'b + f'G f. So samples are
visited once to make G, b and e, and every round of a robust fit works on arrays some thirty times smaller.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from demultiple_cli.kernels.windows import between, cells_for, triangles
from demultiple_cli.traces import Array

TRACES, PERIODS = 4, 0.7  # of a tile: a third of the smallest window each way
NEIGHBOUR = np.float32(0.7)  # the weight of the next tile in `blur`; set by trial
PREWHITENING = 1e-4  # of a term's energy: of a narrow band, the terms are nearly dependent


@dataclass(frozen=True)
class Tiles:
    """Samples are padded to whole tiles. The last two axes of every sum are tiles across and down."""

    terms: Array  # (terms, traces, samples): every model's first term, then every model's second, and so on
    residual: Array  # (traces, samples): the data less the models
    models: int
    height: int  # samples of a tile
    gram: Array  # G (terms, terms, ...)
    shared: Array  # b (terms, ...)
    energy: Array  # e

    @classmethod
    def of(cls, data: Array, models: Sequence[Array], period: float, lags: Sequence[int]) -> "Tiles":
        """Of data and models (traces, samples). `period` and the filters' `lags` are in samples."""
        height = max(round(PERIODS * period), 2)
        traces, samples = data.shape
        across, down = -(-traces // TRACES), -(-samples // height)
        count = len(models) * (2 * len(lags) + 1)
        fields = np.zeros((count + 1, across * TRACES, down * height), np.float32)  # the terms, then the residual
        for number, model in enumerate(models):
            fields[number : count : len(models), :traces, :samples] = _terms(model, lags)
        fields[-1, :traces, :samples] = data - sum(models[1:], models[0])
        sums = np.empty((count + 1, count + 1, across, down), np.float32)
        for row in range(count + 1):
            sums[row, row:] = sums[row:, row] = products(fields[row:], fields[row], height)
        return cls(
            terms=fields[:-1],
            residual=fields[-1],
            models=len(models),
            height=height,
            gram=sums[:-1, :-1],
            shared=sums[-1, :-1],
            energy=sums[-1, -1],
        )

    def windows(self, traces: float, periods: float) -> tuple[Array, Array]:
        """Triangular windows of this size on the tiles, across and down."""
        across, down = self.energy.shape
        cells = cells_for(across * TRACES, traces), cells_for(down * PERIODS, periods)
        return triangles(across, cells[0]), triangles(down, cells[1])

    def apply(self, filters: Array) -> Array:
        """The sum of the terms under filters (terms, across, down), which hold at the centres of the tiles."""
        traces, samples = self.residual.shape
        on_traces = _from_centres(filters.swapaxes(1, 2), TRACES, traces).swapaxes(1, 2)
        return np.einsum("kxt,kxt->xt", self.terms, _from_centres(on_traces, self.height, samples))


def _from_centres(values: Array, tile: int, size: int) -> Array:
    """The last of three axes interpolated linearly, from the centres of tiles of `tile` points to `size` points."""
    padded = np.pad(values, ((0, 0), (0, 0), (1, 1)), "edge")
    return between(padded, tile)[..., tile // 2 :][..., :size]


def products(fields: Array, other: Array, height: int) -> Array:
    """The sum over each tile of each field (fields, traces, samples) times the other."""
    count, traces, samples = fields.shape
    strips = np.einsum("kaxt,axt->kat", fields.reshape(count, -1, TRACES, samples), other.reshape(-1, TRACES, samples))
    return (strips.reshape(-1, height) @ np.ones(height, np.float32)).reshape(count, traces // TRACES, -1)


def blur(values: Array) -> Array:
    """Each tile mixed with its eight neighbours, so that an energy has no ripple at the period."""
    for _ in range(2):
        mixed = values.copy(order="K")
        mixed[1:] += NEIGHBOUR * values[:-1]
        mixed[:-1] += NEIGHBOUR * values[1:]
        values = mixed.T
    return values / (1 + 2 * NEIGHBOUR) ** 2


def _terms(model: Array, lags: Sequence[int]) -> Array:
    """The model, then its odd and even parts at each lag, made orthogonal and as strong as the model.

    In that order they change amplitude, phase, the tilt of the spectrum, and the delay of its envelope.
    """
    length, half_length = model.shape[1], max(lags, default=0)
    padded = np.pad(model, ((0, 0), (half_length, half_length)))
    raw = np.empty((2 * len(lags) + 1, *model.shape), np.float32)
    raw[0] = model
    for number, lag in enumerate(lags):
        early, late = padded[:, half_length + lag :][:, :length], padded[:, half_length - lag :][:, :length]
        np.subtract(early, late, out=raw[2 * number + 1])
        np.add(early, late, out=raw[2 * number + 2])
    flat = raw.reshape(len(raw), -1)
    gram = np.vecdot(raw[:, None], raw).sum(axis=2, dtype=float)
    gram = gram / (gram[0, 0] + 1e-300)
    gram += np.diag([1e-12, *(PREWHITENING * np.maximum(np.diag(gram)[1:], 1))])
    return (np.linalg.inv(np.linalg.cholesky(gram)).astype(np.float32) @ flat).reshape(raw.shape)
