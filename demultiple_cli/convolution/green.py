"""The water layer's Green's function as spectra."""

from functools import lru_cache

import numpy as np

from demultiple_cli.earth.water_layer import STEEPEST, Rays, WaterLayer, rayleigh
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.traces import Array

FINE = 128  # steps of delay within one sample
ANGLES = 256  # steps of angle
UNALIASED, ALIASED = 0.6, 0.9  # cycles from one bounce point to the next: at one, they add up to a false event


class Green:
    """The Rayleigh II kernel of one trip through the water, times the length or area of a bounce cell.

    With q = i omega / v and L the ray's length, it is -R cos(a) exp(-q L) times (q + 1 / L) / (2 pi L) over an
    area, and sqrt((q + 3 / (4 L)) / (2 pi L)) along a line, where that is the Hankel function's two-term expansion.
    It fades toward grazing, and where the spacing would alias it. All that depends on frequency is read from tables.
    """

    def __init__(
        self, water: WaterLayer, fourier: Fourier, spacing: float, dimensions: int, part: slice = slice(None)
    ) -> None:
        self.water, self._order, self._cell = water, dimensions / 2, spacing**2 / (2 * np.pi)
        time = fourier.interval * np.arange(fourier.length + 1)
        length = water.velocity * (time[:, None] + fourier.interval / 2)
        near_field = (1.0 if dimensions == 2 else 0.75) / length
        shape = (fourier.laplace / water.velocity + near_field.astype(np.float32)) ** self._order * water.colour(
            fourier
        )
        self._whole = (fourier.delays(time) * shape * (time < time[-1])[:, None])[:, part].astype(np.complex64)
        self._part = fourier.delays(fourier.interval * np.arange(FINE) / FINE)[:, part].copy()
        self._step = water.velocity * fourier.interval / FINE
        cycles = np.outer(np.linspace(0, 1, ANGLES + 1), fourier.frequency[part]) * spacing / water.velocity
        self._unaliased = ramp(cycles, ALIASED, UNALIASED).astype(np.complex64) if cycles.max() > UNALIASED else None
        self._by_angle = None
        if water.velocity_ratio != 1 and water.reflectivity:
            seabed = (
                max(float(water.seabed.values.mean()), water.velocity * fourier.interval),
                water.velocity,
                water.reflectivity,
                water.velocity_ratio,
            )
            self._by_angle = _wave_reflection(*seabed, fourier)[:, part].copy()

    def __call__(self, rays: Rays, weight: Array | float = 1.0) -> Array:
        """(..., frequencies)"""
        cosine = np.minimum(rays.cosine, 1)
        reflectivity = rays.reflectivity if self.water.reflectivities else self.water.reflectivity
        strength = -reflectivity * cosine * (self._cell / rays.length) ** self._order
        strength *= weight * ramp(np.degrees(np.arccos(cosine)), STEEPEST, STEEPEST - 10)
        whole, part = np.divmod((rays.length / self._step + 0.5).astype(int), FINE)
        result = self._whole.take(whole, 0, mode="clip")
        result *= self._part.take(part, 0)
        result *= strength.astype(np.complex64)[..., None]
        if self._by_angle is not None:
            angle = np.arcsin(np.sqrt(rays.incidence.clip(0, 1))) / np.radians(STEEPEST)
            result *= self._by_angle.take((ANGLES * angle + 0.5).astype(int), 0, mode="clip")
        if self._unaliased is not None:
            result *= self._unaliased.take((ANGLES * np.sqrt(1 - cosine**2) + 0.5).astype(int), 0)
        return result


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
        above, below = np.sqrt(along + own), np.sqrt(along + own / np.float32(velocity_ratio**2))
        travel = np.exp(np.float32(-2 * depth) * (above - laplace / np.float32(velocity)))
        plain, reflected = (
            (waves @ terms.view(np.float32)).view(np.complex64)
            for terms in (travel, travel * rayleigh(reflectivity, above, below * np.float32(velocity_ratio)))
        )
        power = np.abs(plain) ** 2
        table.append(reflected * plain.conj() / (power + 1e-9 * power[0]) / np.float32(reflectivity))
    return np.concatenate(table, 1)
