"""A survey made ready for a prediction: its traces, its layout, its band and its water."""

from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Protocol

import numpy as np

from demultiple_cli.acquisition.surface import Surface
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.bubble import BubbleTrain
from demultiple_cli.conditioning.datum import Datum
from demultiple_cli.conditioning.direct_wave import DirectWave
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.estimates.entries import DEFAULT, HEADERS, Section, Taken
from demultiple_cli.gathers.midpoints import as_shots
from demultiple_cli.kernels.filters import USABLE
from demultiple_cli.messages import either, flag
from demultiple_cli.methods.depth import Depth, depths_under
from demultiple_cli.methods.step import Run
from demultiple_cli.parameters.geometries import GEOMETRIES
from demultiple_cli.parameters.prediction import WATER_VELOCITY, Prediction
from demultiple_cli.survey.bandwidth import Bandwidth
from demultiple_cli.survey.layout import Layout, require_live
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Rows, Traces
from demultiple_cli.views import Decimated, Interpolated, Mute, Resized, moved
from demultiple_cli.wavefield.holes import Holes

SPREADING = {"point": 1.0, "line": 0.5, "plane": 0.0}  # amplitude falls as distance to this power
SHORTEST_RECORD = 16  # samples: two periods or so
LONGEST_DELAYED = 20  # times the record's own length: a longer delay is a wrong header, and would fill the memory
CAUSAL_LEAD = 2.0  # periods by which an air gun's wavelet begins before its peak
LEAD_IN_RISE = 0.7  # periods over which a lead-in fades: a shorter one would add frequencies above the band


class Correction(Protocol):
    """A change from the data toward the copy that predicts, and the way back for a model."""

    def removed(self, data: Traces, runner: Runner) -> Traces: ...

    def restored(self, model: Traces, runner: Runner) -> Traces: ...


@dataclass(frozen=True)
class Advance:
    """Each trace so many samples earlier."""

    samples: Array
    lengths: tuple[int, int]  # before and after

    def removed(self, data: Traces, runner: Runner) -> Traces:
        return moved(data, -self.samples, self.lengths[1])

    def restored(self, model: Traces, runner: Runner) -> Traces:
        return moved(model, self.samples, self.lengths[0])


@dataclass(frozen=True)
class Resampling:
    """Every `stride`-th sample, and then `padding` zeros."""

    stride: int
    padding: int
    length: int  # before

    def removed(self, data: Traces, runner: Runner) -> Traces:
        data = Decimated(data, self.stride) if self.stride > 1 else data
        return Resized(data, data.shape[1] + self.padding)

    def restored(self, model: Traces, runner: Runner) -> Traces:
        return Interpolated(model, self.stride, self.length) if self.stride > 1 else Resized(model, self.length)


