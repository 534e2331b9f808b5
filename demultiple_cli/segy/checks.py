"""Refusals that name the trace and the header bytes at fault."""

from typing import TYPE_CHECKING

import numpy as np

from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy.fields import Field
from demultiple_cli.segy.geometry import NONE
from demultiple_cli.traces import Array

if TYPE_CHECKING:
    from demultiple_cli.segy.file import SegyFile

NEVER_WILD = 5_000.0  # metres outside the bulk of a survey
FEW_SHOTS = 8  # so few may be samples from far apart on a line
LONGEST_OFFSET = 1_000_000.0
MEND = "mend that header, or mark the trace dead (2 in bytes 29-30)"


def require_finite(file_name: str, name: str, field: Field, values: Array) -> None:
    if (wrong := ~(np.abs(values) < 1e15)).any():
        trace = int(np.argmax(wrong))
        raise DemultipleError(
            f"{file_name}: trace {trace + 1} has {values[trace]} as {name} in {field}; check the type given to --header"
        )


def require_geometry(file: "SegyFile") -> None:
    if file.paired:
        raise DemultipleError(f"{file.name} is a pairs stream of data and model; pass it through `demultiple subtract`")
    if file.positions.origin == NONE:
        raise DemultipleError(
            f"{file.name} has no geometry: its coordinates (bytes 73-88) and offsets (bytes 37-40) are all zero; "
            "set it with `demultiple convert --near-offset ...`, or say where it is with --header"
        )
    live = np.flatnonzero(file.live)
    if len(live):
        _require_no_wild_position(file, live)


def _require_no_wild_position(file: "SegyFile", live: Array) -> None:
    """Wild is an offset of 20 times the median, or a position 5 survey sizes away from 96 % of the traces."""
    source, receiver = file.positions.source[live], file.positions.receiver[live]
    offset = np.abs(receiver - source)
    usual = np.partition(offset, (len(live) - 1) // 2)[(len(live) - 1) // 2]
    if (wild := offset > min(20 * usual + 2 * NEVER_WILD, LONGEST_OFFSET)).any():
        index = int(np.argmax(wild))
        raise DemultipleError(
            f"{file.name}: trace {live[index] + 1} has a wild coordinate (bytes 71-88): its source and receiver are "
            f"{offset[index] / 1000:.0f} km apart; {MEND}"
        )
    distance, size = _outside_bulk((source + receiver) / 2, file.survey.shot[live])
    margin = NEVER_WILD if file.survey.shot.max() >= FEW_SHOTS else 20 * NEVER_WILD
    if (wild := distance > 5 * (size + usual) + margin).any():
        index = int(np.argmax(wild))
        raise DemultipleError(
            f"{file.name}: trace {live[index] + 1} has a wild coordinate (bytes 71-88): it lies "
            f"{distance[index] / 1000:.0f} km from the rest of the survey; {MEND}"
        )


def _outside_bulk(points: Array, shot: Array) -> tuple[Array, float]:
    """(distance of each point from the box around the bulk, diagonal of that box). One whole shot may be outside."""
    trim = max(len(points) // 50, int(np.bincount(shot).max()))
    trim = trim if 2 * trim < len(points) else len(points) // 50
    ranks = [trim, len(points) - 1 - trim]
    (west, east), (south, north) = (np.partition(axis, ranks)[ranks] for axis in (points.real, points.imag))
    nearest = np.clip(points.real, west, east) + 1j * np.clip(points.imag, south, north)
    return np.abs(points - nearest), float(np.hypot(east - west, north - south))


def require_same_traces(data: "SegyFile", model: "SegyFile") -> None:
    if difference := _difference(data, model):
        raise DemultipleError(
            f"{model.name} does not belong to {data.name}: {difference}; "
            "predict the model from these data, and keep their order"
        )


def _difference(data: "SegyFile", model: "SegyFile") -> str | None:
    if model.shape != data.shape:
        return "it has {} traces of {} samples, not {} of {}".format(*model.shape, *data.shape)
    if not np.isclose(model.interval, data.interval, rtol=1e-4, atol=0):
        return f"its sample interval is {1000 * model.interval:g} ms, not {1000 * data.interval:g} ms"
    names = ["source_x", "source_y", "receiver_x", "receiver_y", "offset", "cdp_x", "cdp_y"]
    if not all(file.field("source_x").any() or file.field("receiver_x").any() for file in (data, model)):
        names += ["record", "channel", "cdp"]
    for name in (*names, "delay"):
        ours, theirs = data.field(name), model.field(name)
        stated = name == "delay" or (ours.any() and theirs.any())  # another program's model may have bare headers
        tolerance = {"time": data.interval / 10, "none": 0}.get(data.fields[name].scale, 1.0)
        if stated and (wrong := np.abs(np.abs(ours) - np.abs(theirs)) > tolerance).any():
            trace = int(np.argmax(wrong))
            return f"trace {trace + 1} has {name} {theirs[trace]:.10g} ({data.fields[name]}), not {ours[trace]:.10g}"
    return None
