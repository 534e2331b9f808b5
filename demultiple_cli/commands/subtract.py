"""`demultiple subtract`"""

import textwrap
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options
from demultiple_cli.commands.subtract_options import settings, subtraction_flags
from demultiple_cli.commands.types import FILE
from demultiple_cli.errors import ParameterError
from demultiple_cli.subtract.registry import DEFAULT, SUBTRACTIONS
from demultiple_cli.subtract.settings import METHODS

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.segy.file import SegyFile
    from demultiple_cli.traces import Traces

HELP = """Match one or more models of the multiples to the data, and subtract them.

Each MODEL must have the traces of DATA, in the same order; several are matched jointly. DATA may be a stream
from `--emit pairs`, which holds a model of its own. Dead traces, and samples where the models hold nothing,
pass through unchanged. Primaries given as a MODEL, or a model as DATA, are refused, except by --method direct.

\b
Methods:
{methods}

Gathers are found from the record number (bytes 9-12), the offset (37-40) and the coordinates (71-88).

\b
Examples:
  demultiple srme shots.sgy | demultiple subtract shots.sgy - > clean.sgy
  demultiple rmwd shots.sgy --emit pairs | demultiple subtract --method curvelet -o clean.sgy
  demultiple subtract shots.sgy water.sgy surface.sgy --start-time first-multiple -o clean.sgy
"""


def _method_table() -> str:
    labels = [f"  {', '.join(entry.names)}  " for entry in SUBTRACTIONS]
    margin = max(map(len, labels))
    return "\n".join(
        textwrap.fill(entry.summary, 100, initial_indent=label.ljust(margin), subsequent_indent=" " * margin)
        for label, entry in zip(labels, SUBTRACTIONS, strict=True)
    )


@click.command("subtract", help=HELP.format(methods=_method_table()))
@click.argument("data_path", metavar="[DATA", type=FILE, required=False)
@click.argument("model_paths", metavar="[MODEL...]]", type=FILE, nargs=-1)
@click.option(
    "--method", type=click.Choice(METHODS), default=DEFAULT, show_default=True, help="How to match; see above."
)
@click.option(
    "--emit",
    type=click.Choice(["primaries", "multiples"]),
    default="primaries",
    show_default=True,
    help="The data less the matched models, or what was removed.",
)
@subtraction_flags
@options.velocity
@options.water_velocity
@click.option(
    "--write-wavelet", type=FILE, help="Also write, as SEG-Y, the filter that turns what was removed into the model."
)
@click.option(
    "--wavelet-per",
    type=click.Choice(["survey", "shot", "offset"]),
    default="survey",
    show_default=True,
    help="What each trace of --write-wavelet stands for.",
)
@options.common
def command(
    job: "Job", data_path: Path | None, model_paths: tuple[Path, ...], method: str, emit: str, **flags: Any
) -> None:
    from demultiple_cli.earth.velocity import Velocity
    from demultiple_cli.segy.contents import content_after_subtraction
    from demultiple_cli.subtract.base import load_method
    from demultiple_cli.subtract.flow import subtraction_stage
    from demultiple_cli.subtract.period import noted_period
    from demultiple_cli.traces import Combined

    how = load_method(method)
    if flags["velocity"] is not None and not how.uses_velocity:
        served = " or ".join(entry.name for entry in SUBTRACTIONS if load_method(entry.name).uses_velocity)
        raise ParameterError(f"--velocity serves only --method {served}; leave it out, or choose that method")
    chosen = settings(method, flags, water_velocity=flags["water_velocity"], velocity=Velocity.given(flags["velocity"]))
    data, models = _open(job, data_path, model_paths)
    content = content_after_subtraction(data, models, plain_difference=how.plain_difference, emit=emit)
    texts = (model.history() for model in models)
    chosen = replace(chosen, water_period=noted_period(texts))
    if flags["write_wavelet"] is None:
        job.write(data, subtraction_stage(data, models, data.survey, chosen, job.runner, emit), content=content)
        return
    _check_wavelet(job, flags["write_wavelet"], len(models))
    stage = subtraction_stage(data, models, data.survey, chosen, job.runner, "multiples")
    if job.dry_run:
        job.plan([stage])
        return
    multiples = job.runner.store(stage)
    _write_wavelets(job, data, multiples, models[0], flags["wavelet_per"], flags["write_wavelet"])
    job.write(data, multiples if emit == "multiples" else Combined(data, multiples, -1), content=content)


def _open(job: "Job", data_path: Path | None, model_paths: tuple[Path, ...]) -> tuple["SegyFile", list["SegyFile"]]:
    file = job.open(data_path)
    data, *models = file.pair() or [file]
    for path in model_paths:
        file = job.open(path)
        models.append((file.pair() or [file])[-1])
        data.require_same_traces(models[-1])
    if not models:
        raise ParameterError(
            f"{data.name} holds no model; name a MODEL after it (- for standard input), or predict with --emit pairs"
        )
    return data, models


def _check_wavelet(job: "Job", path: Path, models: int) -> None:
    if models > 1:
        raise ParameterError("--write-wavelet compares what was removed with one model; give only one")
    job.check_side_output(path, "--write-wavelet")


def _write_wavelets(job: "Job", data: "SegyFile", multiples: "Traces", model: "Traces", per: str, path: Path) -> None:
    from demultiple_cli.subtract.wavelet import estimate_wavelets

    wavelets = estimate_wavelets(multiples, model, data.survey, per)
    fields: dict[str, Any] = {"delay": -(wavelets.samples.shape[1] // 2) * data.interval}
    if per == "shot":
        fields |= {name: data.field(name)[wavelets.examples] for name in ("record", "source_x", "source_y")}
    if per == "offset":
        fields["offset"] = data.survey.offset[wavelets.examples]
    job.write_new(wavelets.samples, data.interval, fields, path)
