"""The functions that give a model of the multiples.

Each signature is written out, since it is what an editor and `help` show. Those that hand all their arguments on do
so as `locals()`, in their first statement.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from demultiple_cli.api import arguments
from demultiple_cli.api.calls import public, running, samples_of
from demultiple_cli.api.fit import predictor_fit
from demultiple_cli.methods.flow import Flow
from demultiple_cli.methods.mwd.flow import water_flow
from demultiple_cli.methods.radon.flow import RadonFlow
from demultiple_cli.methods.radon.settings import Radon
from demultiple_cli.methods.scme import land_flow
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.srme.flow import surface_flow
from demultiple_cli.traces import Array


@public
def mwd(
    data: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    *,
    water_depth: ArrayLike | str | None = None,
    water_velocity: float | None = None,
    reflectivity: ArrayLike | None = None,
    seabed_velocity: ArrayLike | None = None,
    side: str = "both",
    aperture_mode: str = "time-variant",
    geometry: str = "auto",
    source: str | None = None,
    velocity: ArrayLike | None = None,
    spacing: float | None = None,
    aperture: float | None = None,
    max_frequency: float | None = None,
    input_selection: str = "selective",
    sail_lines: ArrayLike | None = None,
    skip_conditioning: str | Sequence[str] = (),
    system_delay: float | None = None,
    gain_power: float | None = None,
    recording_delay: ArrayLike = 0.0,
    jobs: int | None = None,
    memory: int | str = "2G",
    return_fit: bool = False,
) -> Any:
    """Water-layer multiples, to be subtracted adaptively. The arguments and the result are as for `rmwd`."""
    return _water_layer("mwd", **locals())


@public
def rmwd(
    data: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    *,
    water_depth: ArrayLike | str | None = None,
    water_velocity: float | None = None,
    reflectivity: ArrayLike | None = None,
    seabed_velocity: ArrayLike | None = None,
    side: str = "both",
    aperture_mode: str = "time-variant",
    geometry: str = "auto",
    source: str | None = None,
    velocity: ArrayLike | None = None,
    spacing: float | None = None,
    aperture: float | None = None,
    max_frequency: float | None = None,
    input_selection: str = "selective",
    sail_lines: ArrayLike | None = None,
    skip_conditioning: str | Sequence[str] = (),
    system_delay: float | None = None,
    gain_power: float | None = None,
    recording_delay: ArrayLike = 0.0,
    jobs: int | None = None,
    memory: int | str = "2G",
    return_fit: bool = False,
) -> Any:
    """Water-layer multiples at their true strength: `data - rmwd(data, ...)` is free of them.

    water_depth, reflectivity, seabed_velocity: a number, or rows of (x, value) or (x, y, value).
    velocity: for NMO; a number, or rows of (time, velocity).
    sail_lines: a number for each trace that tells its sail line.
    return_fit: return (model, `Fit`) instead of the model alone.
    """
    return _water_layer("rmwd", **locals())


@public
def srme(
    data: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    *,
    water_depth: ArrayLike | str | None = None,
    water_velocity: float | None = None,
    iterations: int | None = None,
    scheme: str = "auto",
    mute_seabed: bool = False,
    geometry: str = "auto",
    source: str | None = None,
    velocity: ArrayLike | None = None,
    spacing: float | None = None,
    aperture: float | None = None,
    max_frequency: float | None = None,
    input_selection: str = "selective",
    sail_lines: ArrayLike | None = None,
    skip_conditioning: str | Sequence[str] = (),
    system_delay: float | None = None,
    gain_power: float | None = None,
    recording_delay: ArrayLike = 0.0,
    jobs: int | None = None,
    memory: int | str = "2G",
) -> Array:
    """Every surface multiple. `water_depth`, `velocity` and `sail_lines` are as for `rmwd`."""
    return _predict(surface_flow, **locals())[0]


@public
def scme(
    data: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    *,
    source_delays: ArrayLike,
    receiver_delays: ArrayLike,
    iterations: int | None = None,
    scheme: str = "auto",
    mute_time: float | None = None,
    geometry: str = "auto",
    source: str | None = None,
    velocity: ArrayLike | None = None,
    spacing: float | None = None,
    aperture: float | None = None,
    max_frequency: float | None = None,
    input_selection: str = "selective",
    sail_lines: ArrayLike | None = None,
    skip_conditioning: str | Sequence[str] = (),
    system_delay: float | None = None,
    gain_power: float | None = None,
    recording_delay: ArrayLike = 0.0,
    jobs: int | None = None,
    memory: int | str = "2G",
) -> Array:
    """Surface multiples on land, from data without static corrections.

    source_delays, receiver_delays: (traces,) one-way times through the weathering, which are minus the corrections.
    `velocity` and `sail_lines` are as for `rmwd`.
    """
    return _on_land(**locals())


@public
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
    recording_delay: ArrayLike = 0.0,
    jobs: int | None = None,
    memory: int | str = "2G",
) -> Array:
    """The multiples that are slower than the primaries, at their true strength: subtract them as they are.

    velocity: for NMO; a number, or rows of (time, velocity), (x, time, velocity) or (x, y, time, velocity).
    """
    traces, survey = arguments.traces_and_survey(data, sources, receivers, interval, recording_delay)
    settings = Radon(
        velocity=arguments.velocity_field(velocity),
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
    with running(jobs, memory) as runner:
        flow = RadonFlow.of(traces, survey, settings)
        flow.report()
        return samples_of(flow.stage(), runner)


def _water_layer(method: str, return_fit: bool, **given: Any) -> Any:
    model, flow = _predict(partial(water_flow, recursive=method == "rmwd"), **given)
    return (model, predictor_fit(flow, (method,))) if return_fit else model


def _on_land(source_delays: ArrayLike, receiver_delays: ArrayLike, **given: Any) -> Array:
    def flow_of(setup: Setup) -> Flow:
        return land_flow(setup, arguments.statics(source_delays, receiver_delays, setup.survey))

    return _predict(flow_of, **given)[0]


def _predict(
    flow_of: Callable[[Setup], Flow],
    *,
    data: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    velocity: ArrayLike | None,
    recording_delay: ArrayLike,
    jobs: int | None,
    memory: int | str,
    **settings: Any,
) -> tuple[Array, Flow]:
    """The model, and the flow that made it."""
    traces, survey = arguments.traces_and_survey(data, sources, receivers, interval, recording_delay)
    prediction = arguments.prediction(survey, velocity=arguments.velocity_function(velocity), **settings)
    with running(jobs, memory) as runner:
        flow = flow_of(Setup.of(traces, survey, prediction, runner.block_budget, runner))
        return samples_of(flow.model(runner), runner), flow
