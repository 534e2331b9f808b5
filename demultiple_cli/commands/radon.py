"""`demultiple radon`"""

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options
from demultiple_cli.commands.emitting import check_emit, emit_flags, write_emitted
from demultiple_cli.commands.types import FILE, METRES, SECONDS, Number, NumberOrFile
from demultiple_cli.errors import ParameterError
from demultiple_cli.subtract.settings import Subtraction

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.methods.radon.flow import RadonFlow
    from demultiple_cli.segy.file import SegyFile

IN_SECONDS = "Give seconds, not milliseconds."

velocity_field_option = click.option(
    "--velocity",
    type=NumberOrFile(Number(100, 10_000, hint="Give metres per second.")),
    metavar="M/S|FILE",
    help="The primaries' NMO velocity, or a text table of time and velocity. Under a heading, a column of cdp, or of "
    "x and y, lets it vary over the survey.  [default: picked]",
)


@click.command("radon")
@click.argument("file", metavar="[INPUT...]", type=FILE, nargs=-1)
@emit_flags("direct")  # the model is fitted to the data already
@velocity_field_option
@click.option("--nmo-applied", is_flag=True, help="The data carry NMO.  [default: if the first reflections are flat]")
@click.option("--uncorrected", is_flag=True, help="The data carry no NMO, however flat they look.")
@click.option(
    "--min-curvature",
    type=Number(-30, 0, hint=IN_SECONDS),
    metavar="SECONDS",
    help="The least residual moveout modelled, at the longest offset.  [default: chosen]",
)
@click.option("--max-curvature", type=SECONDS, metavar="SECONDS", help="The greatest.  [default: chosen]")
@click.option(
    "--cut",
    type=SECONDS,
    metavar="SECONDS",
    help="Events with more residual moveout than this, across the unmuted traces, are multiples.  [default: chosen]",
)
@click.option(
    "--start-time",
    type=Number(0, 30, hint=IN_SECONDS),
    metavar="SECONDS",
    help="Zero-offset time above which nothing is removed.  [default: just above twice each gather's first reflection]",
)
@options.max_frequency
@click.option(
    "--fold",
    type=click.IntRange(1, 10_000),
    metavar="N",
    help="Join neighbouring CMPs, over at most a wavelength, until they hold this many traces.  [default: 48]",
)
@click.option("--bin-size", type=METRES, metavar="METRES", help="Of a CMP.  [default: half the channel spacing]")
@click.option("--iterations", type=click.IntRange(1, 100), metavar="N", help="Rounds of reweighting.  [default: 3]")
@click.option(
    "--write-panel",
    type=FILE,
    help="Also write one gather's Radon panel as SEG-Y, with each curvature in microseconds in bytes 37-40.",
)
@click.option(
    "--panel-cdp", type=int, metavar="N", help="That gather, by its number in bytes 21-24.  [default: the middle one]"
)
@options.common
def command(job: "Job", file: tuple[Path, ...], emit: str, subtract: str, **flags: Any) -> None:
    """Model the multiples from their moveout in CMP gathers.

    High-resolution parabolic Radon. It sorts the traces into CMP gathers, applies NMO to a copy, and takes what still
    curves down for multiples. NMO is undone on that model, so the primaries are never stretched. It needs long
    offsets and multiples that are slower than the primaries, and usually follows srme.

    Reads positions from bytes 73-88, or offsets from 37-40, trace codes from 29-30 and the delay from 109-110.

    \b
    Examples:
      demultiple radon shots.sgy --velocity velocity.txt --emit primaries -o clean.sgy
      demultiple radon gathers.sgy --nmo-applied --cut 0.05 --write-panel panel.sgy -o multiples.sgy
    """
    from demultiple_cli.methods.radon.flow import RadonFlow
    from demultiple_cli.methods.radon.settings import Radon
    from demultiple_cli.navigation.profiles import velocity_field

    check_emit(job, emit)
    _check_panel(job, flags["write_panel"], flags["panel_cdp"])
    if flags["nmo_applied"] and flags["uncorrected"]:
        raise ParameterError("--nmo-applied contradicts --uncorrected: give one or the other")
    data = job.open(file)
    data.require_geometry()
    given = {field.name: flags[field.name] for field in fields(Radon)}
    given["velocity"] = velocity_field(flags["velocity"], data)
    given["nmo_applied"] = False if flags["uncorrected"] else flags["nmo_applied"] or None
    flow = RadonFlow.of(data, data.survey, Radon(**given))
    flow.report()
    job.chose(**{name: getattr(flow.chosen, name) for name in given if name not in ("velocity", "nmo_applied")})
    if flags["write_panel"] and not job.dry_run:
        _write_panel(job, data, flow, flags["panel_cdp"], flags["write_panel"])
    write_emitted(job, data, flow.stage, emit, Subtraction(subtract))


def _check_panel(job: "Job", panel: Path | None, cdp: int | None) -> None:
    if cdp is not None and panel is None:
        raise ParameterError("--panel-cdp chooses a panel: name a file for it with --write-panel")
    if panel and (str(panel) == "-" or (job.output and job.output.resolve() == panel.resolve())):
        raise ParameterError("--write-panel needs a file of its own, apart from the output")


def _write_panel(job: "Job", data: "SegyFile", flow: "RadonFlow", cdp: int | None, path: Path) -> None:
    numbers, trace = data.field("cdp"), None
    if cdp is not None:
        if not (held := data.survey.live & (numbers == cdp)).any():
            raise ParameterError(
                f"--panel-cdp: {data.name} has no live CDP {cdp}; "
                f"bytes 21-24 run from {numbers.min()} to {numbers.max()}"
            )
        trace = int(held.argmax())
    samples, curvatures, delay = flow.panel(trace)
    headers: dict[str, Any] = {"offset": (1e6 * curvatures).round(), "delay": delay, "cdp": cdp or 0}
    job.write_new(samples, data.interval, headers, path)
