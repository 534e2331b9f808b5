"""A step of a run, and what it works with."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

from demultiple_cli.blocks.plan import Planner
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.estimates.entries import DEFAULT, Ledger, Section
from demultiple_cli.estimates.obeying import overruled
from demultiple_cli.estimates.trace_names import TraceNames
from demultiple_cli.parameters.kinds import Settings, require
from demultiple_cli.stage import Stage
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

Given = Mapping[str, Any]  # the parameters that the user gave, by name
SomeSettings = TypeVar("SomeSettings", bound=Settings)


@dataclass(frozen=True)
class Run:
    survey: Survey  # as recorded
    runner: Runner
    ledger: Ledger
    names: TraceNames
    wanted: Array | None = None  # the traces that will be written, if not all

    @classmethod
    def of(cls, survey: Survey, runner: Runner | None = None) -> "Run":
        """With no estimates yet."""
        return cls(survey, runner or Runner(), Ledger(), TraceNames.by_order(survey))

    def section(self, name: str) -> Section:
        return Section(name, self.ledger)

    def settings(self, kind: type[SomeSettings], step: str, given: Given, command: str | None = None) -> SomeSettings:
        """What the user fixed for a step, by flag or in the estimates. Flags are entered there, and so are defaults.

        The step has the parameters of the `command`, by default of its own name. Without a `step`, only the sections
        that all steps share are read and entered.
        """
        declared = kind.parameters(step if command is None else command)
        values = {name: value for name, value in given.items() if name in declared and value is not None}
        for name, value in values.items():
            require(name, declared[name].kind, value)
        values = {name: value for name, value in values.items() if value not in ("auto", ())}
        for place in dict.fromkeys(filter(None, (one.section or step for one in declared.values()))):
            own = {name: one.default for name, one in declared.items() if (one.section or step) == place}
            section = overruled(self.ledger, place, {name: values[name] for name in own if name in values})
            for name, default in own.items():
                if (fixed := section.fixed(name)) is not None:
                    values[name] = fixed
                elif section.origin(name) is None and default not in (None, "auto", ()):
                    section.put(name, default, DEFAULT)
        return kind(**{name: int(value) if declared[name].kind.whole else value for name, value in values.items()})

    def rehearsal(self) -> "Run":
        """A copy that lists stages instead of running them, and guesses instead of fitting."""
        ledger = Ledger(dict(self.ledger.entries), set(self.ledger.used), rehearsing=True)
        return replace(self, runner=Planner.like(self.runner), ledger=ledger)


class Fitted(Protocol):
    def apply(self, run: Run) -> Traces | Stage:
        """The step's result. What can only be fitted between its stages is settled in the `run` on the way."""


@dataclass(frozen=True)
class Step(ABC):
    name: str  # of its section in the estimates
    given: Given

    @property
    def gives_a_model(self) -> bool:
        """Or else the data with fewer multiples, on which the next step works."""
        return False

    @property
    def gives_multiples(self) -> bool:
        """It gives what it would remove from the data."""
        return False

    @abstractmethod
    def fit(self, run: Run, data: Traces, models: Sequence[Traces]) -> Fitted | None:
        """Settle the step's entries, and say what was chosen. None if the step finds that it should be left out."""
