"""What mwd, rmwd, srme and scme share: their flags, and the way from a file to a model to the output."""

import logging
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options, subtract_options
from demultiple_cli.commands.types import FILE, METRES, Number, NumberOrFile
from demultiple_cli.errors import ParameterError
from demultiple_cli.methods.settings import CONDITIONING, WATER_VELOCITY
from demultiple_cli.subtract.settings import METHODS
from demultiple_cli.survey.geometries import GEOMETRIES

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.commands.tables import Tables
    from demultiple_cli.methods.flow import Flow
    from demultiple_cli.methods.settings import Prediction
    from demultiple_cli.methods.setup import Setup
    from demultiple_cli.segy.file import SegyFile

log = logging.getLogger(__name__)

Decorator = Callable[[Any], Any]

subtract_method = click.option(
    "--subtract",
    type=click.Choice(METHODS),
    default="l1",
    show_default=True,
    help="How --emit primaries subtracts; see `demultiple subtract --help`.",
)
refined_water_velocity = click.option(
    "--water-velocity",
    type=Number(1000, 2000, hint="Give metres per second."),
    metavar="M/S",
    help="Speed of sound in the water.  [default: 1500, refined along with the depth]",
)
skip_conditioning = click.option(
    "--skip-conditioning",
    type=click.Choice([*CONDITIONING, "all"]),
    multiple=True,
    help="Leave this blemish in the copy of the data that predicts. May be repeated.",
)
CONDITIONING_FLAGS: list[Decorator] = [
    skip_conditioning,
    click.option(
        "--system-delay",
        type=Number(-1, 1, hint="Give seconds, not milliseconds."),
        metavar="SECONDS",
        help="From time zero to the peak of the wavelet.  [default: from the direct wave and the first multiple]",
    ),
    click.option(
        "--gain-power",
        type=Number(-1, 4),
        metavar="P",
        help="The data have been multiplied by time to this power.  [default: found from the data]",
    ),
]
_SHARED: list[Decorator] = [
    click.argument("file", metavar="[INPUT...]", type=FILE, nargs=-1),
    click.option(
        "--emit",
        type=click.Choice(["model", "primaries", "pairs"]),
        default="model",
        show_default=True,
        help="Write the predicted multiples, the data less them, or both in one stream for `subtract`.",
    ),
    subtract_method,
    options.geometry,
    options.source,
    options.velocity,
    options.spacing,
    click.option(
        "--aperture",
        type=METRES,
        metavar="METRES",
        help="How far bounce points reach beyond the line from source to receiver.  [default: from the depth]",
    ),
    options.max_frequency,
    click.option(
        "--input-selection",
        type=click.Choice(["selective", "regular"]),
        default="selective",
        show_default=True,
        help="3D: prefer nearest-neighbour traces of the same shot, then of the same sail line; or take any.",
    ),
    click.option(
        "--contributions",
        type=click.IntRange(1),
        metavar="TRACE",
        help="Instead of the model, write the terms of this trace's sum, one per bounce point, at its CDP x and y.",
    ),
]
MARINE: list[Decorator] = [options.water_depth, options.water_velocity]
WATER_LAYER: list[Decorator] = [
    options.water_depth,
    refined_water_velocity,
    click.option(
        "--reflectivity",
        type=NumberOrFile(Number(-0.99, 0.99, hint="A sandy seabed has about 0.3.")),
        metavar="R|FILE",
        help="The water bottom's reflection coefficient at normal incidence: a number, or a text table of x, [y,] R.  "
        "[default: fitted]",
    ),
    click.option(
        "--seabed-velocity",
        type=NumberOrFile(Number(1000, 7000, hint="Give metres per second.")),
        metavar="M/S|FILE",
        help="Sets how reflectivity changes with angle; the water's velocity means no change. A number, or a text "
        "table of x, [y,] velocity.  [default: fitted]",
    ),
    click.option(
        "--write-water-bottom",
        type=FILE,
        help="Save the depth, reflectivity and velocities that were used, as a table that their flags read.",
    ),
    click.option(
        "--side",
        type=click.Choice(["both", "source", "receiver"]),
        default="both",
        show_default=True,
        help="The end of the path at which the trip through the water is added.",
    ),
    click.option(
        "--aperture-mode",
        type=click.Choice(["time-variant", "constant"]),
        default="time-variant",
        show_default=True,
        help="3D: an aperture that widens with time and follows the apex, or a fixed one.",
    ),
]
SURFACE: list[Decorator] = [
    options.iterations,
    click.option(
        "--scheme",
        type=click.Choice(["auto", "iterative", "closed-loop", "series"]),
        default="auto",
        show_default=True,
        help="iterative subtracts between rounds. closed-loop also rebuilds a line's missing shots and near offsets "
        "from the primaries; auto takes it where the shots alias the data. series sums the Delft series.",
    ),
]


def predictor(*own: Decorator) -> Decorator:
    """Make a command of a function (job, file, **flags), with the shared flags and its own."""
    return options.stacked(
        click.command(), *_SHARED, *own, *CONDITIONING_FLAGS, subtract_options.subtraction_flags, options.common
    )


