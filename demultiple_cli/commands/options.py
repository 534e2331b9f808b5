"""The flags that commands share, each declared once. A default of None means: chosen from the data."""

import gc
from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from demultiple_cli.blocks.machine import MOST_JOBS
from demultiple_cli.commands.config import load_config
from demultiple_cli.commands.types import FILE, FOLDER, METRES, SECONDS, HeaderPlace, Number, NumberOrFile, Size
from demultiple_cli.survey.geometries import GEOMETRIES

Command = Callable[..., Any]

geometry = click.option(
    "--geometry",
    type=click.Choice(["auto", *GEOMETRIES]),
    default="auto",
    show_default=True,
    help="How to sum over bounce points: each trace alone, each shot alone, along a line, or over an area.",
)
source = click.option(
    "--source",
    type=click.Choice(["point", "line", "plane"]),
    help="How the waves spread: point for field data, line for 2D modelling, plane for none.  [default: chosen]",
)
water_depth = click.option(
    "--water-depth",
    type=NumberOrFile(Number(0, 12_000, above=True, hint="Give metres below the sea surface."), ("headers", "data")),
    metavar="METRES|FILE|headers|data",
    help="Water depth: a number or a text table of x, [y,] depth, both obeyed; or bytes 61-68, or the data alone, "
    "both refined by mwd and rmwd.  [default: headers, else data]",
)
water_velocity = click.option(
    "--water-velocity",
    type=Number(1000, 2000, hint="Give metres per second."),
    default=1500.0,
    show_default=True,
    metavar="M/S",
    help="Speed of sound in the water.",
)
velocity = click.option(
    "--velocity",
    type=NumberOrFile(Number(100, 10_000, hint="Give metres per second.")),
    metavar="M/S|FILE",
    help="NMO velocity, or a text table of times in seconds and velocities.  [default: chosen]",
)
spacing = click.option(
    "--spacing", type=METRES, metavar="METRES", help="Distance between bounce points.  [default: from the geometry]"
)
max_frequency = click.option(
    "--max-frequency",
    type=Number(0, above=True, hint="Give hertz."),
    metavar="HZ",
    help="Highest frequency to work on.  [default: from the data's spectrum]",
)
iterations = click.option(
    "--iterations", type=click.IntRange(1, 100), metavar="N", help="Rounds of prediction.  [default: chosen]"
)
window_time = click.option(
    "--window-time", type=SECONDS, metavar="SECONDS", help="Length of a matching window.  [default: chosen]"
)
window_traces = click.option(
    "--window-traces", type=click.IntRange(1), metavar="N", help="Width of a matching window.  [default: chosen]"
)
filter_time = click.option(
    "--filter-time",
    type=Number(0, 2, hint="Give seconds, not milliseconds."),
    metavar="SECONDS",
    help="Length of the matching filter.  [default: chosen]",
)

_JOB_OPTIONS = {
    "output": click.option("-o", "--output", type=FILE, help="Where to write.  [default: standard output]"),
    "config": click.option(
        "--config",
        type=FILE,
        is_eager=True,
        callback=load_config,
        help="TOML file with a section per command; flags override it.",
    ),
    "write_config": click.option(
        "--write-config", type=FILE, help="Save the parameters given and chosen, as a config that repeats the run."
    ),
    "header": click.option(
        "--header",
        type=HeaderPlace(),
        multiple=True,
        help="Read a header field at another byte, as in source_x=181 or sail_line=233:int16; byte 0 ignores the "
        "field. May be repeated.",
    ),
    "interval": click.option(
        "--interval",
        type=Number(1e-6, 0.1, hint="Give seconds: 4 ms is 0.004."),
        metavar="SECONDS",
        help="Sample interval.  [default: bytes 3217-3218, or 117-118 of the traces]",
    ),
    "sample_format": click.option(
        "--sample-format",
        type=click.Choice(["ibm", "ieee"]),
        help="What four-byte samples really are.  [default: bytes 3225-3226, unless the samples show otherwise]",
    ),
    "sample_order": click.option(
        "--sample-order",
        type=click.Choice(["big", "little"]),
        help="Byte order of the samples.  [default: the headers', unless the samples show otherwise]",
    ),
    "jobs": click.option(
        "--jobs", type=click.IntRange(1, MOST_JOBS), metavar="N", help="Threads.  [default: all cores]"
    ),
    "memory": click.option("--memory", type=Size(), default="2G", show_default=True, help="Memory to keep within."),
    "scratch": click.option(
        "--scratch",
        type=FOLDER,
        help="Folder for temporary files.  [default: $TMPDIR or /tmp; with --scheduler, the output's folder]",
    ),
    "checkpoint": click.option(
        "--checkpoint", type=FOLDER, help="Keep finished blocks in this folder, and continue from those it holds."
    ),
    "scheduler": click.option(
        "--scheduler", metavar="ADDRESS", help="Compute the blocks on a Dask cluster, as in tcp://host:8786."
    ),
    "dry_run": click.option("--dry-run", is_flag=True, help="Print the plan with its memory and disk space, and stop."),
    "strict": click.option(
        "--strict",
        is_flag=True,
        help="Exit with 1 and write no file if the result is doubtful, as when nothing matched.",
    ),
    "quiet": click.option("-q", "--quiet", is_flag=True, help="Report only warnings and errors."),
    "verbose": click.option("-v", "--verbose", is_flag=True, help="Report details and timings."),
}


def stacked(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Several decorators as one, the first outermost."""

    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def common(function: Command) -> Command:
    """For commands that write traces: add the flags about files and resources, and pass them as one `job`."""
    return _with_job(function, list(_JOB_OPTIONS), writes_traces=True)


def reporting(function: Command) -> Command:
    """Like `common`, for commands that only look at traces. They declare any -o of their own."""
    left_out = ("output", "checkpoint", "scheduler", "dry_run", "strict")
    return _with_job(function, [name for name in _JOB_OPTIONS if name not in left_out], writes_traces=False)


def _with_job(function: Command, names: list[str], writes_traces: bool) -> Command:
    @wraps(function)
    def with_job(**values: Any) -> None:
        gc.disable()  # importing makes many objects and no garbage, and every stage of a pipe pays for it
        from demultiple_cli.commands.job import Flags, Job

        gc.freeze()
        gc.enable()
        flags = Flags(**{name: values.pop(name) for name in names})
        with Job(click.get_current_context(), flags, values, writes_traces).running() as job:
            function(job=job, **values)

    command: Command = with_job
    for name in reversed(names):
        command = _JOB_OPTIONS[name](command)
    return command
