"""The water layer's Green's function as spectra."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from demultiple_cli.earth.water_layer import STEEPEST, Rays, WaterLayer, rayleigh
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.traces import Array

FINE = 128  # steps of delay within one sample
ANGLES = 256  # steps of angle
FADE = 10.0  # degrees over which it fades toward grazing: a sharp edge would diffract
UNALIASED, ALIASED = 0.6, 0.9  # cycles from one bounce point to the next: at one, they add up to a false event


class Lookups(NamedTuple):
    """For each ray: its rows in the tables of `Green`, and the factor that does not depend on frequency."""

    sample: Array  # whole samples of its delay
    fraction: Array  # and steps of FINE
    incidence: Array  # steps of the angle at the water bottom
    sine: Array  # steps of the sine of the angle at the bounce point
    strength: Array


class Green:
    """The Rayleigh II kernel of one trip through the water, times the length or area of a bounce cell.

    With q = i omega / v and L the ray's length, it is -R cos(a) exp(-q L) times (q + 1 / L) / (2 pi L) over an
    area, and sqrt((q + 3 / (4 L)) / (2 pi L)) along a line, where that is the Hankel function's two-term expansion.
    It fades toward grazing, and where the spacing would alias it. All that depends on frequency is read from tables.
    The one against delay gets a row, and takes memory for it, only when a ray needs it.
    """

    def __init__(
        self, water: WaterLayer, fourier: Fourier, spacing: float, dimensions: int, part: slice = slice(None)
    ) -> None:
        self.water, self._fourier, self._part, self._dimensions = water, fourier, part, dimensions
        self._cell, self._colour = spacing**2 / (2 * np.pi), water.colour(fourier)[part]
        frequency = fourier.frequency[part]
        self._by_sample = np.empty((fourier.length + 1, len(frequency)), np.complex64)
        self._made = np.zeros(fourier.length + 1, bool)
        self._by_fraction = fourier.delays(fourier.interval * np.arange(FINE) / FINE, part)
        cycles = np.outer(np.linspace(0, 1, ANGLES + 1), frequency) * spacing / water.velocity
        self._by_sine = ramp(cycles, ALIASED, UNALIASED).astype(np.complex64) if cycles.max() > UNALIASED else None
        table = by_incidence(water, fourier)
        self._by_incidence = None if table is None else np.ascontiguousarray(table[:, part])

    def __call__(self, rays: Rays, weight: Array | float = 1.0) -> Array:
        """(..., frequencies)"""
        return self.spectra(self.lookups(rays, weight))

    def lookups(self, rays: Rays, weight: Array | float = 1.0) -> Lookups:
        """They serve every part of the band."""
        cosine, step = np.minimum(rays.cosine, 1), self.water.velocity * self._fourier.interval / FINE
        reflectivity = rays.reflectivity if self.water.reflectivities else self.water.reflectivity
        strength = -reflectivity * cosine * (self._cell / rays.length) ** (self._dimensions / 2)
        strength *= weight * ramp(np.degrees(np.arccos(cosine)), STEEPEST, STEEPEST - FADE)
        sample, fraction = np.divmod((rays.length / step + 0.5).astype(int), FINE)
        return Lookups(
            sample=np.minimum(sample, self._fourier.length),
            fraction=fraction,
            incidence=incidence_steps(rays),
            sine=(ANGLES * np.sqrt(1 - cosine**2) + 0.5).astype(int),
            strength=strength.astype(np.complex64),
        )

    def spectra(self, lookups: Lookups) -> Array:
        """(..., frequencies)"""
        (table, rows), *others = self.factors(lookups)
        result = table.take(rows, 0)
        result *= lookups.strength[..., None]
        for table, rows in others:
            result *= table.take(rows, 0)
        return result

    def factors(self, lookups: Lookups) -> list[tuple[Array, Array]]:
        """Each table (rows, frequencies), and the rays' rows in it. Their product times the strength is `spectra`."""
        if not (made := self._made[lookups.sample]).all():
            self._tabulate(np.unique(lookups.sample[~made]))
        every = (
            (self._by_sample, lookups.sample),
            (self._by_fraction, lookups.fraction),
            (self._by_incidence, lookups.incidence),
            (self._by_sine, lookups.sine),
        )
        return [(table, rows) for table, rows in every if table is not None]

    def _tabulate(self, samples: Array) -> None:
        """The last row, for rays that end after the record, is zero. Threads that make one row make it alike."""
        fourier, velocity = self._fourier, self.water.velocity
        time = fourier.interval * samples
        near_field = (1.0 if self._dimensions == 2 else 0.75) / (velocity * (time[:, None] + fourier.interval / 2))
        shape = fourier.laplace[self._part] / velocity + near_field.astype(np.float32)
        shape = (shape if self._dimensions == 2 else np.sqrt(shape)) * self._colour
        self._by_sample[samples] = fourier.delays(time, self._part) * shape * (samples < fourier.length)[:, None]
        self._made[samples] = True


