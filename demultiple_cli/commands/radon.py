"""`demultiple radon`"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options
from demultiple_cli.commands.per_gather import check_emit
from demultiple_cli.commands.types import FILE
from demultiple_cli.errors import ParameterError
from demultiple_cli.parameters.radon import Radon

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.methods.radon.flow import RadonFlow
    from demultiple_cli.segy.file import SegyFile


@click.command("radon")
@options.inputs
@options.emit
@options.subtract_method("direct")  # the model is fitted to the data already
@options.flags_of(Radon, "radon")
@options.controls("end_time", "protect", "strength")
@click.option("--uncorrected", is_flag=True, help="The data carry no NMO, however flat they look.")
@click.option(
    "--write-panel",
    type=FILE,
    help="Also write one gather's Radon panel as SEG-Y, with each curvature in microseconds in bytes 37-40.",
)
@click.option(
    "--panel-cdp", type=int, metavar="N", help="That gather, by its number in bytes 21-24.  [default: the middle one]"
)
@options.processing
def command(job: "Job", paths: tuple[Path, ...], emit: str, **flags: Any) -> None:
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
    from demultiple_cli.commands.processing import Processing
    from demultiple_cli.methods.radon.flow import RadonFlow

    check_emit(job, emit)
    _check_panel(job, flags["write_panel"], flags["panel_cdp"])
    if flags["nmo_applied"] and flags["uncorrected"]:
        raise ParameterError("--nmo-applied contradicts --uncorrected: give one or the other")
    data = job.open(paths)
    data.require_geometry()
    processing = Processing(job, [data])
    processing.given |= {"nmo_applied": False} if flags["uncorrected"] else {}
    flow = processing.flow("radon", emit)
    assert isinstance(flow.first, RadonFlow)
    if flags["write_panel"] and not job.dry_run:
        _write_panel(job, data, flow.first, flags["panel_cdp"], flags["write_panel"])
    processing.carry_out(flow, emit)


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
