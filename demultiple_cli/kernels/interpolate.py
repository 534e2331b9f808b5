"""Interpolation as a banded matrix, applied to many columns at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.traces import Array

TILE = 32  # rows of one product: more would add zeros to it, and fewer would starve BLAS
SAME_PLACE = 0.01  # of the spacing: coordinates are rounded in headers
EVEN = 1e-9  # spacings: the rounding of positions on a grid
# Kriging's covariance has two parts, whose ranges are in squared spacings. The short one acts like a sinc up to about
# two thirds of the Nyquist wavenumber. The long one holds flat events, and carries them across a hole.
SHORT, LONG, LONG_POWER = 4.0, 50.0, 4.0
NUGGET = 2e-4  # noise of -44 dB, so that two positions may coincide


@dataclass(frozen=True)
class Weights:
    """Row i of the result is the sum over taps j of weight[i, j] * values[index[i, j]]."""

    index: Array
    weight: Array

    @cached_property
    def copies(self) -> bool:
        """Every row is one of the values as it stands."""
        return self.index.shape[1] == 1 and bool(np.all(self.weight == 1))

    @cached_property
    def _copied(self) -> Array | slice:
        return as_slice(self.index[:, 0])

    @cached_property
    def _tiles(self) -> list[tuple[slice, slice, Array]]:
        """The rows of each, the values that they draw on, and its matrix."""
        if not (count := len(self.index)):
            return []
        firsts, tile, taps = np.arange(0, count, TILE), np.arange(count) // TILE, self.index.shape[1]
        lows, highs = (extreme.reduceat(self.index.ravel(), taps * firsts) for extreme in (np.minimum, np.maximum))
        widths = highs + 1 - lows
        # The rows of all matrices lie end to end in one array, each as long as its own tile is wide.
        starts = np.append(0, np.cumsum(widths[tile]))
        cells = self.index + (starts[:-1] - lows[tile])[:, None]
        packed = np.bincount(cells.ravel(), self.weight.ravel(), starts[-1]).astype(np.float32)
        return [
            (slice(first, first + TILE), slice(low, low + width), packed[at : at + TILE * width].reshape(-1, width))
            for first, low, width, at in np.column_stack([firsts, lows, widths, starts[firsts]]).tolist()
        ]

    def on_those_used(self) -> tuple[Array, "Weights"]:
        """Which of the values are drawn on, in ascending order, and the weights on those alone."""
        first = self.index.min() if self.index.size else 0
        is_used = np.bincount(self.index.ravel() - first) > 0
        return first + np.flatnonzero(is_used), Weights((np.cumsum(is_used) - 1)[self.index - first], self.weight)

    def apply(self, values: Array) -> Array:
        """(known, columns) -> (wanted, columns), float32 or complex64, with contiguous rows."""
        if self.copies:
            return values[self.index[:, 0]]
        real = values.view(np.float32)
        result = np.empty((len(self.index), real.shape[1]), np.float32)
        self.multiply(real, result)
        return result.view(values.dtype)

    def multiply(self, values: Array, out: Array) -> None:
        """`apply` to real values, written into `out`. Either may be a transposed view, which costs BLAS nothing."""
        for rows, span, matrix in self._tiles:
            np.matmul(matrix, values[span], out=out[rows])

    def into(self, result: Array, values: Array, needed: range | None = None) -> None:
        """`apply` to complex64 (known, frequencies, columns), written into `result` (frequencies, wanted, columns).

        An element may be left as it is if its row plus its column is not `needed`.
        """
        if self.copies:
            result[:] = values[self._copied].swapaxes(0, 1)
        elif values.shape[2] < TILE // 2:  # too narrow for a product of its own at each frequency
            flat = np.ascontiguousarray(values).reshape(len(values), -1)
            result[:] = self.apply(flat).reshape(-1, *values.shape[1:]).swapaxes(0, 1)
        else:
            real, out = values.view(np.float32).swapaxes(0, 1), result.view(np.float32)
            needed = range(len(self.index) + values.shape[2]) if needed is None else needed
            for rows, span, matrix in self._tiles:
                some = slice(2 * max(needed.start - rows.stop, 0), 2 * max(needed.stop - rows.start, 0))
                np.matmul(matrix, real[:, span, some], out=out[:, rows, some])


def as_slice(index: Array) -> Array | slice:
    """An index that takes a view, if these count up or down by one; else they themselves."""
    steps = np.diff(index)
    if len(index) < 2 or abs(step := int(steps[0])) != 1 or (steps != step).any():
        return index
    return slice(index[0], index[-1] + step if index[-1] + step >= 0 else None, step)


def kriging(known: Array, wanted: Array, spacing: float, taps: int = 8) -> Weights:
    """Weights from uneven, ascending positions about `spacing` apart. Beyond the ends the end value holds.

    Ordinary kriging on the nearest taps: like a short sinc where positions are even, nearly linear across a hole,
    and an average where two positions coincide.
    """
    known, wanted = known / spacing, np.clip(wanted, known[0], known[-1]) / spacing
    after = np.searchsorted(known, wanted - SAME_PLACE)
    hit = known[after] - wanted < SAME_PLACE
    if hit.all():
        return Weights(after[:, None], np.ones((len(wanted), 1), np.float32))
    taps = min(taps, len(known))
    index = np.clip(after - taps // 2, 0, len(known) - taps)[:, None] + np.arange(taps)
    apart = known[index[~hit]] - wanted[~hit, None]
    is_even = len(known) > 1 and np.ptp(np.diff(known)) < EVEN  # then all rows share their equations
    among = apart[:1] if is_even else apart
    system = np.ones((len(among), taps + 1, taps + 1))
    system[:, :taps, :taps] = _covariance(among[:, :, None] - among[:, None, :]) + NUGGET * np.eye(taps)
    system[:, taps, taps] = 0
    target = np.column_stack([_covariance(apart), np.ones(len(apart))])
    weight = (index == after[:, None]).astype(np.float32)
    solved = np.linalg.solve(system[0], target.T).T if is_even else np.linalg.solve(system, target[..., None])[..., 0]
    weight[~hit] = solved[:, :taps]
    return Weights(index, weight)


def _covariance(distance: Array) -> Array:
    square = distance * distance
    return np.exp(square / -SHORT) + LONG_POWER / (1 + square / LONG)


def sinc_weights(position: Array, length: int, taps: int = 8) -> Weights:
    """Weights that read an evenly sampled trace at fractional sample numbers; zero outside it."""
    index = np.floor(position).astype(int)[:, None] + np.arange(1 - taps // 2, 1 + taps // 2)
    apart = (index - position[:, None]).astype(np.float32)
    weight = np.sinc(apart) * np.cos(apart * np.float32(np.pi / (taps + 1))) ** 2
    weight *= ((index >= 0) & (index < length)) / weight.sum(1, keepdims=True)
    return Weights(np.clip(index, 0, length - 1), weight)
