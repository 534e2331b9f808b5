"""What the predictors share once they are fitted: the way from their multiples to a model of the recorded data."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.estimates.entries import Section
from demultiple_cli.methods.prepare import Prepared
from demultiple_cli.methods.sampling import Sums
from demultiple_cli.methods.setup import Resampling, Setup
from demultiple_cli.methods.step import Run, Step
from demultiple_cli.stage import Stage
from demultiple_cli.subtract.global_filter import within_the_band
from demultiple_cli.traces import Array, InMemory, Traces
from demultiple_cli.wavefield.field import Operand

Term = tuple[str, Operand, Operand]  # the name of a sum, and what it multiplies


class Multiples(Protocol):
    @property
    def sums(self) -> Sums: ...

    def first_terms(self, runner: Runner) -> list[Term]:
        """The sums that the prediction begins with."""

    def predicted(self, found: Section, runner: Runner) -> Traces | Stage:
        """The multiples of the conditioned copy."""


@dataclass(frozen=True)
class Predictor(Step):
    prepared: Prepared
    follows_rmwd: bool = False  # in the same run, which has then said what both have in common

    @property
    def gives_a_model(self) -> bool:
        return True


def picks_show_multiples(run: Run, setup: Setup) -> bool:
    """On a section one strong primary can confirm the picks, so there deeper events must plainly repeat too."""
    confirmed = bool(setup.depth and setup.depth.confirmed)
    return confirmed and (not setup.layout.geometry.is_section or bool(run.section("conditioning").get("repeats")))


@dataclass(frozen=True)
class FittedPredictor:
    name: str
    setup: Setup
    multiples: Multiples
    true_strength: bool  # the model can be subtracted as it is

    @property
    def water(self) -> WaterLayer | None:
        return self.setup.depth.water if self.setup.depth else None

    def apply(self, run: Run) -> Traces | Stage:
        """The multiples, sample for sample like the recorded data."""
        setup, runner, found = self.setup, run.runner, run.section(self.name)
        result = self.multiples.predicted(found, runner)
        if self.true_strength:
            found.settle("model_is", lambda: "true")
            result = within_the_band(runner.stored(result), setup.data, setup.survey, setup.period, found)
        return setup.as_recorded(runner.stored(result), runner) if setup.corrections else result

    def contributions(self, trace: int, runner: Runner) -> list[tuple[Array, Array]]:
        """For each of the first sums, `Sum.contributions` at the sample interval of the data."""
        sums, gathers = self.multiples.sums, []
        for _, left, right in self.multiples.first_terms(runner):
            points, terms = sums.sum.contributions(sums.wavefield.nearest(trace), left, right)
            for resampling in (one for one in self.setup.corrections if isinstance(one, Resampling)):
                terms = resampling.restored(InMemory(terms), runner).read(np.arange(len(terms)))
            gathers.append((points, terms))
        return gathers
