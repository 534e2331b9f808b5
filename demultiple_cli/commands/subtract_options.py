"""The subtraction flags that `subtract` shares with the predictors' `--emit primaries`."""

from typing import Any

import click

from demultiple_cli.commands import options
from demultiple_cli.commands.types import Number
from demultiple_cli.subtract.settings import DOMAINS, FIRST_MULTIPLE, Subtraction


class _StartTime(click.ParamType):
    name = "start time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float | str:
        number = Number(hint=f"Give seconds or {FIRST_MULTIPLE}.")
        return FIRST_MULTIPLE if value == FIRST_MULTIPLE else number.convert(value, param, ctx)


_FLAGS = {
    "domain": click.option(
        "--domain",
        type=click.Choice(DOMAINS),
        default="shot",
        show_default=True,
        help="The gathers in which the model is matched. A section is matched along the line.",
    ),
    "window_time": options.window_time,
    "window_traces": options.window_traces,
    "filter_time": options.filter_time,
    "start_time": click.option(
        "--start-time",
        type=_StartTime(),
        metavar=f"SECONDS|{FIRST_MULTIPLE}",
        help="Leave the data untouched above this time, or down to just above the first multiple, which the water "
        "depth in bytes 61-68 places, or else the model.",
    ),
}


def subtraction_flags(command: options.Command) -> options.Command:
    """Add --domain, --window-time, --window-traces, --filter-time and --start-time."""
    for flag in reversed(_FLAGS.values()):
        command = flag(command)
    return command


def settings(method: str, flags: dict[str, Any], **more: Any) -> Subtraction:
    """Take the subtraction flags out of a command's `flags`. `more` sets water_velocity or velocity."""
    return Subtraction(method, **{name: flags.pop(name) for name in _FLAGS}, **more)
