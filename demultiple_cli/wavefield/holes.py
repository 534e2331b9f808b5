"""Traces for dead and missing channels, from the same shot's neighbouring ones after NMO.

A sum spreads each hole over a spread's length. One missing channel can be interpolated along offset as the sum goes,
but a dead section is too wide for that.
"""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.kernels.extrapolate import Extrapolation
from demultiple_cli.stage import Stage
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array, Joined, Rows, Traces

NEIGHBOURS = 5  # channels on each side of a hole from which it is filled
NARROWEST = 2  # channels
WIDEST = 8.0  # wavelengths: a wider hole is no fault of a cable, and nothing can be made for it
PLACES = 16  # to a channel spacing, to which offsets are rounded so that holes share their operators
BLOCK = 64  # holes


@dataclass(frozen=True)
class Hole:
    known: Array  # the traces beside it
    nearest: int  # the one of those that is nearest to it
    offsets: tuple[tuple[float, ...], tuple[float, ...]]  # of the known traces, and of those that it lacks


@dataclass(frozen=True)
class Holes:
    """The made-up traces follow the `recorded` ones, hole by hole."""

    holes: list[Hole]
    recorded: int
    interval: float
    velocity: float
    frequency: float  # dominant

    @classmethod
    def of(cls, layout: Layout, velocity: float, frequency: float) -> "Holes | None":
        """A spread that begins farther out than most do has a hole at its front."""
        spreads, step, holes = layout.spreads, layout.channel_spacing, []
        front = spreads.usual_nearest() - step
        lacking = (spreads.farthest - front) / step - np.array(list(map(len, spreads.traces)))
        for traces in (spreads.traces[number] for number in np.flatnonzero(lacking > NARROWEST - 0.5)):
            offset = np.r_[front, spreads.offset[traces]]
            missing = np.rint(np.diff(offset) / step).astype(int) - 1
            for at in np.flatnonzero((missing >= NARROWEST) & (missing * step < WIDEST * layout.wavelength)):
                known = traces[max(at - NEIGHBOURS, 0) : max(at + NEIGHBOURS, 2 * NEIGHBOURS * (at == 0))]
                places = spreads.offset[known], np.linspace(offset[at], offset[at + 1], missing[at] + 2)[1:-1].clip(0)
                there, wanted = (tuple(np.rint(x * PLACES / step) * step / PLACES) for x in places)
                holes.append(Hole(known, traces[at], (there, wanted)))
        return cls(holes, len(layout.survey), layout.survey.interval, velocity, frequency) if holes else None

    @property
    def nearest_recorded(self) -> Array:
        """For every trace, itself or the recorded one beside its hole."""
        return np.r_[np.arange(self.recorded), np.repeat([hole.nearest for hole in self.holes], self._sizes)]

    def whole_layout(self, layout: Layout) -> Layout:
        whole, made = layout.take(self.nearest_recorded), slice(self.recorded, None)
        source, receiver = whole.survey.source, whole.survey.receiver.copy()
        offsets = np.concatenate([hole.offsets[1] for hole in self.holes])
        receiver[made, 0] = source[made, 0] + np.sign(receiver - source)[made, 0] * offsets
        return replace(whole, survey=replace(whole.survey, receiver=receiver))

    def removed(self, data: Traces, runner: Runner) -> Traces:
        hole_of = np.repeat(np.arange(len(self.holes)), self._sizes)
        blocks, length = groups(hole_of // BLOCK), data.shape[1]
        need = 4 * length * (2 * max(map(len, blocks)) + 100 * (2 * NEIGHBOURS + max(self._sizes)))
        stage = Stage("dead channels", (len(hole_of), length), blocks, partial(self._made, data, hole_of), need)
        return Joined([data, runner.store(stage)])

    def restored(self, model: Traces, runner: Runner) -> Traces:
        return Rows(model, np.arange(self.recorded))

    @property
    def _sizes(self) -> list[int]:
        return [len(hole.offsets[1]) for hole in self.holes]

    def _made(self, data: Traces, hole_of: Array, traces: Array) -> Array:
        def filling(hole: Hole) -> Array:
            operator = _operator(*hole.offsets, data.shape[1], self.interval, self.velocity, self.frequency)
            return operator.apply(data.read(hole.known)[:, None])[:, 0]

        return np.concatenate([filling(self.holes[number]) for number in np.unique(hole_of[traces])])


@lru_cache(8)
def _operator(
    known: tuple[float, ...], wanted: tuple[float, ...], length: int, interval: float, velocity: float, frequency: float
) -> Extrapolation:
    return Extrapolation(np.array(known), np.array(wanted), np.full(length, velocity), interval, frequency)
