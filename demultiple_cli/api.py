"""The public Python interface: the commands, on NumPy arrays.

`data` is (traces, samples), in any order, with its first sample at the shot. `sources` and `receivers` give each
trace's x, shape (traces,), or x and y, shape (traces, 2). Units are metres, seconds and hertz. Options are named
like the flags, and whatever is left out is chosen from the data. Bad input raises `DemultipleError`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from demultiple_cli.blocks.machine import cores
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.earth.statics import Statics
from demultiple_cli.earth.velocity import Velocity, VelocityField
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.methods.flow import Flow
from demultiple_cli.methods.mwd.flow import water_flow
from demultiple_cli.methods.scme import land_flow
from demultiple_cli.methods.settings import Prediction, Table
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.srme.flow import surface_flow
from demultiple_cli.stage import Stage
from demultiple_cli.subtract.flow import Subtraction, subtraction_stage
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, InMemory, Traces

__all__ = ["DemultipleError", "mwd", "obc4c", "radon", "rmwd", "scme", "srme", "subtract"]

_CONDITIONING = ("skip_conditioning", "system_delay", "gain_power")
_SHARED = ("geometry", "source", "velocity", "spacing", "aperture", "max_frequency", "input_selection", *_CONDITIONING)
_WATER = (*_SHARED, "water_depth", "water_velocity", "reflectivity", "seabed_velocity", "side", "aperture_mode")
_SURFACE = (*_SHARED, "water_depth", "water_velocity", "iterations", "scheme", "mute_seabed")
_LAND = (*_SHARED, "iterations", "scheme", "mute_time")
_SUBTRACT = ("method", "domain", "window_time", "window_traces", "filter_time", "start_time")
_SEABED = ("method", "scale", "water_depth", "water_velocity", "source_depth", "source", "orientation", "max_frequency")


def mwd(data: ArrayLike, sources: ArrayLike, receivers: ArrayLike, interval: float, **options: Any) -> Array:
    """Water-layer multiples, to be subtracted adaptively. `water_depth` may be rows of (x, depth) or (x, y, depth)."""
    return _predict(
        lambda setup: water_flow(setup, False), _survey(data, sources, receivers, interval), options, _WATER
    )


def rmwd(data: ArrayLike, sources: ArrayLike, receivers: ArrayLike, interval: float, **options: Any) -> Array:
    """Water-layer multiples at their true strength: `data - rmwd(data, ...)` is free of them."""
    return _predict(lambda setup: water_flow(setup, True), _survey(data, sources, receivers, interval), options, _WATER)


def srme(data: ArrayLike, sources: ArrayLike, receivers: ArrayLike, interval: float, **options: Any) -> Array:
    """Every surface multiple. `velocity` may be rows of (time, velocity)."""
    return _predict(surface_flow, _survey(data, sources, receivers, interval), options, _SURFACE)


def scme(
    data: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    *,
    source_delays: ArrayLike,
    receiver_delays: ArrayLike,
    **options: Any,
) -> Array:
    """Surface multiples on land, from data at the surface and each trace's one-way delays through the weathering."""
    given = _survey(data, sources, receivers, interval)
    delays = (_finite(values, "the delays", [(len(given[1]),)]) for values in (source_delays, receiver_delays))
    statics = Statics(next(delays), next(delays))
    return _predict(lambda setup: land_flow(setup, statics), given, options, _LAND)


def radon(
    data: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    *,
    velocity: ArrayLike | None = None,
    nmo_applied: bool | None = None,
    min_curvature: float | None = None,
    max_curvature: float | None = None,
    cut: float | None = None,
    start_time: float | None = None,
    max_frequency: float | None = None,
    fold: int | None = None,
    bin_size: float | None = None,
    iterations: int | None = None,
) -> Array:
    """The multiples that are slower than the primaries, at their true strength: subtract them as they are.

    `velocity` is a number, or rows of (time, velocity), (x, time, velocity) or (x, y, time, velocity).
    """
    from demultiple_cli.methods.radon.flow import RadonFlow
    from demultiple_cli.methods.radon.settings import Radon

    samples, survey = _survey(data, sources, receivers, interval)
    settings = Radon(
        velocity=None if velocity is None else VelocityField.from_rows(_velocity_rows(velocity, 2, 3, 4), "velocity"),
        nmo_applied=nmo_applied,
        min_curvature=min_curvature,
        max_curvature=max_curvature,
        cut=cut,
        start_time=start_time,
        max_frequency=max_frequency,
        fold=fold,
        bin_size=bin_size,
        iterations=iterations,
    )

    def model(runner: Runner) -> Stage:
        flow = RadonFlow.of(InMemory(samples), survey, settings)
        flow.report()
        return flow.stage()

    return _run(model)


