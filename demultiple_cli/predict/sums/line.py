"""The sum along a 2D line: both operands go on a grid of bounce points and are multiplied as banded matrices."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from demultiple_cli.blocks.stage import Stage
from demultiple_cli.blocks.threads import spread
from demultiple_cli.kernels.banded import Band, banded_product, overlap, reach
from demultiple_cli.kernels.interpolate import SAME_PLACE, Weights, kriging
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.predict.sums.base import Field, Operand, Sampling
from demultiple_cli.predict.sums.offsets import TAPS, OffsetGrid
from demultiple_cli.predict.sums.sections import Sections
from demultiple_cli.predict.water_layer import WaterLayer
from demultiple_cli.survey.spreads import Spreads
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array

MOST_ROWS = 600  # a longer block gains little, and its full matrices grow with the square


@dataclass(frozen=True)
class LineSum:
    """One or more lines, each along x."""

    spreads: Spreads
    sampling: Sampling
    grid: OffsetGrid
    line_of_spread: Array

    def product(self, name: str, left: Operand, right: Operand) -> Stage:
        blocks, need = [], 0
        for numbers in groups(self.line_of_spread):
            line = self._line(numbers[0])
            place = self._place(line, numbers)
            sizes = np.arange(8, MOST_ROWS + 1, 8)
            costs = np.array([self._bytes(line, left, right, size) for size in sizes])
            best = max(0, np.count_nonzero(costs <= self.sampling.budget) - 1)
            count = int(place[-1] // sizes[best]) + 1
            block = (place * count // (place[-1] + 1)).astype(int)
            blocks += [self.spreads.gather(numbers[group]) for group in groups(block)]
            need = max(need, self._bytes(line, left, right, int(place[-1] / count) + 1))
        shape = len(self.spreads.of_trace), self.sampling.fourier.length
        return Stage(name, shape, blocks, partial(self._block, left, right), need, spreads=True)

    def contributions(self, trace: int, left: Operand, right: Operand) -> tuple[Array, Array]:
        number, spacing = self.spreads.of_trace[trace], self.sampling.spacing
        line = self._line(number)
        source = round(float(self._place(line, np.array([number]))[0]))
        receiver = source + round(self.spreads.side[number] * self.spreads.offset[trace] / spacing)
        first, second = self._bands(line, left, right, range(source, source + 1))
        back = range(receiver + 1 - second.offsets.stop, receiver + 1 - second.offsets.start)
        x = np.array(overlap(second.rows, back))
        terms = first.values[:, x - source - first.offsets.start, 0]
        terms = terms * second.values[:, receiver - x - second.offsets.start, x - second.rows.start]
        return line.points(spacing * x), self.sampling.fourier.inverse(terms.T)

    def _line(self, number: int) -> Sections:
        return Sections(self.spreads, self.grid, np.flatnonzero(self.line_of_spread == self.line_of_spread[number]))

    def _place(self, line: Sections, numbers: Array) -> Array:
        """Where the sources are, in grid steps."""
        return (self.spreads.source[numbers, 0] - line.origin) / self.sampling.spacing

    def _offsets(self, line: Sections, operand: Operand) -> range:
        """An operand's signed offsets: the whole spread on a recorded side, the aperture on the other."""
        longest, spacing = line.ends[-1].wanted.stop - 1, self.sampling.spacing
        if isinstance(operand, WaterLayer):
            longest = min(longest, int(operand.reach() / spacing) + 1)
        other, sides = min(longest, int(self.sampling.aperture / spacing)), self.spreads.side[line.numbers]
        return range(-longest if sides.min() < 0 else -other, (longest if sides.max() > 0 else other) + 1)

    def _taper(self, line: Sections, offsets: range) -> Array:
        sides, signed = self.spreads.side[line.numbers], self.sampling.spacing * np.array(offsets)
        if sides.min() != sides.max():
            return np.ones(len(offsets), np.float32)
        return ramp(sides[0] * signed, -self.sampling.aperture, -self.sampling.aperture / 2)

    def _bytes(self, line: Sections, left: Operand, right: Operand, rows: int) -> int:
        """The most that a block of so many grid rows holds at once."""
        fourier, first, second = self.sampling.fourier, self._offsets(line, left), self._offsets(line, right)
        rows, shots_per_row = rows + TAPS, self.sampling.spacing / line.shot_spacing
        sides = len(set(self.spreads.side[line.numbers]))
        loaded = (rows + len(first) + TAPS / shots_per_row) * shots_per_row * sides * len(line.recorded)
        result = rows * sides * (line.recorded.stop + TAPS)
        bands = rows * len(first) * (right is not left) + (rows + len(first)) * len(second)
        ends = (rows + len(first)) * min(1, shots_per_row) * sum(len(e.known) + len(e.wanted) for e in line.ends)
        samples = rows * shots_per_row * sides * len(line.recorded) * self.sampling.spacing / self.grid.channel_spacing
        return int(8 * len(fourier.frequency) * (bands + max(loaded, result)) + 4 * fourier.length * (3 * ends + samples))

    def _bands(self, line: Sections, left: Operand, right: Operand, rows: range) -> tuple[Band, Band]:
        offsets = self._offsets(line, left)
        second = self._band(line, right, reach(rows, offsets), station_first=False)
        shared = isinstance(left, Field) and isinstance(right, Field) and left.traces is right.traces and not left.statics
        first = second.within(rows) if shared else self._band(line, left, rows, station_first=True)
        if isinstance(left, Field) and left.oblique:
            first = replace(first, values=self.sampling.oblique(first.values))
        if isinstance(left, Field) and left.statics:
            time = 2 * left.statics(line.points(self.sampling.spacing * np.add.outer(offsets, rows)))
            for k, delay in enumerate(time):
                first.values[:, k] *= self.sampling.fourier.delays(delay).T
        return first, second

    def _band(self, line: Sections, operand: Operand, rows: range, station_first: bool) -> Band:
        offsets, fourier = self._offsets(line, operand), self.sampling.fourier
        taper = self._taper(line, offsets)
        if isinstance(operand, Field):
            make = partial(line.band, operand, rows, offsets, taper)
            return operand.memo.get((line.a_trace, rows), make) if operand.memo else make()
        values = np.empty((len(fourier.frequency), len(offsets), len(rows)), np.complex64)
        start, end = (line.points(self.sampling.spacing * np.add.outer(k, rows)) for k in ([0], offsets))
        water = operand.at(line.a_trace)
        rays = water.rays(start, end) if station_first else water.rays(end, start)

        def place(i: int) -> None:
            np.multiply(water.green(rays[i], fourier, self.sampling.spacing, 1).T, taper[i], out=values[:, i])

        spread(place, range(len(offsets)))
        return Band(values, rows, offsets)

    def _block(self, left: Operand, right: Operand, traces: Array) -> Array:
        numbers, spacing = np.unique(self.spreads.of_trace[traces]), self.sampling.spacing
        line, side = self._line(numbers[0]), self.spreads.side[numbers]
        place = self._place(line, numbers)
        rows = _rows(place)
        ends = np.concatenate([side * self.spreads.nearest[numbers], side * self.spreads.farthest[numbers]]) / spacing
        offsets = range(int(np.floor(ends.min())) - TAPS // 2, int(np.ceil(ends.max())) + TAPS // 2 + 1)
        product = banded_product(*self._bands(line, left, right, rows), offsets)
        shots = _at_shots(product, kriging(np.array(rows, float), place, 1.0, 4))
        del product
        samples = np.empty((len(traces), self.sampling.fourier.length), np.float32)

        def finish(i: int) -> None:
            own = self.spreads.traces[numbers[i]]
            spectra = self.grid.back(shots[i], offsets, side[i] * self.spreads.offset[own])
            samples[np.searchsorted(traces, own)] = self.sampling.fourier.inverse(spectra)

        spread(finish, range(len(numbers)))
        return samples


def _rows(place: Array) -> range:
    """The grid rows from which shots at these places are interpolated: their own alone if they all lie on the grid."""
    nearest = np.round(place).astype(int)
    if np.abs(place - nearest).max() < SAME_PLACE:
        return range(nearest[0], nearest[-1] + 1, int(np.gcd.reduce(nearest - nearest[0])) or 1)
    return range(int(place[0]) - 2, int(place[-1]) + 4)


def _at_shots(band: Band, weights: Weights) -> Array:
    """The band at the true source positions: (shots, offsets, frequencies)."""
    shots = np.empty((len(weights.index), len(band.offsets), len(band.values)), np.complex64)

    def move(k: int) -> None:
        section = band.values[:, k].T
        shots[:, k] = weights.apply(section if weights.copies else np.ascontiguousarray(section))

    spread(move, range(len(band.offsets)))
    return shots
