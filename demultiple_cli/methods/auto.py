"""What kind of survey this is, and which methods suit it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.picking import Picks, Reverberation
from demultiple_cli.earth.statics import Statics
from demultiple_cli.estimates.entries import HEADERS, Taken
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.gathers.panels import offset_classes
from demultiple_cli.kernels.signals import rounded
from demultiple_cli.messages import flag, gate, log, silently
from demultiple_cli.methods.contest import Cleaning, left_by
from demultiple_cli.methods.depth import Depth, starting_depth
from demultiple_cli.methods.inputs import Inputs
from demultiple_cli.methods.prepare import Prepared
from demultiple_cli.methods.rebuilding import SMOOTH_IN_SHALLOW_WATER, ShotSampling
from demultiple_cli.methods.sampling import marine_sampling
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.step import Run
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array
from demultiple_cli.views import Muted

HYDROPHONE, VERTICALS = 11, (12, 15)  # trace identification codes
ON_THE_BOTTOM = 0.8  # of the water depth, from which a receiver lies on the seabed
BELOW_THE_SOURCE = 3.0  # source depths, from which a receiver is not towed: a streamer is about as deep as its guns
DEEPEST_TOW = 60.0  # m: a receiver elevation above this is no cable depth with the wrong sign
OWN_STATICS = 0.25  # of the receiver statics' spread within shots: less than this is rounding in the headers
SAMPLED_SHOTS = 48
CASCADE = ["rmwd", "srme"]
BY_CHANCE = 0.13  # in the mean logarithm of the energy left: what the cascade's further numbers take of the primaries
SHALLOW_END = 0.25  # the quantile of the depths that decides, since srme fails wherever the water is shallow
# srme needs the water bottom's reflection apart from its multiple, and recorded at the small angles that make it.
SHORTEST_WATER_TIME = 12.0  # periods
WIDEST_NEAR_ANGLE, WIDEST_WITH_THE_SIGNATURE = 20.0, 27.0  # degrees


def survey_kind(run: Run, inputs: Inputs, has_water: bool) -> str:
    """Towed, seabed, land or section. `has_water` says that the user gave a water depth."""

    def by_the_headers() -> Taken:
        if inputs.codes and is_seabed(inputs.survey, inputs.codes()):
            return Taken("seabed", HEADERS)
        return Taken("land" if not has_water and _is_land(inputs) else "towed", HEADERS)

    return str(run.section("survey").settle("survey", by_the_headers))


def is_seabed(survey: Survey, codes: Array) -> bool:
    """Whether there are hydrophones with geophones, or receivers at the depth of the water.

    Without codes, the receivers must also have shots all round them, since a streamer's headers may hold the water's
    depth for its own. Such receivers count too if each shot is on them several times, as in a file for each component.
    """
    live, codes = np.flatnonzero(survey.live), codes[survey.live]
    if (codes == HYDROPHONE).any() and np.isin(codes, VERTICALS).any():
        return True
    if not len(live):
        return False
    water, depth = survey.receiver_water[live], survey.receiver_depth[live]
    water = np.where(water > 0, water, survey.source_water[live])
    towed = depth <= BELOW_THE_SOURCE * survey.source_depth[live]
    lying = np.mean((water > 0) & (depth > ON_THE_BOTTOM * water) & ~towed) > 0.5
    if lying and (codes == HYDROPHONE).any():
        return True
    heard = live[(survey.receiver[live] == survey.receiver[live[survey.offset[live].argmin()]]).all(1)]
    repeated = water.any() and len(heard) >= 2 * len(np.unique(survey.source[heard], axis=0))
    return bool(lying or repeated) and _lie_all_round(survey.source[heard] - survey.receiver[heard])


def _lie_all_round(outward: Array) -> bool:
    """Whether some of these offsets (traces, 2) point well away from the longest."""
    farthest = outward[np.hypot(*outward.T).argmax()]
    return bool((outward @ farthest).min() < -0.25 * farthest @ farthest)


def _is_land(inputs: Inputs) -> bool:
    """Whether there is no water depth, and the receivers are high above the sea or have statics that no boat has."""
    survey, live = inputs.survey, inputs.survey.live
    if not live.any() or _has_water_depths(survey):
        return False
    if inputs.elevation and gate("survey", "receiver_elevation", np.median(inputs.elevation()[live]), DEEPEST_TOW):
        return True
    if not inputs.statics:
        return False
    statics = inputs.statics()
    if statics.given or not (np.ptp(statics.source[live]) or np.ptp(statics.receiver[live])):
        return statics.given
    return _is_split(survey) or _follow_the_ground(statics, survey)


def _has_water_depths(survey: Survey) -> bool:
    return bool(survey.source_water[survey.live].any() or survey.receiver_water[survey.live].any())


def _sampled_shots(survey: Survey) -> list[Array]:
    live = np.flatnonzero(survey.live)
    return [live[own] for own in spread_over(groups(survey.shot[live]), SAMPLED_SHOTS)]


def _is_split(survey: Survey) -> bool:
    """Whether most shots have receivers on opposite sides, which no boat can tow."""
    split = [_lie_all_round(survey.receiver[traces] - survey.source[traces]) for traces in _sampled_shots(survey)]
    return gate("survey", "share_of_split_spreads", np.mean(split), 0.5)


def _follow_the_ground(statics: Statics, survey: Survey) -> bool:
    """Whether the receiver statics are more than a term for each shot (the tide) and one for each offset (cable depth).

    A section's cannot be told apart, and count as the ground's.
    """
    shots = _sampled_shots(survey)
    if max(map(len, shots)) == 1:
        return True
    within = np.concatenate([statics.receiver[own] - statics.receiver[own].mean() for own in shots])
    offset = np.unique(offset_classes(survey.take(np.concatenate(shots))), return_inverse=True)[1]
    left = within - (np.bincount(offset, within) / np.bincount(offset))[offset] * (len(shots) > 1)
    return gate("survey", "statics_that_no_tow_explains", left.std() / (within.std() + 1e-9), OWN_STATICS)


def warn_if_not_marine(run: Run) -> None:
    """For a survey that was taken for towed because nothing said otherwise, and has been conditioned."""
    by_default = run.section("survey").origin("survey") == HEADERS and not run.section("water").fixed("bottom_from")
    signs_of_water = _has_water_depths(run.survey) or run.section("conditioning").get("direct_wave")
    if by_default and not signs_of_water and _is_split(run.survey):
        log.warning(
            f"%s has split spreads, no water depth and no direct wave through water, but is cleaned as marine: give "
            f"{flag('survey', 'land')}, or {flag('survey', 'towed')} if it is",
            run.survey.name,
            extra=DOUBT,
        )


def marine_methods(
    run: Run, prepared: Prepared, cleaning: Callable[[list[str]], Cleaning], whole: Setup | None = None
) -> tuple[list[str], str]:
    """The methods for a towed survey, and why. `whole` is all of it, if only a part was `prepared`.

    In shallow water a free filter cannot tell the wavelet from the reverberation, so srme alone needs the signature.
    With that, both ways are tried.
    """
    reason = "the estimates name the methods"

    def choose() -> list[str]:
        nonlocal reason
        assert prepared.start
        setup = prepared.setup
        if setup.layout.geometry.is_section:
            reason = "a section's water layer needs no wavelet, and each ping predicts its own multiples"
            return CASCADE
        where, depth = (
            (setup, prepared.start()) if whole is None else (whole, _depth_all_along(run, whole, prepared.start()))
        )
        shallowest = float(np.quantile(where.depths(depth.water), SHALLOW_END))
        nearest = np.median([setup.survey.offset[gather[0]] for gather in setup.layout.near_gathers()])
        periods = 2 * shallowest / depth.water.velocity / setup.period
        long_enough = gate("methods", "water_time_in_periods", periods, SHORTEST_WATER_TIME)
        # A few shots of a swath are too few for a fair trial, so there the signature only widens the limits.
        known = bool(setup.surface and setup.surface.to_scale and setup.layout.geometry.is_areal)
        angle = np.degrees(np.arctan2(nearest, 2 * shallowest))
        too_wide = gate("methods", "near_angle", angle, WIDEST_WITH_THE_SIGNATURE if known else WIDEST_NEAR_ANGLE)
        deep = (long_enough or known) and not too_wide
        reason = (
            f"{rounded(shallowest):g} m of water is {'deep' if deep else 'shallow'} for this wavelet and near offset"
        )
        if deep or not (setup.surface and setup.layout.geometry.is_line and not setup.layout.areal):
            return ["srme"] if deep else CASCADE
        if _is_rough(replace(setup, depth=depth)):
            return CASCADE
        alone, cascade = left_by([cleaning(["srme"]), cleaning(CASCADE)], run, prepared)
        if np.isinf(alone) or gate("methods", "gained_by_the_cascade", np.nan_to_num(alone - cascade), BY_CHANCE):
            return CASCADE
        reason += ", but with the signature srme alone did as well in a trial"
        return ["srme"]

    methods, water = run.section("survey").settle("methods", choose), run.section("water")
    if methods == ["srme"] and not water.get("confirmed") and not water.fixed("water_depth"):
        assert prepared.start
        if (water.get("bottom_from") or prepared.start().source) == "data":
            text = f"%s: no multiple confirms the water bottom that was picked: check it, or give {flag('water_depth')}"
            log.warning(text, run.survey.name, extra=DOUBT)
    return methods, reason


def _is_rough(setup: Setup) -> bool:
    """Whether the seabed scatters and the shots alias it. rmwd then images it, which a trial is too short to do."""
    shots, above = ShotSampling(setup, marine_sampling(setup), "methods"), setup.water.arrival(setup.survey, 1)
    with silently():
        scatter = shots.scatter(Muted(setup.data, setup.lead_in(above))) if shots.aliases() else 0.0
    return gate("methods", "error_of_the_dips", scatter, SMOOTH_IN_SHALLOW_WATER)


def _depth_all_along(run: Run, whole: Setup, part: Depth) -> Depth:
    """From the same source as the part's. If that is the data, a few shots along the line are picked as they are."""
    gathers, delay = (
        spread_over(whole.layout.near_gathers(), SAMPLED_SHOTS),
        run.section("conditioning").get("system_delay"),
    )
    picks = Picks.of(whole.data, whole.survey, gathers, part.water.velocity, whole.period)
    picked = Depth.of_picks(whole.layout, picks, Reverberation(delay, confirmed=False))
    if part.source == "data":
        return picked
    with silently():  # what is wrong with the headers or the table has been said of the part
        return starting_depth(run.section("water"), whole.mapped, whole.layout, picked, picks, delay)
