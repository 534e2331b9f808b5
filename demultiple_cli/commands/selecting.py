"""The traces that --select asks for."""

from collections.abc import Sequence

import numpy as np

from demultiple_cli.commands.types import parse_selection
from demultiple_cli.errors import ParameterError
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.survey.layout import Layout
from demultiple_cli.traces import Array


def selected(selections: Sequence[str], files: Sequence[SegyFile]) -> Array | None:
    """Ascending traces of the files taken together; None if nothing is selected.

    A trace must lie in one of the ranges of every key that is named.
    """
    if not selections:
        return None
    ranges, kept = [parse_selection(text) for text in selections], np.ones(sum(file.shape[0] for file in files), bool)
    for key in dict.fromkeys(one.key for one in ranges):
        numbers, where = np.concatenate([_numbers(key, file)[0] for file in files]), _numbers(key, files[0])[1]
        within = np.zeros(len(kept), bool)
        for _, first, last, step in (one for one in ranges if one.key == key):
            first, last = numbers.min() if first is None else first, numbers.max() if last is None else last
            within |= (first <= numbers) & (numbers <= last) & ((numbers - first) % step == 0)
        if not (kept := kept & within).any():
            raise ParameterError(
                f"--select {' '.join(selections)} leaves no trace of {files[0].name}, whose {key} numbers ({where}) "
                f"run from {numbers.min():.10g} to {numbers.max():.10g}; give a range within those"
            )
    return np.flatnonzero(kept)


def _numbers(key: str, file: SegyFile) -> tuple[Array, str]:
    """Each trace's number, and where that comes from."""
    if key == "line" and not file.fields["sail_line"].byte:
        if len(file.inputs) > 1:
            counts = [one.traces // (1 + file.structure.paired) for one in file.inputs]
            return np.repeat(np.arange(len(counts)) + 1, counts), "one for each input"
        return Layout.of(file.survey).sail_line + 1, "told by position; --header sail_line=BYTE reads them"
    station = "receiver_station" if file.fields["receiver_station"].byte else "channel"
    field = {"shot": "record", "cdp": "cdp", "line": "sail_line", "receiver": station}[key]
    return file.field(field), str(file.fields[field])
