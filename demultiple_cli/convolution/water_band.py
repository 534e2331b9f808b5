"""The water layer's Green's function on a line's grid of bounce points, as a banded matrix."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.convolution.green import Green, Lookups
from demultiple_cli.convolution.scattering import REACH, OneWay
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.banded import Shape
from demultiple_cli.traces import Array
from demultiple_cli.wavefield.sections import Sections

RAYS = 2048  # that are looked up at a time, so that their spectra stay in the cache


@dataclass(frozen=True)
class _Stretch:
    """Some rows, and what one water bottom gives them."""

    rows: slice
    lookups: Lookups


class WaterBand:
    """Like `Regridded`. Where the water bottom changes along the line, its stations' Green's functions are blended."""

    def __init__(self, line: Sections, water: WaterLayer, shape: Shape, taper: Array, station_first: bool) -> None:
        """The rows are stations if `station_first`, or else bounce points."""
        self.sampling, self.shape, self.taper = line.grid.sampling, shape, taper
        fourier, spacing = self.sampling.fourier, self.sampling.spacing
        water = water.at(line.a_trace)
        start, end = (line.points(spacing * np.add.outer(shape.rows, k)) for k in ([0], shape.offsets))
        rays, middle = water.rays(start, end) if station_first else water.rays(end, start), (start + end)[..., 0] / 2
        waters = [water.at_station(station) for station in water.stations] or [water]
        shares = water.station_shares(middle) if water.stations else [np.ones(middle.shape, np.float32)]
        self.blend: list[tuple[WaterLayer, list[_Stretch]]] = []
        for own, share in zip(waters, shares, strict=True):
            if len(near := np.flatnonzero(share.any(1))):
                green, step = Green(own, fourier, spacing, 1, slice(1)), 1 + RAYS // len(shape.offsets)
                parts = [slice(first, first + step) for first in range(near[0], near[-1] + 1, step)]
                self.blend.append((own, [_Stretch(s, green.lookups(rays[s], share[s] * taper)) for s in parts]))
        self.one_way = (
            OneWay(water, fourier, spacing, line.points, REACH * line.grid.sampling.wavelength) if water.image else None
        )

    def fill(self, values: Array, frequencies: slice) -> None:
        """Write into `values` (frequencies, rows, offsets)."""
        blended = len(self.blend) > 1
        if blended:
            values[:] = 0
        for water, stretches in self.blend:
            green = Green(water, self.sampling.fourier, self.sampling.spacing, 1, frequencies)
            for stretch in stretches:
                spectra = green.spectra(stretch.lookups).transpose(2, 0, 1)
                values[:, stretch.rows] = values[:, stretch.rows] + spectra if blended else spectra
        if self.one_way:
            values += self.one_way.scattered(*self.shape, frequencies).swapaxes(1, 2) * self.taper
