"""The step that matches models to the data and subtracts them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from demultiple_cli.methods.step import Given, Run, Step
from demultiple_cli.parameters.geometries import AREA
from demultiple_cli.parameters.subtraction import CONTROLS, Subtraction
from demultiple_cli.stage import Stage
from demultiple_cli.subtract.flow import subtraction_stage
from demultiple_cli.subtract.strength import strength_of
from demultiple_cli.subtract.zones import Zones
from demultiple_cli.traces import Array, Traces


@dataclass(frozen=True)
class SubtractStep(Step):
    """Its name is "subtract", or after a method of the same run, such as "rmwd.subtract"."""

    emit: str = "primaries"  # or "multiples"
    quiet: Traces | None = None  # the data without loud noise, to which the models are then matched

    @property
    def gives_multiples(self) -> bool:
        return self.emit == "multiples"

    def fit(self, run: Run, data: Traces, models: Sequence[Traces]) -> "Ready":
        found, before = run.section(self.name), run.section(self.name.removesuffix(".subtract"))
        settings = run.settings(Subtraction, self.name, self.given, command=before.name)
        period = found.get("water_period", before.get("water_period")) or None
        claim = found.get("model_is", before.get("model_is"))
        settings = replace(settings, water_period=period, model_is=claim, closing=bool(before.get("mute_seabed")))
        settings = replace(settings, areal=run.section("survey").get("geometry") == AREA.name)
        if before.name in ("mwd", "rmwd", "srme"):
            settings = replace(settings, without_bursts=run.section("conditioning").get("bursts") == [])
        if before.name not in ("subtract", "radon"):
            settings = replace(settings, velocity=before.get("velocity"))
        survey = run.survey
        if silent := run.section("conditioning").get("silent"):  # they have no model, and would sway the trials
            survey = replace(survey, live=survey.live & ~run.names.column(silent))
        if self.quiet:
            stage = subtraction_stage(self.quiet, models, survey, settings, run.runner, "multiples", found, run.names)
            return Ready(replace(stage, compute=partial(_less, data, stage.compute)))
        return Ready(subtraction_stage(data, models, survey, settings, run.runner, self.emit, found, run.names))


@dataclass(frozen=True)
class Ready:
    """A fitted step that is one stage."""

    stage: Stage

    def apply(self, run: Run) -> Stage:
        return self.stage


def _less(data: Traces, multiples: Callable[[Array], Array], block: Array) -> Array:
    return data.read(block) - multiples(block)


def subtraction_after(step: Step, given: dict[str, object]) -> SubtractStep:
    """There the parameter that names the method is called `subtract`."""
    own = {name: value for name, value in given.items() if name != "method"}
    prepared = getattr(step, "prepared", None)
    return SubtractStep(
        f"{step.name}.subtract",
        own | ({"method": given["subtract"]} if "subtract" in given else {}),
        quiet=prepared and prepared.quiet,
    )


def is_controlled(run: Run, step: str, given: Given) -> bool:
    """Whether times, zones or a strength limit the subtraction after this step, by flag or in the estimates."""
    saved = run.section("subtract"), run.section(f"{step}.subtract")
    return any(values.get(name) is not None for values in (given, *saved) for name in CONTROLS)


def require_controls(run: Run, given: Given) -> None:
    """Refuse times and strengths that cannot be obeyed now, and not after the prediction."""
    settings = Subtraction(**{name: given[name] for name in given.keys() & CONTROLS})
    Zones.of(run.survey, settings, run.names.numbered)
    if settings.strength is not None:
        strength_of(settings.strength, run.survey, run.names.numbered)
