"""Choose the methods that suit a survey, from its headers and its data, and run them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.statics import Statics
from demultiple_cli.earth.velocity import VelocityField
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.kernels.signals import rounded
from demultiple_cli.messages import flag, log
from demultiple_cli.methods.depth import DATA
from demultiple_cli.methods.flow import Flow
from demultiple_cli.methods.mwd.flow import water_flow
from demultiple_cli.methods.notes import Notes
from demultiple_cli.methods.obc.flow import SeabedFlow
from demultiple_cli.methods.obc.recording import Recording, components_of
from demultiple_cli.methods.obc.settings import Settings
from demultiple_cli.methods.prepare import at_sea
from demultiple_cli.methods.radon.flow import RadonFlow
from demultiple_cli.methods.radon.settings import Radon
from demultiple_cli.methods.scme import land_flow
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.srme.flow import surface_flow
from demultiple_cli.stage import Stage
from demultiple_cli.subtract.settings import Subtraction
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

HYDROPHONE, VERTICALS = 11, (12, 15)  # trace identification codes
ON_THE_BOTTOM = 0.8  # of the water depth, from which a receiver lies on the seabed
BELOW_THE_SOURCE = 3.0  # source depths, from which a receiver is not towed: a streamer is about as deep as its guns
SHALLOW_END = 0.25  # the quantile of the depths that decides, since srme fails wherever the water is shallow
# srme needs the water bottom's reflection apart from its multiple, and recorded at the small angles that make it.
SHORTEST_WATER_TIME = 12.0  # periods
WIDEST_NEAR_ANGLE = 20.0  # degrees


def is_seabed(survey: Survey, codes: Array) -> bool:
    """Whether there are hydrophones with geophones, or receivers at the depth of the water."""
    codes = codes[survey.live]
    if (codes == HYDROPHONE).any() and np.isin(codes, VERTICALS).any():
        return True
    water, depth = survey.receiver_water[survey.live], survey.receiver_depth[survey.live]
    towed = depth <= BELOW_THE_SOURCE * survey.source_depth[survey.live]
    lying = (water > 0) & (depth > ON_THE_BOTTOM * water) & ~towed
    return bool(lying.size and lying.mean() > 0.5 and (codes == HYDROPHONE).any())


def is_land(survey: Survey, statics: Statics | None) -> bool:
    """Whether statics differ between stations, and no water depth is known. A boat's statics are one number."""
    live = survey.live
    if statics is None or not live.any() or survey.source_water[live].any() or survey.receiver_water[live].any():
        return False
    return statics.given or bool(np.ptp(statics.source[live]) or np.ptp(statics.receiver[live]))


def seabed_flow(data: Traces, survey: Survey, codes: Array, given: Mapping[str, Any]) -> SeabedFlow:
    """obc4c, with whichever of its settings are among those `given`, by name, and not None."""
    if not isinstance(given.get("water_depth"), int | float | None):
        raise ParameterError(f"{survey.name} is seabed data, for which {flag('water_depth')} is one number of metres")
    own = {field.name: given[field.name] for field in fields(Settings) if given.get(field.name) is not None}
    return SeabedFlow.plan(Recording(data, survey, components_of(codes)), Settings(**own))


def marine_methods(setup: Setup) -> tuple[tuple[str, ...], str]:
    """The methods for a survey that was prepared `at_sea`, and why."""
    depth = float(np.quantile(setup.depths(setup.water), SHALLOW_END))
    nearest = np.median([setup.survey.offset[gather[0]] for gather in setup.layout.near_gathers()])
    periods = 2 * depth / setup.water_velocity / setup.period
    angle = np.degrees(np.arctan2(nearest, 2 * depth))
    shallow = periods < SHORTEST_WATER_TIME or angle > WIDEST_NEAR_ANGLE
    reason = f"{rounded(depth):g} m of water is {'shallow' if shallow else 'deep'} for this wavelet and near offset"
    return ("rmwd", "srme") if shallow else ("srme",), reason


def possible_radon(
    data: Traces, survey: Survey, velocity: VelocityField, max_frequency: float | None
) -> RadonFlow | None:
    """None, and the reason in the log, if the survey does not allow Radon."""
    try:
        return RadonFlow.of(data, survey, Radon(velocity=velocity, max_frequency=max_frequency))
    except DemultipleError as error:
        log.info("radon is left out: %s", error)
        return None


def closing_radon(data: Traces, survey: Survey, velocity: VelocityField, max_frequency: float | None) -> Stage | None:
    """The primaries after Radon, if the data allow it and enough still curves away from the primaries."""
    if not (flow := possible_radon(data, survey, velocity, max_frequency)):
        return None
    if not flow.helps:
        log.info("radon is left out: only %.0f %% of what is left curves like a multiple", 100 * flow.curved_share)
        return None
    flow.report()
    return flow.stage("primaries")


@dataclass(frozen=True)
class Plan:
    """The predictors to run in turn on a towed or a land survey."""

    methods: tuple[str, ...]
    reason: str
    first: Flow

    @classmethod
    def of(cls, setup: Setup, statics: Statics | None = None) -> "Plan":
        """Choose the predictors, and fit the first."""
        if statics and setup.settings.water_depth is None and is_land(setup.mapped, statics):
            return cls(("scme",), "land data with statics", land_flow(setup, statics))
        setup = at_sea(setup)
        methods, reason = marine_methods(setup)
        if methods[0] == "rmwd":
            return cls(methods, reason, water_flow(setup, recursive=True))
        if setup.depth and setup.depth.origin == DATA and not setup.depth.confirmed:
            log.warning(
                f"%s: no multiple confirms the water bottom that was picked: check it, or give {flag('water_depth')}",
                setup.survey.name,
                extra=DOUBT,
            )
        return cls(methods, reason, surface_flow(setup))

    def primaries(self, data: Traces, survey: Survey, recorded: Setup, subtraction: Subtraction) -> Stage:
        """The data less what each predictor matches in turn. `recorded` is the setup that the plan was made from."""
        runner = recorded.runner
        stage = self.first.primaries(data, survey, subtraction, runner)
        if len(self.methods) == 1:
            return stage
        data, notes = runner.store(stage), self.first.notes()
        earlier = Notes.read(" ".join(notes.words() if notes else []))  # rounded as in a pipe, for the same result
        settings = replace(recorded.settings, mute_seabed=True, earlier=earlier)
        second = surface_flow(Setup.of(data, survey, settings, recorded.budget, runner))
        return second.primaries(data, survey, subtraction, runner)
