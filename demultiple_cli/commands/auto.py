"""`demultiple auto`"""

import logging
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import obc4c, options, prediction, subtract_options
from demultiple_cli.commands.config import options_of
from demultiple_cli.commands.radon import velocity_field_option
from demultiple_cli.commands.registry import load_command
from demultiple_cli.commands.types import FILE
from demultiple_cli.doubts import DOUBT
from demultiple_cli.errors import ParameterError

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.segy.file import SegyFile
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
    from demultiple_cli.methods.auto import is_seabed

    if qc:
        _check_report(job, qc)
    data = job.open(paths)
    prediction.require_plain(data)
    clean = _on_the_seabed if is_seabed(data.survey, data.field("kind")) else _predicted
    if (primaries := clean(job, data, paths, flags)) is not None:
        job.write(data, _reviewed(job, data, primaries, qc, flags) if qc else primaries)


def _check_report(job: "Job", report: Path) -> None:
    from demultiple_cli.blocks.output import check_output
    from demultiple_cli.qc.parts import suffix_of

    suffix_of(report)
    check_output(report)
    if job.output and job.output.resolve() == report.resolve():
        raise ParameterError("--qc needs a file of its own, apart from the output")


def _reviewed(job: "Job", data: "SegyFile", primaries: "Result", report: Path, flags: dict[str, Any]) -> "Traces":
    """The primaries, once their report is written. It is kept even if --strict then refuses them."""
    from demultiple_cli.navigation.profiles import velocity_field
    from demultiple_cli.qc.parts import suffix_of
    from demultiple_cli.qc.review import review
    from demultiple_cli.qc.verdicts import FAIL

    after, water = job.runner.stored(primaries), prediction.prediction_settings(flags | {"velocity": None}, data)
    found = review(
        *(data, after, data.survey),
        velocity=velocity_field(flags["velocity"], data),
        water_depth=water.water_depth,
        water_velocity=water.water_velocity,
        history=" ".join([data.history(), *job.remarks]),
        history_before=data.history(),
        kinds=data.field("kind"),
        records=data.field("record"),
        runner=job.runner,
    )
    with job.side_file(report) as temporary:
        name = Path(data.name).name.encode(errors="replace").decode()
        found.draw(temporary, suffix_of(report), title=f"{name}, before and after")
    verdict, reason = found.overall
    if verdict == FAIL:
        log.warning("%s: the run fails on %s", report, reason, extra=DOUBT)
    else:
        log.info("%s: the verdict is %s", report, f"{verdict}: {reason}".rstrip(": "))
    return after


def _on_the_seabed(job: "Job", data: "SegyFile", paths: tuple[Path, ...], flags: dict[str, Any]) -> "Stage | None":
    from demultiple_cli.methods.obc.flow import Flow
    from demultiple_cli.methods.obc.recording import Recording, components_of
    from demultiple_cli.methods.obc.settings import Settings

    if not isinstance(flags["water_depth"], float | None):
        raise ParameterError(f"{data.name} is seabed data, for which --water-depth is one number of metres")
    _print_pipeline(job, paths, ("obc4c",), "receivers on the seabed")
    data.require_geometry()
    settings = Settings(
        signature=obc4c.read_signature(flags["signature"], data.interval) if flags["signature"] else None,
        source=flags["source"] or "point",
        **{name: flags[name] for name in ("water_depth", "water_velocity", "max_frequency", "skip_conditioning")},
    )
    flow = Flow.plan(Recording(data, data.survey, components_of(data.field("kind"))), settings)
    if job.dry_run:
        job.plan(flow.stages())
        return None
    job.remarks.append("obc4c")
    return flow.run(job.runner).stage


def _predicted(job: "Job", data: "SegyFile", paths: tuple[Path, ...], flags: dict[str, Any]) -> "Result | None":
    from demultiple_cli.commands.scme import header_statics
    from demultiple_cli.methods.auto import Plan, closing_radon
    from demultiple_cli.navigation.profiles import velocity_field

    subtraction = subtract_options.settings(flags["subtract"], flags)
    setup = prediction.set_up(job, data, flags)
    plan = Plan.of(setup, header_statics(data))
    velocity = velocity_field(flags["velocity"], data)
    if job.dry_run or not velocity:
        _print_pipeline(job, paths, plan.methods, plan.reason + " (radon may follow)" * bool(velocity))
    if job.dry_run:
        job.plan(plan.first.stages())
        return None
    job.remarks += [*plan.methods, *(notes.words() if (notes := plan.first.notes()) else [])]
    primaries = plan.primaries(data, data.survey, setup, subtraction)
    if not velocity:
        return primaries
    stored = job.runner.store(primaries)
    radon = closing_radon(stored, data.survey, velocity, flags["max_frequency"])
    job.remarks += ["radon"] * bool(radon)
    _print_pipeline(job, paths, plan.methods + ("radon",) * bool(radon), plan.reason)
    return radon or stored


def _print_pipeline(job: "Job", paths: tuple[Path, ...], methods: tuple[str, ...], reason: str) -> None:
    given, steps = job.given_options(), []
    for number, name in enumerate(methods):
        method = load_command(name)
        assert method
        own = {option.name for option in options_of(method).values()} - {*NOT_PASSED_ON, *OF_THE_INPUT * bool(number)}
        own -= set(OTHERWISE_IN_RADON * (name == "radon"))
        words = ["demultiple", name, *map(str, paths * (not number))]
        words += [word for flag, typed in given.items() if flag in own for word in typed]
        words += ["--mute-seabed"] * (methods[:number] == ("rmwd",)) + ["--emit", "primaries"] * ("emit" in own)
        steps.append(shlex.join(words + ["-o", str(job.output)] * bool(job.output and number == len(methods) - 1)))
    log.info("%s, so this run equals:\n  %s", reason, " | ".join(steps))
