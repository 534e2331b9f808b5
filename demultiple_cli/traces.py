"""Traces that can be read by index, wherever they are kept: the currency between stages."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Traces(Protocol):
    """A picklable table of samples, safe to read from several threads."""

    @property
    def shape(self) -> tuple[int, int]:
        """(traces, samples per trace)"""

    def read(self, indices: Array) -> Array:
        """A new float32 array (len(indices), samples) that the caller may overwrite."""


@dataclass(frozen=True)
class InMemory:
    """An array (traces, samples) as Traces."""

    samples: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.samples.shape[0], self.samples.shape[1]

    def read(self, indices: Array) -> Array:
        return np.ascontiguousarray(self.samples[indices], np.float32)


@dataclass(frozen=True)
class Combined:
    """first + factor * second, worked out on reading."""

    first: Traces
    second: Traces
    factor: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.first.shape

    def read(self, indices: Array) -> Array:
        samples, second = self.first.read(indices), self.second.read(indices)
        if abs(self.factor) != 1:
            second *= np.float32(abs(self.factor))
        return (np.add if self.factor > 0 else np.subtract)(samples, second, out=samples)


@dataclass(frozen=True)
class Repeated:
    """Trace i is samples[rows[i]]."""

    samples: Array
    rows: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.samples.shape[1]

    def read(self, indices: Array) -> Array:
        return self.samples[self.rows[indices]].astype(np.float32, copy=False)


@dataclass(frozen=True)
class Rows:
    """Trace i is trace rows[i] of the others."""

    traces: Traces
    rows: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.traces.shape[1]

    def read(self, indices: Array) -> Array:
        return self.traces.read(self.rows[indices])


@dataclass(frozen=True)
class Joined:
    """The traces of one part after those of another."""

    parts: Sequence[Traces]

    @property
    def shape(self) -> tuple[int, int]:
        return sum(part.shape[0] for part in self.parts), self.parts[0].shape[1]

    def read(self, indices: Array) -> Array:
        samples, start = None, 0
        for part in self.parts:
            inside = (indices >= start) & (indices < start + part.shape[0])
            if inside.all():
                return part.read(indices - start)
            if inside.any():
                samples = np.empty((len(indices), self.shape[1]), np.float32) if samples is None else samples
                samples[inside] = part.read(indices[inside] - start)
            start += part.shape[0]
        assert samples is not None
        return samples


def silence(shape: tuple[int, int]) -> Traces:
    """Zeros that take no memory."""
    return InMemory(np.broadcast_to(np.float32(0), shape))
