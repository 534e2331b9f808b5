"""The copy that predicts, without the faults of single traces, shots and channels."""

from dataclasses import replace
from typing import Any

import numpy as np

from demultiple_cli.conditioning.blemishes import Cables
from demultiple_cli.conditioning.findings import Inspector
from demultiple_cli.conditioning.processed import SPOILERS, spoilers
from demultiple_cli.conditioning.waves import has_waves, wave_times
from demultiple_cli.kernels.trend import spread_of
from demultiple_cli.methods.setup import CAUSAL_LEAD, Advance, Setup, settled_band
from demultiple_cli.methods.step import Run
from demultiple_cli.survey.layout import Layout
from demultiple_cli.traces import Array
from demultiple_cli.views import Muted

SECTION_PIECE = 256  # traces of a section that are inspected together


def without_waves(run: Run, setup: Setup, cables: Cables, findings: dict[str, str]) -> Setup:
    survey, cycle = setup.survey, setup.period / setup.survey.interval

    def fit() -> dict[str, Any] | bool:
        direct = survey.offset / setup.water_velocity / survey.interval
        if not has_waves(setup.data, direct, cables, cycle):
            return False
        late = survey.interval * wave_times(setup.data, direct, cables, cycle, run.runner)
        return {"spread": spread_of(late[survey.live]), "each": run.names.of_the_input(late.astype(np.float32))}

    if "heave" in setup.settings.skipped or not (entry := run.section("conditioning").settle("heave", fit)):
        return setup
    findings["heave"] = f"waves that move the traces by {1000 * entry['spread']:.2g} ms"
    late = run.names.of_the_part(entry["each"]) / survey.interval
    return setup.corrected(Advance(late, (survey.length, survey.length)), run.runner)


def without_blemishes(
    run: Run, setup: Setup, cables: Cables, velocity: float, towed: bool
) -> tuple[Setup, Cables, dict[str, str]]:
    """`velocity` is the fastest at which the first reflection could travel."""
    found, survey = run.section("conditioning"), setup.survey
    inspector = Inspector(setup.data, survey, cables, found, run.names, run.runner)
    if (silent := inspector.silent(setup.period / survey.interval, setup.settings.skipped)).any():
        survey = replace(survey, live=survey.live & ~silent)
        setup = replace(setup, layout=replace(setup.layout, survey=survey))
        cables = cables_of(setup.layout, towed)
        inspector = replace(inspector, survey=survey, cables=cables)  # and the others are inspected again
    mended = setup.corrected(inspector.blemishes(setup.period / survey.interval, setup.settings.skipped), run.runner)
    if mended is not setup or silent.any():  # noise widens the band
        mended = replace(mended, band=settled_band(found, mended.data, survey))
    kinds = found.settle("spoilt_by", lambda: spoilers(mended.data, survey, cables.traces, velocity, mended.period))
    return mended, cables, inspector.findings | {kind: SPOILERS[kind][0] for kind in kinds}


def cables_of(layout: Layout, towed: bool) -> Cables:
    """A towed channel keeps its place behind the boat; one on land keeps its place on the map."""
    survey = layout.survey
    if layout.geometry.is_section:
        live = np.flatnonzero(survey.live)
        pieces = np.array_split(live, 1 + len(live) // SECTION_PIECE)
        return Cables(pieces, np.arange(len(pieces)), np.arange(len(survey)))
    spreads, spacing = layout.spreads, layout.channel_spacing
    line = 2 * layout.line_of_spread + (spreads.side > 0)
    if towed:
        along = np.abs(survey.receiver[:, 0] - survey.source[:, 0]) / spacing
        centre = np.angle(np.exp(2j * np.pi * along[survey.live]).sum()) / (2 * np.pi)
        places = np.rint(along - centre) + 1j * line[spreads.of_trace]
    else:
        places = np.rint(2 * survey.receiver / spacing) @ np.array([1, 1j])
    return Cables(spreads.traces, line, np.unique(places, return_inverse=True)[1], towed)


def with_sound_pings(run: Run, setup: Setup, seabed: Array, heave: Array) -> tuple[Setup, dict[str, str]]:
    """Pings are compared without their heave, which would pass for noise or reversed polarity, and so also without
    the direct wave, which does not heave.
    """
    length, later = setup.survey.length, heave.max() - heave
    room = length + int(later.max())
    there, back = Advance(-later, (length, room)), Advance(later, (room, length))
    calm = setup.corrected(there, run.runner)
    if later.any():
        below = calm.mute(seabed + later * setup.survey.interval - CAUSAL_LEAD * setup.period, 1.0)
        calm = replace(calm, data=Muted(calm.data, below))
    mended, _, findings = without_blemishes(run, calm, cables_of(calm.layout, True), setup.water_velocity, towed=True)
    layout = replace(setup.layout, survey=replace(setup.survey, live=mended.survey.live))
    setup = replace(setup, layout=layout, band=mended.band)
    for mending in mended.corrections[len(calm.corrections) :]:
        for correction in there, mending, back:
            setup = setup.corrected(correction, run.runner)
    return setup, findings
