"""A line as common-offset sections, from which the trace between any two grid points is interpolated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.blocks.threads import spread
from demultiple_cli.kernels.banded import Band
from demultiple_cli.kernels.interpolate import Weights, kriging
from demultiple_cli.predict.sums.base import Field
from demultiple_cli.predict.sums.offsets import End, OffsetGrid
from demultiple_cli.survey.spreads import Spreads
from demultiple_cli.traces import Array, Traces

TAPS = 6


@dataclass(frozen=True)
class Draw:
    """Some midpoints of one section, as weights on the members that they are drawn from."""

    members: Array
    weights: Weights

    @classmethod
    def of(cls, members: Array, known: Array, wanted: Array, spacing: float) -> "Draw":
        order = np.argsort(known, kind="stable")
        weights = kriging(known[order], wanted, spacing, TAPS)
        used, index = np.unique(weights.index, return_inverse=True)
        return cls(members[order[used]], Weights(index.reshape(weights.index.shape), weights.weight))


@dataclass(frozen=True)
class Sections:
    """Column k holds the traces k grid steps long, whichever end was the source: that is reciprocity.

    Along a section events are nearly flat, so missing shots are interpolated there. Weights depend on the whole
    line's geometry alone, which is why the result does not depend on the blocks.
    """

    spreads: Spreads
    grid: OffsetGrid
    numbers: Array  # the spreads of this line, along x

    @cached_property
    def origin(self) -> float:
        """The x of grid point 0."""
        return float(self.spreads.source[self.numbers[0], 0])

    @cached_property
    def shot_spacing(self) -> float:
        return max(self.spreads.shot_spacing(self.numbers), self.grid.sampling.spacing / 4)

    @cached_property
    def _covered(self) -> tuple[Array, Array]:
        return self.grid.covered(self.spreads.nearest, self.spreads.farthest)

    @cached_property
    def recorded(self) -> range:
        """From the first column that half the spreads hold to the last that any holds."""
        first, last = (ends[self.numbers] for ends in self._covered)
        return range(int(np.sort(first)[(len(first) - 1) // 2]), int(last.max()) + 1)

    @cached_property
    def ends(self) -> list[End]:
        return self.grid.ends(self.recorded)

    @property
    def a_trace(self) -> int:
        return int(self.spreads.traces[self.numbers[0]][0])

    def points(self, distance: Array) -> Array:
        """x and y at these distances along the line from grid point 0."""
        x = self.origin + distance
        return np.stack([x, np.interp(x, *self.spreads.source[self.numbers].T)], -1)

    def band(self, field: Field, rows: range, offsets: range, taper: Array) -> Band:
        """The traces from grid points `rows` at signed `offsets`, each offset scaled by `taper`."""
        spacing = self.grid.sampling.spacing
        midpoints = {k: spacing * (np.array(rows) + k / 2) for k in offsets}
        draws = {k: self._draw(abs(k), at) for k, at in midpoints.items() if abs(k) in self.recorded}
        lattices = [self._lattice(end, midpoints) for end in self.ends]
        supports = [
            [self._draw(k, lattice) for k in end.known] for end, lattice in zip(self.ends, lattices, strict=True)
        ]
        loaded = self._load(field.traces, [*draws.values(), *(draw for support in supports for draw in support)])

        def fill(i: int) -> Array:
            known = zip(self.ends[i].known, supports[i], strict=True)
            spectra = np.stack([loaded.section(k, draw) for k, draw in known])
            return self.ends[i].fill(spectra, self.points(lattices[i]), field.echo and field.echo.at(self.a_trace))

        filled = spread(fill, range(len(self.ends)))
        values = np.empty((filled[0].shape[2], len(offsets), len(rows)), np.complex64)

        def place(k: int) -> None:
            if k in draws:
                section = loaded.section(abs(k), draws[k])
            else:
                i = 0 if abs(k) < self.recorded.start else -1
                weights = kriging(lattices[i], midpoints[k], self._lattice_step, TAPS)
                section = weights.apply(filled[i][abs(k) - self.ends[i].wanted.start])
            if taper[k - offsets.start] != 1:
                section *= taper[k - offsets.start]
            values[:, k - offsets.start] = section.T

        spread(place, offsets)
        return Band(values, rows, offsets)

    def _draw(self, column: int, midpoints: Array) -> Draw:
        first, last = (ends[self.numbers] for ends in self._covered)
        missed_by = np.maximum(np.maximum(first - column, column - last), 0)
        members = self.numbers[missed_by == missed_by.min()]
        half = self.spreads.side[members] * column * self.grid.sampling.spacing / 2
        return Draw.of(members, self.spreads.source[members, 0] - self.origin + half, midpoints, self.shot_spacing)

    @property
    def _lattice_step(self) -> float:
        spacing = self.grid.sampling.spacing
        return spacing * max(1, int(self.shot_spacing / spacing + 0.01))

    def _lattice(self, end: End, midpoints: dict[int, Array]) -> Array:
        """The midpoints at which an end is extrapolated: no denser than the shots."""
        needed = [at for k, at in midpoints.items() if abs(k) in end.wanted] or [np.zeros(1)]
        low, high = min(at[0] for at in needed), max(at[-1] for at in needed)
        step = self._lattice_step
        return step * np.arange(np.floor(low / step) - TAPS // 2, np.ceil(high / step) + TAPS // 2 + 1)

    def _load(self, traces: Traces, draws: list[Draw]) -> "_Loaded":
        numbers = np.unique(np.concatenate([draw.members for draw in draws]))
        fourier = self.grid.sampling.fourier
        values = np.empty((len(numbers), len(self.recorded), len(fourier.frequency)), np.complex64)

        def load(i: int) -> None:
            own = self.spreads.traces[numbers[i]]
            values[i] = self.grid.onto(fourier.forward(traces.read(own)), self.spreads.offset[own], self.recorded)

        spread(load, range(len(numbers)))
        return _Loaded(values, numbers, self.recorded)


@dataclass(frozen=True)
class _Loaded:
    values: Array  # (spreads, columns, frequencies)
    numbers: Array
    columns: range

    def section(self, column: int, draw: Draw) -> Array:
        rows, values = np.searchsorted(self.numbers, draw.members), self.values[:, column - self.columns.start]
        if draw.weights.copies:
            return values[rows[draw.weights.index[:, 0]]]
        return draw.weights.apply(values[rows])
