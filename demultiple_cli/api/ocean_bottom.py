"""`obc4c` on arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from demultiple_cli.api import arguments
from demultiple_cli.api.calls import public, running, samples_of
from demultiple_cli.api.fit import Fit, seabed_fit
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.methods.auto import seabed_flow
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces


@public
def obc4c(
    data: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    *,
    codes: ArrayLike,
    signature: ArrayLike | None = None,
    method: str = "auto",
    scale: float | None = None,
    water_depth: float | None = None,
    water_velocity: float | None = None,
    source_depth: float | None = None,
    source: str = "point",
    gather: str = "auto",
    orientation: float | None = None,
    max_frequency: float | None = None,
    skip_conditioning: str | Sequence[str] = (),
    recording_delay: ArrayLike = 0.0,
    jobs: int | None = None,
    memory: int | str = "2G",
    return_fit: bool = False,
) -> Any:
    """Seabed data without surface multiples or source ghost.

    codes: each trace's SEG-Y code: 11 pressure, 12 vertical, 13 cross-line, 14 in-line.
    signature: the source's pressure; samples at the data's interval from the shot, or rows of (time, amplitude).
    return_fit: return (primaries, `Fit`) instead of the primaries alone.
    """
    traces, survey = arguments.traces_and_survey(data, sources, receivers, interval, recording_delay)
    settings = {
        "signature": arguments.source_signature(signature, interval),
        "method": method,
        "scale": scale,
        "water_depth": water_depth,
        "water_velocity": water_velocity,
        "source_depth": source_depth,
        "source": source,
        "gather": gather,
        "orientation": orientation,
        "max_frequency": max_frequency,
        "skip_conditioning": arguments.names(skip_conditioning),
    }
    with running(jobs, memory) as runner:
        primaries, fit = clean_seabed(traces, survey, arguments.trace_codes(codes, survey), settings, runner)
    return (primaries, fit) if return_fit else primaries


def clean_seabed(
    data: Traces, survey: Survey, codes: Array, settings: Mapping[str, Any], runner: Runner
) -> tuple[Array, Fit]:
    flow = seabed_flow(data, survey, codes, settings)
    result = flow.run(runner)
    return samples_of(result.stage, runner), seabed_fit(result, flow.gathers, len(survey))
