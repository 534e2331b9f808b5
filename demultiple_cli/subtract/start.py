"""Where subtraction may act: below a start time, and only where the model holds something."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import flag
from demultiple_cli.parameters.subtraction import FIRST_MULTIPLE, Subtraction
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

RAMP = 0.5  # periods below the start over which subtraction fades in
LEAD = 1.6  # periods from the start down to the first multiple: the ramp and the front of a zero-phase wavelet
ONSET = 0.05  # of a model trace's peak: above the ringing that precedes its first event


def start_times(survey: Survey, settings: Subtraction, period: float) -> Array | None:
    """Seconds after each trace's first sample; NaN where the model's onset must tell. None for no limit.

    The first multiple of a level water bottom at depth h arrives at sqrt(offset**2 + (4 h)**2) / water velocity.
    `period` is in seconds.
    """
    if settings.start_time is None:
        return None
    if settings.start_time == FIRST_MULTIPLE:
        if settings.water_period is not None:  # the model was cut at the depth that was given or fitted
            return np.full(len(survey), np.nan)
        depth = np.fmin(*(np.where(water > 0, water, np.nan) for water in (survey.source_water, survey.receiver_water)))
        return np.hypot(survey.offset, 4 * depth) / settings.water_velocity - LEAD * period - survey.delay
    end = survey.delay.max() + survey.interval * (survey.length - 1)
    if not float(settings.start_time) < end:
        raise ParameterError(
            f"{flag('start_time')} is {settings.start_time}, but {survey.name} ends at {end:g} s; give seconds"
        )
    return float(settings.start_time) - survey.delay


def fade_in(start: Array, models: Sequence[Array], interval: float, period: float) -> Array:
    """Weights (traces, samples): zero down to each trace's start, one below a short ramp. `period` is in samples."""
    if np.isnan(start).any():
        sizes = [np.abs(model) for model in models]
        loud = np.any([size > ONSET * size.max(axis=1, keepdims=True) for size in sizes], axis=0)
        start = np.where(np.isnan(start), interval * (loud.argmax(axis=1) - LEAD * period), start)
    since_start = interval * np.arange(models[0].shape[1]) - start[:, None]
    return np.clip(since_start / (RAMP * period * interval), 0, 1).astype(np.float32)


def near_model(models: Sequence[Array], half_length: int) -> Array:
    """True within `half_length` samples of any sample of the models that is not zero."""
    near, done = reduce(np.logical_or, (model != 0 for model in models)), 0
    while done < half_length and not near.all():
        step = min(done + 1, half_length - done)  # doubles each time
        before = near.copy()
        near[:, step:] |= before[:, :-step]
        near[:, :-step] |= before[:, step:]
        done += step
    return near
