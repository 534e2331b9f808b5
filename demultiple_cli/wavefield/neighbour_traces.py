"""A trace between any two points, made from the most similar recorded one by differential NMO."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.earth.reflection import BottomReflection
from demultiple_cli.kernels import fftw
from demultiple_cli.kernels.areal import split_pairs
from demultiple_cli.kernels.moveout import SLOPES, differential_moveout, move, moves_between
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces
from demultiple_cli.wavefield.field import Sampling
from demultiple_cli.wavefield.neighbours import Neighbours
from demultiple_cli.wavefield.seabed_guide import SeabedGuide

BATCH = 256  # traces read at a time, where they are not held
AT_ONCE = 1 << 16  # samples that are moved and transformed together: enough to hide the calls, and within the cache
INWARD = 0.1  # wavelengths of offset: over less, moveout is as good as the modelled reflection


class Held:
    """Rows of the candidates' traces: all in memory if `room` bytes allow, else read as they are asked for."""

    def __init__(self, traces: Traces, candidates: Array, room: float) -> None:
        self.traces, self.candidates, self.samples = traces, candidates, None
        if 4 * traces.shape[1] * len(candidates) <= room:
            self.samples = np.empty((len(candidates), traces.shape[1]), np.float32)
            for first in range(0, len(candidates), 1024):
                self.samples[first : first + 1024] = traces.read(candidates[first : first + 1024])

    def __getitem__(self, rows: Array) -> Array:
        return self.traces.read(self.candidates[rows]) if self.samples is None else self.samples[rows]


@dataclass(frozen=True)
class NeighbourTraces:
    """One operand's nearest-neighbour traces for one block."""

    samples: Held
    dips: Held
    reflection: BottomReflection | None
    survey: Survey
    neighbours: Neighbours
    sampling: Sampling
    spreading: float
    a_trace: int  # of the block: it says how high the tide stands
    guide: SeabedGuide | None = None

    def fill(self, parts: Array, wanted: Array, found: Array) -> None:
        """The spectra (pairs, 2, frequencies) for geometries (pairs, 4), from the candidates that were `found`."""
        order = np.argsort(found)  # a trace then stays in the cache for all that is made from it
        rows = found[order]
        places = self.neighbours.geometry.take(rows, 0), wanted.take(order, 0)
        moves = moves_between(*places, self.sampling.wavelength)
        if self.guide:
            self.guide.pin(moves, *places)
        if self.samples.samples is not None and self.dips.samples is not None:
            self._transform(parts, order, self.samples.samples, self.dips.samples, rows.astype(np.int64), moves)
        else:
            for part in (slice(first, first + BATCH) for first in range(0, len(order), BATCH)):
                distinct, among = np.unique(rows[part], return_inverse=True)
                self._transform(parts, order[part], self.samples[distinct], self.dips[distinct], among, moves[part])
        if self.reflection:
            self._mend_gap(parts, self.reflection, found, wanted)

    def _transform(self, parts: Array, places: Array, samples: Array, dips: Array, rows: Array, moves: Array) -> None:
        """parts[places] = the spectra of samples[rows] after their moves, which go straight into FFTW's buffer."""
        coarse, slowness, dips = (
            self.sampling.coarse,
            self.sampling.slowness_squared,
            dips.reshape(len(dips), SLOPES, -1),
        )
        plan = fftw.paired_plan(coarse.size, max(AT_ONCE // coarse.size, fftw.BATCH))
        stride, half = coarse.interval / self.survey.interval, len(plan.samples)
        plan.samples[:, coarse.length :] = 0
        for first in range(0, len(rows), 2 * half):
            for side, start in ((plan.samples.real, first), (plan.samples.imag, first + half)):
                part = slice(start, start + half)
                move(side, coarse.gain, samples, dips, rows[part], moves[part], slowness, self.spreading, stride)
                side[len(rows[part]) :] = 0
            plan.forward()
            split_pairs(plan.spectra, len(coarse.frequency), parts, places[first : first + 2 * half])

    def _moved(self, samples: Array, distinct: Array, rows: Array, wanted: Array) -> Array:
        dips, given, coarse = self.dips[distinct], self.neighbours.geometry[distinct[rows]], self.sampling.coarse
        slowness, stride = self.sampling.slowness_squared, coarse.interval / self.survey.interval
        dips = dips.reshape(len(distinct), SLOPES, -1)
        return coarse.forward(
            differential_moveout(
                samples, dips, rows, given, wanted, slowness, self.spreading, self.sampling.wavelength, stride
            )
        )

    def _mend_gap(self, parts: Array, reflection: BottomReflection, found: Array, wanted: Array) -> None:
        """Where a trace is moved into the near-offset gap, swap its water-bottom reflection for a modelled one."""
        given, length = self.survey.offset[self.neighbours.candidates[found]], self.survey.length
        gap = np.flatnonzero(
            (given > np.hypot(*wanted[:, 2:].T) + INWARD * self.sampling.wavelength) & (given < reflection.farthest)
        )
        if len(gap):
            distinct, rows = np.unique(found[gap], return_inverse=True)
            traces, middle, half = self.neighbours.candidates[distinct], wanted[gap, :2], wanted[gap, 2:] / 2
            recorded = reflection.at(traces).samples(self.survey.source[traces], self.survey.receiver[traces], length)
            modelled = reflection.at(self.a_trace).samples(middle - half, middle + half, length)
            change = self.sampling.fourier.forward(modelled) - self._moved(recorded, distinct, rows, wanted[gap])
            parts[gap, :, : change.shape[1]] += np.stack([change.real, change.imag], 1)
