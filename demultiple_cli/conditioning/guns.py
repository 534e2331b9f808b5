"""What uneven shots still differ by, told by the direct wave.

`balance` compares the reflections of neighbouring shots, so it must leave whatever changes slowly to the earth. By
chance, about a third of the guns' own spread does so. The direct wave has not been through the earth.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.direct_wave import CLEAR, DirectPulse, flattened
from demultiple_cli.gathers.apply import each_gather
from demultiple_cli.kernels.signals import time_derivative
from demultiple_cli.kernels.trend import spread_of
from demultiple_cli.messages import gate
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array, Traces
from demultiple_cli.views import Delayed, Scaled

CHANNELS = 6  # nearest the gun: the direct wave falls off faster than any noise
LEFT_OUT = 0.05  # of the shots, at most, for having fewer channels clear of the water bottom than the others
BY_CHANCE = 0.6  # of the spread already taken out. More is the cable's or the navigation's doing, not the guns'
DRIFT = 2.0  # the spread of a term over that which its steps imply: by chance, it is seldom more even on ten shots
WILD = 3.0  # times that spread: the direct wave itself is damaged


@dataclass(frozen=True)
class GunResiduals:
    cables: Sequence[Array]
    strengths: Array  # their logarithms, for each trace
    times: Array  # samples

    def removed(self, data: Traces, runner: Runner) -> Traces:
        evened = Delayed(Scaled(data, np.exp(-self.strengths)), -self.times)
        return runner.store(each_gather("guns", self.cables, data.shape, evened.read))

    def restored(self, model: Traces, runner: Runner) -> Traces:
        return Delayed(Scaled(model, np.exp(self.strengths)), self.times)


def gun_residuals(
    data: Traces, survey: Survey, lines: Sequence[Sequence[Array]], pulse: DirectPulse, bottom: Array, period: float
) -> tuple[Array, Array]:
    """For each trace, the logarithm of its shot's strength and its lateness in samples; zero where unknown.

    Each of `lines` holds the traces of one gun and cable at each of its shots, nearest first. `bottom` is the time
    of the water bottom's ray on each trace, and `period` the dominant one, in seconds.
    """
    time, cycle = survey.offset / pulse.velocity, period / survey.interval
    usable = (bottom > time + CLEAR * period) & (time > period / 2)
    shots, measures = [np.zeros(0, int)], [np.zeros((0, 2))]
    for cables in lines:
        near = [own[usable[own]][:CHANNELS] for own in cables]
        count = int(np.quantile([len(own) for own in near if len(own)] or [0], LEFT_OUT, method="lower"))
        if count and len(cables) > 1:
            traces = np.array([own[:count] for own in near if len(own) >= count])
            start = (time[traces] + pulse.delay) / survey.interval - cycle
            pulses = [flattened(data.read(own), at, round(2 * cycle)) for own, at in zip(traces, start, strict=True)]
            shots.append(survey.shot[traces[:, 0]])
            measures.append(_against_the_mean(np.array(pulses, float)))
    shot, measure, of_shot = np.concatenate(shots), np.concatenate(measures), np.zeros((survey.shot.max() + 1, 2))
    for rows in groups(shot):
        of_shot[shot[rows[0]]] = np.median(measure[rows], axis=0)
    return of_shot[survey.shot, 0], of_shot[survey.shot, 1]


def if_by_chance(residual: Array, spread: float) -> Array:
    """The residuals if they are no larger than guns of that spread would leave; else zeros. Wild ones are dropped."""
    if not residual.any() or spread_of(residual[residual != 0]) >= BY_CHANCE * spread:
        return np.zeros(len(residual), np.float32)
    return np.where(np.abs(residual) < WILD * spread, residual, 0).astype(np.float32)


def is_scatter(total: Array, lines: Sequence[Sequence[Array]]) -> bool:
    """Whether the shots' whole terms, by the direct wave, are independent from shot to shot, as those of guns are.

    Then none of it is a drift of the cable or the navigation. `total` has a value for each trace.
    """
    each = [total[[traces[0] for traces in cables]] for cables in lines if len(cables) > 1]
    if not each or not (steps := np.concatenate(list(map(np.diff, each)))).any():
        return False
    drift = np.concatenate(each).std() / np.sqrt(np.mean(steps**2) / 2)
    return not gate("gun_residuals", "drift_over_scatter", drift, DRIFT)


def _against_the_mean(pulses: Array) -> Array:
    """(shots, channels, samples) -> (shots, 2): log a and d, by least squares on pulse = a (w - d w'), where w is the
    mean over the shots. Both are small, and d is in samples.
    """
    mean = pulses.mean(0)
    slope = time_derivative(mean)
    taper = np.hanning(mean.shape[1] + 2)[1:-1]
    design = np.stack([mean * taper, -slope * taper]).reshape(2, -1).T
    strength, moved = np.linalg.lstsq(design, (pulses * taper).reshape(len(pulses), -1).T)[0]
    strength = np.maximum(strength, 1e-3)
    return np.column_stack([np.log(strength), moved / strength])
