"""Where sources and receivers are, from whichever headers a file fills."""

import logging
from typing import NamedTuple

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.segy.auxiliary import COMPONENTS
from demultiple_cli.segy.degrees import METRES_PER_UNIT, to_metres
from demultiple_cli.segy.headers import FOOT, apply_scalar
from demultiple_cli.segy.records import firings, numbered, run_numbers
from demultiple_cli.segy.scanned import ScannedFile
from demultiple_cli.survey.piecewise import piecewise
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

# Which headers gave the positions
BOTH = "source and receiver coordinates"
SOURCES = "source coordinates and offsets"
RECEIVERS = "receiver coordinates and offsets"
MIDPOINTS = "midpoints and offsets"
CDPS = "CDP coordinates and offsets"
OFFSETS = "offsets only"
NONE = "none"

SHARE_FROM_SOURCE = {SOURCES: 0.0, RECEIVERS: 1.0, MIDPOINTS: 0.5, CDPS: 0.5}  # where the known point lies
HEADING_SHOTS = 4  # on either side of a shot, which outvote a wrapped record number or a stray
FAR_POINT = 3  # times the upper quartile of the distances from the middle, which no point of an even line reaches
OFFSET_ERROR = 0.02  # of an offset, beside a metre of rounding: nominal offsets ignore feathering
LONGEST_SPREAD = 20_000  # m: receivers farther from the origin are in map coordinates
SPLIT_SPREAD = 0.01  # of the offsets, from which the rarer sign is no slip
SHORTEST_COMPARED = 10  # m: offsets are whole metres, so shorter ones prove nothing
AGREEING = 0.8, 1.25  # distance over offset; a wrong scalar gives ten or more, and feet 3.3


class Positions(NamedTuple):
    source: Array  # complex: x + iy in metres
    receiver: Array
    origin: str
    resolution: float = 0.0  # metres, to which the headers round them


def find_positions(file: ScannedFile, seismic: Array) -> Positions:
    """Sources and receivers from their own coordinates or, where those are missing, from the offsets.

    With offsets alone, every source is at the origin.
    """
    used = seismic if seismic.any() else ~seismic
    (source, receiver, midpoint), resolution = _coordinates(file, used)
    offset = file.field("offset")
    whole_unit = FOOT if file.structure.feet else 1.0
    has_source, has_receiver = source[used].any(), receiver[used].any()
    varies = np.ptp(offset[used]) > 0
    if has_source and has_receiver and varies and np.array_equal(source[used], receiver[used]):
        known, origin = source, MIDPOINTS
    elif (has_source and has_receiver) or (
        (has_source or has_receiver) and _one_at_origin(file, source, receiver, used)
    ):
        _compare_with_offsets(
            file.name, piecewise(lambda a, b: np.abs(b - a), source, receiver)[used], np.abs(offset[used])
        )
        return Positions(source, receiver, BOTH, resolution)
    elif has_source or has_receiver:
        known, origin = (source, SOURCES) if has_source else (receiver, RECEIVERS)
    elif midpoint[used].any():
        known, origin = midpoint, CDPS
    else:
        return Positions(source, source + offset, OFFSETS if offset[used].any() else NONE, _unit(file, "offset"))
    toward_receiver, share = _offset_vectors(file, known, used, origin), SHARE_FROM_SOURCE[origin]
    resolution = max(resolution, whole_unit) if varies and _unit(file, "offset") else resolution
    return Positions(known - share * toward_receiver, known + (1 - share) * toward_receiver, origin, resolution)


def recorded_shots(file: ScannedFile, seismic: Array) -> Array | None:
    """A shot number for each trace, if the record numbers tell shots apart. Other traces go with a neighbour."""
    traces = np.flatnonzero(seismic)
    record, kind = file.field("record"), file.field("kind")[traces]
    if not len(traces) or not np.ptp(record[traces]):
        return None
    channel = file.field("channel")[traces]
    component = np.where(np.isin(kind, COMPONENTS) & (np.ptp(channel) > 0), kind, 0)
    channel = channel + (component << 32)
    del kind, component
    shot = firings(record[traces], channel)
    del channel
    if 2 * (shot.max() + 1) > len(traces):
        return None
    following = np.minimum(np.cumsum(seismic) - seismic, len(traces) - 1)
    return shot[np.where(record[traces[following]] == record, following, np.maximum(following - 1, 0))]


def line_axis(points: Array) -> complex:
    """The unit vector along the points, toward larger x (or y, if they run more that way). Far ones do not count."""
    spread = points - (np.median(points.real) + 1j * np.median(points.imag))
    spread = spread[np.abs(spread) <= FAR_POINT * np.quantile(np.abs(spread), 0.75)]
    axis = np.exp(0.5j * np.angle(np.sum((spread - spread.mean()) ** 2)))
    return complex(-axis if axis.imag < -abs(axis.real) else axis)


