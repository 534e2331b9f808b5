"""Apply a function to every gather, as a stage."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from demultiple_cli.stage import Stage
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array

Item = TypeVar("Item")
BLOCK_SAMPLES = 1 << 20
WORKING_COPIES = 12  # of one gather, unless the caller knows better


def spread_over(items: Sequence[Item], count: int) -> list[Item]:
    """Up to `count` of the items, evenly spread and away from the ends."""
    places = {len(items) * (2 * part + 1) // (2 * count) for part in range(count)} if len(items) else set()
    return [items[place] for place in sorted(places)]


@dataclass(frozen=True)
class GatherBlocks:
    """Gathers that share no trace, taken a few at a time."""

    gathers: Sequence[Array]
    owner: Array  # the gather of each trace, or -1
    length: int  # samples of a trace

    @classmethod
    def of(cls, gathers: Sequence[Array], shape: tuple[int, int]) -> "GatherBlocks":
        owner = np.full(shape[0], -1, np.int32)
        for number, traces in enumerate(gathers):
            owner[traces] = number
        return cls(gathers, owner, shape[1])

    def stage(
        self, name: str, columns: int, compute: Callable[[Array], Sequence[Array]], copies: int = WORKING_COPIES
    ) -> Stage:
        """`compute(numbers)` gives an array (traces, columns) for each of those gathers, in the gather's own order."""
        sizes = np.array([len(traces) for traces in self.gathers])
        block = (np.cumsum(sizes) - sizes) // max(BLOCK_SAMPLES // self.length, 1)
        blocks = [np.sort(np.concatenate([self.gathers[number] for number in group])) for group in groups(block)]
        traces = 2 * max(map(len, blocks), default=0) + copies * sizes.max(initial=0)
        work = partial(self._block, columns, compute)
        return Stage(name, (len(self.owner), columns), blocks, work, int(4 * self.length * traces))

    def _block(self, columns: int, compute: Callable[[Array], Sequence[Array]], traces: Array) -> Array:
        numbers, result = np.unique(self.owner[traces]), np.empty((len(traces), columns), np.float32)
        for number, rows in zip(numbers, compute(numbers), strict=True):
            result[np.searchsorted(traces, self.gathers[number])] = rows
        return result
