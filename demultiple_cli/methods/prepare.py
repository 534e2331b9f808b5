"""From the data as recorded to the conditioned copy that predicts. It is fitted once, for all the steps of a run."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.conditioning.blemishes import Cables
from demultiple_cli.conditioning.bubble import Bubble, BubbleTrain
from demultiple_cli.conditioning.datum import Datum
from demultiple_cli.conditioning.findings import report_findings
from demultiple_cli.conditioning.gain import TimeGain, time_gain
from demultiple_cli.conditioning.guns import GunResiduals, gun_residuals, if_by_chance, is_scatter
from demultiple_cli.conditioning.processed import require_waves
from demultiple_cli.conditioning.statics_sign import statics_scale
from demultiple_cli.doubts import DOUBT
from demultiple_cli.estimates.entries import DEFAULT, GIVEN, Section, Taken
from demultiple_cli.estimates.obeying import overruled
from demultiple_cli.messages import either, log
from demultiple_cli.methods.arrivals import Arrivals, gain_at_sea, gain_of_a_section, gain_on_land
from demultiple_cli.methods.depth import Depth, depth_entries, starting_depth
from demultiple_cli.methods.mending import cables_of, with_sound_pings, without_blemishes, without_waves
from demultiple_cli.methods.near_surface import (
    first_strong_event,
    quietened,
    reflection_period,
    with_velocity,
    without_common_delay,
)
from demultiple_cli.methods.pings import Pings
from demultiple_cli.methods.setup import Advance, Setup, require_in_the_band
from demultiple_cli.methods.shooting import Shooting
from demultiple_cli.methods.step import Given, Run
from demultiple_cli.parameters.kinds import require
from demultiple_cli.parameters.prediction import Prediction
from demultiple_cli.survey.bandwidth import Bandwidth
from demultiple_cli.traces import Array, Traces

NOTABLE_DELAY = 1.25  # periods: no minimum-phase wavelet peaks later
SOONEST_ON_LAND = 4.0  # periods: an earlier reflection is lost among the first breaks
FASTEST_ON_LAND = 4000.0  # m/s above a multiple generator
SKIPPED = {  # the entry of each of these parts of the conditioning, and its value if the part is skipped
    "delay": ("system_delay", 0.0),
    "gain": ("gain_power", 0.0),
    "bubble": ("bubble", False),
    "direct-wave": ("direct_wave", False),
}


def take_notes(run: Run, notes: Mapping[str, Any]) -> None:
    """Use what an earlier command found: it saw the multiples that tell the water, the delay and the gain."""
    run.section("water").note(notes, "water_depth", "bottom_from", "water_velocity", "reflectivity", "seabed_velocity")
    run.section("conditioning").note(notes, "system_delay", "gain_power")


def prediction_settings(run: Run, step: str, given: Given) -> Prediction:
    """As `Run.settings`. A water velocity in the estimates binds a fit even if it was not given."""
    given, water = dict(given), run.section("water")
    if (depth := given.pop("water_depth", None)) is not None:
        require("water_depth", Prediction.parameters()["water_depth"].kind, depth)
        overruled(run.ledger, "water", depth_entries(depth, water))
    settings = run.settings(Prediction, step, given)
    require_in_the_band(settings.max_frequency, run.survey)
    source = run.section("survey").get("source")
    return replace(settings, water_velocity=water.get("water_velocity"), source=source)


@dataclass(frozen=True)
class Prepared:
    recorded: Traces  # what the copy was made from
    setup: Setup
    findings: dict[str, str]  # in words, by kind
    start: Callable[[], Depth] | None = None  # at sea: the water depth before any fit. Calling it may pick the data
    signature: Signature | None = None  # if it is known; its times count from the shot
    quiet: Traces | None = None  # the recorded data without their ground roll, to match a model to

    def for_step(self, run: Run, step: str, given: Given, data: Traces) -> Setup:
        """With the step's settings, and the same corrections on its own data."""
        setup = replace(self.setup, settings=prediction_settings(run, step, given))
        if data is not self.recorded:
            for correction in setup.corrections:
                data = correction.removed(data, run.runner)
            setup = replace(setup, data=data)
        return setup


