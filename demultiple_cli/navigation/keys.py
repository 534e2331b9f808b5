"""Match the rows of a navigation file to traces, by shot, channel or station numbers."""

import logging
from collections.abc import Mapping

import numpy as np

from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.segy.headers import apply_scalar
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

Values = dict[str, Array]  # by header field, in metres and seconds; NaN where nothing is known

# The header fields in which each key may be, the likeliest first
KEY_FIELDS = {
    "shot": ("source_point", "shotpoint", "record"),
    "record": ("record",),
    "cdp": ("cdp",),
    "station": ("receiver_station", "source_point", "shotpoint"),
}


def header_keys(file: SegyFile, name: str) -> Array:
    values = file.field(name)
    return np.round(apply_scalar(values, file.field("shotpoint_scalar")), 4) if name == "shotpoint" else values


def matching_field(file: SegyFile, key: str, numbers: Array, label: str, between: bool = False) -> str:
    """The field in which most traces have one of these numbers or, with `between`, a number within their range."""
    held = {name: header_keys(file, name)[~file.auxiliary] for name in KEY_FIELDS[key] if file.field(name).any()}
    held = {name: keys for name, keys in held.items() if len(keys)}

    def merit(name: str) -> tuple[bool, float]:
        keys = held[name]
        found = (keys >= numbers.min()) & (keys <= numbers.max()) if between else np.isin(keys, numbers)
        return bool(found.any() and np.ptp(keys)), float(found.mean())

    best = max(held, key=merit, default=None)
    if best is None or not merit(best)[1]:
        has = [f"{keys.min():.10g} to {keys.max():.10g} in {file.fields[name]}" for name, keys in held.items()]
        raise DemultipleError(
            f"{label} has {key} numbers {numbers.min():.10g} to {numbers.max():.10g}, but {file.name} has "
            f"{' and '.join(has) or 'none'}; say where they are with --header {KEY_FIELDS[key][0]}=BYTE"
        )
    log.info("%s: its %s numbers are matched with %s", label, key, file.fields[best])
    return best


def looked_up(keys: Array, rows: Mapping[str, Array], wanted: Array, label: str) -> Values:
    """The rows' values for each wanted key. A pair of numbers is one complex key. Its rows must agree."""
    if not len(keys):
        return {}
    order = np.argsort(keys, kind="stable")
    ranked = keys[order]
    place = np.minimum(np.searchsorted(ranked, wanted), len(keys) - 1)
    found = ranked[place] == wanted
    repeated = ranked[1:] == ranked[:-1]
    if repeated.any():
        repeated &= np.isin(ranked[1:], ranked[place[found]])
    for name, values in rows.items():
        if (clash := repeated & (np.abs(np.diff(values[order])) > 0)).any():
            key = complex(ranked[np.argmax(clash)])
            raise DemultipleError(
                f"{label} gives two values of {name} for number {key.real:.10g}; "
                "remove one, or choose a line with --line"
            )
    return {name: np.where(found, values[order[place]], np.nan) for name, values in rows.items()}


def updated(known: Values, new: Values) -> Values:
    """The new values where there are any, and else the known ones."""
    return known | {name: np.where(np.isnan(column), known.get(name, np.nan), column) for name, column in new.items()}


def chosen_line(names: Array, line: str | None, label: str) -> Array:
    """Which rows belong to --line: all, if it was not given."""
    chosen = np.ones(len(names), bool) if line is None else names == line_name(line)
    if not chosen.any():
        raise DemultipleError(f"{label} has no line {line}; give --line one of {', '.join(np.unique(names)[:10])}")
    return chosen


def line_name(text: str) -> str:
    """Names that are numbers compare as such, so that 101 is 101.00."""
    try:
        return f"{float(text):.12g}"
    except ValueError:
        return text.strip()
