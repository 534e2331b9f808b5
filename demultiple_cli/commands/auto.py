"""`demultiple auto`"""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options
from demultiple_cli.commands.config import command_group, options_of
from demultiple_cli.commands.prediction import require_positions
from demultiple_cli.commands.signatures import save_signature, signature_of, write_signature_option
from demultiple_cli.commands.types import FILE
from demultiple_cli.doubts import DOUBT
from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import log
from demultiple_cli.parameters.prediction import Prediction
from demultiple_cli.parameters.seabed import Seabed

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.commands.processing import Processing
    from demultiple_cli.methods.flow import Flow
    from demultiple_cli.traces import Traces

NOT_PASSED_ON = ("output", "config", "write_config", "qc", "require_pass", "checkpoint", "dry_run", "quiet", "verbose")
PLACED_APART = ("select", "estimates", "write_estimates", "strength")
OF_THE_INPUT = ("sample_format", "sample_order", "interval")  # the stream between two commands is plain
OTHERWISE_IN_RADON = ("iterations", "subtract", "start_time")  # its flags of these names mean something else


@click.command("auto")
@options.inputs
@click.option("--qc", type=FILE, help="Also write a QC report, as a .png, .pdf or .html file.")
@click.option(
    "--require-pass", is_flag=True, help="With --qc: exit with 1 and write no traces unless the verdict is pass."
)
@write_signature_option
@options.flags_of(Prediction, "auto")
@options.flags_of(Seabed, "auto", *Prediction.parameters("auto"))
@options.subtraction("auto")
@options.predicting
def command(job: "Job", paths: tuple[Path, ...], qc: Path | None, write_signature: Path | None, **flags: Any) -> None:
    """Remove the surface multiples by whichever methods suit the data, and print the equivalent pipeline.

    \b
    Data                                       Methods
    hydrophones and geophones (bytes 29-30)    obc4c
    land statics or elevations, no water depth scme
    shallow water, a stack or a profile        rmwd, then srme --mute-seabed
    deep water                                 srme

    Water is shallow if its two-way time is under 12 periods, or if the nearest offset sees the water bottom at more
    than 20 degrees. If the signature is known, srme alone is then tried on a line, and serves up to 27 degrees in
    3D. Given
    --velocity, radon runs last if a tenth of what is left curves like a multiple. The flags go to the methods that
    have them. Every other choice can be overruled in the file of --write-estimates.

    \b
    Examples:
      demultiple auto shots.sgy -o clean.sgy
      demultiple auto shots.sgy --strict --qc report.html -o clean.sgy
      demultiple auto shots.sgy --select shot=200:209 --write-estimates flow.toml -o test.sgy
      demultiple auto line*.sgy --estimates flow.toml -o '{}_clean.sgy'
    """
    from demultiple_cli.commands.processing import Processing
    from demultiple_cli.qc.parts import suffix_of

    if qc:
        suffix_of(qc)
    elif flags["require_pass"]:
        raise ParameterError("--require-pass needs a verdict; add --qc with a name for the report")
    processing = Processing(job, [job.open(paths)])
    if qc:
        job.check_side_output(qc, "--qc")
    if write_signature:
        job.check_side_output(write_signature, "--write-signature")
    require_positions(processing)
    flow = processing.flow("auto")
    methods = _methods(processing.planned(flow))
    if job.dry_run or "radon" not in methods:
        _print_pipeline(processing, flow, paths, [name for name in methods if name != "radon"], "radon" in methods)
    if job.dry_run:
        return
    primaries = flow.result()
    if "radon" in methods:  # only the result before it decides whether it runs
        _print_pipeline(processing, flow, paths, _methods(flow.done))
    signature = signature_of(flow) if write_signature else None
    job.remarks += _methods(flow.done)
    if qc:
        primaries = job.runner.stored(primaries)
        _review(processing, flow, primaries, qc, flags["require_pass"])
    processing.write(flow, primaries)
    if write_signature and signature:
        save_signature(job, signature, write_signature)


def _methods(steps: Any) -> list[str]:
    return [name for name in steps if "." not in name]


