"""A line as common-offset sections, from which the trace between any two grid points is interpolated."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from demultiple_cli.kernels.interpolate import SAME_PLACE, Weights, kriging
from demultiple_cli.survey.spreads import Spreads
from demultiple_cli.traces import Array
from demultiple_cli.wavefield.offsets import End, OffsetGrid

TAPS = 6  # spreads from which a trace is interpolated
OWN_SIDE = 0.25  # the share of the spreads that must lie on one side for them alone to serve it


@dataclass(frozen=True)
class Draw:
    """Some midpoints of one section, as weights on the members that they are drawn from."""

    members: Array
    weights: Weights

    @classmethod
    def of(cls, members: Array, known: Array, wanted: Array, spacing: float) -> "Draw":
        used, weights = _along_section(*(np.round((x - wanted[0]) / spacing, 5).tobytes() for x in (known, wanted)))
        return cls(members[used], weights)

    def apply(self, values: Array, rows: Array) -> Array:
        """`rows` says where in `values` each member is."""
        return values[rows[self.weights.index[:, 0]]] if self.weights.copies else self.weights.apply(values[rows])


@lru_cache(256)
def _along_section(known_bytes: bytes, wanted_bytes: bytes) -> tuple[Array, Weights]:
    """Which known midpoints are used, and their weights. Most sections of a line share them."""
    known, wanted = np.frombuffer(known_bytes), np.frombuffer(wanted_bytes)
    order = np.argsort(known, kind="stable")
    used, weights = kriging(known[order], wanted, 1.0, TAPS).on_those_used()
    return order[used], weights


@dataclass(frozen=True)
class Sections:
    """Column k holds the traces k grid steps long, whichever end was the source: that is reciprocity.

    Along a section events are nearly flat, so missing shots are interpolated there. Weights depend on the whole
    line's geometry alone, which is why the result does not depend on the blocks.
    """

    spreads: Spreads
    grid: OffsetGrid
    numbers: Array  # the spreads of this line, along x
    _holders: dict[tuple[int, int, int], tuple[Array, Array]] = field(default_factory=dict, repr=False, compare=False)

    @cached_property
    def origin(self) -> float:
        """The x of grid point 0."""
        return float(self.spreads.source[self.numbers[0], 0])

    @cached_property
    def shot_spacing(self) -> float:
        return max(self.spreads.shot_spacing(self.numbers), self.grid.sampling.spacing / 4)

    @cached_property
    def _covered(self) -> tuple[Array, Array]:
        return self.grid.covered(self.spreads.nearest[self.numbers], self.spreads.farthest[self.numbers])

    @cached_property
    def recorded(self) -> range:
        """From the first column that most spreads hold to the last that any holds."""
        nearest = np.array(self.spreads.usual_nearest(self.numbers))
        return range(int(self.grid.covered(nearest, nearest)[0]), int(self._covered[1].max()) + 1)

    @cached_property
    def ends(self) -> list[End]:
        return self.grid.ends(self.recorded)

    @property
    def a_trace(self) -> int:
        return int(self.spreads.traces[self.numbers[0]][0])

    @cached_property
    def _sources(self) -> Array:
        """x and y (2, spreads)"""
        return np.ascontiguousarray(self.spreads.source[self.numbers].T)

    def points(self, distance: Array) -> Array:
        """x and y at these distances along the line from grid point 0."""
        x = self.origin + distance
        return np.stack([x, np.interp(x, *self._sources)], -1)

    def draw(self, column: int, midpoints: Array, side: int = 0) -> Draw:
        """From spreads on this side of their shots if the line has any; with side 0, from all.

        Only the spreads near the midpoints are looked at, so the cost does not grow with the line.
        """
        (members, x), half = self._holding(column, side), column * self.grid.sampling.spacing / 2
        if self._side:  # then the same spreads have the same weights in every section, which fills them all at once
            sources, hair = midpoints - self._side * half, SAME_PLACE * self.shot_spacing
            first, stop = np.searchsorted(x, [sources.min() - hair, sources.max() + hair])
            near = slice(max(first - TAPS, 0), stop + TAPS)
            return Draw.of(members[near], x[near], sources, self.shot_spacing)
        first, stop = np.searchsorted(x, [midpoints.min() - half, midpoints.max() + half])
        ends = x[max(first - TAPS, 0)] - 2 * half, x[min(stop + TAPS, len(x) - 1)] + 2 * half
        near = slice(np.searchsorted(x, ends[0]), np.searchsorted(x, ends[1], "right"))
        return Draw.of(members[near], x[near] + self.spreads.side[members[near]] * half, midpoints, self.shot_spacing)

    @cached_property
    def _side(self) -> int:
        """That of all the spreads, or zero."""
        sides = self.spreads.side[self.numbers]
        return int(sides[0]) * bool((sides == sides[0]).all())

    def _holding(self, column: int, side: int) -> tuple[Array, Array]:
        """The spreads that hold a column, or else miss it least; and how far along the line their sources are."""
        firsts, lasts = self._distinct_ends
        begun, ended = np.searchsorted(firsts, column, "right"), np.searchsorted(lasts, column)
        if found := self._holders.get(key := (int(begun), int(ended), side)):
            return found
        first, last = self._covered
        missed_by = np.maximum(np.maximum(first - column, column - last), 0)
        members = self.numbers[missed_by == missed_by.min()]
        if np.mean(own_side := self.spreads.side[members] == side) > OWN_SIDE:
            members = members[own_side]
        found = members, self.spreads.source[members, 0] - self.origin
        if not missed_by.min():  # the same spreads then hold every column up to the next end of one
            self._holders[key] = found
        return found

    @cached_property
    def _distinct_ends(self) -> list[Array]:
        return [np.unique(ends) for ends in self._covered]

    @property
    def lattice_step(self) -> float:
        spacing = self.grid.sampling.spacing
        return spacing * max(1, int(self.shot_spacing / spacing + SAME_PLACE))

    def lattice(self, midpoints: dict[int, Array]) -> Array:
        """The midpoints at which an end is extrapolated: no denser than the shots."""
        low, high = min(at[0] for at in midpoints.values()), max(at[-1] for at in midpoints.values())
        step = self.lattice_step
        return step * np.arange(np.floor(low / step) - TAPS // 2, np.ceil(high / step) + TAPS // 2 + 1)
