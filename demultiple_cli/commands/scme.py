"""demultiple scme"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands.prediction import SURFACE, predict, predictor
from demultiple_cli.commands.types import FILE, SECONDS, TEXT_FILE

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.earth.statics import Statics
    from demultiple_cli.methods.flow import Flow
    from demultiple_cli.methods.setup import Setup
    from demultiple_cli.segy.file import SegyFile

_OWN = [
    click.option(
        "--statics",
        type=TEXT_FILE,
        help="Text table of x, y (or x alone) and the one-way static in seconds; a heading may give a station or "
        "shotpoint instead, and other units.  [default: bytes 99-102]",
    ),
    click.option(
        "--statics-sign",
        type=click.Choice(["correction", "delay"]),
        default="correction",
        show_default=True,
        help="Whether the statics are corrections, which are minus the delay, or the delays themselves, as in "
        "Seismic Unix.",
    ),
    click.option(
        "--level",
        type=click.Choice(["surface", "datum"]),
        help="Whether the statics have been applied to the data.  [default: datum if bytes 103-104 say so]",
    ),
    click.option(
        "--mute-time",
        type=SECONDS,
        metavar="SECONDS",
        help="Zero-offset time, from the datum, of the multiple generator; nothing above it predicts.",
    ),
    click.option("--predictor", type=FILE, help="A separately cleaned copy of the data, to predict from."),
]


@predictor(*SURFACE, *_OWN)
def command(job: "Job", file: tuple[Path, ...], **flags: Any) -> None:
    """Predict surface multiples on land, with statics at the bounce points.

    SRME in which each bounce is delayed by twice the weathering static, interpolated from the sources and
    receivers round it. Works on 2D lines and 3D surveys. Give --velocity, and take ground roll out first.

    Reads positions from bytes 73-88, statics in milliseconds from 99-104 with their scalar from 215-216, trace codes
    from 29-30 and the delay from 109-110. Flags and tables are in metres, seconds and hertz.

    \b
    Example:
      demultiple scme land.sgy --velocity 2000 --emit primaries -o clean.sgy
    """
    from demultiple_cli.methods.scme import land_flow

    def flow_of(setup: "Setup", data: "SegyFile") -> "Flow":
        cleaned = job.open(flags["predictor"]) if flags["predictor"] else None
        if cleaned:
            data.require_same_traces(cleaned)
        level = flags["level"] or ("datum" if header_statics(data).applied else "surface")
        job.chose(level=level)
        return land_flow(setup, _statics(data, flags["statics"], flags["statics_sign"], level == "datum"), cleaned)

    predict(job, file, flags, flow_of)


def _statics(data: "SegyFile", table: Path | None, meaning: str, applied: bool) -> "Statics":
    from demultiple_cli.earth.statics import Statics
    from demultiple_cli.navigation.profiles import static_rows

    if table is not None:
        return Statics.from_table(static_rows(table, data, meaning), str(table), data.survey, applied)
    return replace(header_statics(data, meaning), applied=applied)


def header_statics(data: "SegyFile", meaning: str = "correction") -> "Statics":
    """The delays by bytes 99-102, which hold a "correction" or a "delay". Bytes 103-104 say if they were applied."""
    from demultiple_cli.earth.statics import Statics

    sign = -1 if meaning == "correction" else 1
    applied = bool(data.field("total_static").any())
    return Statics(sign * data.field("source_static"), sign * data.field("receiver_static"), applied)
