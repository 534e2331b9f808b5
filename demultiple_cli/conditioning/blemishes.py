"""The blemishes of single traces, shots and channels: taken out of a copy, and put back on a model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.noise import NoiseFilter
from demultiple_cli.conditioning.repeats import Repeats
from demultiple_cli.gathers.apply import each_gather
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array, Traces
from demultiple_cli.views import Delayed, Scaled, delayed_traces


@dataclass(frozen=True)
class Cables:
    """Who is whose neighbour."""

    traces: Sequence[Array]  # of each cable of each shot, in order along it
    line: Array  # for each of those, the same number for one gun and cable along a sail line
    channel: Array  # for each trace, the same number for one sensor
    towed: bool = False  # a channel keeps its offset

    def lines(self) -> list[Array]:
        """The cables of each line, in order along it."""
        return groups(self.line)

    def before(self) -> Array:
        """For each cable, the same one at the shot before; or -1."""
        before = np.full(len(self.traces), -1)
        for numbers in self.lines():
            before[numbers[1:]] = numbers[:-1]
        return before

    def at_next_shots(self) -> Array:
        """(traces, 2): each trace's own channel at the shot before and at the shot after; or -1."""
        found = np.full((len(self.channel), 2), -1, np.int32)
        for traces, before in zip(self.traces, self.before(), strict=True):
            if before >= 0:
                last = self.traces[before]
                _, own, other = np.intersect1d(self.channel[traces], self.channel[last], return_indices=True)
                found[traces[own], 0], found[last[other], 1] = last[other], traces[own]
        return found


@dataclass(frozen=True)
class Blemishes:
    """recorded(t) = scale * conditioned(t - firing time) + noise, for each trace."""

    cables: Cables
    offset: Array
    noise: NoiseFilter
    scale: Array  # negative where reversed
    firing_time: Array  # samples
    burst: Array  # True where a trace holds a spike or a burst
    noisy: Array  # True where a trace is unlike its neighbours throughout

    def removed(self, data: Traces, runner: Runner) -> Traces:
        """The conditioned copy. It is stored if it is dear to make, since it is read many times."""
        if not (self.noise.swell or self.burst.any() or self.noisy.any() or self.firing_time.any()):
            return Scaled(data, 1 / self.scale) if (self.scale != 1).any() else data
        if not self.noise.swell:
            return self._stored("conditioning", partial(self._without_bursts, data), data, runner)
        evened = Delayed(Scaled(data, 1 / self.scale), -self.firing_time)
        repeats = Repeats.of(evened, self.cables.traces, self.cables.channel, self.cables.lines(), self.noise.period)
        work = partial(self._without_swell, data, repeats)
        once = self._stored("conditioning", partial(work, None), data, runner)
        # Swell seldom strikes one channel at one time in shot after shot, and events dip less from shot to shot.
        guide = partial(_mean_of, once, self.cables.at_next_shots())
        return self._stored("conditioning again", partial(work, guide), data, runner)

    def restored(self, model: Traces, runner: Runner) -> Traces:
        model = Scaled(model, self.scale) if (self.scale != 1).any() else model
        return Delayed(model, self.firing_time) if self.firing_time.any() else model

    def _stored(self, name: str, work: Callable[[Array], Array], data: Traces, runner: Runner) -> Traces:
        return runner.store(each_gather(name, self.cables.traces, data.shape, work))

    def _without_bursts(self, data: Traces, traces: Array) -> Array:
        gather = data.read(traces)
        gather /= self.scale[traces, None]
        if (burst := self.burst[traces]).any():
            self.noise.mend(mended := gather.copy(), self.offset[traces])
            gather[burst] = mended[burst]
        _replace_by_neighbours(gather, self.noisy[traces])
        return delayed_traces(gather, -self.firing_time[traces])

    def _without_swell(
        self, data: Traces, repeats: Repeats, guide: Callable[[Array], Array] | None, traces: Array
    ) -> Array:
        """The first pass has no `guide`. Its result guides the second, so it leaves out the part that repeats."""
        gather, late = data.read(traces), self.firing_time[traces]
        gather /= self.scale[traces, None]
        if (repeated := repeats.on(traces)) is not None:
            gather[: len(repeated)] -= delayed_traces(repeated, late[: len(repeated)])
        expected = delayed_traces(guide(traces), late) if guide else None
        self.noise.mend(gather, self.offset[traces], expected, direct_wave=repeated is None)
        _replace_by_neighbours(gather, self.noisy[traces])
        gather = delayed_traces(gather, -late)
        if guide and repeated is not None:
            gather[: len(repeated)] += repeated
        return gather


def _mean_of(data: Traces, others: Array, traces: Array) -> Array:
    """The mean of each trace's two `others`; zero where one is missing, since half a mean would be late or early."""
    mean = np.zeros((len(traces), data.shape[1]), np.float32)
    if (both := (others[traces] >= 0).all(1)).any():
        before, after = others[traces[both]].T
        mean[both] = (data.read(before) + data.read(after)) / 2
    return mean


def _replace_by_neighbours(gather: Array, bad: Array) -> None:
    good = np.flatnonzero(~bad)
    for trace in np.flatnonzero(bad) if len(good) else ():
        after = np.searchsorted(good, trace)
        gather[trace] = gather[good[max(after - 1, 0) : after + 1]].mean(0)
