"""The blemishes of single traces, shots and channels: found, taken out of a copy, and put back on a model."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.balance import WAYWARD, channel_levels, polarities, shot_terms
from demultiple_cli.conditioning.inspection import BURST, POLARITY, Inspection
from demultiple_cli.conditioning.noise import NoiseFilter
from demultiple_cli.gathers.apply import each_gather
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array, Traces
from demultiple_cli.views import Delayed, Scaled, delayed_traces

LARGEST = 14.0  # logarithm of a scale: a million, so that products of two fit single precision
NAMED = 5  # traces that a message names
# Times the spread of the others, from which a shot is named. Chance gives 4 once in 16,000 shots; times have the
# longer tails, since faults move them too.
MISFIRED_STRENGTH, MISFIRED_TIME = 4, 6


@dataclass(frozen=True)
class Cables:
    """Who is whose neighbour."""

    traces: Sequence[Array]  # of each cable of each shot, in order along it
    line: Array  # for each of those, the same number for one gun and cable along a sail line
    channel: Array  # for each trace, the same number for one sensor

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
    noise: NoiseFilter
    scale: Array  # negative where reversed
    firing_time: Array  # samples
    burst: Array  # True where a trace held a spike or a burst
    noisy: Array  # True where a trace is unlike its neighbours throughout
    findings: dict[str, str]  # in words, by kind
    gun_spreads: tuple[float, float] = (0.0, 0.0)  # of the shots' log strengths and firing times, if they are uneven

    @classmethod
    def of(
        cls, data: Traces, survey: Survey, cables: Cables, period: float, skipped: Collection[str], runner: Runner
    ) -> "Blemishes":
        """`period` is in samples. `skipped` may hold bursts, swell, channels and shots."""
        noise = NoiseFilter(period, bursts="bursts" not in skipped, swell="swell" not in skipped)
        noise = noise.suited_to(data, survey.offset, cables.traces)
        found = cls(
            cables=cables,
            noise=noise,
            scale=np.ones(len(survey), np.float32),
            firing_time=np.zeros(len(survey), np.float32),
            burst=np.zeros(len(survey), bool),
            noisy=np.zeros(len(survey), bool),
            findings={"swell": "swell noise"} if noise.swell else {},
        )
        if {"bursts", "channels", "shots"} <= set(skipped):
            return found
        inspection = Inspection(data, survey.offset, cables.traces, cables.before(), noise)
        facts = runner.store(inspection.stage()).read(np.arange(len(survey)))
        burst = facts[:, BURST] > 0
        found = replace(found, burst=burst)._noting(bursts=_naming("spikes or bursts in", burst))
        if "channels" not in skipped:
            found = found._with_channels(facts, survey)
        if "shots" not in skipped:
            found = found._with_shots(facts, survey)
        return found

    def _with_channels(self, facts: Array, survey: Survey) -> "Blemishes":
        channel = self.cables.channel
        levels = channel_levels(facts, channel, survey.live)
        signs = polarities(facts, channel, survey.live)
        noisy = survey.live & (facts[:, POLARITY] == 0)
        scale = self.scale * (np.exp(levels.values.clip(-LARGEST, LARGEST)) * signs)
        return replace(self, scale=scale.astype(np.float32), noisy=noisy)._noting(
            noisy=_naming("little but noise in", noisy, channel),
            reversed=_naming("reversed polarity in", signs < 0, channel),
            weak=_naming("weak signal in", (levels.values < -WAYWARD) & ~noisy, channel),
            strong=_naming("too strong a signal in", levels.values > WAYWARD, channel),
            channels=f"channels differ by {levels.spread:.0%}" if levels.spread else "",
        )

    def _with_shots(self, facts: Array, survey: Survey) -> "Blemishes":
        firsts = [np.array([self.cables.traces[number][0] for number in numbers]) for numbers in self.cables.lines()]
        strength, timing = shot_terms(facts, firsts, survey.source[:, 0], survey.shot, self.noise.period)
        scale = self.scale * np.exp(strength.values.clip(-LARGEST, LARGEST))
        misfired = np.abs(strength.values) > max(WAYWARD, MISFIRED_STRENGTH * strength.spread)
        misfired |= np.abs(timing.values) > MISFIRED_TIME * timing.spread
        milliseconds = 1000 * timing.spread * survey.interval
        firing_time, spreads = self.firing_time + timing.values, (strength.spread, timing.spread)
        return replace(self, scale=scale, firing_time=firing_time, gun_spreads=spreads)._noting(
            shots=f"shots differ by {strength.spread:.0%} in strength" if strength.spread else "",
            firing=f"firing times differ by {milliseconds:.2g} ms" if timing.spread else "",
            misfires=_naming("a misfired shot at", misfired & survey.live, survey.shot, "shot"),
        )

    def _noting(self, **findings: str) -> "Blemishes":
        """With these findings too, except the empty ones."""
        return replace(self, findings=self.findings | {kind: text for kind, text in findings.items() if text})

    def removed_from(self, data: Traces, offset: Array, runner: Runner) -> Traces:
        """The conditioned copy. It is stored if it is dear to make, since it is read many times."""
        if not (self.noise.swell or self.burst.any() or self.noisy.any() or self.firing_time.any()):
            return Scaled(data, 1 / self.scale) if (self.scale != 1).any() else data
        work = partial(self._conditioned, data, offset)
        once = runner.store(each_gather("conditioning", self.cables.traces, data.shape, partial(work, None)))
        if not self.noise.swell or (beside := self.cables.at_next_shots()).max() < 0:
            return once
        # Swell seldom strikes one channel at one time in shot after shot, and events dip less from shot to shot.
        guided = partial(work, partial(_mean_of, once, beside))
        return runner.store(each_gather("conditioning again", self.cables.traces, data.shape, guided))

    def put_on(self, model: Traces) -> Traces:
        model = Scaled(model, self.scale) if (self.scale != 1).any() else model
        return Delayed(model, self.firing_time) if self.firing_time.any() else model

    def _conditioned(self, data: Traces, offset: Array, guide: Callable[[Array], Array] | None, traces: Array) -> Array:
        gather = data.read(traces)
        gather /= self.scale[traces, None]
        if self.noise.swell or self.burst[traces].any():
            expected = delayed_traces(guide(traces), self.firing_time[traces]) if guide else None
            self.noise.mend(gather, offset[traces], expected)
        _replace_by_neighbours(gather, self.noisy[traces])
        return delayed_traces(gather, -self.firing_time[traces])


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


def _naming(what: str, found: Array, group: Array | None = None, kind: str = "channel") -> str:
    """Such as 'spikes in traces 7, 19'. Of a channel or shot whose traces are all alike, only the first is named."""
    traces = np.flatnonzero(found)
    if not len(traces):
        return ""
    firsts = traces if group is None else np.sort(traces[np.unique(group[traces], return_index=True)[1]])
    numbers = ", ".join(str(trace + 1) for trace in firsts[:NAMED]) + " ..." * (len(firsts) > NAMED)
    plural = "s" * (len(firsts) > 1)
    if len(firsts) == len(traces):
        return f"{what} {f'{len(traces)} ' * (len(traces) > NAMED)}trace{plural} {numbers}"
    return f"{what} {len(traces)} traces, of the {kind}{plural} of trace{plural} {numbers}"
