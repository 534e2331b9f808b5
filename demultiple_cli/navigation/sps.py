"""SPS, revisions 0 and 2.1: source points (S), receiver points (R), and the relations (X) that tie them to traces."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from demultiple_cli.errors import DemultipleError
from demultiple_cli.navigation.cards import CARD_BYTES, Cards, Span
from demultiple_cli.navigation.channels import Channels
from demultiple_cli.navigation.keys import (
    Values,
    chosen_line,
    header_keys,
    line_name,
    looked_up,
    matching_field,
)
from demultiple_cli.segy.auxiliary import COMPONENTS
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.survey.text import require_memory
from demultiple_cli.traces import Array


class Columns(NamedTuple):
    """Of a point record, then of a relation record."""

    line: Span
    point: Span
    point_index: Span
    code: Span
    static: Span
    depth: Span
    datum: Span
    uphole: Span
    water: Span
    record: Span
    source_line: Span
    source_point: Span
    first_channel: Span
    last_channel: Span
    channel_step: Span
    receiver_line: Span
    first_receiver: Span
    last_receiver: Span


REVISION_0 = Columns(
    line=(2, 17),
    point=(18, 25),
    point_index=(26, 26),
    code=(27, 28),
    static=(29, 32),
    depth=(33, 36),
    datum=(37, 40),
    uphole=(41, 42),
    water=(43, 46),
    record=(8, 11),
    source_line=(14, 29),
    source_point=(30, 37),
    first_channel=(39, 42),
    last_channel=(43, 46),
    channel_step=(47, 47),
    receiver_line=(48, 63),
    first_receiver=(64, 71),
    last_receiver=(72, 79),
)
REVISION_2 = Columns(
    line=(2, 11),
    point=(12, 21),
    point_index=(24, 24),
    code=(25, 26),
    static=(27, 30),
    depth=(31, 34),
    datum=(35, 38),
    uphole=(39, 40),
    water=(41, 46),
    record=(8, 15),
    source_line=(18, 27),
    source_point=(28, 37),
    first_channel=(39, 43),
    last_channel=(44, 48),
    channel_step=(49, 49),
    receiver_line=(50, 59),
    first_receiver=(60, 69),
    last_receiver=(70, 79),
)
EASTING, NORTHING, ELEVATION = (47, 55), (56, 65), (66, 71)  # the same in both
SOURCE_INDEX, RECEIVER_INDEX = (38, 38), (80, 80)
MOST_CHANNELS = 99_999  # what five columns hold
RECORDS_TRIED = 50  # to tell the revision
MARKER, KILLED = b"PM", b"KL"  # point codes: a permanent survey marker, and a point that was left out
COMPONENT_HEADERS = [f"H{409 + 20 * instrument}" for instrument in range(9)]
_NUMBER = re.compile(r" *-?\d+(\.\d{0,2})?")
_HEADER = re.compile(r"^ ?H00.*SPS", re.MULTILINE | re.IGNORECASE)
_RECORD = re.compile(r"^ ?([SR].{45}[ \d-]{7}\.\d[ \d-]{8}\.\d|X.{35}\d[ \d][ \d]{9}.{31}\d)", re.MULTILINE)


def is_sps(text: str) -> bool:
    return bool(_HEADER.search(text) or _RECORD.search(text))


class Stations:
    """Makes one complex key of a point's number, line and index, the same in every file of the set."""

    def __init__(self) -> None:
        self._lines: dict[tuple[str, str], int] = {}

    def keys(self, lines: Array, points: Array, indices: Array) -> Array:
        pairs = zip(lines, np.where(indices == "", "1", indices), strict=True)
        return np.round(points, 2) + 1j * np.array([self._lines.setdefault(pair, len(self._lines)) for pair in pairs])


def sps_values(files: Sequence[Cards], file: SegyFile, line: str | None) -> Values:
    """The values of each trace's source and receiver points. The records may be in one file or in three."""
    stations, label = Stations(), ", ".join(cards.label for cards in files)
    if not any(cards.starting("S", "R") for cards in files):
        raise DemultipleError(
            f"{label} has no S or R records; give the source and receiver files with --navigation too"
        )
    related = _related_points(files, file, stations, line, label)
    values: Values = {}
    for end, letter in (("source", "S"), ("receiver", "R")):
        tables = [_points(cards, letter, stations) for cards in files if cards.starting(letter)]
        if not tables:
            continue
        lines, keys = (np.concatenate([table[part] for table in tables]) for part in (0, 1))
        chosen = np.ones(len(keys), bool)
        if line is not None and not related and (end == "source" or line_name(line) in lines):
            chosen = chosen_line(lines, line, label)
        keys = keys[chosen]
        rows = {f"{end}_{name}": np.concatenate([table[2][name] for table in tables])[chosen] for name in tables[0][2]}
        if len(keys):
            wanted = related[end] if related else _station_numbers(file, end, keys.real, label)
            values |= looked_up(keys if related else keys.real, rows, wanted, label)
    return _with_buried_receivers(values)


