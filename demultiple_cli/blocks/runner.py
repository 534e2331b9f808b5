"""Run stages."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from demultiple_cli.blocks.stage import Stage
from demultiple_cli.traces import Array, InMemory, Traces


@dataclass
class Runner:
    """Runs stages within a memory budget. With no arguments: quietly, on the calling thread."""

    jobs: int = 1
    memory: int = 2 << 30

    @property
    def block_budget(self) -> int:
        """Bytes that all the blocks in flight may use together."""
        return self.memory // 2

    def results(self, stage: Stage) -> Iterator[tuple[Array, Array]]:
        """(trace indices, samples) of each block, in the stage's order."""
        for block in stage.blocks:
            yield block, stage.compute(block)

    def store(self, stage: Stage) -> Traces:
        """Run the stage and keep its result for later stages."""
        samples = np.zeros(stage.shape, np.float32)
        for block, result in self.results(stage):
            samples[block] = result
        return InMemory(samples)
