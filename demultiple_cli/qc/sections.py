"""The traces that are drawn: a shot, a CMP gather, the near-offset section and a stack."""

from dataclasses import dataclass, field

import numpy as np

from demultiple_cli.earth.velocity import VelocityField
from demultiple_cli.gathers.cmp import midpoints_of
from demultiple_cli.gathers.panels import gathers, trace_spacing
from demultiple_cli.kernels import nmo
from demultiple_cli.qc.comparison import Comparison
from demultiple_cli.survey.frame import Frame
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array

ORDERS = 4  # the water bottom and three of its multiples
STRETCH = 1.35  # NMO stretch beyond this is muted in the stack
CLIP = 99.0  # percentile of the amplitudes before
FOLD = 60  # the most traces stacked into one
AREAL = 0.1  # the width of the midpoints over their length, from which only a strip is stacked
EVEN = 0.04  # of an axis: the most by which a label may be out


@dataclass(frozen=True)
class Section:
    title: str
    samples: Array  # (2, traces, times) before and after, gained
    times: Array
    places: Array  # of the traces, evenly spaced
    place_label: str
    arrivals: list[Array] = field(default_factory=list)  # times of the water bottom and its multiples on each trace

    @property
    def clip(self) -> float:
        """The amplitude at which before, after and removed all saturate."""
        before = self.samples[0]
        return float(np.percentile(np.abs(before[before != 0]), CLIP)) if before.any() else 1.0


def shot_section(comparison: Comparison, shot: Array, title: str) -> Section:
    """A shot's traces, cable by cable."""
    shot = np.sort(shot)
    traces = comparison.thinned(shot[np.concatenate(gathers(comparison.survey.take(shot), "shot"))])
    offsets = comparison.survey.offset[traces]
    signed = np.where(np.arange(len(traces)) < offsets.argmin(), -offsets, offsets)
    if offsets[0] > offsets[-1] and _is_even(offsets):
        traces, offsets = traces[::-1], offsets[::-1]
    axis = next(((values, "Offset (m)") for values in (offsets, signed) if _is_even(values)), None)
    return _section(comparison, title, traces, axis)


def near_section(comparison: Comparison) -> Section:
    traces, survey = comparison.near_traces, comparison.survey
    distance = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(survey.source[traces], axis=0).T))])
    title = "Section" if comparison.is_section else f"Near offsets, about {np.median(survey.offset[traces]):.0f} m"
    return _section(
        comparison, title, traces, (distance, "Distance along the line (m)") if _is_even(distance) else None
    )


def cmp_section(comparison: Comparison, traces: Array, velocity: VelocityField) -> Section:
    """A CMP gather after NMO, in which primaries are flat and multiples curve down."""
    traces, vertical = comparison.thinned(traces), comparison.time_axis
    times = nmo_times(comparison, traces, velocity)
    samples = comparison.at(traces, times) * (times <= nmo.STRETCH * vertical) * comparison.gain(times)
    arrivals = []
    for order in range(0 if comparison.depth is None else ORDERS):
        pairs = zip(comparison.level_arrival(traces, order), times, strict=True)
        arrivals.append(np.array([_corrected_time(arrival, own, vertical) for arrival, own in pairs]))
    offsets = comparison.survey.offset[traces]
    places, label = (offsets, "Offset (m)") if _is_even(offsets) else (np.arange(len(traces)) + 1, "Trace, by offset")
    x, y = midpoints_of(comparison.survey, traces).mean(0)
    return Section(f"CMP gather after NMO, at x {x:.0f} y {y:.0f}", samples, vertical, places, label, arrivals)


def _corrected_time(arrival: float, times: Array, vertical: Array) -> float:
    """Where NMO puts an arrival; NaN if it is muted or beyond the record."""
    row = np.flatnonzero(times <= arrival).max(initial=-1)
    return float(vertical[row]) if 0 <= row < len(times) - 1 and arrival <= nmo.STRETCH * vertical[row] else np.nan


