"""The traces that are drawn: gathers, the near-offset section, and lines and slices of the stack."""

from dataclasses import dataclass, field, replace

import numpy as np

from demultiple_cli.gathers.cmp import midpoints_of
from demultiple_cli.gathers.panels import trace_spacing
from demultiple_cli.qc.stack import Stacker
from demultiple_cli.qc.view import View
from demultiple_cli.survey.frame import Frame
from demultiple_cli.traces import Array

ORDERS = 4  # the water bottom and three of its multiples
CLIP, USUAL = 99.0, 0.7  # the percentile of a trace's amplitudes, and the quantile of the traces, that saturate
FOLD = 60  # the most traces stacked into one that is drawn
SLICE_BINS = 6000  # the most in a time slice
EVEN = 0.04  # of an axis: the most by which a label may be out


@dataclass(frozen=True)
class Section:
    title: str
    samples: Array  # (sides, traces, times): before and each result, gained
    times: Array
    places: Array  # of the traces, evenly spaced
    place_label: str
    arrivals: list[Array] = field(default_factory=list)  # times of the water bottom and its multiples on each trace
    inside: Array | None = None  # (traces, times): True below the first breaks
    time_label: str = "Time (s)"

    @property
    def clip(self) -> float:
        """The amplitude at which all sides saturate. Neither the first breaks nor a few loud traces decide it."""
        sizes = np.abs(self.samples)
        sizes = sizes * self.inside if self.inside is not None and (sizes * self.inside).any() else sizes
        each = [[np.percentile(trace[trace > 0], CLIP) for trace in side if trace.any()] for side in sizes]
        return max((float(np.quantile(own, USUAL)) for own in each if own), default=1.0)


def gather_section(view: View, traces: Array, title: str) -> Section:
    """The traces of one cable or one receiver, in order along it."""
    comparison = view.comparison
    traces = comparison.thinned(traces)
    offsets = comparison.survey.offset[traces]
    signed = np.where(np.arange(len(traces)) < offsets.argmin(), -offsets, offsets)
    if offsets[0] > offsets[-1] and _is_even(offsets):
        traces, offsets = traces[::-1], offsets[::-1]
    axis = next(((values, "Offset (m)") for values in (offsets, signed) if _is_even(values)), None)
    return _section(view, title, traces, axis)


def nearest_line(view: View, traces: Array) -> Array:
    """Of a receiver's traces, those of the line of shots that passes nearest, in order along it."""
    survey = view.comparison.survey
    outward = survey.source[traces] - survey.receiver[traces]
    steps = np.diff(outward, axis=0)
    lengths = np.hypot(*steps.T)
    usual = steps[lengths <= np.median(lengths)] if len(steps) else steps
    along, across = Frame.along(usual, np.zeros(2)).local(outward).T
    spacing = np.median(lengths) if len(steps) else trace_spacing(survey)
    line = np.flatnonzero(np.abs(across - across[np.abs(across).argmin()]) <= spacing / 2)
    return traces[line[np.argsort(along[line], kind="stable")]]


def near_section(view: View) -> Section:
    comparison = view.comparison
    traces, survey = comparison.near_traces, comparison.survey
    distance = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(survey.source[traces], axis=0).T))])
    title = "Section" if comparison.is_section else f"Near offsets, about {np.median(survey.offset[traces]):.0f} m"
    return _section(view, title, traces, (distance, "Distance along the line (m)") if _is_even(distance) else None)


def cmp_section(stacker: Stacker, traces: Array) -> Section:
    """A CMP gather after NMO, in which primaries are flat and multiples curve down."""
    view, comparison = stacker.view, stacker.view.comparison
    traces, vertical = comparison.thinned(traces), view.times
    samples, kept, times = stacker.moved_out(traces, vertical)
    arrivals = []
    for order in range(0 if comparison.depth is None else ORDERS):
        each = zip(comparison.level_arrival(traces, order) - comparison.delay, times, kept, strict=True)
        arrivals.append(np.array([_corrected_time(*one, vertical) for one in each]))
    offsets = comparison.survey.offset[traces]
    places, label = (offsets, "Offset (m)") if _is_even(offsets) else (np.arange(len(traces)) + 1, "Trace, by offset")
    x, y = midpoints_of(comparison.survey, traces).mean(0)
    title = f"CMP gather after NMO, at x {x:.0f} y {y:.0f}"
    return Section(title, view.gained(samples, times), vertical, places, label, arrivals)


