"""A copy of seabed data without spikes, bursts and swell, which a transform would spread over the whole gather."""

from collections.abc import Collection, Sequence

import numpy as np

from demultiple_cli.conditioning.blemishes import Cables
from demultiple_cli.conditioning.findings import Inspector, report_findings
from demultiple_cli.conditioning.noise import MATTERS, SAMPLED_GATHERS, SAMPLED_TRACES, NoiseFilter
from demultiple_cli.estimates.entries import Section
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.gathers.components import Recording
from demultiple_cli.gathers.sides import alike_in_turn
from demultiple_cli.messages import gate
from demultiple_cli.methods.step import Run
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array, Traces
from demultiple_cli.wavefield.plane_waves import FASTEST


def mended(
    recording: Recording, gathers: Sequence[Array], skipped: Collection[str], period: float, run: Run, found: Section
) -> Traces:
    """Strengths are left alone: the direct wave peaks so sharply at zero offset that near shots look strong."""
    survey, skipped = recording.survey, {"bursts", "swell"} if "all" in skipped else skipped
    live = (rows[survey.live[rows]] for rows in gathers)
    sensors = [rows[own] for rows in live for own in groups(recording.component[rows])]
    if not sensors:
        return recording.traces
    places = (survey.source - survey.receiver) @ np.array([1, 1j])
    sensors = [rows[own] for rows in sensors for own in alike_in_turn(places[rows])]

    def has_swell() -> bool:
        """Slow waves along the seabed look like swell, but only swell is there before the first arrival."""
        early = max(_early_share(recording, rows[:SAMPLED_TRACES]) for rows in spread_over(sensors, SAMPLED_GATHERS))
        if not gate("swell", "share_before_the_first_arrival", early, MATTERS / 2):
            return False
        return (
            NoiseFilter(period / survey.interval).suited_to(recording.traces, survey.offset, sensors, Section()).swell
        )

    if "swell" not in skipped:
        found.settle("swell", has_swell, guess=False)
    cables = Cables(traces=sensors, line=np.arange(len(sensors)), channel=np.arange(len(survey)))
    inspector = Inspector(recording.traces, survey, cables, found, run.names, run.runner)
    blemishes = inspector.blemishes(period / survey.interval, {*skipped, "channels", "shots"})
    report_findings(survey.name, inspector.findings)
    return blemishes.removed(recording.traces, run.runner)


def _early_share(recording: Recording, traces: Array) -> float:
    """The power before anything can have arrived, over that of the whole record after a gain that grows with time.

    One if no such time was recorded.
    """
    survey = recording.survey.take(traces)
    power, gain = np.square(recording.traces.read(traces), dtype=float), survey.times.astype(float) ** 2
    early = (survey.times + survey.delay[:, None] < survey.offset[:, None] / FASTEST) & (power > 0)
    return float(power[early].mean() * gain.sum() / (power @ gain).mean()) if early.any() else 1.0
