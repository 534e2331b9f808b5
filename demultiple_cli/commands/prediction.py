"""What mwd, rmwd, srme and scme share: their flags, and the way from a file to a model to the output."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options
from demultiple_cli.commands.signatures import save_signature, signature_of, write_signature_option
from demultiple_cli.commands.types import FILE
from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import flag, log
from demultiple_cli.parameters.prediction import Prediction
from demultiple_cli.parameters.subtraction import CONTROLS

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.commands.processing import Processing
    from demultiple_cli.methods.predictor import FittedPredictor
    from demultiple_cli.segy.file import SegyFile

write_water_bottom = click.option(
    "--write-water-bottom",
    type=FILE,
    help="Save the depth, reflectivity and velocities that were used, as a table that their flags read.",
)


def predictor(name: str, *own: options.Decorator) -> options.Decorator:
    """Make a command of a function (job, paths, **flags), with the parameters of its name and its `own` flags."""
    contributions = click.option(
        "--contributions",
        type=click.IntRange(1),
        metavar="TRACE",
        help="Instead of the model, write the terms of this trace's sum, one per bounce point, at its CDP x and y.",
    )
    own = (*own, write_signature_option) if name != "scme" else own
    flags = options.emit, options.flags_of(Prediction, name), *own, contributions, options.subtraction(name)
    return options.stacked(click.command(), options.inputs, *flags, options.predicting)


def opened(job: "Job", paths: tuple[Path, ...], flags: dict[str, Any]) -> "SegyFile":
    """The input, once the call has been checked."""
    emit = flags["emit"]
    if flags["contributions"] and (emit != "model" or job.flags.select):
        raise ParameterError("--contributions writes one trace's terms: leave out --emit and --select")
    for name in filter(job.was_given, ("subtract", *CONTROLS) if emit != "primaries" else ()):
        log.warning("%s changes nothing without --emit primaries; this run writes the %s", flag(name), emit)
    return job.open(paths)


def require_positions(processing: "Processing") -> None:
    """Except of a section, which needs none."""
    given, saved = processing.given, processing.run.section("survey")
    if given.get("geometry", saved.get("geometry")) == "trace" or given.get("survey", saved.get("survey")) == "section":
        processing.files[0].require_plain()
    else:
        processing.files[0].require_geometry()


def predict(name: str, job: "Job", data: "SegyFile", flags: dict[str, Any], statics: Any = None, **more: Any) -> None:
    """Predict, and write what the flags ask for. `more` are fields of the `Inputs`."""
    from demultiple_cli.commands.processing import Processing
    from demultiple_cli.methods.predictor import FittedPredictor

    processing, table = Processing(job, [data], **more), flags.get("write_water_bottom")
    processing.given |= {"statics": statics} if statics else {}
    require_positions(processing)
    if table:
        job.check_side_output(table, "--write-water-bottom")
    if signature_file := flags.get("write_signature"):
        job.check_side_output(signature_file, "--write-signature")
    flow = processing.flow(name, flags["emit"])
    processing.planned(flow)
    assert isinstance(flow.first, FittedPredictor)
    if job.dry_run:
        return
    signature = signature_of(flow) if signature_file else None
    if table:
        _write_water_bottom(job, flow.first, table)
    if flags["contributions"]:
        _write_contributions(job, data, flow.first, flags["contributions"] - 1)
    else:
        processing.write(flow, flow.result(), flags["emit"])
    if signature_file and signature:
        save_signature(job, signature, signature_file)


def _write_water_bottom(job: "Job", fitted: "FittedPredictor", path: Path) -> None:
    from demultiple_cli.earth.bottom_table import bottom_rows, write_bottom_table
    from demultiple_cli.earth.water_bottom import require_positions

    setup = fitted.setup
    require_positions(setup.mapped, setup.layout, "--write-water-bottom")
    rows = bottom_rows(setup.water, setup.mapped, setup.layout)
    job.vouch()
    with job.side_file(path) as temporary:
        write_bottom_table(rows, temporary)


def _write_contributions(job: "Job", data: "SegyFile", fitted: "FittedPredictor", trace: int) -> None:
    """Write the multiple contribution gather of one trace: a record for each sum, a trace for each bounce point."""
    import numpy as np

    if trace >= data.shape[0] or not data.live[trace]:
        raise ParameterError(f"--contributions: {data.name} has no live trace {trace + 1}; give 1 to {data.shape[0]}")
    gathers = fitted.contributions(trace, job.runner)
    points, samples = (np.concatenate(parts) for parts in zip(*gathers, strict=True))
    layout, survey = fitted.setup.layout, data.survey
    if layout.geometry.is_section:
        x, y = survey.midpoint[[trace] * len(points)].T
    else:
        x, y = layout.frame.map(points).T
    (source_x, source_y), (receiver_x, receiver_y) = survey.source[trace], survey.receiver[trace]
    headers = {
        "source_x": source_x,
        "source_y": source_y,
        "receiver_x": receiver_x,
        "receiver_y": receiver_y,
        "cdp_x": x,
        "cdp_y": y,
        "record": np.concatenate([np.full(len(terms), number) for number, (_, terms) in enumerate(gathers, 1)]),
        "offset": np.hypot(x - source_x, y - source_y),
    }
    job.write_new(samples, data.interval, headers)
