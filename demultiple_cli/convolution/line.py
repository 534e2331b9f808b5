"""The sum along a 2D line: both operands go on a grid of bounce points and are multiplied as banded matrices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from demultiple_cli.convolution.base import Field, Operand, Sampling, Sum, SumOptions
from demultiple_cli.convolution.green import Green
from demultiple_cli.convolution.offsets import TAPS, OffsetGrid
from demultiple_cli.convolution.regridded import MIDPOINTS, Regridded
from demultiple_cli.convolution.scattering import OneWay
from demultiple_cli.convolution.sections import Sections
from demultiple_cli.earth.water_layer import Rays, WaterLayer
from demultiple_cli.kernels.banded import Band, banded_product, overlap, reach
from demultiple_cli.kernels.interpolate import SAME_PLACE, Weights, kriging
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.stage import Stage
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.spreads import Spreads
from demultiple_cli.survey.survey import groups
from demultiple_cli.threads import THREADS, spread
from demultiple_cli.traces import Array

MOST_ROWS = 600  # a longer block gains little, and its full matrices grow with the square
PARTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)


@dataclass(frozen=True)
class LineSum(Sum):
    """One or more lines, each along x."""

    spreads: Spreads
    sampling: Sampling
    grid: OffsetGrid
    line_of_spread: Array

    @classmethod
    def of(cls, layout: Layout, sampling: Sampling, options: SumOptions) -> "LineSum":
        return cls(layout.spreads, sampling, OffsetGrid(sampling, layout.channel_spacing), layout.line_of_spread)

    def product(self, name: str, left: Operand, right: Operand) -> Stage:
        blocks, need, parts = [], 0, 1
        for numbers in groups(self.line_of_spread):
            line = self._line(numbers[0])
            place = self._place(line, numbers)
            count, line_parts, line_need = self._cut(line, left, right, int(place[-1]) + 1)
            block = (place * count // (place[-1] + 1)).astype(int)
            blocks += [self.spreads.gather(numbers[group]) for group in groups(block)]
            need, parts = max(need, line_need), max(parts, line_parts)
        if isinstance(right, Field) and len(blocks) * parts > 1:
            right = replace(right, memo=None)
        shape = len(self.spreads.of_trace), self.sampling.fourier.length
        return Stage(name, shape, blocks, partial(self._block, left, right, parts), need, spreads=True)

    def contributions(self, trace: int, left: Operand, right: Operand) -> tuple[Array, Array]:
        number, spacing = self.spreads.of_trace[trace], self.sampling.spacing
        line = self._line(number)
        source = round(float(self._place(line, np.array([number]))[0]))
        receiver = source + round(self.spreads.side[number] * self.spreads.offset[trace] / spacing)
        back = self._offsets(line, right)
        bounces = overlap(
            reach(range(source, source + 1), self._offsets(line, left)),
            range(receiver + 1 - back.stop, receiver + 1 - back.start),
        )
        x, bands, terms = np.array(bounces), self._bands(line, left, right, range(source, source + 1)), []
        for part in self._parts(self._cut(line, left, right, 1)[1]):
            first, second = bands(part)
            outward = first.values[:, x - source - first.offsets.start, 0]
            terms.append(outward * second.values[:, receiver - x - second.offsets.start, x - second.rows.start])
        return line.points(spacing * x), self.sampling.fourier.inverse(np.concatenate(terms).T)

    def regridded(self, field: Field, rows: range, offsets: range) -> Band:
        """A field of a survey of one line, on the grid; zero beyond the offsets that the sum would use."""
        line = self._line(0)
        held = overlap(offsets, self._offsets(line, field))
        part = Regridded(line, field, rows, held, self._taper(line, held)).band(slice(None)).values
        return Band(
            np.pad(part, ((0, 0), (held.start - offsets.start, offsets.stop - held.stop), (0, 0))), rows, offsets
        )

    def one_way(self, water: WaterLayer) -> OneWay:
        """Between the grid of a survey of one line and its water bottom."""
        return OneWay(water, self.sampling.fourier, self.sampling.spacing, self._line(0).points)

    def _cut(self, line: Sections, left: Operand, right: Operand, rows: int) -> tuple[int, int, int]:
        """(blocks, parts of the band of frequencies, bytes): the least work within the budget, or the least memory.

        Every block regrids a margin as long as the spread, and every part reads and transforms the traces again.
        """
        least, margin = -(-rows // MOST_ROWS), len(self._offsets(line, left))
        counts = np.unique(np.geomspace(least, max(least, rows // 8), 24).round().astype(int))
        count, parts = (
            grid.ravel() for grid in np.meshgrid(counts, np.minimum(PARTS, len(self.sampling.fourier.frequency)))
        )
        need = self._bytes(line, left, right, -(-rows // count), parts)
        work = (rows + count * margin) * (1 + parts)
        best = np.argmin(np.where(need <= max(self.sampling.budget, 1.3 * need.min()), work, np.inf))
        return int(count[best]), int(parts[best]), int(need[best])

    def _parts(self, count: int) -> list[slice]:
        size = len(self.sampling.fourier.frequency)
        return [slice(size * i // count, size * (i + 1) // count) for i in range(count)]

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

    def _bytes(self, line: Sections, left: Operand, right: Operand, rows: Array, parts: Array) -> Array:
        """The most that a block of so many grid rows holds at once."""
        fourier, first, second = self.sampling.fourier, len(self._offsets(line, left)), len(self._offsets(line, right))
        density, sides = self.sampling.spacing / line.shot_spacing, len(set(self.spreads.side[line.numbers]))
        rows, recorded, ends = rows + TAPS, len(line.recorded), sum(2 * len(e.known) + len(e.wanted) for e in line.ends)
        spreads = np.minimum(((rows + first) * density + TAPS) * sides, len(line.numbers))
        shots, width = rows * density * sides, sides * (line.recorded.stop + TAPS)
        copies = (not _shared(left, right)) + (isinstance(left, Field) and left.oblique)
        bands = copies * rows * first + (rows + first) * second + np.maximum(spreads * recorded, rows * width)
        whole = shots * width + 2 * (rows + first) * min(density, 1) * ends
        samples = shots * recorded * self.sampling.spacing / self.grid.channel_spacing
        per_thread = 16 * MIDPOINTS * ends * fourier.length // 2 + 16 * (rows + first) * (rows + first + second)
        spectra = 8 * len(fourier.frequency) * (bands / parts + whole)
        return (
            spectra
            + np.maximum(4 * fourier.length * samples - 8 * len(fourier.frequency) * bands / parts, 0)
            + THREADS.get() * per_thread
        )

    def _bands(
        self, line: Sections, left: Operand, right: Operand, rows: range
    ) -> Callable[[slice], tuple[Band, Band]]:
        """Both operands, for any part of the frequencies."""
        offsets = self._offsets(line, left)
        make_second = self._band(line, right, reach(rows, offsets), station_first=False)
        make_first = None if _shared(left, right) else self._band(line, left, rows, station_first=True)

        def bands(part: slice) -> tuple[Band, Band]:
            second = make_second(part)
            first = make_first(part) if make_first else second.within(rows)
            if isinstance(left, Field) and left.oblique:
                first = replace(first, values=self.sampling.oblique(first.values, part))
            if isinstance(left, Field) and left.statics:
                time = 2 * left.statics(line.points(self.sampling.spacing * np.add.outer(offsets, rows)))
                for k, delay in enumerate(time):
                    first.values[:, k] *= self.sampling.fourier.delays(delay).T[part]
            return first, second

        return bands

    def _band(self, line: Sections, operand: Operand, rows: range, station_first: bool) -> Callable[[slice], Band]:
        offsets = self._offsets(line, operand)
        taper = self._taper(line, offsets)
        if isinstance(operand, WaterLayer):
            start, end = (line.points(self.sampling.spacing * np.add.outer(k, rows)) for k in ([0], offsets))
            water = operand.at(line.a_trace)
            rays = water.rays(start, end) if station_first else water.rays(end, start)

            def green(part: slice) -> Band:
                if water.stations:
                    values = self._blended_green(water, rays, (start + end)[..., 0] / 2, taper, part)
                else:
                    values = self._green(water, rays, taper, part)
                if water.image:
                    values += self.one_way(water).scattered(rows, offsets, part) * taper[:, None]
                return Band(values, rows, offsets)

            return green
        if memo := operand.memo:
            return lambda part: memo.get(rows, lambda: Regridded(line, operand, rows, offsets, taper).band(part))
        return Regridded(line, operand, rows, offsets, taper).band

    def _blended_green(self, water: WaterLayer, rays: Rays, midpoints: Array, taper: Array, part: slice) -> Array:
        """Each station's Green's function, by its share at the rays' midpoints (offsets, rows)."""
        values = np.zeros((len(self.sampling.fourier.frequency[part]), *midpoints.shape), np.complex64)
        for station, share in zip(water.stations, water.station_shares(midpoints), strict=True):
            if len(near := np.flatnonzero(share.any(0))):
                rows = slice(near[0], near[-1] + 1)
                own = self._green(water.at_station(station), rays[:, rows], taper, part)
                values[:, :, rows] += own * share[:, rows]
        return values

    def _green(self, water: WaterLayer, rays: Rays, taper: Array, part: slice) -> Array:
        fourier, (offsets, rows) = self.sampling.fourier, rays.length.shape
        green, step = Green(water, fourier, self.sampling.spacing, 1, part), 1 + 256 // rows
        values = np.empty((len(fourier.frequency[part]), offsets, rows), np.complex64)

        def place(first: int) -> None:
            some = slice(first, first + step)
            values[:, some] = green(rays[some], taper[some, None]).transpose(2, 0, 1)

        spread(place, range(0, offsets, step))
        return values

    def _block(self, left: Operand, right: Operand, parts: int, traces: Array) -> Array:
        numbers, fourier = np.unique(self.spreads.of_trace[traces]), self.sampling.fourier
        line, side = self._line(numbers[0]), self.spreads.side[numbers]
        place = self._place(line, numbers)
        ends = side * np.array([self.spreads.nearest[numbers], self.spreads.farthest[numbers]]) / self.sampling.spacing
        rows, offsets = (
            _rows(place),
            range(int(np.floor(ends.min())) - TAPS // 2, int(np.ceil(ends.max())) + TAPS // 2 + 1),
        )
        bands, weights = self._bands(line, left, right, rows), kriging(np.array(rows, float), place, 1.0, 4)
        shots = np.empty((len(numbers), len(offsets), len(fourier.frequency)), np.complex64)
        for part in self._parts(parts):
            _at_shots(banded_product(*bands(part), offsets), weights, shots[:, :, part])
        del bands
        samples = np.empty((len(traces), fourier.length), np.float32)

        def finish(i: int) -> None:
            own = self.spreads.traces[numbers[i]]
            spectra = self.grid.back(shots[i], offsets, side[i] * self.spreads.offset[own])
            samples[np.searchsorted(traces, own)] = fourier.inverse(spectra)

        spread(finish, range(len(numbers)))
        return samples


def _shared(left: Operand, right: Operand) -> bool:
    """Whether the left band can be a view of the right one."""
    return isinstance(left, Field) and isinstance(right, Field) and left.traces is right.traces and not left.statics


def _rows(place: Array) -> range:
    """The grid rows from which shots at these places are interpolated: their own alone if they all lie on the grid."""
    nearest = np.round(place).astype(int)
    if np.abs(place - nearest).max() < SAME_PLACE:
        return range(nearest[0], nearest[-1] + 1, int(np.gcd.reduce(nearest - nearest[0])) or 1)
    return range(int(place[0]) - 2, int(place[-1]) + 4)


def _at_shots(band: Band, weights: Weights, shots: Array) -> None:
    """Fill shots (shots, offsets, frequencies) with the band at the true source positions."""

    def move(k: int) -> None:
        section = band.values[:, k].T
        shots[:, k] = weights.apply(section if weights.copies else np.ascontiguousarray(section))

    spread(move, range(len(band.offsets)))
