"""Hand the blocks of one stage to Dask workers, each as many as it has room for.

Dask would give a worker a block for each of its threads, and never takes back one that waits there for memory. A worker
that joined later would then get none.
"""

import os
import threading
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from demultiple_cli.blocks import worker
from demultiple_cli.traces import Array

AHEAD = 3  # times the blocks that the cluster computes at once: so many may be finished or running before their turn
MOST_ANNOUNCED = 500  # waiting blocks that an adaptive cluster is told of
ABSENT = {"demultiple-waiting": 1}  # a resource that no worker has


@dataclass
class _Task:
    block: Array
    futures: dict[str, Any] = field(default_factory=dict)  # by worker; more than one if a worker paused

    def finished(self) -> Any:
        return next((future for future in self.futures.values() if future.done()), None)


class Dispatch:
    def __init__(self, client: Any, ticket: worker.Ticket, blocks: Sequence[Array]) -> None:
        self._client, self._ticket = client, ticket
        self._waiting, self._sent = deque(map(_Task, blocks)), deque[_Task]()
        self._announced: list[Any] = []
        self._news = threading.Event()

    def send(self, threads: dict[str, int], paused: set[str]) -> None:
        """Fill the free places on the running workers, whose threads are given by address."""
        self._news.clear()
        places = {address: min(count, self._ticket.room) for address, count in threads.items()}
        total = sum(places.values())
        spare = len(self._waiting) > 2 * total  # one more block keeps a worker busy while results are written
        running = [task for task in self._sent if not task.finished()]
        free = Counter({address: count + spare for address, count in places.items()})
        free.subtract(address for task in running for address in task.futures if address in places)
        for task in running:
            if task.futures.keys() <= paused:
                self._submit(task, free)
        while self._waiting and len(self._sent) < AHEAD * total and self._submit(self._waiting[0], free):
            self._sent.append(self._waiting.popleft())
        self._announce()

    def next_finished(self, seconds: float) -> Any:
        """The future of the block whose turn it is, or None. It waits at most so long for any block to finish."""
        if not (self._sent and self._sent[0].finished()):
            self._news.wait(seconds)
        return self._sent[0].finished() if self._sent else None

    def advance(self) -> None:
        self._sent.popleft()

    def _submit(self, task: _Task, free: Counter[str]) -> bool:
        address = max(free, key=free.__getitem__, default=None)
        if address is None or free[address] <= 0:
            return False
        free[address] -= 1
        place = {"workers": [address], "allow_other_workers": True}  # another takes it if this one is lost
        future = self._client.submit(worker.compute_block, tuple(self._ticket), task.block, key=_key(), **place)
        future.add_done_callback(lambda _, news=self._news: news.set())
        task.futures[address] = future
        return True

    def _announce(self) -> None:
        """An adaptive cluster grows with its scheduler's tasks, so each waiting block has one that cannot run.

        They are named as the real ones, from which Dask learns how long they would take.
        """
        wanted = min(len(self._waiting), MOST_ANNOUNCED)
        if lacking := range(len(self._announced), wanted):
            self._announced += self._client.map(int, lacking, key=[_key() for _ in lacking], resources=ABSENT)
        del self._announced[wanted:]


def _key() -> str:
    return f"demultiple-{os.urandom(16).hex()}"