def nmo_times(comparison: Comparison, traces: Array, velocity: VelocityField) -> Array:
    """(traces, times): when a primary arrives, for each zero-offset time of the time axis."""
    vertical = np.maximum(comparison.time_axis, 0)
    speed = velocity.at(midpoints_of(comparison.survey, traces).mean(0), vertical)
    return np.hypot(vertical, comparison.offset[traces, None] / speed)


def stack_section(comparison: Comparison, velocity: VelocityField) -> Section:
    """Midpoint bins along the survey's main axis; of an areal survey, a strip through its middle."""
    bins, places = _midpoint_bins(comparison)
    samples = np.zeros((2, len(bins), comparison.survey.length), np.float32)
    arrivals = np.full((ORDERS, len(bins)), np.nan)
    for column, traces in enumerate(bins):
        if len(traces):
            samples[:, column] = stacked(comparison, traces, velocity)
            arrivals[:, column] = water_bottom_time(comparison, traces) * np.arange(1, ORDERS + 1)
    overlay = [] if comparison.depth is None else list(arrivals)
    return Section("Stack", samples, comparison.time_axis, places, "Midpoint along the line (m)", overlay)


def stacked(comparison: Comparison, traces: Array, velocity: VelocityField) -> Array:
    """The gained means (2, times) of the traces after NMO."""
    vertical, times = np.maximum(comparison.time_axis, 0), nmo_times(comparison, traces, velocity)
    kept = times <= STRETCH * vertical
    sums = (comparison.at(traces, times) * kept).sum(axis=1)
    return sums / np.maximum(kept.sum(axis=0), 1) * comparison.gain(vertical)


def water_bottom_time(comparison: Comparison, traces: Array) -> float:
    """Two-way and vertical; zero if there is no water."""
    return 0.0 if comparison.depth is None else 2 * comparison.depth[traces].mean() / comparison.water_velocity


def _midpoint_bins(comparison: Comparison) -> tuple[list[Array], Array]:
    survey, live = comparison.survey, np.flatnonzero(comparison.survey.live)
    midpoints, size = survey.midpoint[live], trace_spacing(survey) / 2
    centre = np.median(midpoints, axis=0)
    along, across = Frame.along(midpoints - centre, centre).local(midpoints).T
    along *= 1 if along[: len(along) // 2].sum() <= along[len(along) // 2 :].sum() else -1  # as the file runs
    if np.ptp(across) > AREAL * np.ptp(along):
        strip = np.abs(across) <= np.abs(across).min() + 2 * size
        live, along = live[strip], along[strip]
    number = np.floor((along - along.min()) / size + 0.25).astype(int)
    step = 1 + number.max() // len(comparison.thinned(np.arange(min(number.max() + 1, 10_000))))
    live, number = live[number % step == 0], number[number % step == 0] // step
    bins = [live[:0]] * (number.max() + 1)
    for group in groups(number, survey.offset[live]):
        bins[number[group[0]]] = live[group[:: -(-len(group) // FOLD)]]
    return bins, size * step * np.arange(len(bins))


def _section(comparison: Comparison, title: str, traces: Array, axis: tuple[Array, str] | None) -> Section:
    times = comparison.time_axis
    samples = comparison.at(traces, np.broadcast_to(times, (len(traces), len(times)))) * comparison.gain(times)
    arrivals = [] if comparison.depth is None else [comparison.level_arrival(traces, order) for order in range(ORDERS)]
    places, label = axis or (np.arange(len(traces)) + 1, "Trace (number)")
    return Section(title, samples, times, places, label, arrivals)


def _is_even(values: Array) -> bool:
    """Whether a linear axis from the first value to the last would label them fairly."""
    even = np.linspace(values[0], values[-1], len(values))
    return bool(np.abs(values - even).max() < EVEN * abs(values[-1] - values[0]))
