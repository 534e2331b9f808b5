"""A sum over an area as a function of the delays at its bounce points, with its adjoint."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.areal import FINISHED, PATCH, ArealSum, Tile
from demultiple_cli.earth.map import Map
from demultiple_cli.kernels.areal import correlate
from demultiple_cli.kernels.lanes import LANES, aligned_zeros, padded
from demultiple_cli.stage import Stage
from demultiple_cli.threads import THREADS, spread
from demultiple_cli.traces import Array, Traces
from demultiple_cli.wavefield.field import Field


@dataclass(frozen=True)
class BounceGradient:
    """For the product of the data with themselves, at the `chosen` traces."""

    sum: ArealSum
    data: Field
    chosen: Array  # True or False for each trace

    @cached_property
    def points(self) -> Array:
        """(along x, along y, 2): all the bounce points of the survey."""
        first, last = self._box(np.flatnonzero(self.sum.survey.live))
        return self.sum.sampling.spacing * (first + np.moveaxis(np.indices(tuple(last - first)), 0, 2))

    def on_the_points(self, delays: Map) -> Map:
        return Map(delays(self.points), tuple(self.points[0, 0]), self.sum.sampling.spacing)

    def product(self, name: str, delays: Map) -> Stage:
        stage = self.sum.product(name, replace(self.data, statics=delays), self.data)
        return replace(stage, blocks=[some for block in stage.blocks if len(some := block[self.chosen[block]])])

    def gradient(self, name: str, delays: Map, residual: Traces, runner: Runner) -> tuple[Array, Array]:
        """At each of the `points`: the residual's product with what its delay changes, and the power of its terms.

        The first is for a second of one-way delay, and the second is in arbitrary units.
        """
        product = self.product(name, delays)
        boxes = np.array([self._box(traces) for traces in product.blocks])
        size, numbers = np.ptp(boxes, axis=1).max(0), np.arange(len(boxes))[:, None]
        work = partial(
            _of_a_tile, self.sum, replace(self.data, statics=delays), residual, product.blocks, boxes[:, 0], size
        )
        shape = len(boxes), 2 * int(size.prod())
        tiles = runner.store(Stage(name, shape, list(numbers), work, product.block_bytes, spreads=True))
        along_x, along_y = self.points.shape[:2]
        maps, corner = (
            np.zeros((2, along_x + size[0], along_y + size[1])),
            self.points[0, 0] / self.sum.sampling.spacing,
        )
        for number, (x, y) in zip(numbers, boxes[:, 0] - np.rint(corner).astype(int), strict=True):
            maps[:, x : x + size[0], y : y + size[1]] += tiles.read(number).reshape(2, *size)
        return maps[0, :along_x, :along_y] / self.sum.result.fourier.scale, maps[1, :along_x, :along_y]

    def _box(self, traces: Array) -> Array:
        """The numbers along x and y of these traces' first bounce point, and of the one after their last."""
        survey, sampling = self.sum.survey, self.sum.sampling
        ends = np.concatenate([survey.source[traces], survey.receiver[traces]])
        corners = np.array([ends.min(0) - sampling.aperture, ends.max(0) + sampling.aperture])
        return PATCH * (np.floor(corners / (PATCH * sampling.spacing)).astype(int) + np.array([[0], [1]]))


def _of_a_tile(
    whole: ArealSum, data: Field, residual: Traces, tiles: Sequence[Array], corners: Array, size: Array, block: Array
) -> Array:
    """Both maps for the tile of this number, flattened. They start at its corner."""
    traces, fourier, threads = tiles[block[0]], whole.result.fourier, THREADS.get()
    traces = traces[np.lexsort(whole.coverage.cells(traces).T)]
    tile, count = Tile(whole, data, replace(data, statics=None), traces), len(fourier.frequency)
    spectra, maps = aligned_zeros((len(traces), 2, padded(count))), np.zeros((2, *size), np.float32)
    for rows in np.array_split(np.arange(len(traces)), 1 + len(traces) // FINISHED):
        later = fourier.inverse_adjoint(residual.read(traces[rows]) * fourier.scale) * -2 * fourier.laplace.conj()
        spectra[rows, 0, :count], spectra[rows, 1, :count] = later.real, later.imag

    def add(patches: list[Array]) -> None:
        for points, terms in tile.terms(patches):
            correlate(sums := aligned_zeros((2, len(points), LANES)), spectra, *terms)
            x, y = (np.rint(points / whole.sampling.spacing).astype(int) - corners[block[0]]).T
            maps[:, x, y] = sums.sum(2)

    patches = tile.patches()
    spread(add, [patches[thread::threads] for thread in range(threads)])
    return maps.reshape(1, -1)
