"""What kind of survey this is, and a frame in which its lines run along x."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from demultiple_cli.errors import DemultipleError
from demultiple_cli.survey.geometries import AREA, GATHER, GEOMETRIES, LINE, TRACE, Geometry
from demultiple_cli.survey.spreads import Spreads
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

FEWEST_SHOTS = 8  # for a 2D line
USUAL_WAVELENGTH = 55.0  # m, of an air gun in water
# In wavelengths:
WIDEST_SHOT_STEP = 4.0  # sparser shots cannot be interpolated
SAME_TRACK, SAME_GUN = 0.55, 0.15  # across the line
CROOKED, ONE_CABLE = 1.1, 0.2  # how far neighbouring shots, and receivers, may stray across one line
NO_OFFSET = 0.02
SECTION_STEP = 1000.0  # between the traces of a section: so far that no slope bends its vertical rays
NEAR_SPAN = 3.0  # of the offsets in which a line and a hyperbola part, but dip does not yet show


@dataclass(frozen=True)
class Frame:
    """A shift and a turn of the map."""

    origin: Array
    turn: Array  # columns: the new x and y axes

    @classmethod
    def along(cls, vectors: Array, origin: Array) -> "Frame":
        """x follows the vectors' main axis."""
        x, y = np.linalg.eigh(vectors.T @ vectors)[1][:, 1] if vectors.any() else (1.0, 0.0)
        return cls(origin, np.array([[x, -y], [y, x]]) * (1 if (x if abs(x) > abs(y) else y) > 0 else -1))

    def local(self, points: Array) -> Array:
        return (points - self.origin) @ self.turn

    def map(self, points: Array) -> Array:
        return points @ self.turn.T + self.origin


