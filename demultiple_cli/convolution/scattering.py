"""What a rough or bedded water bottom adds to the water layer's Green's function along a line.

    dG(s, r) = sum over points x of the water bottom of  W(s, x) rho(x) W(r, x)

W carries a wave down through the water, and rho is the image: a short filter at each point. Unlike a ray, this
diffracts. It needs no wavelet, and holds every offset, recorded or not. The image has a second part, whose W is
weighted by sin(angle)**2, for what grows toward the critical angle.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from demultiple_cli.convolution.green import ALIASED, UNALIASED
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.banded import Band, adjoint, banded_product, reach
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.traces import Array

WIDEST, FADE = 74.0, 14.0  # degrees from the vertical at which W has faded out, and over which it does
REACH = 9.0  # wavelengths: the memory grows as its square, and farther points of the seabed scatter little back


@dataclass(frozen=True)
class OneWay:
    """W between grid points at the surface and the water bottom under grid points."""

    water: WaterLayer
    fourier: Fourier
    spacing: float
    points: Callable[[Array], Array]  # x and y at distances from grid point 0
    reach: float = np.inf  # m along the line at which W has faded out, however deep the water
    steep: bool = False  # weighted toward wide angles, for the part of the image that grows with angle

    @property
    def offsets(self) -> range:
        widest = int(min(self.water.seabed.values.max() * np.tan(np.radians(WIDEST)), self.reach) / self.spacing)
        return range(-widest, widest + 1)

    def band(self, rows: range, downward: bool, part: slice = slice(None)) -> Band:
        """Rows are at the surface if `downward`, or else on the water bottom.

        With q = i omega / v and L the ray's length, W is cos(a) exp(-q L) sqrt((q + 3 / (4 L)) / (2 pi L)), times
        the spacing. Over level water, W W is then the Green's function of a reflectivity of -1.
        """
        offsets, velocity = np.array(self.offsets), self.water.velocity
        depth = self.water.depth(self.points(self.spacing * (np.array(rows)[:, None] + offsets * downward)))
        length = np.hypot(depth, self.spacing * offsets).astype(np.float32)
        cosine = (depth / length).astype(np.float32)
        strength = cosine * ramp(np.degrees(np.arccos(cosine.clip(0, 1))), WIDEST, WIDEST - FADE)
        strength *= self.spacing / np.sqrt(2 * np.pi * length) * np.exp(-self.fourier.damping * length / velocity)
        strength *= ramp(self.spacing * np.abs(offsets) / self.reach, 1.0, 0.7)
        strength *= 1 - cosine**2 if self.steep else 1
        cycles = np.sqrt(np.abs(1 - cosine**2)) * np.float32(self.spacing / velocity)
        values = np.empty((len(self.fourier.frequency[part]), *length.shape), np.complex64)
        near_field = 0.75 / length.mean(0)
        for out, frequency, laplace in zip(
            values, self.fourier.frequency[part], self.fourier.laplace[part], strict=True
        ):
            angle = length * np.float32(-2 * np.pi * frequency / velocity)
            size = strength * ramp(cycles * frequency, ALIASED, UNALIASED)
            out.real, out.imag = size * np.cos(angle), size * np.sin(angle)
            out *= np.sqrt(laplace / velocity + near_field).astype(np.complex64)
        return Band(values.swapaxes(1, 2), rows, self.offsets)

    def scattered(self, rows: range, offsets: range, part: slice) -> Array:
        """dG (frequencies, offsets, rows), from the water layer's image."""
        image, below = self.water.image, reach(rows, self.offsets)
        assert image
        spectra = image.spectra(self.points(self.spacing * np.array(below))[:, 0], self.fourier)
        terms = []
        for way, own in zip(self.both(), spectra, strict=True):
            up = way.band(below, downward=False, part=part)
            up.values[:] *= own[part, None]
            terms.append(banded_product(way.band(rows, downward=True, part=part), up, offsets).values)
        return np.add(*terms)

    def both(self) -> tuple["OneWay", "OneWay"]:
        """For the image's two parts."""
        return replace(self, steep=False), replace(self, steep=True)


@dataclass(frozen=True)
class Scatterer:
    """rho -> W rho (W' X) + (L W) rho W', frequency by frequency, and its adjoint."""

    down: Band  # W from the shots
    up: Band  # W'
    from_below: Band  # W' X
    from_above: Band  # L W
    offsets: range  # of the result
    adjoints: tuple[Band, Band] | None = None  # of `from_below` and `up`, if there is room to keep them

    @classmethod
    def of(cls, one_way: OneWay, left: Band, right: Band, offsets: range) -> "Scatterer":
        """`left` is L on the shots' rows, and `right` is X on all the grid points within two W of them."""
        width = one_way.offsets.stop - 1
        wide = range(offsets.start - width, offsets.stop + width)
        points = reach(left.rows, range(min(wide.start, -width), max(wide.stop, width + 1)))
        up = one_way.band(points, downward=False)
        from_below = banded_product(up.within(reach(left.rows, one_way.offsets)), right, wide)
        surface = one_way.band(
            reach(left.rows, range(min(left.offsets.start, 0), max(left.offsets.stop, 1))), downward=True
        )
        from_above = banded_product(left, surface, wide)
        down = surface.within(left.rows)
        down = replace(down, values=down.values.copy("K"))  # which frees the other rows
        del surface
        return cls(down, up, from_below, from_above, offsets)

    @property
    def points(self) -> range:
        return self.up.rows

    def forward(self, image: Array) -> Array:
        """(frequencies, points) -> (frequencies, offsets, shots)"""
        down = replace(self.down, values=self.down.values * self._at_the_ends(np.ascontiguousarray(image), self.down))
        up = replace(self.up, values=self.up.values * image[:, None])
        result = banded_product(down, self.from_below, self.offsets).values
        result += banded_product(self.from_above, up, self.offsets).values
        return result

    def backward(self, spectra: Array) -> Array:
        """(frequencies, offsets, shots) -> (frequencies, points)"""
        data = Band(spectra, self.down.rows, self.offsets)
        image = np.zeros((len(spectra), len(self.points)), np.complex64)
        adjoints = self.adjoints or map(adjoint, (self.from_below, self.up))
        for before, after in zip((self.down, self.from_above), adjoints, strict=True):
            terms = banded_product(data, after, before.offsets).values
            terms *= before.values.conj()
            ends = self._at_the_ends(image, before)
            for row in range(len(before.rows)):
                ends[:, :, row] += terms[:, :, row]
        return image

    def with_adjoints(self) -> "Scatterer":
        return replace(self, adjoints=(adjoint(self.from_below), adjoint(self.up)))

    def _at_the_ends(self, image: Array, band: Band) -> Array:
        """A view (frequencies, offsets, rows) of the image where each of the band's traces ends."""
        first = band.rows.start + band.offsets.start - self.points.start
        windows = sliding_window_view(image[:, first:], len(band.offsets), axis=1, writeable=True)
        return windows[:, :: band.rows.step][:, : len(band.rows)].swapaxes(1, 2)
