"""From header values to a Survey: positions in metres, shots, depths and delays."""

import logging
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from demultiple_cli.segy.degrees import to_metres
from demultiple_cli.segy.headers import FOOT
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

if TYPE_CHECKING:
    from demultiple_cli.segy.file import SegyFile

log = logging.getLogger(__name__)

# Which headers gave the positions
BOTH = "source and receiver coordinates"
SOURCES = "source coordinates and offsets"
RECEIVERS = "receiver coordinates and offsets"
MIDPOINTS = "midpoints and offsets"
CDPS = "CDP coordinates and offsets"
OFFSETS = "offsets only"
NONE = "none"

COMPONENTS = range(11, 18)  # trace kinds of multicomponent receivers


class Positions(NamedTuple):
    source: Array  # complex: x + iy in metres
    receiver: Array
    origin: str


def survey_of(file: "SegyFile") -> Survey:
    source, receiver = (points.view(float).reshape(-1, 2) for points in file.positions[:2])
    depth = np.abs(file.field("source_depth"))
    columns = (
        file.field("delay"),
        np.abs(file.field("source_water")),
        np.abs(file.field("receiver_water")),
        np.where(depth > 0, depth, np.maximum(-file.field("source_elevation"), 0)),
        np.maximum(-file.field("receiver_elevation"), 0),
    )
    values = (column.astype(np.float32) for column in columns)
    return Survey(file.name, file.interval, file.shape[1], source, receiver, _shots(file), file.live, *values)


def find_positions(file: "SegyFile") -> Positions:
    """Sources and receivers from their own coordinates or, where those are missing, from the offsets.

    A missing end lies along the line, the signed offset pointing from source to receiver toward larger x
    (or y, if the line runs more that way). With offsets alone, every source is at the origin.
    """
    used = file.live if file.live.any() else ~file.live
    source, receiver, midpoint = _coordinates(file, used)
    offset = file.field("offset")
    has_source, has_receiver, varies = source[used].any(), receiver[used].any(), np.ptp(offset[used]) > 0
    if has_source and has_receiver and varies and np.array_equal(source[used], receiver[used]):
        return _around(source, offset, used, 0.5, MIDPOINTS)
    if (has_source and has_receiver) or ((has_source or has_receiver) and _one_at_origin(file, source, receiver, used)):
        _compare_with_offsets(file.name, np.abs(receiver - source)[used], np.abs(offset[used]))
        return Positions(source, receiver, BOTH)
    if has_source:
        return _around(source, offset, used, 0.0, SOURCES)
    if has_receiver:
        return _around(receiver, offset, used, 1.0, RECEIVERS)
    if midpoint[used].any():
        return _around(midpoint, offset, used, 0.5, CDPS)
    return Positions(source, source + offset, OFFSETS if offset[used].any() else NONE)


def _coordinates(file: "SegyFile", used: Array) -> list[Array]:
    points = [file.field(f"{end}_x") + 1j * file.field(f"{end}_y") for end in ("source", "receiver", "cdp")]
    units = int(np.median(file.field("coordinate_units")[used]))
    if units in (2, 3, 4):
        angles = [point / (FOOT if file.layout.feet else 1) for point in points]
        if projected := to_metres(angles, units, np.abs(file.field("offset")), used):
            log.info("%s: longitudes and latitudes are projected onto a local plane", file.name)
            return projected
        log.debug("%s: bytes 89-90 call the coordinates angles, but they are lengths", file.name)
    return points


def _one_at_origin(file: "SegyFile", source: Array, receiver: Array, used: Array) -> bool:
    """Whether the end whose coordinates are all zero really is at the origin, and not merely unrecorded."""
    offset, distance = np.abs(file.field("offset")[used]), np.abs(receiver - source)[used]
    if offset.any():
        return bool(np.median(np.abs(distance - offset)) <= 1 + 0.02 * np.median(offset))
    if source[used].any():
        return bool(np.isin(file.field("kind")[used], COMPONENTS).all())
    return bool(np.ptp(file.field("record")[used]) == 0 and np.median(distance) < 20_000)


def _around(known: Array, offset: Array, used: Array, share: float, origin: str) -> Positions:
    """Both ends, from a point that lies `share` of the way from source to receiver."""
    spread = known[used] - known[used].mean()
    direction = np.exp(0.5j * np.angle(np.sum(spread**2)))
    direction *= -1 if direction.imag < -abs(direction.real) else 1
    return Positions(known - share * offset * direction, known + (1 - share) * offset * direction, origin)


def _compare_with_offsets(name: str, distance: Array, offset: Array) -> None:
    if np.median(offset) > 10 and not 0.8 < (ratio := np.median(distance) / np.median(offset)) < 1.25:
        log.warning(
            "%s: its coordinates give %.3g times the offsets in bytes 37-40; using the coordinates, "
            "so check their scalar in bytes 71-72",
            *(name, ratio),
        )


def _shots(file: "SegyFile") -> Array:
    """A shot is a source position; record numbers tell apart repeated firings there, unless they are junk."""
    source, _, origin = file.positions
    record = file.field("record")
    if origin == OFFSETS:
        return _number(_gathers(file, record))
    if origin in (MIDPOINTS, RECEIVERS, CDPS) and np.ptp(file.field("offset")):  # sources are only roughly known
        numbered = _number(record)
        return numbered if 0 < numbered.max() < len(record) / 4 else _number(np.round(source))
    places = _number(source)
    firings = _number(places + 1j * record)
    return firings if firings.max() < len(record) / 4 else places


def _gathers(file: "SegyFile", record: Array) -> Array:
    """Without coordinates: the records, or else the CDPs, or else the runs that start at the first offset."""
    for key in (record, file.field("cdp")):
        if 1 < len(np.unique(key)) <= len(key) / 2:
            return key
    offset = file.field("offset")
    return np.cumsum((offset == offset[0]) & (offset != np.roll(offset, 1)) | (np.ptp(offset) == 0))


def _number(keys: Array) -> Array:
    """0, 1, 2 ... for the distinct keys, in order of first appearance. Only the first of each run is sorted."""
    starts = np.r_[True, keys[1:] != keys[:-1]]
    _, first, inverse = np.unique(keys[starts], return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse][np.cumsum(starts) - 1]
