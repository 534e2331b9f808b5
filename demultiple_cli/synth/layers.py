"""Full wavefields over flat layers, as a sum of the modes of a cylinder too wide for its wall to be heard.

Time dependence is exp(+iωt) and z is down. A wave goes down as exp(-g z), with g = sqrt(k² - ω²/v²).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from demultiple_cli.synth.mirrors import WATER_VELOCITY
from demultiple_cli.synth.wavelets import DampedBand
from demultiple_cli.traces import Array

WATER_DENSITY = 1000.0  # kg/m³
WALL_TIME = 0.55  # of the record: the one-way time to the wall, so that its reflection returns after the end
WALL_OFFSETS = 1.1  # longest offsets to the wall at least, so that every receiver is inside
UNHEARD = 10  # nepers across the water: twice that, there and back, is below single precision
CACHED = 8192  # modes that are carried up through the layers at a time
EVANESCENT = 8  # nepers across the water, after which an evanescent wave no longer reaches the seabed


@dataclass(frozen=True)
class Layer:
    top: float  # m below the sea surface
    velocity: float  # m/s
    density: float  # kg/m³
    shear_velocity: float = 0.0


class Modes:
    """The Fourier-Bessel series of a point source's field, or the cosine series of a line source's.

    A unit source's own field has the terms exp(-g |z|) / g: it is exp(-iωR/v) / R, or K0(iωR/v) for a line.
    """

    def __init__(self, band: DampedBand, offsets: Array, layers: Sequence[Layer], line_source: bool) -> None:
        from scipy import special

        self.band, self.offsets, self.line_source = band, offsets, line_source
        fastest = max(layer.velocity for layer in layers)
        radius = offsets.max() / 2 + WALL_TIME * fastest * band.samples * band.interval
        radius = max(radius, WALL_OFFSETS * offsets.max())
        highest = band.omega[-1].real / WATER_VELOCITY + EVANESCENT / layers[0].top
        count = int(highest * radius / np.pi)
        if line_source:
            self.wavenumber, self.weight = (np.arange(count) + 0.5) * np.pi / radius, np.pi / radius
        else:
            zeros = special.jn_zeros(0, count)
            self.wavenumber, self.weight = zeros / radius, 2 / (radius * special.j1(zeros)) ** 2
        self.omega = band.omega[:, None]

    def decay(self, velocity: float) -> Array:
        """g, shape (frequencies, modes)."""
        return np.sqrt(self.wavenumber**2 - (self.omega / velocity) ** 2)

    def to_traces(self, terms: Array, radial: bool = False) -> Array:
        """Sum the terms (frequencies, modes) at each offset."""
        from scipy import special

        shape = ((special.j0, special.j1), (np.cos, np.sin))[self.line_source][radial]
        return self.band.to_traces((shape(np.outer(self.offsets, self.wavenumber)) * self.weight) @ terms.T)

    def free_field(self, height: float) -> Array:
        """Spectra (offsets, frequencies) of a unit source's own field, `height` above or below it."""
        from scipy import special

        distance = np.maximum(np.hypot(self.offsets, height), 1.0)[:, None]
        phase = 1j * self.band.omega * distance / WATER_VELOCITY
        return special.kv(0, phase) if self.line_source else np.exp(-phase) / distance


def acoustic_reflection(modes: Modes, layers: Sequence[Layer], unheard: float = np.inf) -> Array:
    """The reflection response of fluid layers, seen from the water at the seabed, by carrying admittance upward.

    A layer of thickness h with y = g / density turns the admittance Y below it into
    y (Y + y tanh gh) / (y + Y tanh gh). Then R = (y_water - Y) / (y_water + Y), shape (frequencies, modes). It is
    left at zero for the modes that lose `unheard` nepers on their way to the seabed.
    """
    in_water = modes.decay(WATER_VELOCITY)
    reflection, heard = np.zeros_like(in_water), np.flatnonzero(in_water.real * layers[0].top < unheard)
    for some in np.array_split(heard, 1 + len(heard) // CACHED):
        frequency, mode = np.divmod(some, len(modes.wavenumber))
        across, along = modes.wavenumber[mode] ** 2, modes.band.omega[frequency] ** 2
        admittance = _root(across - along / layers[-1].velocity ** 2) / layers[-1].density
        for layer, below in reversed(list(pairwise(layers))):
            decay = _root(across - along / layer.velocity**2)
            own, trip = decay / layer.density, np.exp(-2 * (below.top - layer.top) * decay)
            total, returning = own + admittance, (own - admittance) * trip
            admittance = own * (total - returning) / (total + returning)
        water = in_water.flat[some] / WATER_DENSITY
        reflection.flat[some] = (water - admittance) / (water + admittance)
    return reflection


def _root(square: Array) -> Array:
    """As np.sqrt, for the upper half-plane; by real functions, which are several times quicker."""
    larger = np.sqrt((np.sqrt(square.real**2 + square.imag**2) + np.abs(square.real)) / 2)
    smaller, right = square.imag / (2 * larger), square.real >= 0
    return np.where(right, larger, smaller) + 1j * np.where(right, smaller, larger)


def elastic_response(modes: Modes, layers: Sequence[Layer]) -> tuple[Array, Array, Array]:
    """Pressure, downward and radial velocity on solid layers' seabed, under a unit incident pressure wave.

    Velocities are multiplied by the water's impedance. The matrix that gives traction from displacement is
    carried upward from the half-space; the seabed is free of shear.
    """
    displacement, traction, _ = _waves(modes, layers[-1], -1)
    for layer, below in reversed(list(pairwise(layers))):
        stiffness = _product(traction, _inverse(displacement))
        down, down_traction, decay = _waves(modes, layer, -1)
        up, up_traction, _ = _waves(modes, layer, 1)
        reflection = _product(
            _inverse(_product(stiffness, up) - up_traction), down_traction - _product(stiffness, down)
        )
        crossing = np.exp(-decay * (below.top - layer.top))
        reflection *= crossing[:, None] * crossing[None, :]
        displacement, traction = down + _product(up, reflection), down_traction + _product(up_traction, reflection)
    radial, vertical = -_product(displacement, _inverse(traction))[:, 1]  # per unit of pressure
    pressure = 2 / (1 - vertical * WATER_DENSITY * modes.omega**2 / modes.decay(WATER_VELOCITY))
    to_velocity = 1j * modes.omega * WATER_DENSITY * WATER_VELOCITY * pressure
    return pressure, to_velocity * vertical, to_velocity * radial


def _waves(modes: Modes, layer: Layer, sign: int) -> tuple[Array, Array, Array]:
    """Displacement and traction (radial and vertical; P and S) of waves that vary as exp(sign g z), and their g."""
    decay = np.array([modes.decay(layer.velocity), modes.decay(layer.shear_velocity)])
    p, s = sign * decay
    k = np.broadcast_to(modes.wavenumber, p.shape)
    rigidity, both = layer.density * layer.shear_velocity**2, k**2 + s**2
    return np.array([[-k, -s], [p, k]]), rigidity * np.array([[-2 * k * p, -both], [both, 2 * k * s]]), decay


def _product(left: Array, right: Array) -> Array:
    """Of 2 x 2 matrices held in the first two axes."""
    return left[:, :1] * right[0] + left[:, 1:] * right[1]


def _inverse(matrix: Array) -> Array:
    (a, b), (c, d) = matrix
    return np.array([[d, -b], [-c, a]]) / (a * d - b * c)
