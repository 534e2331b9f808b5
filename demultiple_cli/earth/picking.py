"""Water-bottom picking: the water depth from the data alone.

The first hyperbolic event on each shot's near traces gives the water bottom's shape, but it is late by an unknown
delay. The time from that event to its multiple has no such delay, so it both settles the depth and confirms the pick.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from demultiple_cli.kernels.signals import envelope, loudest_noise, short_mean, smoothed, zero_padded
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.messages import gate
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.threads import shares, spread
from demultiple_cli.traces import Array, Traces

STRONG = 0.35  # of a trace's strongest gained arrival: an event that is picked as it is
WEAK = 0.015  # the same for a soft water bottom, which must also be hyperbolic and stand out from what came before
HYPERBOLIC = 0.6  # semblance: noise gives about one over the number of traces
STANDS_OUT = 8.0  # times the amplitude before it
DELAYS = np.arange(-0.8, 6.0, 0.025)  # periods by which the wavelet's peak may follow the ray's time
CONFIRMED = 3.0  # times the autocorrelation's usual size
RINGING = 1.5  # periods within which a wavelet repeats itself
FAINTEST = 0.06  # autocorrelation: about the reflectivity of the softest mud
MOST_GATHERS, MOST_SAMPLES = 2000, 3_000_000  # that are picked, to bound the time and the memory
AT_ONCE = 40_000  # samples of nearest traces that are picked together: with fewer, the threads wait for each other
FIRST_ARRIVALS, CORRELATED = 50, 200  # traces, for a median and for a mean
SHALLOWEST = 0.02  # wavelengths: a pick ahead of the direct wave still leaves some water
NEIGHBOURS = 4  # picks on each side, whose median a stray one gives way to
# Of the semblance along the hyperbola and along the line, the hyperbola's share. Between these an event fades in:
NOT_STRAIGHT = 0.3, 0.5  # where no direct wave is known, and only a plain line is refused
NOT_THE_BUBBLE = 0.55, 0.7  # where one is, and the event must be plainly curved
BUBBLE_AT_MOST = 1.5  # times the direct pulse
# The autocorrelation
FINE = 4  # values to a sample
STRETCH_MUTE = 0.6, 0.85  # zero-offset time over arrival time: NMO distorts the wavelet below these
WHITENING = 0.3  # of the dominant frequency, over which the spectrum is smoothed: wider than the water's ripple
WHITE_NOISE = 0.02  # of the spectrum's peak, so that frequencies without signal stay down
OWN_PEAK = 0.4, 1.0  # periods of lag over which it fades in, clear of its peak at zero
CHANCE_LAGS = np.arange(RINGING, 12, 0.1)  # periods after the water time, which show its usual size
DELAY_DOUBT = 2.0  # periods from the expected delay at which a trough counts half
SOFT, SOFT_WITHIN = 0.75, 0.3  # what a peak counts beside a trough, and the periods from that delay where it does


@dataclass(frozen=True)
class Reverberation:
    """What the time from the picks to their multiples shows."""

    delay: float  # s from the ray's time to the wavelet's peak
    confirmed: bool  # the multiple is clearly there


@dataclass(frozen=True)
class Picks:
    traces: Array  # the nearest of each gather
    samples: Array
    offset: Array
    time: Array  # of the first reflection's peak
    interval: float
    velocity: float
    period: float  # dominant, in seconds

    @classmethod
    def of(
        cls,
        data: Traces,
        survey: Survey,
        gathers: Sequence[Array],
        velocity: float,
        period: float,
        delay: float | None = None,
    ) -> "Picks":
        """`gathers` are in their order along the line, each nearest first. `delay` is the direct wave's, if known."""
        gathers = gathers[:: 1 + max(len(gathers) * survey.length // MOST_SAMPLES, len(gathers) // MOST_GATHERS)]
        traces, cycle = np.array([gather[0] for gather in gathers]), max(round(period / survey.interval), 2)
        samples = data.read(traces)
        scale = np.abs(samples).max() or 1
        samples /= scale
        peaks, late = np.zeros(len(gathers), int), None if delay is None else delay / survey.interval

        def pick(numbers: Array) -> None:
            members = np.array([gathers[number] for number in numbers])
            near = data.read(members.ravel()).reshape(*members.shape, -1) / scale
            peaks[numbers] = _first_peaks(near, survey.offset[members] / velocity / survey.interval, late, cycle)

        step, alike = 1 + AT_ONCE // survey.length, groups(np.array([len(gather) for gather in gathers]))
        spread(pick, [numbers[first : first + step] for numbers in alike for first in range(0, len(numbers), step)])
        times = survey.interval * aligned(samples, _like_their_neighbours(peaks, cycle), cycle)
        return cls(traces, samples, survey.offset[traces], times, survey.interval, velocity, period)

    @property
    def share_of_jumps(self) -> float:
        """Of the picks: those that are over half a period off the line through their neighbours."""
        bends = np.abs(np.diff(self.depths(), 2)) > self.velocity * self.period / 2
        return float(bends.mean()) if len(bends) else 0.0

    def depths(self, delay: float = 0.0) -> Array:
        path = self.velocity * np.maximum(self.time - delay, 0)
        return np.maximum(
            np.sqrt(np.maximum(path**2 - self.offset**2, 0)) / 2, SHALLOWEST * self.velocity * self.period
        )

    def loudness_at(self, depths: Array, delay: float) -> float:
        """Of a reflection from these depths, over that of the picks. It is zero if it could be the direct wave."""
        some = slice(None, None, 1 + len(self.traces) // FIRST_ARRIVALS)
        direct, loudness = self.offset[some] / self.velocity, envelope(self.samples[some])
        time, rows = np.hypot(direct, 2 * depths[some] / self.velocity), np.arange(len(direct))
        there, picked = (
            loudness[rows, np.clip(np.rint(at / self.interval).astype(int), 0, loudness.shape[1] - 1)]
            for at in (time + delay, self.time[some])
        )
        return float(np.median(there / (picked + 1e-30) * (time > direct + self.period)))

    def latest_delay(self) -> float:
        """The most that the system delay can be: nothing arrives much ahead of the direct wave."""
        some = slice(None, None, 1 + len(self.traces) // FIRST_ARRIVALS)
        loudness = envelope(self.samples[some])
        first = self.interval * (loudness > STRONG * loudness.max(1, keepdims=True)).argmax(1)
        return float(np.median(first - self.offset[some] / self.velocity)) + self.period

    def reverberation(self, expected: float | None = None) -> Reverberation:
        """The delay at which the whitened, moved-out traces best repeat after the water time.

        They repeat with the sign reversed, unless the water bottom is softer than water. That is believed only at
        the `expected` delay, since half a period away any trough has a peak beside it.
        """
        step = 1 + len(self.traces) // CORRELATED
        centre = expected or 0.0
        correlation = self._autocorrelations(step, centre)
        delays = self.period * DELAYS + max(centre - 2 * self.period, 0)
        lags = np.stack([2 * self.depths(delay)[::step] / self.velocity for delay in delays], 1)

        mean_at = partial(self._mean_at, correlation)
        found, apart = mean_at(lags), (delays - centre) / self.period
        hard = -found if expected is None else -found / (1 + (apart / DELAY_DOUBT) ** 2)
        score = np.maximum(hard, SOFT * found * (abs(apart) < SOFT_WITHIN))
        best = int(np.argmax(score))
        usual = np.sqrt(np.mean(mean_at(lags[:, [best]] + self.period * CHANCE_LAGS) ** 2))
        inside = 0 < best < len(delays) - 1 and np.median(lags[:, best]) > RINGING * self.period
        clear = gate("confirmed", "autocorrelation", score[best], max(CONFIRMED * usual, FAINTEST))
        return Reverberation(float(delays[best]), bool(inside and clear))

    def repetitions(self, depths: Sequence[Array], delay: float) -> list[float]:
        """For each of these water bottoms, how well the traces repeat, reversed, about its water time."""
        step, about = 1 + len(self.traces) // CORRELATED, self.period * np.linspace(-0.5, 0.5, 4 * FINE + 1)
        correlation = self._autocorrelations(step, delay)
        lags = (np.maximum(2 * one[::step, None] / self.velocity + about, 0) for one in depths)
        return [float(-self._mean_at(correlation, some).min()) for some in lags]

    def _mean_at(self, correlation: Array, lags: Array) -> Array:
        """Over the traces, at lags (traces, trials) in seconds."""
        steps = np.minimum(FINE * lags / self.interval + 0.5, correlation.shape[1] - 1).astype(int)
        return (np.take_along_axis(correlation, steps, 1) * ramp(lags / self.period, *OWN_PEAK)).mean(0)

    def _autocorrelations(self, step: int, delay: float) -> Array:
        """Whitened, after NMO at the water velocity; FINE values to a sample."""
        samples, direct = self.samples[::step], self.offset[::step, None] / self.velocity
        time, size = self.interval * np.arange(samples.shape[1]), 2 * samples.shape[1]
        parts = shares(len(samples), CORRELATED)

        def flattened(some: slice) -> Array:
            moved = np.hypot(time, direct[some])
            pairs = zip(moved + delay, samples[some], strict=True)
            flat = np.array([np.interp(at, time, trace, right=0) for at, trace in pairs])
            return np.abs(np.fft.rfft(flat * ramp(time / (moved + 1e-12), *STRETCH_MUTE) * time, size)) ** 2

        power = np.concatenate(spread(flattened, parts))
        shape = smoothed(power.mean(0), round(WHITENING * size * self.interval / self.period))
        white = (power / (shape + WHITE_NOISE * shape.max() + 1e-300)).astype(np.complex64)

        def correlated(some: slice) -> Array:
            correlation = np.fft.irfft(white[some], FINE * size)[:, : FINE * size // 2 + 1]
            return correlation / (correlation[:, :1] + np.float32(1e-30))

        return np.concatenate(spread(correlated, parts))


def _first_peaks(gathers: Array, direct: Array, delay: float | None, cycle: int) -> Array:
    """The sample of the first reflection on the nearest trace of each of the gathers (gathers, traces, samples).

    `direct` is each trace's offset over the water velocity, and `delay` the direct wave's if it is there; in samples.
    """
    sample, nearest = np.arange(gathers.shape[2]), direct[:, :1]
    loudness, time = envelope(gathers[:, 0]), np.maximum(sample - (delay or 0), 0) + 1
    strength = loudness * np.sqrt(time) * np.maximum(1 - (nearest / time) ** 2, 0)  # keeps the direct wave down
    soft = np.zeros(strength.shape, bool)
    if gathers.shape[1] > 2:
        curved, straight = _semblances(gathers, direct, delay or 0, cycle)
        share = curved / (curved + straight + 1e-30)
        strength *= np.where(loudness > loudest_noise(loudness), 1, curved**2)  # noise follows no hyperbola
        if delay is None:
            strength *= ramp(share, *NOT_STRAIGHT)
        else:  # whatever is no louder than the direct wave may be its bubble, and must show that it is not
            at_the_pulse = np.abs(sample - np.round(nearest + delay).clip(0)) <= cycle // 4
            pulse = (loudness * at_the_pulse).max(1, keepdims=True)
            strength *= np.where(loudness > BUBBLE_AT_MOST * pulse, 1, ramp(share, *NOT_THE_BUBBLE))
        before = np.full(strength.shape, np.inf)
        before[:, 3 * cycle :] = np.sqrt(smoothed(strength**2, 3 * cycle).clip(0))[:, : -3 * cycle]
        soft = (strength > WEAK * strength.max(1, keepdims=True)) & (strength > STANDS_OUT * before)
        soft &= (curved > HYPERBOLIC) & (share > NOT_THE_BUBBLE[1])
    onset = np.argmax((strength >= STRONG * strength.max(1, keepdims=True)) | soft, axis=1, keepdims=True)
    return np.where((onset <= sample) & (sample < onset + 2 * cycle), strength, -1).argmax(1)


def _semblances(gathers: Array, direct: Array, delay: float, cycle: int) -> tuple[Array, Array]:
    """Through each sample of the nearest traces: along the hyperbola at water velocity, and along the line.

    The direct wave's bubble rings on for longer than any mute, but it is a line.
    """
    length, direct = gathers.shape[2], direct.astype(np.float32)[..., None]
    step = max(cycle // 4, 1)  # four samples to a period give the energy
    time, nearest = np.arange(0, length, step, dtype=np.float32), direct[:, :1]

    def mean_square(squares: Array) -> Array:
        return short_mean(squares, cycle // step)

    def at_every_sample(values: Array) -> Array:
        return np.repeat(values, step, -1)[..., :length]

    level = zero_padded(gathers / at_every_sample(np.sqrt(mean_square(gathers[..., ::step] ** 2) + 1e-12)), 0, 2)
    first = (length + 2) * np.arange(direct.size).reshape(direct.shape)
    square = np.maximum(time - np.float32(delay), 0) ** 2 + (direct - nearest) * (direct + nearest)

    def semblance(curve: Array) -> Array:
        whole = np.floor(curve.clip(0, length, out=curve))
        place = first + whole.astype(int)
        early = level.take(place)
        moved = early + (curve - whole) * (level.take(place + 1) - early)
        return at_every_sample(mean_square(moved.mean(1) ** 2) / (mean_square((moved**2).mean(1)) + 1e-9))

    return semblance(np.float32(delay) + np.sqrt(square.clip(0))), semblance(time + (direct - nearest))


def _like_their_neighbours(peaks: Array, cycle: int) -> Array:
    """A pick far from its neighbours' gives way to theirs."""
    around = sliding_window_view(np.pad(peaks, NEIGHBOURS, "reflect"), 2 * NEIGHBOURS + 1)
    usual = np.median(around, 1).astype(int)
    return np.where(np.abs(peaks - usual) > cycle, usual, peaks)


def aligned(samples: Array, peaks: Array, cycle: int, fine: int = 16) -> Array:
    """The picks moved, by a fraction of a period, to where each trace best matches the mean arrival."""
    lags = np.arange(-2 * cycle, 2 * cycle + 1)
    windows = np.take_along_axis(samples, np.clip(peaks[:, None] + lags, 0, samples.shape[1] - 1), 1)
    spectra = np.fft.rfft(windows * ramp(np.abs(lags), 2 * cycle, cycle), 8 * cycle)
    moves, shift = np.arange(-fine * cycle // 2, fine * cycle // 2 + 1) / fine, np.zeros(len(peaks))
    advance = 2j * np.pi * np.fft.rfftfreq(8 * cycle)
    for _ in range(2):
        mean = (spectra * np.exp(np.outer(shift, advance))).mean(0)
        shift = moves[((spectra * mean.conj()) @ np.exp(np.outer(advance, moves))).real.argmax(1)]
    return peaks + shift
