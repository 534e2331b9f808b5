"""`qc` on arrays."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from demultiple_cli.api import arguments
from demultiple_cli.api.calls import public, running
from demultiple_cli.blocks.output import atomic_path
from demultiple_cli.errors import ParameterError
from demultiple_cli.parameters.display import Display
from demultiple_cli.parameters.prediction import Prediction
from demultiple_cli.qc.baseline import Baseline
from demultiple_cli.qc.contents import Contents
from demultiple_cli.qc.parts import suffix_of
from demultiple_cli.qc.review import Trial, review, summary_of


@public(Prediction.parameters("qc") | Display.parameters(), estimates=None, quick=False)
def qc(
    data: ArrayLike,
    primaries: ArrayLike | Mapping[str, ArrayLike],
    sources: ArrayLike,
    receivers: ArrayLike,
    interval: float,
    *,
    answer: ArrayLike | None = None,
    report: str | PathLike[str] | None = None,
    codes: ArrayLike | None = None,
    source_delays: ArrayLike | None = None,
    receiver_delays: ArrayLike | None = None,
    **options: Any,
) -> dict[str, Any]:
    """The figures and verdicts of a run that made `primaries` of `data`, as `demultiple qc --json` prints them.

    primaries: or a dictionary of several trials by name.
    answer: the same traces without multiples, for the true attenuation.
    report: a .png, .pdf or .html file for the pictures. Its shots are numbered from 1, in the order of their x.
    codes: as for `obc4c`, whose result is judged on the hydrophone.
    source_delays, receiver_delays: as for `scme`, on land.
    quick: predict no multiples to judge by.
    """
    inputs = arguments.inputs(data, sources, receivers, interval, options, codes)
    if statics := arguments.statics_if_any(source_delays, receiver_delays, inputs.survey):
        inputs = replace(inputs, statics=lambda: statics)
    given, suffix = arguments.parameters(options, inputs.survey), report and suffix_of(Path(report))
    display = Display(**{name: given[name] for name in given.keys() & Display.parameters()})
    if not (results := primaries if isinstance(primaries, Mapping) else {"after": primaries}):
        raise ParameterError("the dictionary of primaries is empty; give a trial")
    truth = None if answer is None else arguments.like_the_data(answer, "the answer", inputs.data)
    with running(options) as runner:
        estimates = arguments.estimates(options.get("estimates"))
        baseline = Baseline(inputs, given, runner, estimates=estimates, predicts=not options.get("quick"))
        reshaped = codes is not None and baseline.kind == "seabed"  # obc4c changes the wavelet
        trials = [
            Trial(arguments.like_the_data(samples, "the primaries", inputs.data), str(name), reshaped=reshaped)
            for name, samples in results.items()
        ]
        reviews = [review(baseline, trial, truth) for trial in trials]
        if report:
            with atomic_path(Path(report)) as temporary:
                Contents(baseline, reviews, display).draw(temporary, str(suffix))
        return summary_of(reviews, by_name=results is primaries)
