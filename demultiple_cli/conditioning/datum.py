"""One channel as it would have been recorded at the sea surface, at zero offset, over a level seabed.

There the seabed's reflection and its multiples come at whole multiples of the water period T, as every prediction on
a section assumes. With the tow and the heave in `shift`, the offset x and the dip a, the n-th of them was recorded at

    delay + sqrt((T sin(n a) / a + shift)**2 + (x / v)**2).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.kernels.warp import read_at
from demultiple_cli.messages import gate
from demultiple_cli.stage import copying
from demultiple_cli.traces import Array, Traces
from demultiple_cli.views import moved

STEEPEST = np.pi / 3  # of n a, from which the sine goes on straight: later multiples have left the wedge of water
LONGEST = 4  # records, beyond which the moved one is cut
SCATTER = 0.02  # periods
BATCH = 32  # traces that are interpolated together, within the cache


@dataclass(frozen=True)
class Datum:
    """Times are in samples, and arrays have a value for each trace."""

    recorded_length: int
    delay: float
    direct: float  # x / v
    shift: Array
    turn: Array  # a / T

    def recorded_time(self, time: Array, traces: Array) -> Array:
        """(traces, times), of these times at the datum; negative if that is before the shot."""
        turn, shift = self._terms(traces)
        angle = np.minimum(turn * time, np.float32(STEEPEST))
        vertical = np.sin(angle) / turn + (time - angle / turn) * np.float32(np.cos(STEEPEST)) + shift
        return np.where(vertical < 0, -self.recorded_length, np.sqrt(vertical**2 + self.direct**2) + self.delay)

    def datum_time(self, time: Array, traces: Array) -> Array:
        """The other way round."""
        (turn, shift), time = self._terms(traces), time - self.delay
        level = np.sqrt(np.maximum(time**2 - self.direct**2, 0)) - shift
        sine = np.clip(turn * level, -1, np.float32(np.sin(STEEPEST)))
        bent = np.arcsin(sine) / turn + (level - sine / turn) / np.float32(np.cos(STEEPEST))
        return np.where(time < self.direct, -self.recorded_length, bent)

    def is_uniform(self, cycle: float) -> bool:
        """Whether it moves all traces alike, so that their dips stay as they were. `cycle` is the period."""
        return not (self.direct or gate("pings", "periods_of_scatter", np.std(self.shift) / cycle, SCATTER))

    @cached_property
    def length(self) -> int:
        last = self.datum_time(np.array([self.recorded_length - 1.0]), np.arange(len(self.shift))).max()
        return int(np.clip(last + 2, self.recorded_length // 2, LONGEST * self.recorded_length))

    def removed(self, data: Traces, runner: Runner) -> Traces:
        """Stored, since it is read many times."""
        return runner.store(copying("datum", self.seen(data), runner.block_budget))

    def seen(self, data: Traces) -> Traces:
        """The same, moved on reading."""
        if self._only_shifts:
            return moved(data, -self.shift - self.delay, self.length)
        return _Warped(data, self, True)

    def restored(self, model: Traces, runner: Runner) -> Traces:
        if self._only_shifts:
            return moved(model, self.shift + self.delay, self.recorded_length)
        return _Warped(model, self, False)

    @property
    def _only_shifts(self) -> bool:
        return not (self.direct or self.turn.any())

    def _terms(self, traces: Array) -> tuple[Array, Array]:
        """A level seabed turns by next to nothing, so that the equations need no other form."""
        return np.maximum(self.turn[traces, None], 1e-9, dtype=np.float32), self.shift[traces, None].astype(np.float32)


@dataclass(frozen=True)
class _Warped:
    traces: Traces
    datum: Datum
    to_the_datum: bool

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape[0], self.datum.length if self.to_the_datum else self.datum.recorded_length

    def read(self, indices: Array) -> Array:
        source = self.datum.recorded_time if self.to_the_datum else self.datum.datum_time
        given, time = self.traces.read(indices), np.arange(self.shape[1], dtype=np.float32)
        samples = np.empty((len(indices), len(time)), np.float32)
        for some in (slice(first, first + BATCH) for first in range(0, len(indices), BATCH)):
            samples[some] = read_at(given[some], source(time, indices[some]))
        return samples
