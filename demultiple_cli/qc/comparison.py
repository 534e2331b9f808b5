"""A survey before and after a run, with what is known of its water bottom."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from demultiple_cli.conditioning.datum import Datum
from demultiple_cli.errors import DemultipleError
from demultiple_cli.gathers.cmp import FEWEST, CmpGathers
from demultiple_cli.kernels.signals import envelope
from demultiple_cli.messages import flag
from demultiple_cli.methods.depth import DISAGREE
from demultiple_cli.methods.step import Given
from demultiple_cli.methods.water_depths import WaterDepths
from demultiple_cli.parameters.prediction import WATER_VELOCITY
from demultiple_cli.subtract.global_filter import sample_traces
from demultiple_cli.subtract.spectrum import peak_period
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array, Traces
from demultiple_cli.views import Delayed

MOST_TRACES = 1000  # in one picture
MOST_SAMPLES = 1_500_000  # likewise: about as many as it has pixels
SPECTRUM_SAMPLES = 100_000  # enough for a smooth spectrum
BATCH = 128  # traces that are read at once
NOTED = "water_depth", "bottom_from", "system_delay", "gain_power"  # what is taken from the notes of a run
MUTE_VELOCITY = 1250.0  # m/s: the usual outer mute, below the direct wave and the guided waves
# The rest were set by trial.
ON_THE_SEABED = 0.8  # of the water depth: a deeper receiver lies on the bottom
PRECURSOR = 1.5  # periods of a wavelet before its arrival time
LEAST_GAIN = 1.25  # periods: the gain at time zero
EARLY = 0.04  # of its time, by which dip can bring the first multiple forward
LOUD = 5.0  # times the usual trace's peak in the lower half of the record
STRONG = 0.2  # of the near traces' largest amplitude: its first reflection


@dataclass(frozen=True)
class Comparison:
    before: Traces
    after: Traces
    survey: Survey
    water_velocity: float = WATER_VELOCITY
    depth: Array | None = None  # of the water under each midpoint
    depth_origin: str | None = None
    run_depth: float | None = None  # the median that the run noted
    shown_depth: float | None = None  # the median that the data show, if their multiples confirm it
    nmo_applied: bool = False
    kind: str | None = None  # of survey
    delay: float = 0.0  # of the recording system, to the wavelet's peak
    datum: Datum | None = None  # of a section
    statics: Array | None = None  # on land: each trace's two-way delay, if it is still in the data

    def with_water_bottom(self, given: Given, notes: Mapping[str, Any]) -> "Comparison":
        """With the water depth that is `given`; or else the one in the run's `notes`; or else one found.

        A noted depth that the data contradict is judged, but gives way to theirs. If "mute_seabed" is given, the
        water layer's multiples were gone before the run, so the data cannot check it.
        """
        if self.nmo_applied and "water_depth" not in given:
            return replace(self, depth=self._flat_depths(), depth_origin="the first reflection")
        if self.kind == "seabed":
            return self._with_the_receivers_depth(given.get("water_depth"), notes.get("system_delay", 0.0))
        try:
            depths = WaterDepths.of(
                self.before, self.survey, given, {name: notes[name] for name in notes.keys() & NOTED}
            )
        except DemultipleError:
            if "water_depth" in given:
                raise
            return self
        run_depth = None if given.get("mute_seabed") else notes.get("water_depth")
        found = replace(
            self, run_depth=run_depth, shown_depth=depths.confirmed_median, delay=depths.delay, datum=depths.datum
        )
        if not depths.noted:
            return replace(found, depth=depths.chosen, depth_origin=depths.origin)
        if found.depth_error > 1:
            return replace(found, depth=depths.picked, depth_origin="the data")
        return replace(found, depth=depths.chosen, depth_origin="the run")

    def _with_the_receivers_depth(self, given: object, delay: float) -> "Comparison":
        """On the seabed the first arrival is the direct wave, so no reflection is picked."""
        survey = self.survey
        depth, origin = np.where(survey.receiver_water > 0, survey.receiver_water, survey.receiver_depth), "the headers"
        if isinstance(given, int | float):
            depth, origin = np.full(len(survey), float(given)), flag("water_depth")
        elif not np.median(depth[survey.live]) > 0:
            return self
        return replace(self, depth=depth, depth_origin=origin, delay=delay)

    @property
    def depth_error(self) -> float:
        """How far the run's depth is from the data's, over the most that a true depth and a pick can differ by."""
        if self.run_depth is None or self.shown_depth is None:
            return 0.0
        return abs(self.run_depth - self.shown_depth) / (DISAGREE[0] * self.shown_depth + DISAGREE[1] * self.wavelength)

    def _flat_depths(self) -> Array:
        """After NMO, the stack of each gather's near traces shows the water bottom at its vertical time."""
        depth = np.zeros(len(self.survey))
        for shot in self.shots:
            strength = envelope(self.before.read(shot[:FEWEST]).sum(0, dtype=float))
            depth[shot] = self.times(shot[:1])[0, np.argmax(strength >= STRONG * strength.max())]
        return np.maximum(depth, self.period) * self.water_velocity / 2

    @cached_property
    def offset(self) -> Array:
        """The offset whose moveout each trace still has."""
        return np.zeros(len(self.survey)) if self.nmo_applied else self.survey.offset

    @property
    def wavelength(self) -> float:
        return self.water_velocity * self.period

    @cached_property
    def cmps(self) -> list[Array]:
        """The full CMP gathers, in order along the line; none if the survey has no moveout to analyse."""
        if np.ptp(self.survey.offset[self.survey.live]) < self.wavelength:
            return []
        gathers = CmpGathers.of(self.survey, self.wavelength).fullest(self.survey)
        return [own for own in gathers if len(own) >= FEWEST and np.ptp(self.survey.offset[own]) >= self.wavelength]

    def read(self, traces: Array) -> Array:
        """Before and after (2, traces, samples), in double precision so that squares are safe."""
        return np.array([self.before.read(traces), self.after.read(traces)], float)

    def times(self, traces: Array) -> Array:
        """Of every sample, after the shot."""
        return self.survey.delay[traces, None] + self.survey.times

    def gain(self, times: Array) -> Array:
        """Makes up for spherical spreading, so that the top of the record does not decide every figure."""
        return np.maximum(times, 0) + LEAST_GAIN * self.period

    def inside_the_mute(self, traces: Array, times: Array | None = None) -> Array:
        """(traces, times); by default those of every sample."""
        times = self.times(traces) if times is None else times
        return times >= self.offset[traces, None] / MUTE_VELOCITY + self.delay

    def from_time_zero(self, side: Traces) -> Traces:
        """Without the system delay and the statics."""
        late = self.delay + (np.zeros(len(self.survey)) if self.statics is None else self.statics)
        return Delayed(side, -late / self.survey.interval) if late.any() else side

    def at(self, traces: Array, times: Array) -> Array:
        """Before and after (2, traces, times), read at these times after time zero."""
        late = self.delay if self.statics is None else self.delay + self.statics[traces, None]
        return interpolated(self.read, self.survey, traces, times + late)

    def water_time(self, traces: Array) -> float:
        """Two-way and vertical; zero if there is no water."""
        return 0.0 if self.depth is None else float(2 * self.depth[traces].mean() / self.water_velocity)

    def level_arrival(self, traces: Array, order: int) -> Array:
        """When the water-bottom reflection (order 0) or one of its multiples arrives, in seconds.

        The bottom is taken as level under each midpoint. Unlike `WaterLayer.arrival`, this allows for NMO that was
        applied and for receivers on the seabed.
        """
        assert self.depth is not None
        if self.datum:
            level = 2 * (order + 1) * self.depth[traces, None] / self.water_velocity / self.survey.interval
            return self.survey.interval * self.datum.recorded_time(level, traces)[:, 0]
        path = np.hypot(self.offset[traces], self._water_path(traces, order, self.depth[traces]))
        return path / self.water_velocity + self.delay

    def only_primaries_until(self, traces: Array) -> Array:
        """For neighbouring traces, a time before which no surface multiple arrives.

        That is the first water-bottom multiple's over their shallowest water. Beyond 45 degrees, multiples that
        travel in faster rock overtake it, so it is not followed any later than there.
        """
        assert self.depth is not None
        if self.datum:
            return (1 - EARLY) * self.level_arrival(traces, 1) - PRECURSOR * self.period
        depth = self.depth[traces].min()
        path = self._water_path(traces, 1, depth)
        offset = np.minimum(self.offset[traces], path)
        return (1 - EARLY) * np.hypot(offset, path) / self.water_velocity + self.delay - PRECURSOR * self.period

    def _water_path(self, traces: Array, order: int, depth: Array) -> Array:
        """The vertical distance that an arrival travels."""
        # Between a streamer and its ghost, the sea surface is the datum.
        on_seabed = (self.survey.receiver_depth[traces] > ON_THE_SEABED * depth) | (self.kind == "seabed")
        return (2 * order + 2 - on_seabed) * depth

    @cached_property
    def time_axis(self) -> Array:
        """The sample times of a usual trace."""
        return float(np.median(self.survey.delay[self.survey.live])) + self.survey.times

    @cached_property
    def period(self) -> float:
        """Of the spectrum's peak, in seconds. Traces that swell or a spike makes loud are left out."""
        samples = self.before.read(sample_traces(self.survey, SPECTRUM_SAMPLES))
        late = np.abs(samples[:, samples.shape[1] // 2 :]).max(axis=1)
        return (
            peak_period([samples[late <= LOUD * np.median(late)] if np.median(late) else samples])
            * self.survey.interval
        )

    @cached_property
    def shots(self) -> list[Array]:
        """The live traces of each shot, nearest first; shots in the order of the file."""
        live = np.flatnonzero(self.survey.live)
        return sorted((live[group] for group in groups(self.survey.shot[live], self.survey.offset[live])), key=np.min)

    @property
    def is_section(self) -> bool:
        """There are no shot gathers to speak of."""
        live = self.survey.live
        return self.kind == "section" or 2 * len(self.shots) > live.sum() or not self.survey.offset[live].any()

    @cached_property
    def near_traces(self) -> Array:
        """The nearest trace of each shot, or all of a section: as many as a picture holds."""
        if self.is_section:
            return self.thinned(np.flatnonzero(self.survey.live))
        return self.thinned(np.array([shot[0] for shot in self.shots]))

    def thinned(self, items: Array) -> Array:
        return items[:: -(-len(items) // max(min(MOST_TRACES, MOST_SAMPLES // self.survey.length), 1))]


def interpolated(read: Callable[[Array], Array], survey: Survey, traces: Array, times: Array) -> Array:
    """The sides that `read` gives (sides, traces, samples), at these times after the shot (traces, times)."""
    parts = []
    for first in range(0, len(traces), BATCH):
        part = traces[first : first + BATCH]
        place = (times[first : first + BATCH] - survey.delay[part, None]) / survey.interval
        place = np.where(np.abs(place - np.rint(place)) < 1e-3, np.rint(place), place)
        below = np.clip(np.floor(place), -1, survey.length).astype(int)
        samples = np.pad(read(part).astype(np.float32), ((0, 0), (0, 0), (1, 2)))
        early, late = (np.take_along_axis(samples, below[None] + step, 2) for step in (1, 2))
        parts.append((early + (late - early) * (place - below).astype(np.float32)) * (place >= 0))
    return np.concatenate(parts, axis=1)