def prediction_settings(tables: "Tables") -> "Prediction":
    """The flags that concern prediction, with the text tables that they name read in."""
    from demultiple_cli.methods.settings import Prediction

    flags, velocities = tables.flags, tables.velocity
    if velocities and len(velocities.functions) > 1:
        log.info("%s varies over the survey; the prediction takes its median at each time", flags["velocity"])
    given = {field.name: flags[field.name] for field in fields(Prediction) if field.name in flags}
    given["velocity"] = velocities and velocities.typical()
    given |= {"water_depth": tables.water_depth, "water_velocity": tables.water_velocity}
    given |= {name: tables.bottom_property(name) for name in ("reflectivity", "seabed_velocity")}
    return Prediction(**given)


def set_up(job: "Job", tables: "Tables") -> "Setup":
    """The file and the flags of `tables`, ready for a predictor."""
    from demultiple_cli.methods.notes import Notes
    from demultiple_cli.methods.setup import Setup

    data, flags = tables.data, tables.flags
    asked = GEOMETRIES.get(flags.get("geometry", "auto"))
    if asked and asked.is_section:  # a section needs no positions
        data.require_plain()
    else:
        data.require_geometry()
    earlier = Notes.read(data.history()) if flags.get("mute_seabed") else None
    settings = replace(prediction_settings(tables), sail_line=data.field("sail_line"), earlier=earlier)
    setup = Setup.of(data, data.survey, settings, job.runner.block_budget, job.runner)
    if not setup.layout.geometry.is_areal:
        return setup
    job.runner.make_room_for_numba()
    return replace(setup, budget=job.runner.block_budget)


def predict(
    job: "Job", file: tuple[Path, ...], flags: dict[str, Any], flow_of: Callable[["Setup", "SegyFile"], "Flow"]
) -> None:
    """Open the input, predict, and write what --emit asks for."""
    from demultiple_cli.commands.planning import flow_stages, subtraction_stages
    from demultiple_cli.commands.tables import Tables
    from demultiple_cli.earth.water_bottom import require_positions
    from demultiple_cli.subtract.period import period_note

    emit, trace = flags["emit"], flags["contributions"]
    if trace and emit != "model":
        raise ParameterError(f"--contributions writes no {emit}: leave out --emit")
    if emit != "primaries" and job.was_given("subtract"):
        log.warning("--subtract changes nothing without --emit primaries; this run writes the %s", emit)
    water_velocity = flags.get("water_velocity") or WATER_VELOCITY
    subtraction = subtract_options.settings(flags["subtract"], flags, water_velocity=water_velocity)
    data = job.open(file)
    setup = set_up(job, Tables(flags, data))
    if bottom_table := flags.get("write_water_bottom"):
        job.check_side_output(bottom_table, "--write-water-bottom")
        require_positions(setup.mapped, setup.layout, "--write-water-bottom")
    flow = flow_of(setup, data)
    job.chose(**flow.chosen)
    if notes := flow.notes():
        job.remarks += notes.words()
    if emit != "primaries":
        job.remarks.append(period_note(flow.period))
    job.expect([*flow_stages(flow), *subtraction_stages(job, data, subtraction if emit == "primaries" else None)])
    if job.dry_run:
        return None
    if bottom_table:
        _write_water_bottom(job, flow, bottom_table)
    if trace:
        return _write_contributions(job, data, flow, trace - 1)
    if emit == "primaries":
        return job.write(data, flow.primaries(data, data.survey, subtraction, job.runner))
    model = flow.model(job.runner)
    return job.write_pairs(data, model) if emit == "pairs" else job.write(data, model)


def _write_water_bottom(job: "Job", flow: "Flow", path: Path) -> None:
    from demultiple_cli.earth.bottom_table import bottom_rows, write_bottom_table

    assert flow.water
    rows = bottom_rows(flow.water, flow.setup.mapped, flow.setup.layout)
    job.vouch()
    with job.side_file(path) as temporary:
        write_bottom_table(rows, temporary)


def _write_contributions(job: "Job", data: "SegyFile", flow: "Flow", trace: int) -> None:
    """Write the multiple contribution gather of one trace: a record for each sum, a trace for each bounce point."""
    import numpy as np

    if trace >= data.shape[0] or not data.live[trace]:
        raise ParameterError(f"--contributions: {data.name} has no live trace {trace + 1}; give 1 to {data.shape[0]}")
    gathers = flow.contributions(trace)
    points, samples = (np.concatenate(parts) for parts in zip(*gathers, strict=True))
    layout, survey = flow.setup.layout, data.survey
    if layout.geometry.is_section:
        x, y = survey.midpoint[[trace] * len(points)].T
    else:
        x, y = layout.frame.map(points).T
    (source_x, source_y), (receiver_x, receiver_y) = survey.source[trace], survey.receiver[trace]
    headers = {
        "source_x": source_x,
        "source_y": source_y,
        "receiver_x": receiver_x,
        "receiver_y": receiver_y,
        "cdp_x": x,
        "cdp_y": y,
        "record": np.concatenate([np.full(len(terms), number) for number, (_, terms) in enumerate(gathers, 1)]),
        "offset": np.hypot(x - source_x, y - source_y),
    }
    job.write_new(samples, data.interval, headers)
