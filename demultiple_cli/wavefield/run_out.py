"""Shots beyond the end of a line, or in a gap: the last one, with each event carried on along its dip.

A multiple bounces between its source and its receiver. So for a cable's length from the start of a line, it needs
shots that were never fired. A plain copy of the first shot would predict it at the wrong time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.kernels.warp import better_delay, carried
from demultiple_cli.messages import gate
from demultiple_cli.stage import Stage
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array, Traces
from demultiple_cli.wavefield.base import Wavefield

BASELINES = (1, 1, 2, 4, 8)  # shots over which dips are measured in turn: the first is unaliased, the last precise
BRIDGED = 3.5  # shot spacings: across fewer, interpolation does as well as following the dips; set by trial
SAME_OFFSET = 0.2  # channel spacings
COPY_SERVES = 0.01  # of a shot's energy: if a copy from so many shots away errs by less, it is good enough
CLEARLY = 0.5  # of that error, for the dips to be used
TRIED = 48  # channels on which that is judged


@dataclass(frozen=True)
class RunOut:
    """The made-up shots beyond one end, on one side of the source."""

    last: Array  # the traces of the last recorded spread, nearest first
    moves: Array  # m along x from that spread to each made-up one
    dips: Array  # (traces, samples): samples of delay per metre along x

    def __len__(self) -> int:
        return len(self.moves) * len(self.last)

    def read(self, traces: Traces, indices: Array) -> Array:
        shot, channel = np.divmod(indices, len(self.last))
        recorded, row = np.unique(channel, return_inverse=True)
        return carried(traces.read(self.last[recorded])[row], self.dips[channel] * self.moves[shot, None])


@dataclass(frozen=True)
class LineEnd:
    """Periods are in samples."""

    layout: Layout
    inward: Array  # the spreads from the end on, as far as the next gap
    room: float = np.inf  # m from the end to the shot across a gap

    def needs_dips(self, data: Traces, period: float) -> bool:
        """Whether the dips a little way in predict the last shot clearly better than a copy does."""
        far, near, x = self._far, slice(TRIED), self._x
        wanted, given = self._shot(data, 0, near), self._shot(data, far, near)

        def error(guess: Array) -> float:
            return float(np.sum((wanted - guess) ** 2) / (np.sum(wanted**2) + 1e-30))

        if not gate("run_out", "error_of_a_copy", by_copy := error(given), COPY_SERVES):
            return False
        by_dips = error(carried(given, self._dips(data, far, period, near) * (x[0] - x[far])))
        return not gate("run_out", "error_along_the_dips", by_dips, CLEARLY * min(by_copy, 1))

    def run_out(self, data: Traces, period: float) -> RunOut:
        """As far as the last shot's cable reaches, or across the gap."""
        spreads, last, step = self.layout.spreads, self.inward[0], (self._x[0] - self._x[self._far]) / self._far
        moves = step * np.arange(1, min(spreads.farthest[last] / abs(step) + 1, self.room / abs(step) - 0.5))
        return RunOut(spreads.traces[last], moves, self._dips(data, 0, period))

    @property
    def _far(self) -> int:
        """The longest baseline. The trial needs two of them."""
        return min(BASELINES[-1], (len(self.inward) - 1) // 2)

    @property
    def _x(self) -> Array:
        return self.layout.spreads.source[self.inward, 0]

    def _shot(self, data: Traces, number: int, channels: slice) -> Array:
        """The shot so many from the end, at the offsets of the last one; silent where it has none."""
        spreads = self.layout.spreads
        last, own = spreads.traces[self.inward[0]], spreads.traces[self.inward[number]]
        apart = np.abs(spreads.offset[last[channels], None] - spreads.offset[own])
        held = apart.min(1, keepdims=True) < SAME_OFFSET * self.layout.channel_spacing
        return data.read(own[apart.argmin(1)]) * held / (np.abs(data.read(last[:1])).max() or np.float32(1))

    def _dips(self, data: Traces, number: int, period: float, channels: slice = slice(None)) -> Array:
        here, x = self._shot(data, number, channels), self._x
        dips = np.zeros_like(here)
        for step in np.minimum(BASELINES, self._far):
            if distance := float(x[number + step] - x[number]):
                dips = better_delay(here, self._shot(data, number + step, channels), dips * distance, period) / distance
        return dips


@dataclass(frozen=True)
class Lengthened:
    """The recorded traces, and after them those of each run-out."""

    traces: Traces
    runs: Sequence[RunOut]

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape[0] + sum(map(len, self.runs)), self.traces.shape[1]

    def read(self, indices: Array) -> Array:
        starts = np.cumsum([self.traces.shape[0], *map(len, self.runs)])
        part = np.searchsorted(starts, indices, "right")
        if not part.any():
            return self.traces.read(indices)
        samples = np.empty((len(indices), self.shape[1]), np.float32)
        for rows in groups(part):
            run = part[rows[0]] - 1
            own = indices[rows]
            samples[rows] = self.traces.read(own) if run < 0 else self.runs[run].read(self.traces, own - starts[run])
        return samples


@dataclass(frozen=True)
class LongerLine(Wavefield):
    """A line with the shots of its run-outs, whose traces come after the recorded ones."""

    runs: Sequence[RunOut]

    @classmethod
    def of(cls, layout: Layout, runs: Sequence[RunOut]) -> "LongerLine":
        return cls(_lengthened(layout, runs), runs)

    def wanted(self, product: Stage) -> Stage:
        count = product.shape[0] - sum(map(len, self.runs))
        blocks = [own for block in product.blocks if len(own := block[block < count])]
        return replace(product, shape=(count, product.shape[1]), blocks=blocks)

    def completed(self, product: Traces) -> Traces:
        return Lengthened(product, self.runs)


def line_ends(layout: Layout) -> dict[str, list[LineEnd]]:
    """The ends that a cable points to, since only there do multiples bounce beyond the shots.

    Those of the whole line are under "-x" or "+x", and the edges of its gaps under "gaps".
    """
    spreads = layout.spreads
    ends: dict[str, list[LineEnd]] = {}
    for numbers in groups(spreads.side):
        side = int(spreads.side[numbers[0]])
        inward = numbers[::-side]
        steps = np.abs(np.diff(spreads.source[inward, 0]))
        gaps = np.flatnonzero(steps > BRIDGED * spreads.shot_spacing(numbers))
        for piece, room in zip(np.split(inward, gaps + 1), [np.inf, *steps[gaps]], strict=True):
            name = "gaps" if room < np.inf else "+x" if side > 0 else "-x"
            if len(piece) > 2 and np.ptp(spreads.source[piece[: (len(piece) + 1) // 2][: BASELINES[-1] + 1], 0]):
                ends.setdefault(name, []).append(LineEnd(layout, piece, room))
    return ends


def _lengthened(layout: Layout, runs: Sequence[RunOut]) -> Layout:
    count, copied = len(layout.survey), [np.tile(run.last, len(run.moves)) for run in runs]
    survey = layout.survey.take(np.concatenate([np.arange(count), *copied]))
    moves = np.concatenate([np.zeros(count), *(np.repeat(run.moves, len(run.last)) for run in runs)])[:, None] * [1, 0]
    source, shot = survey.source + moves, survey.shot.copy()
    shot[count:] = shot.max() + 1 + np.unique(source[count:, 0], return_inverse=True)[1]
    survey = replace(survey, source=source, receiver=survey.receiver + moves, shot=shot)
    return replace(layout, survey=survey, sail_line=np.zeros(len(survey), np.int32))
