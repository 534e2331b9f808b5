"""Which traces belong together: the components of a shot at a receiver, and the gathers that they form."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.messages import either, flag
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array, Traces

PRESSURE, VERTICAL, INLINE, CROSSLINE, RADIAL, TRANSVERSE = range(6)
OTHER = -1
Fields = dict[int, Array]  # by component
NAMES = ("hydrophone", "vertical", "in-line", "cross-line", "radial", "transverse")
SEGY_CODES = {11: PRESSURE, 12: VERTICAL, 13: CROSSLINE, 14: INLINE, 15: VERTICAL, 16: TRANSVERSE, 17: RADIAL}
FEWEST = 8  # hydrophone traces that make a gather
SAME_PLACE = 2.0  # metres within which a geophone belongs to a hydrophone


def components_of(values: Array, codes: Sequence[int] | None = None) -> Array:
    """Each trace's component, from SEG-Y's trace identification or from the codes of the first four components."""
    component = np.full(len(values), OTHER, np.int8)
    for code, meaning in (SEGY_CODES if codes is None else {code: i for i, code in enumerate(codes)}).items():
        component[values == code] = meaning
    return component


def hydrophones(components: Array, wanted: Array | None) -> Array:
    """Where the pressure traces are among the `wanted` ones, or among all."""
    if not len(rows := np.flatnonzero((components if wanted is None else components[wanted]) == PRESSURE)):
        raise ParameterError(
            f"{flag('emit')} gives a trace for each hydrophone trace, and {flag('select')} leaves none"
        )
    return rows


@dataclass(frozen=True)
class Gather:
    """Live traces as a table with a column per pair of shot and receiver. Missing traces are zeros."""

    samples: Array  # (4, pairs, samples): pressure, vertical and the two horizontals
    rows: Array  # (4, pairs): where each is among the traces asked for, or -1
    survey: Survey  # of the pairs
    receiver: Array  # number of each pair's receiver
    rotated: Array  # the horizontals are already radial and transverse

    @property
    def present(self) -> Array:
        return self.rows >= 0

    @property
    def places(self) -> Array:
        """Of the shots, from their receivers."""
        return self.survey.source - self.survey.receiver

    @property
    def azimuth(self) -> Array:
        """From source to receiver, in radians clockwise from +y."""
        east, north = (self.survey.receiver - self.survey.source).T
        return np.arctan2(east, north)

    @property
    def header_depth(self) -> float:
        """The hydrophone's depth as the headers nearest to zero offset give it, or zero."""
        near = np.argsort(self.survey.offset)[:FEWEST]
        for depth in (self.survey.receiver_depth, self.survey.receiver_water, self.survey.source_water):
            if (known := depth[near][depth[near] > 0]).size:
                return float(np.median(known))
        return 0.0

    @property
    def hydrophone_height(self) -> float:
        """Above the seabed, where the headers give both depths."""
        both = (self.survey.receiver_water > 0) & (self.survey.receiver_depth > 0)
        height = (self.survey.receiver_water - self.survey.receiver_depth)[both]
        return max(float(np.median(height)), 0.0) if height.size else 0.0

    def only(self, pairs: Array) -> "Gather":
        parts = self.samples[:, pairs], self.rows[:, pairs], self.survey.take(pairs)
        return Gather(*parts, receiver=self.receiver[pairs], rotated=self.rotated[pairs])

    def nearest(self, wanted: Array, count: int) -> Array:
        """The `count` pairs of shortest offset among those `wanted`."""
        pairs = np.flatnonzero(wanted)
        return pairs[np.argsort(self.survey.offset[pairs], kind="stable")[:count]]


@dataclass(frozen=True)
class Recording:
    """A multicomponent survey."""

    traces: Traces
    survey: Survey
    component: Array  # of each trace

    def has(self, component: int) -> Array:
        return (self.component == component) & self.survey.live

    @cached_property
    def receiver(self) -> Array:
        """0, 1, 2 ... by position."""
        places, number = np.unique(self.survey.receiver @ np.array([1, 1j]), return_inverse=True)
        hydrophones = np.unique(number[self.has(PRESSURE)])
        if 0 < len(hydrophones) < len(places):
            from scipy.spatial import KDTree

            points = np.column_stack([places.real, places.imag])
            distance, closest = KDTree(points[hydrophones]).query(points)
            merged = np.where(distance <= SAME_PLACE, hydrophones[closest], np.arange(len(places)))
            number = np.unique(merged, return_inverse=True)[1][number]
        return number

    @cached_property
    def receivers(self) -> list[Array]:
        """The traces of each receiver."""
        return groups(self.receiver)

    def gathers(self, kind: str) -> list[Array]:
        """The traces of each receiver or shot gather, in the order in which the gathers start."""
        return sorted(self.receivers if kind == "receiver" else groups(self.survey.shot), key=lambda rows: rows[0])

    def best_gather(self) -> str:
        """Receiver gathers, which have one sensor and all near offsets, unless they hold too few offsets."""
        live = self.has(PRESSURE)
        offset = 1j * np.rint(self.survey.offset[live])
        by_receiver, by_shot = (
            np.median(np.unique(np.unique(key[live] + offset).real, return_counts=True)[1])
            for key in (self.receiver, self.survey.shot)
        )
        return "shot" if by_receiver < min(2 * FEWEST, by_shot) else "receiver"

    def require(self, component: int, remedy: str) -> None:
        if not self.has(component).any():
            code = next(code for code, meaning in SEGY_CODES.items() if meaning == component)
            raise DemultipleError(
                f"{self.survey.name} has no live {NAMES[component]} trace "
                f"(code {code} in {either('bytes 29-30', 'codes')}); {remedy}"
            )

    def read(self, indices: Array, samples: Array | None = None) -> Gather:
        """These traces as a gather; `samples` are theirs, if they have been read already."""
        usable = np.flatnonzero((self.component[indices] != OTHER) & self.survey.live[indices])
        order = np.argsort(self.component[indices[usable]], kind="stable")  # a pair has its hydrophone's headers
        usable = usable[order]
        traces, component = indices[usable], self.component[indices[usable]].astype(int)
        rotated, slot = component >= RADIAL, np.where(component >= RADIAL, component - 2, component)
        place = self.survey.shot[traces].astype(np.int64) * len(self.component) + self.receiver[traces]
        key = np.unique(place, return_inverse=True)[1] * 2 + rotated
        _, first, pair = np.unique(key * len(traces) + _repeats(4 * key + slot), return_index=True, return_inverse=True)
        rows = np.full((4, len(first)), -1)
        rows[slot, pair] = usable
        table = np.zeros((4, len(first), self.survey.length), np.float32)
        table[slot, pair] = self.traces.read(traces) if samples is None else samples[usable]
        return Gather(
            samples=table,
            rows=rows,
            survey=self.survey.take(traces[first]),
            receiver=self.receiver[traces[first]],
            rotated=rotated[first],
        )


def _repeats(keys: Array) -> Array:
    """How many times each key has come before."""
    order = np.argsort(keys, kind="stable")
    count = np.empty(len(keys), int)
    count[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return count
