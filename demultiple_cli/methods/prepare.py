"""From the data as recorded to the conditioned copy that predicts. It is fitted once, for all the steps of a run.

Here is what `prepare_sea`, `prepare_section` and `prepare_land` share.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.conditioning.bubble import Bubble, BubbleTrain
from demultiple_cli.conditioning.findings import report_findings
from demultiple_cli.conditioning.gain import TimeGain, time_gain
from demultiple_cli.conditioning.processed import require_waves
from demultiple_cli.estimates.entries import DEFAULT, GIVEN, Section
from demultiple_cli.estimates.obeying import overruled
from demultiple_cli.methods.arrivals import Arrivals
from demultiple_cli.methods.depth import Depth, depth_entries, starting_depth
from demultiple_cli.methods.setup import Setup, require_in_the_band
from demultiple_cli.methods.step import Given, Run
from demultiple_cli.parameters.kinds import require
from demultiple_cli.parameters.prediction import Prediction
from demultiple_cli.survey.bandwidth import Bandwidth
from demultiple_cli.traces import Traces

NOTABLE_DELAY = 1.25  # periods: no minimum-phase wavelet peaks later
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


def with_water(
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


def conditioning_entries(run: Run, setup: Setup) -> Section:
    """With those of the skipped parts settled. Data that hold envelopes are refused."""
    found = run.section("conditioning")
    require_waves(setup.data, setup.survey, found)
    for name, none in (SKIPPED[part] for part in setup.settings.skipped if part in SKIPPED):
        if found.origin(name) != GIVEN:
            found.put(name, none, DEFAULT)
    return found


def without_gain(run: Run, setup: Setup, power: float, first: Callable[[], float], findings: dict[str, str]) -> Setup:
    """`first()` is the time at which the gain is taken to be one."""
    if not power:
        return setup
    found = run.section("conditioning")
    time = found.settle("gain_time", lambda: max(first(), setup.period))
    setup = setup.corrected(TimeGain(time_gain(setup.survey, power, time)), run.runner)
    findings["gain"] = f"a gain of time to the power {power:g}"
    band = found.settle("band_without_gain", lambda: asdict(Bandwidth.of(setup.data, setup.survey)))
    return replace(setup, band=Bandwidth(**band))


def without_bubble(run: Run, setup: Setup, bubble: Bubble | None, findings: dict[str, str]) -> Setup:
    if not bubble:
        return setup
    findings["bubble"] = f"a bubble every {1000 * bubble.period:.3g} ms"
    return setup.corrected(BubbleTrain(bubble, setup.survey.interval), run.runner)


def from_the_peak(setup: Setup, delay: float, findings: dict[str, str]) -> Setup:
    if abs(delay) > NOTABLE_DELAY * setup.period:
        findings["delay"] = f"a system delay of {1000 * delay:.3g} ms to the wavelet's peak"
    return setup.from_the_peak(delay)