def _columns(cards: Cards, letter: str) -> Columns:
    """The revision whose columns the numbers of these records fit. H00 settles a tie; it may be missing or wrong."""
    texts, version = cards.starting(letter).where(slice(RECORDS_TRIED)).texts(), cards.header("H00 ")
    stated = REVISION_2 if re.search(r"(?<![\d.])2\.\d(?![\d.])", version) else REVISION_0 if "sps" in version else None

    def merit(at: Columns) -> tuple[int, bool, int]:
        numbers = [at.record, at.source_point, at.first_channel, at.last_channel, at.first_receiver, at.last_receiver]
        spans = numbers if letter == "X" else [at.point]
        fitting = sum(all(_NUMBER.fullmatch(text[first - 1 : last]) for first, last in spans) for text in texts)
        decimals = sum(text[spans[-1][1] - 3] == "." for text in texts)
        return fitting, at is stated, decimals * (at is REVISION_2)

    return max((REVISION_0, REVISION_2), key=merit)


def _points(cards: Cards, letter: str, stations: Stations) -> tuple[Array, Array, Values]:
    """(line names, keys, values) of the points that may have traces."""
    unit, at, records = cards.metres_per_unit("H20 ", "H200", "H201"), _columns(cards, letter), cards.starting(letter)
    codes = records.cells(at.code)
    records = records.where((codes != MARKER) & ((codes != KILLED) | (records.cells(EASTING) != b"")))
    lines, points = records.names(at.line), records.numbers(at.point, "point number", required=True)
    rows = {
        "x": unit * records.numbers(EASTING, "grid easting", required=True),
        "y": unit * records.numbers(NORTHING, "grid northing", required=True),
        "elevation": unit * records.numbers(ELEVATION, "elevation"),
        "depth": unit * records.numbers(at.depth, "point depth"),
        "datum": unit * records.numbers(at.datum, "seismic datum"),
        "water": unit * records.numbers(at.water, "water depth"),
        "static": records.numbers(at.static, "static correction") / 1000,
        "uphole": records.numbers(at.uphole, "uphole time") / 1000,
    }
    return lines, stations.keys(lines, points, records.names(at.point_index)), rows


def _with_buried_receivers(values: Values) -> Values:
    """SEG-Y has no receiver depth: it lowers the receiver's elevation."""
    if "receiver_depth" in values:
        depth, surface = np.nan_to_num(values.pop("receiver_depth")), values["receiver_elevation"]
        values["receiver_elevation"] = np.where(depth > 0, np.nan_to_num(surface) - depth, surface)
    return values


def _station_numbers(file: SegyFile, end: str, points: Array, label: str) -> Array:
    """Without relations, the traces must carry the point numbers themselves."""
    if end == "source":
        return header_keys(file, matching_field(file, "shot", points, label))
    if not file.field("receiver_station").any():
        raise DemultipleError(
            f"{label} has no relation (X) records; give that file with --navigation too, "
            "or say where the stations are with --header receiver_station=BYTE"
        )
    return file.field("receiver_station")


class Relations(NamedTuple):
    """One value for each X record, which ties `length` channels of a field record to a run of stations."""

    record: Array
    source: Array  # its key
    channel: Array  # the first
    step: Array  # between channels
    length: Array
    receiver: Array  # the key of the first
    spacing: Array  # between point numbers


