"""Where a subtraction may act: between its start and end times, outside protected zones, and where nothing is muted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import flag
from demultiple_cli.parameters.kinds import PLACES
from demultiple_cli.parameters.subtraction import FIRST_MULTIPLE, Subtraction
from demultiple_cli.survey.survey import Survey
from demultiple_cli.survey.varying import Columns, Numbers, Varying, checked, split_by
from demultiple_cli.traces import Array, Traces

RAMP = 0.5  # periods beside a zone over which subtraction fades in
LEAD = 1.6  # periods from the start down to the first multiple: the ramp and the front of a zero-phase wavelet
ONSET = 0.05  # of a model trace's peak: above the ringing that precedes its first event
ROUNDING = 0.01  # samples: one that is so near to a zone is in it


@dataclass(frozen=True)
class Zones:
    """Times are in samples after each trace's first."""

    closed: Sequence[tuple[Array, Array]] = ()  # the top and base of each zone in which nothing may change
    first_multiple: Array | None = None  # nor may anything well above this; NaN where the model's onset must tell
    period: float = 0.0

    @classmethod
    def of(cls, survey: Survey, settings: Subtraction, numbers: Numbers) -> "Zones":
        def samples(given: float | Columns, value: str, name: str) -> Array:
            seconds = horizon(given, value, survey, numbers, flag(name))
            return ((seconds - survey.delay) / survey.interval).astype(np.float32)

        start, end, closed = settings.start_time, settings.end_time, []
        endless = np.broadcast_to(np.float32(np.inf), len(survey))
        if start is not None and not isinstance(start, str):
            closed.append((-endless, samples(start, "time", "start_time")))
            if (closed[0][1] >= survey.length - 1).all():
                last = survey.delay.max() + survey.interval * (survey.length - 1)
                raise ParameterError(f"{flag('start_time')} is after {survey.name} ends, at {last:g} s; give seconds")
        if end is not None:
            closed.append((samples(end, "time", "end_time"), endless))
            if (closed[-1][0] <= (closed[0][1] if len(closed) > 1 else 0)).all():
                raise ParameterError(f"{flag('end_time')} is not after the start on any trace; give a later time")
        for zone in _each_zone(settings.protect):
            top, base = (samples(zone, edge, "protect") for edge in ("top", "base"))
            closed.append((np.where(base > top, top, np.inf), base))  # a zone of no thickness has pinched out
        return cls(closed, _first_multiple(survey, settings) if start == FIRST_MULTIPLE else None)

    def __bool__(self) -> bool:
        return bool(self.closed) or self.first_multiple is not None

    def weights(self, traces: Array, data: Array, models: Sequence[Array]) -> Array | None:
        """For these samples (traces, samples): zero where nothing may change. None if they would all be one."""
        muted = muted_samples(data)
        if not self:
            return None if muted is None else ~muted
        closed = [(top[traces], base[traces]) for top, base in self.closed]
        if self.first_multiple is not None:
            start = self.first_multiple[traces]
            if np.isnan(start).any():
                sizes = [np.abs(model) for model in models]
                loud = np.any([size > ONSET * size.max(axis=1, keepdims=True) for size in sizes], axis=0)
                start = np.where(np.isnan(start), loud.argmax(axis=1), start)
            closed.append((np.full(len(traces), -np.inf), start - LEAD * self.period))
        sample, apart = np.arange(data.shape[1], dtype=np.float32), np.full(data.shape, np.inf, np.float32)
        for top, base in closed:
            np.minimum(apart, np.maximum(top[:, None] - sample, sample - base[:, None]), out=apart)
        weights = np.clip((apart - ROUNDING) / np.float32(max(RAMP * self.period, 1)), 0, 1)
        return weights if muted is None else weights * ~muted


@dataclass(frozen=True)
class Open:
    """The data or one of the models, with zeros where nothing may change: what a match may look at."""

    zones: Zones
    fields: Sequence[Traces]  # the data, then the models
    number: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.fields[0].shape

    def read(self, indices: Array) -> Array:
        needed = range(len(self.fields)) if self.zones.first_multiple is not None else {0, self.number}
        samples = {number: self.fields[number].read(indices) for number in needed}
        weights = self.zones.weights(indices, samples[0], [samples[number] for number in needed if number])
        return samples[self.number] if weights is None else samples[self.number] * (weights > 0)


def muted_samples(data: Array) -> Array | None:
    """True on runs of three zeros or more, and on zeros at a trace's ends; None if there are none.

    A shorter run is a wave that crosses zero, in whole numbers.
    """
    if data.all():
        return None
    zero = np.pad(data == 0, ((0, 0), (2, 2)), constant_values=True)
    runs = zero[:, :-2] & zero[:, 1:-1] & zero[:, 2:]
    return runs[:, :-2] | runs[:, 1:-1] | runs[:, 2:]


def horizon(given: float | Columns, value: str, survey: Survey, numbers: Numbers, label: str) -> Array:
    """Seconds after the shot on each trace. Times that have a velocity beside them are at zero offset."""
    if isinstance(given, int | float):
        return np.full(len(survey), float(given))
    columns = checked(given, label)
    times = Varying.of(columns, value, survey, numbers, label).of_each_trace()
    if "velocity" not in columns:
        return times
    if columns["velocity"].min() <= 0:
        raise ParameterError(f"{label} has a velocity of {columns['velocity'].min():g}; give metres per second")
    speeds = {name: column for name, column in columns.items() if name != "time"}
    return np.hypot(times, survey.offset / Varying.of(speeds, "velocity", survey, numbers, label).of_each_trace())


def _each_zone(protect: Columns | None) -> list[Columns]:
    """Rows that say nothing of their place or offset are each a zone."""
    if protect is None:
        return []
    columns = checked(protect, flag("protect"))
    if (upside_down := columns["top"] > columns["base"]).any():
        raise ParameterError(f"{flag('protect')}, row {upside_down.argmax() + 1}: its top is below its base; swap them")
    if not columns.keys() & {*PLACES, "offset", "zone"}:
        columns["zone"] = np.arange(len(columns["top"]))
    return split_by(columns, "zone") if "zone" in columns else [columns]


def _first_multiple(survey: Survey, settings: Subtraction) -> Array:
    """That of a level water bottom at depth h arrives at sqrt(offset**2 + (4 h)**2) / water velocity."""
    if settings.water_period is not None:  # the model was cut at the depth that was given or fitted
        return np.full(len(survey), np.nan)
    depth = np.fmin(*(np.where(water > 0, water, np.nan) for water in (survey.source_water, survey.receiver_water)))
    return (np.hypot(survey.offset, 4 * depth) / settings.water_velocity - survey.delay) / survey.interval
