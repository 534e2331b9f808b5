"""Shots beyond the end of a line, or in a gap: the last one, with each event carried on along its dip.

A multiple bounces between its source and its receiver, or near them. So for a cable's length from the start of a
line, it needs shots that were never fired. A plain copy of the first shot would predict it at the wrong time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from demultiple_cli.kernels.warp import better_delay, carried
from demultiple_cli.messages import gate
from demultiple_cli.stage import Stage
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array, Joined, Rows, Traces
from demultiple_cli.wavefield.base import Wavefield

BASELINES = (1, 1, 2, 4, 8, 16)  # shots over which dips are measured in turn: the first is unaliased, the last precise
TRIAL_BASELINE = 8  # shots across which the dips are tried
BRIDGED = 3.5  # shot spacings: across fewer, interpolation does as well as following the dips; set by trial
FEWEST_FOR_DIPS = 3  # shots in a row: two give the dips, and a third tries them
SCATTER_SHOTS = 5  # shots that one measurement of the scatter reads
SAME_OFFSET = 0.2  # channel spacings
COPY_SERVES = 0.003  # of a shot's energy: if the dips would mend less of a copy halfway out, the copy is good enough
CLEARLY = 0.5  # of what a copy errs by beyond the noise, which the dips must mend
UNTAPERED = 0.75  # of the aperture: beyond it, its taper leaves less than half
TRIED = 48  # channels on which that is judged


@dataclass(frozen=True)
class LineEnd:
    """The made-up shots beyond one end, on one side of the source."""

    layout: Layout
    inward: Array  # the spreads from the end on, as far as the next gap
    reach: float  # m from the end within which shots are made
    period: float  # dominant, in samples

    @property
    def last(self) -> Array:
        """The traces of the last recorded spread, nearest first."""
        return self.layout.spreads.traces[self.inward[0]]

    @cached_property
    def moves(self) -> Array:
        """Metres along x from that spread to each made-up one."""
        step = -np.median(np.diff(self._x[: BASELINES[-1]]))
        return step * np.arange(1, self.reach / abs(step) + 1e-3)

    def __len__(self) -> int:
        return len(self.moves) * len(self.last)

    def needs_dips(self, data: Traces) -> bool:
        """Whether the dips a little way in predict the last shot clearly better than a copy does."""
        far, near, x = min(TRIAL_BASELINE, (len(self.inward) - 1) // 2), slice(TRIED), self._x
        wanted, given = self._shot(data, 0, near), self._shot(data, far, near)

        def error(guess: Array) -> float:
            return float(np.sum((wanted - guess) ** 2) / (np.sum(wanted**2) + 1e-30))

        by_copy, farther = error(given), max(self.reach / 2 / abs(x[0] - x[far]), 1) ** 2
        if not gate("run_out", "error_of_a_copy", by_copy * farther, COPY_SERVES):
            return False
        mended = min(by_copy, 1) - error(carried(given, self.dips(data, far, near, far) * (x[0] - x[far])))
        # Of noise, a second difference along the line has three times the energy that a difference has.
        noise = min(error(2 * self._shot(data, 1, near) - self._shot(data, 2, near)) / 3, by_copy / 2)
        needed = max(CLEARLY * (min(by_copy, 1) - noise), COPY_SERVES / farther)
        return gate("run_out", "error_mended_by_the_dips", mended, needed)

    def scatter(self, data: Traces) -> float:
        """The lesser error of the dips at two places: a rough earth raises both, and one poor shot only one."""
        places = [self.inward, self.inward[SCATTER_SHOTS:]] if len(self.inward) >= 2 * SCATTER_SHOTS else [self.inward]
        return min(replace(self, inward=some)._error_of_the_dips(data) for some in places)

    def _error_of_the_dips(self, data: Traces) -> float:
        """The share of the last shot's energy that the dips two shots in do not predict, as they do not scatter."""
        far, near, x = min(2, (len(self.inward) - 1) // 2), slice(TRIED), self._x
        wanted, gain = self._shot(data, 0, near), np.arange(data.shape[1])
        guess = carried(self._shot(data, far, near), self.dips(data, far, near, far) * (x[0] - x[far]))
        return float(np.sum(((wanted - guess) * gain) ** 2) / (np.sum((wanted * gain) ** 2) + 1e-30))

    def dips(self, data: Traces, number: int = 0, channels: slice = slice(None), longest: int = BASELINES[-1]) -> Array:
        """(traces, samples) of the shot so many from the end: samples of delay per metre along x."""
        here, x = self._shot(data, number, channels), self._x
        dips, longest = np.zeros_like(here), min(longest, len(x) - 1 - number, max(len(self.moves), 2))
        for step in np.minimum(BASELINES[: 2 + int(np.ceil(np.log2(longest)))], longest):
            if distance := float(x[number + step] - x[number]):
                later = self._shot(data, number + step, channels)
                dips = better_delay(here, later, dips * distance, self.period) / distance
        return dips

    @property
    def _x(self) -> Array:
        return self.layout.spreads.source[self.inward, 0]

    def _shot(self, data: Traces, number: int, channels: slice) -> Array:
        """The shot so many from the end, at the offsets of the last one; silent where it has none."""
        spreads, last = self.layout.spreads, self.last
        own = spreads.traces[self.inward[number]]
        apart = np.abs(spreads.offset[last[channels], None] - spreads.offset[own])
        held = apart.min(1, keepdims=True) < SAME_OFFSET * self.layout.channel_spacing
        return data.read(own[apart.argmin(1)]) * held / (np.abs(data.read(last[:1])).max() or np.float32(1))


@dataclass(frozen=True)
class RunOut:
    """The made-up shots of one wavefield. Its dips are its own: those of primaries are not those of the multiples."""

    end: LineEnd
    traces: Traces

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.end), self.traces.shape[1]

    @cached_property
    def _last(self) -> tuple[Array, Array]:
        return self.traces.read(self.end.last), self.end.dips(self.traces)

    def read(self, indices: Array) -> Array:
        (shot, channel), (samples, dips) = np.divmod(indices, len(self.end.last)), self._last
        return carried(samples[channel], dips[channel] * self.end.moves[shot, None].astype(np.float32))


