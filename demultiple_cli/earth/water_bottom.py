"""The water bottom from the headers or from a table."""

from dataclasses import dataclass, field, replace

import numpy as np

from demultiple_cli.earth.map import NARROW, Map
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.earth.wild import wild_depths
from demultiple_cli.errors import DemultipleError
from demultiple_cli.messages import either, log
from demultiple_cli.survey.layout import SECTION_STEP, Layout
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

DETAIL = 0.9  # wavelengths: finer relief is within a Fresnel zone, and header depths are often whole metres
MARGIN = 11.0  # wavelengths beyond the last depth over which its trend goes on
DEEPEST = 11_000.0  # m: the deepest trench
NAMED = 5  # rows that a message names
TIDE_SWEEPS = 30  # of the least squares; each carries a difference one sail line further
ALONG_Y = 0.2  # of its extent in y: a line with less in x cannot take its values by x alone


@dataclass(frozen=True)
class WaterBottom:
    surface: Map
    tides: Array = field(default_factory=lambda: np.zeros(1, np.float32))  # m of extra water over each sail line

    def under(self, velocity: float, layout: Layout) -> WaterLayer:
        """With water of this velocity over it."""
        tide = self.tides.take(layout.sail_line, mode="clip") if self.tides.any() else 0.0
        return WaterLayer(self.surface, velocity, tide=tide)

    @classmethod
    def through(cls, points: Array, depths: Array, traces: Array, layout: Layout) -> "WaterBottom":
        """From depths at points of the frame, each measured when one of `traces` was shot.

        Where sail lines overlap, the difference between them is their tide.
        """
        tide = np.zeros(layout.sail_line.max() + 1, np.float32)
        line = layout.sail_line[traces]
        if len(tide) > 1:
            tide = _tides(points, depths, line, len(tide), DETAIL * layout.wavelength)
        return cls(_through(points, depths - tide[line], layout), tide)

    @classmethod
    def from_headers(cls, layout: Layout) -> "WaterBottom | None":
        survey = layout.survey
        at_source, at_receiver = (
            np.flatnonzero(survey.live & (d > 0)) for d in (survey.source_water, survey.receiver_water)
        )
        if len(at_source) and np.array_equal(survey.source_water[at_source], survey.receiver_water[at_source]):
            at_receiver = at_receiver[:0]  # one echo sounder's reading, copied
        if len(at_receiver) and len(at_source) and layout.geometry.is_section:
            at_receiver = at_receiver[:0]
        at_source = (
            at_source[np.unique(survey.shot[at_source], return_index=True)[1]]
            if not layout.geometry.is_section
            else at_source
        )
        at_source = _believable(at_source, survey.source, survey.source_water, layout, "61-64")
        at_receiver = _believable(at_receiver, survey.receiver, survey.receiver_water, layout, "65-68")
        traces = np.concatenate([at_source, at_receiver])
        if not len(traces):
            return None
        depths = np.concatenate([survey.source_water[at_source], survey.receiver_water[at_receiver]]).astype(float)
        if depths.max() > DEEPEST:
            raise DemultipleError(
                f"{survey.name}: trace {traces[depths.argmax()] + 1} has {depths.max():.0f} m of water: "
                + either("mend bytes 61-68 or their scalar in bytes 69-70, or give --water-depth")
            )
        points = np.concatenate([survey.source[at_source], survey.receiver[at_receiver]])
        return cls.through(points, depths, traces, layout)

    @classmethod
    def from_table(cls, table: Array, name: str, mapped: Survey, layout: Layout) -> "WaterBottom":
        """Rows of x and depth, or of x, y and depth, in the map coordinates of `mapped`."""
        table = _believable_rows(table, name)
        depths = table[:, -1]
        if depths.min() <= 0 or depths.max() > DEEPEST:
            worst = depths.min() if depths.min() <= 0 else depths.max()
            raise DemultipleError(f"{name} holds a water depth of {worst:g}: give metres, positive downward")
        _require_over_the_survey(table, name, "depth", mapped, layout)
        if table.shape[1] == 3 and layout.areal:
            return cls(_map(layout.frame.local(table[:, :2]), depths, layout))
        return cls.through(*_under_the_traces(table, mapped, layout), layout)


def map_of_table(table: Array, name: str, quantity: str, mapped: Survey, layout: Layout) -> Map:
    """In the layout's frame, from rows of x and a value, or of x, y and a value, in the coordinates of `mapped`.

    Unlike a depth, the value is not extrapolated beyond the table's range.
    """
    _require_over_the_survey(table, name, quantity, mapped, layout)
    if table.shape[1] == 3 and layout.areal:
        found = _map(layout.frame.local(table[:, :2]), table[:, 2], layout)
    else:
        found = _through(*_under_the_traces(table, mapped, layout)[:2], layout)
    return replace(found, values=found.values.clip(table[:, -1].min(), table[:, -1].max()))


def require_positions(mapped: Survey, layout: Layout, what: str) -> None:
    """Refuse shots that are apart in the layout, but all in one place on the map."""
    live = mapped.live
    if np.ptp(layout.survey.source[live, 0]) and not np.ptp(mapped.source[live], axis=0).any():
        raise DemultipleError(
            f"{mapped.name} has no positions{either(' in bytes 73-88')} for {what}: "
            + either("place its shots with `demultiple convert --shot-spacing` first", "check sources")
        )


