"""Between plane waves over a level seabed and the same waves on the real one.

A wave exp(-i k x) that goes down by h(x) gains the factor exp(-q(k) h(x)). That depends on both wavenumber and place,
so it is interpolated between a few levels of h, for each of which it is a plain phase shift.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.earth.water_response import exponential
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.traces import Array

Transform = Callable[[Array, int], Array]  # of a field, and of the order that a Hankel transform would give it
CENTRE = 0.6  # the cosine of the wave whose delay is applied at each place, so that the levels need less phase
FEWEST_LEVELS, LEVELS_PER_RADIAN = 3, 0.45  # of that wave's phase over half the relief: the error is then about 1 %
EVANESCENT = 2.5, 5.0  # nepers across the water between which a wave ceases to feel the relief


@dataclass(frozen=True)
class Lens:
    """At a few frequencies, which are the last axis of every array."""

    vertical: Array  # q of each plane wave: i times its vertical wavenumber
    straight_down: Array  # q at wavenumber zero
    depth: float  # of the level seabed
    relief: Array  # h at each place, with a last axis of one
    to_places: Transform
    to_waves: Transform

    def down(self, waves: Array, order: int = 0) -> Array:
        """Downgoing waves, as they arrive at the real seabed."""
        return self._on_the_seabed(waves, order, self._shifts, self._screens)

    def back(self, waves: Array, order: int = 0) -> Array:
        """Upgoing waves, as they left the real seabed."""
        return self._on_the_seabed(waves, order, *self._inverses)

    def up(self, waves: Array, order: int = 0) -> Array:
        """The reverse of `back`."""
        places = self.to_places(waves, order)
        change = -self.to_waves(places, order)
        for shift, screen in zip(self._shifts, self._screens, strict=True):
            change += shift * self.to_waves(screen * places, order)
        return waves + self._travelling * change

    def _on_the_seabed(self, waves: Array, order: int, shifts: list[Array], screens: list[Array]) -> Array:
        travelling = waves * self._travelling
        change = -self.to_places(travelling, order)
        for shift, screen in zip(shifts, screens, strict=True):
            change += screen * self.to_places(shift * travelling, order)
        return waves + self.to_waves(change, order)

    @cached_property
    def _travelling(self) -> Array:
        return ramp(self.vertical.real * self.depth, EVANESCENT[1], EVANESCENT[0])

    @cached_property
    def _levels(self) -> Array:
        """Chebyshev's points, on which interpolation is nearly the best."""
        low, high = float(self.relief.min()), float(self.relief.max())
        half = max(high - low, 1e-3) / 2
        count = int(FEWEST_LEVELS + LEVELS_PER_RADIAN * half * np.abs(self.straight_down).max())
        return (low + half + half * np.cos(np.pi * (np.arange(count) + 0.5) / count)).astype(np.float32)

    @cached_property
    def _shifts(self) -> list[Array]:
        decay = np.minimum(self.vertical.real, np.float32(EVANESCENT[0] / self.depth))
        rest = decay + 1j * self.vertical.imag - CENTRE * self.straight_down
        return [_exp(-level * rest) for level in self._levels]

    @cached_property
    def _shares(self) -> list[Array]:
        """Lagrange's polynomials: each level's share at each place."""
        levels = self._levels
        return [np.prod([(self.relief - one) / (own - one) for one in levels if one != own], axis=0) for own in levels]

    @cached_property
    def _screens(self) -> list[Array]:
        delay = _exp(-CENTRE * self.straight_down * self.relief)
        return [share * delay for share in self._shares]

    @cached_property
    def _inverses(self) -> tuple[list[Array], list[Array]]:
        advance = _exp(CENTRE * self.straight_down * self.relief)
        return [1 / shift for shift in self._shifts], [share * advance for share in self._shares]


def _exp(exponent: Array) -> Array:
    return exponential(exponent.real, exponent.imag).astype(np.complex64, copy=False)
