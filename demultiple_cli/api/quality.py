"""`qc` on arrays."""

from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from demultiple_cli.api import arguments
from demultiple_cli.api.calls import public, running
from demultiple_cli.methods.auto import is_seabed
from demultiple_cli.parameters.prediction import Prediction
from demultiple_cli.qc.review import review


@public(Prediction.parameters("qc"))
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
    **options: Any,
) -> dict[str, Any]:
    """The figures and verdicts of a run that made `primaries` of `data`, as `demultiple qc --json` prints them.

    answer: the same traces without multiples, for the true attenuation.
    report: a .png, .pdf or .html file for the pictures. Its shots are numbered from 1, in the order of their x.
    codes: as for `obc4c`, whose result is judged on the hydrophone.
    """
    inputs = arguments.inputs(data, sources, receivers, interval, options, codes)
    before, survey, kinds = inputs.data, inputs.survey, inputs.codes() if inputs.codes else None
    with running(options) as runner:
        return review(
            before,
            arguments.like_the_data(primaries, "the primaries", before),
            survey,
            report=None if report is None else Path(report),
            answer=None if answer is None else arguments.like_the_data(answer, "the answer", before),
            given=arguments.parameters(options, survey),
            reshaped=kinds is not None and is_seabed(survey, kinds),  # obc4c changes the wavelet
            kinds=kinds,
            records=survey.shot + 1,
            runner=runner,
        ).summary()
