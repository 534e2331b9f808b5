"""One pass over the survey that measures each trace against its neighbours along the cable and along the line."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from demultiple_cli.conditioning.noise import NoiseFilter
from demultiple_cli.gathers.apply import GatherBlocks
from demultiple_cli.kernels.fftw import fast_size, spectra_of
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.kernels.trend import roughness
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Array, Traces

# The columns of the result
LEVEL = 0  # the logarithm of the trace's amplitude
ROUGHNESS = 1  # that, less the smooth trend along the cable
POLARITY = 2  # +1; -1 if reversed; 0 if it is unlike its neighbours either way, and so mostly noise
BURST = 3  # 1 if it held a spike or a burst
SHOT_LEVEL = 4  # the logarithm of its shot's strength over the strength of the shot before
SHOT_LAG = 5  # samples by which its shot is later than the shot before; NaN where they are too unlike to tell
COLUMNS = 6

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
STEEP = 1.3  # the next offset over a trace's own, from which the direct wave alone makes it unlike that neighbour


@dataclass(frozen=True)
class Inspection:
    data: Traces
    offset: Array
    cables: Sequence[Array]  # the traces of each, in order along it
    before: Array  # for each cable, the same cable at the shot before, or -1
    noise: NoiseFilter

    def stage(self) -> Stage:
        blocks = GatherBlocks.of(self.cables, self.data.shape)
        return blocks.stage("inspection", COLUMNS, self._measure)

    def _measure(self, numbers: Array) -> list[Array]:
        read: dict[int, tuple[Array, Array, float]] = {}
        found = []
        for number in numbers:
            for wanted in {number, self.before[number]} - {-1} - read.keys():
                read[wanted] = self._read(wanted)
            gather, burst, scale = read[number]
            facts = np.zeros((len(gather), COLUMNS), np.float32)
            size = np.sqrt(np.vecdot(gather, gather)) + np.float32(1e-20)
            facts[:, LEVEL], facts[:, BURST] = np.log(size) + np.log(scale), burst
            facts[:, ROUGHNESS] = roughness(
                np.arange(len(gather), dtype=float), facts[:, LEVEL], CHANNELS, FINEST_LEVEL
            )
            facts[:, POLARITY] = _polarity(_likeness(gather / size[:, None], self.noise.period))
            offset = self.offset[self.cables[number]]
            close = np.flatnonzero(offset[1:] > STEEP * offset[:-1])
            facts[close, ROUGHNESS] = np.minimum(facts[close, ROUGHNESS], 0)
            facts[close, POLARITY] = np.where(facts[close, POLARITY] < 0, -1, 1)
            facts[:, SHOT_LAG] = np.nan
            if (before := self.before[number]) >= 0:
                offsets = offset, self.offset[self.cables[before]]
                level, lag = _against_last_shot(gather, read[before][0], *offsets, self.noise.period)
                facts[:, SHOT_LEVEL], facts[:, SHOT_LAG] = level + np.log(scale / read[before][2]), lag
            found.append(facts)
        return found

    def _read(self, number: int) -> tuple[Array, Array, float]:
        """A cable without its noise, under a mild gain and scaled to one; which traces had bursts; that scale."""
        traces = self.cables[number]
        gather = self.data.read(traces)
        burst = self.noise.mend(gather, self.offset[traces])
        scale = max(float(gather.max()), -float(gather.min()), 1e-30)
        if self.noise.swell:  # what is left of it would pass for the trace's own level
            gather[:, 1:] = np.diff(gather, axis=1)
        part = np.linspace(0, 1, gather.shape[1], dtype=np.float32)
        gather *= np.sqrt(part) * ramp(part, 1.0, END_TAPER) / np.float32(scale)
        return gather, burst, scale


def _likeness(gather: Array, period: float) -> Array:
    """The correlation of each unit trace with the next, at the dips that the pairs round it show.

    The cross-correlation of a pair is projected on the median of those of the nearby pairs.
    """
    count, length = gather.shape
    step = max(round(period / 4), 1)
    if count <= PAIRS // 2 or length < (2 * DIPS + 2) * step:
        return np.zeros(count - 1)
    first, second = gather[:-1, DIPS * step : -DIPS * step], gather[1:]
    lags = step * np.arange(2 * DIPS + 1)
    pairs = np.stack([np.vecdot(first, second[:, lag : lag + first.shape[1]]) for lag in lags], 1)
    width = min(PAIRS, count - 1)
    near = np.clip(np.arange(count - 1) - width // 2, 0, count - 1 - width)[:, None] + np.arange(width)
    usual = np.sort(pairs[near], axis=1)[:, width // 2]
    trusted = np.abs(usual).max(1) > ALIKE
    return np.where(trusted, np.vecdot(pairs, usual) / (np.vecdot(usual, usual) + 1e-30), np.nan)


def _polarity(likeness: Array) -> Array:
    """+1, -1 or 0 for each trace, from its likeness to the next relative to what is usual there (NaN: unknown)."""
    count = len(likeness) + 1
    polarity = np.ones(count)
    if not likeness.any():
        return polarity
    unlike = np.abs(likeness) < ALIKE
    polarity[np.r_[not unlike[1], unlike] & np.r_[unlike, not unlike[-2]]] = 0
    flips = (np.flatnonzero(likeness < -ALIKE) + 1).tolist()
    if len(flips) % 2:  # the run that they leave open must be at an end of the cable
        flips = [0, *flips] if flips[0] <= count - flips[-1] else [*flips, count]
    for start, end in zip(flips[::2], flips[1::2], strict=True):
        if end - start <= min(LONGEST_REVERSED if start > 0 and end < count else REVERSED_AT_AN_END, count // 3):
            polarity[start:end] *= -1
    return polarity


def _against_last_shot(
    gather: Array, last: Array, offset: Array, last_offset: Array, period: float
) -> tuple[float, float]:
    """The logarithm of a shot's strength over the last one's, and its lag in samples, on channels that both have."""
    if len(gather) < 2:
        return 0.0, np.nan
    rows = np.arange(len(gather))[:: 1 + len(gather) // COMPARED]
    apart = np.abs(offset[rows, None] - last_offset)
    shared = apart.min(1) < SAME_OFFSET * np.median(np.diff(offset))
    if not shared.any():
        return 0.0, np.nan
    size = fast_size(gather.shape[1] + period)
    traces = gather[rows[shared]], last[apart.argmin(1)[shared]]
    sizes = [np.linalg.norm(part, axis=1, keepdims=True) + np.float32(1e-20) for part in traces]
    now, then = (spectra_of(part / own, size) for part, own in zip(traces, sizes, strict=True))
    fine = LAGS_PER_SAMPLE
    lags = np.arange(-int(fine * period / 2), int(fine * period / 2) + 1)
    correlation = fine * np.fft.irfft(np.vecdot(then.T, now.T) / len(now), fine * size)[lags]
    level = float(np.median(np.log(sizes[0] / sizes[1])))
    return level, lags[correlation.argmax()] / fine if correlation.max() > ALIKE / 2 else np.nan
