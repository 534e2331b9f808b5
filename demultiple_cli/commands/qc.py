"""`demultiple qc`"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options
from demultiple_cli.commands.types import FILE
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.parameters.prediction import Prediction
from demultiple_cli.qc.parts import PARTS, suffix_of

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.segy.file import SegyFile
    from demultiple_cli.traces import Array, Traces


@click.command("qc")
@click.argument("before_path", metavar="BEFORE", type=FILE)
@click.argument("after_path", metavar="[AFTER]", type=FILE, required=False)
@click.option(
    "-o", "--output", "report", type=FILE, help="The pictures, as a .png, .pdf or .html file; {} is the name of BEFORE."
)
@click.option("--json", "as_json", is_flag=True, help="Print the figures and verdicts as JSON.")
@click.option("--strict", is_flag=True, help="Exit with 1 if the verdict is fail. The report is still written.")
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
@click.option("--write-velocity", type=FILE, help="Save the velocities of the stack, as a table for `radon`.")
@click.option("--write-planted", type=FILE, help="Only write BEFORE with reflections planted in it, to be run again.")
@click.option("--planted", type=FILE, help="What the same run made of that file, for the harm done to primaries.")
@options.job_flags(*options.ESTIMATES, *options.OF_WRITING, writes_traces=False)
def command(job: "Job", before_path: Path, after_path: Path | None, report: Path | None, **flags: Any) -> None:
    """Measure what a run removed, judge it, and with -o draw it.

    The figures go to standard output, each with a verdict of pass, doubt or fail and its reason: energy removed,
    reverberation left, harm to primaries, the water depth that the run used, and with --answer the true attenuation.

    The pictures show each figure along the line; before, after and removed at the same gain, for some shots, a CMP
    gather, the near-offset section and a stack, with the times of the water bottom and its multiples overlaid;
    and velocity spectra, f-k spectra, autocorrelations and amplitude spectra. An HTML page can flip and zoom them.

    AFTER must have the traces of BEFORE, in the same order; if it is missing, it is read from standard input.
    With --select, it may have only the selected ones.

    \b
    Examples:
      demultiple qc shots.sgy clean.sgy -o report.html
      demultiple qc shots.sgy clean.sgy --shot 120 --show shots -o shot.png
      demultiple rmwd shots.sgy --emit primaries | demultiple qc shots.sgy --json
    """
    from demultiple_cli.commands.outputs import for_input
    from demultiple_cli.commands.reviews import review_run, write_report
    from demultiple_cli.commands.selecting import selected
    from demultiple_cli.commands.tables import with_tables
    from demultiple_cli.segy.notes import records

    report = for_input(report, None if str(before_path) == "-" else before_path)
    _check_call(after_path, report, flags)
    before = job.open(before_path)
    before.require_plain()
    given, wanted = with_tables(job.given(), before), selected(job.flags.select, [before])
    if flags["write_planted"]:
        _write_planted(job, before, wanted, given, flags["write_planted"])
        return
    after, traces = _open(job, after_path, before, wanted)
    references = {name: _open(job, flags[name], before, wanted)[1] for name in ("answer", "planted") if flags[name]}
    # obc4c changes the primaries' wavelet on purpose.
    runs = [sum("obc4c" in record for record in records(file.history())) for file in (before, after)]
    found = review_run(
        job, before, wanted, traces, given, notes=after.notes(), reshaped=runs[1] > runs[0], **references
    )
    if flags["write_velocity"]:
        with job.side_file(flags["write_velocity"]) as temporary:
            found.write_velocity(temporary)
    if report:
        write_report(job, found, report, before, after, shots=flags["shot"], show=flags["show"])
    click.echo(json.dumps(found.summary(), indent=2) if flags["as_json"] else found.text())
    if flags["strict"]:
        found.require_no_failure()


def _check_call(after: Path | None, report: Path | None, flags: dict[str, Any]) -> None:
    from demultiple_cli.blocks.output import check_output

    if flags["write_planted"] and (after or report or flags["planted"] or flags["write_velocity"]):
        raise ParameterError("--write-planted needs BEFORE alone; run on its file, then judge with --planted")
    if report is None and (flags["show"] or flags["shot"]):
        raise ParameterError("--shot and --show choose pictures; name a file for them with -o")
    if report:
        suffix_of(report)
        check_output(report)
    if table := flags["write_velocity"]:
        if str(table) == "-" or (report and report.resolve() == table.resolve()):
            raise ParameterError("--write-velocity needs a file of its own, apart from the report")
        check_output(table)


def _write_planted(job: "Job", before: "SegyFile", wanted: "Array | None", given: dict[str, Any], path: Path) -> None:
    from demultiple_cli.earth.velocity import VelocityField
    from demultiple_cli.qc.review import with_planted_reflections
    from demultiple_cli.segy.template import Template

    if wanted is not None:
        raise ParameterError("--write-planted plants all of BEFORE; cut it first with `demultiple convert --select`")
    velocity = VelocityField.of(given["velocity"]) if "velocity" in given else None
    planted = with_planted_reflections(before, before.survey, velocity=velocity, kinds=before.field("kind"))
    job.write_as(Template(before.shape, before.interval, before, content=before.content), planted, path)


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
