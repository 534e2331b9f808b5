"""A run's figures and verdicts, from the traces before and after it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from demultiple_cli.errors import DemultipleError
from demultiple_cli.messages import either, flag
from demultiple_cli.qc.baseline import Baseline
from demultiple_cli.qc.comparison import Comparison
from demultiple_cli.qc.evidence import Evidence
from demultiple_cli.qc.harm import planted_kept, primaries_kept
from demultiple_cli.qc.measures import Curve, References, measure
from demultiple_cli.qc.prediction import Recipe
from demultiple_cli.qc.spectra import Autocorrelations
from demultiple_cli.qc.verdicts import FAIL, ORDER, PASS, Verdict, judge, overall, table
from demultiple_cli.traces import Traces


@dataclass(frozen=True)
class Trial:
    """A result, and what is known of the run that made it."""

    traces: Traces
    name: str = "after"
    notes: Mapping[str, Any] = field(default_factory=dict)  # what the run found
    record: Sequence[str] = ()  # its commands
    reshaped: bool = False  # it changes the primaries' wavelet on purpose
    planted: Traces | None = None  # what the same run made of the data with the baseline's plant
    recipe: Recipe | None = None  # or else how to run it again
    doubts: Sequence[str] = ()  # that it raised


@dataclass(frozen=True)
class Review:
    trial: Trial
    comparison: Comparison
    autocorrelations: Autocorrelations
    figures: dict[str, Any]
    curves: dict[str, Curve]
    verdicts: dict[str, Verdict]
    unpredicted: str = ""  # why qc could not predict the multiples, if it needed to

    @property
    def overall(self) -> Verdict:
        return overall(self.verdicts)

    def summary(self) -> dict[str, Any]:
        """The figures by key, and the verdicts; ready for JSON."""
        verdicts = {key: verdict._asdict() for key, verdict in self.verdicts.items()}
        return self.figures | self.overall._asdict() | {"verdicts": verdicts, "notes": self.notes()}

    def text(self) -> str:
        lines = [
            f"{line.meaning + ':':56}{line.value:>9}  {line.verdict:7}{line.reason}".rstrip()
            for line in table(self.figures, self.verdicts)
        ]
        return "\n".join([*lines[:-1], *self.notes(), lines[-1]])

    def notes(self) -> list[str]:
        """Which figures are missing, and why."""
        notes = ["Not judged: energies and harm, because obc4c changes the primaries on purpose."] * self.trial.reshaped
        if self.comparison.depth is None and self.comparison.kind != "land":
            notes.append(
                "Left out: the multiples' times and the figures that need them, because no water layer was found; "
                f"for marine data, give {flag('water_depth')}."
            )
        elif self.comparison.depth is not None and self.figures["reverberation_before"] is None:
            notes.append("Left out: the reverberation, because the record is shorter than the water period.")
        if self.unpredicted:
            remedy = either(" --write-planted and --planted measure harm without one.")
            notes.append(f"Left out: the comparison with a prediction, because {self.unpredicted}.{remedy}")
        return notes


def review(baseline: Baseline, trial: Trial, answer: Traces | None = None) -> Review:
    """Measure and judge a result. With the `answer`, nothing needs predicting."""
    comparison = replace(baseline.under_water(trial.notes), after=trial.traces)
    found = Autocorrelations.of(comparison)
    known = References(answer, trial.planted and baseline.plant, trial.planted)
    figures, curves = measure(comparison, found, known, baseline.records, baseline.runner)
    if kept := primaries_kept(comparison):
        figures["primaries_kept"], curves["primaries_kept"] = float(np.nanmedian(kept.values)), kept
    doubts, unpredicted, planted = trial.doubts, "", None
    if trial.recipe and not trial.reshaped:
        planted = baseline.planted(trial.recipe)
    elif answer is None and not trial.reshaped:
        if isinstance(predicted := baseline.predicted, str):
            unpredicted = predicted
        else:
            evidence, doubts = Evidence.of(comparison, baseline.sample, predicted.primaries), predicted.doubts
            figures |= {"multiples_left": evidence.multiples_left(), "unpredicted_kept": evidence.primaries_kept()}
            if evidence.is_the_same_result and trial.planted is None:
                planted = baseline.planted_in_the_prediction
    if planted is not None:
        figures["planted_kept"] = planted_kept(comparison, baseline.plant, baseline.sample, planted)
    figures = {key: round(value, 3) if isinstance(value, float) else value for key, value in figures.items()}
    verdicts = judge(figures, curves, comparison.depth_error, trial.reshaped, doubts)
    return Review(trial, comparison, found, figures, curves, verdicts, unpredicted)


def gravest(reviews: Sequence[Review]) -> Review:
    return max(reviews, key=lambda one: ORDER.index(one.overall.verdict))


def summary_of(reviews: Sequence[Review], by_name: bool) -> dict[str, Any]:
    """That of the only result; or of each by its name, with the gravest verdict."""
    if not by_name:
        return reviews[0].summary()
    return gravest(reviews).overall._asdict() | {"trials": {one.trial.name: one.summary() for one in reviews}}


def require_verdict(reviews: Sequence[Review], only_a_pass: bool) -> None:
    """Refuse a fail, or a doubt too."""
    worst = gravest(reviews)
    verdict, reason = worst.overall
    if verdict == FAIL or (only_a_pass and verdict != PASS):
        run = worst.trial.name if len(reviews) > 1 else f"the run on {worst.comparison.survey.name}"
        raise DemultipleError(f"{run} {'fails on' if verdict == FAIL else 'is in doubt on'} {reason}")
