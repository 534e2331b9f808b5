"""UKOOA P1/90: a record for each source position, each followed by the receiver groups of that shot, if any."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from demultiple_cli.errors import DemultipleError
from demultiple_cli.navigation.cards import Cards
from demultiple_cli.navigation.channels import Channels
from demultiple_cli.navigation.keys import Values, chosen_line, header_keys, looked_up, matching_field, updated
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.traces import Array

LINE, POINT, EASTING, NORTHING, WATER_DEPTH = (2, 13), (20, 25), (47, 55), (56, 64), (65, 70)
GROUP, GROUP_EASTING, GROUP_NORTHING, CABLE_DEPTH = (2, 5), (6, 14), (15, 23), (24, 27)
GROUP_SHIFTS = (0, 26, 52)  # a receiver record holds three groups
STREAMER = (80, 80)
_HEADER = re.compile(r"^ ?H0100", re.MULTILINE)
_SOURCE = re.compile(r"^ ?S.{23}\d[ \d.]{9}[NS][ \d.]{10}[EW]", re.MULTILINE)


def is_p190(text: str) -> bool:
    return bool(_HEADER.search(text) or _SOURCE.search(text))


class Groups(NamedTuple):
    """The receiver groups of one file."""

    point: Array
    streamer: Array
    number: Array
    values: Values


def p190_values(files: Sequence[Cards], file: SegyFile, line: str | None) -> Values:
    """Source positions and water depths by shot point; receiver positions and depths by shot point and channel.

    The files may hold other shots or other streamers. Where they overlap, the later one holds.
    """
    label, sources = ", ".join(cards.label for cards in files), [_sources(cards) for cards in files]
    names = [records.names(LINE) for records in sources]
    chosen = np.split(chosen_line(np.concatenate(names), line, label), np.cumsum(list(map(len, names)))[:-1])
    points = [records.numbers(POINT, "shot point number", required=True) for records in sources]
    listed = np.concatenate(points)[np.concatenate(chosen)]
    shot = header_keys(file, matching_field(file, "shot", listed, label))
    values: Values = {}
    groups = []
    for cards, records, own, of_line in zip(files, sources, points, chosen, strict=True):
        needed = of_line & np.isin(own, shot)
        grid, height = cards.metres_per_unit("H2000"), cards.metres_per_unit("H2001")
        rows = {
            "source_x": grid * records.where(needed).numbers(EASTING, "grid easting", required=True),
            "source_y": grid * records.where(needed).numbers(NORTHING, "grid northing", required=True),
            "source_water": height * _water_depths(cards, records.where(needed)),
        }
        values = updated(values, looked_up(own[needed], rows, shot, cards.label))
        receivers = cards.starting("R")
        owner = np.searchsorted(records.line_numbers, receivers.line_numbers) - 1
        wanted = (owner >= 0) & needed[owner]
        groups.append(_groups(receivers.where(wanted), own[owner[wanted]], grid, height))
    point, streamer, number = (np.concatenate([part[column] for part in groups]) for column in range(3))
    if len(point):
        rows_numbers, channel = Channels(file, shot, label).by_streamer(point, streamer, number)
        numbers = np.split(rows_numbers, np.cumsum([len(part.point) for part in groups])[:-1])
        for cards, part, own in zip(files, groups, numbers, strict=True):
            values = updated(values, looked_up(part.point + 1j * own, part.values, shot + 1j * channel, cards.label))
    return values


def _sources(cards: Cards) -> Cards:
    if not (sources := cards.starting("S")):
        raise DemultipleError(f"{cards.label} has no source records, which start with S; export the source positions")
    return sources


def _water_depths(cards: Cards, sources: Cards) -> Array:
    """From the source record, or else from the echo sounder's record of the same shot."""
    depths, sounder = np.abs(sources.numbers(WATER_DEPTH, "water depth")), cards.starting("E")
    sounder = sounder.where(sounder.cells((1, 3)) != b"EOF")
    shots = zip(sounder.names(LINE), sounder.names(POINT), strict=True)
    soundings = dict(zip(shots, np.abs(sounder.numbers(WATER_DEPTH, "water depth")), strict=True))
    sounded = [soundings.get(shot, np.nan) for shot in zip(sources.names(LINE), sources.names(POINT), strict=True)]
    return np.where(depths > 0, depths, sounded)


def _groups(records: Cards, points: Array, grid: float, height: float) -> Groups:
    def column(span: tuple[int, int], what: str) -> Array:
        return np.concatenate([records.numbers((span[0] + shift, span[1] + shift), what) for shift in GROUP_SHIFTS])

    group = column(GROUP, "receiver group number")
    rows = {
        "receiver_x": grid * column(GROUP_EASTING, "grid easting"),
        "receiver_y": grid * column(GROUP_NORTHING, "grid northing"),
        "receiver_elevation": -height * np.abs(column(CABLE_DEPTH, "cable depth")),
    }
    filled = ~np.isnan(group + rows["receiver_x"] + rows["receiver_y"])
    marks, index = np.unique(records.cells(STREAMER), return_inverse=True)
    streamers = np.array([int(mark, 36) if mark.isalnum() else 1 for mark in marks], np.int8)[index]  # 1-9, then A-Z
    points, streamers = (np.tile(values, len(GROUP_SHIFTS))[filled] for values in (points, streamers))
    return Groups(points, streamers, group[filled], {name: values[filled] for name, values in rows.items()})
