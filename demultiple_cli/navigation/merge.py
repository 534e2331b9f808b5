"""Header values from navigation files of any kind, with a warning for the traces that they do not cover."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.navigation.cards import CARD_BYTES, Cards
from demultiple_cli.navigation.keys import Values, updated
from demultiple_cli.navigation.p190 import is_p190, p190_values
from demultiple_cli.navigation.sps import is_sps, sps_values
from demultiple_cli.navigation.table import is_by_station, read_navigation_table, table_values
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.segy.geometry import trace_list
from demultiple_cli.segy.positions import headings, line_axis
from demultiple_cli.segy.records import numbered
from demultiple_cli.segy.towed import Spread, distances_behind, number_traces
from demultiple_cli.survey.text import read_text, require_memory
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

COORDINATES = ("source_x", "source_y", "receiver_x", "receiver_y")
ESSENTIAL = (*COORDINATES, "source_water", "receiver_water", "source_static", "receiver_static")
LARGEST = 5e8  # leaves room in four bytes for offsets and for feet
TELLING = 20_000  # characters at the start of a file in which its format shows
P111 = re.compile(r"^(OGP,OGP P1|HC,\d,\d,\d+,|[SPR]1,\d,)", re.MULTILINE)


def navigation_values(paths: Sequence[Path], file: SegyFile, line: str | None) -> Values:
    """What the files give for each trace. Where two give the same field, the later one holds; tables come last."""
    known: Values = {}
    p190, sps, tables = [], [], []
    for path in paths:
        text = read_text(path, "navigation")
        if P111.search(text[:TELLING]):
            raise DemultipleError(f"{path} is IOGP P1/11, which cannot be read; export it as P1/90, or as a table")
        if is_p190(text[:TELLING]):
            p190.append(Cards.of(f"{path} (P1/90)", text))
        elif is_sps(text[:TELLING]):
            sps.append(Cards.of(f"{path} (SPS)", text))
        else:
            tables.append(path)
        del text
        require_memory(", ".join(map(str, paths)), CARD_BYTES * sum(map(len, p190 + sps)))
    if p190:
        known = p190_values(p190, file, line)
    if sps:
        known = updated(known, sps_values(sps, file, line))
    # Tables by station come last, as the others may say which station each trace is at.
    for table in sorted((read_navigation_table(path, line) for path in tables), key=is_by_station):
        known = updated(known, table_values(table, file, known))
    values = {name: column for name, column in known.items() if file.fields[name].byte and not np.isnan(column).all()}
    unmatched = {name: known[name] for name in COORDINATES if name in known and name not in values}
    _report(values, unmatched, file, ", ".join(map(str, paths)))
    return values


def _report(values: Values, unmatched: Values, file: SegyFile, names: str) -> None:
    if not values:
        raise DemultipleError(f"{names}: nothing there belongs to a trace of {file.name}; check the shots and channels")
    for name, column in values.items():
        if (largest := np.nanmax(np.abs(column))) > LARGEST:
            raise DemultipleError(f"{names}: {largest:g} is too large for {name} in a trace header; correct it")
    log.info("merged from %s: %s", names, ", ".join(values))
    gaps = {name: np.isnan(column) & file.seismic for name, column in (values | unmatched).items() if name in ESSENTIAL}
    if lacking := [name for name, gap in gaps.items() if gap.any()]:
        log.warning(
            "%s: no %s for %s of %s, whose headers keep what they had",
            *(names, ", ".join(lacking), trace_list(np.flatnonzero(np.any(list(gaps.values()), axis=0))), file.name),
            extra=DOUBT,
        )


def with_geometry(values: Values, file: SegyFile, spread: Spread) -> Values:
    """Complete merged positions: receivers from a nominal spread, then the offsets and midpoints if they are due."""
    if file.field("coordinate_units").max() > 1 and any(file.field(name).any() for name in {*COORDINATES} - {*values}):
        raise DemultipleError(
            f"{file.name} has coordinates in degrees (bytes 89-90) that would stay among the merged ones; "
            "give navigation for both ends, or --header coordinate_units=0 if they are lengths"
        )
    values = values | ({"coordinate_units": np.ones(())} if file.fields["coordinate_units"].byte else {})
    source, receiver = (_points(values, file, end) for end in ("source", "receiver"))
    placed = ~file.auxiliary & (source != 0 if "source_x" not in values else ~np.isnan(values["source_x"]))
    if spread.given:
        receiver = _trailing(source, placed, file, spread, values)
        values |= {"receiver_x": receiver.real, "receiver_y": receiver.imag}
    if not np.nan_to_num(receiver).any() or not placed.any():
        return values
    placed &= ~np.isnan(values["receiver_x"]) if "receiver_x" in values else receiver != 0
    if spread.given or not ("offset" in values or file.field("offset").any()):
        values["offset"] = np.where(placed, _signed_offsets(source, receiver, placed, file), np.nan)
    if file.field("cdp_x").any() or file.field("cdp_y").any():
        midpoint = np.where(placed, (source + receiver) / 2, complex(np.nan, np.nan))
        values |= {"cdp_x": midpoint.real, "cdp_y": midpoint.imag}
    return values


def _points(values: Values, file: SegyFile, end: str) -> Array:
    """Complex positions as the output will have them."""
    x, y = (
        np.where(np.isnan(values.get(name, np.nan)), file.field(name), values.get(name, np.nan))
        for name in (f"{end}_x", f"{end}_y")
    )
    return x + 1j * y


def _signed_offsets(source: Array, receiver: Array, placed: Array, file: SegyFile) -> Array:
    """Negative behind the source, as the standard has it."""
    if not placed.any():
        return np.zeros(len(source))
    axis = line_axis(np.r_[source[placed], receiver[placed]])
    heading = headings((source / axis).real, numbered(source), file.field("record"), placed)
    return np.copysign(np.abs(receiver - source), ((receiver - source) / axis).real * np.where(heading, heading, 1))


def _trailing(source: Array, placed: Array, file: SegyFile, spread: Spread, values: Values) -> Array:
    """Receivers at their nominal distances, toward where the source was, or will be, that far along its track."""
    if "receiver_x" in values or spread.shot_spacing is not None:
        raise ParameterError(
            "the navigation gives the positions that the geometry flags would set; with it, give --near-offset and "
            "--receiver-spacing only if it has no receivers, and never --shot-spacing"
        )
    shot, channel = number_traces(file, spread.channels)
    shots, first = np.unique(shot[placed], return_index=True)
    track, behind = source[placed][first], distances_behind(file, spread, channel)
    if len(track) < 2 or track[0] == track[-1]:
        raise ParameterError(f"{file.name} has too few shots to show which way the boat sailed; give the receivers too")
    sailed = np.r_[0, np.cumsum(np.abs(np.diff(track)))]
    # At either end the track goes on straight, in the direction of its last tenth, for the length of the streamer.
    reach, span = np.abs(behind).max() + 1, max(1, len(track) // 10)
    before, after = (np.sign(track[end] - track[inner]) for end, inner in ((0, span), (-1, -1 - span)))
    along = np.r_[-reach, sailed, sailed[-1] + reach]
    track = np.r_[track[0] + reach * before, track, track[-1] + reach * after]
    toward = np.interp(np.interp(shot, shots, sailed) - behind, along, track) - source
    return np.where(placed, source + np.abs(behind) * np.sign(toward), complex(np.nan, np.nan))
