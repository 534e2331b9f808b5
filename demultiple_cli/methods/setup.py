"""A survey made ready for a prediction: its traces, its layout, its band and its water."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.gathers.midpoints import as_shots
from demultiple_cli.messages import either, flag
from demultiple_cli.methods.depth import Depth, depths_under
from demultiple_cli.methods.settings import WATER_VELOCITY, Prediction
from demultiple_cli.survey.bandwidth import Bandwidth
from demultiple_cli.survey.geometries import GEOMETRIES
from demultiple_cli.survey.layout import Layout, require_live
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces
from demultiple_cli.views import Mute, moved

SPREADING = {"point": 1.0, "line": 0.5, "plane": 0.0}  # amplitude falls as distance to this power
SHORTEST_RECORD = 16  # samples: two periods or so
LONGEST_DELAYED = 20  # times the record's own length: a longer delay is a wrong header, and would fill the memory
LEAD_IN_RISE = 0.7  # periods over which a lead-in fades: a shorter one would add frequencies above the band


@dataclass(frozen=True)
class Setup:
    """Times here count from the shot, and positions are in the layout's frame.

    `Setup.of` gives the data as recorded. The functions of `prepare` turn that into the conditioned copy.
    """

    data: Traces
    layout: Layout
    settings: Prediction
    band: Bandwidth
    budget: int
    mapped: Survey  # in map coordinates
    runner: Runner = field(default_factory=Runner)
    undo: tuple[Callable[[Traces], Traces], ...] = ()  # in turn, these make a model like the recorded data
    findings: dict[str, str] = field(default_factory=dict)  # what conditioning found, in words
    depth: Depth | None = None
    lead: float = 1.3  # periods by which a wavelet may begin before time zero

    @classmethod
    def of(
        cls, data: Traces, survey: Survey, settings: Prediction, budget: int, runner: Runner | None = None
    ) -> "Setup":
        require_live(survey)
        late = survey.delay / survey.interval
        length = survey.length + round(late[survey.live].max())
        if not SHORTEST_RECORD <= length <= LONGEST_DELAYED * survey.length:
            raise DemultipleError(
                f"{survey.name}: {survey.length} samples after a delay of {survey.delay[survey.live].max():g} s hold "
                f"too little to predict from: check {either('the delay in bytes 109-110', 'recording_delay')}"
            )
        if settings.max_frequency and settings.max_frequency > 0.5 / survey.interval:
            raise ParameterError(
                f"{flag('max_frequency')} is above {survey.name}'s limit: give {0.5 / survey.interval:g} Hz or less"
            )
        if settings.geometry == "auto" or GEOMETRIES[settings.geometry].lone_gathers:
            survey = as_shots(survey)
        timed, data = replace(survey, length=length, delay=np.zeros_like(survey.delay)), moved(data, late, length)
        band = Bandwidth.of(data, timed)
        layout = Layout.of(timed, settings.geometry, settings.sail_line, band.wavelength)
        undo = (partial(moved, samples=-late, length=survey.length),) if late.any() else ()
        return cls(data, layout, settings, band, budget, survey, runner or Runner(), undo)

    def changed(
        self, data: Traces, undo: Callable[[Traces], Traces] | None = None, findings: dict[str, str] | None = None
    ) -> "Setup":
        """With other data, of any length. `undo` takes a model of those back to the present ones."""
        layout = self.layout
        if data.shape[1] != self.survey.length:
            layout = replace(layout, survey=replace(self.survey, length=data.shape[1]))
        steps = (undo, *self.undo) if undo else self.undo
        return replace(self, data=data, layout=layout, undo=steps, findings=self.findings | (findings or {}))

    def as_recorded(self, model: Traces) -> Traces:
        for step in self.undo:
            model = step(model)
        return model

    @property
    def survey(self) -> Survey:
        return self.layout.survey

    @property
    def source(self) -> str:
        """Sections are usually corrected for spreading already."""
        return self.settings.source or ("plane" if self.layout.geometry.is_section else "point")

    @property
    def spreading(self) -> float:
        """The power of distance by which the data's amplitudes fall."""
        return SPREADING[self.source]

    @property
    def period(self) -> float:
        return 1 / self.band.dominant

    @property
    def water_velocity(self) -> float:
        return self.settings.water_velocity or WATER_VELOCITY

    @property
    def water(self) -> WaterLayer:
        """The water layer before any fitting."""
        assert self.depth, "only a survey prepared `at_sea` has one"
        return self.depth.water

    def depths(self, water: WaterLayer) -> Array:
        """The water depth under a sample of the midpoints."""
        return depths_under(self.survey, water)

    def mute(self, whole_from: Array, rise: float) -> Mute:
        """Fades each trace in over `rise` periods, so that it is whole from its time on."""
        return Mute(whole_from - rise * self.period, rise * self.period, self.survey.interval, self.survey.length)

    def lead_in(self, arrival: Array) -> Mute:
        """Takes out what comes before this arrival's wavelet, even a zero-phase one."""
        return self.mute(arrival - self.lead * self.period, LEAD_IN_RISE)
