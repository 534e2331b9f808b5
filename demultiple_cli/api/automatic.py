"""`auto` on arrays."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from demultiple_cli.api import arguments
from demultiple_cli.api.calls import public, running, samples_of
from demultiple_cli.api.fit import Fit, predictor_fit
from demultiple_cli.api.ocean_bottom import clean_seabed
from demultiple_cli.earth.statics import Statics
from demultiple_cli.earth.velocity import VelocityField
from demultiple_cli.errors import ParameterError
from demultiple_cli.methods.auto import Plan, closing_radon, is_seabed
from demultiple_cli.methods.setup import Setup
from demultiple_cli.stage import Stage
from demultiple_cli.subtract.settings import Subtraction
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

log = logging.getLogger(__name__)


@public
def auto(
    data: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    *,
    codes: ArrayLike | None = None,
    signature: ArrayLike | None = None,
    source_depth: float | None = None,
    source_delays: ArrayLike | None = None,
    receiver_delays: ArrayLike | None = None,
    subtract: str = "l1",
    water_depth: ArrayLike | str | None = None,
    water_velocity: float | None = None,
    iterations: int | None = None,
    geometry: str = "auto",
    source: str | None = None,
    velocity: ArrayLike | None = None,
    spacing: float | None = None,
    max_frequency: float | None = None,
    sail_lines: ArrayLike | None = None,
    skip_conditioning: str | Sequence[str] = (),
    system_delay: float | None = None,
    gain_power: float | None = None,
    recording_delay: ArrayLike = 0.0,
    jobs: int | None = None,
    memory: int | str = "2G",
    return_fit: bool = False,
) -> Any:
    """The primaries, by whichever methods suit the data. Each argument goes to the methods that have it.

    `codes` of hydrophones and geophones choose `obc4c`; delays without a water depth, `scme`. Otherwise it is `srme`,
    after `rmwd` in shallow water. Given a `velocity`, `radon` runs last if it would help.

    subtract: the `method` of `subtract`.
    return_fit: return (primaries, `Fit`) instead of the primaries alone.
    """
    traces, survey = arguments.traces_and_survey(data, sources, receivers, interval, recording_delay)
    kinds = None if codes is None else arguments.trace_codes(codes, survey)
    statics = _statics(source_delays, receiver_delays, survey)
    velocities = arguments.velocity_field(velocity)
    prediction = arguments.prediction(
        survey,
        water_depth=water_depth,
        water_velocity=water_velocity,
        iterations=iterations,
        geometry=geometry,
        source=source,
        velocity=velocities.typical() if velocities else None,
        spacing=spacing,
        max_frequency=max_frequency,
        sail_lines=sail_lines,
        skip_conditioning=skip_conditioning,
        system_delay=system_delay,
        gain_power=gain_power,
    )
    subtraction = Subtraction(method=subtract)
    with running(jobs, memory) as runner:
        if kinds is not None and is_seabed(survey, kinds):
            gun = {"signature": arguments.source_signature(signature, interval), "source_depth": source_depth}
            primaries, fit = clean_seabed(traces, survey, kinds, vars(prediction) | gun, runner)
        else:
            setup = Setup.of(traces, survey, prediction, runner.block_budget, runner)
            primaries, fit = _predicted(traces, survey, setup, statics, subtraction, velocities)
    return (primaries, fit) if return_fit else primaries


def _statics(source_delays: ArrayLike | None, receiver_delays: ArrayLike | None, survey: Survey) -> Statics | None:
    if source_delays is None and receiver_delays is None:
        return None
    if source_delays is None or receiver_delays is None:
        raise ParameterError("give both source_delays and receiver_delays, or neither")
    return replace(arguments.statics(source_delays, receiver_delays, survey), given=True)


def _predicted(
    data: Traces,
    survey: Survey,
    setup: Setup,
    statics: Statics | None,
    subtraction: Subtraction,
    velocities: VelocityField | None,
) -> tuple[Array, Fit]:
    plan = Plan.of(setup, statics)
    log.info("%s, so running %s", plan.reason, " then ".join(plan.methods))
    methods = plan.methods
    stored = setup.runner.store(plan.primaries(data, survey, setup, subtraction))
    primaries: Traces | Stage = stored
    if velocities and (radon := closing_radon(stored, survey, velocities, setup.settings.max_frequency)):
        primaries, methods = radon, (*methods, "radon")
    return samples_of(primaries, setup.runner), predictor_fit(plan.first, methods)
