"""The subtraction flags that `subtract` shares with the predictors' `--emit primaries`."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from demultiple_cli.subtract.settings import DOMAINS, FIRST_MULTIPLE, Subtraction

Command = TypeVar("Command", bound=Callable[..., Any])


class _StartTime(click.ParamType):
    name = "start time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float | str:
        try:
            return value if value == FIRST_MULTIPLE else float(value)
        except (TypeError, ValueError):
            self.fail(f"{value!r} is neither seconds nor {FIRST_MULTIPLE}", param, ctx)


_OPTIONS: dict[str, dict[str, Any]] = {
    "domain": {
        "type": click.Choice(DOMAINS),
        "default": "shot",
        "show_default": True,
        "help": "The gathers in which the model is matched. A section is matched along the line.",
    },
    "window_time": {
        "type": float,
        "metavar": "SECONDS",
        "help": "Length of the smallest matching window; longer is safer for primaries.  [default: from the data]",
    },
    "window_traces": {
        "type": int,
        "metavar": "COUNT",
        "help": "Width of the smallest matching window; wider is safer for primaries.  [default: by method]",
    },
    "filter_time": {
        "type": float,
        "metavar": "SECONDS",
        "help": "Length of the matching filter, half of it before zero lag.  [default: from the data]",
    },
    "start_time": {
        "type": _StartTime(),
        "metavar": f"SECONDS|{FIRST_MULTIPLE}",
        "help": "Leave the data untouched above this time, or down to just above the first multiple.",
    },
}


def subtraction_flags(command: Command) -> Command:
    """Add --domain, --window-time, --window-traces, --filter-time and --start-time."""
    for name, attributes in reversed(_OPTIONS.items()):
        command = click.option("--" + name.replace("_", "-"), **attributes)(command)
    return command


def settings(method: str, options: dict[str, Any], **more: Any) -> Subtraction:
    """Take the subtraction flags out of a command's `options`. `more` sets water_velocity or velocity."""
    return Subtraction(method, **{name: options.pop(name) for name in _OPTIONS}, **more)
