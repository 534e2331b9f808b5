"""The copy of a CMP gather that is transformed: mended, NMO-corrected, levelled and gained; and the way back."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.conditioning.noise import NoiseFilter
from demultiple_cli.earth.velocity import VelocityField
from demultiple_cli.gathers.cmp import midpoints_of
from demultiple_cli.kernels.nmo import Nmo, resampled
from demultiple_cli.kernels.signals import envelope, smoothed
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

# All of these were set by trial.
NEAR_TRACES = 8  # whose stack shows the first reflection
STRONG = 0.2  # of that stack's largest gained amplitude
STEEPEST_GAIN = 3.0  # power of time
SILENT = 1e-3  # of the largest amplitude: weaker times do not enter the fit of that power
VELOCITY_SMOOTHING = 4  # periods
SAME_MIDPOINT = 0.02  # wavelengths within which dip does not matter
DIP_WINDOW = 6.0  # periods in which a dip is measured
DIP_CAUTION = 4  # times the energy that curved events leave in the stack, at which a dip is half believed


@dataclass(frozen=True)
class Corrected:
    samples: Array  # (traces, times), near one in size
    live: Array  # 0 in the mutes, 1 elsewhere
    times: Array  # at zero offset, in seconds
    gain: Array  # (times,) that the samples have been given
    nmo: Nmo
    shift: Array | None  # (traces, times): samples by which the dip across a supergather was taken out
    length: int  # of the recorded traces

    def as_recorded(self, model: Array) -> Array:
        """A model of the samples, on the recorded traces' times and at their scale."""
        if self.shift is not None:
            model = resampled(model, np.arange(model.shape[1]) - self.shift)
        return self.nmo.undo(model * self.live / self.gain, self.length)


@dataclass(frozen=True)
class Corrector:
    """Reads and corrects the gathers of one survey."""

    data: Traces
    survey: Survey
    velocity: VelocityField | None  # None if the data carry NMO
    noise: NoiseFilter
    period: float  # dominant, in seconds
    wavelength: float
    binned: bool  # the gathers are bins of midpoints

    def read(self, traces: Array) -> Array:
        """The recorded gather without spikes and swell."""
        gather = self.data.read(traces)
        muted = gather == 0
        self.noise.mend(gather, self.survey.offset[traces])
        gather[muted] = 0
        return gather

    def first_reflection(self, traces: Array, gather: Array) -> float:
        """The zero-offset time at which the stack of the near traces first grows strong: at sea, the water bottom."""
        near, times = slice(max(NEAR_TRACES, len(traces) // 16)), self._times(traces, 0.0)
        nmo = self._nmo(traces, times, near)
        stack = (nmo.apply(gather[near]) * nmo.live(gather[near], self._cycle)).sum(0, dtype=float)
        stack -= smoothed(stack, round(self._cycle))  # what is left of swell
        strength = envelope(stack) * np.sqrt(np.maximum(times, 0))
        return float(times[np.argmax(strength >= STRONG * strength.max())])

    def corrected(self, traces: Array, gather: Array, top: float) -> Corrected:
        """From the zero-offset time `top` on."""
        times = self._times(traces, top)
        nmo = self._nmo(traces, times)
        live = nmo.live(gather, self._cycle)
        samples = nmo.apply(gather) * (live > 0)
        gain = _gain(samples, live, np.maximum(times, 0) + self.period)
        samples = (samples * gain).astype(np.float32)
        apart = midpoints_of(self.survey, traces) - midpoints_of(self.survey, traces).mean(0)
        shift = None
        if self.binned and np.abs(apart).max() > SAME_MIDPOINT * self.wavelength:
            shift = _dip_shifts(samples, live, apart / self.wavelength, self._cycle)
            samples = resampled(samples, np.arange(len(times)) + shift)
        length = self.survey.length
        return Corrected(samples=samples, live=live, times=times, gain=gain, nmo=nmo, shift=shift, length=length)

    @property
    def _cycle(self) -> float:
        """The dominant period in samples."""
        return self.period / self.survey.interval

    def _times(self, traces: Array, top: float) -> Array:
        """On the first trace's own sampling, and at least two."""
        survey, delay = self.survey, self.survey.delay[traces].astype(float)
        end = survey.length + round((delay.max() - delay[0]) / survey.interval)
        first = min(int(np.ceil((max(top, delay.min()) - delay[0]) / survey.interval)), end - 2)
        return delay[0] + survey.interval * np.arange(first, end)

    def _nmo(self, traces: Array, times: Array, part: slice = slice(None)) -> Nmo:
        survey, slowness = self.survey, np.zeros(len(times))
        if self.velocity:
            speeds = self.velocity.at(midpoints_of(survey, traces).mean(0), times)
            # The corners of a table would put steps in the stretch, and so kinks in the multiples.
            slowness = 1 / (smoothed(speeds, round(VELOCITY_SMOOTHING * self._cycle)) * survey.interval)
        offset, delay = survey.offset[traces[part]], survey.delay[traces[part]] / survey.interval
        return Nmo.of(offset, delay, times / survey.interval, slowness)


def _gain(samples: Array, live: Array, times: Array) -> Array:
    """The power of time that best evens out the gather, scaled to bring it near one."""
    level = np.sqrt((samples.astype(float) ** 2).sum(0) / (live.sum(0) + 1))
    held = level > SILENT * level.max()
    if held.sum() < 3:
        return np.ones(len(times))
    power = np.clip(-np.polyfit(np.log(times[held]), np.log(level[held]), 1)[0], 0, STEEPEST_GAIN)
    return times**power / (level * times**power).max()


def _dip_shifts(samples: Array, live: Array, apart: Array, cycle: float) -> Array:
    """How much later the flat events come on each trace than at the gather's centre: (traces, times) in samples.

    With a dip p, a trace at `apart` (in wavelengths) from the centre differs from the stack s by -(p . apart) ds/dt.
    Left in, that sawtooth would pass for events of every curvature. Least squares in a sliding window gives p.
    """
    stack = (samples * live).sum(0) / np.maximum(live.sum(0), 1)
    slope, window = np.gradient(stack), round(DIP_WINDOW * cycle)
    rest = (samples - stack) * live
    spread = apart.T @ apart + len(apart) * SAME_MIDPOINT**2 * np.eye(2)
    moment = smoothed(np.linalg.solve(spread, apart.T @ rest) * slope, window)
    # Where the stack is no more than what curved events leave in it, it tells no dip.
    chance = (2 * np.pi / cycle) ** 2 * (rest**2).sum(0) / (live.sum(0) + 1) ** 2
    weight = smoothed(live.mean(0) * slope**2 + DIP_CAUTION * chance, window)
    dip = smoothed(-moment / (weight + 1e-6 * weight.max() + 1e-30), window)
    return np.clip(apart @ dip, -cycle / 3, cycle / 3)  # beyond that, a shift is no longer like a derivative
