"""Plane waves between a source, the sea surface and a hydrophone on a level seabed.

Unlike `earth.water_layer.WaterLayer`, which traces rays to a mapped water bottom, this knows nothing of what the seabed
reflects: the data supply that. Time dependence is exp(+iωt), the opposite of Dong's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.traces import Array

DEEPEST_DECAY = -14  # the least exponent of an evanescent wave: its products stay clear of slow denormal numbers
LEAST_SQUARE = 0.2  # of a divisor, so that `bounded_inverse` is at most 2.2


@dataclass(frozen=True)
class WaterResponse:
    """Responses at each wavenumber and Laplace frequency (damping + iω), which must broadcast together."""

    wavenumber: Array  # horizontal, in radians per metre
    laplace: Array  # per second
    depth: float  # of the hydrophone
    velocity: float
    source_depth: float
    dip: float = 0.0  # the seabed's slope in the direction of the waves, for `round_trip` alone

    @cached_property
    def vertical(self) -> Array:
        """i times the vertical wavenumber: going z metres multiplies a wave by exp(-vertical z)."""
        return _root(self.wavenumber**2 + (self.laplace / self.velocity) ** 2)

    @cached_property
    def round_trip(self) -> Array:
        """Z = exp(-2 vertical depth): up to the sea surface and back, without the reflection's sign.

        A slope turns the reflected wave, and so lengthens that trip by 4 depth dip sin(angle).
        """
        level = (self._descent * self._to_source) ** 2
        return level * np.exp(-4j * self.depth * self.dip * self.wavenumber) if self.dip else level

    @cached_property
    def ghost(self) -> Array:
        """1 - exp(-2 vertical source_depth)"""
        return 1 - self._to_source**2

    @cached_property
    def incident(self) -> Array:
        """What a source of unit signature and its ghost send straight down to the hydrophone."""
        return self.ghost * self._descent / self.vertical

    @cached_property
    def obliquity(self) -> Array:
        """1 / cos(angle): turns a downgoing wave's vertical velocity times the water's impedance into pressure."""
        return self.laplace / (self.velocity * self.vertical)

    @cached_property
    def _descent(self) -> Array:
        return self._travel(self.depth - self.source_depth)

    @cached_property
    def _to_source(self) -> Array:
        return self._travel(self.source_depth)

    def _travel(self, distance: float) -> Array:
        """exp(-vertical distance)"""
        return exponential(np.maximum(-distance * self.vertical.real, DEEPEST_DECAY), -distance * self.vertical.imag)


def exponential(real: Array, imaginary: Array) -> Array:
    """exp(real + i imaginary). NumPy's real functions are several times quicker than its complex one."""
    size = np.exp(real)
    return _complex(size * np.cos(imaginary), size * np.sin(imaginary))


def bounded_inverse(divisor: Array) -> Array:
    """1 / divisor, limited in size. The true inverse is 1 + R Z, which is at most 2; anything larger is noise."""
    return divisor.conj() / np.maximum(divisor.real**2 + divisor.imag**2, LEAST_SQUARE)


def _root(square: Array) -> Array:
    """The square root of numbers in the upper half-plane."""
    larger = np.sqrt((np.abs(square) + np.abs(square.real)) / 2)
    smaller, right = square.imag / (2 * larger), square.real >= 0
    return _complex(np.where(right, larger, smaller), np.where(right, smaller, larger))


def _complex(real: Array, imaginary: Array) -> Array:
    result = np.empty(real.shape, np.result_type(real, np.complex64))
    result.real, result.imag = real, imaginary
    return result