@dataclass(frozen=True)
class Setup:
    """Times here count from the shot, and positions are in the layout's frame."""

    data: Traces  # the recorded ones, after the `corrections`
    layout: Layout
    settings: Prediction
    band: Bandwidth
    budget: int
    mapped: Survey  # in map coordinates
    corrections: tuple[Correction, ...] = ()
    depth: Depth | None = None
    surface: Surface | None = None  # if the signature is known
    lead: float = 1.3  # periods by which a wavelet may begin before time zero

    @classmethod
    def of(cls, run: Run, data: Traces, settings: Prediction, sail_line: Array | None = None) -> "Setup":
        """With nothing corrected but the recording delay."""
        survey, found = run.survey, run.section("survey")
        require_live(survey)
        late = survey.delay / survey.interval
        length = survey.length + round(late[survey.live].max())
        if not SHORTEST_RECORD <= length <= LONGEST_DELAYED * survey.length:
            raise DemultipleError(
                f"{survey.name}: {survey.length} samples after a delay of {survey.delay[survey.live].max():g} s hold "
                f"too little to predict from: check {either('the delay in bytes 109-110', 'recording_delay')}"
            )
        asked = "trace" if (settings.geometry, found.get("survey")) == ("auto", "section") else settings.geometry
        if asked == "auto" or GEOMETRIES[asked].lone_gathers:
            survey = as_shots(survey)
        corrections = (Advance(-late, (survey.length, length)),) if late.any() else ()
        timed, data = replace(survey, length=length, delay=np.zeros_like(survey.delay)), moved(data, late, length)
        band = settled_band(found, data, timed)

        @cache
        def laid_out(geometry: str) -> Layout:
            return Layout.of(timed, geometry, sail_line, band.wavelength)

        geometry = found.settle("geometry", lambda: Taken(laid_out(asked).geometry.name, HEADERS))
        layout = laid_out(asked) if geometry in ("auto", laid_out(asked).geometry.name) else laid_out(geometry)
        # Sections are usually corrected for spreading already.
        source = found.settle("source", lambda: Taken("plane" if layout.geometry.is_section else "point", DEFAULT))
        if layout.geometry.is_areal:
            run.runner.make_room_for_numba()
        return cls(data, layout, replace(settings, source=source), band, run.runner.block_budget, survey, corrections)

    def take(self, traces: Array) -> "Setup":
        """Of these traces alone, before any conditioning."""
        advances = (replace(one, samples=one.samples[traces]) for one in self.corrections if isinstance(one, Advance))
        data, layout, mapped = Rows(self.data, traces), self.layout.take(traces), self.mapped.take(traces)
        return replace(self, data=data, layout=layout, mapped=mapped, corrections=tuple(advances))

    def corrected(self, correction: Correction, runner: Runner) -> "Setup":
        data, layout = correction.removed(self.data, runner), self.layout
        if data is self.data:
            return self
        interval = self.survey.interval * (correction.stride if isinstance(correction, Resampling) else 1)
        if (data.shape[1], interval) != (self.survey.length, self.survey.interval):
            layout = replace(layout, survey=replace(self.survey, length=data.shape[1], interval=interval))
        return replace(self, data=data, layout=layout, corrections=(*self.corrections, correction))

    def from_the_peak(self, delay: float) -> "Setup":
        """With time zero so many seconds later, at the wavelet's peak: there hyperbolas are truest."""
        length = self.survey.length
        if not (samples := min(round(delay / self.survey.interval), length // 2)):
            return self
        advance = Advance(np.full(len(self.survey), samples), (length, length - samples))
        surface = self.surface and self.surface.advanced(samples * self.survey.interval)
        return replace(self.corrected(advance, Runner()), lead=CAUSAL_LEAD, surface=surface)

    def with_whole_spreads(self, runner: Runner) -> "Setup":
        """With traces made for the dead and missing channels of a line or of lone gathers, after the recorded ones."""
        if not self.layout.geometry.is_line or self.layout.areal:
            return self
        if not (holes := Holes.of(self.layout, self.water_velocity, self.band.dominant)):
            return self
        return replace(
            self,
            data=holes.removed(self.data, runner),
            layout=holes.whole_layout(self.layout),
            mapped=self.mapped.take(holes.nearest_recorded),
            corrections=(*self.corrections, holes),
        )

    def resampling(self, beyond: float) -> Resampling:
        """No finer than the band needs, and `beyond` seconds longer. The 3D sum's NMO needs the finer samples."""
        top, interval = max(self.band.top, self.settings.max_frequency or 0), self.survey.interval
        stride = max(int(USABLE / (2 * top * interval)), 1) if self.layout.geometry.is_line else 1
        return Resampling(stride, round(beyond / (stride * interval)), self.survey.length)

    def as_recorded(self, model: Traces, runner: Runner) -> Traces:
        for correction in reversed(self.corrections):
            model = correction.restored(model, runner)
        return model

    @property
    def survey(self) -> Survey:
        return self.layout.survey

    @property
    def is_dear_to_read(self) -> bool:
        """Whether each reading filters the traces again."""
        return any(
            one.stride > 1 if isinstance(one, Resampling) else isinstance(one, BubbleTrain | DirectWave)
            for one in self.corrections
        )

    @property
    def datum(self) -> Datum | None:
        return next((one for one in self.corrections if isinstance(one, Datum)), None)

    @property
    def spreading(self) -> float:
        """The power of distance by which the data's amplitudes fall."""
        return SPREADING[self.settings.source or "point"]

    @property
    def period(self) -> float:
        return 1 / self.band.dominant

    @property
    def water_velocity(self) -> float:
        return self.depth.water.velocity if self.depth else self.settings.water_velocity or WATER_VELOCITY

    @property
    def water(self) -> WaterLayer:
        assert self.depth, "only a marine survey has one, and only once its depth is chosen"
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


def settled_band(found: Section, data: Traces, survey: Survey) -> Bandwidth:
    return Bandwidth(**found.settle("band", lambda: asdict(Bandwidth.of(data, survey))))


def require_in_the_band(max_frequency: float | None, survey: Survey) -> None:
    if max_frequency and max_frequency > 0.5 / survey.interval:
        raise ParameterError(
            f"{flag('max_frequency')} is above {survey.name}'s limit: give {0.5 / survey.interval:g} Hz or less"
        )
