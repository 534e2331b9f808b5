"""demultiple info"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options
from demultiple_cli.commands.prediction import set_up
from demultiple_cli.commands.types import FILE
from demultiple_cli.errors import DemultipleError

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.earth.statics import Statics
    from demultiple_cli.methods.setup import Setup
    from demultiple_cli.segy.file import SegyFile

UNITS = {"interval": "s", "delay": "s", "statics": "s", "dominant_frequency": "Hz", "max_frequency": "Hz"}
UNITS |= dict.fromkeys(("offsets", "channel_spacing", "water_depth", "spacing", "aperture"), "m")


@click.command()
@click.argument("file", metavar="[INPUT...]", type=FILE, nargs=-1)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, for scripts.")
@options.reporting
def command(job: "Job", file: tuple[Path, ...], as_json: bool) -> None:
    """Tell what a file holds, and what the commands would choose for it.

    The water depth is the one from which mwd and rmwd start their fit. The findings are the blemishes that a
    prediction would allow for.

    \b
    Example:
      demultiple info shots.sgy --json | jq .geometry
    """
    data = job.open(file)
    facts = data.summary()
    try:
        facts |= _choices(job, (data.pair() or [data])[0])
    except DemultipleError as error:
        facts |= {"geometry": None, "problem": str(error)}
    click.echo(json.dumps(facts, indent=2) if as_json else "\n".join(_line(*fact) for fact in facts.items()))


def _choices(job: "Job", data: "SegyFile") -> dict[str, Any]:
    import numpy as np

    from demultiple_cli.commands.scme import header_statics
    from demultiple_cli.commands.tables import Tables
    from demultiple_cli.methods.auto import is_land, is_seabed

    survey, statics = data.survey, header_statics(data)
    if is_seabed(survey, data.field("kind")):
        found = _on_the_seabed(data)
    else:
        found = _towed_or_on_land(set_up(job, Tables({}, data)), statics if is_land(survey, statics) else None)
    return {
        "shots": len(np.unique(survey.shot[survey.live])),
        "offsets": _span(survey.offset[survey.live], 1),
        "delay": _span(survey.delay, 4),
        "statics": _span(np.concatenate([data.field("source_static"), data.field("receiver_static")]), 4),
        "trace_codes": np.unique(data.field("kind")).tolist(),
    } | found


def _on_the_seabed(data: "SegyFile") -> dict[str, Any]:
    import numpy as np

    from demultiple_cli.methods.obc.recording import NAMES, Recording, components_of
    from demultiple_cli.survey.bandwidth import Bandwidth

    data.require_geometry()
    survey, recording = data.survey, Recording(data, data.survey, components_of(data.field("kind")))
    depths = np.maximum(survey.receiver_water, survey.receiver_depth)[survey.live]
    return {
        "survey": "seabed",
        "auto": "obc4c",
        "components": [name for component, name in enumerate(NAMES) if recording.has(component).any()],
        "receivers": len(recording.receivers),
        "dominant_frequency": round(Bandwidth.of(data, survey).dominant, 1),
        "water_depth": _span(depths, 1) if depths.any() else None,
        "water_depth_from": "the headers" if depths.any() else None,
        "geometry": f"{recording.best_gather()} gathers",
    }


def _towed_or_on_land(setup: "Setup", statics: "Statics | None") -> dict[str, Any]:
    from demultiple_cli.methods.auto import marine_methods
    from demultiple_cli.methods.prepare import at_sea
    from demultiple_cli.methods.sampling import choices, marine_sampling
    from demultiple_cli.methods.scme import land_flow

    if statics:
        flow = land_flow(setup, statics)
        setup, chosen = flow.setup, {name: value for name, value in flow.chosen.items() if name != "iterations"}
        facts: dict[str, Any] = {"survey": "land", "auto": "scme", "water_depth": None, "water_depth_from": None}
    else:
        setup = at_sea(setup)
        assert setup.depth
        chosen, facts = choices(setup, marine_sampling(setup)), {"survey": "towed"}
        facts["auto"] = " then ".join(marine_methods(setup)[0])
        facts |= {"water_depth": _span(setup.depths(setup.water), 1), "water_depth_from": setup.depth.origin}
        facts["water_bottom_confirmed"] = setup.depth.confirmed
    facts |= {"sail_lines": int(setup.layout.sail_line.max()) + 1, "dominant_frequency": round(setup.band.dominant, 1)}
    if not setup.layout.geometry.is_section:
        facts["channel_spacing"] = round(setup.layout.channel_spacing, 2)
    return facts | chosen | {"findings": list(setup.findings.values())}


def _span(values: Any, digits: int) -> list[float]:
    return [round(float(values.min()), digits), round(float(values.max()), digits)]


def _line(name: str, value: Any) -> str:
    if name in ("findings", "components"):
        value = (f"\n{'':24}" if name == "findings" else ", ").join(value) or "none"
    elif isinstance(value, list):
        value = (", " if name == "trace_codes" else " to ").join(f"{part:g}" for part in dict.fromkeys(value))
    elif isinstance(value, bool) or value is None:
        value = {True: "yes", False: "no", None: "unknown"}[value]
    elif isinstance(value, float):
        value = f"{value:g}"
    return f"{name.replace('_', ' '):24}{value} {UNITS.get(name, '')}".rstrip()