@dataclass(frozen=True)
class Layout:
    geometry: Geometry
    survey: Survey  # in the frame. A single line lies on y = 0; a section's x counts its traces
    frame: Frame
    sail_line: Array  # of each trace, from 0
    areal: bool  # several cables or sail lines
    wavelength: float = USUAL_WAVELENGTH  # dominant: positions much closer than this count as the same

    @classmethod
    def of(
        cls,
        survey: Survey,
        geometry: str = "auto",
        sail_line: Array | None = None,
        wavelength: float = USUAL_WAVELENGTH,
    ) -> "Layout":
        """`geometry` is a name in `GEOMETRIES`, or "auto". `sail_line` numbers the traces, if the headers do."""
        require_live(survey)
        asked = None if geometry == "auto" else GEOMETRIES[geometry]
        live, none = np.flatnonzero(survey.live), np.zeros(len(survey), np.int32)
        first = live[np.unique(survey.shot[live], return_index=True)[1]]
        shots = survey.source[first]
        section = survey.offset[live].max() < NO_OFFSET * wavelength or len(first) == len(live)
        if asked.is_section if asked else section:
            if not section:
                log.warning("%s has a range of offsets, which --geometry trace takes for zero", survey.name)
            source = np.column_stack([SECTION_STEP * wavelength * np.arange(len(survey)), none])
            local = replace(survey, source=source, receiver=source)
            return cls(asked or TRACE, local, Frame(np.zeros(2), np.eye(2)), none, False, wavelength)
        if survey.offset[live].max() < NO_OFFSET * wavelength:
            raise DemultipleError(
                f"{survey.name} has no offsets, which --geometry {geometry} needs: use --geometry trace"
            )
        sample = live[:: max(1, len(live) // 5000)]
        frame = Frame.along(
            np.concatenate([shots - shots.mean(0), (survey.receiver - survey.source)[sample]]), shots[0]
        )
        if _is_one_line(frame.local(shots), wavelength) and _has_one_cable(survey, first, wavelength):
            return cls._single_line(survey, frame, frame.local(shots), asked, wavelength)
        given = sail_line is not None and np.ptp(sail_line[live])
        one_line = _is_one_line(frame.local(shots), wavelength)
        runs = sail_line[first] if sail_line is not None and given else chains(shots, 1.7) * (not one_line)
        if len(shots) >= FEWEST_SHOTS:
            frame = Frame.along(np.concatenate([shots[run] - shots[run].mean(0) for run in groups(runs)]), shots[0])
        of_shot = np.zeros(survey.shot.max() + 1, np.int32)
        of_shot[survey.shot[first]] = np.unique(
            runs if given else _joined(runs, frame.local(shots), wavelength), return_inverse=True
        )[1]
        sail_line = (
            of_shot[survey.shot] if given or not _receivers_stay(survey, of_shot[survey.shot], wavelength) else none
        )
        local = replace(survey, source=frame.local(survey.source), receiver=frame.local(survey.receiver))
        auto = AREA if len(shots) >= FEWEST_SHOTS else GATHER
        return cls(asked or auto, local, frame, sail_line, True, wavelength)

    @classmethod
    def _single_line(
        cls, survey: Survey, frame: Frame, shots: Array, asked: Geometry | None, wavelength: float
    ) -> "Layout":
        along, zero = frame.local(survey.source)[:, 0], np.zeros(len(survey), np.int32)
        if not np.ptp(shots[:, 0]):  # offsets alone: set the shots well apart, so that each has a seabed of its own
            if asked and not asked.lone_gathers:
                raise DemultipleError(
                    f"{survey.name} has all its shots in one place: use --geometry gather, or place them with convert"
                )
            along = along + survey.shot * (2 * survey.offset.max() + WIDEST_SHOT_STEP * wavelength)
        signed = np.copysign(survey.offset, (survey.receiver - survey.source) @ frame.turn[:, 0])
        local = replace(survey, source=np.column_stack([along, zero]), receiver=np.column_stack([along + signed, zero]))
        x = wavelength * np.unique((shots[:, 0] / wavelength).round(3))
        long = len(x) >= FEWEST_SHOTS and np.ptp(x) > survey.offset[survey.live].max() / 4
        auto = LINE if long and np.median(np.diff(x)) <= WIDEST_SHOT_STEP * wavelength else GATHER
        return cls(asked or auto, local, frame, zero, False, wavelength)

    @cached_property
    def spreads(self) -> Spreads:
        return Spreads.of(self.survey, self.lines if self.areal else None)

    @cached_property
    def line_of_spread(self) -> Array:
        return self.lines[[own[0] for own in self.spreads.traces]]

    @cached_property
    def channel_spacing(self) -> float:
        if self.geometry.is_section:
            return 1.0
        if self.areal:
            return self.spreads.receiver_spacing(self.survey) or self.wavelength / 4
        spacing = self.spreads.channel_spacing()
        if not spacing:
            raise DemultipleError(f"{self.survey.name} has one offset in each shot: use --geometry trace")
        return spacing

    def near_gathers(self) -> list[Array]:
        """The nearest traces of the spreads that come close to their shots, line by line; of a section, each trace."""
        if self.geometry.is_section:
            return list(np.flatnonzero(self.survey.live)[:, None])
        spreads, reach = self.spreads, max(NEAR_SPAN * self.wavelength, 5 * self.channel_spacing)
        near = np.flatnonzero(spreads.nearest <= np.median(spreads.nearest) * 1.3 + self.channel_spacing)
        gathers = (spreads.traces[number] for number in near[np.argsort(self.line_of_spread[near], kind="stable")])
        gathers = (own[spreads.offset[own] <= spreads.offset[own[0]] + reach] for own in gathers)
        return [own[:: 1 + len(own) // 16] for own in gathers]

    @cached_property
    def lines(self) -> Array:
        """A number for each trace that is the same for one sail line, gun and cable."""
        if not self.areal:
            return self.sail_line
        survey, gun, cable = self.survey, np.zeros_like(self.sail_line), np.zeros_like(self.sail_line)
        for traces in groups(survey.shot):
            label = chains(survey.receiver[traces], 1.8)
            across = np.bincount(label, survey.receiver[traces, 1]) / np.bincount(label)
            cable[traces] = np.argsort(np.argsort(across))[label]
        for traces in groups(self.sail_line):
            _, first, shot = np.unique(survey.shot[traces], return_index=True, return_inverse=True)
            # Guns fire on tracks side by side, so their distances from the boat's track fall into clusters.
            gun[traces] = _clusters(_off_curve(survey.source[traces[first]]), SAME_GUN * self.wavelength)[shot]
        key = (self.sail_line.astype(np.int64) * (gun.max() + 1) + gun) * (cable.max() + 1) + cable
        return np.unique(key, return_inverse=True)[1]


def require_live(survey: Survey) -> None:
    if not survey.live.any():
        raise DemultipleError(f"{survey.name} has no live trace: all are zero, or marked dead in bytes 29-30")


def _off_curve(points: Array) -> Array:
    """How far each point lies across x from the smooth curve through them all."""
    x = points[:, 0] - points[:, 0].mean()
    design = np.vander(x / (np.abs(x).max() + 1e-9), min(4, max(1, len(points) // 3)))
    return points[:, 1] - design @ np.linalg.lstsq(design, points[:, 1], rcond=None)[0]


def _is_one_line(shots: Array, wavelength: float) -> bool:
    """Shots that are neighbours along x are neighbours across it too, however the line bends."""
    across = np.abs(np.diff(shots[np.argsort(shots[:, 0]), 1]))
    step = np.ptp(shots[:, 0]) / len(shots)
    return len(shots) < 3 or bool(np.quantile(across, 0.9) < max(CROOKED * wavelength, step))


def _has_one_cable(survey: Survey, first: Array, wavelength: float) -> bool:
    widths = []
    for trace in first[len(first) // 6 :: max(1, len(first) // 3)]:
        receivers = survey.receiver[(survey.shot == survey.shot[trace]) & survey.live]
        points = Frame.along(receivers - receivers.mean(0), receivers[0]).local(receivers)
        across = np.abs(np.diff(points[np.argsort(points[:, 0]), 1], prepend=points[:, 1].mean()))
        widths.append(np.quantile(across, 0.75) / max(ONE_CABLE * wavelength, np.ptp(points[:, 0]) / len(points)))
    return bool(np.median(widths) < 1)


def _joined(runs: Array, shots: Array, wavelength: float) -> Array:
    """Runs of shots on one track are one sail line, whatever the gaps between them."""
    track = np.bincount(runs, shots[:, 1]) / np.bincount(runs)
    return _clusters(track, SAME_TRACK * wavelength)[runs]


def _receivers_stay(survey: Survey, sail_line: Array, wavelength: float) -> bool:
    """On land and on the seabed, a receiver records many lines of shots, which then need not be kept apart."""
    place = np.unique((survey.receiver / (NO_OFFSET * wavelength)).round() @ [1, 1j], return_inverse=True)[1].astype(
        np.int64
    )
    return len(np.unique(place * (sail_line.max() + 1) + sail_line)) > 2.5 * (place.max() + 1)


def _clusters(values: Array, gap: float) -> Array:
    order, label = np.argsort(values), np.zeros(len(values), np.int32)
    label[order[1:]] = np.cumsum(np.diff(values[order]) > gap)
    return label


def chains(points: Array, link: float) -> Array:
    """Label the points that are joined by steps of at most `link` times the usual step to a nearest neighbour."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    places, place = np.unique(points[:, 0].round(2) + 1j * points[:, 1].round(2), return_inverse=True)
    if len(places) < 2:
        return np.zeros(len(points), np.int32)
    tree = KDTree(np.column_stack([places.real, places.imag]))
    pairs = tree.query_pairs(link * np.median(tree.query(tree.data, 2)[0][:, 1]), output_type="ndarray")
    graph = coo_array((np.ones(len(pairs)), pairs.T), (len(places),) * 2)
    return csgraph.connected_components(graph, directed=False)[1][place]
