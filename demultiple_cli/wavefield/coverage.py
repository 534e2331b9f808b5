"""What the 3D sum must know of the whole survey. It is worked out once, so that no block looks at every trace."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from demultiple_cli.survey.midpoint_index import MidpointIndex
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.survey.tracks import count_places
from demultiple_cli.traces import Array

INDEX_CELL = 2.0  # wavelengths: small beside an aperture, so that a look-up finds few traces to discard
HEADING_STRIDE = 7  # one trace in so many gives a line's heading; a prime, which few channel counts share
TRACES_PER_FIXED_RECEIVER = 20  # at least, on average; towed receivers seldom meet
FIXED_CELL = 0.3  # of the spacing of the bounce points: receivers that stay in place are few, and need not share


@dataclass(frozen=True)
class Coverage:
    survey: Survey
    sail_line: Array
    index: MidpointIndex
    cell: float  # m: receivers within a square of this side share a station
    headings: dict[int, float]  # by sail line: the mean x of the unit vector from source to receiver
    _tiles: dict[int, list[Array]] = field(default_factory=dict)

    @classmethod
    def of(cls, survey: Survey, sail_line: Array, spacing: float, wavelength: float) -> "Coverage":
        places = count_places(survey.receiver, wavelength)[0]
        cell = spacing * (FIXED_CELL if places < len(survey) / TRACES_PER_FIXED_RECEIVER else 1.0)
        headings = {int(sail_line[line[0]]): _heading(survey, line) for line in live_lines(survey, sail_line)}
        return cls(survey, sail_line, MidpointIndex.of(survey, INDEX_CELL * wavelength), cell, headings)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the tiles: a cluster's task is given its own."""
        return Coverage, (self.survey, self.sail_line, self.index, self.cell, self.headings)

    def cells(self, traces: Array) -> Array:
        """The cell of each receiver, as (traces, 2) whole numbers."""
        return np.round(self.survey.receiver[traces] / self.cell).astype(np.int64)

    def tiles(self, most: int) -> list[Array]:
        """The live traces in groups of one sail line and one area of receivers, of at most `most` if cells allow."""
        if most not in self._tiles:
            lines = live_lines(self.survey, self.sail_line)
            self._tiles[most] = [tile for line in lines for tile in self._halved(line, most)]
        return self._tiles[most]

    def _halved(self, traces: Array, most: int) -> list[Array]:
        """Halve the receivers' area, between cells, until the parts are small enough."""
        cells = self.cells(traces)
        place = cells[:, np.argmax(np.ptp(cells, axis=0))]
        if len(traces) <= most or not np.ptp(place):
            return [traces]
        first = place <= min(np.median(place), place.max() - 1)
        return self._halved(traces[first], most) + self._halved(traces[~first], most)


def live_lines(survey: Survey, sail_line: Array) -> Iterator[Array]:
    """The live traces of each sail line that has any, a line at a time."""
    for line in groups(sail_line):
        if len(live := line[survey.live[line]]):
            yield live


def _heading(survey: Survey, line: Array) -> float:
    sample = line[::HEADING_STRIDE]
    return float(np.mean((survey.receiver[sample, 0] - survey.source[sample, 0]) / (survey.offset[sample] + 1e-9)))
