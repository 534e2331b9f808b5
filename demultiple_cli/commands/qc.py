"""`demultiple qc`"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options
from demultiple_cli.commands.types import FILE
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.parameters.display import Display
from demultiple_cli.parameters.prediction import Prediction
from demultiple_cli.qc.parts import PARTS, suffix_of

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.qc.baseline import Baseline
    from demultiple_cli.qc.review import Trial
    from demultiple_cli.segy.file import SegyFile
    from demultiple_cli.traces import Array, Traces


@click.command("qc")
@click.argument("before_path", metavar="BEFORE", type=FILE)
@click.argument("after_paths", metavar="[AFTER...]", type=FILE, nargs=-1)
@click.option(
    "-o", "--output", "report", type=FILE, help="The pictures, as a .png, .pdf or .html file; {} is the name of BEFORE."
)
@click.option("--json", "as_json", is_flag=True, help="Print the figures and verdicts as JSON.")
@click.option("--strict", is_flag=True, help="Exit with 1 if the verdict is fail. The report is still written.")
@click.option("--require-pass", is_flag=True, help="Exit with 1 if the verdict is doubt, too.")
@click.option(
    "--quick", is_flag=True, help="Predict no multiples to judge by. Only --answer or --planted can then pass."
)
@click.option("--answer", type=FILE, help="The same traces without multiples, for the true attenuation.")
@click.option(
    "--shot",
    type=int,
    multiple=True,
    metavar="RECORD",
    help="A shot to draw, by its number in bytes 9-12. May be repeated.  [default: three; in a PNG, the middle one]",
)
@click.option(
    "--show", type=click.Choice(PARTS), multiple=True, help="Draw only this part. May be repeated.  [default: all]"
)
@options.flags_of(Prediction, "qc")
@options.flags_of(Display, "qc")
@click.option(
    "--write-stacks", type=FILE, help="Save the stacks as SEG-Y; {} in the name becomes before, after and removed."
)
@click.option("--write-velocity", type=FILE, help="Save the velocities of the stack, as a table for `radon`.")
@click.option("--write-planted", type=FILE, help="Only write BEFORE with reflections planted in it, to be run again.")
@click.option("--planted", type=FILE, help="What the same run made of that file, for the harm done to primaries.")
@options.job_flags("write_estimates", *options.OF_WRITING, writes_traces=False)
def command(job: "Job", before_path: Path, after_paths: tuple[Path, ...], report: Path | None, **flags: Any) -> None:
    """Measure what a run removed, judge it, and with -o draw it.

    The figures go to standard output, each with a verdict of pass, doubt or fail and its reason. qc predicts the
    multiples of a few shots itself: what was removed must be like them, and what was kept must not be. With
    --estimates, it takes the survey as the run found it.

    The report opens with the verdict and the stacks. Gathers, sections and spectra follow: before, after and removed
    at the same gain, with the times of the water bottom and its multiples overlaid. An HTML page can flip through them.

    Each AFTER must have the traces of BEFORE, in the same order; if there is none, it is read from standard input.
    With --select, it may have only the selected ones.

    \b
    Examples:
      demultiple qc shots.sgy clean.sgy -o report.html
      demultiple qc shots.sgy gentle.sgy firm.sgy --agc 0.5 -o trials.html
      demultiple qc shots.sgy clean.sgy --write-stacks 'stack_{}.sgy'
      demultiple rmwd shots.sgy --emit primaries | demultiple qc shots.sgy --json
    """
    from demultiple_cli.commands.outputs import for_input
    from demultiple_cli.commands.processing import inputs_of
    from demultiple_cli.commands.reviews import stack_paths, write_report, write_stacks
    from demultiple_cli.commands.selecting import selected
    from demultiple_cli.commands.tables import with_tables
    from demultiple_cli.estimates import file as estimates_file
    from demultiple_cli.qc.baseline import Baseline
    from demultiple_cli.qc.contents import Contents
    from demultiple_cli.qc.review import require_verdict, review, summary_of

    report = for_input(report, None if str(before_path) == "-" else before_path)
    _check_call(after_paths, report, flags)
    before = job.open(before_path)
    before.require_plain()
    given, wanted = with_tables(job.given(), before), selected(job.flags.select, [before])
    display = Display(**{name: given[name] for name in given.keys() & Display.parameters()})
    if flags["write_planted"]:
        _write_planted(job, before, Baseline(inputs_of(before), given, job.runner, wanted), flags["write_planted"])
        return
    opened = dict(
        zip(_names(after_paths), (_open(job, path, before, wanted) for path in after_paths or [None]), strict=True)
    )
    answer, planted = (
        _open(job, flags[name], before, wanted)[1] if flags[name] else None for name in ("answer", "planted")
    )
    for path in stack_paths(flags["write_stacks"], list(opened)) if flags["write_stacks"] else ():
        job.check_side_output(path, "--write-stacks", [report, flags["write_velocity"]])
    estimates = estimates_file.read(job.flags.estimates) if job.flags.estimates else None
    baseline = Baseline(inputs_of(before), given, job.runner, wanted, estimates, predicts=not flags["quick"])
    reviews = [review(baseline, _trial(name, *one, before, planted), answer) for name, one in opened.items()]
    contents = Contents(baseline, reviews, display)
    if flags["write_velocity"]:
        with job.side_file(flags["write_velocity"]) as temporary:
            contents.write_velocity(temporary)
    if flags["write_stacks"]:
        write_stacks(job, contents, flags["write_stacks"])
    if report:
        files = {name: file for name, (file, _) in opened.items()}
        write_report(job, contents, report, before, files, shots=flags["shot"], show=flags["show"])
    several = len(reviews) > 1
    text = "\n\n".join(f"{one.trial.name}\n" * several + one.text() for one in reviews)
    click.echo(json.dumps(summary_of(reviews, several), indent=2) if flags["as_json"] else text)
    if flags["strict"] or flags["require_pass"]:
        require_verdict(reviews, flags["require_pass"])


def _names(paths: tuple[Path, ...]) -> list[str]:
    """Of the files, without folder or ending; where two would be the same, with their places in the call."""
    stems = [path.stem.encode(errors="replace").decode() if str(path) != "-" else "piped" for path in paths] or [
        "after"
    ]
    return [stem if stems.count(stem) == 1 else f"{stem}_{number}" for number, stem in enumerate(stems, 1)]


def _trial(name: str, file: "SegyFile", traces: "Traces", before: "SegyFile", planted: "Traces | None") -> "Trial":
    from demultiple_cli.qc.review import Trial
    from demultiple_cli.segy.notes import records

    earlier = records(before.history())
    record = [line for line in records(file.history()) if line not in earlier]
    reshaped = any("obc4c" in line for line in record)
    return Trial(traces, name, file.notes(), record, reshaped, planted)


def _check_call(after: tuple[Path, ...], report: Path | None, flags: dict[str, Any]) -> None:
    from demultiple_cli.blocks.output import check_output

    if flags["write_planted"] and (
        after or report or any(flags[name] for name in ("planted", "write_velocity", "write_stacks"))
    ):
        raise ParameterError("--write-planted needs BEFORE alone; run on its file, then judge with --planted")
    if flags["planted"] and len(after) > 1:
        raise ParameterError("--planted belongs to one run; judge that AFTER alone")
    if report is None and (flags["show"] or flags["shot"]):
        raise ParameterError("--shot and --show choose pictures; name a file for them with -o")
    if flags["write_stacks"] and "{}" not in str(flags["write_stacks"]):
        raise ParameterError("--write-stacks writes several files; put {} in the name, as in 'stack_{}.sgy'")
    if report:
        suffix_of(report)
        check_output(report)
    if table := flags["write_velocity"]:
        if str(table) == "-" or (report and report.resolve() == table.resolve()):
            raise ParameterError("--write-velocity needs a file of its own, apart from the report")
        check_output(table)


def _write_planted(job: "Job", before: "SegyFile", baseline: "Baseline", path: Path) -> None:
    from demultiple_cli.segy.template import Template
    from demultiple_cli.traces import Combined

    if baseline.wanted is not None:
        raise ParameterError("--write-planted plants all of BEFORE; cut it first with `demultiple convert --select`")
    template = Template(before.shape, before.interval, before, content=before.content)
    job.write_as(template, Combined(before, baseline.plant, 1), path)


def _open(job: "Job", path: Path | None, like: "SegyFile", wanted: "Array | None") -> tuple["SegyFile", "Traces"]:
    """A file with the traces of `like`, or with only the `wanted` ones; and those of its traces."""
    import numpy as np

    from demultiple_cli.traces import Rows

    file = job.open(path)
    file.require_plain()
    if wanted is not None and file.shape == (len(wanted), like.shape[1]):
        if all(np.array_equal(file.field(name), like.field(name)[wanted]) for name in ("record", "channel", "offset")):
            return file, file
        raise DemultipleError(
            f"{file.name} has other traces than --select takes from {like.name}; select as its run did"
        )
    try:
        like.require_same_traces(file)
    except DemultipleError as error:
        cause = str(error).rpartition(";")[0]
        raise DemultipleError(f"{cause}; compare files of the same traces in the same order") from None
    return file, file if wanted is None else Rows(file, wanted)
