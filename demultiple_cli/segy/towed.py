"""Geometry for a file that has none: a straight line, shot after shot, with one streamer."""

import logging

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)


def towed_geometry(
    file: SegyFile,
    near_offset: float | None,
    receiver_spacing: float | None,
    shot_spacing: float | None,
    channels: int | None,
    far_first: bool,
) -> dict[str, Array]:
    """Header values in metres. The boat sails toward +x, so receivers trail at smaller x and offsets are negative.

    Without `near_offset` the offsets in the headers are kept, and only the shots are placed.
    """
    shot, channel = _number_traces(file, channels)
    if shot.max() > 0 and shot_spacing is None:
        raise ParameterError(f"{file.name} has {len(np.unique(shot))} shots; give --shot-spacing too")
    if near_offset is None:
        offset = _kept_offsets(file, receiver_spacing)
    elif channel.max() > 0 and receiver_spacing is None:
        raise ParameterError(f"{file.name} has {channel.max() + 1} channels; give --receiver-spacing too")
    else:
        offset = near_offset + (receiver_spacing or 0.0) * (channel.max() - channel if far_first else channel)
    log.info(
        "geometry: %d shots of %d channels, offsets %g to %g m",
        *(len(np.unique(shot)), channel.max() + 1, np.abs(offset).min(), np.abs(offset).max()),
    )
    source, zero = shot * (shot_spacing or 0.0) + max(offset.max(), 0), np.zeros(())
    values = {"source_x": source, "receiver_x": source - offset, "offset": -offset, "coordinate_units": zero + 1}
    values |= {"source_y": zero, "receiver_y": zero}
    if file.field("cdp_x").any() or file.field("cdp_y").any():  # they share the scalar that is being replaced
        values |= {"cdp_x": source - offset / 2, "cdp_y": zero}
    numbers = {"record": shot + 1, "channel": channel + 1}
    return values | {name: number for name, number in numbers.items() if not file.field(name).any()}


def _kept_offsets(file: SegyFile, receiver_spacing: float | None) -> Array:
    offset = file.field("offset")
    if receiver_spacing is not None or not offset.any():
        raise ParameterError("setting geometry needs --near-offset too (0 for a zero-offset section)")
    return offset if offset.min() >= 0 else -offset


def _number_traces(file: SegyFile, channels: int | None) -> tuple[Array, Array]:
    """(shot, channel) of each trace, from zero. Gaps in record or channel numbers are missed shots or channels."""
    count = file.shape[0]
    if channels:
        if count % channels:
            raise ParameterError(
                f"{file.name} has {count} traces, not a whole number of shots of --channels {channels}"
            )
        return np.arange(count) // channels, np.arange(count) % channels
    record, channel = file.field("record"), file.field("channel")
    if not record.any():
        raise ParameterError(f"{file.name} has no record numbers (bytes 9-12) to tell shots apart; give --channels")
    numbers, shot = np.unique(record, return_inverse=True)
    steps = (record - numbers[0]) // max(1, np.gcd.reduce(np.diff(numbers)))
    order = np.argsort(shot, kind="stable")
    rank = np.empty(count, int)
    rank[order] = np.arange(count) - np.searchsorted(shot[order], shot[order])
    numbered = len(np.unique(shot + 1j * channel)) == count and np.ptp(channel) < 2 * (rank.max() + 1) - 1
    if steps.max() >= 2 * len(numbers):
        log.warning("%s: its record numbers jump, so they are not used to find missed shots", file.name)
        steps = shot
    return steps, channel - channel.min() if numbered else rank
