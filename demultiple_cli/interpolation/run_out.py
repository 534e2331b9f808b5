"""Shots beyond the end of a line: the last one, with each event carried on along its dip.

A multiple bounces between its source and its receiver. So for a cable's length from the start of a line, it needs
shots that were never fired. A plain copy of the first shot would predict it at the wrong time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from demultiple_cli.convolution.base import Field, Operand, Sampling, SumOptions
from demultiple_cli.convolution.line import LineSum
from demultiple_cli.kernels.warp import better_delay, carried
from demultiple_cli.messages import log
from demultiple_cli.stage import Stage
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array, Traces

BASELINES = (1, 1, 2, 4, 8)  # shots over which dips are measured in turn: the first is unaliased, the last precise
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

    @classmethod
    def of(cls, data: Traces, layout: Layout, inward: Array, period: float) -> "RunOut | None":
        """`inward` are the spreads from the end on, and `period` is in samples.

        None unless the dips a little way in predict the last shot clearly better than a copy does.
        """
        spreads, far = layout.spreads, BASELINES[-1]
        if len(inward) <= 2 * far or not spreads.shot_spacing(np.sort(inward[: far + 1])):
            return None
        last, x = spreads.traces[inward[0]], spreads.source[inward[: 2 * far + 1], 0]

        scale = np.abs(data.read(last[:1])).max() or np.float32(1)

        def shot(number: int, channels: slice = slice(None)) -> Array:
            """At the offsets of the last; silent where it has none."""
            own, wanted = spreads.traces[inward[number]], spreads.offset[last[channels]]
            apart = np.abs(wanted[:, None] - spreads.offset[own])
            held = apart.min(1, keepdims=True) < SAME_OFFSET * layout.channel_spacing
            return data.read(own[apart.argmin(1)]) * held / scale

        def dips_at(first: int, channels: slice = slice(None)) -> Array:
            here = shot(first, channels)
            dips = np.zeros_like(here)
            for step in BASELINES:
                if distance := float(x[first + step] - x[first]):
                    dips = better_delay(here, shot(first + step, channels), dips * distance, period) / distance
            return dips

        near = slice(TRIED)
        wanted, given = shot(0, near), shot(far, near)

        def error(guess: Array) -> float:
            return float(np.sum((wanted - guess) ** 2) / (np.sum(wanted**2) + 1e-30))

        if (by_copy := error(given)) < COPY_SERVES:
            return None
        by_dips = error(carried(given, dips_at(far, near) * (x[0] - x[far])))
        log.debug("the line's end errs by %.3g if copied and %.3g along its dips", by_copy, by_dips)
        if by_dips > CLEARLY * min(by_copy, 1):
            return None
        step = (x[0] - x[far]) / far
        return cls(last, step * np.arange(1, spreads.farthest[inward[0]] / abs(step) + 1), dips_at(0))

    def __len__(self) -> int:
        return len(self.moves) * len(self.last)

    def read(self, traces: Traces, indices: Array) -> Array:
        shot, channel = np.divmod(indices, len(self.last))
        recorded, row = np.unique(channel, return_inverse=True)
        return carried(traces.read(self.last[recorded])[row], self.dips[channel] * self.moves[shot, None])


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
class RunOutSum(LineSum):
    """The sum along the lengthened line, for the recorded traces alone."""

    runs: Sequence[RunOut] = ()

    @classmethod
    def if_needed(cls, data: Traces, layout: Layout, sampling: Sampling, options: SumOptions) -> "RunOutSum | None":
        """For one 2D line. At the end that the cable points away from, no multiple bounces beyond the last shot."""
        spreads, period = layout.spreads, 1 / (sampling.dominant_frequency * layout.survey.interval)
        ends = (numbers[:: -spreads.side[numbers[0]]] for numbers in groups(spreads.side))
        runs = [run for inward in ends if (run := RunOut.of(data, layout, inward, period))]
        if not runs:
            return None
        whole = LineSum.of(_lengthened(layout, runs), sampling, options)
        return cls(**{field.name: getattr(whole, field.name) for field in fields(whole)}, runs=runs)

    def storing(self, field: Field, name: str = "spectra") -> list[Stage]:
        return super().storing(replace(field, traces=Lengthened(field.traces, self.runs)), name)

    def product(self, name: str, left: Operand, right: Operand) -> Stage:
        stage = super().product(name, *self._lengthened(left, right))
        count = stage.shape[0] - sum(map(len, self.runs))
        blocks = [own for block in stage.blocks if len(own := block[block < count])]
        return replace(stage, shape=(count, stage.shape[1]), blocks=blocks)

    def contributions(self, trace: int, left: Operand, right: Operand) -> tuple[Array, Array]:
        return super().contributions(trace, *self._lengthened(left, right))

    def _lengthened(self, *operands: Operand) -> list[Operand]:
        """Traces that were one object stay one, which the sum then regrids once. A single line has no tide."""
        longer = {id(one.traces): Lengthened(one.traces, self.runs) for one in operands if isinstance(one, Field)}
        return [
            replace(one, traces=longer[id(one.traces)], reflection=one.reflection and one.reflection.at(0))
            if isinstance(one, Field)
            else one.at(0)
            for one in operands
        ]


def _lengthened(layout: Layout, runs: Sequence[RunOut]) -> Layout:
    count, copied = len(layout.survey), [np.tile(run.last, len(run.moves)) for run in runs]
    survey = layout.survey.take(np.concatenate([np.arange(count), *copied]))
    moves = np.concatenate([np.zeros(count), *(np.repeat(run.moves, len(run.last)) for run in runs)])[:, None] * [1, 0]
    source, shot = survey.source + moves, survey.shot.copy()
    shot[count:] = shot.max() + 1 + np.unique(source[count:, 0], return_inverse=True)[1]
    survey = replace(survey, source=source, receiver=survey.receiver + moves, shot=shot)
    return replace(layout, survey=survey, sail_line=np.zeros(len(survey), np.int32))
