"""The functions that model the multiples, or remove them. `public` gives each the keywords of its parameters."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from demultiple_cli.api import arguments
from demultiple_cli.api.calls import OF_A_RUN, public
from demultiple_cli.api.processing import processed
from demultiple_cli.parameters.kinds import choice, require
from demultiple_cli.parameters.prediction import Prediction
from demultiple_cli.parameters.radon import Radon
from demultiple_cli.parameters.seabed import Seabed
from demultiple_cli.parameters.subtraction import CONTROLS, Subtraction

OF_OBC4C = Seabed.parameters("obc4c") | {name: Subtraction.parameters()[name] for name in CONTROLS}
OF_AUTO = Seabed.parameters("auto") | Prediction.parameters("auto") | Subtraction.parameters("auto")
OF_AUTO["subtract"] = OF_AUTO.pop("method")


@public(Prediction.parameters("mwd"), sail_lines=None, return_fit=False, **OF_A_RUN)
def mwd(data: ArrayLike, sources: ArrayLike, receivers: ArrayLike, interval: float, **options: Any) -> Any:
    """Water-layer multiples, to be subtracted adaptively."""
    return processed("mwd", arguments.inputs(data, sources, receivers, interval, options), options, "model")


@public(Prediction.parameters("rmwd"), sail_lines=None, return_fit=False, **OF_A_RUN)
def rmwd(data: ArrayLike, sources: ArrayLike, receivers: ArrayLike, interval: float, **options: Any) -> Any:
    """Water-layer multiples at their true strength: `data - rmwd(data, ...)` is free of them."""
    return processed("rmwd", arguments.inputs(data, sources, receivers, interval, options), options, "model")


@public(Prediction.parameters("srme"), sail_lines=None, **OF_A_RUN)
def srme(data: ArrayLike, sources: ArrayLike, receivers: ArrayLike, interval: float, **options: Any) -> Any:
    """Every surface multiple."""
    return processed("srme", arguments.inputs(data, sources, receivers, interval, options), options, "model")


@public(Prediction.parameters("scme"), sail_lines=None, **OF_A_RUN)
def scme(
    data: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    *,
    source_delays: ArrayLike,
    receiver_delays: ArrayLike,
    **options: Any,
) -> Any:
    """Surface multiples on land, from data without static corrections.

    source_delays, receiver_delays: (traces,) one-way times through the weathering, which are minus the corrections.
    """
    inputs = arguments.inputs(data, sources, receivers, interval, options)
    statics = arguments.statics(source_delays, receiver_delays, inputs.survey)
    return processed("scme", inputs, options, "model", statics=statics)


@public(Radon.parameters(), **OF_A_RUN)
def radon(data: ArrayLike, sources: ArrayLike, receivers: ArrayLike, interval: float, **options: Any) -> Any:
    """The multiples that are slower than the primaries, at their true strength: subtract them as they are."""
    return processed("radon", arguments.inputs(data, sources, receivers, interval, options), options, "model")


@public(OF_OBC4C, shot_water_depths=None, return_fit=False, **OF_A_RUN)
def obc4c(
    data: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    *,
    codes: ArrayLike,
    emit: str = "primaries",
    **options: Any,
) -> Any:
    """Seabed data without surface multiples or source ghost.

    codes: each trace's SEG-Y code: 11 pressure, 12 vertical, 13 cross-line, 14 in-line.
    A `signature` is samples at the data's interval from the shot, or rows of (time, amplitude).
    shot_water_depths: the water depth under each trace's source, for a seabed that is not level.
    emit: "up" or "down" gives that pressure wave just above the seabed instead, a row for each hydrophone trace.
    """
    require("emit", choice("primaries", "up", "down"), emit)
    inputs = arguments.inputs(data, sources, receivers, interval, options, codes)
    depths = arguments.per_trace(options.pop("shot_water_depths", 0.0), "shot_water_depths", inputs.survey)
    inputs = replace(inputs, survey=replace(inputs.survey, source_water=depths.astype("float32")))
    return processed("obc4c", inputs, options, emit)


@public(OF_AUTO, sail_lines=None, return_fit=False, **OF_A_RUN)
def auto(
    data: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    *,
    codes: ArrayLike | None = None,
    source_delays: ArrayLike | None = None,
    receiver_delays: ArrayLike | None = None,
    **options: Any,
) -> Any:
    """The primaries, by whichever methods suit the data. Each argument goes to the methods that have it.

    `codes` of hydrophones and geophones choose `obc4c`; delays without a water depth, `scme`. Otherwise it is `srme`,
    after `rmwd` in shallow water. Given a `velocity`, `radon` runs last if it would help.
    """
    inputs = arguments.inputs(data, sources, receivers, interval, options, codes)
    if not (statics := arguments.statics_if_any(source_delays, receiver_delays, inputs.survey)):
        return processed("auto", inputs, options)
    return processed("auto", replace(inputs, statics=lambda: statics), options, statics=statics)
