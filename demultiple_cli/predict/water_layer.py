"""The water layer's Green's function: one trip to the seabed and back, with the bounce at the sea surface."""

from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.kernels.fourier import Fourier, phasors
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.survey.surface import Surface
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

import os
STEEPEST = float(os.environ.get("ST", 80.0))  # degrees from the vertical at which the Green's function has faded out
SHALLOWEST = 1.0  # m: a fitted or extrapolated seabed stays under water


@dataclass(frozen=True)
class Rays:
    length: Array  # m
    cosine: Array  # of the angle from the vertical at the bounce point
    incidence: Array  # sine squared of the angle at the seabed

    def __getitem__(self, index: int) -> "Rays":
        return Rays(self.length[index], self.cosine[index], self.incidence[index])


@dataclass(frozen=True)
class WaterLayer:
    """Water of one velocity over a fluid seabed that is locally a plane."""

    seabed: Surface
    velocity: float = 1500.0
    reflectivity: float = 0.3  # at normal incidence
    contrast: float = 1.0  # the seabed's velocity over the water's; 1 means no change with angle
    layering: tuple[tuple[float, float], ...] = ()  # (delay in s, part of R) of thin beds: R's change with frequency
    tide: Array | float = 0.0  # m of extra water: one figure, or one for each trace

    def at(self, traces: Array | slice | int) -> "WaterLayer":
        """The water as it stood when these traces were shot."""
        return replace(self, tide=self.tide[traces]) if isinstance(self.tide, np.ndarray) and self.tide.ndim else self

    def deepened(self, by: float, stretch: float = 0.0) -> "WaterLayer":
        """Each depth h made h + by + stretch * h."""
        return replace(self, seabed=replace(self.seabed, values=self.seabed.values * (1 + stretch) + by))

    def depth(self, points: Array) -> Array:
        return np.maximum(self.seabed(points) + self.tide, SHALLOWEST)

    def rays(self, station: Array, bounce: Array, steps: int = 3) -> Rays:
        """From stations to bounce points, both (..., 2) at the surface, by way of the seabed.

        The station is mirrored in the seabed's tangent plane, which is moved to the reflection point in steps.
        """
        touch = (station + bounce) / 2
        for _ in range(steps):
            depth, slope = self.depth(touch), self.seabed.slope(touch)
            tilt = 1 + (slope * slope).sum(-1)
            first, last = (np.maximum(depth + ((p - touch) * slope).sum(-1), SHALLOWEST) for p in (station, bounce))
            image_depth = 2 * first / tilt
            image = station - slope * image_depth[..., None]
            touch = image + (bounce - image) * (first / (first + last))[..., None]
        square = ((bounce - image) ** 2).sum(-1) + image_depth**2
        return Rays(np.sqrt(square), image_depth / np.sqrt(square), 1 - (first + last) ** 2 / (tilt * square))

    def paths(self, source: Array, receiver: Array, orders: Array, steps: int = 1) -> tuple[Array, Array]:
        """Length and squared sine of incidence of the paths that meet the seabed `orders` times: (orders, traces)."""
        across = ((receiver - source) ** 2).sum(-1)
        square = across + orders[:, None] ** 2 * (self.rays(source, receiver, steps).length ** 2 - across)
        return np.sqrt(square), across / square

    def arrival(self, survey: Survey, order: int) -> Array:
        """The time on each trace of the seabed's reflection (order 1) or of its multiples (2, 3 ...)."""
        parts = (slice(first, first + 100_000) for first in range(0, len(survey), 100_000))
        paths = [self.at(p).paths(survey.source[p], survey.receiver[p], np.array([order]))[0][0] for p in parts]
        return (np.concatenate(paths) / self.velocity).astype(np.float32)

    def reflection(self, incidence: Array) -> Array:
        """Rayleigh's coefficient against sine squared of the angle; complex beyond critical."""
        impedance = (1 + self.reflectivity) / (1 - self.reflectivity) * np.sqrt(np.maximum(1 - incidence, 1e-6))
        below = np.conj(np.sqrt(1 - self.contrast**2 * incidence + 0j))
        return (impedance - below) / (impedance + below)

    def colour(self, fourier: Fourier) -> Array:
        """The factor on R at each frequency."""
        delays, parts = np.array([(0.0, 1.0), *self.layering]).T
        return parts.astype(np.complex64) @ fourier.delays(delays)

    def reach(self) -> float:
        """The distance in metres beyond which the Green's function is zero."""
        return 2 * max(float(self.seabed.values.max()), SHALLOWEST) * float(np.tan(np.radians(STEEPEST)))

    def vertical(self, points: Array, fourier: Fourier) -> Array:
        """-R exp(-i omega 2 h / v) at each point: (points, frequencies)."""
        return -self.reflectivity * self.colour(fourier) * fourier.delays(2 * self.depth(points) / self.velocity)

    def green(self, rays: Rays, fourier: Fourier, spacing: float, dimensions: int) -> Array:
        """The Rayleigh II kernel times the length or area of a cell: (..., frequencies).

        With q = i omega / v, it is -R cos(a) exp(-q L) times (q + 1 / L) / (2 pi L) over an area, and
        sqrt((q + 3 / (4 L)) / (2 pi L)) along a line. It fades toward grazing, and where `spacing` would alias it.
        """
        length, cosine = rays.length.astype(np.float32), rays.cosine.astype(np.float32)
        time, order = length / np.float32(self.velocity), dimensions / 2
        strength = -self.reflection(rays.incidence) * cosine * (spacing**2 / (2 * np.pi * length)) ** order
        strength *= np.exp(-fourier.damping * time) * ramp(np.degrees(np.arccos(cosine.clip(0, 1))), STEEPEST, 70.0)
        near_field = (1.0 if dimensions == 2 else 0.75) / length
        usual = (1.0 if dimensions == 2 else 0.75) / (2.3 * abs(float(self.seabed.values.mean())) + SHALLOWEST)
        base = fourier.laplace / np.float32(self.velocity) + np.float32(usual)
        terms = np.stack([strength, strength * order * (near_field - usual)], -1).astype(np.complex64)
        result = (terms.reshape(-1, 2) @ (np.stack([base**order, base ** (order - 1)]) * self.colour(fourier))).reshape(*length.shape, -1)
        result *= phasors(time, fourier.frequency)
        cycles = np.sqrt(np.maximum(1 - cosine**2, 0)) * np.float32(spacing / self.velocity)
        if cycles.max() * fourier.frequency[-1] > 0.6:
            result *= ramp(np.multiply.outer(cycles, fourier.frequency), 0.9, 0.6)
        return result
