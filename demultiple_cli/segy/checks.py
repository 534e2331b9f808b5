"""Refusals and warnings that name the trace and the header bytes at fault."""

import logging

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy.fields import FIELDS
from demultiple_cli.segy.geometry import trace_list
from demultiple_cli.segy.positions import NONE
from demultiple_cli.segy.scanned import ScannedFile
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

LONGEST_OFFSET = 1_000_000.0  # m
HUGE, OUT_OF_SCALE = 1e15, 1e6  # an amplitude whose square nears the end of single precision; times the usual one
LARGEST = 1e32  # beyond this even a sum of samples overflows


def without_overflow(file: ScannedFile, seismic: Array) -> Array:
    """The seismic traces, less those whose damaged samples would overflow every sum that they enter."""
    level = file.scan.level * (0.5 ** file.field("weight") if file.reader.weight else 1)
    if not (level[seismic] > HUGE).any():
        return seismic
    usual = float(np.quantile(level[seismic], 0.5, method="lower"))
    if usual > LARGEST:
        raise DemultipleError(
            f"{file.name} has amplitudes of about {usual:.0e}, too large for single precision; "
            "scale them down, or check --sample-format and --sample-order"
        )
    if (wild := seismic & (level > min(max(HUGE, OUT_OF_SCALE * usual), 100 * LARGEST))).any():
        log.warning(
            "%s: amplitudes up to %.0e in %s, left unchanged and unused; mark such traces dead (2 in bytes 29-30)",
            *(file.name, level[wild].max(), trace_list(np.flatnonzero(wild))),
            extra=DOUBT,
        )
    return seismic & ~wild


def require_geometry(file: ScannedFile, origin: str, survey: Survey) -> None:
    if origin == NONE:
        remedy = "set it with `demultiple convert --near-offset ...` or --navigation, or say where it is with --header"
        remedy += "; a stack or a profile needs none with --geometry trace"
        if not file.structure.su and not file.fields["cdp_x"].byte and file.scan.used[FIELDS["cdp_x"].span].any():
            remedy += (
                " (revision 0 leaves bytes 181-188 undefined: if they hold CDP coordinates, "
                "give --header cdp_x=181 --header cdp_y=185)"
            )
        raise DemultipleError(
            f"{file.name} has no geometry: its coordinates (bytes 73-88) and offsets (bytes 37-40) are all zero; "
            + remedy
        )
    if (wild := survey.live & (survey.offset > LONGEST_OFFSET)).any():
        trace = int(np.argmax(wild))
        raise DemultipleError(
            f"{file.name}: trace {trace + 1} has a wild coordinate (bytes 71-88): its source and receiver are "
            f"{survey.offset[trace] / 1000:.0f} km apart; check the coordinates and their scalar"
        )


def require_same_traces(data: ScannedFile, model: ScannedFile) -> None:
    if difference := _difference(data, model):
        raise DemultipleError(
            f"{model.name} does not belong to {data.name}: {difference}; "
            "predict the model from these data, and keep their order"
        )


def _difference(data: ScannedFile, model: ScannedFile) -> str | None:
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