@dataclass(frozen=True)
class LongerLine(Wavefield):
    """A line with the shots of its run-outs, whose traces come after the recorded ones."""

    runs: Sequence[LineEnd]

    @classmethod
    def of(cls, layout: Layout, runs: Sequence[LineEnd]) -> "LongerLine":
        return cls(_lengthened(layout, runs), runs)

    def wanted(self, product: Stage, last: bool = False) -> Stage:
        count = product.shape[0] - sum(map(len, self.runs))
        blocks = [own for block in product.blocks if len(own := block[block < count])]
        return replace(product, shape=(count, product.shape[1]), blocks=blocks)

    def recorded(self, traces: Traces) -> Traces:
        return Rows(traces, np.arange(traces.shape[0] - sum(map(len, self.runs))))

    def completed(self, product: Traces) -> Traces:
        return Joined([product, *(RunOut(end, product) for end in self.runs)])


def line_ends(layout: Layout, aperture: float, period: float) -> dict[str, list[LineEnd]]:
    """The ends of the whole line under "-x" and "+x", and the edges of its gaps under "gaps".

    Where the cable points beyond an end, shots are needed for its length; elsewhere for most of the `aperture`.
    Two edges share a gap. `period` is in samples.
    """
    spreads = layout.spreads
    ends: dict[str, list[LineEnd]] = {}
    for numbers in groups(spreads.side):
        spacing = spreads.shot_spacing(numbers)
        for way in (-1, 1):
            inward = numbers[::-way]
            steps = np.abs(np.diff(spreads.source[inward, 0]))
            gaps = np.flatnonzero(steps > BRIDGED * spacing)
            for piece, room in zip(np.split(inward, gaps + 1), [np.inf, *steps[gaps]], strict=True):
                needed = spreads.farthest[piece[0]] if way == spreads.side[piece[0]] else UNTAPERED * aperture
                end = LineEnd(layout, piece, min(needed + spacing, room / 2 + way * spacing / 4), period)
                if len(piece) >= FEWEST_FOR_DIPS and np.median(np.diff(spreads.source[piece[: BASELINES[-1]], 0])):
                    ends.setdefault("gaps" if room < np.inf else "+x" if way > 0 else "-x", []).append(end)
    return ends


def _lengthened(layout: Layout, runs: Sequence[LineEnd]) -> Layout:
    count, copied = len(layout.survey), [np.tile(run.last, len(run.moves)) for run in runs]
    survey = layout.survey.take(np.concatenate([np.arange(count), *copied]))
    moves = np.concatenate([np.zeros(count), *(np.repeat(run.moves, len(run.last)) for run in runs)])[:, None] * [1, 0]
    source, shot = survey.source + moves, survey.shot.copy()
    shot[count:] = shot.max() + 1 + np.unique(source[count:, 0], return_inverse=True)[1]
    survey = replace(survey, source=source, receiver=survey.receiver + moves, shot=shot)
    return replace(layout, survey=survey, sail_line=np.zeros(len(survey), np.int32))
