"""Stored results of a run with a checkpoint.

A resumed run repeats the fitting between stages. Of a result that no later stage can use, it therefore needs only
the traces that the fitting read.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from demultiple_cli.blocks.saved import Excerpt
from demultiple_cli.traces import Array, Traces

_restoring = threading.RLock()


@dataclass(eq=False)
class Watched:
    """A result that marks in `fitted_on` the traces that are read while no stage is `computing`."""

    traces: Traces
    fitted_on: Array
    computing: Callable[[], bool]

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape

    def read(self, indices: Array) -> Array:
        if not self.computing():
            self.fitted_on[indices] = True
        return self.traces.read(indices)

    def __reduce__(self) -> tuple[Any, ...]:
        return _itself, (self.traces,)


@dataclass(eq=False)
class Excerpted:
    """A result of which an excerpt is left. If more is asked of it, `compute` makes all of it again."""

    shape: tuple[int, int]
    excerpt: Excerpt | None
    fitted_on: Array  # as of `Watched`, for the next excerpt
    compute: Callable[[], Traces] | None
    _whole: Traces | None = field(default=None, init=False)

    def read(self, indices: Array) -> Array:
        excerpt = self.excerpt
        samples = excerpt.read(np.asarray(indices)) if excerpt else None
        if samples is None:
            return self.whole().read(indices)
        self.fitted_on[indices] = True
        return samples

    def whole(self) -> Traces:
        if self._whole is None:
            with _restoring:
                if self.compute:
                    self.excerpt = None  # its file is about to go
                    self._whole, self.compute = self.compute(), None
        assert self._whole is not None
        return self._whole

    def __reduce__(self) -> tuple[Any, ...]:
        return _itself, (self.whole(),)


def _itself(traces: Traces) -> Traces:
    return traces
