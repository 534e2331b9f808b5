"""A trace between any two points, made from the most similar recorded one by differential moveout."""

import numpy as np
from scipy.spatial import KDTree

from demultiple_cli.kernels.areal import differential_moveout
from demultiple_cli.predict.echo import Echo
from demultiple_cli.predict.sums.base import Field, Sampling
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

import os
# Likeness is a distance in metres of midpoint. Moveout mends most of an error in offset, and azimuth matters only
# in proportion to the square of the dip.
OFFSET_WEIGHT, AZIMUTH_WEIGHT = float(os.environ.get("OW", 0.4)), float(os.environ.get("AW", 0.04))
OTHER_SHOT, OTHER_LINE = 2.0, float(os.environ.get("OL", 30.0))  # m added by selective input
BATCH = 128


def features(source: Array, receiver: Array) -> Array:
    """Midpoint, offset and twice the azimuth, so that a trace and its reciprocal are the same point: (traces, 5)."""
    x, y = (receiver - source).T
    offset = np.hypot(x, y)
    turn = AZIMUTH_WEIGHT / (offset + 1e-9)
    return np.column_stack([(source + receiver) / 2, OFFSET_WEIGHT * offset, turn * (x * x - y * y), turn * 2 * x * y])


class Neighbours:
    """Finds stand-ins among `candidates`. Selective input prefers the same shot, then the traces in `own_line`."""

    def __init__(self, survey: Survey, candidates: Array, own_line: Array | None) -> None:
        places = features(survey.source[candidates], survey.receiver[candidates])
        places[:, 2] += 0.01 * (candidates * 0.6180339887 % 1)  # ties fall the same way in every block
        self.candidates, self._shot, self._selective = candidates, survey.shot[candidates], own_line is not None
        own = np.ones(len(candidates), bool) if own_line is None else own_line
        self._trees = [(KDTree(places[part], balanced_tree=False), np.flatnonzero(part)) for part in (own, ~own) if part.any()]

    def find(self, source: Array, receiver: Array, shot: Array | None) -> Array:
        """Indices into `candidates`. `shot` is given where the source is a real shot."""
        wanted, (tree, rows) = features(source, receiver), self._trees[0]
        if self._selective and shot is not None and tree.n >= 4:
            distances, choices = tree.query(wanted, 4)
            best = np.argmin(distances + OTHER_SHOT * (self._shot[rows[choices]] != shot[:, None]), 1)
            distance, found = (values[np.arange(len(best)), best] for values in (distances, rows[choices]))
        else:
            distance, choice = tree.query(wanted)
            found = rows[choice]
        for tree, rows in self._trees[1:]:
            poor = np.flatnonzero(distance > OTHER_LINE)
            other, choice = tree.query(wanted[poor])
            better = other + OTHER_LINE < distance[poor]
            found[poor[better]] = rows[choice[better]]
        return found


class StandIns:
    """One operand's stand-ins for one block. The candidates are held in memory if `room` bytes allow."""

    def __init__(self, field: Field, survey: Survey, neighbours: Neighbours, sampling: Sampling, spreading: float, room: int) -> None:
        self.field, self.survey, self.neighbours = field, survey, neighbours
        self.sampling, self.spreading = sampling, spreading
        fits = 4 * survey.length * len(neighbours.candidates) <= room
        self._held = _read_in_parts(field.traces, neighbours.candidates) if fits else None

    def spectra(self, source: Array, receiver: Array, shot: Array | None, trace: int) -> Array:
        """(pairs, frequencies). `trace` is any trace of the block: it says how high the tide stands."""
        found, offset = self.neighbours.find(source, receiver, shot), np.hypot(*(receiver - source).T)
        spectra = np.empty((len(found), len(self.sampling.fourier.frequency)), np.complex64)
        order = np.argsort(found)
        for first in range(0, len(found), BATCH):
            part = order[first : first + BATCH]
            traces = self.neighbours.candidates[found[part]]
            samples, rows = self._held, found[part]
            if samples is None:
                distinct, rows = np.unique(traces, return_inverse=True)
                samples = self.field.traces.read(distinct)
            moved = move(samples, rows, self.survey.offset[traces], offset[part], self.sampling, self.spreading)
            spectra[part] = self.sampling.fourier.forward(moved)
        if self.field.echo:
            self._mend_gap(spectra, self.field.echo, self.neighbours.candidates[found], source, receiver, trace)
        return spectra

    def _mend_gap(self, spectra: Array, echo: Echo, traces: Array, source: Array, receiver: Array, trace: int) -> None:
        """Where a stand-in reaches into the near-offset gap, swap its moved-out seabed echo for a modelled one."""
        given, wanted, length = self.survey.offset[traces], np.hypot(*(receiver - source).T), self.survey.length
        gap = np.flatnonzero((given > wanted + 5) & (given < echo.farthest))
        if len(gap):
            distinct, rows = np.unique(traces[gap], return_inverse=True)
            recorded = echo.at(distinct).samples(self.survey.source[distinct], self.survey.receiver[distinct], length)
            moved = move(recorded, rows, given[gap], wanted[gap], self.sampling, self.spreading)
            spectra[gap] += self.sampling.fourier.forward(echo.at(trace).samples(source[gap], receiver[gap], length) - moved)


def move(samples: Array, rows: Array, given: Array, wanted: Array, sampling: Sampling, spreading: float) -> Array:
    return differential_moveout(samples, rows, given, wanted, sampling.slowness_squared, spreading)


def _read_in_parts(traces: Traces, indices: Array) -> Array:
    samples = np.empty((len(indices), traces.shape[1]), np.float32)
    for first in range(0, len(indices), 1024):
        samples[first : first + 1024] = traces.read(indices[first : first + 1024])
    return samples
