"""Read the text tables that flags name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from demultiple_cli.errors import DemultipleError
from demultiple_cli.messages import log
from demultiple_cli.parameters.display import Display
from demultiple_cli.parameters.kinds import WATER_SPEED, Table, require_rows
from demultiple_cli.parameters.prediction import WATER_VELOCITY
from demultiple_cli.parameters.subtraction import CONTROLS, Subtraction
from demultiple_cli.segy.file import SegyFile, open_segy
from demultiple_cli.survey.text import read_text


def with_tables(given: Mapping[str, Any], data: SegyFile) -> dict[str, Any]:
    """The parameters, with a `Table` for each file. The headers of `data` place rows that are keyed by shot or CDP."""
    given, files = dict(given), {name: value for name, value in given.items() if isinstance(value, Path)}
    if not files:
        return given
    from demultiple_cli.navigation import profiles
    from demultiple_cli.navigation.horizons import horizon_columns

    if path := files.get("water_depth"):
        columns = profiles.depth_columns(path)
        # Unless the flag gives another, depths keep the velocity that their table says they were found with.
        if (speeds := columns.values.get("water_velocity")) is not None and "water_velocity" not in given:
            require_rows(Table(columns.label, speeds[:, None]), "water velocity", WATER_SPEED)
            given["water_velocity"] = float(np.median(speeds))
        speed = given.get("water_velocity", WATER_VELOCITY)
        given["water_depth"] = Table(str(path), profiles.water_depth_rows(columns, data, speed))
    for name in files.keys() & {"reflectivity", "seabed_velocity"}:
        given[name] = Table(str(files[name]), profiles.bottom_property_rows(files[name], data, name))
    if (path := files.get("velocity")) and (field := profiles.velocity_field(path, data)):
        given["velocity"] = Table(str(path), field.rows())
    for name in files.keys() & CONTROLS:
        given[name] = horizon_columns(files[name], name.replace("_", " "), Subtraction.parameters()[name].kind, data)
    if path := files.get("mute"):
        given["mute"] = horizon_columns(path, "mute", Display.parameters()["mute"].kind, data)
    if path := files.get("signature"):
        given["signature"] = _signature(path, data.interval)
    return given


def _signature(path: Path, interval: float) -> Table:
    """From text, or else from a SEG-Y trace."""
    from demultiple_cli.acquisition.signature import Signature, checked, read_text_signature

    try:
        read_text(path, "signature")
    except DemultipleError:
        file = open_segy(path)
    else:
        return read_text_signature(path, interval).table(str(path))
    if file.shape[0] > 1:
        log.warning("%s (signature) has %d traces; using the first", file.name, file.shape[0])
    samples = file.read(np.arange(1))[0].astype(float)
    return checked(Signature(samples, file.interval, float(file.field("delay")[0])), path).table(str(path))