def _related_points(files: Sequence[Cards], file: SegyFile, stations: Stations, line: str | None, label: str) -> Values:
    """The keys of each trace's source and receiver, if there are relation records."""
    files = [cards for cards in files if cards.starting("X")]
    if not files:
        return {}
    if line is not None:
        names = [cards.starting("X").names(_columns(cards, "X").source_line) for cards in files]
        chosen_line(np.concatenate(names), line, label)
    parts = [_relations(cards, stations, line) for cards in files]
    relations = Relations(*(np.concatenate(part) for part in zip(*parts, strict=True)))
    shot, listed = _shots(relations, file, label)
    source = looked_up(listed, {"source point": relations.source}, shot, label)["source point"]
    components = bool(np.isin(file.field("kind"), COMPONENTS).any()) or any(map(_has_components, files))
    highest = relations.channel + np.maximum(relations.step * (relations.length - 1 + components) - components, 0)
    channel = Channels(file, shot, label).running(listed, highest)
    receiver = np.full(len(shot), complex(np.nan))
    traces, rows = np.argsort(shot), np.argsort(listed)
    ranked_traces, ranked_rows = shot[traces], listed[rows]
    for number in np.intersect1d(shot, listed):  # a shot at a time: a survey's relations cover millions of channels
        own, its = (
            order[np.searchsorted(ranked, number) : np.searchsorted(ranked, number, "right")]
            for order, ranked in ((traces, ranked_traces), (rows, ranked_rows))
        )
        receiver[own] = _receivers(Relations(*(column[its] for column in relations)), channel[own], components, label)
    return {"source": source, "receiver": receiver}


def _has_components(cards: Cards) -> bool:
    return bool(re.search(r"\b[xyzph]\s*,\s*[xyzph]\b", cards.header(*COMPONENT_HEADERS)))


def _relations(cards: Cards, stations: Stations, line: str | None) -> Relations:
    at, cards = _columns(cards, "X"), cards.starting("X")
    if line is not None:
        cards = cards.where(cards.names(at.source_line) == line_name(line))
    record, point, first, last, start, stop = (
        cards.numbers(getattr(at, name), name.replace("_", " "), required=True)
        for name in ("record", "source_point", "first_channel", "last_channel", "first_receiver", "last_receiver")
    )
    step = np.fmax(cards.numbers(at.channel_step, "channel increment"), 1) * np.where(last < first, -1, 1)
    count = np.minimum((last - first) // step + 1, MOST_CHANNELS).astype(int)
    source = stations.keys(cards.names(at.source_line), point, cards.names(SOURCE_INDEX))
    receiver = stations.keys(cards.names(at.receiver_line), start, cards.names(RECEIVER_INDEX))
    return Relations(record, source, first, step, count, receiver, (stop - start) / np.maximum(count - 1, 1))


def _shots(relations: Relations, file: SegyFile, label: str) -> tuple[Array, Array]:
    """A number for the shot of each trace, and of each relation.

    It is the record number, unless that starts again on each tape. Then the traces' shot points tell which is meant.
    """
    record = file.field(matching_field(file, "record", relations.record, label))
    listed, index = np.unique(relations.record + 1j * relations.source.real, return_inverse=True)
    again = np.intersect1d(listed.real[1:][np.diff(listed.real) == 0], record)
    if not len(again):
        return record, relations.record
    held = [record + 1j * header_keys(file, name) for name in ("source_point", "shotpoint")]
    own = max(held, key=lambda keys: np.isin(keys, listed).sum())
    if not np.isin(own, listed).any():
        raise DemultipleError(
            f"{label} has record {again[0]:.10g} at several shot points, as on different tapes; keep the relations of "
            "one tape, choose a line with --line, or say where the shot points are with --header source_point=BYTE"
        )
    numbers = listed.real + np.arange(len(listed)) / (2 * len(listed))  # the fraction sets the tapes apart
    return looked_up(listed, {"shot": numbers}, own, label)["shot"], numbers[index]


def _receivers(relations: Relations, channels: Array, components: bool, label: str) -> Array:
    """The key of the station of each of one shot's channels. With `components`, a station fills its channel step."""
    require_memory(label, CARD_BYTES * int(relations.length.sum()))
    row = np.repeat(np.arange(len(relations.length)), relations.length)
    place = np.arange(len(row)) - (np.cumsum(relations.length) - relations.length)[row]
    first, step = relations.receiver[row], relations.step[row]
    listed, stations = relations.channel[row] + place * step, np.round(first + place * relations.spacing[row], 2)
    found = np.full(len(channels), complex(np.nan))
    for later in range(int(step.max()) if components and step.max() > 1 else 1):
        rows, lacking = (step > later) | (later == 0), np.isnan(found)
        point = {"receiver point": stations[rows]}
        found[lacking] = looked_up(listed[rows] + later, point, channels[lacking], label)["receiver point"]
    return found
