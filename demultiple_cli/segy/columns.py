"""Header fields of every trace, in little memory: most are the same for a whole shot, or for the whole file."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from demultiple_cli.traces import Array

SHORTEST_RUNS = 3  # traces on average; a run's length takes as much room as one or two values


class Piece(NamedTuple):
    """One field of consecutive traces."""

    values: Array
    repeats: Array | None  # of each value; None for once

    @classmethod
    def of(cls, values: Array) -> "Piece":
        starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
        if SHORTEST_RUNS * len(starts) > len(values):
            return cls(values, None)
        return cls(values[starts], np.diff(starts, append=len(values)).astype(np.int32))

    def expanded(self) -> Array:
        return self.values if self.repeats is None else np.repeat(self.values, self.repeats)


class Columns(Mapping[str, Array]):
    """By name, a new array of the field's values in `rows`. `parts` are consecutive, and each has every field."""

    def __init__(self, parts: Sequence[Mapping[str, Piece]], rows: slice = slice(None)) -> None:
        self.parts, self._rows = parts, rows

    def __getitem__(self, name: str) -> Array:
        return np.concatenate([part[name].expanded() for part in self.parts])[self._rows]

    def __contains__(self, name: object) -> bool:
        return name in self.parts[0]

    def __iter__(self) -> Iterator[str]:
        return iter(self.parts[0])

    def __len__(self) -> int:
        return len(self.parts[0])
