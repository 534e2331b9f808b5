"""The conditioned copy of land data."""

from demultiple_cli.conditioning.findings import report_findings
from demultiple_cli.conditioning.statics_sign import statics_scale
from demultiple_cli.doubts import DOUBT
from demultiple_cli.estimates.entries import DEFAULT, Taken
from demultiple_cli.messages import either, log
from demultiple_cli.methods.arrivals import gain_on_land
from demultiple_cli.methods.mending import cables_of, without_blemishes
from demultiple_cli.methods.near_surface import (
    first_strong_event,
    quietened,
    reflection_period,
    with_velocity,
    without_common_delay,
)
from demultiple_cli.methods.prepare import Prepared, conditioning_entries, from_the_peak, without_gain
from demultiple_cli.methods.setup import Advance, Setup
from demultiple_cli.methods.step import Run
from demultiple_cli.traces import Array, Traces

SOONEST_ON_LAND = 4.0  # periods: an earlier reflection is lost among the first breaks
FASTEST_ON_LAND = 4000.0  # m/s above a multiple generator


def on_land(run: Run, recorded: Traces, setup: Setup, statics: Array) -> Prepared:
    """Also moved to the datum: `statics` is each trace's two-way delay in seconds."""
    found = conditioning_entries(run, setup)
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
    setup = without_gain(run, mended, power, lambda: first, findings)
    setup = from_the_peak(setup, found.settle("system_delay", lambda: Taken(0.0, DEFAULT)), findings)
    report_findings(setup.survey.name, findings)
    return Prepared(recorded, setup, findings, quiet=quiet)


def _check_sign(setup: Setup, statics: Array, period: float) -> None:
    if setup.layout.geometry.is_section:
        return
    if statics_scale(setup.data, setup.survey, setup.layout.spreads.traces, statics, period) == -1:
        remedy = either(
            "try the other --statics-sign", "source_delays and receiver_delays are minus the static corrections"
        )
        text = "%s: its statics make the events rougher, so their sign looks wrong: %s"
        log.warning(text, setup.survey.name, remedy, extra=DOUBT)
