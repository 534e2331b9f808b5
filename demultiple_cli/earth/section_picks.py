"""The seabed's reflection on every trace of a section. Times are in samples.

Heave may move it by many periods from one ping to the next, so each trace is picked alone, and its neighbours only
veto a pick that is far outside their own scatter.
"""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.earth.picking import NEIGHBOURS, STRONG, aligned
from demultiple_cli.kernels.signals import envelope, loudest_noise, running_max, zero_padded
from demultiple_cli.kernels.trend import spread_of
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Array, Traces

BLOCK_SAMPLES, COPIES = 1 << 18, 16
BEFORE = (
    4.0,
    1.5,
)  # periods ahead of an arrival, between which the trace must be quieter: the transmitter's ringing is not
STRAY = 4.0  # times the picks' scatter about their neighbours
LEAP = 4.0  # periods from one trace to the next: more than heave or any slope that is still imaged
WEAKER = 0.75  # of the seabed's amplitude nearby: what is left under a mute is mostly weaker


def seabed_times(data: Traces, live: Array, cycle: int, after: float, runner: Runner) -> Array:
    """The peak of the first strong arrival later than `after`, for each of the ascending `live` traces."""
    blocks = np.array_split(live, min(1 + len(live) * data.shape[1] // BLOCK_SAMPLES, len(live)))
    compute = partial(_first_arrivals, data, cycle, after)
    stage = Stage("seabed picks", (data.shape[0], 4 * cycle + 4), blocks, compute, 4 * COPIES * BLOCK_SAMPLES)
    found = runner.store(stage).read(live)
    (peak, size, onset), windows = found[:, :3].T.astype(float), found[:, 3:]
    times = peak + aligned(windows / (size[:, None] + 1e-300), np.full(len(live), 2 * cycle), cycle) - 2 * cycle
    good = np.flatnonzero((size > 0) & ~_hidden(peak, size, onset, cycle))
    if not len(good):
        return times
    usual = running_median(times[good])
    good = good[np.abs(times[good] - usual) <= max(cycle, STRAY * spread_of(np.diff(times[good])))]
    return np.interp(live, live[good], times[good])


def running_median(values: Array, half: int = NEIGHBOURS) -> Array:
    return np.median(sliding_window_view(np.pad(values, half, "reflect"), 2 * half + 1), axis=1)


def _first_arrivals(data: Traces, cycle: int, after: float, traces: Array) -> Array:
    """For each trace: the arrival's sample and amplitude, the first sample that is not muted, and the wavelet."""
    samples, sample = data.read(traces), np.arange(data.shape[1])
    loudness, (far, near) = envelope(samples), (round(periods * cycle) for periods in BEFORE)
    before = running_max(zero_padded(loudness, far, 0), far - near + 1)[:, : len(sample)]
    strength = np.maximum(loudness - before, 0) * np.sqrt(sample + 1, dtype=np.float32) * (sample >= after)
    above_noise = loudness >= np.minimum(loudest_noise(loudness), loudness.max(1, keepdims=True) / 2)
    strength *= above_noise
    first = np.argmax(strength >= STRONG * strength.max(1, keepdims=True), axis=1, keepdims=True)
    peak = np.where((first <= sample) & (sample < first + 2 * cycle), loudness, -1).argmax(1)[:, None]
    window = np.take_along_axis(zero_padded(samples, 2 * cycle, 2 * cycle), peak + np.arange(4 * cycle + 1), 1)
    size = np.take_along_axis(loudness, peak, 1) * strength.any(1, keepdims=True)
    return np.column_stack([peak, size, (samples != 0).argmax(1), window]).astype(np.float32)


def _hidden(peak: Array, size: Array, onset: Array, cycle: int) -> Array:
    """Where a mute has cut the seabed off, as at the end of a stack, so that a deeper event was picked.

    The seabed is followed outward from a typical trace. Where the mute reaches its last time, a pick counts only if
    it is as strong, and as clear of the mute, as the seabed was, and not far below it.
    """
    hidden, start = np.zeros(len(peak), bool), int(np.argsort(peak, kind="stable")[len(peak) // 3])
    like = (peak - onset) >= min(np.median(peak - onset), 2 * cycle) - cycle / 2
    for order in range(start, len(peak)), range(start, -1, -1):
        time, usual = peak[start], size[start]
        for trace in order:
            credible = like[trace] and size[trace] > WEAKER * usual and peak[trace] < time + LEAP * cycle
            if onset[trace] > time - cycle / 2 and not credible:
                hidden[trace] = True
            else:
                time, usual = peak[trace], usual + (size[trace] - usual) / (2 * NEIGHBOURS)
    return hidden
