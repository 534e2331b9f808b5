"""Check the arrays of a call, and turn them into the objects that the methods take."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from demultiple_cli.earth.statics import Statics
from demultiple_cli.earth.velocity import Velocity, VelocityField
from demultiple_cli.errors import ParameterError
from demultiple_cli.methods.obc.signature import Signature
from demultiple_cli.methods.settings import Prediction, Table
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, InMemory

LONGEST_INTERVAL = 0.1  # s; more is a slip for milliseconds
LONGEST_DELAY = 32.767  # s: the most that a SEG-Y header holds
UNEVEN = 0.01  # of a step: more than rounding does to the times in a text table


def traces_and_survey(
    data: ArrayLike, sources: ArrayLike, receivers: ArrayLike, interval: float, recording_delay: ArrayLike
) -> tuple[InMemory, Survey]:
    samples = finite(data, "the data").astype(np.float32, copy=False)
    if samples.ndim != 2 or not samples.size:
        raise ParameterError(f"the data have shape {samples.shape}; give (traces, samples)")
    if not 0 < interval <= LONGEST_INTERVAL:
        raise ParameterError(f"the interval cannot be {interval:g}; give seconds")
    count, length = samples.shape
    positions: list[tuple[int, ...]] = [(count,), (count, 2)]
    survey = Survey.from_positions(
        source=finite(sources, "the sources", positions),
        receiver=finite(receivers, "the receivers", positions),
        interval=float(interval),
        length=length,
    )
    delay = per_trace(recording_delay, "recording_delay", survey).astype(np.float32)
    if np.abs(delay).max() > LONGEST_DELAY:
        raise ParameterError(f"recording_delay cannot be {delay[np.abs(delay).argmax()]:g}; give seconds")
    return InMemory(samples), replace(survey, live=np.asarray(samples.any(1)), delay=delay)


def like_the_data(values: ArrayLike, name: str, data: InMemory) -> InMemory:
    return InMemory(finite(values, name, [data.shape]).astype(np.float32, copy=False))


def per_trace(values: ArrayLike, name: str, survey: Survey) -> Array:
    """(traces,) from that, or from one number."""
    return np.broadcast_to(finite(values, name, [(), (len(survey),)]), len(survey))


def trace_codes(codes: ArrayLike, survey: Survey) -> Array:
    return finite(codes, "codes", [(len(survey),)]).astype(int)


def statics(source_delays: ArrayLike, receiver_delays: ArrayLike, survey: Survey) -> Statics:
    return Statics(
        source=finite(source_delays, "source_delays", [(len(survey),)]),
        receiver=finite(receiver_delays, "receiver_delays", [(len(survey),)]),
    )


def prediction(
    survey: Survey,
    *,
    velocity: Velocity | None,
    sail_lines: ArrayLike | None,
    skip_conditioning: str | Sequence[str],
    water_depth: ArrayLike | str | None = None,
    reflectivity: ArrayLike | None = None,
    seabed_velocity: ArrayLike | None = None,
    **settings: Any,
) -> Prediction:
    """`settings` are the fields of a Prediction that need no converting."""
    return Prediction(
        velocity=velocity,
        sail_line=None if sail_lines is None else per_trace(sail_lines, "sail_lines", survey),
        skip_conditioning=names(skip_conditioning),
        water_depth=number_or_table(water_depth, "water_depth"),
        reflectivity=number_or_table(reflectivity, "reflectivity"),
        seabed_velocity=number_or_table(seabed_velocity, "seabed_velocity"),
        **settings,
    )


def names(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def number_or_table(given: Any, name: str) -> Any:
    """A number, a word or None as it is; rows of (x, value) or (x, y, value) as a Table."""
    return Table(name, _rows(given, name, 2, 3)) if np.ndim(given) else given


def velocity_function(velocity: ArrayLike | None) -> Velocity | None:
    """From a number, or rows of (time, velocity)."""
    return None if velocity is None else Velocity.from_rows(_velocity_rows(velocity, 2), "velocity")


def velocity_field(velocity: ArrayLike | None) -> VelocityField | None:
    """From a number, or rows of (time, velocity), (x, time, velocity) or (x, y, time, velocity)."""
    return None if velocity is None else VelocityField.from_rows(_velocity_rows(velocity, 2, 3, 4), "velocity")


def source_signature(signature: ArrayLike | None, interval: float) -> Signature | None:
    """From samples at the data's interval that start at the shot, or from rows of (time, amplitude)."""
    if signature is None:
        return None
    if np.ndim(signature) == 1:
        return Signature(finite(signature, "the signature"), interval)
    times, samples = _rows(signature, "the signature", 2).T
    steps = np.diff(times)
    if not len(steps) or not 0 < steps.mean() <= LONGEST_INTERVAL or np.ptp(steps) > UNEVEN * steps.mean():
        raise ParameterError("the times of the signature do not rise evenly in seconds; give rows of (time, amplitude)")
    return Signature(samples, float(steps.mean()), start=float(times[0]))


def finite(values: ArrayLike, name: str, shapes: Sequence[tuple[int, ...]] = ()) -> Array:
    """The values as an array of numbers, which has one of `shapes` if any are given."""
    array = np.asarray(values)
    if shapes and array.shape not in shapes:
        raise ParameterError(f"the shape of {name} is {array.shape}; give {' or '.join(map(str, shapes))}")
    if array.dtype.kind in "OSU":
        raise ParameterError(f"{name} must be numbers, not {array.dtype.name}")
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise ParameterError(f"there is NaN or infinity in {name} at {place}; mend it")
    return array


def _velocity_rows(velocity: Any, *widths: int) -> Array:
    return _rows(velocity if np.ndim(velocity) else [(0, velocity)], "velocity", *widths)


def _rows(values: ArrayLike, name: str, *widths: int) -> Array:
    count = max(len(np.atleast_1d(values)), 1)
    return finite(values, name, [(count, width) for width in widths])
