"""Steps that model the multiples of each gather by itself, and so can subtract them in the same pass."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from demultiple_cli.gathers.apply import demultiple_stage
from demultiple_cli.gathers.panels import sort_into
from demultiple_cli.methods.step import Given, Run, Step
from demultiple_cli.methods.subtraction import Ready, is_controlled, subtraction_after
from demultiple_cli.subtract.base import load_method
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces


@dataclass(frozen=True)
class Gatherwise(Step):
    emit: str = "model"  # or "primaries"

    @property
    def gives_a_model(self) -> bool:
        return self.emit == "model"

    def with_subtraction(self, run: Run, given: Given, usual: str) -> list[Step]:
        """The steps that give the primaries. `usual` is the method of subtraction, unless another is given."""
        subtraction = subtraction_after(self, dict(given))
        method = given.get("subtract") or run.section(subtraction.name).get("method", usual)
        if load_method(method).plain_difference and not is_controlled(run, self.name, given):
            return [replace(self, emit="primaries")]
        return [self, replace(subtraction, given={**subtraction.given, "method": method})]


@dataclass(frozen=True, kw_only=True)
class EachGather(Gatherwise):
    multiples: Callable[[Array, Survey], Array]  # of one gather's samples
    gather: str

    def fit(self, run: Run, data: Traces, models: Sequence[Traces]) -> Ready:
        gathers = sort_into(run.survey, self.gather, chosen_by="gather")
        of_one = partial(_of_one_gather, self.multiples, data, run.survey)
        return Ready(demultiple_stage(self.name, data, gathers, of_one, self.emit))


def _of_one_gather(multiples: Callable[[Array, Survey], Array], data: Traces, survey: Survey, traces: Array) -> Array:
    return multiples(data.read(traces), survey.take(traces))
