"""The traces as they are drawn. Every filter and gain comes from the data before, and serves all sides alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.messages import flag
from demultiple_cli.parameters.display import Display
from demultiple_cli.qc.comparison import LEAST_GAIN, Comparison, interpolated
from demultiple_cli.traces import Array, Traces

SWELL = 0.25  # of the dominant frequency: the low cut that takes it out
POWERS = 0.0, 3.0  # of time: from data that have been gained, to a deep record's spreading and losses
SECTION_POWER = 1.5  # at most: the end of a profile is noise, which more would make louder than the seabed
LEVELS, LEVEL_TRACES = 8, 200  # spans of time and traces on which the decay is measured
SILENCE = 1e-6  # of a trace's greatest power, below which AGC lifts nothing further


@dataclass(frozen=True)
class View:
    comparison: Comparison
    sides: Sequence[Traces]  # the data before, then each result
    names: Sequence[str]  # of the results
    display: Display

    @classmethod
    def of(cls, comparison: Comparison, results: dict[str, Traces], display: Display, swell: bool = False) -> "View":
        if display.low_cut is None and swell:
            display = replace(display, low_cut=round(SWELL / comparison.period, 1))
        if (display.low_cut or 0) * comparison.survey.interval >= 0.5:
            raise ParameterError(
                f"{flag('low_cut')} {display.low_cut:g} leaves nothing to draw; give a lower frequency"
            )
        return cls(comparison, [comparison.before, *results.values()], list(results), display)

    @cached_property
    def from_time_zero(self) -> "View":
        """Without the system delay and the statics, as NMO needs them."""
        return replace(self, sides=list(map(self.comparison.from_time_zero, self.sides)))

    @cached_property
    def times(self) -> Array:
        """Those that are drawn."""
        axis, first, last = self.comparison.time_axis, self.display.from_time, self.display.to_time
        shown = axis[(axis >= (-np.inf if first is None else first)) & (axis <= (last or np.inf))]
        if len(shown) < min(2, len(axis)):
            raise ParameterError(
                f"{flag('from_time')} and {flag('to_time')} leave nothing of {self.comparison.survey.name}, which runs "
                f"from {axis[0]:g} to {axis[-1]:g} s; give seconds"
            )
        return shown

    def read(self, traces: Array) -> Array:
        """(sides, traces, samples), after the low cut, which rises over an octave."""
        samples, survey = np.array([side.read(traces) for side in self.sides], np.float32), self.comparison.survey
        if not (cut := self.display.low_cut):
            return samples
        size = 2 * survey.length
        response = ramp(np.fft.rfftfreq(size, survey.interval), cut / np.sqrt(2), cut * np.sqrt(2))
        return np.fft.irfft(np.fft.rfft(samples, size) * response)[..., : survey.length] * (samples[0] != 0)

    def at(self, traces: Array, times: Array) -> Array:
        """(sides, traces, times), read at these times after the shot."""
        return interpolated(self.read, self.comparison.survey, traces, times)

    def gained(self, samples: Array, times: Array) -> Array:
        """Samples (sides, traces, times), for drawing."""
        if not self.display.agc:
            return samples * self._time_gain(times, self.power)
        window = max(round(self.display.agc / self.comparison.survey.interval), 1)
        power = smoothed(samples[0].astype(float) ** 2, window).clip(0)
        return samples / np.sqrt(power + SILENCE * power.max(axis=1, keepdims=True) + 1e-300)

    @cached_property
    def power(self) -> float:
        """Of time, in quarters: it makes the loudest of the late events as loud as the first. Zero under AGC."""
        comparison = self.comparison
        traces = comparison.survey.sample(LEVEL_TRACES)
        inside = comparison.inside_the_mute(traces)
        size, time = np.abs(self.read(traces)[0]) * inside, comparison.time_axis
        spans = np.array_split(np.arange(np.argmax(size.mean(0) >= size.mean(0).max() / 2), len(time)), LEVELS)
        spans = [span for span in spans if size[:, span].any()]
        if self.display.agc or len(spans) < LEVELS:
            return 0.0 if self.display.agc else 1.0
        peaks = [size[:, span].max(axis=1) for span in spans]
        levels = np.log([np.median(own[own > 0]) for own in peaks])
        times = np.log([self._time_gain(time[span], 1).mean() for span in spans])
        power = np.min((levels[:2].max() - levels[2:]) / (times[2:] - times[0]))
        return float(np.clip(round(4 * power) / 4, POWERS[0], SECTION_POWER if comparison.is_section else POWERS[1]))

    def in_words(self) -> str:
        """What was done to the traces for display."""
        gain = (
            f"an AGC of {self.display.agc:g} s" if self.display.agc else f"a gain of time to the power {self.power:g}"
        )
        cut = f" and a low cut at {self.display.low_cut:g} Hz" if self.display.low_cut else ""
        return f"Drawn with {gain}{cut}, the same in every panel."

    def _time_gain(self, times: Array, power: float) -> Array:
        return (np.maximum(times, 0) + LEAST_GAIN * self.comparison.period) ** power
