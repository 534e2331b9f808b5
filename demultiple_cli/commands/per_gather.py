"""Make a whole command of a function that gives the multiples of one gather. See docs/adding-a-method.md."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options
from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import flag
from demultiple_cli.parameters.subtraction import DOMAINS, Subtraction

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.traces import Array


def gather_command(
    multiples: Callable[..., "Array"], *own_flags: options.Decorator, gather: str, subtract: str = "direct"
) -> click.Command:
    """The command that applies `multiples(samples, survey, **own flags)` to every gather. Its docstring is the help.

    `samples` are the float32 (traces, samples) of one gather's live traces, and `survey` has their positions. The
    result has the same shape. `gather` and `subtract` are the defaults of the flags of those names.
    """

    def run(job: "Job", paths: tuple[Path, ...], emit: str, gather: str, **flags: Any) -> None:
        from demultiple_cli.commands.processing import Processing
        from demultiple_cli.methods.flow import Flow
        from demultiple_cli.methods.gatherwise import EachGather

        check_emit(job, emit)
        data = job.open(paths)
        data.require_geometry()
        processing, name = Processing(job, [data]), str(click.get_current_context().command.name)
        own = {key: value for key, value in flags.items() if key not in ("subtract", *Subtraction.parameters(name))}
        step = EachGather(name, {}, multiples=partial(multiples, **own), gather=gather)
        steps = step.with_subtraction(processing.run, processing.given, subtract) if emit == "primaries" else [step]
        processing.carry_out(Flow(processing.run, steps, data), emit)

    command: click.Command = options.stacked(
        click.command(help=multiples.__doc__),
        options.inputs,
        *own_flags,
        click.option(
            "--gather",
            type=click.Choice(DOMAINS),
            default=gather,
            show_default=True,
            help="The gathers that the method works on. The traces may come in any order.",
        ),
        options.emit,
        options.subtraction("any other", subtract),
        options.processing,
    )(run)
    return command


def check_emit(job: "Job", emit: str) -> None:
    if emit != "primaries" and job.was_given("subtract"):
        raise ParameterError(f"--subtract changes nothing in the {emit}: add --emit primaries")
    for name in ("end_time", "protect", "strength") if emit != "primaries" else ():
        if job.was_given(name):
            raise ParameterError(f"{flag(name)} changes nothing in the {emit}: add --emit primaries")
