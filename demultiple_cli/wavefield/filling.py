"""The wavefield of a dense line: every trace of it, from the recorded ones."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.earth.reflection import BottomReflection
from demultiple_cli.kernels import continuation, dealias
from demultiple_cli.kernels.short_time import ShortTime
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Array, Traces
from demultiple_cli.wavefield.base import Wavefield
from demultiple_cli.wavefield.dense_line import AsRecorded, DenseLine, Run
from demultiple_cli.wavefield.field import Field
from demultiple_cli.wavefield.spectra import dealiasing_windows

NEAREST = 16  # channels from which the gap is filled; at least four for each shot made
EDGE = 4  # channels that are made with the gap, since dips are poorly measured at a spread's end
NEAR_ROWS = 96  # in a block of near offsets
MOST_WINDOWS = 4  # each way in a block of the other offsets
COPIES = 5  # of a block's result that are held while it is made


@dataclass(frozen=True)
class Dense(Wavefield):
    line: DenseLine
    dealiaser: dealias.Dealiaser
    continuation: continuation.Continuation
    sparse: Wavefield  # the recorded line, or a longer one: that which is made dense
    heard: slice = field(default_factory=lambda: slice(None))  # the samples that the sums need; others are left silent

    @classmethod
    def of(cls, line: DenseLine, noise: Array, sparse: Wavefield | None = None) -> "Dense":
        """`noise` has rows of frequency and the power of random noise."""
        sampling, spacing = line.grid.sampling, line.runs[0].spacing
        frequency, velocity, fourier = sampling.dominant_frequency, min(sampling.velocity.speeds), sampling.fourier
        long = dealiasing_windows(sampling)
        short = ShortTime.of(continuation.PERIODS / frequency, fourier.interval, fourier.max_frequency)
        return cls(
            line.layout,
            line,
            dealias.Dealiaser(
                factor=line.factor,
                shot_spacing=spacing,
                channel_spacing=line.grid.channel_spacing,
                velocity=velocity,
                dominant_frequency=frequency,
                time=long,
                noise=np.interp(long.frequency, *noise.T),
            ),
            continuation.Continuation(
                factor=line.factor,
                shot_spacing=spacing,
                known=line.offsets[line.gap :][: max(NEAREST, 4 * line.factor)],
                wanted=line.offsets[: line.gap + EDGE],
                velocity=velocity,
                time=short,
                noise=np.interp(short.frequency, *noise.T),
            ),
            sparse or Wavefield(line.recorded),
        )

    def filled(self, name: str, recorded: Traces, reflection: BottomReflection | None, runner: Runner) -> Field:
        return Field(runner.store(self.stage(name, self.sparse.completed(recorded), reflection, runner)))

    def wanted(self, product: Stage, last: bool = False) -> Stage:
        if not last:
            return product
        fired = np.zeros(product.shape[0], bool)
        fired[np.add.outer(self.line.start_of_spread, np.arange(len(self.line.offsets)))] = True
        return replace(product, blocks=[own for block in product.blocks if len(own := block[fired[block]])])

    def restricted(self, product: Traces) -> Traces:
        return self.sparse.recorded(AsRecorded(product, self.line))

    def nearest(self, recorded: int) -> int:
        line, spreads = self.line, self.line.recorded.spreads
        column = np.abs(line.offsets - spreads.offset[recorded]).argmin()
        return int(line.start_of_spread[spreads.of_trace[recorded]] + column)

    def stage(self, name: str, traces: Traces, reflection: BottomReflection | None, runner: Runner) -> Stage:
        """`reflection` is the part of the traces that is modelled in the gap, and not extrapolated."""
        line, blocks, (shots, channels) = self.line, [], self._far_size(runner)
        near, count = line.gap + EDGE, len(line.offsets)
        edges = [near, *range(line.gap + channels, count, channels), count]
        for run in line.runs:
            rows = len(run.x)
            for part in np.array_split(np.arange(rows), -(-rows // NEAR_ROWS)):
                blocks.append(self._traces(run, range(part[0], part[-1] + 1), range(near)))
            for first in range(0, rows, shots):
                some = range(first, min(first + shots, rows))
                blocks += [self._traces(run, some, range(*ends)) for ends in pairwise(edges)]
        shape = len(line.layout.survey), traces.shape[1]
        return Stage(name, shape, blocks, _Fill(self, traces, reflection), self._bytes(shots, channels))

    def _bytes(self, shots: int, channels: int) -> int:
        traces = self.line.factor * (shots + dealias.SHOTS) * (min(channels, len(self.line.offsets)) + dealias.CHANNELS)
        return 4 * COPIES * traces * self.line.recorded.survey.length

    def _far_size(self, runner: Runner) -> tuple[int, int]:
        """Rows and columns of a block, in whole windows: large for fewer margins, small for more blocks at once."""

        def pace(windows: int) -> float:
            at_once = runner.block_budget // self._bytes(windows * dealias.SHOTS, windows * dealias.CHANNELS)
            return min(at_once, runner.jobs) / (1 + 1 / (2 * windows)) ** 2

        windows = max(range(1, MOST_WINDOWS + 1), key=pace)
        return windows * dealias.SHOTS, windows * dealias.CHANNELS

    def _traces(self, run: Run, rows: range, columns: range) -> Array:
        shots = np.arange(rows.start * self.line.factor, min(rows.stop * self.line.factor, self.line.shots_of(run)))
        return (run.first + np.add.outer(shots * len(self.line.offsets), columns)).ravel()


@dataclass(frozen=True)
class _Fill:
    filler: Dense
    traces: Traces
    reflection: BottomReflection | None

    def __call__(self, block: Array) -> Array:
        line = self.filler.line
        run = [run for run in line.runs if run.first <= block[0]][-1]
        shot, column = np.divmod(block - run.first, len(line.offsets))
        rows = range(shot[0] // line.factor, shot[-1] // line.factor + 1)
        made = self._far(run, rows, range(column[0], column[-1] + 1)) if column[0] else self._near(run, rows)
        samples, heard = np.zeros((len(block), self.traces.shape[1]), np.float32), self.filler.heard
        samples[:, heard] = made[shot - shot[0], column - column[0], heard]
        return samples

    def _known(self, run: Run, rows: range, columns: range) -> Array:
        """Up to the last sample that is needed."""
        return self.filler.line.gathers(self.traces, run, rows, columns)[:, :, : self.filler.heard.stop]

    def _far(self, run: Run, rows: range, columns: range) -> Array:
        line, down, across = self.filler.line, dealias.SHOTS // 2, dealias.CHANNELS // 2
        first = columns.start - (columns.start - line.gap) % across
        wide = range(first - across, columns.stop + (first - columns.stop) % across + across)
        held = range(max(wide.start, line.gap), min(wide.stop, len(line.offsets)))
        known = self._known(run, range(rows.start - down, rows.stop + -len(rows) % down + down), held)
        known = np.pad(known, ((0, 0), (held.start - wide.start, wide.stop - held.stop), (0, 0)))
        return self.filler.dealiaser(known)[:, columns.start - first :]

    def _near(self, run: Run, rows: range) -> Array:
        line, method, margin = self.filler.line, self.filler.continuation, continuation.MARGIN
        long = range(rows.start - margin, rows.stop + margin)
        known = self._known(run, long, range(line.gap, line.gap + len(method.known)))
        places = np.interp(np.arange(long.start, long.stop, 1 / line.factor), np.arange(len(run.x)), run.x)
        made = method(known - self._modelled(run, places[:: line.factor], method.known, known.shape[2]))
        made += self._modelled(run, places[: len(made)], method.wanted, known.shape[2])
        return made[margin * line.factor :]

    def _modelled(self, run: Run, places: Array, offsets: Array, length: int) -> Array | float:
        """(shots, offsets, samples)"""
        if not self.reflection:
            return 0.0
        reflection, sources = self.reflection, np.column_stack([places, 0 * places])
        receivers = (sources + np.array([run.side * offset, 0]) for offset in offsets)
        return np.stack([reflection.samples(sources, receiver, length) for receiver in receivers], 1)
