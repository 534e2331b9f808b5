"""`demultiple auto`"""

import logging
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import obc4c, options, prediction, subtract_options
from demultiple_cli.commands.config import command_group, options_of
from demultiple_cli.commands.radon import velocity_field_option
from demultiple_cli.commands.types import FILE
from demultiple_cli.doubts import DOUBT

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.commands.tables import Tables
    from demultiple_cli.stage import Stage
    from demultiple_cli.traces import Traces

    Result = Traces | Stage

log = logging.getLogger(__name__)

NOT_PASSED_ON = ("output", "config", "write_config", "qc", "checkpoint", "dry_run", "quiet", "verbose")
OF_THE_INPUT = ("sample_format", "sample_order", "interval")  # the stream between two commands is plain
OTHERWISE_IN_RADON = ("iterations", "subtract", "start_time")  # its flags of these names mean something else


@click.command("auto")
@click.argument("paths", metavar="[INPUT...]", type=FILE, nargs=-1)
@click.option("--qc", type=FILE, help="Also write a QC report, as a .png, .pdf or .html file.")
@options.stacked(
    prediction.subtract_method,
    options.geometry,
    options.source,
    options.water_depth,
    prediction.refined_water_velocity,
    velocity_field_option,
    options.spacing,
    options.max_frequency,
    options.iterations,
    obc4c.signature_option,
    *prediction.CONDITIONING_FLAGS,
    subtract_options.subtraction_flags,
)
@options.common
def command(job: "Job", paths: tuple[Path, ...], qc: Path | None, **flags: Any) -> None:
    """Remove the surface multiples by whichever methods suit the data, and print the equivalent pipeline.

    \b
    Data                                       Methods
    hydrophones and geophones (bytes 29-30)    obc4c
    statics (bytes 99-102) and no water depth  scme
    shallow water                              rmwd, then srme --mute-seabed
    deep water                                 srme

    Water is shallow if its two-way time is under 12 periods, or if the nearest offset sees the water bottom at more
    than 20 degrees. Given --velocity, radon runs last if a tenth of what is left curves like a multiple. The flags go
    to the methods that have them; for others, edit the printed pipeline.

    \b
    Examples:
      demultiple auto shots.sgy -o clean.sgy
      demultiple auto shots.sgy --strict --qc report.html -o clean.sgy
    """
    from demultiple_cli.commands.tables import Tables
    from demultiple_cli.methods.auto import is_seabed

    if qc:
        _check_report(job, qc)
    data = job.open(paths)
    data.require_plain()
    tables = Tables(flags, data)
    clean = _on_the_seabed if is_seabed(data.survey, data.field("kind")) else _predicted
    if (primaries := clean(job, tables, paths)) is not None:
        job.write(data, _reviewed(job, tables, primaries, qc) if qc else primaries)


def _check_report(job: "Job", report: Path) -> None:
    from demultiple_cli.qc.parts import suffix_of

    suffix_of(report)
    job.check_side_output(report, "--qc")


def _reviewed(job: "Job", tables: "Tables", primaries: "Result", report: Path) -> "Traces":
    """The primaries, once their report is written. It is kept even if --strict then refuses them."""
    from demultiple_cli.commands.reviews import review_run, write_report
    from demultiple_cli.qc.verdicts import FAIL

    after = job.runner.stored(primaries)
    found = review_run(job, tables, after, history=" ".join([tables.data.history(), *job.remarks]))
    write_report(job, found, report, tables.data)
    verdict, reason = found.overall
    if verdict == FAIL:
        log.warning("%s: the run fails on %s", report, reason, extra=DOUBT)
    else:
        log.info("%s: the verdict is %s", report, f"{verdict}: {reason}".rstrip(": "))
    return after


def _on_the_seabed(job: "Job", tables: "Tables", paths: tuple[Path, ...]) -> "Stage | None":
    """The primaries by obc4c; None after --dry-run."""
    from demultiple_cli.methods.auto import seabed_flow

    data, flags = tables.data, tables.flags
    _print_pipeline(job, paths, ("obc4c",), "receivers on the seabed")
    data.require_geometry()
    signature = obc4c.read_signature(flags["signature"], data.interval) if flags["signature"] else None
    flow = seabed_flow(data, data.survey, data.field("kind"), {**flags, "signature": signature})
    job.expect(flow.stages())
    if job.dry_run:
        return None
    job.remarks.append("obc4c")
    return flow.run(job.runner).stage


def _predicted(job: "Job", tables: "Tables", paths: tuple[Path, ...]) -> "Result | None":
    """The primaries by the predictors, and perhaps radon; None after --dry-run."""
    from demultiple_cli.commands.planning import auto_stages
    from demultiple_cli.commands.scme import header_statics
    from demultiple_cli.methods.auto import Plan, closing_radon, possible_radon

    data, flags = tables.data, tables.flags
    subtraction = subtract_options.settings(flags["subtract"], dict(flags))
    setup = prediction.set_up(job, tables)
    plan = Plan.of(setup, header_statics(data))
    stages = auto_stages(job, data, plan, subtraction)
    if not tables.velocity:
        _print_pipeline(job, paths, plan.methods, plan.reason)
    elif job.dry_run:
        possible = possible_radon(data, data.survey, tables.velocity, flags["max_frequency"])
        stages += [possible.stage("primaries")] if possible else []
        _print_pipeline(job, paths, plan.methods, plan.reason + " (radon may follow)" * bool(possible))
    job.expect(stages)
    if job.dry_run:
        return None
    job.remarks += plan.methods
    if notes := plan.first.notes():
        job.remarks += notes.words()
    primaries = plan.primaries(data, data.survey, setup, subtraction)
    if not tables.velocity:
        return primaries
    stored = job.runner.store(primaries)
    radon = closing_radon(stored, data.survey, tables.velocity, flags["max_frequency"])
    closing = ("radon",) if radon else ()
    job.remarks += closing
    _print_pipeline(job, paths, plan.methods + closing, plan.reason)
    return radon or stored


def _print_pipeline(job: "Job", paths: tuple[Path, ...], methods: tuple[str, ...], reason: str) -> None:
    steps = [_step(job, name, earlier=methods[:number]) for number, name in enumerate(methods)]
    steps[0][2:2] = map(str, paths)
    if job.output:
        steps[-1] += ["-o", str(job.output)]
    log.info("%s, so this run equals:\n  %s", reason, " | ".join(map(shlex.join, steps)))


def _step(job: "Job", name: str, earlier: tuple[str, ...]) -> list[str]:
    """The words of one command of the pipeline, with those of this run's flags that it has."""
    context = click.get_current_context()
    method = command_group(context).get_command(context, name)
    assert method
    own = {option.name for option in options_of(method).values()} - set(NOT_PASSED_ON)
    if earlier:
        own -= set(OF_THE_INPUT)
    if name == "radon":
        own -= set(OTHERWISE_IN_RADON)
    words = ["demultiple", name]
    words += [word for flag, typed in job.given_options().items() if flag in own for word in typed]
    if earlier == ("rmwd",):
        words.append("--mute-seabed")
    if "emit" in own:
        words += ["--emit", "primaries"]
    return words