def _corrected_time(arrival: float, times: Array, kept: Array, vertical: Array) -> float:
    """Where NMO puts an arrival; NaN if it is muted or beyond the record."""
    row = np.flatnonzero(times <= arrival).max(initial=-1)
    return float(vertical[row]) if 0 <= row < len(times) - 1 and kept[row] else np.nan


def stack_section(stacker: Stacker, across: bool = False) -> Section:
    """Of a line; or the fullest inline or crossline of a 3D survey."""
    view, comparison, bins = stacker.view, stacker.view.comparison, stacker.bins
    chosen, places = map(comparison.thinned, bins.line(across))
    samples = np.zeros((len(view.sides), len(chosen), len(view.times)), np.float32)
    arrivals = np.full((ORDERS, len(chosen)), np.nan)
    for column in np.flatnonzero(chosen >= 0):
        traces = _some(bins.traces[chosen[column]])
        samples[:, column] = stacker.stacked(traces, view.times)
        arrivals[:, column] = comparison.water_time(traces) * np.arange(1, ORDERS + 1)
    title = "Stack" + (", a crossline" if across else ", an inline" * bins.areal)
    title += ", with statics" * (comparison.statics is not None and bool(comparison.statics.any()))
    label = f"Midpoint {'across' if across else 'along'} the line{'s' * bins.areal} (m)"
    overlay = [] if comparison.depth is None else list(arrivals)
    return Section(title, view.gained(samples, view.times), view.times, places, label, overlay)


def time_slice(stacker: Stacker, inline: Section) -> Section:
    """Through the stack of a 3D survey, at the time at which most was removed from the `inline`."""
    view, bins = stacker.view, stacker.bins
    removed = np.sum(np.square(inline.samples[0] - inline.samples[1:], dtype=float), axis=(0, 1))
    reach = round(2 * view.comparison.period / view.comparison.survey.interval)
    at = int(removed.argmax())
    times, step = inline.times[max(at - reach, 0) : at + reach + 1], 1 + len(bins.traces) // SLICE_BINS
    samples = np.zeros((len(view.sides), bins.column.max() // step + 1, bins.row.max() + 1), np.float32)
    for index in np.flatnonzero(bins.column % step == 0):
        stacked = stacker.stacked(_some(bins.traces[index]), times)
        samples[:, bins.column[index] // step, bins.row[index]] = stacked[:, min(at, reach)]
    along, across = bins.size[0] * step * np.arange(samples.shape[1]), bins.size[1] * np.arange(samples.shape[2])
    section = Section(f"Stack, a time slice at {inline.times[at]:.3f} s", samples, across, along, inline.place_label)
    return replace(section, time_label="Across (m)")


def _some(traces: Array) -> Array:
    return traces[:: -(-len(traces) // FOLD)]


def _section(view: View, title: str, traces: Array, axis: tuple[Array, str] | None) -> Section:
    comparison, times = view.comparison, view.times
    samples = view.gained(view.at(traces, np.broadcast_to(times, (len(traces), len(times)))), times)
    arrivals = [] if comparison.depth is None else [comparison.level_arrival(traces, order) for order in range(ORDERS)]
    places, label = axis or (np.arange(len(traces)) + 1, "Trace (number)")
    return Section(title, samples, times, places, label, arrivals, comparison.inside_the_mute(traces, times))


def _is_even(values: Array) -> bool:
    """Whether a linear axis from the first value to the last would label them fairly."""
    even = np.linspace(values[0], values[-1], len(values))
    return bool(np.abs(values - even).max() < EVEN * abs(values[-1] - values[0]))