def at_sea(run: Run, recorded: Traces, setup: Setup) -> Prepared:
    """`setup` is that of the `recorded` data. They are picked only if an entry that needs the picks is missing."""
    found = _section(run, setup)
    if setup.layout.geometry.is_section:
        return _in_a_section(run, recorded, setup)
    findings: dict[str, str] = {}
    cables = cables_of(setup.layout, towed=True)
    setup = without_waves(run, setup, cables, findings)
    mended, cables, more = without_blemishes(run, setup, cables, setup.water_velocity, towed=True)
    findings |= more
    as_gained = cache(lambda: Arrivals.of(mended))
    power = found.settle(
        "gain_power", lambda: 0.0 if findings.keys() & {"agc", "noise"} else gain_at_sea(mended, as_gained())
    )
    ungained = _without_gain(run, mended, power, lambda: as_gained().gain_time(mended), findings)
    arrivals = cache(lambda: (Arrivals.of(ungained) if power else as_gained()).unless_muted(ungained))
    evened = _with_even_guns(run, ungained, cables, arrivals)
    shooting = Shooting(found, evened, arrivals)
    setup = evened.corrected(shooting.direct_wave, run.runner) if shooting.direct_wave else evened
    setup = pulsed = _without_bubble(run, setup, shooting.bubble, findings)
    if wave := shooting.direct_wave:
        as_recorded, expected = arrivals, wave.signature.reflection_time
        arrivals = cache(lambda: Arrivals.of(pulsed, with_direct=False, expected=expected).or_else(as_recorded()))
    surface = shooting.surface(lambda: arrivals().delay)
    setup = replace(setup, surface=surface)
    setup = _from_the_peak(setup, found.settle("system_delay", lambda: arrivals().system_delay(pulsed)), findings)
    prepared = _with_water(run, recorded, setup, pulsed, arrivals, findings)
    setup = shooting.levelled(setup.with_whole_spreads(run.runner), run.runner)
    return replace(prepared, setup=setup, signature=surface.signature if surface else None)


def _in_a_section(run: Run, recorded: Traces, setup: Setup) -> Prepared:
    """Moved to the sea surface and to zero offset, if the multiples show that it was recorded otherwise."""
    found, pings = run.section("conditioning"), Pings(run, setup)
    seabed, datum = pings.seabed, pings.datum
    sound, findings = with_sound_pings(run, setup, seabed, pings.heave)

    def moved_to(datum: Datum | None) -> tuple[Setup, Callable[[], Arrivals]]:
        if not datum:
            return sound, cache(lambda: Arrivals.of_a_section(sound, seabed, pings.search.bear_out))
        moved = replace(sound.corrected(datum, run.runner), settings=replace(sound.settings, system_delay=0.0))
        times = datum.datum_time(seabed[:, None] / sound.survey.interval, np.arange(len(seabed)))[:, 0]
        return moved, cache(lambda: Arrivals.of_a_section(moved, sound.survey.interval * times, None))

    # Where the pings lie still, the sum itself follows the dip, of deeper events too. The gain's quick fit does not.
    still = datum and datum.turn.any() and datum.is_uniform(sound.period / sound.survey.interval)
    gained, arrivals = moved_to(replace(datum, turn=0 * datum.turn) if datum and still else datum)

    def gain() -> float:
        level, picked = moved_to(datum) if still else (gained, arrivals)
        return gain_of_a_section(level, picked())

    power = found.settle("gain_power", lambda: 0.0 if findings.keys() & {"agc", "noise"} else gain())
    setup = _without_gain(run, gained, power, lambda: arrivals().first_time, findings)
    shooting = Shooting(found, setup, arrivals)
    setup = _without_bubble(run, setup, shooting.bubble, findings)
    surface = shooting.surface(lambda: arrivals().delay)
    setup = replace(setup, surface=surface)
    if not datum:
        setup = _from_the_peak(setup, found.settle("system_delay", lambda: arrivals().system_delay(gained)), findings)
    prepared = _with_water(run, recorded, setup, gained, arrivals, pings.findings | findings)
    return replace(prepared, signature=surface.signature if surface else None)


def _with_water(
    run: Run,
    recorded: Traces,
    setup: Setup,
    picked: Setup,
    arrivals: Callable[[], Arrivals],
    findings: dict[str, str],
) -> Prepared:
    """The `arrivals` are those of the data as they were `picked`."""
    water = run.section("water")
    start = cache(
        lambda: starting_depth(
            water, picked.mapped, picked.layout, arrivals().depth, arrivals().picks, arrivals().delay
        )
    )
    water.settle("confirmed", lambda: start().confirmed)
    report_findings(setup.survey.name, findings)
    return Prepared(recorded, setup, findings, start)


