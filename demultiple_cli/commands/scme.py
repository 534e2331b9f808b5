"""demultiple scme"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands.prediction import opened, predict, predictor
from demultiple_cli.commands.types import FILE, Number, NumberOrFile

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.earth.statics import Statics
    from demultiple_cli.segy.file import SegyFile

_OWN = [
    click.option(
        "--statics",
        type=NumberOrFile(Number(-1, 1, hint="Give seconds.")),
        metavar="FILE|SECONDS",
        help="Text table of x, y (or x alone) and the one-way static in seconds; a heading may give a station or "
        "shotpoint instead, and other units. A number is the same static everywhere.  [default: bytes 99-102]",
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
    click.option("--predictor", type=FILE, help="A separately cleaned copy of the data, to predict from."),
]


@predictor("scme", *_OWN)
def command(job: "Job", paths: tuple[Path, ...], **flags: Any) -> None:
    """Predict surface multiples on land, with statics at the bounce points.

    SRME in which each bounce is delayed by twice the weathering static, interpolated from the sources and
    receivers round it. Works on 2D lines and 3D surveys. Ground roll and uneven coupling are kept out of the
    prediction, and stay in the output. Without --velocity, it is picked.

    Reads positions from bytes 73-88, statics in milliseconds from 99-104 with their scalar from 215-216, trace codes
    from 29-30 and the delay from 109-110. Flags and tables are in metres, seconds and hertz.

    \b
    Example:
      demultiple scme land.sgy --velocity 2000 --emit primaries -o clean.sgy
    """
    data = opened(job, paths, flags)
    cleaner = job.open(flags["predictor"]) if flags["predictor"] else None
    if cleaner:
        data.require_same_traces(cleaner)
    data.require_plain()
    stated = job.given().keys() & {"statics", "statics_sign", "level"}
    predict("scme", job, data, flags, _statics(data, flags) if stated else None, cleaner=cleaner)


def _statics(data: "SegyFile", flags: dict[str, Any]) -> "Statics":
    import numpy as np

    from demultiple_cli.commands.processing import header_statics
    from demultiple_cli.earth.statics import Statics
    from demultiple_cli.navigation.profiles import static_rows

    own, table = header_statics(data, flags["statics_sign"]), flags["statics"]
    applied = flags["level"] == "datum" if flags["level"] else own.applied
    if table is None:
        return replace(own, applied=applied)
    if isinstance(table, float):
        delays = np.full(data.shape[0], table if flags["statics_sign"] == "delay" else -table)
        return Statics(delays, delays, applied, given=True)
    data.require_geometry()
    return Statics.from_table(static_rows(table, data, flags["statics_sign"]), str(table), data.survey, applied)
