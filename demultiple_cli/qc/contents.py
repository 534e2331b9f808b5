"""What a report holds, and in which order: each kind of survey has its own pictures."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from demultiple_cli.earth.velocity import Velocity, VelocityField
from demultiple_cli.earth.velocity_analysis import SLOWEST, TRIALS, VelocitySpectrum
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.gathers.cmp import midpoints_of
from demultiple_cli.gathers.panels import gathers
from demultiple_cli.messages import either, flag, log
from demultiple_cli.parameters.display import Display
from demultiple_cli.qc import sections
from demultiple_cli.qc.baseline import Baseline
from demultiple_cli.qc.comparison import Comparison
from demultiple_cli.qc.measures import shot_names, shot_numbers
from demultiple_cli.qc.parts import PARTS
from demultiple_cli.qc.review import Review
from demultiple_cli.qc.sections import Section
from demultiple_cli.qc.spectra import amplitude_spectra
from demultiple_cli.qc.stack import Stacker
from demultiple_cli.qc.verdicts import table
from demultiple_cli.qc.view import View
from demultiple_cli.survey.layout import Layout
from demultiple_cli.traces import Array

if TYPE_CHECKING:
    from demultiple_cli.qc.pictures import Row

TITLE = "Before and after"
FEWEST_SHOTS = 8  # for a near-offset section and a stack
FEWEST_TRACES = 8  # for an f-k spectrum, or a cable
MOST_CABLES = 3  # that are drawn of a shot which was not asked for
VELOCITY_AXIS = 0.9, 1.4  # of a velocity spectrum, as factors on the slowest and the fastest velocity
COMPONENTS = dict(
    enumerate(("hydrophone", "vertical", "cross-line", "in-line", "vertical", "transverse", "radial"), 11)
)


@dataclass(frozen=True)
class Contents:
    baseline: Baseline
    reviews: Sequence[Review]
    display: Display = Display()  # noqa: RUF009 (it is frozen)

    @property
    def comparison(self) -> Comparison:
        return self.reviews[0].comparison

    @cached_property
    def view(self) -> View:
        results = {one.trial.name: one.trial.traces for one in self.reviews}
        return View.of(self.comparison, results, self.display, self.baseline.has_swell)

    @cached_property
    def velocity(self) -> VelocityField | None:
        return self.baseline.velocity(self.comparison)

    @cached_property
    def stacker(self) -> Stacker:
        velocity = self.velocity or VelocityField.uniform(Velocity.constant(self.comparison.water_velocity))
        return Stacker(self.view, velocity, self.baseline.numbered)

    def velocity_note(self) -> list[str]:
        if self.velocity or self.comparison.nmo_applied:
            return []
        return [f"The stack is at the water velocity, because none could be picked; give {flag('velocity')}."]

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
        headers: Sequence[tuple[str, str]] = (),
    ) -> None:
        """Write the report in the format of `suffix`. `shots` are record numbers, `show` is of PARTS, and `headers`
        are text headers by name.
        """
        from demultiple_cli.qc.pictures import section_row, wide_row
        from demultiple_cli.qc.report import Judged, Report

        chosen = self.gathers(shots, 1 if suffix == ".png" else 3)
        shown, notes = self.parts(show)
        notes += self.velocity_note() if "stack" in shown else []
        for note in notes:
            log.info("%s", note)
        stacks = [section_row(one, self.view.names) for one in (self._stacks() if "stack" in shown else ())]
        if self.comparison.is_section and ("section" in shown or ("shots" in shown and not chosen)):
            stacks.insert(0, wide_row(sections.near_section(self.view), self.view.names))
        rows = self._rows(chosen, shown)
        judged = [
            Judged(one.trial.name, table(one.figures, one.verdicts), one.notes(), one.trial.record)
            for one in (self.reviews if "figures" in shown else ())
        ]
        notes += [self.view.in_words()] * any(row.section is not None for row in (*stacks, *rows))
        Report(title, judged, notes, stacks, rows, headers, self.view.names, self.view.power).write(path, suffix)

    def parts(self, asked: Collection[str]) -> tuple[list[str], list[str]]:
        """The parts to draw, of those asked for or else of all; and a note on each that is left out."""
        comparison, reasons = self.comparison, {}
        if not comparison.cmps:
            reasons["cmp"] = reasons["velocities"] = "no CMP gather has enough traces and offsets to show moveout"
        elif comparison.nmo_applied:
            reasons["velocities"] = "the data already carry NMO"
        if comparison.survey.live.sum() < FEWEST_TRACES:
            reasons["fk"] = f"there are fewer than {FEWEST_TRACES} traces"
        reasons |= {} if asked else self._unsuited()
        wanted = [part for part in PARTS if part in asked or not asked]
        notes = [f"Left out: {part}, because {reasons[part]}." for part in wanted if part in reasons]
        return [part for part in wanted if part not in reasons], notes

    def _unsuited(self) -> dict[str, str]:
        """The parts that are drawn only if they are asked for, and why."""
        comparison = self.comparison
        if comparison.kind == "seabed":
            return dict.fromkeys(("stack", "cmp", "velocities"), "shots and receivers are on different datums")
        if comparison.is_section:
            return dict.fromkeys(("shots", "stack"), "the traces form a section, not shot gathers")
        if len(comparison.shots) < FEWEST_SHOTS:
            few = f"there are fewer than {FEWEST_SHOTS} shots{either('; --show draws it anyway')}"
            return dict.fromkeys(("section", "stack"), few)
        if not comparison.survey.midpoint.any():
            return {"stack": "the traces have no coordinates" + either(" in bytes 73-88")}
        return {}

    def gathers(self, wanted: Sequence[int], count: int) -> dict[str, Array]:
        """By title: the cables of the wanted records, or of `count` shots; or a node's components."""
        comparison, shots = self.comparison, self.comparison.shots
        if comparison.kind == "seabed" and not wanted:
            return self._components()
        firsts = np.array([shot[0] for shot in shots])
        numbers = shot_numbers(self.baseline.records, firsts)
        for number in set(wanted) - set(numbers):
            raise ParameterError(
                f"{comparison.survey.name} has no live shot {number}; "
                f"its record numbers{either(' (bytes 9-12)')} run from {numbers.min()} to {numbers.max()}"
            )
        names, found = shot_names(numbers, comparison.survey.source[firsts]), {}
        chosen = [int(index) for number in wanted for index in np.flatnonzero(numbers == number)]
        for index in chosen or ([] if comparison.is_section else spread_over(range(len(shots)), count)):
            cables = self._cables(shots[index])
            picks = np.linspace(0, len(cables) - 1, len(cables) if wanted else MOST_CABLES).round().astype(int)
            for cable in dict.fromkeys(picks):
                found[f"Shot {names[index]}" + f", cable {cable + 1} of {len(cables)}" * (len(cables) > 1)] = cables[
                    cable
                ]
            if len(cables) > 1 and not wanted:  # one shot shows them
                break
        return found

    def _cables(self, shot: Array) -> list[Array]:
        shot, comparison = np.sort(shot), self.comparison
        survey = comparison.survey.take(shot)
        if self.stacker.bins.areal:
            cables = Layout.of(survey, "gather", None, comparison.wavelength).spreads.traces
            if cables := [shot[own] for own in cables if len(own) >= FEWEST_TRACES]:
                return cables
        return [shot[np.concatenate(gathers(survey, "shot"))]]

    def _components(self) -> dict[str, Array]:
        survey, codes = self.comparison.survey, self.baseline.codes
        live, places = self.baseline.selected(self.baseline.inputs.survey.live), survey.receiver[survey.live]
        x, y = place = places[np.hypot(*(places - np.median(places, axis=0)).T).argmin()]
        own = np.flatnonzero(live & (np.hypot(*(survey.receiver - place).T) < self.comparison.wavelength / 20))
        return {
            f"Receiver at x {x:.0f} y {y:.0f}, {COMPONENTS.get(code, f'code {code}')}": sections.nearest_line(
                self.view, own[codes[own] == code]
            )
            for code in np.unique(codes[own])
        }

    def _stacks(self) -> list[Section]:
        inline = sections.stack_section(self.stacker)
        if not self.stacker.bins.areal:
            return [inline]
        return [inline, sections.stack_section(self.stacker, across=True), sections.time_slice(self.stacker, inline)]

    def _rows(self, chosen: dict[str, Array], shown: list[str]) -> list["Row"]:
        from demultiple_cli.qc import charts, pictures

        view, names, comparison = self.view, self.view.names, self.comparison
        rows = []
        if "curves" in shown:
            mapped = comparison.kind != "seabed" and not comparison.is_section and self.stacker.bins.areal
            rows += charts.curve_rows({one.trial.name: one.curves for one in self.reviews}, mapped)
        drawn = [sections.gather_section(view, traces, title) for title, traces in chosen.items()]
        rows += [pictures.section_row(section, names) for section in drawn if "shots" in shown]
        if "fk" in shown:
            middle = drawn[0 if comparison.kind == "seabed" else len(drawn) // 2] if drawn else None
            section = middle if middle and len(middle.places) > 1 else sections.near_section(view)
            rows += [pictures.fk_row(section, names)] if len(section.places) > 1 else []
        for traces in spread_over(comparison.cmps, 1):
            rows += [pictures.section_row(sections.cmp_section(self.stacker, traces), names)] if "cmp" in shown else []
            rows += [self._velocity_row(traces)] if "velocities" in shown else []
        if not comparison.is_section and ("section" in shown or ("shots" in shown and not chosen)):
            rows.append(pictures.section_row(sections.near_section(view), names))
        if "autocorrelations" in shown:
            found = [one.autocorrelations for one in self.reviews]
            every = replace(found[0], values=np.array([found[0].values[0], *(one.values[1] for one in found)]))
            rows.append(pictures.autocorrelation_row(every, comparison.period, names))
        if "spectra" in shown:
            rows.append(charts.spectrum_row(*amplitude_spectra(view), names))
        return rows

    def _velocity_row(self, traces: Array) -> "Row":
        from demultiple_cli.qc.pictures import velocity_row

        comparison, survey = self.comparison, self.comparison.survey
        used = self.stacker.velocity.at(midpoints_of(survey, traces).mean(0), comparison.time_axis)
        speeds = np.linspace(VELOCITY_AXIS[0] * min(SLOWEST, used.min()), VELOCITY_AXIS[1] * used.max(), TRIALS)
        sides = self.view.from_time_zero.sides
        spectra = [VelocitySpectrum.of(side, survey, traces, comparison.period, speeds) for side in sides]
        return velocity_row(spectra, used, comparison.water_time(traces), self.view.names)
