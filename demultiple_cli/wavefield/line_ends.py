"""The offsets of a line that no spread recorded: the near-offset gap, and a little beyond the far end."""

import numpy as np

from demultiple_cli.kernels.fftw import BATCH
from demultiple_cli.threads import shares, spread
from demultiple_cli.traces import Array
from demultiple_cli.wavefield.field import Field, Sampling
from demultiple_cli.wavefield.offsets import End
from demultiple_cli.wavefield.sections import Draw, Sections
from demultiple_cli.wavefield.shot_spectra import shot_spectra

SAMPLES = 1 << 17  # of one offset that are extrapolated at a time: with fewer, the threads wait for each other's calls
BUDGET_BYTES = 4096  # that each of those needs of the budget, of which a thread then takes about a tenth


def midpoints_at_once(sampling: Sampling) -> int:
    """Never fewer than one batch of the FFT."""
    return sampling.traces_at_once(SAMPLES, BUDGET_BYTES, fewest=BATCH)


class Extrapolated:
    """One end of the spreads, extrapolated on a lattice of midpoints, from which each of its sections is drawn."""

    def __init__(self, line: Sections, field: Field, end: End, midpoints: dict[int, Array]) -> None:
        """`midpoints` are those wanted of each signed offset, in metres along the line."""
        self.line, self.field, self.end, self.midpoints = line, field, end, midpoints
        self.lattice = line.lattice(midpoints)
        self.values = self._on_the_lattice()

    def section(self, offset: int, part: slice) -> Array:
        """(midpoints, frequencies) of one signed offset."""
        lattice, line = self.lattice, self.line
        draw = Draw.of(np.arange(len(lattice)), lattice, self.midpoints[offset], line.lattice_step)
        return draw.apply(self.values[:, abs(offset) - self.end.wanted.start, part], draw.members)

    def _on_the_lattice(self) -> Array:
        """(lattice, wanted columns, frequencies). Only the points that the field's memo lacks are made."""
        memo, line = self.field.memo, self.line
        if memo is None:
            return self._made(self.lattice)
        keys = [(line.a_trace, self.end.wanted, round(at / line.lattice_step)) for at in self.lattice]
        found = [memo.get(key) for key in keys]
        missing = [i for i, values in enumerate(found) if values is None]
        for i, values in zip(missing, self._made(self.lattice[missing]) if missing else (), strict=True):
            found[i] = memo.keep(keys[i], values)
        return np.array(found)

    def _made(self, midpoints: Array) -> Array:
        line, end, points = self.line, self.end, self.line.points(midpoints)
        draws = [line.draw(column, midpoints) for column in end.known]
        numbers = np.unique(np.concatenate([draw.members for draw in draws]))
        shots = shot_spectra(line, self.field.traces, numbers, end.known, slice(None))
        known = np.empty((len(draws), len(points), shots.shape[1]), np.complex64)
        values = np.empty((len(points), len(end.wanted), known.shape[2]), np.complex64)
        reflection = self.field.reflection and self.field.reflection.at(line.a_trace)

        def draw_section(i: int) -> None:
            known[i] = draws[i].apply(np.ascontiguousarray(shots[:, :, i]), np.searchsorted(numbers, draws[i].members))

        def fill(some: slice) -> None:
            values[some] = end.fill(known[:, some], points[some], reflection).swapaxes(0, 1)

        end.prepare()
        spread(draw_section, range(len(draws)))
        spread(fill, shares(len(points), midpoints_at_once(end.sampling)))
        return values
