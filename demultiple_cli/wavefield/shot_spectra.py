"""The spectra of a line's spreads on the even grid of offsets: made from the traces, or stored for several sums."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from demultiple_cli.kernels.banded import transposed
from demultiple_cli.spare import large_empty
from demultiple_cli.stage import Stage
from demultiple_cli.threads import shares, spread
from demultiple_cli.traces import Array, Traces
from demultiple_cli.wavefield.sections import Sections

BATCH = 3 << 19  # samples that are read and transformed together, so that short spreads share the cost of the calls
BUDGET_BYTES = 256  # that each of those needs of the budget
FEWEST = 128  # traces in a batch, however small the budget
BLOCK_BYTES = 32 << 20  # of a block of stored spectra: each of its frequencies is then one write of useful size


def shot_spectra(
    line: Sections, traces: Traces, numbers: Array, columns: range, part: slice, out: Array | None = None
) -> Array:
    """The spreads `numbers` at these columns, for a part of the band: (spreads, frequencies, columns)."""
    spreads, fourier = line.spreads, line.grid.sampling.fourier
    shape = len(numbers), len(fourier.frequency[part]), len(columns)
    values = large_empty(shape, np.complex64) if out is None else out[: shape[0], :, : shape[2]]

    def load(some: slice) -> None:
        members = [spreads.traces[number] for number in numbers[some]]
        moves = [line.grid.onto_columns(spreads.offset[own], columns) for own in members]
        used = [own[move.used] for own, move in zip(members, moves, strict=True)]
        spectra = fourier.forward(traces.read(np.concatenate(used)))
        for i, own in enumerate(np.split(spectra, np.cumsum([len(some) for some in used[:-1]], dtype=int))):
            transposed(moves[i].apply(own, part), out=values[some.start + i])

    spread(load, shares(len(numbers), max(_batch(line) // len(columns), 1)))
    return values


@dataclass(frozen=True)
class StoredSpectra:
    """Row f * spreads + s of the table holds frequency f of spread s: the real and imaginary part of each column.

    A few frequencies of a long stretch of line are then a few reads.
    """

    table: Traces

    @staticmethod
    def stage(name: str, lines: Sequence[Sections], line_of_spread: Array, traces: Traces) -> Stage:
        """The stage that gives the table. `lines` holds the line of each value of `line_of_spread`, in their order."""
        sampling, count = lines[0].grid.sampling, len(line_of_spread)
        frequencies, width = len(sampling.fourier.frequency), max(len(line.recorded) for line in lines)
        size = max(min(BLOCK_BYTES, sampling.budget // 8) // (8 * frequencies * width), 1)
        runs = [line.numbers[first : first + size] for line in lines for first in range(0, len(line.numbers), size)]
        blocks = [_rows(np.arange(frequencies), numbers, count) for numbers in runs]
        compute = partial(_table_rows, lines, np.unique(line_of_spread, return_inverse=True)[1], traces, width)
        need = 16 * frequencies * width * size + 16 * sampling.fourier.length * max(width, _batch(lines[0]))
        return Stage(name, (frequencies * count, 2 * width), blocks, compute, need)

    def read(self, line: Sections, numbers: Array, part: slice) -> Array:
        """As `shot_spectra`, for the line's recorded columns."""
        count = len(line.spreads)
        frequencies = np.arange(self.table.shape[0] // count)[part]
        rows = self.table.read(_rows(frequencies, numbers, count)).view(np.complex64)
        return rows.reshape(len(frequencies), len(numbers), -1)[:, :, : len(line.recorded)].swapaxes(0, 1)


def _batch(line: Sections) -> int:
    return line.grid.sampling.traces_at_once(BATCH, BUDGET_BYTES, FEWEST)


def _rows(frequencies: Array, numbers: Array, count: int) -> Array:
    return np.add.outer(count * frequencies, numbers).ravel()


def _table_rows(lines: Sequence[Sections], line_of_spread: Array, traces: Traces, width: int, rows: Array) -> Array:
    frequency, number = np.divmod(rows, len(line_of_spread))
    numbers, which = np.unique(number, return_inverse=True)
    line = lines[line_of_spread[numbers[0]]]
    values = shot_spectra(line, traces, numbers, line.recorded, slice(None))[which, frequency]
    if len(line.recorded) < width:
        values = np.pad(values, ((0, 0), (0, width - len(line.recorded))))
    return values.view(np.float32)
