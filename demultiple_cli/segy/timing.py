"""The time axis: the sample interval, and the time of each trace's first sample."""

import logging

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy.fields import FIELDS, INTERVAL, SAMPLE_COUNT
from demultiple_cli.segy.headers import TIME_SCALARS, column
from demultiple_cli.segy.reader import Reader
from demultiple_cli.segy.scanned import ScannedFile
from demultiple_cli.segy.structure import WRAP
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

LONGEST_NEGATIVE, ROUND_INTERVAL = 32_000, 250  # microseconds


def sample_interval(reader: Reader, name: str, given: float | None) -> float:
    """The flag, or else the binary header, or else the first trace headers."""
    headers = reader.headers(np.arange(reader.pieces(reader.shape[0])[0].stop))
    stated, lengths = column(headers, INTERVAL), column(headers, SAMPLE_COUNT)
    if lengths[0] not in (0, reader.structure.length):
        log.debug("%s: its trace headers say %d samples, but it has %d", name, lengths[0], reader.structure.length)
    binary, traces = reader.structure.interval, int(np.bincount(stated[stated > 0], minlength=1).argmax())
    if given:
        return given
    if negative := [value for value in (binary, traces) if _unsigned(value) != value]:
        log.warning(
            "%s: its sample interval (bytes 3217-3218 or 117-118) is negative; taking %g ms (--interval overrides it)",
            *(name, _unsigned(negative[0]) / 1000),
        )
        binary, traces = float(_unsigned(binary)), int(_unsigned(traces))
    if not binary and not traces:
        raise DemultipleError(
            f"{name} has no sample interval in bytes 3217-3218 or in trace bytes 117-118; give --interval SECONDS"
        )
    if binary and traces and abs(binary - traces) >= 1:
        log.warning(
            "%s: the sample interval is %g ms in the binary header but %g ms in the trace headers; "
            "using the first (--interval overrides it)",
            *(name, binary / 1000, traces / 1000),
        )
    return (binary or traces) / 1e6


def _unsigned(microseconds: Array | float) -> Array:
    """The size of intervals that were stored with a minus sign. A long one that is a round number is taken as it is."""
    size = WRAP - np.asarray(microseconds)
    negative = (size > 0) & (size <= LONGEST_NEGATIVE) & (microseconds % ROUND_INTERVAL != 0)
    return np.where(negative, size, microseconds)


def check_one_interval(file: ScannedFile, seismic: Array, given: bool) -> None:
    """Refuse traces of different intervals, unless --interval says which is right."""
    stated, lengths = _unsigned(file.scan.columns["interval"].astype(int)), file.scan.columns["sample_count"]
    sound = np.isin(lengths, (0, file.shape[1], lengths[0]))  # a header with a wild sample count is junk throughout
    traces = np.flatnonzero(seismic & sound & (stated > 0))
    differing = traces[np.abs(stated[traces] - stated[traces[:1]]) > 1]  # 62.5 may be rounded either way
    if not len(differing):
        return
    fault = (
        f"{file.name}: the sample interval changes from {stated[traces[0]] / 1000:g} ms to "
        f"{stated[differing[0]] / 1000:g} ms at trace {differing[0] + 1} (bytes 117-118)"
    )
    if not given:
        raise DemultipleError(f"{fault}; split the file there, or give --interval if those headers are wrong")
    log.warning("%s; using --interval for all", fault)


def first_sample_times(file: ScannedFile, live: Array) -> Array:
    """Seconds from the shot to the first sample.

    The delay says just that. Lag A runs from the first sample to the time break and lag B from there to the shot, so
    minus their sum says it again: it stands in for a missing delay, and is not added to one.
    """
    delay, by_lags = file.field("delay"), -(file.field("lag_a") + file.field("lag_b"))
    _warn_of_unused_scalar(file, delay)
    differing = live & (by_lags != 0) & (np.abs(by_lags - delay) > file.interval / 10)
    if not differing.any():
        return delay
    trace = int(np.argmax(differing))
    said = f"{file.name}: the lag times (bytes 105-108) start trace {trace + 1} at {by_lags[trace]:g} s"
    if delay[live].any() or np.abs(by_lags[live]).max() >= file.interval * file.shape[1]:
        log.warning("%s, but the delay (109-110) says %g s; using the delay", said, delay[trace], extra=DOUBT)
        return delay
    log.warning("%s; if they are junk, give --header lag_a=0 --header lag_b=0", said)
    return by_lags


def _warn_of_unused_scalar(file: ScannedFile, delay: Array) -> None:
    if "time_scalar" in file.reader.overrides or file.fields["time_scalar"].byte:
        return
    if not (delay.any() or file.field("source_static").any() or file.field("receiver_static").any()):
        return
    scalar = file.stored(FIELDS["time_scalar"])
    if np.isin(scalar, TIME_SCALARS).all() and np.abs(scalar).max() > 1:
        log.warning(
            "%s: bytes 215-216 look like a time scalar, which only SEG-Y from revision 1 on has; "
            "it is ignored unless you give --header time_scalar=215",
            file.name,
        )
