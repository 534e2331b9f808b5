"""Flags: those that follow from the declared parameters, and those about files and resources that commands share."""

import gc
from collections.abc import Callable
from functools import partial, wraps
from math import isfinite
from typing import Any

import click

from demultiple_cli.blocks.machine import MOST_JOBS
from demultiple_cli.commands.config import load_config
from demultiple_cli.commands.types import FILE, FOLDER, TEXT_FILE, HeaderPlace, Number, NumberOrFile, Selection, Size
from demultiple_cli.messages import log
from demultiple_cli.parameters.kinds import SWITCH, Kind, Parameter, Settings
from demultiple_cli.parameters.subtraction import Subtraction

Command = Callable[..., Any]
Decorator = Callable[[Any], Any]
YOUNG_OBJECTS = 20_000  # between collections of garbage: Python's usual 700 slow the methods' imports
METAVARS = {
    "metres": "METRES",
    "seconds": "SECONDS",
    "hertz": "HZ",
    "metres per second": "M/S",
    "degrees": "DEGREES",
    "per cent": "PERCENT",
}

inputs = click.argument("paths", metavar="[INPUT...]", type=FILE, nargs=-1)
emit = click.option(
    "--emit",
    type=click.Choice(["model", "primaries", "pairs"]),
    default="model",
    show_default=True,
    help="Write the modelled multiples, the data less them, or both in one stream for `subtract`.",
)


def flags_of(settings: type[Settings], command: str, *left_out: str) -> Decorator:
    """A flag for each parameter that the command has."""
    return stacked(*(_flag(name, one) for name, one in settings.parameters(command).items() if name not in left_out))


def subtract_method(default: str = Subtraction.method) -> Decorator:
    """For a command that models the multiples itself, and whose --method would mean something else."""
    return _flag("subtract", Subtraction.parameters()["method"]._replace(default=default))


def subtraction(command: str, default: str = Subtraction.method) -> Decorator:
    return stacked(subtract_method(default), flags_of(Subtraction, command, "method"))


def controls(*names: str) -> Decorator:
    """Only these flags of a subtraction."""
    return stacked(*(_flag(name, Subtraction.parameters()[name]) for name in names))


def _flag(name: str, declared: Parameter) -> Decorator:
    text = declared.help + f"  [default: {declared.otherwise}]" * bool(declared.otherwise)
    default = {"default": declared.default, "show_default": True} if declared.default else {}
    return click.option("--" + name.replace("_", "-"), help=text, **default, **_values(declared.kind))


def _values(kind: Kind) -> dict[str, Any]:
    words = tuple(map(str, kind.words))
    if kind == SWITCH:
        return {"is_flag": True}
    if kind.least is None:
        return {"type": click.Choice(words) if words else TEXT_FILE, "multiple": kind.several}
    least, most = (limit if isfinite(limit) else None for limit in (kind.least, kind.most))
    if kind.whole:
        return {"type": click.IntRange(int(kind.least), int(most) if most else None), "metavar": "N"}
    number = Number(least, most, kind.above, f"Give {kind.unit}." * bool(kind.unit))
    files = bool(kind.columns or kind.headings)
    metavar = "|".join([METAVARS.get(kind.unit, "X"), *["FILE"] * files, *words])
    return {"type": NumberOrFile(number, words, files) if words or files else number, "metavar": metavar}


_JOB_OPTIONS = {
    "output": click.option(
        "-o",
        "--output",
        type=FILE,
        help="Where to write; a name that ends in .su gives Seismic Unix. With {} in the name, each input gets an "
        "output, and {} is its name without folder or ending.  [default: standard output]",
    ),
    "select": click.option(
        "--select",
        type=Selection(),
        multiple=True,
        help="Take only the traces with these numbers, both ends included: shot=A:B[:STEP] by record, or cdp=, line= "
        "or receiver=. The others still predict. May be repeated.",
    ),
    "estimates": click.option(
        "--estimates", type=FILE, help="Obey what this file holds, and fit only what it lacks. Flags override it."
    ),
    "write_estimates": click.option(
        "--write-estimates", type=FILE, help="Save all that the run found and decided, as TOML that can be edited."
    ),
    "config": click.option(
        "--config",
        type=FILE,
        is_eager=True,
        callback=load_config,
        help="TOML file with a section per command; flags override it.",
    ),
    "write_config": click.option(
        "--write-config", type=FILE, help="Save the parameters given and chosen, as a config for the whole line."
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
        "--jobs",
        type=click.IntRange(1, MOST_JOBS),
        metavar="N",
        help="Threads, at most: beyond 8, each needs a core and 128M of --memory.  [default: all cores]",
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


def job_flags(*left_out: str, writes_traces: bool = True, in_turns: bool = False) -> Decorator:
    """Add the flags about files and resources, and pass them as one `job`.

    A command that works `in_turns` is called for a few of its `paths` at a time if the memory cannot hold them all.
    """
    names = [name for name in _JOB_OPTIONS if name not in left_out]
    return partial(_with_job, names=names, writes_traces=writes_traces, in_turns=in_turns)


def _with_job(function: Command, names: list[str], writes_traces: bool, in_turns: bool) -> Command:
    @wraps(function)
    def with_job(**values: Any) -> None:
        gc.disable()  # importing makes many objects and no garbage, and every stage of a pipe pays for it
        from demultiple_cli.commands.job import Flags, Job
        from demultiple_cli.commands.turns import planned_turns

        gc.freeze()
        gc.set_threshold(YOUNG_OBJECTS)
        gc.enable()
        flags = Flags(**{name: values.pop(name) for name in names})
        with Job(click.get_current_context(), flags, values, writes_traces).running() as job:
            if not (turns := planned_turns(job, values) if in_turns else []):
                function(job=job, **values)
        for turn in turns:
            with job.for_a_turn(turn.own, turn.number).running() as own:
                log.info("%s", turn.words)
                function(job=own, **values | {"paths": turn.paths})

    command: Command = with_job
    for name in reversed(names):
        command = _JOB_OPTIONS[name](command)
    return command


ESTIMATES, OF_WRITING = ("estimates", "write_estimates"), ("output", "checkpoint", "scheduler", "dry_run", "strict")
processing = job_flags()  # for commands that model or remove multiples
predicting = job_flags(in_turns=True)  # for those that can take a survey of many sail lines
common = job_flags("select", *ESTIMATES)  # for others that write traces
