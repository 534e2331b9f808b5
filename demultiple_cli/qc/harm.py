"""Harm to primaries where no answer exists: reflections that are picked in the data, or planted in them."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.earth.velocity import Velocity, VelocityField
from demultiple_cli.earth.velocity_analysis import VelocitySpectrum, picked_velocities
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.gathers.cmp import midpoints_of
from demultiple_cli.kernels.nmo import STRETCH
from demultiple_cli.parameters.display import Display
from demultiple_cli.qc.comparison import Comparison
from demultiple_cli.qc.measures import Curve
from demultiple_cli.qc.stack import Stacker
from demultiple_cli.qc.view import View
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

# All of these were set by trial.
GATHERS = 9  # in which velocities and primaries are picked
APART = 1.5  # periods of moveout by which a primary must differ from the fastest possible multiple
FEWEST_PICKS = 3  # in a gather
FIRST_PLANT, PLANT_STEP, LAST_PLANT = 0.45, 0.17, 0.9  # of the record's length
EARLIEST_PLANT = 2.15  # water times: just below the first multiple
PLANTED_STRENGTH = 1.5  # times the data's rms amplitude at that time
LEVEL_TRACES, LEVEL_PERIODS, LEVEL_QUANTILE = 200, 8, 0.7  # that amplitude: traces, periods to each side, quantile
FAINTEST_PLANT = 1e-3  # of the whole trace's rms amplitude, for times at which the data are silent
STACK_MUTE = 0.9  # offset over velocity * time, at about which the stack is muted
FASTER = 1.1  # than picked velocities, which may have followed multiples


def primaries_kept(comparison: Comparison) -> Curve | None:
    """The stack after over the stack before, at the events among the multiples that are too fast to be one.

    A surface multiple at time t has spent at least the water time w in the water, so its rms velocity is at most
    sqrt((v(t - w)**2 (t - w) + water velocity**2 w) / t), where v is the fastest seen so far. Without water,
    the first reflection takes the water bottom's place. None if too few events are that fast.
    """
    gathers = [] if comparison.nmo_applied else spread_over(comparison.cmps, GATHERS)
    found = [_kept_in(comparison, traces) for traces in gathers]
    if max(map(len, found), default=0) < FEWEST_PICKS:
        return None
    values = np.array([np.median(own) if len(own) >= FEWEST_PICKS else np.nan for own in found])
    return Curve("CMP gather picked", np.arange(len(found)) + 1, values)


def _kept_in(comparison: Comparison, traces: Array) -> list[float]:
    spectrum = VelocitySpectrum.of(
        comparison.from_time_zero(comparison.before), comparison.survey, traces, comparison.period
    )
    if (picks := spectrum.picks()) is None:
        return []
    times, speeds = np.array(picks.times), np.array(picks.speeds)
    water = comparison.water_time(traces) or times[0]
    earlier = np.maximum(times - water, 0)
    above = np.maximum(picks(earlier), spectrum.fastest_until(earlier + comparison.period, water))
    fastest = np.sqrt((above**2 * earlier + picks(np.array(water)) ** 2 * water) / (earlier + water))
    far = np.minimum(comparison.survey.offset[traces].max(), STACK_MUTE * speeds * times)
    too_fast = np.hypot(times, far / fastest) - np.hypot(times, far / speeds) > APART * comparison.period
    among_multiples = times > 2 * water - comparison.period
    wanted = too_fast & among_multiples if comparison.depth is not None else too_fast | ~among_multiples
    stacker = Stacker(View.of(comparison, {"": comparison.after}, Display()), VelocityField.uniform(picks))
    before, after = stacker.stacked(traces, comparison.time_axis)
    windows = (np.abs(comparison.time_axis - time) <= comparison.period for time in times[wanted])
    return [float(before[own] @ after[own] / (before[own] @ before[own])) for own in windows if before[own].any()]


def planted_kept(comparison: Comparison, plant: "Plant", traces: Array, result: Array) -> float | None:
    """The amplitude of the `plant` in a `result` for these traces, over and above the result without it."""
    gain = comparison.gain(comparison.times(traces))
    planted, kept = plant.read(traces) * gain, (result - comparison.after.read(traces)) * gain
    return float(np.vdot(planted, kept) / np.vdot(planted, planted)) if planted.any() else None


def _planting_times(comparison: Comparison) -> Array:
    """Up to three, among the multiples. They are a third of the water time out of step, so that none is where a
    run expects the multiple of another.
    """
    start, length = comparison.time_axis[0], np.ptp(comparison.time_axis)
    water, step = comparison.water_time(np.flatnonzero(comparison.survey.live)), PLANT_STEP * length
    if water:
        step = water * (np.floor(step / water) + 1 / 3)
    last = start + LAST_PLANT * length
    first = max(start + FIRST_PLANT * length, EARLIEST_PLANT * water)
    times = min(first, last - PLANT_STEP * length) + step * np.arange(3)
    return times[times <= last]


@dataclass(frozen=True)
class Plant:
    """Traces that hold only the planted reflections: Ricker wavelets on the primaries' hyperbolas.

    They depend on the data before the run alone, so that they can be made again when the run is judged.
    """

    survey: Survey
    offset: Array
    period: float
    times: Array  # at zero offset
    amplitudes: Array
    velocity: VelocityField

    @classmethod
    def of(cls, comparison: Comparison, velocity: VelocityField | None) -> "Plant":
        survey, period, axis = comparison.survey, comparison.period, comparison.time_axis
        times = _planting_times(comparison.with_water_bottom({}, {}))
        if velocity is None:
            picks = picked_velocities(comparison.before, survey, spread_over(comparison.cmps, GATHERS), period)
            speeds = picks.typical()(times) if picks else comparison.water_velocity * np.ones(len(times))
            velocity = VelocityField.uniform(Velocity(tuple(times), tuple(FASTER * speeds)))
        samples = comparison.before.read(survey.sample(LEVEL_TRACES)).astype(float)
        windows = [np.abs(axis - time) < LEVEL_PERIODS * period for time in times]
        levels = [np.sqrt(np.mean(samples[:, window] ** 2, axis=1)) for window in windows]
        usual = np.quantile(levels, LEVEL_QUANTILE, axis=1)
        amplitudes = np.maximum(PLANTED_STRENGTH * usual, FAINTEST_PLANT * np.median(samples.std(1)))
        return cls(survey, comparison.offset, period=period, times=times, amplitudes=amplitudes, velocity=velocity)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.survey), self.survey.length

    def read(self, indices: Array) -> Array:
        survey = self.survey
        midpoints = midpoints_of(survey, indices)
        speeds = np.array([self.velocity.at(point, self.times) for point in midpoints]).reshape(-1, len(self.times))
        arrivals = np.hypot(self.times, self.offset[indices, None] / speeds)
        amplitudes = self.amplitudes * (arrivals < STRETCH * self.times) * survey.live[indices, None]
        samples = np.zeros((len(indices), survey.length), np.float32)
        for arrival, amplitude in zip(arrivals.T, amplitudes.T, strict=True):
            phase = (np.pi / self.period * (survey.times + (survey.delay[indices] - arrival)[:, None])) ** 2
            samples += amplitude[:, None] * (1 - 2 * phase) * np.exp(-phase) * (phase < 16)
        return samples
