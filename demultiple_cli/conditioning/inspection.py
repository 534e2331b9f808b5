"""One pass over the survey that measures each trace against its neighbours along the cable and along the line."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from demultiple_cli.blocks.files import pieces
from demultiple_cli.conditioning.bursts import DIRECT_WAVE
from demultiple_cli.conditioning.noise import NoiseFilter
from demultiple_cli.gathers.apply import GatherBlocks, spread_over
from demultiple_cli.kernels.fftw import fast_size, spectra_of
from demultiple_cli.kernels.fourier import phasors
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.kernels.trend import roughness
from demultiple_cli.stage import Stage
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array, Traces

# The columns of the result
LEVEL = 0  # the logarithm of the trace's amplitude
ROUGHNESS = 1  # that, less the smooth trend along the cable
POLARITY = 2  # +1; -1 if reversed; 0 if it is unlike its neighbours either way, and so mostly noise
BURST = 3  # 1 if it held a spike or a burst
SHOT_LEVEL = 4  # the logarithm of its shot's strength over the strength of the shot before
SHOT_LAG = 5  # samples by which its shot is later than the shot before; NaN where they are too unlike to tell
LATE_ROUGHNESS = 6  # as ROUGHNESS, of the late and steep events
JAGGED = 7  # the fourth difference of that level along the cable, scaled so that white noise keeps its size
SILENT = 8  # 1 if it is far weaker than traces on both sides of it, or than those behind it at the cable's front
COLUMNS = 9

TOGETHER = 4  # cables in a block at least, since the one before them is read as well
BLOCK_SAMPLES = 3 << 20  # a block takes a hundred calls, however small it is
CHANNELS = 17  # over which amplitude changes like a parabola; enough to outvote three bad ones
FINEST_LEVEL = 1e-3  # logarithm of amplitude: no sensitivity is known better
ALIKE = 0.5  # the correlation between neighbours from which a trace's polarity can be judged: signal equals noise
LONGEST_REVERSED = 16  # channels: a streamer section
REVERSED_AT_AN_END = 2  # channels: there, one change of sign could be the earth's
DIPS = 3  # lags of a quarter period, to each side, at which neighbours are correlated: past aliasing
PAIRS = 11  # of neighbours, whose median correlation is the usual one: two reversed traces spoil four
COMPARED = 24  # channels of two shots, among which a few bad ones do not move a median
SAME_OFFSET = 0.3  # channel spacings: under a half, so that a channel is not taken for its neighbour
LAGS_PER_SAMPLE = 16  # at which two shots are correlated: under -30 dB of error at 8 samples a period
END_TAPER = 0.8  # of the record, from which it fades: events must not leave it abruptly
GRAZING = 0.01  # the weight of what comes with the guided waves or before them
FAINTEST = np.log(100)  # of amplitude: a channel that is so much weaker is dead
SPARSE = 5  # of the samples, one in so many
RULES = 1.5  # times the energy of the next traces: reflections change by less over a few channels
STEEP = 1.3  # the next offset over a trace's own, from which the direct wave alone makes it unlike that neighbour


@dataclass(frozen=True)
class Inspection:
    data: Traces
    offset: Array
    cables: Sequence[Array]  # the traces of each, in order along it
    before: Array  # for each cable, the same cable at the shot before, or -1
    noise: NoiseFilter
    window: Array  # (samples,): see `time_window`
    slowness: float  # samples a metre of the guided waves, which interfere and so make a rough level

    def stage(self) -> Stage:
        blocks = GatherBlocks.of(self.cables, self.data.shape)
        return blocks.stage("inspection", COLUMNS, self._measure, together=TOGETHER, samples=BLOCK_SAMPLES)

    def _measure(self, numbers: Array) -> list[Array]:
        """Cables of one size are measured together, since on a short one the calls cost more than the arithmetic."""
        wanted = np.setdiff1d(np.union1d(numbers, self.before[numbers]), -1)
        sizes = np.array([len(self.cables[number]) for number in wanted])
        stacks = [self._read(wanted[group]) for group in groups(sizes)]
        facts: dict[int, Array] = {}
        for stack in stacks:
            found = _along_the_cable(stack, self.noise.period, self.slowness)
            for last in stacks:
                if len(rows := np.flatnonzero(np.isin(self.before[stack.numbers], last.numbers))):
                    pairs = rows, np.searchsorted(last.numbers, self.before[stack.numbers[rows]])
                    level, lag = _against_last_shot(stack, last, *pairs, self.noise.period)
                    found[rows, :, SHOT_LEVEL], found[rows, :, SHOT_LAG] = level[:, None], lag[:, None]
            facts.update(zip(stack.numbers, found, strict=True))
        return [facts[number] for number in numbers]

    def _read(self, numbers: Array) -> "_Stack":
        traces = np.array([self.cables[number] for number in numbers])
        samples, offset = self.data.read(traces.ravel()).reshape(*traces.shape, -1), self.offset[traces]
        # Before the mending, to which a live trace among dead ones is a burst. A few samples tell, and hold few spikes.
        silent = _silent(np.log(np.abs(samples[..., ::SPARSE]).mean(2, dtype=float) + 1e-300))
        burst = self.noise.mend(samples, offset)
        scale = np.maximum(np.maximum(samples.max((1, 2)), -samples.min((1, 2))), np.float32(1e-30))
        if self.noise.swell:  # what is left of it would pass for the trace's own level
            samples[..., 1:] = np.diff(samples)
        samples *= self.window / scale[:, None, None]
        size = np.sqrt(np.vecdot(samples, samples)) + np.float32(1e-20)
        return _Stack(numbers, samples, size, np.log(size) + np.log(scale)[:, None], offset, burst, silent)


def time_window(data: Traces, offset: Array, cables: Sequence[Array], period: float) -> Array:
    """A mild gain that leaves out the times at which the direct wave and its bubble rule the nearest traces.

    They fall off so quickly with offset that they would pass for uneven channels. They are on every shot, while swell
    can strike the front of a cable on half of them, so the quieter shots tell. `period` is in samples.
    """
    part = np.linspace(0, 1, data.shape[1], dtype=np.float32)
    window = np.sqrt(part) * ramp(part, 1.0, END_TAPER)
    if (
        not (near := [traces[:CHANNELS] for traces in spread_over(cables, PAIRS) if len(traces) >= CHANNELS])
        or not offset.any()
    ):
        return window
    shots = np.sort([smoothed(data.read(traces).astype(float) ** 2, round(2 * period)) for traces in near], axis=0)
    energy = shots[len(shots) // 4]
    energy = energy[energy.sum(1) >= np.exp(-2 * FAINTEST) * np.quantile(energy.sum(1), 0.75)]  # without dead channels
    loudest, usual = energy[:2].max(0).clip(0), np.median(energy[: CHANNELS // 2], axis=0).clip(0) + 1e-300
    excess = loudest / usual
    excess = np.maximum(excess / max(np.quantile(excess, 0.25), 1) / RULES, 1)  # a strong channel is so at all times
    excess[round(DIRECT_WAVE * period) :] = 1
    excess = np.maximum.accumulate(np.minimum(excess, 1e9)[::-1])[::-1]  # it only dies away
    return window / np.exp(smoothed(np.log(excess), round(2 * period))).astype(np.float32)


@dataclass(frozen=True)
class _Stack:
    """Cables of one size, without their noise and under a mild gain. Arrays are (cables, traces, ...)."""

    numbers: Array  # (cables,), ascending
    samples: Array  # each cable scaled to a peak of one
    size: Array  # of each trace of those
    level: Array  # its logarithm, before the scaling
    offset: Array
    burst: Array
    silent: Array


def _along_the_cable(stack: _Stack, period: float, slowness: float) -> Array:
    """The result (cables, traces, COLUMNS), but for what needs the shot before."""
    count = stack.level.shape[1]
    facts = np.zeros((*stack.level.shape, COLUMNS), np.float32)
    facts[..., LEVEL] = stack.level
    facts[..., BURST] = stack.burst
    facts[..., POLARITY] = 1
    facts[..., SHOT_LAG] = np.nan
    facts[..., ROUGHNESS] = roughness(np.arange(count, dtype=float), stack.level, CHANNELS, FINEST_LEVEL)
    late = stack.level + np.log(_late_size(stack, period, slowness) / stack.size + np.float32(1e-20))
    facts[..., LATE_ROUGHNESS] = roughness(np.arange(count, dtype=float), late, CHANNELS, FINEST_LEVEL)
    facts[:, 2:-2, JAGGED] = np.diff(late, 4) / np.sqrt(70)
    facts[..., SILENT] = stack.silent
    likeness = _likeness(stack, period)
    for cable in np.flatnonzero((likeness < ALIKE).any(1)):
        facts[cable, :, POLARITY] = _polarity(likeness[cable])
    cables, close = np.nonzero(stack.offset[:, 1:] > STEEP * stack.offset[:, :-1])
    for column in ROUGHNESS, LATE_ROUGHNESS:
        facts[cables, close, column] = np.minimum(facts[cables, close, column], 0)
    # Where the direct wave outweighs the reflections, a trace is unlike the next, and louder by up to offset squared.
    louder, farther = -np.diff(stack.level), np.diff(np.log(stack.offset + 1e-9))
    direct = (farther > np.log(STEEP)) | ((louder > 0) & (louder < 2 * farther))
    facts[:, :-1, POLARITY][direct & (facts[:, :-1, POLARITY] == 0)] = 1
    return facts


def _late_size(stack: _Stack, period: float, slowness: float) -> Array:
    """As `stack.size`, under a weight that grows with time and is small up to the guided waves."""
    step = max(int(period / 4), 1)  # four samples to a period give the energy
    samples = stack.samples.reshape(-1, stack.samples.shape[2])[:, ::step]
    time = np.arange(1, stack.samples.shape[2] + 1, step, dtype=np.float32)
    guided, energy = (slowness * stack.offset).astype(np.float32).reshape(-1, 1), np.empty(len(samples), np.float32)
    for some in pieces(len(samples), 16 * len(time)):
        weighted = guided[some] ** 2 * (-1 / time)
        weighted += time
        np.maximum(weighted, GRAZING * time, out=weighted)
        weighted *= samples[some]
        energy[some] = np.vecdot(weighted, weighted)
    return np.sqrt(step * energy).reshape(stack.size.shape) / time[-1]


def _silent(level: Array) -> Array:
    """`level` is (cables, traces). The second loudest of each side counts, so that one wild trace decides nothing."""
    padded = np.pad(level, ((0, 0), (CHANNELS, CHANNELS)), constant_values=((0, 0), (np.inf, -np.inf)))
    loud = np.partition(sliding_window_view(padded, CHANNELS, axis=1), -2)[..., -2]
    return level < np.minimum(loud[:, : level.shape[1]], loud[:, CHANNELS + 1 :]) - FAINTEST


def _likeness(stack: _Stack, period: float) -> Array:
    """The correlation of each trace with the next, at the dips that the pairs round it show; NaN where none does.

    The cross-correlation of a pair is projected on the median of those of the nearby pairs.
    """
    (cables, count, length), step = stack.samples.shape, max(round(period / 4), 1)
    if count <= PAIRS // 2 or length < (2 * DIPS + 2) * step:
        return np.full((cables, count - 1), np.nan)
    first = stack.samples[:, :-1, None, DIPS * step : -DIPS * step]
    second = sliding_window_view(stack.samples[:, 1:], first.shape[3], axis=2)[:, :, ::step]
    pairs = np.vecdot(first, second) / stack.size[:, :-1, None] / stack.size[:, 1:, None]
    width = min(PAIRS, count - 1)
    start = np.clip(np.arange(count - 1) - width // 2, 0, count - 1 - width)
    usual = np.sort(sliding_window_view(pairs, width, axis=1))[:, start, :, width // 2].swapaxes(0, 1)
    trusted = np.abs(usual).max(2) > ALIKE
    return np.where(trusted, np.vecdot(pairs, usual) / (np.vecdot(usual, usual) + 1e-30), np.nan)


def _polarity(likeness: Array) -> Array:
    """+1, -1 or 0 for each trace, from its likeness to the next relative to what is usual there (NaN: unknown)."""
    count = len(likeness) + 1
    polarity = np.ones(count)
    unlike = np.abs(likeness) < ALIKE
    polarity[np.r_[not unlike[1], unlike] & np.r_[unlike, not unlike[-2]]] = 0
    flips = (np.flatnonzero(likeness < -ALIKE) + 1).tolist()
    if len(flips) % 2:  # the run that they leave open must be at an end of the cable
        flips = [0, *flips] if flips[0] <= count - flips[-1] else [*flips, count]
    for start, end in zip(flips[::2], flips[1::2], strict=True):
        if end - start <= min(LONGEST_REVERSED if start > 0 and end < count else REVERSED_AT_AN_END, count // 3):
            polarity[start:end] *= -1
    return polarity


def _against_last_shot(now: _Stack, last: _Stack, own: Array, other: Array, period: float) -> tuple[Array, Array]:
    """The cables `own` of `now` against the `other` ones of `last`, on channels that both have: the logarithm of their
    strength, and their lag in samples.
    """
    count, length = now.samples.shape[1:]
    if count < 2:
        return np.zeros(len(own)), np.full(len(own), np.nan)
    rows = np.arange(count)[:: 1 + count // COMPARED]
    apart = np.abs(now.offset[own][:, rows, None] - last.offset[other, None])
    shared = apart.min(2) < SAME_OFFSET * np.median(np.diff(now.offset[own]), axis=1, keepdims=True)
    here, there = (own[:, None], rows), (other[:, None], apart.argmin(2))
    levels = np.sort(np.where(shared, now.level[here] - last.level[there], np.inf))
    found = shared.sum(1, keepdims=True)
    level = np.take_along_axis(levels, np.hstack([(found - 1) // 2, found // 2]), 1).mean(1)  # the median of those
    size = fast_size(length + period)

    if now is last:  # most traces are then on both sides
        later, earlier = _spectra(now, size, here, there)
    else:
        (later,), (earlier,) = _spectra(now, size, here), _spectra(last, size, there)
    cross = (later * earlier.conj()).sum(1, where=shared[..., None]) / np.maximum(found, 1).astype(np.float32)
    lags, waves = _at_lags(size, int(LAGS_PER_SAMPLE * period / 2))
    correlation = cross.view(np.float32) @ waves
    lag = np.where(correlation.max(1) > ALIKE / 2, lags[correlation.argmax(1)], np.nan)
    return np.where(shared.any(1), level, 0), lag


def _spectra(stack: _Stack, size: int, *wanted: tuple[Array, Array]) -> Array:
    """Of the traces at each of the `wanted` indices (cables, traces), at unit size. None is transformed twice."""
    count, length = stack.samples.shape[1:]
    distinct, which = np.unique([count * cables + traces for cables, traces in wanted], return_inverse=True)
    return spectra_of(stack.samples.reshape(-1, length)[distinct] / stack.size.reshape(-1, 1)[distinct], size)[which]


@lru_cache(2)
def _at_lags(size: int, reach: int) -> tuple[Array, Array]:
    """Lags in samples, and the inverse Fourier transform to them from a spectrum's real and imaginary parts in turn."""
    lags = np.arange(-reach, reach + 1) / LAGS_PER_SAMPLE
    waves = phasors(lags, np.fft.rfftfreq(size).astype(np.float32)) * np.float32(2 / size)
    waves[:, 0] /= 2
    return lags, waves.view(np.float32).T