def subtract(
    data: ArrayLike, models: ArrayLike, sources: ArrayLike, receivers: ArrayLike, interval: float, **options: Any
) -> Array:
    """The data less the matched model, or less several models (models, traces, samples) matched jointly.

    In less than about 70 m of water give `water_depth`, which keeps the filter from reaching the primaries.
    """
    samples, survey = _survey(data, sources, receivers, interval)
    stack = _finite(models, "the models").astype(np.float32)
    if stack.shape[-2:] != samples.shape or stack.ndim > 3:
        raise ParameterError(f"the models have shape {stack.shape}; give the data's, {samples.shape}")
    if depth := options.pop("water_depth", None):
        survey = replace(survey, source_water=np.full(len(survey), float(depth)))
    traces = [InMemory(model) for model in stack.reshape(-1, *samples.shape)]
    settings = Subtraction(**_known(options, _SUBTRACT))
    return _run(lambda runner: subtraction_stage(InMemory(samples), traces, survey, settings, runner))


def obc4c(
    data: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    *,
    codes: ArrayLike,
    signature: ArrayLike | None = None,
    **options: Any,
) -> Array:
    """Seabed data without surface multiples or source ghost.

    `codes` has each trace's SEG-Y code: 11 pressure, 12 vertical, 13 cross-line, 14 in-line. `signature` is the
    source's pressure, sampled like the data.
    """
    from demultiple_cli.methods.obc.flow import remove_multiples
    from demultiple_cli.methods.obc.recording import components_of
    from demultiple_cli.methods.obc.settings import Settings
    from demultiple_cli.methods.obc.signature import Signature

    samples, survey = _survey(data, sources, receivers, interval)
    pulse = None if signature is None else Signature(_finite(signature, "the signature"), interval)
    settings = Settings(signature=pulse, **_known(options, (*_SEABED, "skip_conditioning")))
    component = components_of(_finite(codes, "the codes", [(len(survey),)]).astype(int))
    return _run(lambda runner: InMemory(remove_multiples(samples, survey, component, settings, runner)[0]))


def _predict(flow_of: Callable[[Setup], Flow], given: tuple[Array, Survey], options: dict, names: tuple) -> Array:
    options = _known(options, names)
    if np.ndim(options.get("water_depth", 0)):
        rows = _finite(options["water_depth"], "water_depth", [(len(options["water_depth"]), n) for n in (2, 3)])
        options["water_depth"] = Table("water_depth", rows)
    if options.get("velocity") is not None:
        options["velocity"] = Velocity.from_rows(_velocity_rows(options["velocity"], 2), "velocity")
    data, survey, settings = InMemory(given[0]), given[1], Prediction(**options)
    return _run(lambda runner: flow_of(Setup.of(data, survey, settings, runner.block_budget, runner)).model(runner))


def _velocity_rows(velocity: Any, *widths: int) -> Array:
    rows = np.asarray(velocity if np.ndim(velocity) else [(0, velocity)])
    return _finite(rows, "velocity", [(len(rows), width) for width in widths])


def _run(work: Callable[[Runner], Traces | Stage]) -> Array:
    runner = Runner(cores())
    with runner.threads():
        result = runner.stored(work(runner))
        return result.read(np.arange(result.shape[0]))


def _survey(data: ArrayLike, sources: ArrayLike, receivers: ArrayLike, interval: float) -> tuple[Array, Survey]:
    samples = _finite(data, "the data").astype(np.float32, copy=False)
    if samples.ndim != 2 or not samples.size:
        raise ParameterError(f"the data have shape {samples.shape}; give (traces, samples)")
    if not 0 < interval <= 0.1:
        raise ParameterError(f"the interval cannot be {interval:g}; give seconds")
    shapes: list[tuple[int, ...]] = [(len(samples),), (len(samples), 2)]
    places = _finite(sources, "the sources", shapes), _finite(receivers, "the receivers", shapes)
    return samples, replace(
        Survey.from_positions(*places, float(interval), samples.shape[1]), live=np.asarray(samples.any(1))
    )


def _finite(values: ArrayLike, what: str, shapes: list[tuple[int, ...]] | None = None) -> Array:
    array = np.asarray(values)
    if shapes and array.shape not in shapes:
        raise ParameterError(f"the shape of {what} is {array.shape}; give {' or '.join(map(str, shapes))}")
    if not np.isfinite(array).all():
        raise ParameterError(f"{what} hold NaN or infinity at {np.argwhere(~np.isfinite(array))[0].tolist()}; mend it")
    return array


def _known(options: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    if unknown := set(options) - set(names):
        raise ParameterError(f"there is no option {min(unknown)}; choose from {', '.join(names)}")
    if isinstance(part := options.get("skip_conditioning"), str):
        options = options | {"skip_conditioning": (part,)}
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in options.items()}
