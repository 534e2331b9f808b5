"""How the sum along a line changes with the traces of the near-offset gap, and the adjoint of that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.kernels.banded import Band, adjoint, banded_product, places, reach
from demultiple_cli.traces import Array


@dataclass(frozen=True)
class GapChange:
    """G -> G right + left G, frequency by frequency: what left right gains when both operands gain G.

    G is reciprocal, so it is given once for both directions: traces[f, k, i] is the trace between the grid points
    points[i] and points[i] + k, for k below `gap`.
    """

    left: Band  # on the shots' rows, with `gap` more offsets to each side than the result
    right: Band  # the same offsets, on all rows within `gap` of those
    gap: int
    offsets: range  # of the result

    @property
    def points(self) -> range:
        return range(self._rows.start - self.gap, self._rows.stop)

    def forward(self, traces: Array) -> Array:
        """(frequencies, gap, points) -> (frequencies, offsets, shots)"""
        values = np.empty((len(traces), len(self._signed), len(self._rows)), np.complex64)
        for column, offset in enumerate(self._signed):
            values[:, column] = traces[:, abs(offset), self._lower_ends(offset)]
        change = Band(values, self._rows, self._signed)
        result = banded_product(change.within(self.left.rows), self.right, self.offsets).values
        result += banded_product(self.left, change, self.offsets).values
        return result

    def backward(self, spectra: Array) -> Array:
        """(frequencies, offsets, shots) -> (frequencies, gap, points)"""
        result, (left, right) = Band(spectra, self.left.rows, self.offsets), self._adjoints
        values = np.zeros((len(spectra), len(self._signed), len(self._rows)), np.complex64)
        for part in banded_product(result, right, self._signed), banded_product(left, result, self._signed):
            values[:, :, places(part.rows, self._rows)] += part.values
        traces = np.zeros((len(spectra), self.gap, len(self.points)), np.complex64)
        for column, offset in enumerate(self._signed):
            traces[:, abs(offset), self._lower_ends(offset)] += values[:, column]
        return traces

    @cached_property
    def _adjoints(self) -> tuple[Band, Band]:
        return adjoint(self.left), adjoint(self.right)

    @property
    def _signed(self) -> range:
        return range(1 - self.gap, self.gap)

    @property
    def _rows(self) -> range:
        """From which a trace of G starts: the shots, and the bounce points that they reach."""
        shots, bounces = self.left.rows, reach(self.left.rows, self.left.offsets)
        return range(min(shots.start, bounces.start), max(shots.stop, bounces.stop))

    def _lower_ends(self, offset: int) -> slice:
        """Where among the `points` the traces of this signed offset have their end of lesser x."""
        first = self.gap + min(offset, 0)
        return slice(first, first + len(self._rows))
