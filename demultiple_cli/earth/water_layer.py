"""The water layer: its rays to the seabed and back, and what the seabed reflects."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.earth.map import Map
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

STEEPEST = 80.0  # degrees from the vertical at which the Green's function has faded out
GUIDED_WAVES = 1250.0  # m/s: they come ahead of this line
BATCH = 100_000  # traces whose rays are held at once
SHALLOWEST = 0.02  # m: a fitted or extrapolated seabed stays under water


def rayleigh(reflectivity: float, above: Array, below: Array) -> Array:
    """The coefficient between two fluids, from its value at normal incidence and the cosines on either side."""
    impedance = (1 + reflectivity) / (1 - reflectivity) * above
    return (impedance - below) / (impedance + below)


@dataclass(frozen=True)
class Rays:
    length: Array  # m
    cosine: Array  # of the angle from the vertical at the bounce point
    incidence: Array  # sine squared of the angle at the seabed
    reflectivity: Array  # there, at normal incidence

    def __getitem__(self, index: slice | tuple[slice, slice]) -> "Rays":
        return Rays(self.length[index], self.cosine[index], self.incidence[index], self.reflectivity[index])


@dataclass(frozen=True)
class BottomImage:
    """What each point of the water bottom along a line reflects, beyond what a smooth one would."""

    x: Array  # (points,) ascending, m
    lags: Array  # s after the water bottom
    taps: Array  # (points, 2, lags), for all angles and for wide ones; with the sea surface's sign

    def spectra(self, x: Array, fourier: Fourier) -> Array:
        """(2, frequencies, len(x)); zero beyond the image."""
        taps = np.array(
            [np.interp(x, self.x, column, left=0, right=0) for column in self.taps.reshape(len(self.x), -1).T],
            np.float32,
        )
        return fourier.delays(self.lags).T @ taps.reshape(2, len(self.lags), -1)


@dataclass(frozen=True)
class Station:
    """The water bottom's properties at one place along a line."""

    x: float
    reflectivity: float
    velocity_ratio: float


