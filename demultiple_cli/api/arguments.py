"""Check the arrays of a call, and turn them into the objects that the methods take."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.earth.statics import Statics
from demultiple_cli.errors import ParameterError
from demultiple_cli.estimates.estimates import Estimates, contents_of
from demultiple_cli.estimates.file import Contents
from demultiple_cli.estimates.trace_names import TraceNames
from demultiple_cli.methods.inputs import Inputs
from demultiple_cli.parameters.kinds import Table
from demultiple_cli.parameters.prediction import Prediction
from demultiple_cli.parameters.subtraction import CONTROLS, Subtraction
from demultiple_cli.survey.survey import Survey
from demultiple_cli.survey.varying import checked
from demultiple_cli.traces import Array, InMemory, Traces

LONGEST_INTERVAL = 0.1  # s; more is a slip for milliseconds
LONGEST_DELAY = 32.767  # s: the most that a SEG-Y header holds
TABLES = {
    name: one.kind.columns for name, one in Prediction.parameters().items() if one.kind.columns and name != "signature"
}
UNEVEN = 0.01  # of a step: more than rounding does to the times in a text table


def inputs(
    data: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    options: Mapping[str, Any],
    codes: ArrayLike | None = None,
) -> Inputs:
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
    delay = per_trace(options.get("recording_delay", 0.0), "recording_delay", survey).astype(np.float32)
    if np.abs(delay).max() > LONGEST_DELAY:
        raise ParameterError(f"recording_delay cannot be {delay[np.abs(delay).argmax()]:g}; give seconds")
    survey = replace(survey, live=np.asarray(samples.any(1)), delay=delay)
    found = Inputs(InMemory(samples), survey, TraceNames.by_order(survey))
    if codes is None:
        return found
    kinds = finite(codes, "codes", [(count,)]).astype(int)
    return replace(found, codes=lambda: kinds)


def like_the_data(values: ArrayLike, name: str, data: Traces) -> InMemory:
    return InMemory(finite(values, name, [data.shape]).astype(np.float32, copy=False))


def per_trace(values: ArrayLike, name: str, survey: Survey) -> Array:
    """(traces,) from that, or from one number."""
    return np.broadcast_to(finite(values, name, [(), (len(survey),)]), len(survey))


def statics(source_delays: ArrayLike, receiver_delays: ArrayLike, survey: Survey) -> Statics:
    return Statics(
        source=finite(source_delays, "source_delays", [(len(survey),)]),
        receiver=finite(receiver_delays, "receiver_delays", [(len(survey),)]),
    )


def statics_if_any(
    source_delays: ArrayLike | None, receiver_delays: ArrayLike | None, survey: Survey
) -> Statics | None:
    if source_delays is None and receiver_delays is None:
        return None
    if source_delays is None or receiver_delays is None:
        raise ParameterError("give both source_delays and receiver_delays, or neither")
    return replace(statics(source_delays, receiver_delays, survey), given=True)


def estimates(given: Any) -> Contents | None:
    """From `Estimates`, a dictionary or a file's name."""
    if given is not None and not isinstance(given, Estimates):
        given = Estimates(given) if isinstance(given, dict) else Estimates.read(given)
    return None if given is None else contents_of(given)


def parameters(options: Mapping[str, Any], survey: Survey) -> dict[str, Any]:
    """The options as the methods take them: rows become tables, and one word a list where several may be given."""
    given = dict(options)
    for name, widths in TABLES.items():
        if np.ndim(given.get(name, 0)):
            given[name] = Table(name, _rows(given[name], name, *widths))
    for name in given.keys() & CONTROLS:
        if isinstance(given[name], Mapping):
            given[name] = checked(given[name], name)
        elif np.ndim(given[name]):
            given[name] = _of_each_trace(given[name], Subtraction.parameters()[name].kind.headings, name, survey)
    if isinstance(given.get("mute"), Mapping):
        given["mute"] = checked(given["mute"], "mute")
    if "signature" in given:
        given["signature"] = _signature(given["signature"], survey.interval)
    if parts := given.get("skip_conditioning"):
        given["skip_conditioning"] = (parts,) if isinstance(parts, str) else tuple(parts)
    return given | {name: bool(given[name]) for name in given.keys() & {"mute_seabed", "nmo_applied"}}


def selected(select: ArrayLike | None, survey: Survey) -> Array | None:
    """The ascending traces, from their indices or from a truth value for each."""
    if select is None:
        return None
    chosen = finite(select, "select")
    traces = np.flatnonzero(per_trace(chosen, "select", survey)) if chosen.dtype == bool else np.unique(chosen)
    if not len(traces) or traces.dtype.kind not in "iu" or traces[0] < 0 or traces[-1] >= len(survey):
        raise ParameterError(f"select must be true for some traces, or hold indices from 0 to {len(survey) - 1}")
    return traces


def _of_each_trace(values: ArrayLike, headings: Sequence[str], name: str, survey: Survey) -> dict[str, Array]:
    """As the columns of a table."""
    shape = (len(survey), len(headings)) if len(headings) > 1 else (len(survey),)
    columns = finite(values, name, [shape]).astype(float).reshape(len(survey), -1).T
    return {"trace": np.arange(len(survey)) + 1.0, **dict(zip(headings, columns, strict=True))}


def _signature(signature: ArrayLike, interval: float) -> Table:
    """From samples at the data's interval that start at the shot, or from rows of (time, amplitude)."""
    if np.ndim(signature) == 1:
        samples = finite(signature, "the signature")
        return Signature(samples if len(samples) > 1 else np.append(samples, 0), interval).table()
    rows = _rows(signature, "the signature", 2)
    steps = np.diff(rows[:, 0])
    if not len(steps) or not 0 < steps.mean() <= LONGEST_INTERVAL or np.ptp(steps) > UNEVEN * steps.mean():
        raise ParameterError("the times of the signature do not rise evenly in seconds; give rows of (time, amplitude)")
    return Table("the signature", rows)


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


def _rows(values: ArrayLike, name: str, *widths: int) -> Array:
    count = max(len(np.atleast_1d(values)), 1)
    return finite(values, name, [(count, width) for width in widths]).astype(float)