def _coordinates(file: ScannedFile, used: Array) -> tuple[list[Array], float]:
    """([source, receiver, midpoint], their resolution)"""
    points = [file.field(f"{end}_x") + 1j * file.field(f"{end}_y") for end in ("source", "receiver", "cdp")]
    units, foot = int(np.median(file.field("coordinate_units")[used])), FOOT if file.structure.feet else 1
    scale = float(np.median(apply_scalar(np.ones(1), file.field("coordinate_scalar")[used])))
    resolution = scale * _unit(file, "source_x", "source_y", "receiver_x", "receiver_y", "cdp_x", "cdp_y")
    if units in METRES_PER_UNIT:
        if projected := to_metres([point / foot for point in points], units, np.abs(file.field("offset")), used):
            log.info("%s: longitudes and latitudes are projected onto a local plane", file.name)
            return projected, resolution / foot * METRES_PER_UNIT[units]
        log.debug("%s: bytes 89-90 call the coordinates angles, but they are lengths", file.name)
    return points, resolution


def _unit(file: ScannedFile, *names: str) -> float:
    """The largest power of ten that divides what these fields store, in metres; zero if they hold floats."""
    if any(file.fields[name].floating for name in names):
        return 0.0
    common = np.gcd.reduce([np.gcd.reduce(file.scan.columns[name].astype(np.int64)) for name in names])
    return max(10**power for power in range(5) if common % 10**power == 0) * (FOOT if file.structure.feet else 1.0)


def _one_at_origin(file: ScannedFile, source: Array, receiver: Array, used: Array) -> bool:
    """Whether the end whose coordinates are all zero really is at the origin, and not merely unrecorded."""
    offset, distance = np.abs(file.field("offset")[used]), np.abs(receiver - source)[used]
    if offset.any():
        return bool(np.median(np.abs(distance - offset)) <= 1 + OFFSET_ERROR * np.median(offset))
    if source[used].any():
        return bool(np.isin(file.field("kind")[used], COMPONENTS).all())
    return bool(np.ptp(file.field("record")[used]) == 0 and np.median(distance) < LONGEST_SPREAD)


def _offset_vectors(file: ScannedFile, known: Array, used: Array, origin: str) -> Array:
    """From source to receiver. Offsets of one sign trail the boat; those of a split spread follow the line's axis."""
    offset, axis = file.field("offset"), line_axis(known[used])
    rarer_sign = min(np.mean(offset[used] > 0), np.mean(offset[used] < 0))
    shot = recorded_shots(file, used)
    if shot is None and origin == SOURCES and run_numbers(known[used])[-1] == numbered(known[used]).max():
        shot = numbered(known)  # the file goes shot by shot, presumably as they were fired
    if rarer_sign > SPLIT_SPREAD or shot is None or not offset[used].any():
        return offset * axis
    heading = headings((known / axis).real, shot, file.field("record"), used)
    log.debug("%s: its offsets have one sign, so the receivers trail the source", file.name)
    return np.where(heading, -heading * np.abs(offset), offset) * axis


def headings(along: Array, shot: Array, record: Array, used: Array) -> Array:
    """For each trace +1 or -1: the way that the shots round it advance as their record numbers rise. 0 if unknown."""
    shots, first, index = np.unique(shot[used], return_index=True, return_inverse=True)
    if len(shots) < 2:
        return np.zeros(len(along))
    centres = np.bincount(index, along[used]) / np.bincount(index)
    votes = np.sign(np.diff(centres)) * np.where(np.diff(record[used][first]) < 0, -1, 1)
    window = np.ones(2 * HEADING_SHOTS)
    local = np.convolve(votes, window)[HEADING_SHOTS - 1 : HEADING_SHOTS - 1 + len(shots)]
    heading = np.sign(np.where(local, local, votes.sum()))
    return heading[np.minimum(np.searchsorted(shots, shot), len(shots) - 1)]


def _compare_with_offsets(name: str, distance: Array, offset: Array) -> None:
    if not np.median(offset) > SHORTEST_COMPARED:
        return
    ratio = np.median(distance) / np.median(offset)
    if not AGREEING[0] < ratio < AGREEING[1]:
        log.warning(
            "%s: its coordinates give %.3g times the offsets in bytes 37-40; using the coordinates, "
            "so check their scalar in bytes 71-72",
            *(name, ratio),
            extra=DOUBT,
        )