@dataclass(frozen=True)
class WaterLayer:
    """Water of one velocity over a fluid seabed that is locally a plane."""

    seabed: Map
    velocity: float = 1500.0
    reflectivity: float = 0.3  # at normal incidence
    velocity_ratio: float = 1.0  # the seabed's velocity over the water's; 1 means no change with angle
    layering: tuple[tuple[float, float], ...] = ()  # (delay in s, part of R) of thin beds: R's change with frequency
    tide: Array | float = 0.0  # m of extra water: one figure, or one for each trace
    image: BottomImage | None = None  # only the sum along a line uses it
    trace_spacing: float = 0.0  # m, of a section whose multiples follow the dip; at zero, its rays are vertical
    reflectivities: Map | None = None  # where they vary. `reflectivity` then sets only the change with angle
    stations: tuple[Station, ...] = ()  # along x; between them, the sum along a line blends their Green's functions

    def at_station(self, station: Station) -> "WaterLayer":
        """As if the whole water bottom were like this station's."""
        even = replace(self, reflectivities=None, stations=())
        return replace(even, reflectivity=station.reflectivity, velocity_ratio=station.velocity_ratio)

    def station_shares(self, x: Array) -> Iterator[Array]:
        """For each station, its share at these places: one at its own, falling to zero at its neighbours."""
        places = [station.x for station in self.stations]
        return (np.interp(x, places, own).astype(np.float32) for own in np.eye(len(places)))

    def reflectivity_at(self, points: Array) -> Array:
        """(..., 2) -> (...), at normal incidence."""
        if self.reflectivities:
            return self.reflectivities(points)
        return np.broadcast_to(self.reflectivity, points.shape[:-1])

    def velocity_ratio_at(self, points: Array) -> Array:
        stations = self.stations or (Station(0.0, self.reflectivity, self.velocity_ratio),)
        return np.interp(points[..., 0], [one.x for one in stations], [one.velocity_ratio for one in stations])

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
            depth, slope = self.seabed.tangent(touch)
            depth = depth + self.tide
            tilt = 1 + _dot(slope, slope)
            first, last = (np.maximum(depth + _dot(p - touch, slope), SHALLOWEST) for p in (station, bounce))
            image_depth = 2 * first / tilt
            image = station - slope * image_depth[..., None]
            touch = image + (bounce - image) * (first / (first + last))[..., None]
        across = bounce - image
        square = _dot(across, across) + image_depth**2
        length = np.sqrt(square)
        return Rays(
            length=length,
            cosine=image_depth / length,
            incidence=1 - (first + last) ** 2 / (tilt * square),
            reflectivity=self.reflectivity_at(touch),
        )

    def paths(self, source: Array, receiver: Array, orders: Array, steps: int = 1) -> tuple[Array, Array]:
        """Length and squared sine of incidence of the paths that meet the seabed `orders` times: (orders, traces)."""
        across = _dot(receiver - source, receiver - source)
        vertical = np.maximum(self.rays(source, receiver, steps).length ** 2 - across, SHALLOWEST**2)
        square = across + orders[:, None] ** 2 * vertical
        return np.sqrt(square), across / square

    def arrival(self, survey: Survey, order: int) -> Array:
        """The time on each trace of the seabed's reflection (order 1) or of its multiples (2, 3 ...)."""
        return self._times(
            survey, lambda water, source, receiver: water.paths(source, receiver, np.array([order]))[0][0]
        )

    def soonest_multiple(self, survey: Survey) -> Array:
        """A time on each trace before which its first multiple cannot come: twice that of the quicker half of its way.

        `arrival` knows the depth under the midpoint alone, and at long offsets the seabed between may be far higher.
        """

        def length(water: WaterLayer, source: Array, receiver: Array) -> Array:
            middle = (source + receiver) / 2
            return 2 * np.minimum(*(water.rays(end, middle, steps=1).length for end in (source, receiver)))

        return self._times(survey, length)

    def _times(self, survey: Survey, length: Callable[["WaterLayer", Array, Array], Array]) -> Array:
        """The time that sound takes over each trace's `length(water, source, receiver)`, a batch at a time."""
        parts = (slice(first, first + BATCH) for first in range(0, len(survey), BATCH))
        lengths = [length(self.at(part), survey.source[part], survey.receiver[part]) for part in parts]
        return (np.concatenate(lengths) / self.velocity).astype(np.float32)

    def reflection(self, incidence: Array) -> Array:
        """Rayleigh's coefficient against sine squared of the angle; complex beyond critical."""
        below = np.conj(np.sqrt(1 - self.velocity_ratio**2 * incidence + 0j))
        return rayleigh(self.reflectivity, np.sqrt(np.maximum(1 - incidence, 1e-6)), below)

    def colour(self, fourier: Fourier) -> Array:
        """The factor on R at each frequency."""
        delays, parts = np.array([(0.0, 1.0), *self.layering]).T
        return parts.astype(np.complex64) @ fourier.delays(delays)

    def reach(self) -> float:
        """The distance in metres beyond which the Green's function is zero."""
        return 2 * max(float(self.seabed.values.max()), SHALLOWEST) * float(np.tan(np.radians(STEEPEST)))

    def vertical(self, points: Array, fourier: Fourier) -> Array:
        """-R exp(-i omega 2 h / v) at each point: (points, frequencies)."""
        strength = -self.reflectivity_at(points)[..., None].astype(np.float32)
        return strength * self.colour(fourier) * fourier.delays(2 * self.depth(points) / self.velocity)


def _dot(first: Array, second: Array) -> Array:
    """Of vectors (..., 2). NumPy's sum is many times slower along so short an axis."""
    return first[..., 0] * second[..., 0] + first[..., 1] * second[..., 1]
