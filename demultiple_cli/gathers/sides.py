"""The sides of a gather. Each is taken to be the same in all directions, and so keeps its own events."""

import numpy as np

from demultiple_cli.gathers.components import FEWEST, PRESSURE, Gather
from demultiple_cli.gathers.panels import runs
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array

SECTORS = 8  # the most: narrower ones would rarely have the pairs
PER_SECTOR = 8 * FEWEST  # the fewest pairs, for a sector to cover its offsets
LINE = 0.03  # the width of a line of shots, over its length: a boat's wander
HOLES = 16  # one gap in so many may be a hole
LACKING, LACKING_NEAR = 0.8, 0.4  # spacings from a side's own offsets at which it borrows one; and inside its nearest


def sides(gather: Gather) -> list[Array]:
    """The pairs on each side of a line of shots, or in each sector of azimuth if they cover an area."""
    place = (gather.survey.receiver - gather.survey.source) @ np.array([1, 1j])
    place, is_line = _along_its_length(place)
    count = 2 if is_line else int(np.clip(len(place) // (2 * PER_SECTOR) * 2, 2, SECTORS))
    return groups(np.rint(np.angle(place) * count / (2 * np.pi)).astype(int) % count)


def alike_in_turn(places: Array) -> list[Array]:
    """Orderings in which each of a sensor's traces is like the next: along its shot lines, or else by offset.

    Horizontal motion changes with direction, so shots over an area are then taken a narrow sector at a time.
    """
    found = runs(places, np.abs(places))
    if len(found) > 1 or _along_its_length(places)[1]:
        return found
    return groups(np.rint(np.angle(places) * SECTORS / np.pi).astype(int) % (2 * SECTORS), np.abs(places))


def _along_its_length(places: Array) -> tuple[Array, bool]:
    """Places x + i y, turned so that they are longest along x; and whether they form a line."""
    places = places * np.exp(-0.5j * np.angle(np.sum((places - places.mean()) ** 2)))
    return places, bool(places.imag.std() <= LINE * places.real.std())


def spacing_of(gather: Gather) -> float:
    """Between the hydrophone's offsets on the fullest side."""
    fullest = max((side[gather.present[PRESSURE, side]] for side in sides(gather)), key=len)
    return typical_spacing(gather.survey.offset[fullest])


def typical_spacing(offsets: Array) -> float:
    """Half of the range of offsets lies in gaps no longer than this; a few large holes do not count."""
    gaps = np.sort(np.diff(np.unique(offsets.round(1))))
    gaps = gaps[: len(gaps) - len(gaps) // HOLES]
    return float(gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)]) if len(gaps) else np.inf


def support(side: Array, usable: Array, offsets: Array, spacing: float) -> Array:
    """The side's usable pairs, and those of other sides at offsets that it lacks; by rising offset."""
    own, pairs = side[usable[side]], np.flatnonzero(usable)
    edges = np.r_[-np.inf, np.sort(offsets[own]), np.inf]
    after = np.searchsorted(edges, offsets[pairs])
    lacking = np.minimum(edges[after] - offsets[pairs], offsets[pairs] - edges[after - 1]) > LACKING * spacing
    lacking |= offsets[pairs] < edges[1] - LACKING_NEAR * spacing
    chosen = np.r_[own, pairs[lacking]]
    return chosen[np.argsort(offsets[chosen], kind="stable")]
