"""What kind of survey this is, and a frame in which its lines run along x."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from demultiple_cli.errors import DemultipleError
from demultiple_cli.messages import either, flag, gate, log
from demultiple_cli.parameters.geometries import AREA, GATHER, GEOMETRIES, LINE, TRACE, Geometry
from demultiple_cli.survey import tracks
from demultiple_cli.survey.frame import Frame
from demultiple_cli.survey.piecewise import piecewise
from demultiple_cli.survey.spreads import Spreads
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array

FEWEST_SHOTS = 8  # for a 2D line
USUAL_WAVELENGTH = 55.0  # m, of an air gun in water
SAMPLED_TRACES = 5000  # whose directions help to give the frame's
PINGS_A_FIX = 40  # at most
NEAR_SPREADS = 1.3  # times the median of the nearest offsets: cables farther out see the water bottom too obliquely
FEWEST_NEAR, MOST_NEAR = 5, 16  # channel spacings that a near gather spans, and the traces to which it is thinned
# In wavelengths:
WIDEST_SHOT_STEP = 4.0  # sparser shots cannot be interpolated
NO_OFFSET = tracks.SAME_PLACE
SECTION_STEP = 1000.0  # between the traces of a section: so far that no slope bends its vertical rays
NEAR_SPAN = 3.0  # of the offsets in which a line and a hyperbola part, but dip does not yet show


@dataclass(frozen=True)
class Layout:
    geometry: Geometry
    survey: Survey  # in the frame. A single line lies on y = 0; a section's x counts its traces
    frame: Frame
    sail_line: Array  # of each trace, from 0
    areal: bool  # several cables or sail lines
    wavelength: float = USUAL_WAVELENGTH  # dominant: positions much closer than this count as the same

    @classmethod
    def of(
        cls,
        survey: Survey,
        geometry: str = "auto",
        sail_line: Array | None = None,
        wavelength: float = USUAL_WAVELENGTH,
    ) -> "Layout":
        """`geometry` is a name in `GEOMETRIES`, or "auto". `sail_line` numbers the traces, if the headers do."""
        require_live(survey)
        asked = None if geometry == "auto" else GEOMETRIES[geometry]
        live = np.flatnonzero(survey.live)
        first = live[np.unique(survey.shot[live], return_index=True)[1]]  # a trace of each shot
        no_offsets = survey.offset[live].max() < NO_OFFSET * wavelength
        section = no_offsets or _has_one_channel(survey, live, first, wavelength)
        if section and not no_offsets and _is_receiver_gather(survey, live, wavelength):
            if not asked:
                raise DemultipleError(
                    f"{survey.name} is the gather of one receiver, and no section: clean seabed data with obc4c, or "
                    f"give {flag('geometry', 'trace')} to take every offset for zero"
                )
            section = False
        if asked.is_section if asked else section:
            if not section:
                log.warning(f"%s has a range of offsets, which {flag('geometry', 'trace')} takes for zero", survey.name)
            return cls._section(survey, asked or TRACE, wavelength)
        if no_offsets:
            raise DemultipleError(
                f"{survey.name} has no offsets, which {flag('geometry', geometry)} needs: "
                f"use {flag('geometry', 'trace')}"
            )
        shots, sample = survey.source[first], live[:: max(1, len(live) // SAMPLED_TRACES)]
        directions = np.concatenate([shots - shots.mean(0), survey.receiver[sample] - survey.source[sample]])
        frame = Frame.along(directions, shots[0])
        one_line = tracks.is_one_line(frame.local(shots), wavelength)
        if one_line and tracks.has_one_cable(survey, first, wavelength):
            return cls._single_line(survey, frame, frame.local(shots), asked, wavelength)
        given = sail_line is not None and np.ptp(sail_line[live]) > 0
        runs = sail_line[first] if sail_line is not None and given else tracks.shot_runs(shots) * (not one_line)
        if len(shots) >= FEWEST_SHOTS:
            frame = Frame.along(np.concatenate([shots[run] - shots[run].mean(0) for run in groups(runs)]), shots[0])
        if not given:
            runs = tracks.joined_runs(runs, frame.local(shots), wavelength)
        of_shot = np.zeros(survey.shot.max() + 1, np.int32)
        of_shot[survey.shot[first]] = np.unique(runs, return_inverse=True)[1]
        of_trace = of_shot[survey.shot]
        if not given and tracks.receivers_stay(survey, of_trace, wavelength):
            of_trace[:] = 0
        return cls(
            geometry=asked or (AREA if gate("geometry", "shots", len(shots), FEWEST_SHOTS - 1) else GATHER),
            survey=replace(
                survey, source=piecewise(frame.local, survey.source), receiver=piecewise(frame.local, survey.receiver)
            ),
            frame=frame,
            sail_line=of_trace,
            areal=True,
            wavelength=wavelength,
        )

    @classmethod
    def _section(cls, survey: Survey, geometry: Geometry, wavelength: float) -> "Layout":
        zero = np.zeros(len(survey), np.int32)
        places = np.column_stack([SECTION_STEP * wavelength * np.arange(len(survey)), zero])
        return cls(
            geometry=geometry,
            survey=replace(survey, source=places, receiver=places),
            frame=Frame(np.zeros(2), np.eye(2)),
            sail_line=zero,
            areal=False,
            wavelength=wavelength,
        )

    @classmethod
    def _single_line(
        cls, survey: Survey, frame: Frame, shots: Array, asked: Geometry | None, wavelength: float
    ) -> "Layout":
        """The line is straightened onto y = 0, keeping its offsets. `shots` are in the frame."""
        along, zero = frame.local(survey.source)[:, 0], np.zeros(len(survey), np.int32)
        if not np.ptp(shots[:, 0]):  # offsets alone: set the shots well apart, so that each has its own water bottom
            if asked and not asked.lone_gathers:
                raise DemultipleError(
                    f"{survey.name} has all its shots in one place: use {flag('geometry', 'gather')}, "
                    f"or {either('place them with convert', 'check sources')}"
                )
            along = along + survey.shot * (2 * survey.offset.max() + WIDEST_SHOT_STEP * wavelength)
        signed = np.copysign(survey.offset, (survey.receiver - survey.source) @ frame.turn[:, 0])
        local = replace(survey, source=np.column_stack([along, zero]), receiver=np.column_stack([along + signed, zero]))
        x = wavelength * np.unique((shots[:, 0] / wavelength).round(3))
        is_line = gate("geometry", "shots", len(x), FEWEST_SHOTS - 1) and not gate(
            "geometry", "wavelengths_between_shots", np.median(np.diff(x)) / wavelength, WIDEST_SHOT_STEP
        )
        auto = LINE if is_line else GATHER
        return cls(
            geometry=asked or auto, survey=local, frame=frame, sail_line=zero, areal=False, wavelength=wavelength
        )

    def take(self, traces: Array) -> "Layout":
        """Of these traces alone, in the same frame."""
        return replace(self, survey=self.survey.take(traces), sail_line=self.sail_line[traces])

    @property
    def is_one_line(self) -> bool:
        """A single 2D line, whose shots predict together."""
        return self.geometry.is_line and not self.geometry.lone_gathers and not self.areal

    @cached_property
    def spreads(self) -> Spreads:
        return Spreads.of(self.survey, self.lines if self.areal else None)

    @cached_property
    def line_of_spread(self) -> Array:
        return self.lines[[own[0] for own in self.spreads.traces]]

    @cached_property
    def channel_spacing(self) -> float:
        if self.geometry.is_section:
            return 1.0
        if self.areal:
            return self.spreads.receiver_spacing(self.survey) or self.wavelength / 4
        spacing = self.spreads.channel_spacing()
        if not spacing:
            raise DemultipleError(f"{self.survey.name} has one offset in each shot: use {flag('geometry', 'trace')}")
        return spacing

    def near_gathers(self) -> list[Array]:
        """The nearest traces of the spreads that come close to their shots, line by line; of a section, each trace."""
        if self.geometry.is_section:
            return list(np.flatnonzero(self.survey.live)[:, None])
        spreads, reach = self.spreads, max(NEAR_SPAN * self.wavelength, FEWEST_NEAR * self.channel_spacing)
        near = np.flatnonzero(spreads.nearest <= np.median(spreads.nearest) * NEAR_SPREADS + self.channel_spacing)
        gathers = (spreads.traces[number] for number in near[np.argsort(self.line_of_spread[near], kind="stable")])
        gathers = (own[spreads.offset[own] <= spreads.offset[own[0]] + reach] for own in gathers)
        return [own[:: 1 + len(own) // MOST_NEAR] for own in gathers]

    @cached_property
    def lines(self) -> Array:
        """A number for each trace that is the same for one sail line, gun and cable."""
        if not self.areal:
            return self.sail_line
        gun = tracks.gun_numbers(self.survey, self.sail_line, self.wavelength)
        cable = tracks.cable_numbers(self.survey)
        key = (self.sail_line.astype(np.int64) * (gun.max() + 1) + gun) * (cable.max() + 1) + cable
        return np.unique(key, return_inverse=True)[1]


def _has_one_channel(survey: Survey, live: Array, first: Array, wavelength: float) -> bool:
    """Whether each shot has one receiver. Pings between two fixes of the navigation share both positions."""
    some = live[:: max(1, len(live) // SAMPLED_TRACES)]
    apart = survey.receiver[some] - survey.receiver[first[survey.shot[first].searchsorted(survey.shot[some])]]
    return bool(np.abs(apart).max() < NO_OFFSET * wavelength and len(first) >= len(live) / PINGS_A_FIX)


def _is_receiver_gather(survey: Survey, live: Array, wavelength: float) -> bool:
    """Whether the receiver stays while the offsets change. A single streamer channel follows its gun."""
    stays = np.ptp(survey.receiver[live], axis=0).max() < NO_OFFSET * wavelength
    return bool(stays and np.ptp(survey.offset[live]) > wavelength)


def require_live(survey: Survey) -> None:
    if not survey.live.any():
        raise DemultipleError(
            f"{survey.name} has no live trace: all are zero{either(', or marked dead in bytes 29-30')}"
        )
