"""`qc` on arrays."""

from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from demultiple_cli.api import arguments
from demultiple_cli.api.calls import public, running
from demultiple_cli.methods.auto import is_seabed
from demultiple_cli.qc.review import review


@public
def qc(
    data: ArrayLike,
    primaries: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    *,
    answer: ArrayLike | None = None,
    report: str | PathLike[str] | None = None,
    codes: ArrayLike | None = None,
    velocity: ArrayLike | None = None,
    water_depth: ArrayLike | str | None = None,
    water_velocity: float | None = None,
    recording_delay: ArrayLike = 0.0,
    jobs: int | None = None,
    memory: int | str = "2G",
) -> dict[str, Any]:
    """The figures and verdicts of a run that made `primaries` of `data`, as `demultiple qc --json` prints them.

    answer: the same traces without multiples, for the true attenuation.
    report: a .png, .pdf or .html file for the pictures. Its shots are numbered from 1, in the order of their x.
    codes: as for `obc4c`, whose result is judged on the hydrophone.
    `water_depth` is as for `rmwd`, and `velocity` as for `radon`.
    """
    before, survey = arguments.traces_and_survey(data, sources, receivers, interval, recording_delay)
    kinds = None if codes is None else arguments.trace_codes(codes, survey)
    with running(jobs, memory) as runner:
        found = review(
            before,
            arguments.like_the_data(primaries, "the primaries", before),
            survey,
            report=None if report is None else Path(report),
            answer=None if answer is None else arguments.like_the_data(answer, "the answer", before),
            velocity=arguments.velocity_field(velocity),
            water_depth=arguments.number_or_table(water_depth, "water_depth"),
            water_velocity=water_velocity,
            history="obc4c" if kinds is not None and is_seabed(survey, kinds) else "",  # it changes the wavelet
            kinds=kinds,
            records=survey.shot + 1,
            runner=runner,
        )
    return found.summary()
