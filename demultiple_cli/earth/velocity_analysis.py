"""Velocity spectra of CMP gathers: picking them, and telling whether the gathers already carry NMO."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from demultiple_cli.earth.velocity import Velocity, VelocityField
from demultiple_cli.gathers.cmp import midpoints_of
from demultiple_cli.kernels.semblance import rising_path, semblance
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

SLOWEST, FASTEST = 1400.0, 6000.0  # m/s: a little below water, and crystalline rock
ORDINARY = 3000.0  # m/s: no first reflection is faster
TRIALS = 90  # velocities: steps of about 0.6 % near the water's
MOST_TRACES = 60  # of a gather: more hardly sharpen a peak
QUIETEST = 1e-4  # of a usual trace's loudest window: silence is not amplified further
PLAINLY_FLAT = 1.5  # times the semblance at any ordinary velocity
WINDOW, BALANCE = 1.5, 10.0  # periods over which semblance is measured, and traces are evened out
COHERENT = 0.25  # semblance of an event worth picking
RELUCTANCE = 0.3  # the squared semblance that a pick must gain to cross the whole range of velocities
ONLY_PRIMARIES = 20.0  # times the weight of later events for those that come before any multiple can
DEEP = 10.0  # periods of water, from which an event and its multiple are separate peaks
SAME_VELOCITY = 1.03  # the ratio within which a peak is the multiple that was expected
FASTEST_LAYER = 7000.0  # m/s, which no interval velocity between two picks may exceed


@dataclass(frozen=True)
class VelocitySpectrum:
    values: Array  # (velocities, times): semblance
    speeds: Array  # rising
    times: Array  # at zero offset, in seconds
    period: float

    @classmethod
    def of(
        cls, data: Traces, survey: Survey, traces: Array, period: float, speeds: Array | None = None
    ) -> "VelocitySpectrum":
        """Of one gather. By default the velocities are evenly spaced in moveout."""
        speeds = np.linspace(SLOWEST**-2, FASTEST**-2, TRIALS) ** -0.5 if speeds is None else speeds
        traces = traces[survey.delay[traces] == survey.delay[traces[0]]]
        traces = traces[:: -(-len(traces) // MOST_TRACES)]
        gather, cycle = data.read(traces).astype(float), period / survey.interval
        times = float(survey.delay[traces[0]]) + survey.interval * np.arange(survey.length)
        # Without the drift of swell, and evened out so that neither a spike nor the near traces decide.
        gather = (gather - smoothed(gather, round(2 * cycle))) * (gather != 0)
        power = smoothed(gather**2, round(BALANCE * cycle)).clip(0)
        gather /= np.sqrt(power + QUIETEST * np.median(power.max(1)) + 1e-300)
        slowness = 1 / (speeds * survey.interval)
        values = semblance(gather, survey.offset[traces], times / survey.interval, slowness, round(WINDOW * cycle))
        return cls(values, speeds, times, period)

    def picks(self) -> Velocity | None:
        """The coherent peaks on the best path whose velocity never falls, so that it cannot return to the multiples.

        Where it errs, it errs on the slow side. None if nothing is coherent.
        """
        first = float(self.times[np.argmax(self.values.max(0) > 2 * COHERENT)])
        picks = self._picks_of(self.values, first)
        if picks is None or first < DEEP * self.period:
            return picks
        return self._picks_of(self.values * ~self._multiples_of(picks, first + WINDOW * self.period), first) or picks

    def _multiples_of(self, picks: Velocity, water: float) -> Array:
        """True where a picked event would be after one more trip through the water, and at all slower velocities."""
        times, speeds = np.array(picks.times), np.array(picks.speeds)
        slowed = np.sqrt((speeds**2 * times + speeds[0] ** 2 * water) / (times + water))
        near = np.abs(self.times - (times + water)[:, None]) < 2 * WINDOW * self.period
        return self.speeds[:, None] <= SAME_VELOCITY * (near * slowed[:, None]).max(0)

    def _picks_of(self, values: Array, first: float) -> Velocity | None:
        step = max(round(self.period / (self.times[1] - self.times[0]) / 2), 1)
        values, times = values[:, ::step], self.times[::step]
        trust = np.where(times < 2 * first - WINDOW * self.period, 1, 1 / ONLY_PRIMARIES)
        path = rising_path(trust * values**2, RELUCTANCE / ONLY_PRIMARIES / len(self.speeds))
        along = np.pad(values[path, np.arange(len(path))], 1)
        peaks = (along[1:-1] > along[:-2]) & (along[1:-1] >= along[2:]) & (along[1:-1] > COHERENT) & (times > 0)
        rows: list[tuple[float, float]] = []
        for time, speed in zip(times[peaks], self.speeds[path[peaks]], strict=True):
            if not rows or _interval_velocity(rows[-1], (time, speed)) < FASTEST_LAYER:
                rows.append((time, speed))
        return Velocity.from_rows(np.array(rows), "the picks") if rows else None

    def fastest_until(self, times: Array, first: float) -> Array:
        """The highest velocity of any peak between the time `first` and each of `times`, picked or not."""
        inner = self.values[1:-1]
        peaks = (inner > self.values[:-2]) & (inner >= self.values[2:]) & (inner > COHERENT) & (self.times > first)
        return np.interp(times, self.times, np.maximum.accumulate((peaks * self.speeds[1:-1, None]).max(0)))


def _interval_velocity(upper: tuple[float, float], lower: tuple[float, float]) -> float:
    """By Dix's equation, from two picks of (time, rms velocity)."""
    return float(np.sqrt((lower[1] ** 2 * lower[0] - upper[1] ** 2 * upper[0]) / (lower[0] - upper[0])))


def picked_velocities(data: Traces, survey: Survey, gathers: Sequence[Array], period: float) -> VelocityField | None:
    """A function at each of the gathers that has coherent events."""
    # Without coordinates there is just one place.
    places = {tuple(midpoints_of(survey, own).mean(0).round(3)): own for own in gathers}
    picks = {place: VelocitySpectrum.of(data, survey, own, period).picks() for place, own in places.items()}
    rows = [(*place, *pick) for place, own in picks.items() if own for pick in zip(own.times, own.speeds, strict=True)]
    return VelocityField.from_rows(np.array(rows), "the picks") if rows else None


def carries_nmo(data: Traces, survey: Survey, gathers: Sequence[Array], period: float) -> bool:
    """Whether the first coherent events are flat, at offsets where any reflection would have bent."""
    speeds = np.append(np.linspace(SLOWEST**-2, FASTEST**-2, TRIALS // 4) ** -0.5, np.inf)
    votes = []
    for traces in gathers:
        values = VelocitySpectrum.of(data, survey, traces, period, speeds).values
        coherent = np.flatnonzero(values.max(0) > 2 * COHERENT)
        first = values[:, coherent[: len(coherent) // 3 + 1]]
        votes += list((first[-1] >= first.max(0)) & (first[-1] > PLAINLY_FLAT * first[speeds <= ORDINARY].max(0)))
    return bool(2 * sum(votes) > len(votes))
