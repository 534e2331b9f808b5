"""Hankel transforms of order 0 and 1, and their cosine and sine twins, as real matrices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.traces import Array

# The spectrum that `resampling` expects is Butterworth's. It meets the noise at 1.3 times the Nyquist wavenumber.
CORNER, POLES, NOISE = 1.6, 6, 1e-5  # radians per spacing; a count; a share of the power
BEYOND_NYQUIST = 1.25  # times that wavenumber, up to which it is summed
MARGIN = 8  # spacings beyond the last offset, where the sum's mirror image begins


@dataclass(frozen=True)
class Hankel:
    """F(k) = ∫ f(r) J(kr) r dr and f(r) = ∫ F(k) J(kr) k dk. For a `line`, cos or sin, and 2/π in the forward.

    Both integrals are sums over the zeros of J0 (or of the cosine), which is exact for a field that has no
    wavenumber above `highest`, is zero beyond `reach` and, once filtered, beyond `radius`.
    """

    highest: float
    reach: float
    radius: float
    line: bool = False

    @cached_property
    def _nodes(self) -> tuple[Array, Array]:
        return self._rule(self.highest, self.reach)

    @cached_property
    def _wavenumbers(self) -> tuple[Array, Array]:
        return self._rule(self.radius, self.highest)

    @property
    def nodes(self) -> Array:
        """The offsets at which `forward` wants the field."""
        return self._nodes[0]

    @property
    def wavenumber(self) -> Array:
        return self._wavenumbers[0]

    def forward(self, order: int) -> Array:
        """(wavenumbers, nodes)"""
        weight = self._nodes[1] * (2 / np.pi if self.line else 1)
        return self._basis(self.wavenumber, self.nodes, order) * weight.astype(np.float32)

    def inverse(self, offsets: Array, order: int) -> Array:
        """(offsets, wavenumbers)"""
        return self._basis(offsets, self.wavenumber, order) * self._wavenumbers[1].astype(np.float32)

    def _rule(self, scale: float, end: float) -> tuple[Array, Array]:
        """Points up to `end`, about π / scale apart, and their weights."""
        index = np.arange(max(2, int(np.ceil(scale * end / np.pi))))
        if self.line:
            return (index + 0.5) * np.pi / scale, np.full(len(index), np.pi / scale)
        zeros = (index + 0.75) * np.pi  # where the asymptotic form has them
        for _ in range(4):  # Newton's method
            zeros += bessel(0, zeros) / bessel(1, zeros)
        return zeros / scale, 2 / (scale * bessel(1, zeros)) ** 2

    def _basis(self, rows: Array, columns: Array, order: int) -> Array:
        argument = np.outer(rows, columns)
        return ((np.cos, np.sin)[order](argument) if self.line else bessel(order, argument)).astype(np.float32)


def bessel(order: int, x: Array) -> Array:
    from scipy import special

    return (special.j0, special.j1)[order](x)


def resampling(offsets: Array, nodes: Array, order: int, spacing: float) -> Array:
    """The matrix (nodes, offsets) that interpolates an even (order 0) or odd (order 1) function of offset.

    It is the Wiener filter for a spectrum that falls steeply toward the Nyquist wavenumber of `spacing`: nearly
    sinc interpolation on even offsets, a smooth curve across holes, and an average where offsets repeat.
    """
    width = max(offsets.max(), nodes.max()) + MARGIN * spacing
    wavenumber = (np.arange(int(BEYOND_NYQUIST * width / spacing)) + 0.5) * np.pi / width
    wave = (np.cos, np.sin)[order]
    known, wanted = (wave(np.outer(r, wavenumber).astype(np.float32)).astype(float) for r in (offsets, nodes))
    roughness = NOISE * width / spacing * (1 + (wavenumber * spacing / CORNER) ** (2 * POLES))
    normal = known.T @ known + np.diag(roughness)
    return (np.linalg.solve(normal, wanted.T).T @ known.T).astype(np.float32)


def transform(matrix: Array, spectra: Array) -> Array:
    """A real matrix times complex64 spectra (rows, frequencies), as one real product."""
    return (matrix @ np.ascontiguousarray(spectra).view(np.float32)).view(np.complex64)
