"""`subtract` on arrays."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from demultiple_cli.api import arguments
from demultiple_cli.api.calls import public, running, samples_of
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.messages import silently
from demultiple_cli.methods.settings import WATER_VELOCITY, Prediction
from demultiple_cli.methods.water_depths import WaterDepths
from demultiple_cli.subtract.base import load_method
from demultiple_cli.subtract.flow import subtraction_stage
from demultiple_cli.subtract.period import shortest_period
from demultiple_cli.subtract.settings import Subtraction
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, InMemory, Traces

log = logging.getLogger(__name__)

SAMPLED_TRACES = 200  # enough for a median, even of a share of them
NEAR_SHARE = 0.25  # of those, the nearest: on them the first multiple is clear of the first breaks
ONSET = 0.05  # of a model trace's peak: above its noise, and below any first multiple
LATEST_ONSET = 2.0  # times the first multiple's time, which leaves room for a system delay and a low pick


@public
def subtract(
    data: ArrayLike,
    models: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    *,
    method: str = "l1",
    domain: str = "shot",
    window_time: float | None = None,
    window_traces: int | None = None,
    filter_time: float | None = None,
    start_time: float | str | None = None,
    water_depth: ArrayLike | None = None,
    recording_delay: ArrayLike = 0.0,
    jobs: int | None = None,
    memory: int | str = "2G",
) -> Array:
    """The data less the matched model, or less several models (models, traces, samples) matched jointly.

    water_depth: one number, or one for each trace; by default it is picked. In less than about 70 m it shortens the
    matching filter, which could otherwise move the model back onto the primaries.
    """
    traces, survey = arguments.traces_and_survey(data, sources, receivers, interval, recording_delay)
    stack = arguments.finite(models, "the models").astype(np.float32, copy=False)
    if stack.shape[-2:] != traces.shape or stack.ndim > 3:
        raise ParameterError(f"the models have shape {stack.shape}; give the data's, {traces.shape}")
    predicted = [InMemory(model) for model in stack.reshape(-1, *traces.shape)]
    settings = Subtraction(
        method=method,
        domain=domain,
        window_time=window_time,
        window_traces=window_traces,
        filter_time=filter_time,
        start_time=start_time,
    )
    with running(jobs, memory) as runner:
        if water_depth is not None:
            survey = replace(survey, source_water=arguments.per_trace(water_depth, "water_depth", survey).astype(float))
        elif not load_method(method).plain_difference:
            settings = replace(settings, water_period=_picked_water_period(traces, predicted, survey))
        return samples_of(subtraction_stage(traces, predicted, survey, settings, runner), runner)


def _picked_water_period(data: Traces, models: Sequence[Traces], survey: Survey) -> float | None:
    """The two-way time in seconds to the water bottom, as a predictor picks it; None if there is none to pick.

    In a pipeline the model's text header carries this to `subtract`. An array has no header.
    """
    try:
        with silently():  # what is wrong with the data for a prediction is no news here
            depths = WaterDepths.of(data, survey, Prediction())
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
