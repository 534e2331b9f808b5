"""A gain that was applied to the data: a power of time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.kernels.trend import robust_slope
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces
from demultiple_cli.views import Gained

WINDOW = 1.4  # each window in which the amplitude is measured ends this many times later than it starts: 7 a decade
NEAR_TRACES = 4  # of each gather: farther out, angle changes the decay
WITH_SIGNAL = 0.7  # of the windows must hold some, for a slope to be trusted
LEVEL_ABOVE = 0.25  # of the first reflection's time


def time_gain(survey: Survey, power: float, first: float) -> Array:
    """(t / first) ** power at each sample, held level above a quarter of `first`, the first reflection's time.

    Nothing that predicts lies so early, and dividing by the gain must not blow up the noise there.
    """
    return (np.maximum(survey.times / first, LEVEL_ABOVE) ** power).astype(np.float32)


@dataclass(frozen=True)
class TimeGain:
    gain: Array  # (samples,)

    def removed(self, data: Traces, runner: Runner) -> Traces:
        return Gained(data, 1 / self.gain)

    def restored(self, model: Traces, runner: Runner) -> Traces:
        return Gained(model, self.gain)


def amplitude_growth(data: Traces, survey: Survey, gathers: Sequence[Array], first: float) -> float | None:
    """The power of time by which the signal on near traces grows below `first` seconds; None in too short a record.

    Spreading and losses make it negative. The signal's energy is the product of neighbouring traces, in which a
    floor of noise cancels.
    """
    start = max(first / survey.interval, 4)
    count = int(np.log(survey.length / start) / np.log(WINDOW))
    pairs = [gather for gather in gathers if len(gather) > 1]
    if count < 2 or not pairs:
        return None
    edges = np.geomspace(start, survey.length, count + 1).astype(int)
    samples = [data.read(gather[:NEAR_TRACES]).astype(float) for gather in pairs]
    shared = np.concatenate([np.add.reduceat(own[1:] * own[:-1], edges[:-1], axis=1) for own in samples])
    energy = np.median(shared, axis=0) / np.maximum(np.diff(edges), 1)
    held = energy > 0
    if held.sum() < max(WITH_SIGNAL * count, 2):
        return None
    return robust_slope(np.log(edges[:-1][held]), 0.5 * np.log(energy[held]))
