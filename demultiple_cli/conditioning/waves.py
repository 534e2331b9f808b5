"""The time by which waves have moved each trace of a streamer. Times are in samples.

Behind a sparker a wave is a good part of a wavelength high, and it lifts each shot and channel by its own amount. That
moves a whole trace, while the earth moves its events one by one and smoothly along the line.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.blemishes import Cables
from demultiple_cli.gathers.apply import GatherBlocks, spread_over
from demultiple_cli.kernels.fftw import fast_size
from demultiple_cli.kernels.fourier import phasors
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.kernels.trend import roughness, spread_of
from demultiple_cli.messages import gate
from demultiple_cli.survey.survey import groups
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array, Traces

PAIRS, CHANNELS = 6, 48  # of shots, and of each, that show whether there are waves
REACH, STEPS = 1.25, 40  # periods by which neighbours may differ, and the lags to a period
WINDOW, QUIETEST = 6.0, 0.05  # periods over which a trace is levelled, and the part of its loudest that counts as noise
DIRECT_WAVE = 2.0  # periods after its time; it goes along the surface, and no wave delays it
NOTABLE = 0.05  # periods: smaller shifts are left to the local filters of the subtraction
ALIKE = 0.7  # of the variance of the lags, which the early and the late events must share
COPIES = 24  # of a cable, while it is compared
SHOTS = 31  # along the line, over which waves average out


def has_waves(data: Traces, direct: Array, cables: Cables, cycle: float) -> bool:
    """Whether the early and the late events of a trace move alike from shot to shot, and unlike the other channels'.

    `direct` is the time of each trace's direct wave.
    """
    before = cables.before()

    def behind_the_last(number: int) -> Array:
        now, last = cables.traces[number], cables.traces[before[number]]
        _, own, other = np.intersect1d(cables.channel[now], cables.channel[last], return_indices=True)
        if not len(own):
            return np.zeros((2, 0))
        pair = [_levelled(data, direct, some[:CHANNELS], cycle) for some in (now[own], last[other])]
        energy = np.cumsum(pair[0] ** 2 + pair[1] ** 2, axis=1)
        late = ramp(energy / (energy[:, -1:] + 1e-30), 0.4, 0.6)
        found = np.array([_lags(pair[0] * part, pair[1] * part, cycle)[0] for part in (1 - late, late)])
        return found - np.median(found, axis=1, keepdims=True)

    compared = spread_over(np.flatnonzero(before >= 0).tolist(), PAIRS)
    early, late = np.hstack([np.zeros((2, 0)), *spread(behind_the_last, compared)])
    both, apart = spread_of(early + late) ** 2, spread_of(early - late) ** 2
    moved = gate("heave", "periods", np.sqrt(max(both - apart, 0) / 8) / cycle, NOTABLE)
    return moved and gate("heave", "share_of_early_and_late", (both - apart) / (both + apart), ALIKE)


def wave_times(data: Traces, direct: Array, cables: Cables, cycle: float, runner: Runner) -> Array:
    """How late each trace is: its channel's lags summed along the line, less their smooth part."""
    last = cables.at_next_shots()[:, 0]
    earlier = np.column_stack([last, np.where(last < 0, -1, last[last])])
    compute = partial(_against_earlier, data, direct, cables.traces, earlier, cycle)
    stage = GatherBlocks.of(cables.traces, data.shape).stage("waves", 4, compute, COPIES)
    lags, likeness = np.hsplit(runner.store(stage).read(np.arange(len(last))), 2)
    times, late = np.zeros(len(last)), np.zeros(len(last))
    for numbers in cables.lines():
        for traces in (cables.traces[number] for number in numbers):  # the likelier of two steps passes a bad trace by
            step = likeness[traces].argmax(1)
            times[traces] = np.where(earlier[traces, step] < 0, 0, times[earlier[traces, step]] + lags[traces, step])
        every = np.concatenate([cables.traces[number] for number in numbers])
        shot = np.repeat(np.arange(len(numbers)), [len(cables.traces[number]) for number in numbers])
        for own in groups(cables.channel[every]):
            late[every[own]] = roughness(shot[own].astype(float), times[every[own]], SHOTS, cycle / STEPS)
    return late.clip(-REACH * cycle, REACH * cycle)


def _against_earlier(
    data: Traces, direct: Array, cables: Sequence[Array], earlier: Array, cycle: float, numbers: Array
) -> list[Array]:
    """For each cable: the lags behind the same channels one and two shots before, and then the two correlations."""
    found = []
    for traces in (cables[number] for number in numbers):
        own, *others = (_levelled(data, direct, some, cycle) for some in (traces, *earlier[traces].clip(0).T))
        lags, likeness = np.stack([_lags(own, other, cycle) for other in others], -1)
        found.append(np.hstack([lags, np.where(earlier[traces] < 0, -1, likeness)]))
    return found


def _levelled(data: Traces, direct: Array, traces: Array, cycle: float) -> Array:
    """So that all reflections count, and not the seabed alone."""
    samples, time = data.read(traces), np.arange(data.shape[1], dtype=np.float32)
    samples = np.diff(samples, prepend=samples[:, :1]) * ramp(
        (time - direct[traces, None]) / cycle, DIRECT_WAVE - 1, DIRECT_WAVE
    )
    samples /= np.abs(samples).max(1, keepdims=True) + np.float32(1e-30)
    size = np.sqrt(smoothed(samples**2, round(WINDOW * cycle)).clip(0), dtype=np.float32)
    return samples / (size + QUIETEST * size.max(1, keepdims=True) + np.float32(1e-30))


def _lags(later: Array, sooner: Array, cycle: float) -> Array:
    """(2, traces): the lag at which each pair is most alike, and their correlation there."""
    size, lags = fast_size(later.shape[1] + REACH * cycle), cycle * np.arange(-REACH, REACH, 1 / STEPS)
    cross = np.fft.rfft(later, size) * np.fft.rfft(sooner, size).conj()
    correlation = (cross @ phasors(-lags, np.fft.rfftfreq(size).astype(np.float32)).T).real
    scale = size / 2 * np.sqrt(np.vecdot(later, later) * np.vecdot(sooner, sooner)) + 1e-30
    return np.array([lags[correlation.argmax(1)], correlation.max(1) / scale])
