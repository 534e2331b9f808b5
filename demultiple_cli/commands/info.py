"""demultiple info"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options
from demultiple_cli.commands.types import FILE
from demultiple_cli.errors import DemultipleError
from demultiple_cli.messages import log
from demultiple_cli.parameters.prediction import Prediction

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.methods.flow import Flow
    from demultiple_cli.segy.file import SegyFile

UNITS = {"interval": "s", "delay": "s", "statics": "s", "dominant_frequency": "Hz", "max_frequency": "Hz"}
UNITS |= dict.fromkeys(("offsets", "channel_spacing", "water_depth", "spacing", "aperture"), "m")


@click.command()
@click.argument("file", metavar="[INPUT...]", type=FILE, nargs=-1)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, for scripts.")
@options.flags_of(Prediction, "info")
@options.job_flags("select", *options.ESTIMATES, *options.OF_WRITING, writes_traces=False)
def command(job: "Job", file: tuple[Path, ...], as_json: bool, survey: str | None) -> None:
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
        log.warning("%s", error)
    click.echo(json.dumps(facts, indent=2) if as_json else "\n".join(_line(*fact) for fact in facts.items()))


def _choices(job: "Job", data: "SegyFile") -> dict[str, Any]:
    import numpy as np

    from demultiple_cli.commands.processing import inputs_of
    from demultiple_cli.methods.flow import begin, flow_of

    given, inputs, survey = job.given(), inputs_of(data), data.survey
    if given.get("survey") != "section":
        data.require_geometry()
    flow = flow_of("auto", begin(inputs, job.runner), inputs, given)
    found = {"survey": flow.run.section("survey").get("survey")}
    found["auto"] = " then ".join(step.name for step in flow.steps if "." not in step.name)
    found |= _on_the_seabed(data) if found["survey"] == "seabed" else _towed_or_on_land(flow)
    return {
        "shots": len(np.unique(survey.shot[survey.live])),
        "offsets": _span(survey.offset[survey.live], 1),
        "delay": _span(survey.delay, 4),
        "statics": _span(np.concatenate([data.field("source_static"), data.field("receiver_static")]), 4),
        "trace_codes": np.unique(data.field("kind")).tolist(),
    } | found


def _on_the_seabed(data: "SegyFile") -> dict[str, Any]:
    import numpy as np

    from demultiple_cli.gathers.components import NAMES, Recording, components_of
    from demultiple_cli.survey.bandwidth import Bandwidth

    survey, recording = data.survey, Recording(data, data.survey, components_of(data.field("kind")))
    depths = np.maximum(survey.receiver_water, survey.receiver_depth)[survey.live]
    return {
        "components": [name for component, name in enumerate(NAMES) if recording.has(component).any()],
        "receivers": len(recording.receivers),
        "dominant_frequency": round(Bandwidth.of(data, survey).dominant, 1),
        "water_depth": _span(depths, 1) if depths.any() else None,
        "water_depth_from": "the headers" if depths.any() else None,
        "geometry": f"{recording.best_gather()} gathers",
    }


def _towed_or_on_land(flow: "Flow") -> dict[str, Any]:
    from dataclasses import replace

    from demultiple_cli.methods.depth import depth_origin
    from demultiple_cli.methods.predictor import Predictor
    from demultiple_cli.methods.sampling import marine_sampling

    step = flow.steps[0]
    assert isinstance(step, Predictor)
    setup, chosen = step.prepared.setup, flow.run.section(step.name)
    facts: dict[str, Any] = {"water_depth": None, "water_depth_from": None}
    if step.prepared.start:
        depth = step.prepared.start()
        marine_sampling(replace(setup, depth=depth), chosen)
        facts["water_depth"] = _span(setup.depths(depth.water), 1)
        facts["water_depth_from"] = depth_origin(flow.run.section("water"), depth.source)
        facts["water_bottom_confirmed"] = depth.confirmed
    else:
        step.fit(flow.run, flow.data, ())
    facts |= {"sail_lines": int(setup.layout.sail_line.max()) + 1, "dominant_frequency": round(setup.band.dominant, 1)}
    if not setup.layout.geometry.is_section:
        facts["channel_spacing"] = round(setup.layout.channel_spacing, 2)
    facts |= {"geometry": setup.layout.geometry.name, "source": setup.settings.source}
    facts |= {name: chosen.get(name) for name in ("max_frequency", "spacing", "aperture") if chosen.get(name)}
    return facts | {"findings": list(step.prepared.findings.values())}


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
