"""A receiver gather whose shots cover an area, rebuilt beyond their aliasing on a finer grid.

The mean around the receiver is interpolated over offset alone, which the shots sample densely. The rest is kriged.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from demultiple_cli.gathers.components import CROSSLINE, INLINE, Fields, Gather
from demultiple_cli.kernels.damped import Damped
from demultiple_cli.kernels.fourier import phasors
from demultiple_cli.kernels.hankel import transform
from demultiple_cli.kernels.interpolate import sinc_weights
from demultiple_cli.kernels.kriging import kriging, sparse_rows
from demultiple_cli.survey.bandwidth import USUAL_WATER_VELOCITY
from demultiple_cli.traces import Array
from demultiple_cli.wavefield.plane_waves import CENTRE, PlaneWaves

# The spread of the waves' slownesses, in parts of the water's: away from the receiver, and in any direction
OUTWARD, SIDEWAYS = 0.2, 0.08
NEIGHBOURS, NOISE = 24, 1e-3  # of the kriging
TYPICAL = 0.75  # of the highest frequency: the one for which the kriging is designed
CELLS = 2.1  # of the grid in the shortest wavelength
RADII = 24  # in that wavelength, between which the mean is interpolated linearly
WIDTH = 2.2, 4.0  # the grid's least and greatest, in longest offsets
COLUMNS = 8  # frequencies that are rebuilt at a time


def likeness(places: Array, depth: float, frequency: float) -> Array:
    """Coordinates for `kriging` between shots at these places around a receiver.

    Waves run away from it, so shots at one distance differ far less than shots along a ray.
    """
    distance = np.hypot(np.hypot(*places.T), depth)
    return 2 * np.pi * frequency / USUAL_WATER_VELOCITY * np.column_stack([OUTWARD * distance, SIDEWAYS * places])


def grid_for(fourier: Damped, reach: float) -> tuple[int, float]:
    """Its cells along each side, and their size. Within WIDTH, no wave wraps round it before the record ends."""
    step = USUAL_WATER_VELOCITY / fourier.max_frequency / CELLS
    width = np.clip(reach + USUAL_WATER_VELOCITY * fourier.length * fourier.interval, *np.multiply(WIDTH, reach))
    return even_size(width / step), step


@dataclass(frozen=True)
class Carpet:
    """The grid has the receiver at its first cell, and wraps round. On it the horizontals point north and west."""

    waves: PlaneWaves
    gather: Gather

    def restricted(self, grids: Iterable[Fields]) -> Fields:
        """Spectra at the shots, from grids for each frequency in turn."""
        sampling, result = self._sampling(), {}
        for column, fields in enumerate(grids):
            for c, grid in fields.items():
                if c not in result:
                    result[c] = np.empty((len(self.gather.survey), len(self.waves.fourier.frequency)), np.complex64)
                result[c][:, column] = transform(sampling, grid.reshape(-1, 1))[:, 0]
        return _turned(result, self.gather.azimuth)

    def filled(self, spectra: Fields) -> Iterator[Fields]:
        """The components on the grid, a frequency at a time."""
        waves, places, (size, _) = self.waves, self.gather.places, self.grid
        cells, points = self._covered
        means = {c: self._mean(own, c) for c, own in spectra.items()}
        at_shots, at_points = self._by_offset(places), self._by_offset(points)
        rests = {c: (own - transform(at_shots, means[c])) for c, own in spectra.items()}
        rests = _turned(rests, self.gather.azimuth)
        paired = self.gather.present[[c for c in spectra if c >= INLINE]].all(0)
        usable = {c: self.gather.present[c] if c < INLINE else paired for c in rests}
        masks = {mask.tobytes(): mask for mask in usable.values()}
        weights = {key: self._kriging(places[mask], points) for key, mask in masks.items()}
        azimuth, early, late = np.arctan2(*-points.T), -self._moveout(places), self._moveout(points)
        for first in range(0, len(waves.fourier.frequency), COLUMNS):
            columns = slice(first, first + COLUMNS)
            before, after = (phasors(time, waves.fourier.frequency[columns]) for time in (early, late))
            fields = _turned({c: transform(at_points, mean[:, columns]) for c, mean in means.items()}, azimuth)
            for c, mask in usable.items():
                fields[c] += after * transform(weights[mask.tobytes()], (rests[c][:, columns] * before)[mask])
            for column in range(before.shape[1]):
                grids = {c: np.zeros(size * size, np.complex64) for c in fields}
                for c, grid in grids.items():
                    grid[cells] = fields[c][:, column]
                yield {c: grid.reshape(size, size) for c, grid in grids.items()}

    def _mean(self, spectra: Array, component: int) -> Array:
        """Around the receiver, at each of `_radii`."""
        waves, order = self.waves, int(component >= INLINE)
        pairs = self.gather.nearest(self.gather.present[component], len(spectra))
        regular = waves.regular(spectra[pairs], self.gather.survey.offset[pairs], order)
        return transform(waves.inverse_matrix(self._radii, order), transform(waves.forward_matrix(order), regular))

    def _kriging(self, known: Array, wanted: Array) -> Any:
        known, wanted = (
            likeness(p, self.waves.depth, TYPICAL * self.waves.fourier.max_frequency) for p in (known, wanted)
        )
        return kriging(known, wanted, NEIGHBOURS, NOISE)

    def _moveout(self, places: Array) -> Array:
        return CENTRE * np.hypot(np.hypot(*places.T), self.waves.depth) / USUAL_WATER_VELOCITY

    @cached_property
    def grid(self) -> tuple[int, float]:
        return grid_for(self.waves.fourier, self.waves.last_offset)

    @cached_property
    def _covered(self) -> tuple[Array, Array]:
        """The cells within the longest offset, and their places."""
        size, step = self.grid
        along = step * np.fft.fftfreq(size, 1 / size)
        points = np.stack(np.meshgrid(along, along, indexing="ij"), -1).reshape(-1, 2)
        cells = np.flatnonzero(np.hypot(*points.T) < self.waves.last_offset)
        return cells, points[cells]

    @cached_property
    def _radii(self) -> Array:
        step = USUAL_WATER_VELOCITY / self.waves.fourier.max_frequency / RADII
        return np.arange(0, self.waves.last_offset + 2 * step, step)

    def _by_offset(self, places: Array) -> Any:
        index, share = np.divmod(np.hypot(*places.T) / self._radii[1], 1)
        return sparse_rows(np.column_stack([1 - share, share]), index.astype(int)[:, None] + [0, 1], len(self._radii))

    def _sampling(self) -> Any:
        """The matrix that reads the grid at the shots."""
        size, step = self.grid
        x, y = (sinc_weights(along / step + size // 2, size) for along in self.gather.places.T)
        cells = (x.index[:, :, None] - size // 2) % size * size + (y.index[:, None] - size // 2) % size
        weights = x.weight[:, :, None] * y.weight[:, None]
        return sparse_rows(weights.reshape(len(cells), -1), cells.reshape(len(cells), -1), size * size)


def even_size(least: float) -> int:
    """For SciPy's transforms over an area: finer steps than `fftw.fast_size`, since the cost is in the square."""
    from scipy import fft

    return 2 * int(fft.next_fast_len(int(least / 2) + 1, real=True))


def _turned(fields: Fields, azimuth: Array) -> Fields:
    """Radial and transverse motion as north and west, or the reverse. A missing one of the two counts as zero."""
    if INLINE not in fields:
        return {c: field for c, field in fields.items() if c != CROSSLINE}
    cosine, sine = (part(azimuth).astype(np.float32)[:, None] for part in (np.cos, np.sin))
    first, second = fields[INLINE], fields.get(CROSSLINE, 0)
    return fields | {INLINE: first * cosine - second * sine, CROSSLINE: -first * sine - second * cosine}
