"""--emit and --subtract for the methods that model the multiples of each gather by itself."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options
from demultiple_cli.errors import ParameterError
from demultiple_cli.subtract.settings import METHODS, Subtraction

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.segy.file import SegyFile
    from demultiple_cli.stage import Stage


def emit_flags(subtraction: str) -> Callable[[Any], Any]:
    """Add --emit, and --subtract with this default."""
    return options.stacked(
        click.option(
            "--emit",
            type=click.Choice(["model", "primaries", "pairs"]),
            default="model",
            show_default=True,
            help="Write the modelled multiples, the data less them, or both in one stream for `subtract`.",
        ),
        click.option(
            "--subtract",
            type=click.Choice(METHODS),
            default=subtraction,
            show_default=True,
            help="How --emit primaries subtracts; see `demultiple subtract --help`.",
        ),
    )


def check_emit(job: "Job", emit: str) -> None:
    if emit != "primaries" and job.was_given("subtract"):
        raise ParameterError(f"--subtract changes nothing in the {emit}: add --emit primaries")


def write_emitted(
    job: "Job", data: "SegyFile", stage_of: Callable[[str], "Stage"], emit: str, subtraction: Subtraction
) -> None:
    """Write what --emit asks for. `stage_of("model")` gives the multiples, and "primaries" the data less them."""
    from demultiple_cli.commands.planning import subtraction_stages
    from demultiple_cli.subtract.base import load_method
    from demultiple_cli.subtract.flow import subtraction_stage

    in_one_pass = load_method(subtraction.method).plain_difference and subtraction.start_time is None
    if job.dry_run:
        adaptive = emit == "primaries" and not in_one_pass
        job.plan([stage_of("model"), *subtraction_stages(job, data, subtraction if adaptive else None)])
    elif emit == "pairs":
        job.write_pairs(data, stage_of("model"))
    elif emit == "model" or in_one_pass:
        job.write(data, stage_of(emit))
    else:
        stage = stage_of("model")
        job.expect([stage, *subtraction_stages(job, data, subtraction)])
        model = job.runner.store(stage)
        job.write(data, subtraction_stage(data, [model], data.survey, subtraction, job.runner))