def incidence_steps(rays: Rays) -> Array:
    """Their rows in `by_incidence`."""
    angle = np.arcsin(np.sqrt(rays.incidence.clip(0, 1))) / np.radians(STEEPEST)
    return np.minimum((ANGLES * angle + 0.5).astype(int), ANGLES)


def by_incidence(water: WaterLayer, fourier: Fourier) -> Array | None:
    """The seabed's reflection over that at normal incidence: (angles, frequencies). None if it is the same at all."""
    if water.velocity_ratio == 1 or not water.reflectivity:
        return None
    depth = max(float(water.seabed.values.mean()), water.velocity * fourier.interval)
    return _wave_reflection(depth, water.velocity, water.reflectivity, water.velocity_ratio, fourier)


@lru_cache(16)
def _wave_reflection(
    depth: float, velocity: float, reflectivity: float, velocity_ratio: float, fourier: Fourier
) -> Array:
    """What a cylindrical wave's reflection is against angle, over its value at normal incidence: (angles, frequencies).

    It is the sum over plane waves with Rayleigh's coefficient, over the same sum without. Rayleigh's coefficient at
    the ray's angle alone has a kink at the critical angle, which would diffract.
    """
    across = 2 * depth * np.tan(np.radians(np.linspace(0, STEEPEST, ANGLES + 1)))
    step = 2 * np.pi / (2 * across[-1] + 6 * velocity / fourier.damping)  # the sum's repeats have died away
    wavenumber = np.arange(step / 2, 2 * np.pi * fourier.frequency[-1] / velocity + 4 / depth, step)[:, None]
    waves, table = np.cos(across[:, None] * wavenumber.T).astype(np.float32), []
    for laplace in np.array_split(fourier.laplace, 1 + len(fourier.laplace) // 64):
        along, own = (wavenumber**2).astype(np.float32), (laplace / np.float32(velocity)) ** 2
        above, below = _root(along + own), _root(along + own / np.float32(velocity_ratio**2))
        travel = _exponential(np.float32(-2 * depth) * (above - laplace / np.float32(velocity)))
        plain, reflected = (
            (waves @ terms.view(np.float32)).view(np.complex64)
            for terms in (travel, travel * rayleigh(reflectivity, above, below * np.float32(velocity_ratio)))
        )
        power = np.abs(plain) ** 2
        table.append(reflected * plain.conj() / (power + 1e-9 * power[0]) / np.float32(reflectivity))
    return np.concatenate(table, 1)


def _root(values: Array) -> Array:
    """np.sqrt of complex64 above the real axis, by real functions: only those are vectorised."""
    larger = np.sqrt((np.abs(values) + np.abs(values.real)) / 2)
    smaller, is_right, root = values.imag / (2 * larger), values.real > 0, np.empty_like(values)
    root.real, root.imag = np.where(is_right, larger, smaller), np.where(is_right, smaller, larger)
    return root


def _exponential(values: Array) -> Array:
    """The same for np.exp."""
    size, angle, result = np.exp(values.real), np.ascontiguousarray(values.imag), np.empty_like(values)
    result.real, result.imag = size * np.cos(angle), size * np.sin(angle)
    return result
