"""A recorded wavefield on a line's grid of bounce points, as a banded matrix."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.lib.stride_tricks import as_strided

from demultiple_cli.kernels.banded import Shape, overlap, places, reach
from demultiple_cli.kernels.interpolate import as_slice
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array
from demultiple_cli.wavefield.field import Field
from demultiple_cli.wavefield.line_ends import Extrapolated
from demultiple_cli.wavefield.offsets import End
from demultiple_cli.wavefield.sections import Draw, Sections
from demultiple_cli.wavefield.shot_spectra import StoredSpectra, shot_spectra


@dataclass(frozen=True)
class _Run:
    """Neighbouring common-offset sections that are interpolated from the same spreads with the same weights."""

    offsets: range  # signed, in grid steps
    draw: Draw


class Regridded:
    """A field at the grid points `shape.rows` and signed `shape.offsets`, a few frequencies at a time.

    Call `load` for a part of the band, and then `fill`, from any thread, for frequencies within it.

    On a line shot from one end, the offsets on the other side come by reciprocity: the trace from x to x + k is the
    recorded one from x + k to x. They are interpolated at x + k, where all sections share their weights.
    """

    def __init__(self, line: Sections, field: Field, shape: Shape, taper: Array, ending: range | None = None) -> None:
        """`taper` has a weight for each offset. Traces that end outside the grid points `ending` may be left out."""
        self.line, self.field, self.shape, self.taper, self.ending = line, field, shape, taper, ending
        sides, recorded = set(line.spreads.side[line.numbers].tolist()), line.recorded
        self.direct: list[_Run] = []
        self.mirrored: list[_Run] = []
        self.mirror_rows = shape.rows
        for side in (-1, 1):
            if not (offsets := overlap(shape.offsets, _signed(recorded, side))):
                continue
            if side in sides:
                self.direct += self._runs(offsets, shape.rows)
            else:
                self.mirror_rows = reach(shape.rows, offsets)
                self.mirrored += self._runs(offsets, self.mirror_rows, -1)
        members = [run.draw.members for run in self.direct + self.mirrored]
        self.numbers = np.unique(np.concatenate([line.numbers[:0], *members]))
        self.ends = [end for end in map(self._extrapolated, line.ends) if end]
        self._first, self._spectra = 0, np.zeros(0)
        self._beyond: list[tuple[range, range, Array]] = []

    def can_load_into(self, room: Array) -> bool:
        """Whether it has spectra to make, and they fit in (spreads, frequencies, columns)."""
        return not self.field.spectra and len(self.numbers) <= len(room) and len(self.line.recorded) <= room.shape[2]

    def load(self, part: slice, room: Array | None = None) -> None:
        self._first, self._spectra, self._beyond = part.start, np.zeros(0), []  # the last part goes first
        if not self.field.spectra:
            self._spectra = shot_spectra(self.line, self.field.traces, self.numbers, self.line.recorded, part, room)
        self._beyond = [self._sections(end, offsets, part) for end in self.ends for offsets in self._of(end.end)]

    def fill(self, values: Array, frequencies: slice) -> None:
        """Write into `values` (frequencies, rows, offsets)."""
        within = slice(frequencies.start - self._first, frequencies.stop - self._first)
        if self.field.spectra:
            spectra = StoredSpectra(self.field.spectra).read(self.line, self.numbers, frequencies)
        else:
            spectra = self._spectra[:, within]
        rows, offsets = self.shape
        for run in self.direct:
            corner = rows.start + run.offsets.start
            needed = self.ending and range(self.ending.start - corner, self.ending.stop - corner)
            run.draw.weights.into(values[:, :, places(run.offsets, offsets)], self._known(spectra, run), needed)
        for run in self.mirrored:
            self._mirror(values[:, :, places(run.offsets, offsets)], spectra, run)
        for some_rows, some_offsets, sections in self._beyond:
            values[:, places(some_rows, rows), places(some_offsets, offsets)] = sections[within]

    def _runs(self, offsets: range, rows: range, direction: int = 1) -> Iterator[_Run]:
        """The rows are the traces' starts, or with direction -1 their ends."""
        spacing, points = self.line.grid.sampling.spacing, np.array(rows)
        draws = {
            k: self.line.draw(
                abs(k), spacing * (points + direction * k / 2), 0 if self.field.reciprocal else np.sign(k)
            )
            for k in offsets
        }
        for _, group in groupby(offsets, lambda k: (id(draws[k].weights), draws[k].members.tobytes())):
            alike = list(group)
            yield _Run(range(alike[0], alike[-1] + 1), draws[alike[0]])

    def _known(self, spectra: Array, run: _Run) -> Array:
        """(members, frequencies, offsets) of the run."""
        first, last = (abs(k) - self.line.recorded.start for k in (run.offsets[0], run.offsets[-1]))
        columns = spectra[:, :, min(first, last) : max(first, last) + 1][:, :, :: 1 if first <= last else -1]
        known = columns[as_slice(np.searchsorted(self.numbers, run.draw.members))]
        return known if run.draw.weights.copies else np.ascontiguousarray(known)

    def _mirror(self, values: Array, spectra: Array, run: _Run) -> None:
        """values[f, j, k] = taper * the trace that is interpolated at the grid point rows[j] + offsets[k]."""
        made = np.empty((len(values), len(self.mirror_rows), len(run.offsets)), np.complex64)
        run.draw.weights.into(made, self._known(spectra, run))
        rows, (plane, row, cell) = self.shape.rows, made.strides
        first = rows.start + run.offsets.start - self.mirror_rows.start
        skewed = as_strided(made[:, first:], values.shape, (plane, rows.step * row, row + cell))
        np.multiply(skewed, self.taper[places(run.offsets, self.shape.offsets)], out=values)

    def _of(self, end: End) -> list[range]:
        """The runs of signed offsets that an end supplies, where any row needs them."""
        both = (overlap(self.shape.offsets, _signed(end.wanted, side)) for side in (-1, 1))
        return [offsets for offsets in both if offsets and self._rows_for(offsets)]

    def _rows_for(self, offsets: range) -> range:
        if self.ending is None:
            return self.shape.rows
        return overlap(self.shape.rows, reach(self.ending, range(1 - offsets.stop, 1 - offsets.start)))

    def _extrapolated(self, end: End) -> Extrapolated | None:
        spacing = self.line.grid.sampling.spacing
        midpoints = {k: spacing * (np.array(self._rows_for(run)) + k / 2) for run in self._of(end) for k in run}
        return Extrapolated(self.line, self.field, end, midpoints) if midpoints else None

    def _sections(self, end: Extrapolated, offsets: range, part: slice) -> tuple[range, range, Array]:
        """The rows, the offsets, and the tapered values (frequencies, rows, offsets) there."""
        rows = self._rows_for(offsets)
        values = np.empty((part.stop - part.start, len(offsets), len(rows)), np.complex64)

        def place(k: int) -> None:
            values[:, offsets.index(k)] = (end.section(k, part) * self.taper[self.shape.offsets.index(k)]).T

        spread(place, offsets)
        return rows, offsets, values.swapaxes(1, 2)


def _signed(columns: range, side: int) -> range:
    """These columns as offsets on one side of the source. Zero offset counts to the positive side."""
    return columns if side > 0 else range(1 - columns.stop, min(1 - columns.start, 0))
