"""What a rough or bedded water bottom adds to the water layer's Green's function along a line.

    dG(s, r) = sum over points x of the water bottom of  W(s, x) rho(x) W(r, x)

W carries a wave down through the water, and rho is the image: a short filter at each point. Unlike a ray, this
diffracts. It needs no wavelet, and holds every offset, recorded or not.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.banded import Band, banded_product, reach
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.traces import Array

WIDEST, FADE = 74.0, 14.0  # degrees from the vertical at which W has faded out, and over which it does


@dataclass(frozen=True)
class OneWay:
    """W between grid points at the surface and the water bottom under grid points."""

    water: WaterLayer
    fourier: Fourier
    spacing: float
    points: Callable[[Array], Array]  # x and y at distances from grid point 0
    steep: bool = False  # weighted toward wide angles, for the part of the image that grows with angle

    @property
    def offsets(self) -> range:
        widest = int(self.water.seabed.values.max() * np.tan(np.radians(WIDEST)) / self.spacing)
        return range(-widest, widest + 1)

    def band(self, rows: range, downward: bool, part: slice = slice(None)) -> Band:
        """Rows are at the surface if `downward`, or else on the water bottom.

        With q = i omega / v and L the ray's length, W is cos(a) exp(-q L) sqrt((q + 3 / (4 L)) / (2 pi L)), times
        the spacing. Over level water, W W is then the Green's function of a reflectivity of -1.
        """
        offsets, velocity = np.array(self.offsets)[:, None], self.water.velocity
        depth = self.water.depth(self.points(self.spacing * (np.array(rows) + offsets * downward)))
        length = np.hypot(depth, self.spacing * offsets).astype(np.float32)
        cosine = (depth / length).astype(np.float32)
        strength = cosine * ramp(np.degrees(np.arccos(cosine.clip(0, 1))), WIDEST, WIDEST - FADE)
        strength *= self.spacing / np.sqrt(2 * np.pi * length) * np.exp(-self.fourier.damping * length / velocity)
        strength *= 1 - cosine**2 if self.steep else 1
        cycles = np.sqrt(np.abs(1 - cosine**2)) * np.float32(self.spacing / velocity)
        values = np.empty((len(self.fourier.frequency[part]), *length.shape), np.complex64)
        near_field = 0.75 / length.mean(1, keepdims=True)
        for out, frequency, laplace in zip(
            values, self.fourier.frequency[part], self.fourier.laplace[part], strict=True
        ):
            angle, size = (
                length * np.float32(-2 * np.pi * frequency / velocity),
                strength * ramp(cycles * frequency, 0.9, 0.6),
            )
            out.real, out.imag = size * np.cos(angle), size * np.sin(angle)
            out *= np.sqrt(laplace / velocity + near_field).astype(np.complex64)
        return Band(values, rows, self.offsets)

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