def _require_over_the_survey(table: Array, name: str, quantity: str, mapped: Survey, layout: Layout) -> None:
    places, shots = table[:, :-1], mapped.source[mapped.live]
    if layout.geometry.is_section and np.ptp(table[:, -1]):
        require_positions(mapped, layout, f"the rows of {name}")
    beside = shots[:, : places.shape[1]]
    apart = np.maximum(places.min(0) - beside.max(0), beside.min(0) - places.max(0)).max()
    if len(table) > 1 and apart > MARGIN * layout.wavelength:
        raise DemultipleError(
            f"{name} lies {apart:.0f} m from the shots of {mapped.name}: "
            f"give metres, as in {either('bytes 73-80', 'sources')}"
        )
    if table.shape[1] == 2 and np.ptp(table[:, 1]) and np.ptp(shots[:, 0]) < ALONG_Y * np.ptp(shots[:, 1]):
        raise DemultipleError(
            f"{name} gives {quantity} against x, but {mapped.name} runs along y: give x, y and {quantity}"
        )


def _under_the_traces(table: Array, mapped: Survey, layout: Layout) -> tuple[Array, Array, Array]:
    """The ends of the live traces in the layout's frame, the table's values there, and the trace of each."""
    live, ends = np.flatnonzero(mapped.live), ("source",) if layout.geometry.is_section else ("source", "receiver")
    points, local = (np.concatenate([getattr(s, end)[live] for end in ends]) for s in (mapped, layout.survey))
    if table.shape[1] == 2:
        under = np.interp(points[:, 0], *table[np.argsort(table[:, 0])].T)
    else:
        under = _map(table[:, :2], table[:, 2], layout)(points)
    return local, under, np.tile(live, len(ends))


def _through(points: Array, values: Array, layout: Layout) -> Map:
    """A section keeps the value of each of its traces."""
    if not layout.geometry.is_section:
        return _map(points, values, layout)
    each = np.interp(layout.survey.source[:, 0], points[:, 0], values)
    return Map(each[:, None], (layout.survey.source[0, 0], 0.0), SECTION_STEP * layout.wavelength)


def _map(points: Array, depths: Array, layout: Layout) -> Map:
    return Map.fit(points, depths, DETAIL * layout.wavelength, MARGIN * layout.wavelength)


def _believable(traces: Array, places: Array, depths: Array, layout: Layout, where: str) -> Array:
    """The traces whose header depth fits those round it. The others are named."""
    if not len(traces):
        return traces
    order = traces[np.lexsort((places[traces, 0], layout.lines[traces]))]
    apart = places[order] / (4 * SECTION_STEP if layout.geometry.is_section else 1)  # a quarter wavelength a trace
    wild = order[wild_depths(apart, depths[order].astype(float))]
    if len(wild):
        log.warning(
            "%s: trace %d has %g m of water in bytes %s, unlike its neighbours; %s left out",
            *(layout.survey.name, wild.min() + 1, depths[wild.min()], where),
            "it is" if len(wild) == 1 else f"it and {len(wild) - 1} more such depths are",
        )
    return np.setdiff1d(traces, wild)


def _believable_rows(table: Array, name: str) -> Array:
    """The rows whose depth fits those round it. The others are named."""
    order = np.argsort(table[:, 0], kind="stable") if table.shape[1] == 2 else np.arange(len(table))
    wild = np.sort(order[wild_depths(table[order, :-1], table[order, -1])])
    if len(wild):
        rows = ", ".join(f"{table[row, -1]:g} m in row {row + 1}" for row in wild[:NAMED]) + " ..." * (
            len(wild) > NAMED
        )
        log.warning("%s: depths unlike their neighbours are left out: %s", name, rows)
    return np.delete(table, wild, axis=0)


def _tides(points: Array, depths: Array, line: Array, count: int, detail: float) -> Array:
    """Least squares for a constant per sail line and a constant per cell, once the overall slope is out."""
    centred = np.column_stack([points, depths])
    sizes = np.bincount(line, minlength=count) + 1e-9
    within = centred - np.column_stack([np.bincount(line, column, count) / sizes for column in centred.T])[line]
    wide = np.ptp(within[:, :2], axis=0) > detail
    left = depths - points @ np.linalg.lstsq(within[:, :2] * wide, within[:, 2], rcond=NARROW)[0]
    cells = np.round((points - points.min(0)) / detail).astype(np.int64)
    _, cell, members = np.unique(cells[:, 0] << 31 | cells[:, 1], return_inverse=True, return_counts=True)
    shared = (np.bincount(cell, line.astype(float) ** 2) * members > np.bincount(cell, line) ** 2 + 0.5)[cell]
    cell, line, left, tide = cell[shared], line[shared], left[shared], np.zeros(count)
    for _ in range(TIDE_SWEEPS if shared.any() else 0):
        rest = left - tide[line]
        rest -= np.bincount(cell, rest)[cell] / members[cell]
        tide += np.bincount(line, rest, count) / (np.bincount(line, minlength=count) + 1e-9)
    return (tide - tide.mean()).astype(np.float32)
