"""The sum over an area of bounce points, at each trace's true azimuth. No regular acquisition is asked for.

A station's wavefield at a bounce point is made once and serves every trace of that station. A towed receiver is
never twice in one place, so receivers within a small cell share a station, and a last moveout restores the offset.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.apertures import ZONE_RADII, Apertures
from demultiple_cli.convolution.base import Field, Operand, Sampling, Sum, SumOptions
from demultiple_cli.convolution.dips import dips_stage
from demultiple_cli.convolution.green import Green
from demultiple_cli.convolution.neighbour_traces import Held, NeighbourTraces
from demultiple_cli.convolution.neighbours import (
    MULTIPLES,
    PRIMARIES,
    WATER_LAYER,
    Likeness,
    Neighbours,
    geometry,
    geometry_of,
    traces_near,
)
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.areal import accumulate, aperture_weights, mark_used, split
from demultiple_cli.kernels.moveout import differential_moveout
from demultiple_cli.stage import Stage
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.threads import THREADS, spread
from demultiple_cli.traces import Array, InMemory, Traces

PATCH = 3  # bounce points are taken in squares of this side
MOST_TRACES = 60_000  # in a block


@dataclass(frozen=True)
class ArealSum(Sum):
    survey: Survey
    sail_line: Array
    sampling: Sampling
    spreading: float
    selective: bool
    time_variant: bool
    measured_dips: Traces | None = None

    @classmethod
    def of(cls, layout: Layout, sampling: Sampling, options: SumOptions) -> "ArealSum":
        return cls(
            layout.survey, layout.sail_line, sampling, options.spreading, options.selective, options.time_variant
        )

    def prepared(self, data: Traces, runner: Runner) -> "ArealSum":
        stage = dips_stage(data, self.survey, self.sail_line, self.sampling, self.spreading)
        return replace(self, measured_dips=runner.store(stage))

    @property
    def dips(self) -> Traces:
        return self.measured_dips or InMemory(np.broadcast_to(np.float32(0), (len(self.survey), 2)))

    def product(self, name: str, left: Operand, right: Operand) -> Stage:
        fourier, threads = self.sampling.fourier, THREADS.get()
        per_trace = 8 * len(fourier.frequency) * (len(ZONE_RADII) + 1) * threads + 4 * fourier.length + 400 * threads
        most = int(np.clip(self.sampling.budget // 2 // per_trace, 200, MOST_TRACES))
        live = np.flatnonzero(self.survey.live)
        blocks = [tile for line in groups(self.sail_line[live]) for tile in self._tiles(live[line], most)]
        need = per_trace * max(map(len, blocks)) + min(self.sampling.budget // 2, 10 * fourier.length * len(live))
        return Stage(name, (len(self.survey), fourier.length), blocks, partial(self._block, left, right), need, True)

    def contributions(self, trace: int, left: Operand, right: Operand) -> tuple[Array, Array]:
        tile = _Tile(self, left, right, np.array([trace]))
        points = np.concatenate(tile.patches())
        weights = aperture_weights(tile.apertures.segments, tile.apertures.radii, points)[1][0]
        points, weights = points[weights.any(0)], weights[:, weights.any(0)]
        station = np.zeros(len(points), int)
        terms = self.sampling.fourier.inverse(tile.left(station, points) * tile.right(station, points))
        return points, tile.apertures.blend(weights.T[:, :, None] * terms[:, None], station, self.survey.times)

    @cached_property
    def _cell(self) -> float:
        """Receivers that stay in place are few, and need not share."""
        fixed = (
            len(np.unique((self.survey.receiver / (0.02 * self.sampling.wavelength)).round() @ [1, 1j]))
            < len(self.survey) / 20
        )
        return self.sampling.spacing * (0.3 if fixed else 1.0)

    def cells(self, traces: Array) -> Array:
        """The cell of each receiver, as (traces, 2) whole numbers."""
        return np.round(self.survey.receiver[traces] / self._cell).astype(np.int64)

    def _tiles(self, traces: Array, most: int) -> list[Array]:
        """Halve the receivers' area, between cells, until the parts are small enough."""
        cells = self.cells(traces)
        place = cells[:, np.argmax(np.ptp(cells, axis=0))]
        if len(traces) <= most or not np.ptp(place):
            return [traces]
        first = place <= min(np.median(place), place.max() - 1)
        return self._tiles(traces[first], most) + self._tiles(traces[~first], most)

    def _block(self, left: Operand, right: Operand, traces: Array) -> Array:
        order = np.lexsort(self.cells(traces).T)  # a receiver's wavefield then stays in the cache
        tile, threads = _Tile(self, left, right, traces[order]), THREADS.get()
        patches = tile.patches()
        totals = spread(tile.total, [patches[thread::threads] for thread in range(threads)])
        samples = np.empty((len(traces), self.survey.length), np.float32)

        def finish(rows: Array) -> None:
            samples[order[rows]] = tile.samples(np.sum([total[rows] for total in totals], 0), rows)

        spread(finish, np.array_split(np.arange(len(traces)), 1 + len(traces) // 256))
        return samples


class _Tile:
    """Some traces of one sail line, with their stations and operands."""

    def __init__(self, whole: ArealSum, left: Operand, right: Operand, traces: Array) -> None:
        self.whole, self.traces, self.survey = whole, traces, whole.survey.take(traces)
        self.shots, first, self.source_of = np.unique(self.survey.shot, return_index=True, return_inverse=True)
        self.sources = self.survey.source[first]
        _, self.receiver_of, count = np.unique(
            whole.cells(traces) @ [1 << 31, 1], return_inverse=True, return_counts=True
        )
        self.receivers = np.column_stack([np.bincount(self.receiver_of, x) / count for x in self.survey.receiver.T])
        left, right = (side.at(traces[0]) if isinstance(side, WaterLayer) else side for side in (left, right))
        self.apertures = Apertures.of(self.survey, left, right, whole.sampling.aperture, whole.time_variant)
        self.statics = left.statics if isinstance(left, Field) else None
        likenesses = WATER_LAYER, WATER_LAYER
        if isinstance(left, Field) and isinstance(right, Field):
            # P D = D P by reciprocity. The multiples in D change with azimuth, which a shot has truly recorded.
            left, right = (right, left) if right.reciprocal else (left, right)
            likenesses = MULTIPLES, PRIMARIES
        self._left, self._right = map(self._prepared, (left, right), likenesses)

    def patches(self) -> list[Array]:
        """Squares of a grid that is the same for every block."""
        side = PATCH * self.whole.sampling.spacing
        low, high = (np.floor(corner / side) for corner in self.apertures.bounds())
        square = np.indices((PATCH, PATCH)).reshape(2, -1).T / PATCH
        return [
            side * (square + np.array([i, j]))
            for i in np.arange(low[0], high[0] + 1)
            for j in np.arange(low[1], high[1] + 1)
        ]

    def total(self, patches: list[Array]) -> Array:
        """The sum over these bounce points: (traces, zones, real and imaginary, frequencies)."""
        shape = len(self.traces), len(self.apertures.radii), 2, len(self.whole.sampling.fourier.frequency)
        total = np.zeros(shape, np.float32)
        for points in patches:
            traces, weights = aperture_weights(self.apertures.segments, self.apertures.radii, points)
            if not weights.any():
                continue
            sides = []
            for field, station in ((self.left, self.source_of[traces]), (self.right, self.receiver_of[traces])):
                used = np.zeros((station.max() + 1, len(points)), bool)
                mark_used(used, station, weights)
                stations, which = np.nonzero(used)
                spectra, rows = field(stations, points[which]), np.cumsum(used, dtype=np.int32).reshape(used.shape) - 1
                parts = np.empty((len(spectra), 2, spectra.shape[1]), np.float32)
                split(spectra, parts)
                sides += [parts, rows[station]]
            accumulate(total, traces, weights, *sides)
        return total

    def left(self, stations: Array, points: Array) -> Array:
        spectra = self._spectra(self._left, self.sources[stations], points, self.shots[stations])
        if self.statics:
            spectra *= self.whole.sampling.fourier.delays(2 * self.statics(points))
        return spectra

    def right(self, stations: Array, points: Array) -> Array:
        return self._spectra(self._right, self.receivers[stations], points, None)

    def samples(self, total: Array, rows: Array) -> Array:
        """The sums of these traces in time, moved from their stations to their true receivers."""
        sampling, spectra = self.whole.sampling, total[:, :, 0] + 1j * total[:, :, 1]
        zones = sampling.fourier.inverse(spectra.reshape(-1, spectra.shape[2])).reshape(*spectra.shape[:2], -1)
        samples = np.ascontiguousarray(self.apertures.blend(zones, rows, self.survey.times))
        given = geometry(self.sources[self.source_of[rows]], self.receivers[self.receiver_of[rows]])
        dips, wanted = self.whole.dips.read(self.traces[rows]).reshape(len(rows), 2, -1), geometry_of(self.survey, rows)
        slowness, spreading = sampling.slowness_squared, self.whole.spreading
        return differential_moveout(
            samples, dips, np.arange(len(rows)), given, wanted, slowness, spreading, sampling.wavelength
        )

    def _spectra(self, operand: NeighbourTraces | Green, stations: Array, points: Array, shots: Array | None) -> Array:
        if isinstance(operand, Green):
            return operand(operand.water.rays(stations, points, steps=1))
        return operand.spectra(geometry(points, stations) if shots is None else geometry(stations, points), shots)

    def _prepared(self, operand: Operand, likeness: Likeness) -> NeighbourTraces | Green:
        whole, sampling = self.whole, self.whole.sampling
        if isinstance(operand, WaterLayer):
            return Green(operand, sampling.fourier, sampling.spacing, 2)
        samples = Held(operand.traces, self._candidates, sampling.budget // 5)
        search = self._neighbours(replace(likeness, reciprocal=operand.reciprocal))
        return NeighbourTraces(
            samples, self._dips, operand.reflection, whole.survey, search, sampling, whole.spreading, self.traces[0]
        )

    @cached_property
    def _candidates(self) -> Array:
        return traces_near(
            self.whole.survey, np.concatenate([self.sources, self.receivers]), self.apertures.radii.max()
        )

    @cached_property
    def _dips(self) -> Held:
        return Held(self.whole.dips, self._candidates, self.whole.sampling.budget // 10)

    def _neighbours(self, likeness: Likeness) -> Neighbours:
        survey, own_line = self.whole.survey, self.whole.sail_line == self.whole.sail_line[self.traces[0]]
        sample = np.flatnonzero(survey.live & own_line)[::7]
        heading = np.mean((survey.receiver[sample, 0] - survey.source[sample, 0]) / (survey.offset[sample] + 1e-9))
        likeness = replace(likeness, heading=float(heading))
        if not self.whole.selective:
            likeness = replace(likeness, other_line=0.0, other_shot=0.0)
        return Neighbours(
            survey, self._candidates, own_line[self._candidates], likeness, self.whole.sampling.wavelength
        )
