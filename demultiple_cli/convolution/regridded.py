"""A recorded wavefield on a line's grid of bounce points, as a banded matrix."""

import numpy as np

from demultiple_cli.convolution.base import Field
from demultiple_cli.convolution.sections import Draw, Sections
from demultiple_cli.kernels.banded import Band
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array

MIDPOINTS = 32  # extrapolated at a time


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
        reflection = self.field.reflection and self.field.reflection.at(self.line.a_trace)

        def fill(first: int) -> None:
            some = slice(first, first + MIDPOINTS)
            filled[:, some] = end.fill(spectra[:, some], points[some], reflection)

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
