"""The sum over an area of bounce points, at each trace's true azimuth. No regular acquisition is asked for.

A station's wavefield at a bounce point is made once and serves every trace of that station. A towed receiver is
never twice in one place, so receivers within a small cell share a station, and a last moveout restores the offset.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from demultiple_cli.acquisition.surface import Surface
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.apertures import ZONE_RADII, Apertures
from demultiple_cli.convolution.areal_green import ArealGreen
from demultiple_cli.convolution.base import Sum, SumOptions
from demultiple_cli.convolution.ray_angles import by_ray_angle
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.areal import (
    accumulate,
    aperture_weights,
    joined,
    multiply,
    number_pairs,
)
from demultiple_cli.kernels.lanes import aligned_zeros, padded
from demultiple_cli.kernels.moveout import SLOPES, differential_moveout
from demultiple_cli.stage import Stage
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.survey import Survey
from demultiple_cli.threads import THREADS, spread
from demultiple_cli.traces import Array, InMemory, Traces
from demultiple_cli.wavefield.coverage import Coverage
from demultiple_cli.wavefield.dips import dips_stage
from demultiple_cli.wavefield.field import Field, Operand, Sampling
from demultiple_cli.wavefield.neighbour_traces import Held, NeighbourTraces
from demultiple_cli.wavefield.neighbours import (
    MULTIPLES,
    PRIMARIES,
    WATER_LAYER,
    Likeness,
    Neighbours,
    Searches,
    geometry,
    geometry_of,
)
from demultiple_cli.wavefield.seabed_guide import SeabedGuide

PATCH = 4  # bounce points are taken in squares of this side, whose weights fill one vector
LEAST_TRACES, MOST_TRACES = 200, 60_000  # in a block: fewer share too little, and more gain nothing
TRACE_BYTES = 400  # that a thread takes for a trace's weights and pairs in one patch
HELD_BYTES = 11  # for each sample of the candidates: two operands, and dips with three values for four
FINISHED = 256  # traces that are taken back to time together
GREEN_COPIES = 2  # of the Green's function's table (samples, frequencies): see `ArealGreen`
# The blocks' budget is divided by these. The samples of two operands and their dips then take half.
FOR_SAMPLES, FOR_DIPS, FOR_SEARCHES = 5.5, 7.3, 20


@dataclass(frozen=True)
class ArealSum(Sum):
    survey: Survey
    sail_line: Array
    sampling: Sampling  # of the operands, whose end may not be needed
    result: Sampling
    spreading: float
    selective: bool
    time_variant: bool
    coverage: Coverage
    searches: Searches
    measured_dips: Traces | None = None
    guide: SeabedGuide | None = None

    @classmethod
    def of(cls, layout: Layout, sampling: Sampling, options: SumOptions) -> "ArealSum":
        operands, result = (replace(sampling, fourier=fourier) for fourier in sampling.fourier.after(sampling.onset))
        return cls(
            *(layout.survey, layout.sail_line, operands, result),
            *(options.spreading, options.selective, options.time_variant),
            coverage=Coverage.of(layout.survey, layout.sail_line, sampling.spacing, sampling.wavelength),
            searches=Searches(sampling.budget // FOR_SEARCHES),
        )

    def prepared(self, data: Traces, runner: Runner) -> "ArealSum":
        stage = dips_stage(data, self.survey, self.coverage.index, self.sail_line, self.result, self.spreading)
        return replace(self, measured_dips=runner.store(stage))

    def under(self, surface: Surface, field: Field, runner: Runner) -> Field:
        return replace(field, traces=runner.store(by_ray_angle(surface, field.traces, self.survey, self.result)))

    @property
    def dips(self) -> Traces:
        return self.measured_dips or InMemory(np.broadcast_to(np.float32(0), (len(self.survey), SLOPES)))

    def product(self, name: str, left: Operand, right: Operand) -> Stage:
        fourier, threads = self.result.fourier, THREADS.get()
        per_trace = (
            8 * padded(len(fourier.frequency)) * (len(ZONE_RADII) + 1) * threads
            + 4 * fourier.length
            + TRACE_BYTES * threads
        )
        most = int(np.clip(self.sampling.budget // 2 // per_trace, LEAST_TRACES, MOST_TRACES))
        blocks = self.coverage.tiles(most)
        need = per_trace * max(map(len, blocks)) + min(
            self.sampling.budget // 2, HELD_BYTES * fourier.length * len(self.survey)
        )
        if isinstance(left, WaterLayer) or isinstance(right, WaterLayer):
            need += GREEN_COPIES * 8 * fourier.length * len(fourier.frequency)
        return Stage(name, (len(self.survey), fourier.length), blocks, partial(self._block, left, right), need, True)

    def contributions(self, trace: int, left: Operand, right: Operand) -> tuple[Array, Array]:
        tile = Tile(self, left, right, np.array([trace]))
        points = np.concatenate(tile.patches())
        weights = aperture_weights(tile.apertures.segments, tile.apertures.radii, points)[1][0]
        points, weights = points[weights.any(0)], weights[:, weights.any(0)]
        station, every, count = np.zeros(len(points), int), np.arange(len(points)), len(self.sampling.fourier.frequency)
        sides = aligned_zeros((2, len(points), 2, padded(count)))
        tile.left(sides[0], station, points, every)
        tile.right(sides[1], station, points, every)
        terms = self.result.fourier.inverse(joined(sides, count).prod(0))
        return points, tile.apertures.blend(weights.T[:, :, None] * terms[:, None], station, self.survey.times)

    def _block(self, left: Operand, right: Operand, traces: Array) -> Array:
        order = np.lexsort(self.coverage.cells(traces).T)  # a receiver's wavefield then stays in the cache
        tile, threads = Tile(self, left, right, traces[order]), THREADS.get()
        patches = tile.patches()
        totals = spread(tile.total, [patches[thread::threads] for thread in range(threads)])
        samples = np.empty((len(traces), self.survey.length), np.float32)

        def finish(rows: Array) -> None:
            samples[order[rows]] = tile.samples(np.sum([total[rows] for total in totals], 0), rows)

        spread(finish, np.array_split(np.arange(len(traces)), 1 + len(traces) // FINISHED))
        return samples


class Tile:
    """Some traces of one sail line, with their stations and operands."""

    def __init__(self, whole: ArealSum, left: Operand, right: Operand, traces: Array) -> None:
        self.whole, self.traces, self.survey = whole, traces, whole.survey.take(traces)
        self.shots, first, self.source_of = np.unique(self.survey.shot, return_index=True, return_inverse=True)
        self.sources = self.survey.source[first]
        _, self.receiver_of, count = np.unique(
            whole.coverage.cells(traces) @ [1 << 31, 1], return_inverse=True, return_counts=True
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
        self._held: dict[int, Held] = {}  # by operand: the two may be the same traces
        # Without a water layer the apertures, and so the searches, depend on nothing but the traces.
        self._key = None if likenesses[0] is WATER_LAYER else hashlib.sha256(traces.tobytes()).digest()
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
        count = padded(len(self.whole.sampling.fourier.frequency))
        total = aligned_zeros((len(self.traces), len(self.apertures.radii), 2, count))
        for _, terms in self.terms(patches):
            accumulate(total, *terms)
        return total

    def terms(self, patches: list[Array]) -> Iterator[tuple[Array, list[Array]]]:
        """Each patch that counts, with its traces, their weights and both operands, as `accumulate` takes them."""
        count = padded(len(self.whole.sampling.fourier.frequency))
        spectra = [aligned_zeros((0, 2, count))] * 2  # of each side; used again for every patch
        for points in patches:
            traces, weights = aperture_weights(self.apertures.segments, self.apertures.radii, points)
            if not weights.any():
                continue
            sides = []
            for side, (fill, station) in enumerate(((self.left, self.source_of), (self.right, self.receiver_of))):
                stations, which, rows = number_pairs(station[traces], weights)
                if len(stations) > len(spectra[side]):
                    spectra[side] = aligned_zeros((2 * len(stations), 2, count))
                fill(spectra[side][: len(stations)], stations, points, which)
                sides += [spectra[side], rows]
            yield points, [traces, weights, *sides]

    def left(self, parts: Array, stations: Array, points: Array, which: Array) -> None:
        """Fill `parts` (pairs, 2, frequencies) with the spectra from each of these sources to points[which]."""
        self._fill(parts, self._left, self.sources[stations], points[which], self.shots[stations])
        if self.statics:
            multiply(parts, self.whole.sampling.fourier.delays(2 * self.statics(points)), which)

    def right(self, parts: Array, stations: Array, points: Array, which: Array) -> None:
        """The same from points[which] to each of these receivers."""
        self._fill(parts, self._right, self.receivers[stations], points[which], None)

    def samples(self, total: Array, rows: Array) -> Array:
        """The sums of these traces in time, moved from their stations to their true receivers."""
        sampling, spectra = self.whole.result, joined(total, len(self.whole.result.fourier.frequency))
        zones = sampling.fourier.inverse(spectra.reshape(-1, spectra.shape[2])).reshape(*spectra.shape[:2], -1)
        samples = np.ascontiguousarray(self.apertures.blend(zones, rows, self.survey.times))
        given = geometry(self.sources[self.source_of[rows]], self.receivers[self.receiver_of[rows]])
        dips, wanted = (
            self.whole.dips.read(self.traces[rows]).reshape(len(rows), SLOPES, -1),
            geometry_of(self.survey, rows),
        )
        slowness, spreading = sampling.slowness_squared, self.whole.spreading
        return differential_moveout(
            samples, dips, np.arange(len(rows)), given, wanted, slowness, spreading, sampling.wavelength
        )

    def _fill(
        self, parts: Array, operand: NeighbourTraces | ArealGreen, stations: Array, points: Array, shots: Array | None
    ) -> None:
        if isinstance(operand, ArealGreen):
            operand.fill(parts, stations, points)
            return
        wanted = geometry(points, stations) if shots is None else geometry(stations, points)
        search = partial(operand.neighbours.find, wanted, shots)
        key = self._key, operand.neighbours.likeness, shots is None, len(points), *points[0]
        operand.fill(parts, wanted, self.whole.searches.get(key, search) if self._key else search())

    def _prepared(self, operand: Operand, likeness: Likeness) -> NeighbourTraces | ArealGreen:
        whole, sampling = self.whole, self.whole.sampling
        if isinstance(operand, WaterLayer):
            return ArealGreen(operand, sampling)
        if id(operand.traces) not in self._held:
            self._held[id(operand.traces)] = Held(operand.traces, self._candidates, sampling.budget / FOR_SAMPLES)
        samples = self._held[id(operand.traces)]
        search = self._neighbours(replace(likeness, reciprocal=operand.reciprocal))
        return NeighbourTraces(
            samples=samples,
            dips=self._dips,
            reflection=operand.reflection,
            survey=whole.survey,
            neighbours=search,
            sampling=sampling,
            spreading=whole.spreading,
            a_trace=self.traces[0],
            guide=whole.guide,
        )

    @cached_property
    def _candidates(self) -> Array:
        return self.whole.coverage.index.near(
            np.concatenate([self.sources, self.receivers]), self.apertures.radii.max()
        )

    @cached_property
    def _dips(self) -> Held:
        return Held(self.whole.dips, self._candidates, self.whole.sampling.budget / FOR_DIPS)

    def _neighbours(self, likeness: Likeness) -> Neighbours:
        whole, line = self.whole, self.whole.sail_line[self.traces[0]]
        likeness = replace(likeness, heading=whole.coverage.headings[line])
        if not whole.selective:
            likeness = replace(likeness, other_line=0.0, other_shot=0.0)
        own_line = whole.sail_line[self._candidates] == line
        return Neighbours(whole.survey, self._candidates, own_line, likeness, whole.sampling.wavelength)
