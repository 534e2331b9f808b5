"""`demultiple subtract`"""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options
from demultiple_cli.commands.types import FILE
from demultiple_cli.errors import ParameterError
from demultiple_cli.parameters.subtraction import SUBTRACTIONS, Subtraction

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.segy.file import SegyFile
    from demultiple_cli.traces import Traces

HELP = """Match one or more models of the multiples to the data, and subtract them.

Each MODEL must have the traces of DATA, in the same order; several are matched jointly. DATA may be a stream
from `--emit pairs`, which holds a model of its own. Dead traces, and samples where the models hold nothing,
pass through unchanged. Primaries given as a MODEL, or a model as DATA, are refused, except by --method direct.

With {{}} in -o, a survey may come in several files: name all its pairs files, or all its data files and then each
MODEL with {{}} for their names.

\b
Methods:
{methods}

Gathers are found from the record number (bytes 9-12), the offset (37-40) and the coordinates (71-88).

\b
Examples:
  demultiple srme shots.sgy | demultiple subtract shots.sgy - > clean.sgy
  demultiple rmwd shots.sgy --emit pairs | demultiple subtract --method curvelet -o clean.sgy
  demultiple subtract shots.sgy water.sgy surface.sgy --start-time first-multiple -o clean.sgy
  demultiple subtract line?.sgy '{{}}_model.sgy' -o '{{}}_clean.sgy'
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
    "--emit",
    type=click.Choice(["primaries", "multiples"]),
    default="primaries",
    show_default=True,
    help="The data less the matched models, or what was removed.",
)
@options.flags_of(Subtraction, "subtract")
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
@options.processing
def command(job: "Job", data_path: Path | None, model_paths: tuple[Path, ...], emit: str, **flags: Any) -> None:
    from demultiple_cli.commands.processing import Processing
    from demultiple_cli.segy.contents import content_after_subtraction
    from demultiple_cli.subtract.base import load_method
    from demultiple_cli.traces import Combined

    data, models = _open(job, data_path, model_paths)
    processing, wavelet = Processing(job, [data], models=models, notes=_notes(data, models)), flags["write_wavelet"]
    how = load_method(
        processing.given.get("method") or processing.run.section("subtract").get("method", flags["method"])
    )
    if flags["velocity"] is not None and not how.uses_velocity:
        served = " or ".join(entry.name for entry in SUBTRACTIONS if load_method(entry.name).uses_velocity)
        raise ParameterError(f"--velocity serves only --method {served}; leave it out, or choose that method")
    content = content_after_subtraction(data, models, plain_difference=how.plain_difference, emit=emit)
    if wavelet:
        _check_wavelet(job, wavelet, len(models))
    flow = processing.flow("subtract", "multiples" if wavelet else emit)
    processing.planned(flow)
    if job.dry_run:
        return
    result = flow.result()
    job.remarks += [_described(model, data) for model in models]
    if wavelet:
        result = job.runner.stored(result)
        _write_wavelets(job, data, result, models[0], flags["wavelet_per"], wavelet)
        result = result if emit == "multiples" else Combined(data, result, -1)
    processing.write(flow, result, content=content)


def _notes(data: "SegyFile", models: list["SegyFile"]) -> dict[str, Any]:
    """The water as it was first found, and the shortest of the models' periods."""
    every = [file.notes() for file in (data, *models)]
    periods = [own["water_period"] for own in every[1:] if "water_period" in own]
    notes = {
        name: value
        for name, value in next((own for own in every if "water_depth" in own), {}).items()
        if name != "water_period"
    }
    return notes | ({"water_period": min(periods)} if periods else {})


def _described(model: "SegyFile", data: "SegyFile") -> str:
    """For the record: the model's file, and the commands that made it from the data."""
    from demultiple_cli.segy.notes import records

    own = records(model.history())
    made = own[-1:] if model.structure.paired else [one for one in own if one not in records(data.history())]
    commands = [word for one in made for word in one.split()[2:3] if word.isalnum()]
    return f"model={Path(model.name).name.replace('standard input', '-')}" + f"({','.join(commands)})" * bool(commands)


def _open(job: "Job", data_path: Path | None, model_paths: tuple[Path, ...]) -> tuple["SegyFile", list["SegyFile"]]:
    data_paths, *paths_of_models = _by_role(job.output, data_path, model_paths)
    file = job.open(data_paths)
    data, *models = file.pair() or [file]
    for paths in paths_of_models:
        file = job.open(paths)
        models.append((file.pair() or [file])[-1])
        data.require_same_traces(models[-1])
    if not models:
        raise ParameterError(
            f"{data.name} holds no model; name a MODEL after it (- for standard input), or predict with --emit pairs"
        )
    return data, models


def _by_role(output: Path | None, first: Path | None, others: tuple[Path, ...]) -> list[Sequence[Path | None]]:
    """The files of the data, and then those of each model."""
    from demultiple_cli.commands.outputs import EACH, for_input

    if first and others and EACH in str(output):
        named = [path for path in (first, *others) if EACH not in str(path)]
        patterns = [path for path in others if EACH in str(path)]
        if patterns or all(map(_holds_pairs, named)):
            return [named, *([for_input(pattern, path) for path in named] for pattern in patterns)]
    return [[path] for path in (first, *others)]


def _holds_pairs(path: Path) -> bool:
    from demultiple_cli.segy.seal import read_seal
    from demultiple_cli.segy.structure import HEAD

    if not path.is_file():
        return False
    with path.open("rb") as file:
        seal = read_seal(file.read(HEAD).ljust(HEAD), str(path))
    return bool(seal and seal.paired)


def _check_wavelet(job: "Job", path: Path, models: int) -> None:
    if models > 1:
        raise ParameterError("--write-wavelet compares what was removed with one model; give only one")
    if job.flags.select:
        raise ParameterError("--write-wavelet measures the whole input; leave out --select")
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
