"""The direct wave and its bubble: a line at water velocity, which tells the system delay and any gain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.acquisition.tow import Tow
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.kernels.fftw import fast_size
from demultiple_cli.kernels.signals import analytic_signal, smoothed
from demultiple_cli.kernels.trend import robust_slope
from demultiple_cli.messages import gate
from demultiple_cli.stage import copying
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Rows, Traces
from demultiple_cli.views import delayed_traces

LEAD, LATEST = 2.0, 8.0  # periods before and after its ray's time within which the pulse is sought
VELOCITIES = np.linspace(0.96, 1.04, 17)  # of the nominal one
STRAIGHT = 0.7  # the agreement of phase along a line that marks the pulse
ONSET = 0.4  # of the strongest straight event, which may be the bubble: where the first one begins
RISE = 1.2  # periods from there within which its peak lies
LEAST_SPAN = 1.3  # the latest time over the earliest, for a power of time to show
FAINTEST = 1e-5  # of the near traces' usual peak: below it is rounding
CLEAR = 1.5  # periods by which a sample must precede the water bottom to hold the direct wave alone
NEAR_FIELD = 0.15  # wavelengths within which the wave depends much on the depths, which are never known so well
MODEL_COPIES = 4  # times the usual working memory, for its spectra in double precision
STEPS = 2000  # to a wavelength: offsets within one step share their modelled wave


@dataclass(frozen=True)
class DirectPulse:
    """The first straight event on some near traces."""

    traces: Array
    velocity: float
    delay: float  # s from offset / velocity to the peak of its envelope
    amplitude: Array  # on each trace

    @classmethod
    def find(
        cls, data: Traces, survey: Survey, gathers: Sequence[Array], velocity: float, period: float
    ) -> "DirectPulse | None":
        """`gathers` are the near traces of a few shots; `period` is in seconds."""
        traces = np.concatenate(gathers)
        traces = traces[survey.offset[traces] > velocity * period / 2]  # nearer, the tow depths bend the line
        offset, cycle = survey.offset[traces], period / survey.interval
        if len(traces) < 4 or np.ptp(offset) < velocity * period:
            return None
        length = int(offset.max() / velocity / survey.interval + (LATEST + LEAD) * cycle)
        whole = data.read(traces)
        usual = float(np.median(np.abs(whole).max(1))) or 1.0
        samples, trials = whole[:, :length] / np.float32(usual), []
        for speed in velocity * VELOCITIES:
            flat = flattened(samples, offset / speed / survey.interval - LEAD * cycle, int((LEAD + LATEST) * cycle))
            trials.append((*_first_straight_event(flat, cycle), speed, flat))
        semblance, peak, speed, flat = max(trials, key=lambda trial: trial[0])
        pulse = np.gradient(flat, axis=1)[:, max(peak - round(cycle / 2), 0) : peak + round(cycle / 2) + 1]
        if not gate("direct_wave", "agreement_of_phase", semblance, STRAIGHT):
            return None
        amplitude = pulse @ pulse.mean(0) / (np.sum(pulse.mean(0) ** 2) + 1e-30)
        return cls(traces, float(speed), (peak - LEAD * cycle) * survey.interval, amplitude)

    def gain_power(self, survey: Survey, water_bottom: Array, spreading: float, period: float) -> float | None:
        """The power of time that the data were multiplied by, if enough of the pulse is clear of the water bottom.

        The sea surface makes source and receiver a dipole, whose wave falls as offset ** -(spreading + 1), and grows
        with the depth of a slanted cable.
        `water_bottom` is the time of that reflection's ray on each trace of the survey.
        """
        offset = survey.offset[self.traces]
        clear = (water_bottom[self.traces] > offset / self.velocity + CLEAR * period) & (self.amplitude > 0)
        time = np.log(np.maximum(offset[clear] / self.velocity + self.delay, survey.interval))
        if clear.sum() < 4 or np.ptp(time) < np.log(LEAST_SPAN):
            return None
        depth = survey.receiver_depth[self.traces][clear]
        dipole = depth if depth.min() > 0 else 1.0
        return robust_slope(time, np.log(self.amplitude[clear] * offset[clear] ** (spreading + 1) / dipole))


def flattened(samples: Array, start: Array, length: int) -> Array:
    """`length` samples of each trace from its `start`, which may lie between samples or before the first."""
    whole = np.floor(start).astype(int)
    padded = np.pad(samples, ((0, 0), (1, 1)))
    index = np.clip(whole[:, None] + np.arange(length + 1) + 1, 0, padded.shape[1] - 1)
    return delayed_traces(np.take_along_axis(padded, index, 1), whole - start)[:, :length]


def _first_straight_event(flat: Array, cycle: float) -> tuple[float, int]:
    """How well the phase of the first straight event agrees between flattened traces, and the sample of its peak."""
    analytic = analytic_signal(np.gradient(flat, axis=1))  # the derivative keeps swell and the bubble down
    agreement = smoothed(np.abs((analytic / (np.abs(analytic) + FAINTEST)).mean(0)) ** 2, round(cycle))
    strength = np.abs(analytic.mean(0)) * (agreement > STRAIGHT)
    if not strength.any():
        return 0.0, 0
    onset = int(np.argmax(strength > ONSET * strength.max()))
    peak = onset + int(strength[onset : onset + round(RISE * cycle)].argmax())
    return float(agreement[peak]), peak


@dataclass(frozen=True)
class DirectWave:
    """The signature along the direct path, less the same along its ghost's.

    It is subtracted: a mute above the water bottom would leave its tail in, to predict events that are not there.
    """

    layout: Layout
    tow: Tow  # with the cable's depth at each trace
    signature: Signature
    velocity: float
    spreading: float
    period: float  # dominant, in seconds

    @property
    def survey(self) -> Survey:
        return self.layout.survey

    def removed(self, data: Traces, runner: Runner) -> Traces:
        """At the gun it is a thousand times the reflections, so there the next trace out stands in."""
        spreads, field = self.layout.spreads, NEAR_FIELD * self.velocity * self.period
        without: Traces = _Without(data, self)
        if self.layout.areal:  # hardly two traces of a swath share an offset, so their waves are dear to model
            without = runner.store(copying("direct wave", without, runner.block_budget // MODEL_COPIES))
        if not len(close := np.flatnonzero((spreads.nearest < field) & (spreads.farthest >= field))):
            return without
        rows = np.arange(len(self.survey))
        for traces in (spreads.traces[number] for number in close):
            count = np.count_nonzero(spreads.offset[traces] < field)
            rows[traces[:count]] = traces[count]
        return Rows(without, rows)

    def restored(self, model: Traces, runner: Runner) -> Traces:
        return model

    def on(self, traces: Array) -> tuple[Array, Array]:
        """The sample at which it begins on each of the traces, and its samples from there."""
        places = np.rint(self.survey.offset[traces] * (STEPS / (self.velocity * self.period)))
        _, distinct, which = np.unique(places, return_index=True, return_inverse=True)
        offset, (laplace, spectrum) = self.survey.offset[traces[distinct]], self._spectrum
        tow = Tow(self.tow.source, np.asarray(self.tow.cable)[traces[distinct]])
        first, part = np.divmod((offset / self.velocity + self.signature.start) / self.survey.interval, 1)
        spectra = tow.direct_wave(offset, laplace, self.velocity, self.spreading) * spectrum
        spectra *= np.exp(-np.outer(part * self.survey.interval, laplace))
        return first.astype(int)[which], np.fft.irfft(spectra).astype(np.float32)[which]

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """Laplace frequencies, and at those the signature as if it began at time zero."""
        ghost = (self.tow.source + np.max(self.tow.cable)) / self.velocity
        size = 2 * fast_size((np.ptp(self.signature.times) + ghost + self.period) / self.survey.interval / 2)
        laplace = 2j * np.pi * np.fft.rfftfreq(size, self.survey.interval)
        return laplace, replace(self.signature, start=0.0).spectrum(laplace) / self.survey.interval


@dataclass(frozen=True)
class _Without:
    traces: Traces
    wave: DirectWave

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape

    def read(self, indices: Array) -> Array:
        samples = self.traces.read(indices)
        first, waves = self.wave.on(indices)
        length = waves.shape[1]
        within = (first >= 0) & (first + length <= samples.shape[1])
        if len(rows := np.flatnonzero(within)):
            sliding_window_view(samples, length, axis=1, writeable=True)[rows, first[rows]] -= waves[rows]
        for row in np.flatnonzero(~within & (first < samples.shape[1])).tolist():
            covered = samples[row, max(first[row], 0) : max(first[row] + length, 0)]
            covered -= waves[row, max(-first[row], 0) :][: len(covered)]
        return samples
