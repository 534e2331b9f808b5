"""A panel reduced to sums over tiles of a few traces by less than a period.

With the filter constant inside a tile, the energy left by any filter f there is e - 2 f'b + f'G f. So samples are
visited once to make G, b and e, and every round of a robust fit works on arrays some thirty times smaller.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from demultiple_cli.kernels.signals import zero_padded
from demultiple_cli.kernels.windows import between, cells_for, triangles
from demultiple_cli.traces import Array

TRACES, PERIODS = 4, 0.7  # of a tile: a third of the smallest window each way
STRIP = 4  # tiles across whose filters are interpolated at a time, so that they stay in the cache
NEIGHBOUR = np.float32(0.7)  # the weight of the next tile in `blur`; set by trial
PREWHITENING = 1e-4  # of a term's energy: of a narrow band, the terms are nearly dependent


@dataclass(frozen=True)
class Tiles:
    """Samples are padded to whole tiles. The last two axes of every sum are tiles across and down."""

    # (terms, traces, samples below the silent tiles at the top): every model's first term, then their second, and so on
    terms: Array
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
        residual = np.zeros((across * TRACES, down * height), np.float32)
        np.subtract(data, sum(models[1:], models[0]), out=residual[:traces, :samples])
        onset = min(int(model.any(axis=0).argmax()) for model in models)
        silent = max(onset - max(lags, default=0), 0) // height
        top, count = silent * height, len(models) * (2 * len(lags) + 1)
        terms = np.empty((count, len(residual), residual.shape[1] - top), np.float32)
        terms[:, traces:] = terms[:, :, samples - top :] = 0
        for number, model in enumerate(models):
            _make_terms(terms[number :: len(models), :traces, : samples - top], model[:, top:], lags)
        gram = np.zeros((count, count, across, down), np.float32)
        for row in range(count):
            gram[row, row:, :, silent:] = gram[row:, row, :, silent:] = products(terms[row:], terms[row], height)
        return cls(
            terms=terms,
            residual=residual,
            models=len(models),
            height=height,
            gram=gram,
            shared=products(terms, residual, height),
            energy=products(residual[None], residual, height)[0],
        )

    def windows(self, traces: float, periods: float) -> tuple[Array, Array]:
        """Triangular windows of this size on the tiles, across and down."""
        across, down = self.energy.shape
        cells = cells_for(across * TRACES, traces), cells_for(down * PERIODS, periods)
        return triangles(across, cells[0]), triangles(down, cells[1])

    def apply(self, filters: Array) -> Array:
        """The sum of the terms under filters (terms, across, down), which hold at the centres of the tiles."""
        (traces, samples), heard = self.residual.shape, self.terms.shape[2]
        first = max((samples - heard) // self.height - 1, 0)  # the tile before still takes part in the interpolation
        down = _from_centres(filters[:, :, first:], self.height, samples - first * self.height)[..., -heard:]
        across = _from_centres(np.eye(traces // TRACES, dtype=np.float32)[None], TRACES, traces)[0].T.copy()
        result = np.zeros_like(self.residual)
        for tile in range(0, traces // TRACES, STRIP):
            near, rows = slice(max(tile - 1, 0), tile + STRIP + 1), slice(TRACES * tile, TRACES * (tile + STRIP))
            on_samples = across[rows, near] @ down[:, near]
            np.einsum("kxt,kxt->xt", self.terms[:, rows], on_samples, out=result[rows, -heard:])
        return result


def _from_centres(values: Array, tile: int, size: int) -> Array:
    """The last of three axes interpolated linearly, from the centres of tiles of `tile` points to `size` points."""
    padded = np.concatenate([values[..., :1], values, values[..., -1:]], axis=-1)
    return between(padded, tile)[..., tile // 2 :][..., :size]


def products(fields: Array, other: Array, height: int) -> Array:
    """The sum over each tile of each field (fields, traces, samples) times the other.

    Fields shorter than the other lie at its end, and are zero above.
    """
    count, traces, samples = fields.shape
    late = other[:, -samples:].reshape(-1, TRACES, samples)
    strips = np.einsum("kaxt,axt->kat", fields.reshape(count, -1, TRACES, samples), late)
    sums = (strips.reshape(-1, height) @ np.ones(height, np.float32)).reshape(count, traces // TRACES, -1)
    return zero_padded(sums, (other.shape[1] - samples) // height, 0)


def blur(values: Array) -> Array:
    """Each tile mixed with its eight neighbours, so that an energy has no ripple at the period."""
    for _ in range(2):
        mixed = values.copy(order="K")
        mixed[1:] += NEIGHBOUR * values[:-1]
        mixed[:-1] += NEIGHBOUR * values[1:]
        values = mixed.T
    return values / (1 + 2 * NEIGHBOUR) ** 2


def _make_terms(terms: Array, model: Array, lags: Sequence[int]) -> None:
    """Fill `terms` with the model, then its odd and even parts at each lag, orthogonal and as strong as the model.

    In that order they change amplitude, phase, the tilt of the spectrum, and the delay of its envelope.
    """
    length, half_length = model.shape[1], max(lags, default=0)
    padded = zero_padded(model, half_length, half_length)
    raw = np.empty((2 * len(lags) + 1, *model.shape), np.float32)
    raw[0] = model
    for number, lag in enumerate(lags):
        early, late = padded[:, half_length + lag :][:, :length], padded[:, half_length - lag :][:, :length]
        np.subtract(early, late, out=raw[2 * number + 1])
        np.add(early, late, out=raw[2 * number + 2])
    gram = np.empty((len(raw), len(raw)))
    for row in range(len(raw)):
        gram[row, row:] = gram[row:, row] = np.vecdot(raw[row], raw[row:]).sum(axis=1, dtype=float)
    gram = gram / (gram[0, 0] + 1e-300)
    gram += np.diag([1e-12, *(PREWHITENING * np.maximum(np.diag(gram)[1:], 1))])
    whitening = np.linalg.inv(np.linalg.cholesky(gram)).astype(np.float32)
    np.matmul(whitening, raw.swapaxes(0, 1), out=terms.swapaxes(0, 1))
