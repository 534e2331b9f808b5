"""One pass over a survey, as independent blocks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from demultiple_cli.traces import Array, Traces

COPIED_BYTES = 4 << 20  # of a block that is only read: enough to hide the cost of the calls
COPIES = 4  # of such a block that the views under it may hold


class Outline(NamedTuple):
    """The sizes of a stage without its work: all that a plan needs."""

    name: str
    shape: tuple[int, int]
    blocks: int
    block_bytes: int
    spreads: bool


@dataclass(frozen=True)
class Stage:
    """`compute(blocks[i])` gives the float32 samples of the traces `blocks[i]`, in that order.

    Blocks do not overlap, and a trace that is in none comes out as zeros. `compute` is picklable, reads
    whatever margin it needs itself, and gives a trace the same samples however the survey was cut.
    """

    name: str  # for progress and plans: "receiver side"
    shape: tuple[int, int]  # of the whole result: (traces, samples)
    blocks: Sequence[Array]
    compute: Callable[[Array], Array]
    block_bytes: int  # the most that one block needs while it is computed
    spreads: bool = False  # run one block at a time: compute uses the threads itself (threads.spread), or none
    recycles: bool = False  # most of `block_bytes` is in arrays that `spare` may have kept

    def outline(self) -> Outline:
        return Outline(self.name, self.shape, len(self.blocks), self.block_bytes, self.spreads)

    def only(self, traces: Array) -> "Stage":
        """Without the blocks that hold none of these traces."""
        wanted = np.zeros(self.shape[0], bool)
        wanted[traces] = True
        return replace(self, blocks=[block for block in self.blocks if wanted[block].any()])

    def in_file_order(self) -> "Stage | None":
        """The same work with each block wholly after the one before, or None if blocks interleave."""
        blocks = sorted((block for block in self.blocks if len(block)), key=lambda block: block.min())
        return replace(self, blocks=blocks) if all(a.max() < b.min() for a, b in pairwise(blocks)) else None


def copying(name: str, traces: Traces, room: int) -> Stage:
    """The stage that reads all traces in order, in blocks that each need no more than `room` bytes."""
    count, width = traces.shape[0], 4 * traces.shape[1]
    step = max(min(COPIED_BYTES, room // COPIES) // width, 1)
    blocks = np.split(np.arange(count), range(step, count, step)) if count else []
    return Stage(name, traces.shape, blocks, traces.read, COPIES * step * width)
