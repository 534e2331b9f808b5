"""Choose what to look at: the component, the water bottom, the shots and the pictures."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from demultiple_cli.earth.velocity import VelocityField
from demultiple_cli.earth.velocity_analysis import SLOWEST, TRIALS, VelocitySpectrum, carries_nmo
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.gathers.cmp import midpoints_of
from demultiple_cli.gathers.midpoints import as_shots
from demultiple_cli.messages import either, log
from demultiple_cli.methods.step import Given
from demultiple_cli.qc.comparison import Comparison
from demultiple_cli.qc.measures import shot_numbers
from demultiple_cli.qc.parts import PARTS
from demultiple_cli.qc.sections import cmp_section, near_section, shot_section, stack_section, water_bottom_time
from demultiple_cli.qc.spectra import Autocorrelations, amplitude_spectra
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

if TYPE_CHECKING:
    from demultiple_cli.qc.pictures import Row


HYDROPHONE, GEOPHONES = 11, (12, 13, 14, 15, 16, 17)  # trace identification codes
FAINTEST_REVERBERATION = 0.1  # that confirms a water depth found in the data
FEWEST_SHOTS = 8  # for a near-offset section and a stack
FEWEST_TRACES = 8  # for an f-k spectrum
VELOCITY_AXIS = 0.9, 1.4  # of a velocity spectrum, as factors on the slowest and the fastest velocity


def of_one_component(before: Traces, after: Traces, survey: Survey, kinds: Array | None) -> Comparison:
    """The comparison of the live traces, of the hydrophone if there are several components. It knows no water."""
    if kinds is not None and (survey.live & (kinds == HYDROPHONE)).any() and np.isin(kinds, GEOPHONES).any():
        log.info("%s has several components; looking at the hydrophone", survey.name)
        survey = replace(survey, live=survey.live & (kinds == HYDROPHONE))
    if not survey.live.any():
        raise DemultipleError(
            f"{survey.name} has no live trace to look at; check {either('the trace codes in bytes 29-30', 'codes')}"
        )
    dry = Comparison(before, after, replace(survey, shot=as_shots(survey).shot))
    return replace(dry, nmo_applied=carries_nmo(before, survey, spread_over(dry.cmps, 2), dry.period))


def compare(
    before: Traces, after: Traces, survey: Survey, kinds: Array | None, given: Given, notes: Mapping[str, Any]
) -> tuple[Comparison, Autocorrelations]:
    """The comparison with its water bottom, if it has one, and its autocorrelations."""
    dry = of_one_component(before, after, survey, kinds)
    dry = replace(dry, water_velocity=given.get("water_velocity", dry.water_velocity), kind=given.get("survey"))
    comparison = dry if dry.kind == "land" else dry.with_water_bottom(given, notes)
    found = Autocorrelations.of(comparison)
    unconfirmed = comparison.depth_origin == "the data" and comparison.shown_depth is None
    if unconfirmed and (found.reverberation() or [0])[0] < FAINTEST_REVERBERATION:
        comparison, found = dry, replace(found, water_period=None)
    if comparison.depth is not None:
        log.info("water depth from %s", comparison.depth_origin)
    return comparison, found


def choose_shots(comparison: Comparison, records: Array, wanted: Sequence[int], count: int) -> dict[str, Array]:
    """The traces of the wanted records, or of `count` shots spread over the survey, by title."""
    shots = comparison.shots
    numbers = shot_numbers(records, np.array([shot[0] for shot in shots]))
    for number in set(wanted) - set(numbers):
        raise ParameterError(
            f"{comparison.survey.name} has no live shot {number}; "
            f"its record numbers{either(' (bytes 9-12)')} run from {numbers.min()} to {numbers.max()}"
        )
    usual = [] if comparison.is_section else spread_over(range(len(shots)), count)
    chosen = [int(np.argmax(numbers == number)) for number in wanted] or usual
    return {f"Shot {numbers[index]}": shots[index] for index in chosen}


def choose_parts(comparison: Comparison, asked: Collection[str]) -> tuple[list[str], list[str]]:
    """The parts to draw, of those asked for or else of all; and a note on each that is left out."""
    reasons: dict[str, str] = {}
    if not comparison.cmps:
        reasons["cmp"] = reasons["velocities"] = "no CMP gather has enough traces and offsets to show moveout"
    elif comparison.nmo_applied:
        reasons["velocities"] = "the data already carry NMO"
    if comparison.survey.live.sum() < FEWEST_TRACES:
        reasons["fk"] = f"there are fewer than {FEWEST_TRACES} traces"
    if comparison.is_section and not asked:
        reasons["shots"] = reasons["stack"] = "the traces form a section, not shot gathers"
    elif len(comparison.shots) < FEWEST_SHOTS and not asked:
        reasons["section"] = reasons["stack"] = (
            f"there are fewer than {FEWEST_SHOTS} shots{either('; --show draws it anyway')}"
        )
    elif not comparison.survey.midpoint.any() and not asked:
        reasons["stack"] = "the traces have no coordinates" + either(" in bytes 73-88")
    wanted = [part for part in PARTS if part in asked or not asked]
    notes = [f"Left out: {part}, because {reasons[part]}." for part in wanted if part in reasons]
    return [part for part in wanted if part not in reasons], notes


def picture_rows(
    comparison: Comparison, found: Autocorrelations, shots: dict[str, Array], shown: list[str], velocity: VelocityField
) -> list["Row"]:
    from demultiple_cli.qc import pictures

    gathers = [shot_section(comparison, traces, title) for title, traces in shots.items()]
    rows = [pictures.section_row(section) for section in gathers if "shots" in shown]
    if "fk" in shown:
        middle = gathers[len(gathers) // 2] if gathers else None
        section = middle if middle and len(middle.places) > 1 else near_section(comparison)
        rows += [pictures.fk_row(section)] if len(section.places) > 1 else []
    for traces in spread_over(comparison.cmps, 1):
        rows += [pictures.section_row(cmp_section(comparison, traces, velocity))] if "cmp" in shown else []
        rows += [_velocity_row(comparison, traces, velocity)] if "velocities" in shown else []
    if "section" in shown or ("shots" in shown and not shots):
        rows.append(pictures.section_row(near_section(comparison)))
    if "stack" in shown:
        rows.append(pictures.section_row(stack_section(comparison, velocity)))
    if "autocorrelations" in shown:
        rows.append(pictures.autocorrelation_row(found, comparison.period))
    if "spectra" in shown:
        rows.append(pictures.spectrum_row(*amplitude_spectra(comparison)))
    return rows


def _velocity_row(comparison: Comparison, traces: Array, velocity: VelocityField) -> "Row":
    from demultiple_cli.qc.pictures import velocity_row

    survey = comparison.survey
    used = velocity.at(midpoints_of(survey, traces).mean(0), comparison.time_axis)
    speeds = np.linspace(VELOCITY_AXIS[0] * min(SLOWEST, used.min()), VELOCITY_AXIS[1] * used.max(), TRIALS)
    sides = comparison.before, comparison.after
    spectra = [VelocitySpectrum.of(side, survey, traces, comparison.period, speeds) for side in sides]
    return velocity_row(spectra, used, water_bottom_time(comparison, traces))
