"""From header values to a Survey: positions in metres, shots, depths and delays."""

import logging

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.segy.positions import BOTH, NONE, OFFSETS, SOURCES, Positions, recorded_shots
from demultiple_cli.segy.records import numbered
from demultiple_cli.segy.scanned import ScannedFile
from demultiple_cli.segy.strays import find_strays
from demultiple_cli.segy.timing import first_sample_times
from demultiple_cli.survey.piecewise import piecewise
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

MOST_NAMED = 5  # stretches of traces in a message
COARSE = 0.15  # of the receiver spacing: whole metres pass at 12.5 m, and not at 6.25 m
MOST_STEPS, FEWEST_STEPS = 100_000, 10  # between receivers, from which rounding is judged
ONE_UNIT = 0.3, 1.5  # the departures from the median step, in stored units, that rounding x and y can cause
ROUNDED_SHARE = 0.05  # of the steps; a spacing of whole units has none
FEWEST_PER_SHOT = 4  # traces on average: numbers that cut the file finer are not those of shots


def survey_of(file: ScannedFile, positions: Positions, seismic: Array) -> Survey:
    """`seismic` is False for dead, auxiliary and all-zero traces. Those with a stray position join them."""
    live = seismic.copy()
    if positions.origin != NONE and seismic.any():
        traces, in_order = _in_shooting_order(file, seismic)
        stray = _strays(file, positions, _shots(file, positions, seismic), traces, in_order)
        live[traces[stray]] = False
        positions = _borrowed(positions, traces, stray)
        _warn_if_coarse(file, positions, traces[~stray])
        del traces
    return Survey(
        name=file.name,
        interval=file.interval,
        length=file.shape[1],
        source=positions.source.view(float).reshape(-1, 2),
        receiver=positions.receiver.view(float).reshape(-1, 2),
        shot=_shots(file, positions, seismic),
        live=live,
        delay=_compact(first_sample_times(file, live)),
        source_water=_compact(np.abs(file.field("source_water"))),
        receiver_water=_compact(np.abs(file.field("receiver_water"))),
        source_depth=_compact(_source_depths(file)),
        receiver_depth=_compact(np.maximum(-file.field("receiver_elevation"), 0)),
    )


def _source_depths(file: ScannedFile) -> Array:
    below = np.maximum(-file.field("source_elevation"), 0).astype(np.float32)
    depth = np.abs(file.field("source_depth"))
    return np.where(depth > 0, depth, below)


def _compact(values: Array) -> Array:
    """As float32. One value for the whole file is held once."""
    values = values.astype(np.float32)
    return np.broadcast_to(values[0], values.shape) if (values == values[0]).all() else values


def trace_list(indices: Array) -> str:
    """As in "traces 7, 25-48", counted from 1."""
    numbers = np.unique(indices) + 1
    firsts, lasts = numbers[np.diff(numbers, prepend=-1) > 1], numbers[np.diff(numbers, append=numbers[-1] + 2) > 1]
    named = zip(firsts[:MOST_NAMED], lasts, strict=False)
    text = ", ".join(f"{first}-{last}" if last > first else f"{first}" for first, last in named)
    rest = f" and others, {len(numbers)} in all" if len(firsts) > MOST_NAMED else ""
    return f"trace{'s' * (len(numbers) > 1)} {text}{rest}"


def _in_shooting_order(file: ScannedFile, seismic: Array) -> tuple[Array, bool]:
    """(the seismic traces, whether their numbers allowed them to be put by shot and channel)"""
    traces, shot = np.flatnonzero(seismic), recorded_shots(file, seismic)
    if shot is None:
        return traces, False
    return traces[np.lexsort((file.field("channel")[traces], shot[traces]))], True


def _strays(file: ScannedFile, positions: Positions, shot: Array, traces: Array, in_order: bool) -> Array:
    as_stored = len(traces) == file.shape[0] and (traces[1:] > traces[:-1]).all()
    rows = slice(None) if as_stored else traces  # a slice copies nothing
    stated = np.abs(file.field("offset"))[rows].astype(np.float32)
    stray = find_strays(positions.source[rows], positions.receiver[rows], stated, shot[rows], in_order)
    if not stray.any() or stray.all():
        return np.zeros(len(traces), bool)
    log.warning(
        "%s: stray source or receiver position (bytes 37-40, 71-88) in %s, left unchanged and unused; "
        "mend the coordinates, or mark such traces dead (2 in bytes 29-30)",
        *(file.name, trace_list(traces[stray])),
        extra=DOUBT,
    )
    return stray


def _borrowed(positions: Positions, traces: Array, stray: Array) -> Positions:
    """Each stray trace takes the place of a sound neighbour, so that it does not even widen the survey's extent."""
    if not stray.any():
        return positions
    sound = np.flatnonzero(~stray)
    lenders = traces[sound[np.maximum(np.searchsorted(sound, np.flatnonzero(stray)) - 1, 0)]]
    source, receiver = positions.source.copy(), positions.receiver.copy()
    source[traces[stray]], receiver[traces[stray]] = source[lenders], receiver[lenders]
    return positions._replace(source=source, receiver=receiver)


def _warn_if_coarse(file: ScannedFile, positions: Positions, traces: Array) -> None:
    """Rounding shows as steps between receivers that differ by about one unit of the stored numbers."""
    unit, traces = positions.resolution, traces[:MOST_STEPS]
    new = (np.diff(file.field("channel")[traces]) != 0) | (np.diff(file.field("kind")[traces]) == 0)
    steps = np.abs(np.diff(positions.receiver[traces]))[new]  # not between the components of one receiver
    if len(steps) < FEWEST_STEPS:
        return
    departure = np.abs(steps - np.median(steps))
    near = departure <= ONE_UNIT[1] * unit
    rounded = near.any() and np.mean(departure[near] > ONE_UNIT[0] * unit) > ROUNDED_SHARE
    if rounded and unit > COARSE * steps[near].mean():
        log.warning(
            "%s: its positions are rounded to %.2g m (bytes 37-40, 71-88), which is too coarse for receivers %.2g m "
            "apart; store the coordinates with a finer scalar, or set them with `demultiple convert`",
            *(file.name, unit, steps[near].mean()),
            extra=DOUBT,
        )


def _shots(file: ScannedFile, positions: Positions, seismic: Array) -> Array:
    """A shot is a source position; record numbers tell apart repeated firings there, unless they are junk."""
    count = file.shape[0]
    if positions.origin == OFFSETS:
        return _gathers(file, seismic)
    if positions.origin not in (BOTH, SOURCES, NONE) and np.ptp(file.field("offset")):  # sources are roughly known
        shot = recorded_shots(file, seismic)
        return (
            shot if shot is not None and shot.max() < count / FEWEST_PER_SHOT else numbered(np.round(positions.source))
        )
    places = numbered(positions.source)
    repeats = numbered(piecewise(lambda place, record: place + 1j * record, places, file.field("record")))
    return repeats if repeats.max() < count / FEWEST_PER_SHOT else places


def _gathers(file: ScannedFile, seismic: Array) -> Array:
    """Without coordinates: the records, or else the CDPs, or else the runs that start at the first offset."""
    if (shot := recorded_shots(file, seismic)) is not None:
        return shot
    cdp, offset = numbered(file.field("cdp")), file.field("offset")
    if 0 < cdp.max() < len(cdp) / 2:
        return cdp
    return numbered(np.cumsum((offset == offset[0]) & (offset != np.roll(offset, 1)) | (np.ptp(offset) == 0)))
