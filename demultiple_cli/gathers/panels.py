"""Sort a survey into panels: runs of live traces in which neighbours are alike, so that a window can span them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import either, flag
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array

# These sizes and thresholds were set by trial.
FEWEST = 8  # traces that a window needs to tell a multiple from a primary
SHORT_LINE = 28  # traces: a gather of shorter lines is sorted by offset as a whole
LONGEST = 480  # traces in a panel, margins aside: a streamer of usual length is one
JUMP = 6.0  # a step this many times the usual one leads to another cable or line
MARCHING = 0.85  # of the steps turn by less than 45 degrees, if the file is in order along lines
LINE_GAP = 0.9  # trace spacings across the lines that part one from the next
FEATHERING = 4  # times its length is a bin's width
PROBES = 16  # places whose nearest neighbour is sought: each costs a pass over all


@dataclass(frozen=True)
class Panel:
    """Traces that are matched together: a gather, or a grid of them with -1 in its holes.

    Those outside `kept` are a margin, which another panel puts out.
    """

    traces: Array
    kept: tuple[slice, ...]

    @property
    def members(self) -> Array:
        return self.traces[self.traces >= 0]

    @property
    def own(self) -> Array:
        """True for the members that are not margin."""
        inside = np.zeros(self.traces.shape, bool)
        inside[self.kept] = True
        return inside[self.traces >= 0]


def panels(survey: Survey, domain: str, margin: int) -> list[Panel]:
    """Every live trace is kept by exactly one panel. The cut depends on the geometry alone."""
    return [
        Panel(gather[taken], (kept,))
        for gather in gathers(survey, domain)
        for taken, kept in pieces(len(gather), LONGEST, margin)
    ]


def middle_rows(found: Sequence[Panel]) -> list[Array]:
    """Of each panel, the traces of the gather in its middle."""
    rows = (grid[len(grid) // 2] for grid in (np.atleast_2d(panel.traces) for panel in found))
    return [row[row >= 0] for row in rows if (row >= 0).any()]


def sort_into(survey: Survey, domain: str, chosen_by: str = "domain") -> list[Array]:
    """The live traces of each shot, receiver, cmp or offset gather, in spatial order, a cable or line at a time.

    `chosen_by` is the parameter that chose the domain, for messages.
    """
    if not survey.live.any():
        return []
    return _in_runs(survey, *_sorting(survey, domain, chosen_by))


def gathers(survey: Survey, domain: str) -> list[Array]:
    """Like `sort_into`; but where gathers are too small to hold a window, as in a section, common offsets serve."""
    if not survey.live.any():
        return []
    found, places = _sorting(survey, domain)
    if usual_size(found) < FEWEST / 2:
        found, places = _sorting(survey, "offset")
    if usual_size(found) < FEWEST / 2:
        found = [np.flatnonzero(survey.live)]
    return _in_runs(survey, found, places)


def pieces(size: int, longest: int, margin: int) -> list[tuple[slice, slice]]:
    """A run of any size as even pieces: (the piece with its margins, the piece within that)."""
    count = -(-size // max(longest, 4 * margin))
    edges = [size * piece // count for piece in range(count + 1)]
    return [
        (slice(max(first - margin, 0), last + margin), slice(min(first, margin), min(first, margin) + last - first))
        for first, last in pairwise(edges)
    ]


def trace_spacing(survey: Survey) -> float:
    """The usual distance between the neighbours of a shot gather; failing that, between midpoints; or 1."""
    live = np.flatnonzero(survey.live)
    for shot in np.unique(survey.shot[live[len(live) // 2 :: len(live) // 8 + 1]]):
        receivers = _complex(survey.receiver[live[survey.shot[live] == shot]])
        if len(receivers) >= FEWEST / 2 and (step := float(np.median(np.abs(_to_nearest(receivers))))):
            return step
    return float(np.median(np.abs(_to_nearest(_complex(survey.midpoint[live]))))) or 1.0


def offset_classes(survey: Survey) -> Array:
    """Offset in steps of the trace spacing, a whole number for each trace."""
    return _bins(survey.offset, trace_spacing(survey))


def _in_runs(survey: Survey, found: list[Array], places: Array) -> list[Array]:
    return [gather[run] for gather in found for run in runs(places[gather], survey.offset[gather])]


def _sorting(survey: Survey, domain: str, chosen_by: str = "domain") -> tuple[list[Array], Array]:
    """The live traces of each gather in file order, and each trace's place within its gather."""
    keys, places = _keys(survey, domain, chosen_by)
    live = np.flatnonzero(survey.live)
    return [live[group] for group in groups(keys[live])], places


