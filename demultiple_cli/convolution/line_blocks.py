"""How the sum along a line is cut to fit in memory: into blocks of shots, and parts of the band of frequencies.

A block needs the right operand a whole spread beyond its own ends, so blocks are as long as memory allows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.banded import LARGEST_TILE
from demultiple_cli.threads import THREADS
from demultiple_cli.traces import Array
from demultiple_cli.wavefield.field import Field, Operand
from demultiple_cli.wavefield.line_ends import midpoints_at_once
from demultiple_cli.wavefield.offsets import TAPS
from demultiple_cli.wavefield.sections import Sections

MOST_ROWS = 600  # a longer block gains little, and leaves more to do again after an interruption
PARTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
COUNTS = 24  # of blocks that are tried, in geometric steps
CACHE = 8 << 20  # bytes of matrices that a thread fills before it multiplies them: its share of a processor's cache
VECTOR = 16  # frequencies that are made at once where the loops run along frequency, not along offset
MATRIX_SHARE = 4  # the threads' matrices take at most the budget over this
NEARLY_LEAST = 1.3  # times the least memory that any cut needs: what is allowed where none fits the budget
SHOTS_PER_THREAD = 6  # that are turned into samples between two waits for the other threads


class Cut(NamedTuple):
    blocks: int
    parts: int  # of the band; each reads and transforms the traces again, unless their spectra are stored
    piece: int  # frequencies that a thread fills and multiplies at a time
    bytes: int  # the most that a block holds at once
    readings: float  # of each trace of the operands whose spectra are not stored


@dataclass(frozen=True)
class LineBlocks:
    """The sizes of one product on one line. Lengths count grid points."""

    line: Sections
    left: Operand | None  # None if it is a part of the right operand
    right: Operand
    left_width: int  # offsets of the left operand: the margin of bounce points round a block
    right_width: int
    length: int  # samples of the result

    def cut(self, rows: int) -> Cut:
        """The cut of so many grid rows that does the least work within the budget, or else needs the least memory."""
        sampling, least = self.line.grid.sampling, -(-rows // MOST_ROWS)
        counts = np.unique(np.geomspace(least, max(least, rows // TAPS), COUNTS).round().astype(int))
        count, parts = (grid.ravel() for grid in np.meshgrid(counts, np.minimum(PARTS, self._frequencies)))
        length = -(-rows // count) + TAPS
        piece = self._piece(length, parts)
        need = self._bytes(length, parts, piece, count == 1)
        read = count * parts * self._spreads_read(length)
        work = read + count * self._spreads(length + self.left_width)
        best = np.argmin(np.where(need <= max(sampling.budget, NEARLY_LEAST * need.min()), work, np.inf))
        unstored = sum(not field.spectra for field, _, _ in self._fields(length))
        readings = read[best] / (max(unstored, 1) * len(self.line.numbers))
        return Cut(int(count[best]), int(parts[best]), int(piece[best]), int(need[best]), float(readings))

    @property
    def _frequencies(self) -> int:
        return len(self.line.grid.sampling.fourier.frequency)

    @property
    def _sides(self) -> int:
        return len(set(self.line.spreads.side[self.line.numbers]))

    @property
    def _result_width(self) -> int:
        return self._sides * (self.line.recorded.stop + TAPS)

    def _spreads(self, rows: Array) -> Array:
        """How many spreads have their source on so many rows."""
        density = self.line.grid.sampling.spacing / self.line.shot_spacing
        return np.minimum((rows * density + TAPS) * self._sides, len(self.line.numbers))

    def _fields(self, rows: Array) -> list[tuple[Field, Array, int]]:
        """Each operand that is recorded data, with its rows and its width."""
        both = (self.left, rows, self.left_width), (self.right, rows + self.left_width, self.right_width)
        return [(operand, own, width) for operand, own, width in both if isinstance(operand, Field)]

    def _spreads_read(self, rows: Array) -> Array:
        """By reciprocity, offsets on the other side of a source come from the spreads that far away."""
        one_side = self.line.ends[-1].wanted.stop
        unstored = [(own, width) for field, own, width in self._fields(rows) if not field.spectra]
        return sum((self._spreads(own + width - one_side) for own, width in unstored), 0 * rows)

    def _matrix_bytes(self, rows: Array) -> Array:
        """Of one frequency: both operands, the result, the spreads that are drawn from, twice, and `Green`'s table."""
        widths = np.array([self.left_width, self._result_width, self.right_width]) + LARGEST_TILE
        drawn = 2 * self._spreads(rows + self.left_width) * len(self.line.recorded)
        green = self.line.grid.sampling.fourier.length * any(
            isinstance(one, WaterLayer) for one in (self.left, self.right)
        )
        return 8 * (rows * (widths[0] + widths[1]) + (rows + self.left_width) * widths[2] + drawn + green)

    def _piece(self, rows: Array, parts: Array) -> Array:
        """As many frequencies as the cache holds, or two; more where each section or ray is made on its own."""
        size, threads = self._matrix_bytes(rows), THREADS.get()
        by_offset = self._sides == 1 and all(isinstance(one, Field | None) for one in (self.left, self.right))
        wanted = np.maximum(CACHE // size, 2 if by_offset else VECTOR)
        room = self.line.grid.sampling.budget // (MATRIX_SHARE * threads * size)
        return np.clip(np.minimum(wanted, room), 1, -(-self._frequencies // (parts * threads))).astype(int)

    def _bytes(self, rows: Array, parts: Array, piece: Array, alone: Array) -> Array:
        """A block that is `alone` on its line has room for one operand's spectra in those of its result."""
        line, sampling, spectrum = self.line, self.line.grid.sampling, 8 * self._frequencies
        beyond = sum(len(end.wanted) for end in line.ends)
        end_rows = sum((own for _, own, _ in self._fields(rows)), 0 * rows)
        lattice = end_rows * sampling.spacing / line.lattice_step * (beyond + 2 * len(line.ends[0].known))
        read = np.maximum(self._spreads_read(rows) - alone * len(line.numbers), 0)
        loaded = read * len(line.recorded) + end_rows * self._sides * beyond
        section = 8 * midpoints_at_once(sampling) * sampling.fourier.length
        extrapolating = section * (beyond + 4 * len(line.ends[0].known))
        threads = THREADS.get() * np.maximum(piece * self._matrix_bytes(rows), extrapolating)
        channels = len(line.recorded) * sampling.spacing / line.grid.channel_spacing
        samples = 4 * self.length * self._spreads(rows) * channels
        result = spectrum * self._spreads(rows) * self._result_width
        finishing = spectrum * channels * np.minimum(SHOTS_PER_THREAD * THREADS.get(), self._spreads(rows))
        return result + np.maximum(spectrum * (loaded / parts + lattice) + threads, samples + finishing)


def room_for_spectra(samples: Array, rows: Sequence[Array], shape: tuple[int, int]) -> Array:
    """Empty complex64 (shots, *shape), for shots that will in turn be transformed into their `rows` of `samples`.

    It is the end of `samples` itself, unless a shot's samples would then overwrite the spectra of a later one.
    """
    flat, size = samples.reshape(-1), 2 * shape[0] * shape[1]
    first = (len(flat) - len(rows) * size) // 2 * 2  # aligned for complex numbers
    written = samples.shape[1] * np.array([some.max() + 1 for some in rows[:-1]])
    if first < 0 or (written > first + size * np.arange(1, len(rows))).any():
        return np.empty((len(rows), *shape), np.complex64)
    return flat[first : first + len(rows) * size].view(np.complex64).reshape(len(rows), *shape)