def on_land(run: Run, recorded: Traces, setup: Setup, statics: Array) -> Prepared:
    """Also moved to the datum: `statics` is each trace's two-way delay in seconds."""
    found = _section(run, setup)
    findings: dict[str, str] = {}
    period = reflection_period(setup)
    if statics.any():
        _check_sign(setup, statics, period)
        setup = setup.corrected(Advance(statics / setup.survey.interval, (setup.survey.length,) * 2), run.runner)
    setup = without_common_delay(run, with_velocity(run, setup, period), period)
    cables = cables_of(setup.layout, towed=False)
    setup = quietened(run, setup, period, cables.channel, findings)
    quiet = setup.as_recorded(setup.data, run.runner) if "ground_roll" in findings else None
    mended, _, more = without_blemishes(run, setup, cables, FASTEST_ON_LAND, towed=False)
    findings |= more
    first = SOONEST_ON_LAND * mended.period
    # The decay is measured from that event on, as at sea: the quiet above it would pass for growth.
    power = found.settle("gain_power", lambda: gain_on_land(mended, first_strong_event(mended, first)))
    setup = _without_gain(run, mended, power, lambda: first, findings)
    setup = _from_the_peak(setup, found.settle("system_delay", lambda: Taken(0.0, DEFAULT)), findings)
    report_findings(setup.survey.name, findings)
    return Prepared(recorded, setup, findings, quiet=quiet)


def _section(run: Run, setup: Setup) -> Section:
    found = run.section("conditioning")
    require_waves(setup.data, setup.survey, found)
    for name, none in (SKIPPED[part] for part in setup.settings.skipped if part in SKIPPED):
        if found.origin(name) != GIVEN:
            found.put(name, none, DEFAULT)
    return found


def _check_sign(setup: Setup, statics: Array, period: float) -> None:
    if setup.layout.geometry.is_section:
        return
    if statics_scale(setup.data, setup.survey, setup.layout.spreads.traces, statics, period) == -1:
        remedy = either(
            "try the other --statics-sign", "source_delays and receiver_delays are minus the static corrections"
        )
        text = "%s: its statics make the events rougher, so their sign looks wrong: %s"
        log.warning(text, setup.survey.name, remedy, extra=DOUBT)


def _without_gain(run: Run, setup: Setup, power: float, first: Callable[[], float], findings: dict[str, str]) -> Setup:
    """`first()` is the time at which the gain is taken to be one."""
    if not power:
        return setup
    found = run.section("conditioning")
    time = found.settle("gain_time", lambda: max(first(), setup.period))
    setup = setup.corrected(TimeGain(time_gain(setup.survey, power, time)), run.runner)
    findings["gain"] = f"a gain of time to the power {power:g}"
    band = found.settle("band_without_gain", lambda: asdict(Bandwidth.of(setup.data, setup.survey)))
    return replace(setup, band=Bandwidth(**band))


def _with_even_guns(run: Run, setup: Setup, cables: Cables, arrivals: Callable[[], Arrivals]) -> Setup:
    found = run.section("conditioning")
    applied = [found.get(name) for name in ("shot_strengths", "firing_times")]

    def fit() -> dict[str, Array] | bool:
        if not (direct := arrivals().direct):
            return False
        lines = [[cables.traces[number] for number in numbers] for numbers in cables.lines()]
        residuals = gun_residuals(setup.data, setup.survey, lines, direct, arrivals().bottom, setup.period)

        def believed(residual: Array, terms: Any) -> Array:
            total = residual + (run.names.of_the_part(terms["each"]) if terms else 0)
            whole = residual.any() and is_scatter(total, lines)
            return residual.astype(np.float32) if whole else if_by_chance(residual, terms["spread"] if terms else 0.0)

        level, lag = map(run.names.of_the_input, map(believed, residuals, applied))
        return {"strengths": level, "times": lag} if level.any() or lag.any() else False

    if not any(applied) or not (entry := found.settle("gun_residuals", fit)):
        return setup
    terms = (run.names.of_the_part(entry[name]) for name in ("strengths", "times"))
    return setup.corrected(GunResiduals(cables.traces, *terms), run.runner)


def _without_bubble(run: Run, setup: Setup, bubble: Bubble | None, findings: dict[str, str]) -> Setup:
    if not bubble:
        return setup
    findings["bubble"] = f"a bubble every {1000 * bubble.period:.3g} ms"
    return setup.corrected(BubbleTrain(bubble, setup.survey.interval), run.runner)


def _from_the_peak(setup: Setup, delay: float, findings: dict[str, str]) -> Setup:
    if abs(delay) > NOTABLE_DELAY * setup.period:
        findings["delay"] = f"a system delay of {1000 * delay:.3g} ms to the wavelet's peak"
    return setup.from_the_peak(delay)
