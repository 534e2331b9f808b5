"""The per-trace facts of a survey, in metres and seconds."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from demultiple_cli.survey.piecewise import piecewise
from demultiple_cli.traces import Array

GOLDEN_STEP = 0.6180339887498949  # (sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Survey:
    """Every array has a row per trace, in file order. A quantity that the headers lack is zero."""

    name: str  # the file, for messages
    interval: float
    length: int  # samples per trace
    source: Array  # (traces, 2) x and y
    receiver: Array
    shot: Array  # 0, 1, 2 ...: the same for traces of one firing, wherever they are in the file
    live: Array  # False for dead, auxiliary and all-zero traces
    delay: Array  # time of the first sample after the shot
    source_water: Array  # water depth under the source
    receiver_water: Array
    source_depth: Array  # below the surface, positive
    receiver_depth: Array

    @classmethod
    def from_positions(cls, source: Array, receiver: Array, interval: float, length: int) -> "Survey":
        """A survey of live traces; positions are x, shape (traces,), or x and y, shape (traces, 2)."""
        source, receiver = (np.asarray(p, float) for p in (source, receiver))
        source, receiver = (p if p.ndim == 2 else np.column_stack([p, 0 * p]) for p in (source, receiver))
        shot = np.unique(source[:, 0] + 1j * source[:, 1], return_inverse=True)[1]
        zero = np.zeros(len(source), np.float32)
        return cls(
            name="the data",
            interval=interval,
            length=length,
            source=source,
            receiver=receiver,
            shot=shot,
            live=np.ones(len(source), bool),
            delay=zero,
            source_water=zero,
            receiver_water=zero,
            source_depth=zero,
            receiver_depth=zero,
        )

    def __len__(self) -> int:
        return len(self.source)

    @cached_property
    def offset(self) -> Array:
        """Distance from source to receiver, never negative."""
        return piecewise(lambda source, receiver: np.hypot(*(receiver - source).T), self.source, self.receiver)

    @property
    def midpoint(self) -> Array:
        return (self.source + self.receiver) / 2

    @property
    def times(self) -> Array:
        """Sample times after the first sample."""
        return np.arange(self.length, dtype=np.float32) * np.float32(self.interval)

    def sample(self, count: int) -> Array:
        """Up to `count` live traces, whatever the order of the file: golden-ratio steps, which no channel count can
        alias, through the traces as they would lie if sorted by shot and offset.
        """
        live = np.flatnonzero(self.live)
        if len(live) <= count:
            return live
        shot, ranks = self.shot[live], np.unique((np.arange(count) * GOLDEN_STEP % 1 * len(live)).astype(int))
        sizes = np.bincount(shot)
        shots, used = np.searchsorted(np.cumsum(sizes), ranks, "right"), np.zeros(len(sizes), bool)
        used[shots] = True
        some = live[used[shot]]
        some = some[np.lexsort((*self.receiver[some].T, self.offset[some], self.shot[some]))]
        return some[ranks - np.cumsum(sizes * ~used)[shots]]

    def take(self, indices: Array) -> "Survey":
        """The survey of these traces alone."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        taken: dict = {name: v[indices] for name, v in values.items() if isinstance(v, np.ndarray)}
        return replace(self, **taken)


def groups(keys: Array, order: Array | None = None) -> list[Array]:
    """The indices that share each key, keys ascending; within a group by `order`, or as they come."""
    ranked = np.argsort(keys, kind="stable") if order is None else np.lexsort((order, keys))
    return np.split(ranked, np.flatnonzero(np.diff(keys[ranked])) + 1) if len(keys) else []
