"""A run as a list of steps: made from a command's name, planned, and carried out. Both front ends go through this."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from demultiple_cli import __version__
from demultiple_cli.blocks.plan import Planner
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.estimates.entries import GIVEN, Ledger
from demultiple_cli.estimates.file import Contents
from demultiple_cli.estimates.identity import Kinship, identity_of, kinship
from demultiple_cli.estimates.obeying import ledger_for, overruled
from demultiple_cli.messages import either, flag, silently
from demultiple_cli.methods.inputs import Inputs
from demultiple_cli.methods.step import Fitted, Given, Run, Step
from demultiple_cli.parameters.subtraction import CONTROLS, ZONES
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Array, Rows, Traces
from demultiple_cli.views import Resized

if TYPE_CHECKING:
    from demultiple_cli.methods.prepare import Prepared


@dataclass
class Flow:
    run: Run
    steps: Sequence[Step]
    data: Traces  # the part of the input that the run works on
    models: Sequence[Traces] = ()
    reason: str = ""  # for which auto chose the steps
    done: list[str] = field(default_factory=list)  # the names of the steps that have run

    @cached_property
    def first(self) -> Fitted:
        fitted = self.steps[0].fit(self.run, self.data, self.models)
        assert fitted
        return fitted

    def plan(self) -> tuple[Planner, list[str]]:
        """The planner that holds the stages to come, and the names of the steps that may run.

        Each step is applied as it would be, but its stages are only listed. The later ones are fitted to guesses.
        """
        first, rehearsal = self.first, self.run.rehearsal()
        with silently():
            result, names = self._carried_out(rehearsal, first)
            rehearsal.runner.stored(result)
        assert isinstance(rehearsal.runner, Planner)
        return rehearsal.runner, names

    def result(self) -> Traces | Stage:
        """That of the last step, for the wanted traces."""
        result, self.done = self._carried_out(self.run, self.first)
        return result

    def _carried_out(self, run: Run, first: Fitted) -> tuple[Traces | Stage, list[str]]:
        """No fitted step is kept, so the memory and the scratch space of its models are freed for the next."""
        last, data, done, result = self.steps[0], self.data, [self.steps[0].name], first.apply(run)
        for step in self.steps[1:]:
            if step.name.endswith(".subtract") and not last.gives_a_model:  # its predictor was left out
                continue
            result = run.runner.stored(result)
            if not last.gives_a_model:  # a rehearsal has no result, so a view of the input stands in for it
                data = Resized(self.data, self.data.shape[1]) if run.ledger.rehearsing else result
            if fitted := step.fit(run, data, [result] if last.gives_a_model else []):
                last, done, result = step, [*done, step.name], fitted.apply(run)
            del fitted
        if not last.gives_a_model and (strength := run.section("subtract").get("strength", 1)) != 1:
            result = _at_strength(strength, result, None if last.gives_multiples else self.data, run)
        if run.wanted is None:
            return result, done
        return Rows(
            run.runner.stored(result.only(run.wanted) if isinstance(result, Stage) else result), run.wanted
        ), done


def _at_strength(strength: Any, result: Traces | Stage, data: Traces | None, run: Run) -> Traces:
    from demultiple_cli.subtract.strength import AtStrength, strength_of

    share = strength_of(strength, run.survey, run.names.numbered)
    return AtStrength(run.runner.stored(result), data, share, run.survey.delay, run.survey.interval)


def begin(inputs: Inputs, runner: Runner, estimates: Contents | None = None, wanted: Array | None = None) -> Run:
    """A run that obeys those of the `estimates` that hold for the inputs. `wanted` has ascending traces."""
    ledger = Ledger()
    if estimates:
        kin = Kinship.PART
        if estimates.identity:
            now = identity_of(inputs.data, inputs.survey, wanted)
            kin = kinship(estimates.identity, now, inputs.data, inputs.survey)
        ledger = ledger_for(estimates, kin, inputs.survey.name)
    return Run(inputs.survey, runner, ledger, inputs.names, wanted)


def flow_of(command: str, run: Run, inputs: Inputs, given: Given, emit: str = "primaries") -> Flow:
    """The steps of a command. Those that predict need the data conditioned, which this does.

    `emit` is "model" or "primaries"; for subtract, "multiples" or "primaries"; for obc4c, also "up" or "down".
    """
    # Each stage of a pipe pays for its imports, so a command loads only its own steps.
    if given.keys() & CONTROLS and emit != "model":
        from demultiple_cli.methods.subtraction import require_controls

        require_controls(run, given)
    if command == "subtract":
        from demultiple_cli.methods.subtraction import SubtractStep

        run.section("subtract").note(inputs.notes, "water_period", "model_is")
        return Flow(run, [SubtractStep("subtract", given, emit)], inputs.data, inputs.models)
    if command == "radon":
        from demultiple_cli.methods.radon.flow import RadonStep

        # Its own start time is one number at zero offset; a table of times limits the subtraction instead.
        by_table = ["start_time"] * isinstance(given.get("start_time"), dict)
        if by_table and emit != "primaries":
            remedy = either("add --emit primaries", "give it to subtract")
            raise ParameterError(f"a table for {flag('start_time')} limits a subtraction, not a model: {remedy}")
        step = RadonStep("radon", {name: value for name, value in given.items() if name not in by_table})
        own = {name: given[name] for name in given.keys() & {"subtract", "end_time", "protect", "strength", *by_table}}
        return Flow(run, step.with_subtraction(run, own, "direct") if emit == "primaries" else [step], inputs.data)
    if command == "auto":
        return _chosen(run, inputs, given)
    return _seabed(run, inputs, given, emit) if command == "obc4c" else _predicting([command], run, inputs, given, emit)


def _chosen(run: Run, inputs: Inputs, given: Given) -> Flow:
    from demultiple_cli.methods.auto import survey_kind

    found = overruled(run.ledger, "survey", {"survey": given["survey"]} if "survey" in given else {})
    kind = survey_kind(run, inputs, "water_depth" in given or bool(run.section("water").fixed("bottom_from")))
    if kind == "seabed":
        _require_components(inputs)
        if not isinstance(given.get("water_depth", 0), int | float):
            raise ParameterError(
                f"{run.survey.name} is seabed data, for which {flag('water_depth')} is one number of metres"
            )
        skipped = tuple(part for part in given.get("skip_conditioning", ()) if part in ("bursts", "swell", "all"))
        return replace(_seabed(run, inputs, {**given, "skip_conditioning": skipped}), reason="receivers on the seabed")
    flow = _predicting(["scme"] if kind == "land" else [], run, inputs, given, "primaries")
    flow.reason = flow.reason or ("land data" if found.fixed("survey") else "land data by the headers")
    if velocity := given.get("velocity", run.section("radon").fixed("velocity")):
        from demultiple_cli.methods.radon.flow import RadonStep

        own = {"velocity": velocity} | {name: given[name] for name in given.keys() & {"max_frequency"}}
        radon, zones = (
            RadonStep("radon", own, only_if_it_helps=True),
            {name: given[name] for name in given.keys() & ZONES},
        )
        flow.steps = [*flow.steps, *radon.with_subtraction(run, zones, "direct")]
    return flow


def _require_components(inputs: Inputs) -> None:
    from demultiple_cli.gathers.components import OTHER, components_of

    if not inputs.codes or (components_of(inputs.codes()) == OTHER).all():
        remedy = either(
            "bytes 29-30 do not name its components: run demultiple obc4c on a file for each (hydrophone, vertical, "
            "in-line, cross-line), or with --component-codes",
            "no codes name its components: give them",
        )
        raise DemultipleError(f"{inputs.survey.name} is seabed data, but {remedy}; or give {flag('survey', 'towed')}")


def _seabed(run: Run, inputs: Inputs, given: Given, emit: str = "primaries") -> Flow:
    from demultiple_cli.gathers.components import components_of
    from demultiple_cli.methods.obc.flow import SeabedStep
    from demultiple_cli.methods.subtraction import is_controlled

    codes = inputs.codes() if inputs.codes else np.zeros(len(run.survey), int)
    components = components_of(codes) if inputs.components is None else inputs.components
    step = SeabedStep("obc4c", given, components, emit)
    controls = {name: given[name] for name in given.keys() & CONTROLS}
    if emit != "primaries" and controls:
        raise ParameterError(f"{flag('emit', emit)} subtracts nothing; leave {flag(min(controls))} out")
    if emit != "primaries" or not is_controlled(run, step.name, given):
        return Flow(run, [step], inputs.data)
    return Flow(run, _subtracted([replace(step, emit="model")], controls | {"subtract": "direct"}), inputs.data)


def _predicting(methods: list[str], run: Run, inputs: Inputs, given: Given, emit: str) -> Flow:
    """With no `methods`, those that suit a towed survey."""
    from demultiple_cli.methods.auto import marine_methods, warn_if_not_marine
    from demultiple_cli.methods.prepare import prediction_settings, take_notes
    from demultiple_cli.methods.prepare_sea import at_sea
    from demultiple_cli.methods.selection import surroundings
    from demultiple_cli.methods.setup import Setup

    if given.get("mute_seabed"):
        take_notes(run, inputs.notes)
    settings = prediction_settings(run, methods[0] if methods else "", given)
    setup, data, whole, reason = Setup.of(run, inputs.data, settings, inputs.sail_line), inputs.data, None, ""
    if run.wanted is not None:
        part = surroundings(setup, run.wanted, run.section("water").fixed("water_depth"))
        run = replace(
            run, survey=run.survey.take(part), names=run.names.take(part), wanted=part.searchsorted(run.wanted)
        )
        setup, data, whole = setup.take(part), Rows(data, part), setup
    predictors: list[Step]
    if methods == ["scme"]:
        from demultiple_cli.methods.scme import land_step  # it loads Numba

        predictors = [land_step(run, inputs, data, setup, given)]
    else:
        prepared = at_sea(run, data, setup)
        if not methods:
            warn_if_not_marine(run)
            methods, reason = marine_methods(run, prepared, lambda some: partial(_cleaned, some, given), whole)
        predictors = _at_sea(methods, given, prepared)
    return Flow(run, _subtracted(predictors, given) if emit == "primaries" else predictors, data, reason=reason)


def _at_sea(methods: list[str], given: Given, prepared: "Prepared") -> list[Step]:
    from demultiple_cli.methods.mwd.flow import WaterLayerStep
    from demultiple_cli.methods.srme.flow import SurfaceStep

    steps: list[Step] = [WaterLayerStep(name, given, prepared) for name in methods if name != "srme"]
    if "srme" in methods:
        steps.append(SurfaceStep("srme", {**given, "mute_seabed": True} if steps else given, prepared, bool(steps)))
    return steps


def _subtracted(predictors: Sequence[Step], given: Given) -> list[Step]:
    from demultiple_cli.methods.subtraction import subtraction_after

    return [one for step in predictors for one in (step, subtraction_after(step, dict(given)))]


def _cleaned(methods: list[str], given: Given, run: Run, prepared: "Prepared") -> Traces:
    """Less the models of these methods, as they are. Free filters would give the cascade an edge by chance."""
    if len(methods) > 1:
        run.section("srme").put("by_signature", True, GIVEN)
    steps = _subtracted(_at_sea(methods, given, prepared), {"subtract": "direct"})
    return run.runner.stored(Flow(run, steps, prepared.recorded).result())


def notes_of(flow: Flow) -> dict[str, Any]:
    """What the next command of a pipe should know of a flow that has run."""
    water, conditioning, last = (flow.run.section(name) for name in ("water", "conditioning", flow.steps[-1].name))
    notes = {name: last.get(name) for name in ("water_period", "model_is")} if flow.steps[-1].gives_a_model else {}
    if "water.water_depth" in flow.run.ledger.used:
        source = water.get("bottom_from")
        notes |= {
            name: water.get(name) for name in ("water_depth", "water_velocity", "reflectivity", "seabed_velocity")
        }
        notes |= {name: conditioning.get(name) for name in ("system_delay", "gain_power")}
        notes["bottom_from"] = source if isinstance(source, str) else "data"
    return {name: value for name, value in notes.items() if isinstance(value, int | float | str)}


def record_of(run: Run, inputs: Inputs, wanted: Array | None, about: dict[str, Any]) -> Contents:
    """The estimates of a run. `about` names its command and its inputs, and `wanted` is as for `begin`."""
    identity = identity_of(inputs.data, inputs.survey, wanted)
    return Contents(dict(run.ledger.entries), {"version": __version__} | about, identity)
