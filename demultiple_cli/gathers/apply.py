"""Apply a function to every gather, as a stage."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from demultiple_cli.stage import Stage
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array, Traces

Item = TypeVar("Item")
BLOCK_SAMPLES = 1 << 20  # 4 MB: large enough to hide the cost of scheduling a block
WORKING_COPIES = 12  # of one gather, unless the caller knows better
LEFT_OVER = 48  # traces of no gather that are copied at a time


def spread_over(items: Sequence[Item], count: int) -> list[Item]:
    """Up to `count` of the items, evenly spread and away from the ends."""
    places = {len(items) * (2 * part + 1) // (2 * count) for part in range(count)} if len(items) else set()
    return [items[place] for place in sorted(places)]


def block_numbers(sizes: Array, traces: int) -> Array:
    """The block of each gather, when gathers of these sizes are taken in turn until a block has about `traces`."""
    return (np.cumsum(sizes) - sizes) // max(traces, 1)


def each_gather(
    name: str,
    gathers: Sequence[Array],
    shape: tuple[int, int],
    function: Callable[[Array], Array],
    copies: int = WORKING_COPIES,
) -> Stage:
    """The stage of `function(traces)`, which gives the samples (traces, samples) of one gather from its trace numbers.

    `shape` is the survey's. Gathers share no trace, and a trace that is in none comes out as zeros.
    """
    return GatherBlocks.of(gathers, shape).stage(name, shape[1], partial(_one_by_one, function, gathers), copies)


def demultiple_stage(
    name: str,
    data: Traces,
    gathers: Sequence[Array],
    multiples: Callable[[Array], Array],
    emit: str = "model",
    copies: int = WORKING_COPIES,
) -> Stage:
    """The `multiples(traces)` of each gather; or with emit="primaries", the data less them.

    Traces that are in no gather, as dead ones are, have no multiples.
    """
    if emit != "primaries":
        return each_gather(name, gathers, data.shape, multiples, copies)
    gathered = GatherBlocks.of(gathers, data.shape).owner >= 0
    rest = np.flatnonzero(~gathered)
    left_over = [rest[first : first + LEFT_OVER] for first in range(0, len(rest), LEFT_OVER)]
    return each_gather(name, [*gathers, *left_over], data.shape, partial(_primaries, data, multiples, gathered), copies)


@dataclass(frozen=True)
class GatherBlocks:
    """Gathers that share no trace, taken a few at a time: for work that neighbouring gathers can share."""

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
        self,
        name: str,
        columns: int,
        compute: Callable[[Array], Sequence[Array]],
        copies: int = WORKING_COPIES,
        together: int = 0,
        samples: int = BLOCK_SAMPLES,
    ) -> Stage:
        """`compute(numbers)` gives an array (traces, columns) for each of those gathers, in the gather's own order.

        A block holds about so many `samples`, and at least about `together` gathers of the usual size.
        """
        sizes = np.array([len(traces) for traces in self.gathers])
        least = together * int(np.median(sizes)) if together else 0
        members = groups(block_numbers(sizes, max(samples // self.length, least)))
        blocks = [np.sort(np.concatenate([self.gathers[number] for number in numbers])) for numbers in members]
        traces_held = 2 * max(map(len, blocks), default=0) + copies * sizes.max(initial=0)
        return Stage(
            name=name,
            shape=(len(self.owner), columns),
            blocks=blocks,
            compute=partial(self._block, columns, compute),
            block_bytes=int(4 * self.length * traces_held),
        )

    def _block(self, columns: int, compute: Callable[[Array], Sequence[Array]], traces: Array) -> Array:
        numbers = np.unique(self.owner[traces])
        result = np.empty((len(traces), columns), np.float32)
        for number, rows in zip(numbers, compute(numbers), strict=True):
            result[np.searchsorted(traces, self.gathers[number])] = rows
        return result


def _one_by_one(function: Callable[[Array], Array], gathers: Sequence[Array], numbers: Array) -> list[Array]:
    return [function(gathers[number]) for number in numbers]


def _primaries(data: Traces, multiples: Callable[[Array], Array], gathered: Array, traces: Array) -> Array:
    samples = data.read(traces)
    return samples - multiples(traces) if gathered[traces[0]] else samples
