"""Stack neighbouring shots into cubes of time, midpoint and offset, for pattern recognition."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from demultiple_cli.gathers.panels import Panel, gathers, pieces, trace_spacing
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

SHOTS = 8  # that a cube puts out; it borrows one more on each side
OFFSETS = 128  # likewise, with a margin
OPEN_LINES = 32  # cables and guns that may alternate in the file
# What counts as the same cable one shot later; set by trial
LONGEST_MOVE = 8.5  # trace spacings
LARGEST_TURN = 0.1  # radians
LEAST_OVERLAP = 0.7  # of the offsets
ROUNDING = 0.3  # of a spacing: whole and half spacings, the usual near offsets, both lie clear of a column's edge


class _Row(NamedTuple):
    """One cable of one shot."""

    traces: Array
    columns: Array  # offset along the cable in trace spacings, ascending
    source: complex
    start: complex  # the cable's point of zero offset, seen from the source
    direction: complex


def cube_panels(survey: Survey, domain: str, margin: int) -> list[Panel]:
    """Panels (shots, offsets) with -1 where no trace is. A gather that lies on no grid is a cube by itself."""
    found = gathers(survey, domain)
    spacing = trace_spacing(survey) if found else 1.0
    rows = [_row(survey, gather, spacing) if domain == "shot" else None for gather in found]
    grids = [(gather[None], slice(None)) for gather, row in zip(found, rows, strict=True) if row is None]
    for line in _lines([row for row in rows if row], spacing):
        grids += [(_grid(line[taken]), kept) for taken, kept in pieces(len(line), SHOTS, 1)]
    return [
        Panel(grid[:, taken], (shots, offsets))
        for grid, shots in grids
        for taken, offsets in pieces(grid.shape[1], OFFSETS, margin)
    ]


def _row(survey: Survey, gather: Array, spacing: float) -> _Row | None:
    """None unless the gather is of one shot and fills at least half of a regular grid."""
    source = survey.source[gather[0]] @ [1, 1j]
    offsets = (survey.receiver[gather] - survey.source[gather]) @ [1, 1j]
    span = offsets[-1] - offsets[0]
    if not span or np.ptp(survey.shot[gather]):
        return None
    direction = span / abs(span)
    along = (offsets / direction).real / spacing
    steps = np.rint(np.diff(along)).astype(int)
    if steps.min() < 1 or steps.sum() > 2 * len(gather):
        return None
    columns = int(np.floor(along[0] + ROUNDING)) + np.concatenate([[0], np.cumsum(steps)])
    start = offsets[0] - along[0] * spacing * direction
    return _Row(traces=gather, columns=columns, source=source, start=start, direction=direction)


def _lines(rows: list[_Row], spacing: float) -> Iterator[list[_Row]]:
    """Runs of rows in which each is the same cable as the one before, a little farther along."""
    lines: list[list[_Row]] = []
    for row in rows:
        line = next((line for line in reversed(lines) if _follows(line[-1], row, spacing)), None)
        if line is None:
            lines.append([row])
        else:
            line.append(row)
        if len(lines) > OPEN_LINES:
            yield lines.pop(0)
    yield from lines


def _follows(last: _Row, row: _Row, spacing: float) -> bool:
    shared = min(last.columns[-1], row.columns[-1]) - max(last.columns[0], row.columns[0])
    return bool(
        0 < abs(row.source - last.source) < LONGEST_MOVE * spacing
        and abs(row.start - last.start) < spacing
        and abs(row.direction - last.direction) < LARGEST_TURN
        and shared > LEAST_OVERLAP * max(len(last.columns), len(row.columns))
    )


def _grid(rows: list[_Row]) -> Array:
    first, last = min(row.columns[0] for row in rows), max(row.columns[-1] for row in rows)
    grid = np.full((len(rows), last - first + 1), -1)
    for place, row in zip(grid, rows, strict=True):
        place[row.columns - first] = row.traces
    return grid
