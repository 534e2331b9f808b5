"""New header values for a file, stored so that every other field keeps its value."""

from collections.abc import Mapping

import numpy as np

from demultiple_cli.segy.fields import FIELDS, SCALARS
from demultiple_cli.segy.headers import encode_fields
from demultiple_cli.segy.scanned import ScannedFile
from demultiple_cli.segy.template import Edits
from demultiple_cli.traces import Array


def edits_for(file: ScannedFile, values: Mapping[str, Array], su: bool) -> Edits:
    """`values` are in metres and seconds, and NaN where a trace keeps what it has. `su` is for Seismic Unix output."""
    merged = {name: np.where(np.isnan(new), file.field(name), new) for name, new in values.items()}
    fields = file.fields
    if su:
        lacking = [name for name in ("cdp_x", "cdp_y", "time_scalar") if fields[name] == FIELDS[name]]
        fields = fields | {name: fields[name]._replace(byte=0) for name in lacking}
        merged = {name: value for name, value in merged.items() if name not in lacking}
    rescaled = {fields[name].scale for name in merged} & set(SCALARS)
    for name, place in fields.items():
        if place.scale in rescaled and place.byte and name not in merged and (kept := file.field(name)).any():
            merged[name] = kept
    times = (1000 * value for name, value in merged.items() if fields[name].scale == "time")
    if not su and not fields["time_scalar"].byte and any(np.abs(ms - np.round(ms)).max() > 1e-6 for ms in times):
        fields = fields | {"time_scalar": FIELDS["time_scalar"]}  # which makes the output revision 1
    return encode_fields(merged, fields, file.structure.feet)
