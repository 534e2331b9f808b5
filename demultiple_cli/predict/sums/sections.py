"""A line as common-offset sections, from which the trace between any two grid points is interpolated."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from demultiple_cli.blocks.threads import spread
from demultiple_cli.kernels.banded import Band
from demultiple_cli.kernels.interpolate import Weights, kriging
from demultiple_cli.predict.sums.base import Field
from demultiple_cli.predict.sums.offsets import End, OffsetGrid
from demultiple_cli.survey.spreads import Spreads
from demultiple_cli.traces import Array

TAPS = 6
MIDPOINTS = 48  # extrapolated at a time


@dataclass(frozen=True)
class Draw:
    """Some midpoints of one section, as weights on the members that they are drawn from."""

    members: Array
    weights: Weights

    @classmethod
    def of(cls, members: Array, known: Array, wanted: Array, spacing: float) -> "Draw":
        used, weights = _along_section(*(np.round((x - wanted[0]) / spacing, 5).tobytes() for x in (known, wanted)))
        return cls(members[used], weights)

    def apply(self, values: Array, rows: Array) -> Array:
        """`rows` says where in `values` each member is."""
        return values[rows[self.weights.index[:, 0]]] if self.weights.copies else self.weights.apply(values[rows])


@lru_cache(256)
def _along_section(known_bytes: bytes, wanted_bytes: bytes) -> tuple[Array, Weights]:
    """Which known midpoints are used, and their weights. Most sections of a line share them."""
    known, wanted = np.frombuffer(known_bytes), np.frombuffer(wanted_bytes)
    order = np.argsort(known, kind="stable")
    weights = kriging(known[order], wanted, 1.0, TAPS)
    used, index = np.unique(weights.index, return_inverse=True)
    return order[used], Weights(index.reshape(weights.index.shape), weights.weight)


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

    def draw(self, column: int, midpoints: Array, side: int = 0) -> Draw:
        """From spreads on this side of their shots if the line has any; with side 0, from all."""
        first, last = (ends[self.numbers] for ends in self._covered)
        missed_by = np.maximum(np.maximum(first - column, column - last), 0)
        members = self.numbers[missed_by == missed_by.min()]
        if np.mean(own_side := self.spreads.side[members] == side) > 0.25:
            members = members[own_side]
        half = self.spreads.side[members] * column * self.grid.sampling.spacing / 2
        return Draw.of(members, self.spreads.source[members, 0] - self.origin + half, midpoints, self.shot_spacing)

    @property
    def lattice_step(self) -> float:
        spacing = self.grid.sampling.spacing
        return spacing * max(1, int(self.shot_spacing / spacing + 0.01))

    def lattice(self, end: End, midpoints: dict[int, Array]) -> Array:
        """The midpoints at which an end is extrapolated: no denser than the shots."""
        needed = [at for k, at in midpoints.items() if abs(k) in end.wanted] or [midpoints[0][:1]]
        low, high = min(at[0] for at in needed), max(at[-1] for at in needed)
        step = self.lattice_step
        return step * np.arange(np.floor(low / step) - TAPS // 2, np.ceil(high / step) + TAPS // 2 + 1)


class Regridded:
    """A field at the grid points `rows` and signed `offsets`, made a part of the band of frequencies at a time."""

    def __init__(self, line: Sections, field: Field, rows: range, offsets: range, taper: Array) -> None:
        self.line, self.field, self.rows, self.offsets, self.taper = line, field, rows, offsets, taper
        self.midpoints = {k: line.grid.sampling.spacing * (np.array(rows) + k / 2) for k in offsets}
        self.draws = {
            k: line.draw(abs(k), at, 0 if field.reciprocal else np.sign(k))
            for k, at in self.midpoints.items()
            if abs(k) in line.recorded
        }
        self.lattices = [line.lattice(end, self.midpoints) for end in line.ends]
        self.supports = [
            [line.draw(k, at) for k in end.known] for end, at in zip(line.ends, self.lattices, strict=True)
        ]
        every = [*self.draws.values(), *(draw for support in self.supports for draw in support)]
        self.numbers = np.unique(np.concatenate([draw.members for draw in every]))
        self.filled: list[Array] = []  # of each end: (wanted columns, lattice, every frequency)

    def band(self, part: slice) -> Band:
        loaded, first = self._load(part), self.line.recorded.start
        values = np.empty((loaded.shape[2], len(self.offsets), len(self.rows)), np.complex64)

        def place(i: int) -> None:
            k = self.offsets[i]
            section = self._section(loaded[abs(k) - first], self.draws[k]) if k in self.draws else self._beyond(k, part)
            if self.taper[i] != 1:
                section *= self.taper[i]
            values[:, i] = section.T

        spread(place, range(len(self.offsets)))
        return Band(values, self.rows, self.offsets)

    def _load(self, part: slice) -> Array:
        """(recorded columns, spreads, frequencies). The first load also fills the ends."""
        line, fourier = self.line, self.line.grid.sampling.fourier
        values = np.empty((len(line.recorded), len(self.numbers), len(fourier.frequency[part])), np.complex64)
        kept = [] if self.filled else [np.array(end.known) - line.recorded.start for end in line.ends]
        knowns = [np.empty((len(columns), len(self.numbers), len(fourier.frequency)), np.complex64) for columns in kept]

        def load(i: int) -> None:
            own = line.spreads.traces[self.numbers[i]]
            spectra = line.grid.onto(
                fourier.forward(self.field.traces.read(own)), line.spreads.offset[own], line.recorded
            )
            values[:, i] = spectra[:, part]
            for columns, known in zip(kept, knowns, strict=True):
                known[:, i] = spectra[columns]

        spread(load, range(len(self.numbers)))
        self.filled += [self._fill(number, known) for number, known in enumerate(knowns)]
        return values

    def _fill(self, number: int, known: Array) -> Array:
        end, points = self.line.ends[number], self.line.points(self.lattices[number])
        spectra = np.stack([self._section(*pair) for pair in zip(known, self.supports[number], strict=True)])
        filled = np.empty((len(end.wanted), *spectra.shape[1:]), np.complex64)
        echo = self.field.echo and self.field.echo.at(self.line.a_trace)

        def fill(first: int) -> None:
            some = slice(first, first + MIDPOINTS)
            filled[:, some] = end.fill(spectra[:, some], points[some], echo)

        end.prepare()
        spread(fill, range(0, len(points), MIDPOINTS))
        return filled

    def _section(self, values: Array, draw: Draw) -> Array:
        return draw.apply(values, np.searchsorted(self.numbers, draw.members))

    def _beyond(self, k: int, part: slice) -> Array:
        number = 0 if abs(k) < self.line.recorded.start else -1
        lattice, filled = self.lattices[number], self.filled[number][abs(k) - self.line.ends[number].wanted.start]
        draw = Draw.of(np.arange(len(lattice)), lattice, self.midpoints[k], self.line.lattice_step)
        return draw.apply(filled[:, part], draw.members)
