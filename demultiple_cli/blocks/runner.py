"""Run stages: on the calling thread, on several threads or on a cluster, within a memory budget."""

import logging
import weakref
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from demultiple_cli.blocks.files import pieces
from demultiple_cli.blocks.machine import MEMORY, cores, usable_threads
from demultiple_cli.blocks.progress import Progress, Step
from demultiple_cli.blocks.scratch import Scratch
from demultiple_cli.blocks.sizes import format_size
from demultiple_cli.messages import flag
from demultiple_cli.spare import trim_spare_arrays
from demultiple_cli.stage import Outline, Stage
from demultiple_cli.threads import ONE_BLAS_THREAD, THREADS, for_a_thread, pool, using_threads, with_threads
from demultiple_cli.traces import Array, InMemory, Traces

if TYPE_CHECKING:
    from demultiple_cli.blocks.checkpoint import Checkpoint
    from demultiple_cli.blocks.cluster import Cluster
    from demultiple_cli.blocks.saved import SavedStage

log = logging.getLogger(__name__)

NUMBA_BYTES = 150 << 20  # it is loaded by the 3D sum and the robust match


@dataclass
class Runner:
    """Runs stages within a memory budget. With no arguments: quietly, on the calling thread.

    Of the memory that is not `reserved`, half goes to the blocks in flight and a third to stored results. The
    rest is slack for finished blocks on their way out, and for the allocator.
    """

    jobs: int = 1  # is lowered to what the cores and the memory can keep busy
    memory: int = 2 << 30
    reserved: int = 0  # bytes of `memory` that the interpreter and the per-trace tables take
    scratch: Scratch = field(default_factory=Scratch)
    checkpoint: "Checkpoint | None" = None
    cluster: "Cluster | None" = None
    progress: bool = False
    display: Progress = field(init=False, repr=False)
    history: list[Outline] = field(default_factory=list, init=False, repr=False)  # the stages run so far
    _held: int = field(default=0, init=False, repr=False)
    _has_numba: bool = field(default=False, init=False, repr=False)

    def __post_init__(self) -> None:
        self.display, self._wanted = Progress(self.progress), self.jobs
        self.jobs = usable_threads(self.jobs, self.memory)

    def local(self) -> "Runner":
        """The same threads, memory and display, for work that is worth neither a checkpoint nor a cluster."""
        runner = Runner(self.jobs, self.memory, self.reserved, progress=self.progress)
        runner.display = self.display
        return runner

    def make_room_for_numba(self) -> None:
        self.reserved += 0 if self._has_numba else NUMBA_BYTES
        self._has_numba = True

    @property
    def block_budget(self) -> int:
        """Bytes that all the blocks in flight may use together."""
        return self._free // 2

    @property
    def store_budget(self) -> int:
        """Bytes of stored results that may stay in memory. Workers of a cluster can read only files."""
        return 0 if self.scratch.shared else self._free // 3

    @property
    def _free(self) -> int:
        return max(self.memory - self.reserved, self.memory // 4)

    def at_once(self, stage: Stage | Outline) -> int:
        """How many of the stage's blocks are computed at the same time."""
        return min(self.jobs, self._room(stage))

    def _room(self, stage: Stage | Outline) -> int:
        return 1 if stage.spreads else max(1, self.block_budget // max(1, stage.block_bytes))

    @contextmanager
    def threads(self) -> Iterator[None]:
        """Give the calling thread these resources: `jobs` threads for `spread`, and the memory for text files."""
        if self._wanted > self.jobs:
            advice = f"; raise {flag('memory')} for more" * (self.jobs < cores())
            log.info("using %d of the %d threads%s", self.jobs, self._wanted, advice)
            self._wanted = self.jobs
        before = MEMORY.get()
        MEMORY.set(self._free)
        try:
            with using_threads(self.jobs), ONE_BLAS_THREAD:
                yield
        finally:
            MEMORY.set(before)

    def results(self, stage: Stage) -> Generator[tuple[Array, Array], None, None]:
        """(trace indices, samples) of each block, in the stage's order. Later blocks are computed meanwhile."""
        saved = self.checkpoint.open(self.checkpoint.begin(stage), stage) if self.checkpoint else None
        yield from self._results(stage, saved, self.jobs)

    def store(self, stage: Stage) -> Traces:
        """Run the stage and keep its result for later stages: in memory while there is room, else in scratch."""
        if not self.checkpoint:
            return self._keep(stage, self._results(stage, None, self.jobs))
        path = self.checkpoint.begin(stage)
        excerpted = self.checkpoint.excerpted(path, stage, partial(self._store_again, stage, path))
        if not excerpted:
            return self._store_saved(stage, path, self.jobs)
        with self.display.step(Step(stage.name, stage.shape), 0):
            return excerpted

    def _store_again(self, stage: Stage, path: Path) -> Traces:
        """A fit may ask for this from a thread of the pool, which must then not wait for the others."""
        return self._store_saved(stage, path, min(self.jobs, THREADS.get()))

    def _store_saved(self, stage: Stage, path: Path, jobs: int) -> Traces:
        assert self.checkpoint
        saved = self.checkpoint.open(path, stage)
        return self.checkpoint.watched(saved, self._keep(stage, self._results(stage, saved, jobs)))

    def _results(self, stage: Stage, saved: "SavedStage | None", jobs: int) -> Iterator[tuple[Array, Array]]:
        self._warn_if_too_large(stage)
        self.history.append(stage.outline())
        trim_spare_arrays(self.block_budget - self.at_once(stage) * stage.block_bytes * (not stage.recycles))
        finished = [bool(saved and saved.has(block)) for block in stage.blocks]
        wanted = [block for block, done in zip(stage.blocks, finished, strict=True) if not done]
        if any(finished):
            log.info("%s: resuming, %d of %d blocks are in the checkpoint", stage.name, sum(finished), len(finished))
        with ExitStack() as stack:
            if self.checkpoint and saved and wanted:
                self.checkpoint.restore_before(saved.path)
                stack.enter_context(self.checkpoint.computing())
            advance = stack.enter_context(self.display.step(Step(stage.name, stage.shape), sum(map(len, wanted))))
            computed = stack.enter_context(closing(self._compute(stage, wanted, jobs)))
            for block, done in zip(stage.blocks, finished, strict=True):
                samples = saved.read(block) if saved and done else next(computed)
                if saved and not done:
                    saved.write(block, samples)
                advance(0 if done else len(block))
                yield block, samples
                del samples

    def _keep(self, stage: Stage, results: Iterator[tuple[Array, Array]]) -> Traces:
        size = 4 * stage.shape[0] * stage.shape[1]
        if self._held + size > self.store_budget:
            stored, silent = self.scratch.table(stage.shape, self.jobs), np.ones(stage.shape[0], bool)
            for block, result in results:
                stored.write(block, result, at_once=stage.spreads)
                silent[block] = False
            rest = np.flatnonzero(silent)
            for part in pieces(len(rest), 4 * stage.shape[1]):
                stored.write(rest[part], np.zeros((len(rest[part]), stage.shape[1]), np.float32))
            return stored
        if len(stage.blocks) == 1 and np.array_equal(stage.blocks[0], np.arange(stage.shape[0])):
            ((_, samples),) = results  # as it is, since a copy would need as much memory again
        else:
            samples = np.zeros(stage.shape, np.float32)
            for block, result in results:
                samples[block] = result
        self._hold(size)
        weakref.finalize(samples, self._hold, -size)
        return InMemory(samples)

    def stored(self, result: Traces | Stage) -> Traces:
        return self.store(result) if isinstance(result, Stage) else result

    def _hold(self, size: int) -> None:
        self._held += size

    def _compute(self, stage: Stage, blocks: Sequence[Array], jobs: int) -> Generator[Array, None, None]:
        if self.cluster:
            yield from self.cluster.compute(stage, blocks, self._room(stage), self.scratch, self.memory)
        elif jobs == 1:
            yield from map(stage.compute, blocks)
        else:
            with self.threads():
                yield from self._on_threads(stage, blocks)

    def _on_threads(self, stage: Stage, blocks: Sequence[Array]) -> Iterator[Array]:
        count = self.at_once(stage)
        inner = self.jobs if count == 1 else 1  # a block that runs alone may spread over all threads
        waiting: deque[Future[Array]] = deque()
        try:
            for block in blocks:
                waiting.append(pool(count).submit(with_threads, inner, for_a_thread(stage.compute), block))
                if len(waiting) > count + count // 2:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            for future in waiting:
                future.cancel()

    def _warn_if_too_large(self, stage: Stage) -> None:
        if stage.block_bytes > self._free:
            needed = format_size(stage.block_bytes + self.reserved)
            log.warning(
                f"%s: its smallest block needs about %s, which is more than {flag('memory')}", stage.name, needed
            )
