"""`subtract` on arrays."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from demultiple_cli.api import arguments
from demultiple_cli.api.calls import OF_A_RUN, public
from demultiple_cli.api.processing import processed
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.messages import log, silently
from demultiple_cli.methods.step import Run
from demultiple_cli.methods.water_depths import WaterDepths
from demultiple_cli.parameters.prediction import WATER_VELOCITY
from demultiple_cli.parameters.subtraction import Subtraction
from demultiple_cli.subtract.base import load_method
from demultiple_cli.subtract.period import shortest_period
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import InMemory, Traces

SAMPLED_TRACES = 200  # enough for a median, even of a share of them
NEAR_SHARE = 0.25  # of those, the nearest: on them the first multiple is clear of the first breaks
ONSET = 0.05  # of a model trace's peak: above its noise, and below any first multiple
LATEST_ONSET = 2.0  # times the first multiple's time, which leaves room for a system delay and a low pick


@public(Subtraction.parameters("subtract"), **OF_A_RUN)
def subtract(
    data: ArrayLike,
    models: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    *,
    water_depth: ArrayLike | None = None,
    **options: Any,
) -> Any:
    """The data less the matched model, or less several models (models, traces, samples) matched jointly.

    water_depth: one number, or one for each trace; by default it is picked. In less than about 70 m it shortens the
    matching filter, which could otherwise move the model back onto the primaries.
    """
    inputs, stack = (
        arguments.inputs(data, sources, receivers, interval, options),
        arguments.finite(models, "the models"),
    )
    traces, survey = inputs.data, inputs.survey
    if stack.shape[-2:] != traces.shape or stack.ndim > 3:
        raise ParameterError(f"the models have shape {stack.shape}; give the data's, {traces.shape}")
    predicted = [InMemory(model) for model in stack.astype(np.float32, copy=False).reshape(-1, *traces.shape)]
    if water_depth is not None:
        survey = replace(survey, source_water=arguments.per_trace(water_depth, "water_depth", survey).astype(float))

    def pick(run: Run) -> None:
        method = Subtraction(method=options.get("method", run.section("subtract").get("method", "l1"))).method
        if water_depth is None and not load_method(method).plain_difference:
            run.section("subtract").settle(
                "water_period", lambda: _picked_water_period(traces, predicted, survey) or 0.0
            )

    return processed("subtract", replace(inputs, survey=survey, models=predicted), options, prepare=pick)


def _picked_water_period(data: Traces, models: Sequence[Traces], survey: Survey) -> float | None:
    """The two-way time in seconds to the water bottom, as a predictor picks it; None if there is none to pick.

    In a pipeline the model's header carries this to `subtract`. An array has no header.
    """
    try:
        with silently():  # what is wrong with the data for a prediction is no news here
            depths = WaterDepths.of(data, survey, {}, {})
    except DemultipleError:
        return None
    period = shortest_period(depths.picked[survey.live], WATER_VELOCITY)
    if depths.confirmed_median is None and not any(_holds_its_multiple(model, survey, period) for model in models):
        return None
    log.info("the first reflection is picked at a two-way time of %g s", period)
    return period


def _holds_its_multiple(model: Traces, survey: Survey, period: float) -> bool:
    """Whether the model begins early enough to have been predicted from an event at this zero-offset time.

    The event's first multiple arrives at sqrt((2 period)^2 + (offset / v)^2). If the pick is on first breaks or on
    noise, the model begins far later than that.
    """
    traces = survey.sample(SAMPLED_TRACES)
    traces = traces[survey.offset[traces] <= np.quantile(survey.offset[traces], NEAR_SHARE)]
    size = np.abs(model.read(traces))
    loud = size > ONSET * size.max(axis=1, keepdims=True)
    onset = np.where(loud.any(axis=1), survey.delay[traces] + survey.interval * loud.argmax(axis=1), np.inf)
    multiple = np.hypot(2 * period, survey.offset[traces] / WATER_VELOCITY)
    return bool(np.median(onset / multiple) < LATEST_ONSET)
