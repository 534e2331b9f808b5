"""The seabed's reflection and its own multiples, modelled where no offset was recorded.

In shallow water these events cross the near-offset gap at steep angles, where moveout rebuilds them worst, and they
are the strongest in it. But their rays are known, so only their wavelet has to come from the data.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

ORDERS = 4  # higher ones cross the gap at angles small enough for moveout
DAMPING = 1e-3  # of the wavelets' fit, whose taps outside the band are otherwise free
LONGEST_DIRECT = 3.2  # periods: a longer direct wavelet would overlap the reflection, and take from it
END_MARGIN = 2.7  # periods after the last modelled event, for the ringing of the band's edge
NEAREST = 0.005  # of the farthest fitted offset: no trace counts as nearer, or the direct wave would be infinite
TRUSTED, FADED = 1.2, 2.5  # times the farthest fitted offset: between them a modelled event fades


@dataclass(frozen=True)
class BottomReflection:
    """sum over orders n of -(-R)**n exp(-i omega L / v) / L**spreading * (W0 + W1 sin(angle)**2)

    The second wavelet takes up whatever changes with angle: ghosts, arrays, and an error in R.
    """

    water: WaterLayer
    fourier: Fourier
    spreading: float  # 1 for a point source, 1/2 for a line
    farthest: float  # the offset up to which it was fitted
    wavelets: Array  # (3, frequencies): W0, W1 and the direct wave's
    at_stations: tuple["BottomReflection", ...] = ()  # one for each of the water's stations, to be blended instead

    @classmethod
    def fit(
        cls,
        samples: Array,
        survey: Survey,
        water: WaterLayer,
        band: Fourier,
        spreading: float,
        window: tuple[float, float],
        period: float,
    ) -> "BottomReflection":
        """Least squares on near traces, for wavelets that lie within `window` seconds of the ray's time.

        The direct wave gets a third wavelet, so that it does not leak into the other two.
        """
        end = float(water.arrival(survey, ORDERS).max()) + window[1] + END_MARGIN * period
        fourier = replace(band, length=min(round(end / band.interval), survey.length), power=0.0)
        reflection = cls(water, fourier, spreading, float(survey.offset.max()), np.zeros(0))
        direct = reflection._direct(survey.offset)
        basis = np.concatenate([reflection._basis(survey.source, survey.receiver), direct[:, None]], 1).astype(complex)
        size = np.sqrt((np.abs(basis) ** 2).mean((0, 2)))
        size[1] = size[0]
        basis /= size[:, None]
        gram = np.einsum("taf,tbf->abf", basis.conj(), basis)
        match = np.einsum("taf,tf->af", basis.conj(), fourier.forward(samples[:, : fourier.length]))
        lags = [
            np.arange(window[0], last, band.interval)
            for last in (window[1], window[1], min(window[1], LONGEST_DIRECT * period))
        ]
        shifts = [np.exp(-2j * np.pi * np.outer(lag, fourier.frequency)) for lag in lags]
        normal = np.block([[((shifts[a].conj() * gram[a, b]) @ shifts[b].T).real for b in range(3)] for a in range(3)])
        normal += DAMPING * normal[0, 0] * np.eye(len(normal))
        taps = np.linalg.solve(normal, np.concatenate([(shifts[a].conj() @ match[a]).real for a in range(3)]))
        parts = zip(np.split(taps, [len(lags[0]), 2 * len(lags[0])]), shifts, size, strict=True)
        return replace(
            reflection, wavelets=np.array([part @ shift / scale for part, shift, scale in parts], np.complex64)
        )

    def at(self, traces: Array | int) -> "BottomReflection":
        return replace(self, water=self.water.at(traces), at_stations=tuple(one.at(traces) for one in self.at_stations))

    def samples(self, source: Array, receiver: Array, length: int) -> Array:
        """(traces, length) for sources and receivers (traces, 2)."""
        early = self._events(source, receiver, ORDERS)
        return np.pad(early[:, :length], ((0, 0), (0, max(length - early.shape[1], 0))))

    def direct(self, source: Array, receiver: Array) -> Array:
        """The direct wave, over its own length."""
        return self.fourier.inverse(self._direct(np.hypot(*(receiver - source).T)) * self.wavelets[2])

    def primary(self, source: Array, receiver: Array) -> Array:
        """The seabed's reflection without its multiples, over its own length."""
        return self._events(source, receiver, 1)

    def _events(self, source: Array, receiver: Array, bounces: int) -> Array:
        if self.at_stations:
            events = np.zeros((len(source), max(one.fourier.length for one in self.at_stations)), np.float32)
            for one, share in zip(
                self.at_stations, self.water.station_shares((source + receiver)[:, 0] / 2), strict=True
            ):
                if len(near := np.flatnonzero(share)):
                    own = one.at(near)._events(source[near], receiver[near], bounces)
                    events[near, : own.shape[1]] += share[near, None] * own
            return events
        basis = self._basis(source, receiver, bounces)
        return self.fourier.inverse(basis[:, 0] * self.wavelets[0] + basis[:, 1] * self.wavelets[1])

    def _direct(self, offset: Array) -> Array:
        """Its ghost makes it fall off one power of distance faster."""
        strength = (self.farthest / np.maximum(offset, NEAREST * self.farthest)) ** (self.spreading + 1)
        return self.fourier.delays(offset / self.water.velocity) * strength[:, None].astype(np.float32)

    def _basis(self, source: Array, receiver: Array, bounces: int = ORDERS) -> Array:
        """(traces, 2, frequencies)"""
        orders = np.arange(1, bounces + 1)
        length, sine_squared = self.water.paths(source, receiver, orders, steps=2)
        time = length / self.water.velocity
        coefficient = self.water.reflection(sine_squared)
        if self.water.reflectivities:
            coefficient *= self.water.reflectivities((source + receiver) / 2) / self.water.reflectivity
        strength = -((-coefficient) ** orders[:, None]) / length**self.spreading
        strength *= time < self.fourier.length * self.fourier.interval
        terms = np.stack([strength, strength * sine_squared]).transpose(2, 0, 1).astype(np.complex64)
        return terms @ (
            self.fourier.delays(time.T)
            * (self.water.colour(self.fourier) ** (orders[:, None] - 1)).astype(np.complex64)
        )


@dataclass(frozen=True)
class Without:
    """Traces less a modelled event that no mute can part from its neighbours. Its model fades beyond its fit."""

    traces: Traces
    event: Callable[[BottomReflection, Array, Array], Array]  # BottomReflection.direct or BottomReflection.primary
    reflection: BottomReflection
    survey: Survey

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape

    def read(self, indices: Array) -> Array:
        samples = self.traces.read(indices)
        fade = ramp(self.survey.offset[indices] / self.reflection.farthest, FADED, TRUSTED)
        if len(near := indices[fade > 0]):
            event = self.event(self.reflection.at(near), self.survey.source[near], self.survey.receiver[near])
            event = event[:, : self.shape[1]]
            samples[fade > 0, : event.shape[1]] -= fade[fade > 0, None] * event
        return samples
