"""The recorded trace that is most like a wanted one."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from demultiple_cli.kernels.nearest import nearest
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

CELL = 0.45  # wavelengths: about the distance between cables' midpoints, so that few cells are empty
ENTRY_BYTES = 500  # that Python takes for a key and an array


@dataclass(frozen=True)
class Likeness:
    """How unlike two traces are, as a distance in metres of midpoint."""

    azimuth: float  # per metre of offset turned sideways, halved
    other_line: float = 0.0  # wavelengths by which selective input holds off another sail line
    other_shot: float = 0.0
    reciprocal: bool = True  # a trace and its reciprocal are alike
    heading: float = 0.0  # the mean x of the unit vector from source to receiver
    offset: float = 0.3  # moveout mends most of an error in offset

    def features(self, places: Array) -> Array:
        """Geometries as points (traces, 5). The azimuth's two terms are zero along the cables."""
        x, y = places[:, 2:].T
        offset = np.hypot(x, y)
        if self.reciprocal:
            along, across = -2 * y * y / (offset + 1e-9), 2 * x * y / (offset + 1e-9)
        else:
            along, across = 2 * (x - self.heading * offset), 2 * y
        return np.column_stack([places[:, :2], self.offset * offset, self.azimuth * along, self.azimuth * across])


# Azimuth hardly moves a primary, but it does move a multiple whose legs dip differently, and more so the longer the
# legs. Tide matters most where the water is crossed many times. And in shallow water the wide angles count, at
# which moveout mends little.
WATER_LAYER = Likeness(azimuth=0.1, other_line=2.7, other_shot=0.09, offset=1.0)
MULTIPLES = Likeness(azimuth=0.25, other_line=0.45, other_shot=0.09)
PRIMARIES = Likeness(azimuth=0.05, other_line=0.36, other_shot=0.04)


def geometry(source: Array, receiver: Array) -> Array:
    """The midpoint and the vector from source to receiver: (traces, 4)."""
    return np.hstack([(source + receiver) / 2, receiver - source])


def geometry_of(survey: Survey, traces: Array) -> Array:
    return geometry(survey.source[traces], survey.receiver[traces])


class Searches:
    """The results of searches that later iterations repeat, for as long as they fit in `room` bytes."""

    def __init__(self, room: int) -> None:
        self._free = room
        self._found: dict[Hashable, Array] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Searches, (0,)  # a cluster's worker gets a new copy with each stage

    def get(self, key: Hashable, search: Callable[[], Array]) -> Array:
        if (found := self._found.get(key)) is None:
            found = search()
            if found.nbytes + ENTRY_BYTES <= self._free:
                self._found[key] = found
                self._free -= found.nbytes + ENTRY_BYTES
        return found


class Neighbours:
    """Searches among `candidates`. Selective input prefers the same shot, then the traces in `own_line`.

    The candidates are sorted into square cells of midpoint, which are the same for every block. A search takes the
    cells within a few of the first that holds any trace.
    """

    def __init__(
        self, survey: Survey, candidates: Array, own_line: Array, likeness: Likeness, wavelength: float
    ) -> None:
        self._cell, self._other_shot = CELL * wavelength, likeness.other_shot * wavelength
        self.candidates, self.geometry, self.likeness = candidates, geometry_of(survey, candidates), likeness
        cells = np.floor(self.geometry[:, :2] / self._cell).astype(np.int64)
        self._corner, self._shape = cells.min(0), np.ptp(cells, axis=0) + 1
        cell = np.ravel_multi_index(tuple((cells - self._corner).T), tuple(self._shape))
        places = np.column_stack([likeness.features(self.geometry), likeness.other_line * wavelength * ~own_line])
        self._order = np.lexsort((places[:, 2], cell)).astype(np.int32)
        self._places, self._shot = places[self._order], survey.shot[candidates[self._order]].astype(np.int64)
        filled, first, count = np.unique(cell[self._order], return_index=True, return_counts=True)
        self._starts, self._boxes = np.zeros((*self._shape, 2), np.int64), np.zeros((*self._shape, 2, 6))
        self._starts.reshape(-1, 2)[filled] = np.column_stack([first, first + count])
        ends = [extreme.reduceat(self._places, first) for extreme in (np.minimum, np.maximum)]
        self._boxes.reshape(-1, 2, 6)[filled] = np.stack(ends, 1)

    def find(self, places: Array, shot: Array | None = None) -> Array:
        """Indices into `candidates` for each geometry. `shot` is given where the source is a real shot."""
        cells = np.clip(np.floor(places[:, :2] / self._cell).astype(np.int64) - self._corner, 0, self._shape - 1)
        shots = np.full(len(places), -1) if shot is None else shot.astype(np.int64)
        found, wanted = np.empty(len(places), np.int64), np.zeros((len(places), 6))
        wanted[:, :5] = self.likeness.features(places)
        known = self._places, self._shot, self._starts, self._boxes
        nearest(found, wanted, shots, cells, *known, self._other_shot**2, self._cell)
        return self._order[found]
