"""The sum along a 2D line: both operands go on a grid of bounce points and are multiplied as banded matrices.

Neither is held whole on the grid: each thread fills the matrices of a few frequencies, and multiplies them at once.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.base import Sum, SumOptions
from demultiple_cli.convolution.line_blocks import SHOTS_PER_THREAD, Cut, LineBlocks, room_for_spectra
from demultiple_cli.convolution.scattering import REACH, OneWay
from demultiple_cli.convolution.water_band import WaterBand
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.banded import Band, Product, Shape, overlap, places, reach, transposed
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.interpolate import SAME_PLACE, as_slice, kriging
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.spare import large_empty
from demultiple_cli.stage import Stage
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.spreads import Spreads
from demultiple_cli.survey.survey import groups
from demultiple_cli.threads import THREADS, spread
from demultiple_cli.traces import Array
from demultiple_cli.wavefield.field import Field, Memo, Operand, Sampling, weighted
from demultiple_cli.wavefield.offsets import TAPS, OffsetGrid
from demultiple_cli.wavefield.regridded import Regridded
from demultiple_cli.wavefield.sections import Sections
from demultiple_cli.wavefield.shot_spectra import StoredSpectra

SHOT_TAPS = 4  # grid rows from which a shot between them is interpolated
WORTH_STORING = 2.5  # readings of an operand: storing its spectra costs about as much as two
MEMO_SHARE = 12  # a stored field's extrapolated offsets take at most the budget over this


@dataclass(frozen=True)
class LineSum(Sum):
    """One or more lines, each along x."""

    spreads: Spreads
    sampling: Sampling
    grid: OffsetGrid
    line_of_spread: Array
    result: Fourier  # that of the `sampling` serves the operands, whose end may not be needed

    @classmethod
    def of(cls, layout: Layout, sampling: Sampling, options: SumOptions) -> "LineSum":
        operands, result = sampling.fourier.after(sampling.onset)
        sampling = replace(sampling, fourier=operands)
        grid = OffsetGrid(sampling, layout.channel_spacing)
        return cls(layout.spreads, sampling, grid, layout.line_of_spread, result)

    def stored(self, field: Field, runner: Runner, name: str = "spectra") -> Field:
        """With its spectra, which each block of each product would else make again, far beyond its own shots."""
        spectra = runner.store(StoredSpectra.stage(name, list(self._lines.values()), self.line_of_spread, field.traces))
        return replace(field, spectra=spectra, memo=Memo(self.sampling.budget // MEMO_SHARE))

    def ready(self, name: str, left: Operand, right: Operand, runner: Runner) -> tuple[Operand, Operand]:
        if np.mean([cut.readings for cut in self._cuts(left, right).values()]) < WORTH_STORING:
            return left, right
        if isinstance(right, Field) and not right.spectra:
            right = self.stored(right, runner, f"spectra for {name}")
        if isinstance(left, Field) and not left.spectra and not _shared(left, right):
            left = self.stored(left, runner, f"source-side spectra for {name}")
        return left, right

    def product(self, name: str, left: Operand, right: Operand) -> Stage:
        blocks, cuts = [], self._cuts(left, right)
        for line in self._lines.values():
            place = self._place(line, line.numbers)
            block = (place * cuts[line.a_trace].blocks // (place[-1] + 1)).astype(int)
            blocks += [self.spreads.gather(line.numbers[group]) for group in groups(block)]
        shape, need = (len(self.spreads.of_trace), self.result.length), max(c.bytes for c in cuts.values())
        return Stage(name, shape, blocks, partial(self._block, left, right, cuts), need, spreads=True, recycles=True)

    def contributions(self, trace: int, left: Operand, right: Operand) -> tuple[Array, Array]:
        number, spacing = self.spreads.of_trace[trace], self.sampling.spacing
        line = self._line(number)
        source = round(float(self._place(line, np.array([number]))[0]))
        receiver = source + round(self.spreads.side[number] * self.spreads.offset[trace] / spacing)
        wanted = Shape(range(source, source + 1), range(receiver - source, receiver - source + 1))
        operands, cut = _Operands(self, line, left, right, wanted), self._cut(line, left, right, 1)
        first, second, product = operands.left_shape, operands.right_shape, operands.product(cut.piece)
        x = np.array(
            overlap(second.rows, range(receiver + 1 - second.offsets.stop, receiver + 1 - second.offsets.start))
        )
        terms = np.empty((len(self.sampling.fourier.frequency), len(x)), np.complex64)
        for part in self._parts(cut.parts):
            operands.load(part)
            for piece in _pieces(part, cut.piece):
                outward, back = operands.fill(product, piece)
                terms[piece] = outward[:, 0, x - source - first.offsets.start]
                terms[piece] *= back[:, x - second.rows.start, receiver - x - second.offsets.start]
        return line.points(spacing * x), self.result.inverse(terms.T)

    def regridded(self, field: Field, rows: range, offsets: range) -> Band:
        """A field of a survey of one line, on the grid; zero beyond the offsets that the sum would use."""
        line, every = self._line(0), self._parts(1)[0]
        held = overlap(offsets, self.offsets(line, field))
        values = np.zeros((every.stop, len(rows), len(offsets)), np.complex64)
        band = Regridded(line, field, Shape(rows, held), self.taper(line, held))
        band.load(every)
        pieces = self._parts(min(THREADS.get(), every.stop))
        spread(lambda piece: band.fill(values[piece, :, places(held, offsets)], piece), pieces)
        return Band(values.swapaxes(1, 2), rows, offsets)

    def one_way(self, water: WaterLayer) -> OneWay:
        """Between the grid of a survey of one line and its water bottom."""
        return OneWay(
            water, self.sampling.fourier, self.sampling.spacing, self._line(0).points, REACH * self.sampling.wavelength
        )

    def _cuts(self, left: Operand, right: Operand) -> dict[int, Cut]:
        """Of each line, by its `a_trace`."""
        rows = {line.a_trace: int(self._place(line, line.numbers)[-1]) + 1 for line in self._lines.values()}
        return {line.a_trace: self._cut(line, left, right, rows[line.a_trace]) for line in self._lines.values()}

    def _cut(self, line: Sections, left: Operand, right: Operand, rows: int) -> Cut:
        first, second = (len(self.offsets(line, operand)) for operand in (left, right))
        return LineBlocks(line, None if _shared(left, right) else left, right, first, second, self.result.length).cut(
            rows
        )

    def _parts(self, count: int) -> list[slice]:
        size = len(self.sampling.fourier.frequency)
        return [slice(size * i // count, size * (i + 1) // count) for i in range(count)]

    def _line(self, number: int) -> Sections:
        return self._lines[self.line_of_spread[number]]

    @cached_property
    def _lines(self) -> dict[int, Sections]:
        lines = groups(self.line_of_spread)
        return {self.line_of_spread[numbers[0]]: Sections(self.spreads, self.grid, numbers) for numbers in lines}

    def _place(self, line: Sections, numbers: Array) -> Array:
        """Where the sources are, in grid steps."""
        return (self.spreads.source[numbers, 0] - line.origin) / self.sampling.spacing

    def offsets(self, line: Sections, operand: Operand) -> range:
        """An operand's signed offsets: the whole spread on a recorded side, the aperture on the other."""
        longest, spacing = line.ends[-1].wanted.stop - 1, self.sampling.spacing
        if isinstance(operand, WaterLayer):
            longest = min(longest, int(operand.reach() / spacing) + 1)
        other, sides = min(longest, int(self.sampling.aperture / spacing)), self.spreads.side[line.numbers]
        return range(-longest if sides.min() < 0 else -other, (longest if sides.max() > 0 else other) + 1)

    def taper(self, line: Sections, offsets: range) -> Array:
        """A weight for each offset, which fades the aperture on the side that was not recorded."""
        sides, signed = self.spreads.side[line.numbers], self.sampling.spacing * np.array(offsets)
        if sides.min() != sides.max():
            return np.ones(len(offsets), np.float32)
        return ramp(sides[0] * signed, -self.sampling.aperture, -self.sampling.aperture / 2)

    def _block(self, left: Operand, right: Operand, cuts: dict[int, Cut], traces: Array) -> Array:
        numbers, fourier = np.unique(self.spreads.of_trace[traces]), self.result
        line, side = self._line(numbers[0]), self.spreads.side[numbers]
        ends = side * np.array([self.spreads.nearest[numbers], self.spreads.farthest[numbers]]) / self.sampling.spacing
        offsets = range(int(np.floor(ends.min())) - TAPS // 2, int(np.ceil(ends.max())) + TAPS // 2 + 1)
        own = [self.spreads.traces[number] for number in numbers]
        rows = [np.searchsorted(traces, some) for some in own]
        samples = large_empty((len(traces), fourier.length), np.float32)
        shots = room_for_spectra(samples, rows, (len(self.sampling.fourier.frequency), len(offsets)))
        self._multiply(line, left, right, self._place(line, numbers), offsets, cuts[line.a_trace], shots)

        def at_the_channels(i: int) -> Array:
            return self.grid.back(transposed(shots[i]), offsets, side[i] * self.spreads.offset[own[i]])

        def finish(shot: tuple[Array, Array]) -> None:
            spectra, some = shot[0], as_slice(shot[1])
            if isinstance(some, slice):
                fourier.inverse(spectra, out=samples[some])
            else:
                samples[some] = fourier.inverse(spectra)

        # A shot's samples may overwrite the shots up to it, so those are read first.
        for some in _pieces(slice(0, len(numbers)), SHOTS_PER_THREAD * THREADS.get()):
            spread(finish, zip(spread(at_the_channels, range(some.start, some.stop)), rows[some], strict=True))
        return samples

    def _multiply(
        self, line: Sections, left: Operand, right: Operand, place: Array, offsets: range, cut: Cut, shots: Array
    ) -> None:
        """Write the product into `shots` (shots, frequencies, offsets), for sources at these places on the grid."""
        rows, threads = _rows(place), THREADS.get()
        operands = _Operands(self, line, left, right, Shape(rows, offsets))
        weights = kriging(np.array(rows, float), place, 1.0, SHOT_TAPS)

        def multiply(pieces: list[slice]) -> None:
            product = operands.product(cut.piece)
            for piece in pieces:
                count = piece.stop - piece.start
                operands.fill(product, piece)
                product.multiply(count)
                weights.into(shots[:, piece].swapaxes(0, 1), product.result[:count].swapaxes(0, 1))

        for part in self._parts(cut.parts):
            operands.load(part, shots[:, part])
            pieces = _pieces(part, cut.piece)
            spread(multiply, [pieces[thread::threads] for thread in range(min(threads, len(pieces)))])


class _Operands:
    """Both operands on the grid, as far as a result of the `wanted` shape needs them."""

    def __init__(self, whole: LineSum, line: Sections, left: Operand, right: Operand, wanted: Shape) -> None:
        self.whole, self.line, self.wanted = whole, line, wanted
        self.left_shape = rows, offsets = Shape(wanted.rows, whole.offsets(line, left))
        self.right_shape = Shape(reach(rows, offsets), whole.offsets(line, right))
        shared = _shared(left, right)
        self.left = None if shared else self._band(left, self.left_shape, True, None)
        ending = reach(*wanted)
        if shared:
            ending = range(min(ending.start, self.right_shape.rows.start), max(ending.stop, self.right_shape.rows.stop))
        self.right = self._band(right, self.right_shape, False, ending)
        self.delay = None
        self.by_angle = whole.sampling.by_angle(left, len(offsets)) if isinstance(left, Field) else None
        if isinstance(left, Field) and left.statics:
            self.delay = 2 * left.statics(line.points(whole.sampling.spacing * np.add.outer(rows, offsets)))

    def product(self, count: int) -> Product:
        return Product(count, self.left_shape, self.right_shape, self.wanted.offsets, self.whole.sampling.compiled)

    def load(self, part: slice, room: Array | None = None) -> None:
        """One operand may wait in the result's `room`, since each frequency is used before its result is written."""
        for band in (self.right, self.left):
            if room is not None and isinstance(band, Regridded) and band.can_load_into(room):
                band.load(part, room)
                room = None
            elif isinstance(band, Regridded):
                band.load(part)

    def fill(self, product: Product, piece: slice) -> tuple[Array, Array]:
        """Put some of the loaded frequencies into the product's operands, and return those."""
        sampling, count = self.whole.sampling, piece.stop - piece.start
        left, right = product.left[:count], product.right[:count]
        self.right.fill(right, piece)
        if self.left:
            self.left.fill(left, piece)
        else:
            left[:] = right[:, places(self.left_shape.rows, self.right_shape.rows)]
        if self.by_angle is not None:
            left[:] = weighted(left, self.by_angle[piece])
        if self.delay is not None:
            left *= sampling.fourier.delays(self.delay, piece).transpose(2, 0, 1)
        return left, right

    def _band(self, operand: Operand, shape: Shape, first: bool, ending: range | None) -> Regridded | WaterBand:
        taper = self.whole.taper(self.line, shape.offsets)
        if isinstance(operand, WaterLayer):
            return WaterBand(self.line, operand, shape, taper, station_first=first)
        return Regridded(self.line, operand, shape, taper, ending)


def _pieces(part: slice, size: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise([*range(part.start, part.stop, size), part.stop])]


def _shared(left: Operand, right: Operand) -> bool:
    """Whether the left band can be a view of the right one."""
    return isinstance(left, Field) and isinstance(right, Field) and left.traces is right.traces and not left.statics


def _rows(place: Array) -> range:
    """The grid rows from which shots at these places are interpolated: their own alone if they all lie on the grid."""
    nearest = np.round(place).astype(int)
    if np.abs(place - nearest).max() < SAME_PLACE:
        return range(nearest[0], nearest[-1] + 1, int(np.gcd.reduce(nearest - nearest[0])) or 1)
    return range(int(place[0]) - SHOT_TAPS // 2, int(place[-1]) + SHOT_TAPS)
