"""The seabed's reflection where no midpoint lies, from the bathymetry.

An outer cable's multiples bounce beyond the midpoints of its swath. A trace that slides there along its own dips
follows a tangent, and misses the seabed's curvature. But the depths are known out to the receivers. So the moved trace
is shifted until its first reflection comes at the time of the ray, and scaled by the change in the seabed's focusing.
"""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.moveout import SEABED
from demultiple_cli.kernels.seabed_rays import trace_rays
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.traces import Array

SMOOTHING = 0.6  # of sqrt(wavelength * depth), twice over: a reflection does not feel finer relief, though a ray does
SLIDES = 0.15, 0.5  # wavelengths between which the rays take over from the dips, which know the finer relief
SETTLED = 0.25  # of that root: a reflection point that still moves so far may be one of several, and counts half
MOST_FOCUSING = 3.0  # in energy, either way: toward a caustic, rays overstate it


@dataclass(frozen=True)
class SeabedGuide:
    grid: Array  # (along x, along y, 4): the depth, its slopes, and the amplitude over that from a plane
    origin: tuple[float, float]
    step: float
    samples_per_metre: float
    wavelength: float
    zone: float  # sqrt(wavelength * depth), about a Fresnel zone's radius

    @classmethod
    def of(cls, water: WaterLayer, wavelength: float, interval: float) -> "SeabedGuide | None":
        """None unless the depths are known over an area."""
        seabed = water.seabed
        if min(seabed.values.shape) < 2:
            return None
        zone = float(np.sqrt(wavelength * np.abs(np.median(seabed.values))))

        def smooth(values: Array) -> Array:
            for _ in range(4):  # twice along each axis
                values = smoothed(values, round(SMOOTHING * zone / seabed.step)).T
            return values.astype(np.float32)

        depth = smooth(seabed.values)
        (xx, xy), (_, yy) = (np.gradient(slope, seabed.step) for slope in np.gradient(smooth(depth), seabed.step))
        spreading = (1 + depth * xx) * (1 + depth * yy) - (depth * xy) ** 2
        focusing = spreading.clip(1 / MOST_FOCUSING, MOST_FOCUSING) ** -0.5
        grid = np.stack([depth, *np.gradient(depth, seabed.step), focusing], -1, dtype=np.float32)
        return cls(grid, seabed.origin, seabed.step, 1 / (water.velocity * interval), wavelength, zone)

    def rays(self, places: Array) -> Array:
        """(3, traces) for these geometries, as `trace_rays` gives them."""
        found = np.empty((len(places), 3), np.float32)
        trace_rays(found, places, self.grid, *map(float, self.origin), float(self.step))
        return found.T

    def pin(self, moves: Array, given: Array, wanted: Array) -> None:
        """Enter the seabed in the `moves_between` these geometries."""
        (start, end), slide = SLIDES, np.sqrt(moves[:, 0] ** 2 + moves[:, 1] ** 2) / np.float32(self.wavelength)
        far = np.flatnonzero(slide > start)
        (length, focusing, unsettled), (new_length, new_focusing, new_unsettled) = (
            self.rays(places.take(far, 0)) for places in (given, wanted)
        )
        trust = np.minimum((slide[far] - start) / (end - start), 1)
        trust /= 1 + (np.maximum(unsettled, new_unsettled) / (SETTLED * self.zone)) ** 2
        times = length * self.samples_per_metre, new_length * self.samples_per_metre
        moves[far, SEABED:] = np.column_stack([*times, trust, trust * (new_focusing / focusing - 1)])
