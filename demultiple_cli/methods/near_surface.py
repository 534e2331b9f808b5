"""The conditioning that only land data need: the velocity, the coupling of shots and geophones, and ground roll."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np

from demultiple_cli.conditioning.coupling import Coupling, coupling_spread, couplings
from demultiple_cli.conditioning.ground_roll import GroundRoll
from demultiple_cli.conditioning.pilots import Pilots
from demultiple_cli.earth.velocity import Velocity, VelocityField
from demultiple_cli.earth.velocity_analysis import picked_velocities
from demultiple_cli.estimates.entries import DEFAULT, Taken
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.kernels.nmo import Nmo, resampled
from demultiple_cli.kernels.signals import envelope, rounded, smoothed
from demultiple_cli.messages import flag, gate, log
from demultiple_cli.methods.setup import Advance, Setup
from demultiple_cli.methods.step import Run
from demultiple_cli.parameters.kinds import Table
from demultiple_cli.survey.bandwidth import Bandwidth
from demultiple_cli.survey.midpoint_index import MidpointIndex
from demultiple_cli.traces import Array, Traces

USUAL_VELOCITY = 2000.0  # m/s, of consolidated sediment under the weathering
PICKED_PLACES = 9
FLATTER = 0.005  # the share by which a common delay must raise the semblance
BALANCE = 10.0  # periods over which traces are levelled for a semblance
STRONG = 0.5  # of the strongest event in a stack
FLAT = 0.5  # the likeness of traces at which they hold as much reflection as noise
EVEN = 0.12  # the spread of the couplings' logarithms: less costs little, and errors of statics can mimic it
NOISY = 1.0  # of the reflections' energy: errors of statics can look like less
LEVELLING = 2.0  # periods of the data as recorded, over which they are levelled to find the reflections' period


@dataclass(frozen=True)
class Levelled:
    """With an automatic gain control, after which a short loud noise no longer rules the spectrum."""

    traces: Traces
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape

    def read(self, indices: Array) -> Array:
        samples = self.traces.read(indices).astype(float)
        power = smoothed(samples**2, self.width)
        return (samples / np.sqrt(power + 1e-8 * power.max(1, keepdims=True) + 1e-300)).astype(np.float32)


def reflection_period(setup: Setup) -> float:
    """Ground roll makes the dominant period of the data too long."""
    levelled = Levelled(setup.data, round(LEVELLING * setup.period / setup.survey.interval))
    return min(setup.period, 1 / Bandwidth.of(levelled, setup.survey).dominant)


def with_velocity(run: Run, setup: Setup, period: float) -> Setup:
    """That which was given, or else one function picked on a few gathers of neighbouring midpoints."""

    def picked() -> Table | Taken:
        gathers = [] if setup.layout.geometry.is_section else _full_gathers(setup, period)
        field = picked_velocities(setup.data, setup.survey, gathers, period)
        if not field:
            text = f"no velocity could be picked, so missing traces are moved out at %.0f m/s; give {flag('velocity')}"
            log.warning(text, USUAL_VELOCITY)
            return Taken(USUAL_VELOCITY, DEFAULT)
        velocity = field.typical()
        log.info("picked velocities of %.0f to %.0f m/s", min(velocity.speeds), max(velocity.speeds))
        return Table("the picks", np.column_stack([velocity.times, velocity.speeds]))

    velocity = setup.settings.velocity or run.section("scme").settle("velocity", picked)
    return replace(setup, settings=replace(setup.settings, velocity=velocity))


def first_strong_event(setup: Setup, soonest: float) -> float:
    """Its zero-offset time in a few stacks, in which first breaks and noise cancel. The data must have a velocity."""
    assert setup.settings.velocity
    survey, velocity, times = setup.survey, VelocityField.of(setup.settings.velocity).typical(), []
    for gather in _flattened(setup, velocity):
        strength = envelope(gather.sum(0)) * (survey.times >= soonest)
        peaks = (
            (strength > STRONG * strength.max())
            & (strength >= np.roll(strength, 1))
            & (strength >= np.roll(strength, -1))
        )
        times.append(survey.times[peaks.argmax()])
    return max(rounded(float(np.median(times))), soonest)


def first_reflection(setup: Setup, velocity: Velocity, generator: float) -> float:
    """The earliest time from which the gathers are mostly flat, down to the generator: weak beds make peg-legs too."""
    survey = setup.survey
    stack, whole = np.zeros((2, survey.length))
    for gather in _flattened(setup, velocity):
        fold = np.count_nonzero(gather, axis=0)
        stack, whole = stack + gather.sum(0) ** 2 - np.sum(gather**2, 0), whole + (fold - 1) * np.sum(gather**2, 0)
    width = round(2 * setup.period / survey.interval)
    flat = smoothed(stack, width) > FLAT * smoothed(whole, width)
    noisy = survey.times[~flat & (survey.times < generator)]
    return min(rounded(float(noisy.max(initial=0)) + setup.lead * setup.period), generator)


def _flattened(setup: Setup, velocity: Velocity) -> Iterator[Array]:
    """A few gathers after NMO and its stretch mute."""
    survey = setup.survey
    slowness = 1 / (survey.interval * velocity(survey.times))
    for traces in _full_gathers(setup, setup.period):
        nmo = Nmo.of(survey.offset[traces], survey.delay[traces], np.arange(survey.length), slowness)
        yield (nmo.apply(setup.data.read(traces)) * nmo.usable).astype(float)


def without_common_delay(run: Run, setup: Setup, period: float) -> Setup:
    """For data without their statics, and with a velocity."""
    assert setup.settings.velocity
    velocity, survey = VelocityField.of(setup.settings.velocity).typical(), setup.survey
    delay = run.section("conditioning").settle("common_delay", lambda: _common_delay(setup, velocity, period))
    return setup.corrected(Advance(np.full(len(survey), delay / survey.interval), (survey.length,) * 2), run.runner)


def _common_delay(setup: Setup, velocity: Velocity, period: float) -> float:
    """The two-way delay that all stations share: with it taken out too, the velocity flattens the events best."""
    survey, vertical = setup.survey, np.arange(setup.survey.length)
    delays, slowness = period * np.linspace(-1, 2, 25), 1 / (survey.interval * velocity(survey.times))
    power = np.zeros(len(delays))
    for traces in _full_gathers(setup, period):
        samples = Levelled(setup.data, round(BALANCE * period / survey.interval)).read(traces)
        nmo = Nmo.of(survey.offset[traces], survey.delay[traces], vertical, slowness)
        for number, delay in enumerate(delays):
            moved = resampled(samples, nmo.positions + delay / survey.interval)
            moved *= nmo.usable.all(0)
            power[number] += np.sum(moved.sum(0) ** 2) / (np.sum(moved**2) + 1e-30) / len(traces)
    return float(delays[power.argmax()]) if power.max() > (1 + FLATTER) * power[np.abs(delays).argmin()] else 0.0


def _full_gathers(setup: Setup, period: float) -> list[Array]:
    """The traces of a few squares of midpoint, half a wavelength wide, that have a high fold; by offset."""
    index = MidpointIndex.of(setup.survey, USUAL_VELOCITY * period / 2)
    folds = np.diff(index.starts)
    cells = spread_over(np.flatnonzero(2 * folds > folds.max()).tolist(), PICKED_PLACES)
    gathers = (index.traces[index.starts[cell] : index.starts[cell + 1]] for cell in cells)
    return [traces[np.argsort(setup.survey.offset[traces], kind="stable")] for traces in gathers]


def quietened(run: Run, setup: Setup, period: float, station: Array, findings: dict[str, str]) -> Setup:
    """Without uneven coupling and ground roll, if it has them. `station` numbers the receiver of each trace."""
    found, skipped = run.section("conditioning"), setup.settings.skipped
    if setup.layout.geometry.is_section or not setup.settings.velocity:
        return setup
    pilots = Pilots(setup.survey, VelocityField.of(setup.settings.velocity).typical()(setup.survey.times), period)

    def coupling() -> dict[str, Array | float] | bool:
        if not gate("coupling", "spread", coupling_spread(pilots, setup.data, station, run.runner), EVEN):
            return False
        terms = np.log(couplings(pilots, setup.data, station, run.runner)).astype(np.complex64)
        return {
            "strengths": run.names.of_the_input(terms.real.copy()),
            "phases": run.names.of_the_input(terms.imag.copy()),
        }

    if "coupling" not in skipped and (entry := found.settle("coupling", coupling)):
        strength, phase = (run.names.of_the_part(entry[name]) for name in ("strengths", "phases"))
        setup = setup.corrected(Coupling(np.exp(strength + 1j * phase)), run.runner)
        spreads = f"{strength.std():.0%} in strength and {np.degrees(phase.std()):.0f} degrees in phase"
        findings["coupling"] = f"coupling that differs by {spreads}"
    roll = GroundRoll(pilots)
    if "ground-roll" not in skipped and found.settle(
        "ground_roll", lambda: gate("ground_roll", "over_the_reflections", roll.share(setup.data, run.runner), NOISY)
    ):
        setup, findings["ground_roll"] = setup.corrected(roll, run.runner), "ground roll or other loud noise"
        band = found.settle("band_without_noise", lambda: asdict(Bandwidth.of(setup.data, setup.survey)))
        setup = replace(setup, band=Bandwidth(**band))
    return setup
