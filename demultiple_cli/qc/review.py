"""A run's figures, verdicts and report, from the traces before and after it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from demultiple_cli.blocks.output import atomic_path
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.earth.velocity import Velocity, VelocityField
from demultiple_cli.earth.velocity_analysis import picked_velocities
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.messages import either, flag, log
from demultiple_cli.methods.step import Given
from demultiple_cli.parameters.prediction import Prediction
from demultiple_cli.qc.comparison import Comparison
from demultiple_cli.qc.flow import choose_parts, choose_shots, compare, of_one_component, picture_rows
from demultiple_cli.qc.harm import GATHERS, Plant, primaries_kept
from demultiple_cli.qc.measures import Curve, References, measure
from demultiple_cli.qc.parts import PARTS, suffix_of
from demultiple_cli.qc.spectra import Autocorrelations
from demultiple_cli.qc.verdicts import FAIL, Verdict, judge, overall, table
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Combined, Traces

TITLE = "Before and after"
Headers = Sequence[tuple[str, str]]  # (name, text header)


@dataclass(frozen=True)
class Review:
    comparison: Comparison
    autocorrelations: Autocorrelations
    figures: dict[str, Any]
    curves: dict[str, Curve]
    verdicts: dict[str, Verdict]
    records: Array
    given_velocity: VelocityField | None
    reshaped: bool  # the run changes the primaries' wavelet on purpose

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
        notes = ["Not judged: energies and harm, because obc4c changes the primaries on purpose."] * self.reshaped
        if self.comparison.depth is None and self.comparison.kind != "land":
            notes.append(
                "Left out: the multiples' times and the figures that need them, because no water layer was found; "
                f"for marine data, give {flag('water_depth')}."
            )
        elif self.comparison.depth is not None and self.figures["reverberation_before"] is None:
            notes.append("Left out: the reverberation, because the record is shorter than the water period.")
        if self.figures["primaries_kept"] is None and self.figures["planted_kept"] is None:
            notes.append(
                "Left out: harm to the primaries among the multiples, because none could be picked apart from them"
                + either("; --write-planted and --planted measure it.", ".")
            )
        return notes

    def require_no_failure(self) -> None:
        if self.overall.verdict == FAIL:
            raise DemultipleError(f"the run on {self.comparison.survey.name} fails on {self.overall.reason}")

    @cached_property
    def velocity(self) -> VelocityField | None:
        """The stack's: given, or picked after the run, when fewer multiples mislead. None if nothing can be picked."""
        comparison = self.comparison
        if self.given_velocity or comparison.nmo_applied:
            return self.given_velocity
        gathers = spread_over(comparison.cmps, GATHERS)
        picks = (
            picked_velocities(side, comparison.survey, gathers, comparison.period)
            for side in (comparison.after, comparison.before)
        )
        return next(filter(None, picks), None)

    def write_velocity(self, path: Path) -> None:
        """As a table that --velocity reads."""
        if self.velocity is None:
            cause = "already carries NMO" if self.comparison.nmo_applied else "has no CMP gather with events to pick"
            raise DemultipleError(f"{self.comparison.survey.name} {cause}; leave out {flag('write_velocity')}")
        rows = self.velocity.rows()
        names = [*("x (m)", "y (m)")[: rows.shape[1] - 2], "time (s)", "velocity (m/s)"]
        formats = [*["%.3f"] * (rows.shape[1] - 2), "%.6g", "%.1f"]
        np.savetxt(path, rows, formats, "\t", header="\t".join(names), comments="")

    def draw(
        self,
        path: Path,
        suffix: str,
        shots: Sequence[int] = (),
        show: Collection[str] = (),
        title: str = TITLE,
        headers: Headers = (),
    ) -> None:
        """Write the report in the format of `suffix`. `shots` are record numbers, and `show` is of PARTS."""
        from demultiple_cli.qc.pictures import curves_row
        from demultiple_cli.qc.report import Report

        comparison = self.comparison
        chosen = choose_shots(comparison, self.records, shots, 1 if suffix == ".png" else 3)
        shown, notes = choose_parts(comparison, show)
        velocity = self.velocity if {"cmp", "velocities", "stack"} & set(shown) else None
        if velocity is None and "stack" in shown and not comparison.nmo_applied:
            notes.append(f"The stack is at the water velocity, because none could be picked; give {flag('velocity')}.")
        for note in notes:
            log.info("%s", note)
        velocity = velocity or VelocityField.uniform(Velocity.constant(comparison.water_velocity))
        rows = [curves_row(self.curves)] if "curves" in shown and self.curves else []
        rows += picture_rows(comparison, self.autocorrelations, chosen, shown, velocity)
        lines = table(self.figures, self.verdicts) if "figures" in shown else []
        Report(title, lines, self.notes() * bool(lines) + notes, rows, headers).write(path, suffix)


def review(
    before: Traces,
    after: Traces,
    survey: Survey,
    *,
    report: Path | None = None,
    answer: Traces | None = None,
    planted: Traces | None = None,
    given: Given | None = None,
    notes: Mapping[str, Any] | None = None,
    treated: bool = False,
    reshaped: bool = False,
    kinds: Array | None = None,
    records: Array | None = None,
    shots: Sequence[int] = (),
    show: Collection[str] = (),
    title: str = TITLE,
    headers: Headers = (),
    runner: Runner | None = None,
) -> Review:
    """Measure and judge a run, and draw it if `report` names a .png, .pdf or .html file.

    `planted` is what the same run made of `with_planted_reflections`. `given` has the parameters of qc, and `notes`
    what the run found. The data were `treated` if an earlier run took the water layer's multiples out of them, and
    are `reshaped` if this one changed the primaries' wavelet on purpose.
    `kinds` and `records` are each trace's identification code and record number.
    """
    suffix = suffix_of(report) if report else ""
    for part in set(show) - set(PARTS):
        raise ParameterError(f"{flag('show')} cannot be {part!r}: give one of {', '.join(PARTS)}")
    given = {name: value for name, value in (given or {}).items() if name in Prediction.parameters("qc")}
    velocity = VelocityField.of(given["velocity"]) if "velocity" in given else None
    Prediction(**given)  # refuses impossible values even where they go unused
    comparison, found = compare(before, after, survey, kinds, given | {"mute_seabed": treated}, notes or {})
    plant = None if planted is None else Plant.of(of_one_component(before, before, survey, kinds), velocity)
    records = np.zeros(len(survey), int) if records is None else records
    figures, curves = measure(comparison, found, References(answer, plant, planted), records, runner or Runner())
    if kept := primaries_kept(comparison):
        figures["primaries_kept"], curves["primaries_kept"] = round(float(np.nanmedian(kept.values)), 3), kept
    verdicts = judge(figures, curves, comparison.depth_error, reshaped)
    result = Review(
        comparison=comparison,
        autocorrelations=found,
        figures=figures,
        curves=curves,
        verdicts=verdicts,
        records=records,
        given_velocity=velocity,
        reshaped=reshaped,
    )
    if report:
        with atomic_path(report) as temporary:
            result.draw(temporary, suffix, shots, show, title, headers)
    return result


def with_planted_reflections(
    data: Traces, survey: Survey, *, velocity: VelocityField | None = None, kinds: Array | None = None
) -> Traces:
    """The data with up to three reflections added. Give `review` the same `velocity` and `kinds`."""
    return Combined(data, Plant.of(of_one_component(data, data, survey, kinds), velocity), 1)
