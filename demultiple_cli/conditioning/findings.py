"""The blemishes of traces, shots and channels as entries of the estimates: found where they lack, and put in words."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.balance import WAYWARD, Terms, across_cables, channel_levels, polarities, shot_terms
from demultiple_cli.conditioning.blemishes import Blemishes, Cables
from demultiple_cli.conditioning.inspection import BURST, POLARITY, SILENT, Inspection, time_window
from demultiple_cli.conditioning.noise import NoiseFilter
from demultiple_cli.conditioning.processed import SPOILERS
from demultiple_cli.estimates.entries import Section
from demultiple_cli.estimates.trace_names import TraceNames
from demultiple_cli.messages import log
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

LARGEST = 14.0  # logarithm of a scale: a million, so that products of two fit single precision
GUIDED_WAVES = 1350.0  # m/s: a little slower than water
NAMED = 5  # traces that a message names
# Times the spread of the others, from which a shot is named. Chance gives 4 once in 16,000 shots; times have the
# longer tails, since faults move them too.
MISFIRED_STRENGTH, MISFIRED_TIME = 4, 6
OF_TRACES = (
    "bursts",
    "silent",
    "noisy",
    "reversed",
    "weak",
    "strong",
    "misfires",
)  # the kinds of finding that name traces
ENTRIES = {  # of each part of the conditioning that can be skipped
    "bursts": ("bursts",),
    "swell": ("swell",),
    "channels": ("silent", "noisy", "reversed", "rescaled", "channel_strengths"),
    "shots": ("misfires", "shot_strengths", "firing_times", "gun_residuals"),
}


@dataclass
class Inspector:
    """Settles the entries. The traces are inspected only if one is missing."""

    data: Traces
    survey: Survey
    cables: Cables
    found: Section
    names: TraceNames
    runner: Runner
    findings: dict[str, str] = field(default_factory=dict)  # in words, by kind

    def blemishes(self, period: float, skipped: Collection[str]) -> Blemishes:
        """`period` is in samples. `skipped` may hold the keys of `ENTRIES`."""
        self._suit_the_noise(period, skipped)
        self._say("swell", "swell noise" * self._noise.swell)
        burst = noisy = np.zeros(len(self.survey), bool)
        scale, firing_time = np.ones(len(self.survey), np.float32), np.zeros(len(self.survey), np.float32)
        if "bursts" not in skipped:
            burst = self._listed("bursts", lambda: self._facts[:, BURST] > 0)
            self._name("bursts", "spikes or bursts in", burst)
        if "channels" not in skipped:
            noisy = self._listed("noisy", self._unlike)
            self._name("noisy", "little but noise in", noisy, self.cables.channel)
            scale *= self._channel_scales(noisy)
        if "shots" not in skipped:
            strength, firing_time[:] = self._shot_scales_and_times()
            scale *= strength
        return Blemishes(self.cables, self.survey.offset, self._noise, scale, firing_time, burst, noisy)

    def silent(self, period: float, skipped: Collection[str]) -> Array:
        """True for the traces of dead channels that no header marks, and that hold only the recorder's own noise."""
        if "channels" in skipped:
            return np.zeros(len(self.survey), bool)
        self._suit_the_noise(period, skipped)
        silent = self._listed("silent", lambda: self._facts[:, SILENT] > 0)
        self._name("silent", "no signal in", silent, self.cables.channel)
        return silent

    def _suit_the_noise(self, period: float, skipped: Collection[str]) -> None:
        self.found.discard(*(name for part in skipped for name in ENTRIES.get(part, ())))
        noise = NoiseFilter(period, bursts="bursts" not in skipped, swell="swell" not in skipped)
        self._noise = noise.suited_to(self.data, self.survey.offset, self.cables.traces, self.found)

    def _unlike(self) -> Array:
        """What is left of waves makes a trace unlike its neighbours now and then, but not a channel on most shots."""
        unlike, channel = self.survey.live & (self._facts[:, POLARITY] == 0), self.cables.channel
        if not self.found.get("heave"):
            return unlike
        return unlike & (2 * np.bincount(channel, unlike) > np.bincount(channel, self.survey.live))[channel]

    def _channel_scales(self, noisy: Array) -> Array:
        channel, names = self.cables.channel, self.names

        def wayward() -> Array:
            return np.abs(self._levels.values) > (WAYWARD if self._levels.spread else 0)

        def rescaled() -> list[list[float]]:
            return names.rows(np.flatnonzero(wayward()), _factors(self._levels.values[wayward()]))

        reversed_ = self._listed("reversed", lambda: polarities(self._facts, channel, self.survey.live) < 0)
        own = names.column(self.found.settle("rescaled", rescaled), 0, 1)
        usual = self._terms("channel_strengths", lambda: (self._levels, wayward()))
        self._name("reversed", "reversed polarity in", reversed_, channel)
        self._name("weak", "weak signal in", (own > 0) & (own < np.exp(-WAYWARD)) & ~noisy, channel)
        self._name("strong", "too strong a signal in", own > np.exp(WAYWARD), channel)
        self._say("channels", f"channels differ by {usual.spread:.0%}" * bool(usual.spread))
        return np.where(own != 0, own, _factors(usual.values)) * np.where(reversed_, -1, 1)

    def _shot_scales_and_times(self) -> tuple[Array, Array]:
        shot, interval = self.survey.shot, self.survey.interval

        def misfired() -> Array:
            strength, timing = self._shot_terms
            wrong = np.abs(strength.values) > max(WAYWARD, MISFIRED_STRENGTH * strength.spread)
            return (wrong | (np.abs(timing.values) > MISFIRED_TIME * timing.spread)) & self.survey.live

        def misfires() -> list[list[float]]:
            first, (strength, timing) = _firsts(misfired(), shot), self._shot_terms
            return self.names.rows(first, _factors(strength.values[first]), interval * timing.values[first])

        rows, own = self.found.settle("misfires", misfires), np.zeros((2, shot.max() + 1))
        listed = [self.names.column(rows, place, 2) for place in (0, 1)]
        own[:, shot[listed[0] != 0]] = [column[listed[0] != 0] for column in listed]
        strength = self._terms("shot_strengths", lambda: (self._shot_terms[0], misfired()))
        timing = self._terms("firing_times", lambda: (self._shot_terms[1], misfired()))
        named = (own[0] != 0)[shot]
        self._say("shots", f"shots differ by {strength.spread:.0%} in strength" * bool(strength.spread))
        self._say("firing", f"firing times differ by {1000 * timing.spread * interval:.2g} ms" * bool(timing.spread))
        self._name("misfires", "a misfired shot at", named & self.survey.live, shot, "shot")
        return np.where(named, own[0, shot], _factors(strength.values)), np.where(
            named, own[1, shot] / interval, timing.values
        )

    def _listed(self, name: str, find: Callable[[], Array]) -> Array:
        """True for the traces of an entry; `find()` gives the same."""
        return self.names.column(self.found.settle(name, lambda: self.names.rows(np.flatnonzero(find()))))

    def _terms(self, name: str, find: Callable[[], tuple[Terms, Array]]) -> Terms:
        """`find()` gives the terms, and True for the traces whose term is in a list instead."""

        def fit() -> dict[str, Any] | bool:
            terms, listed = find()
            each = self.names.of_the_input((terms.values * ~listed).astype(np.float32))
            return bool(terms.spread) and {"spread": terms.spread, "each": each}

        entry = self.found.settle(name, fit)
        return Terms(self.names.of_the_part(entry["each"]), entry["spread"]) if entry else Terms(np.zeros(1), 0.0)

    @cached_property
    def _facts(self) -> Array:
        cables, window = self.cables, time_window(self.data, self.survey.offset, self.cables.traces, self._noise.period)
        offset, slowness = self.survey.offset, 1 / (GUIDED_WAVES * self.survey.interval)
        inspection = Inspection(self.data, offset, cables.traces, cables.before(), self._noise, window, slowness)
        return self.runner.store(inspection.stage()).read(np.arange(len(self.survey)))

    @cached_property
    def _levels(self) -> Terms:
        levels = channel_levels(self._facts, self.cables.channel, self.survey.live)
        if not (levels.spread and self.cables.towed):
            return levels
        return Terms(levels.values + across_cables(self._facts, self.cables, self.survey, levels.spread), levels.spread)

    @cached_property
    def _shot_terms(self) -> tuple[Terms, Terms]:
        firsts = [np.array([self.cables.traces[number][0] for number in numbers]) for numbers in self.cables.lines()]
        return shot_terms(self._facts, firsts, self.survey.source[:, 0], self.survey.shot, self._noise.period)

    def _say(self, kind: str, text: str) -> None:
        if text:
            self.findings[kind] = text

    def _name(self, kind: str, what: str, found: Array, group: Array | None = None, of: str = "channel") -> None:
        """Such as 'spikes in traces 7, 19'. Of the traces of one channel or shot, only the first is named."""
        count, firsts = int(found.sum()), self.names.in_the_input(_firsts(found, group))
        numbers = ", ".join(str(trace + 1) for trace in firsts[:NAMED]) + " ..." * (len(firsts) > NAMED)
        plural = "s" * (len(firsts) > 1)
        if len(firsts) < count:
            self._say(kind, f"{what} {count} traces, of the {of}{plural} of trace{plural} {numbers}")
        elif count:
            self._say(kind, f"{what} {f'{count} ' * (count > NAMED)}trace{plural} {numbers}")


def report_findings(name: str, findings: Mapping[str, str]) -> None:
    """Bad traces are worth a look, so they are named in a warning; what concerns the whole survey is just said."""
    if named := [text for kind, text in findings.items() if kind in OF_TRACES]:
        log.warning("%s has %s; mended for the prediction only", name, "; ".join(named))
    if general := [text for kind, text in findings.items() if kind not in (*OF_TRACES, *SPOILERS)]:
        log.info("allowing for: %s", "; ".join(general))


def _factors(logarithms: Array) -> Array:
    return np.exp(logarithms.clip(-LARGEST, LARGEST))


def _firsts(found: Array, group: Array | None) -> Array:
    """The first of the `found` traces in each group."""
    traces = np.flatnonzero(found)
    return traces if group is None else np.sort(traces[np.unique(group[traces], return_index=True)[1]])
