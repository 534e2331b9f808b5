"""qc's own prediction of the multiples on a few shots, and a second run of it with reflections planted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.errors import DemultipleError
from demultiple_cli.estimates.entries import Ledger
from demultiple_cli.estimates.file import Contents
from demultiple_cli.messages import AUDIENCE, addressing, log
from demultiple_cli.methods.flow import begin, flow_of
from demultiple_cli.methods.inputs import Inputs
from demultiple_cli.methods.predictor import Predictor
from demultiple_cli.methods.step import Fitted, Given, Run, Step
from demultiple_cli.traces import Array, Combined, Rows, Traces

JUDGED = "subtract.", "radon."  # parts of the estimates that are what qc judges, so its own run must not obey them


@dataclass(frozen=True)
class Recipe:
    """How to make the primaries of a survey again."""

    inputs: Inputs
    given: Given
    ledger: Ledger
    runner: Runner
    command: str = "auto"
    with_radon: bool = True
    models: Mapping[str, Traces] = field(default_factory=dict)  # by step, from an earlier run on the same traces

    @classmethod
    def unprejudiced(cls, inputs: Inputs, given: Given, estimates: Contents | None, runner: Runner) -> "Recipe":
        """What `auto` does. Data whose notes say that the water layer's multiples are gone get only the rest."""
        entries = begin(inputs, runner, estimates).ledger.entries
        ledger = Ledger({key: entry for key, entry in entries.items() if not any(part in key for part in JUDGED)})
        if "water_depth" in inputs.notes:
            return cls(inputs, {**given, "mute_seabed": True}, ledger, runner, "srme")
        return cls(inputs, given, ledger, runner, with_radon=False)

    def run(self, traces: Array, plant: Traces | None = None) -> "Predicted | str":
        """The primaries of these ascending traces, or else why there are none. With a `plant`, they hold what is kept
        of that too.
        """
        inputs, doubts, models = self.inputs, list[str](), dict(self.models)
        whole = len(traces) == inputs.survey.live.sum()
        run = Run(
            inputs.survey, self.runner, Ledger(dict(self.ledger.entries)), inputs.names, None if whole else traces
        )
        log.debug("cleaning %d traces%s", len(traces), " with reflections planted" * bool(plant))
        try:
            with addressing(AUDIENCE.get()._replace(listening=False, doubts=doubts)):
                flow = flow_of(self.command, run, inputs, self.given)
                steps = [step for step in flow.steps if self.with_radon or not step.name.startswith("radon")]
                flow.steps = [_Watched(step.name, step.given, step, plant, models) for step in steps]
                primaries = self.runner.stored(flow.result()).read(traces if whole else np.arange(len(traces)))
        except DemultipleError as error:
            return str(error)
        primaries += plant.read(traces) if plant else 0
        doubts += [doubt for entry in run.ledger.entries.values() for doubt in entry.doubts]
        return Predicted(primaries, tuple(dict.fromkeys(doubts)), replace(self, ledger=run.ledger, models=models))


@dataclass(frozen=True)
class Predicted:
    primaries: Array  # (traces, samples)
    doubts: tuple[str, ...]  # that the run raised
    recipe: Recipe  # with all that it found


@dataclass(frozen=True)
class _Watched(Step):
    """A step whose model is kept, or that sees planted reflections while it matches, which is where harm is done.

    They must not predict: the data lack their multiples, so the model would be wrong, and the match would bend.
    """

    step: Step
    plant: Traces | None  # of the whole input
    models: dict[str, Traces]

    @property
    def gives_a_model(self) -> bool:
        return self.step.gives_a_model

    def fit(self, run: Run, data: Traces, models: Sequence[Traces]) -> Fitted | None:
        if isinstance(self.step, Predictor):
            if self.name not in self.models:
                fitted = self.step.fit(run, data, models)
                assert fitted
                self.models[self.name] = run.runner.stored(fitted.apply(run))
            return _Done(self.models[self.name])
        if not self.plant:
            return self.step.fit(run, data, models)
        plant = Rows(self.plant, run.names.in_the_input(np.arange(len(run.survey))))
        fitted = self.step.fit(run, Combined(data, plant, 1), models)
        if not fitted or self.gives_a_model:
            return fitted
        return _Done(Combined(run.runner.stored(fitted.apply(run)), plant, -1))


@dataclass(frozen=True)
class _Done:
    result: Traces

    def apply(self, run: Run) -> Traces:
        return self.result