def _review(processing: "Processing", flow: "Flow", after: "Traces", report: Path, only_a_pass: bool) -> None:
    """The run is made again on a few shots, with reflections planted. The report is kept even if it is then refused."""
    from demultiple_cli.commands.reviews import write_report
    from demultiple_cli.methods.flow import notes_of
    from demultiple_cli.qc.baseline import Baseline
    from demultiple_cli.qc.contents import Contents
    from demultiple_cli.qc.prediction import Recipe
    from demultiple_cli.qc.review import Trial, require_verdict, review
    from demultiple_cli.qc.verdicts import FAIL

    job, inputs, kind = processing.job, processing.inputs, flow.run.section("survey").get("survey")
    baseline = Baseline(inputs, processing.given | {"survey": kind}, job.runner, processing.wanted)
    trial = Trial(
        after,
        notes=inputs.notes or notes_of(flow),
        record=[job.record()],
        reshaped=kind == "seabed",
        recipe=Recipe(inputs, processing.given, flow.run.ledger, job.runner),
        doubts=job.doubts(),
    )
    found = review(baseline, trial)
    write_report(job, Contents(baseline, [found]), report, processing.files[0])
    if only_a_pass:
        require_verdict([found], only_a_pass)
    verdict, reason = found.overall
    if verdict == FAIL:
        log.warning("%s: the run fails on %s", report, reason, extra=DOUBT)
    else:
        log.info("%s: the verdict is %s", report, f"{verdict}: {reason}".rstrip(": "))


def _print_pipeline(
    processing: "Processing", flow: "Flow", paths: tuple[Path, ...], methods: list[str], radon_may_follow: bool = False
) -> None:
    """srme after rmwd needs all that rmwd found, so there the estimates go from one to the other through a file."""
    job, typed = processing.job, processing.job.given_options()
    steps = [_step(job, name, earlier=methods[:number]) for number, name in enumerate(methods)]
    names = [f"./{path}" if str(path).startswith("-") and str(path) != "-" else str(path) for path in paths]
    steps[0][2:2] = [*names, *typed.get("estimates", [])]
    steps[-1] += typed.get("select", []) + typed.get("strength", [])
    if job.flags.write_estimates or (len(methods) > 1 and (methods[1] == "srme" or job.flags.estimates)):
        passed = str(job.flags.write_estimates or f"{paths[0].stem if paths else 'input'}_estimates.toml")
        for number, step in enumerate(steps):
            step += ["--estimates", passed] * bool(number)
            step += ["--write-estimates", passed] * bool(job.flags.write_estimates or not number)
    # Later commands of a pipe know no input's name, and need the earlier ones to clean every shot.
    each, piped = "{}" in str(job.output), len(steps) > 1
    steps[-1] += ["-o", str(job.output)] if job.output and not (each and piped) else []
    relation = "is like" if job.own or (piped and (each or job.flags.select or "strength" in typed)) else "equals"
    reason = flow.reason + " (radon may follow)" * radon_may_follow
    log.info("%s, so this run %s:\n  %s", reason, relation, " | ".join(map(shlex.join, steps)))


def _step(job: "Job", name: str, earlier: list[str]) -> list[str]:
    """The words of one command of the pipeline, with those of this run's flags that it has."""
    context, typed = click.get_current_context(), job.given_options()
    method = command_group(context).get_command(context, name)
    assert method
    own = {option.name for option in options_of(method).values()} - {*NOT_PASSED_ON, *PLACED_APART}
    if earlier:
        own -= {*OF_THE_INPUT, "write_signature"}
    if name == "radon":
        own -= set(OTHERWISE_IN_RADON)
    words = ["demultiple", name, *(word for flag, some in typed.items() if flag in own for word in some)]
    if "geometry" in own - typed.keys() and typed.get("survey") == ["--survey", "section"]:
        words += ["--geometry", "trace"]
    if name == "srme" and earlier:
        words.append("--mute-seabed")
    return words + ["--emit", "primaries"] * ("emit" in own)
