"""The operator on a receiver gather whose shots cover an area, in both horizontal wavenumbers.

Shots are too far apart for that transform, so they are rebuilt on a finer grid, a few frequencies at a time. The mean
around the receiver is interpolated over offset alone, which the shots sample densely. The rest is kriged.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from demultiple_cli.kernels.fourier import phasors
from demultiple_cli.kernels.hankel import transform
from demultiple_cli.kernels.interpolate import sinc_weights
from demultiple_cli.kernels.kriging import kriging, sparse_rows
from demultiple_cli.methods.obc.bathymetry import Relief
from demultiple_cli.methods.obc.lens import Lens
from demultiple_cli.methods.obc.operator import Fields, Operator
from demultiple_cli.methods.obc.plane_waves import CENTRE, PlaneWaves
from demultiple_cli.methods.obc.recording import CROSSLINE, INLINE, PRESSURE, Gather
from demultiple_cli.methods.obc.spectra import Damped
from demultiple_cli.survey.bandwidth import USUAL_WATER_VELOCITY
from demultiple_cli.traces import Array

# The spread of the waves' slownesses, in parts of the water's: away from the receiver, and in any direction
OUTWARD, SIDEWAYS = 0.2, 0.08
NEIGHBOURS, NOISE = 24, 1e-3  # of the kriging
TYPICAL = 0.75  # of the highest frequency: the one for which the kriging is designed
CELLS = 2.1  # of the grid in the shortest wavelength
RADII = 24  # in that wavelength, between which the mean is interpolated linearly
WIDTH = 2.2, 4.0  # the grid's least and greatest, in longest offsets
FAINT = 3e-3  # of the signature's peak: at higher frequencies with less, the relief is not worth its time
GRID_BYTES = 1200  # for each cell: its kriging, its fields, and the levels of the lens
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
    return _fast_size(width / step), step


@dataclass(frozen=True)
class Carpet:
    operator: Operator
    waves: PlaneWaves
    gather: Gather

    def applied(self, spectra: Fields, relief: Relief) -> Fields:
        """As `Radial.applied`. On the grid the horizontals point north and west."""
        from scipy import fft

        (size, step), places, result = self._grid, self.gather.places, {}
        area, under_the_shots = step**2 / (2 * np.pi), relief(places)
        noise_gain = self.waves.last_offset**4 / 4 / len(places)
        strength = np.abs(self.operator.spectrum)
        audible = np.maximum.accumulate(strength[::-1])[::-1] > FAINT * strength.max()
        heights, sampling = np.zeros(0), self._sampling()
        for column, fields in enumerate(self._rebuilt(spectra)):
            columns = slice(column, column + 1)
            count = min(size, _fast_size(self.operator.largest_wavenumber(columns) * size * step / np.pi))
            cells = np.rint(np.fft.fftfreq(count, 1 / count)).astype(int)
            kept, along = np.ix_(cells, cells), (2 * np.pi / (size * step) * cells).astype(np.float32)
            if len(heights) != count:
                points = np.stack(np.meshgrid(cells, cells, indexing="ij"), -1) * (size * step / count)
                heights = relief(points).clip(under_the_shots.min(), under_the_shots.max())[..., None]
            part = self.operator.part(np.hypot.outer(along, along)[..., None], columns, noise_gain)
            lens = Lens(
                vertical=part.water.vertical,
                straight_down=part.water.laplace / part.water.velocity,
                depth=part.water.depth,
                relief=heights,
                to_places=lambda waves, _: fft.ifft2(waves, axes=(0, 1)),
                to_waves=lambda field, _: fft.fft2(field, axes=(0, 1)),
            )
            planes = {c: area * fft.fft2(field)[kept][..., None] for c, field in fields.items()}
            for c, plane in part.applied(planes, lens if audible[column] else None).items():
                whole = np.zeros((size, size), np.complex64)
                whole[kept] = plane[..., 0] / area
                if c not in result:
                    result[c] = np.empty_like(spectra[PRESSURE])
                result[c][:, columns] = transform(sampling, fft.ifft2(whole, overwrite_x=True).reshape(-1, 1))
        return _turned(result, self.gather.azimuth)

    def _rebuilt(self, spectra: Fields) -> Iterator[Fields]:
        """The components on the grid, a frequency at a time."""
        waves, places, (size, _) = self.waves, self.gather.places, self._grid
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
    def _grid(self) -> tuple[int, float]:
        return grid_for(self.waves.fourier, self.waves.last_offset)

    @cached_property
    def _covered(self) -> tuple[Array, Array]:
        """The cells within the longest offset, and their places."""
        size, step = self._grid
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
        size, step = self._grid
        x, y = (sinc_weights(along / step + size // 2, size) for along in self.gather.places.T)
        cells = (x.index[:, :, None] - size // 2) % size * size + (y.index[:, None] - size // 2) % size
        weights = x.weight[:, :, None] * y.weight[:, None]
        return sparse_rows(weights.reshape(len(cells), -1), cells.reshape(len(cells), -1), size * size)


def _fast_size(least: float) -> int:
    from scipy import fft

    return 2 * int(fft.next_fast_len(int(least / 2) + 1, real=True))


def _turned(fields: Fields, azimuth: Array) -> Fields:
    """Radial and transverse motion as north and west, or the reverse. A missing one of the two counts as zero."""
    if INLINE not in fields:
        return {c: field for c, field in fields.items() if c != CROSSLINE}
    cosine, sine = (part(azimuth).astype(np.float32)[:, None] for part in (np.cos, np.sin))
    first, second = fields[INLINE], fields.get(CROSSLINE, 0)
    return fields | {INLINE: first * cosine - second * sine, CROSSLINE: -first * sine - second * cosine}
