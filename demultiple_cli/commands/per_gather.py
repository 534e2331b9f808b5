"""Make a whole command of a function that gives the multiples of one gather. See docs/adding-a-method.md."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options, subtract_options
from demultiple_cli.commands.emitting import check_emit, emit_flags, write_emitted
from demultiple_cli.commands.types import FILE
from demultiple_cli.subtract.settings import DOMAINS

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.survey.survey import Survey
    from demultiple_cli.traces import Array, Traces


def gather_command(
    multiples: Callable[..., "Array"], *own_flags: Callable[[Any], Any], gather: str, subtract: str = "direct"
) -> click.Command:
    """The command that applies `multiples(samples, survey, **own flags)` to every gather. Its docstring is the help.

    `samples` are the float32 (traces, samples) of one gather's live traces, and `survey` has their positions. The
    result has the same shape. `gather` and `subtract` are the defaults of the flags of those names.
    """

    def run(job: "Job", file: tuple[Path, ...], emit: str, subtract: str, gather: str, **flags: Any) -> None:
        from demultiple_cli.gathers.apply import demultiple_stage
        from demultiple_cli.gathers.panels import sort_into

        check_emit(job, emit)
        subtraction = subtract_options.settings(subtract, flags)  # which leaves only the method's own flags
        data = job.open(file)
        data.require_geometry()
        gathers = sort_into(data.survey, gather, chosen_by="gather")
        of_one_gather = partial(_of_one_gather, partial(multiples, **flags), data, data.survey)
        name = str(click.get_current_context().command.name)
        write_emitted(job, data, partial(demultiple_stage, name, data, gathers, of_one_gather), emit, subtraction)

    command: click.Command = options.stacked(
        click.command(help=multiples.__doc__),
        click.argument("file", metavar="[INPUT...]", type=FILE, nargs=-1),
        *own_flags,
        click.option(
            "--gather",
            type=click.Choice(DOMAINS),
            default=gather,
            show_default=True,
            help="The gathers that the method works on. The traces may come in any order.",
        ),
        emit_flags(subtract),
        subtract_options.subtraction_flags,
        options.common,
    )(run)
    return command


def _of_one_gather(multiples: Callable[..., "Array"], data: "Traces", survey: "Survey", traces: "Array") -> "Array":
    return multiples(data.read(traces), survey.take(traces))