def _keys(survey: Survey, domain: str, chosen_by: str) -> tuple[Array, Array]:
    """For each trace, the gather it belongs to and its place (x + iy) within that gather."""
    if domain == "shot":
        return survey.shot, _complex(survey.receiver)
    if domain == "offset":
        return offset_classes(survey), _complex(survey.midpoint)
    if not (survey.source.any() or survey.receiver.any()):
        raise ParameterError(
            f"{survey.name}: {flag(chosen_by, domain)} needs coordinates{either(' in trace header bytes 73-88')}; "
            f"use {flag(chosen_by, 'shot')}{either(', or set the geometry with `demultiple convert`')}"
        )
    if domain == "receiver":
        return _areal_bins(survey, survey.receiver, trace_spacing(survey)), _complex(survey.source)
    return _areal_bins(survey, survey.midpoint, trace_spacing(survey) / 2), survey.offset + 0j


def _bins(values: Array, size: float) -> Array:
    """Bin numbers from 0, with the bins centred where the values cluster."""
    scaled = values / size
    centre = np.angle(np.exp(2j * np.pi * scaled).sum()) / (2 * np.pi)
    numbers = np.rint(scaled - centre).astype(np.int64)
    return numbers - numbers.min()


def _areal_bins(survey: Survey, positions: Array, size: float) -> Array:
    """Bins `size` long in the direction of the receiver lines and wider across them, for feathering."""
    live = np.flatnonzero(survey.live)
    spread = _complex(survey.receiver[live[survey.shot[live] == survey.shot[live[0]]]])
    turned = (_complex(positions) - spread[0]) / _direction(_to_nearest(spread))
    along, across = _bins(turned.real, size), _bins(turned.imag, FEATHERING * size)
    return across * (along.max() + 1) + along


def runs(places: Array, offsets: Array) -> list[Array]:
    """Orderings of a gather's traces: one for each line of them, or one by offset if they form no long lines."""
    everything = np.arange(len(places))
    if len(places) < 3 or (places == places[0]).all():
        return [everything]
    lines = _lines_in_file_order(places) or _lines_by_position(places)
    if len(lines) > 1 and usual_size(lines) < SHORT_LINE:
        return [np.argsort(offsets, kind="stable")]
    found = lines[:1]
    for line in lines[1:]:
        if min(len(line), len(found[-1])) < FEWEST:
            found[-1] = np.concatenate([found[-1], line])
        else:
            found.append(line)
    return found


def _lines_in_file_order(places: Array) -> list[Array]:
    """The traces cut at each jump, if they already march along lines; otherwise nothing."""
    steps = places[1:] - places[:-1]
    turns = steps[1:] * steps[:-1].conj()
    if np.count_nonzero(turns.real > np.abs(turns.imag)) < MARCHING * len(turns):
        return []
    lengths = np.abs(steps)
    return np.split(np.arange(len(places)), np.flatnonzero(lengths > JUMP * np.sort(lengths)[len(steps) // 2]) + 1)


def _lines_by_position(places: Array) -> list[Array]:
    """Lines that run the way nearest neighbours do, each sorted along its length."""
    steps = _to_nearest(places)
    turned = (places - places[0]) / _direction(steps)
    across = np.argsort(turned.imag, kind="stable")
    gaps = np.flatnonzero(np.diff(turned.imag[across]) > LINE_GAP * np.median(np.abs(steps)))
    return [line[np.argsort(turned.real[line], kind="stable")] for line in np.split(across, gaps + 1)]


def _to_nearest(places: Array) -> Array:
    """For a few of the places, the step to the nearest other one; zero if there is none."""
    nearest = []
    for place in places[:: len(places) // PROBES + 1]:
        steps = places[places != place] - place
        nearest.append(steps[np.abs(steps).argmin()] if len(steps) else 0j)
    return np.array(nearest)


def _direction(steps: Array) -> complex:
    """The axis that the steps share, as a unit complex number."""
    return complex(np.exp(0.5j * np.angle(np.sum(np.exp(2j * np.angle(steps))))))


def usual_size(found: list[Array]) -> float:
    """The size of the group that an average trace is in."""
    sizes = np.array([len(group) for group in found], float)
    return float(sizes @ sizes / sizes.sum())


def _complex(positions: Array) -> Array:
    return positions[:, 0] + 1j * positions[:, 1]
