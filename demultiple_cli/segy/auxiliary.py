"""Tell seismic channels from auxiliary traces: time breaks, gun hydrophones, sweeps and their like."""

import logging

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.segy.head import traces_per_record
from demultiple_cli.segy.records import rank_within, run_numbers
from demultiple_cli.segy.scanned import ScannedFile
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

# Trace identification codes, bytes 29-30
UNKNOWN, DEAD, COMPONENTS = 0, (2, 3), tuple(range(11, 18))
SEISMIC = (UNKNOWN, 1, *COMPONENTS)
AUXILIARY = (*range(4, 11), *range(18, 23))  # time breaks to near-field guns, and the vibrator's signals
RECORDS_TRIED = 8  # for a median that a bad record cannot move
NEARLY_ALL = 0.9  # of the records, which must mark a place alike
ARRIVAL_WEIGHT = 10  # energy that comes a tenth of the record sooner counts like ten times the energy
CLEAR_CONTRAST = 2  # times the usual difference between neighbouring channels


def find_auxiliary(file: ScannedFile) -> Array:
    """True for traces that are auxiliary by their code, or by the counts in bytes 3213-3216."""
    kind = file.field("kind")
    coded, other = np.isin(kind, AUXILIARY), ~np.isin(kind, (*SEISMIC, *DEAD, *AUXILIARY))
    if np.isin(kind, SEISMIC).sum() > other.sum():  # or else the file has codes of its own for seismic traces
        coded |= other
    channels, count = traces_per_record(file.reader)
    if not 0 < count < channels or coded.sum() * (channels + count) >= count * len(kind):
        return coded
    return coded | _counted(file, channels, count)


def _counted(file: ScannedFile, channels: int, count: int) -> Array:
    record, total = run_numbers(file.field("record")), file.shape[0]
    if not record[-1] and total % (channels + count) == 0:
        record = np.arange(total) // (channels + count)
    sizes = np.bincount(record)
    size = int(np.bincount(sizes).argmax())
    if size not in (channels, channels + count):  # some writers include them in the first count
        return np.zeros(total, bool)
    records = np.flatnonzero(sizes[record] == size).reshape(-1, size)
    slots = _slots(file, records, count) if size > channels else _uncoded_slots(file, records, count)
    if len(slots):
        log.info("%s: traces %s of each record are auxiliary", file.name, ", ".join(str(slot + 1) for slot in slots))
    rank = rank_within(record)
    return np.isin(np.where(2 * rank < sizes[record], rank, rank + size - sizes[record]), slots)


def _uncoded_slots(file: ScannedFile, records: Array, count: int) -> Array:
    slots = np.flatnonzero((file.field("kind")[records] == UNKNOWN).all(0))
    return slots if len(slots) == count else slots[:0]


def _slots(file: ScannedFile, records: Array, count: int) -> Array:
    """Which places in a record the auxiliary traces take. `records` holds trace indices (records, places)."""
    kind, channel, size = file.field("kind")[records], file.field("channel")[records], records.shape[1]
    receiver, source = (file.field(f"{end}_x") + 1j * file.field(f"{end}_y") for end in ("receiver", "source"))
    unplaced = (file.field("offset") == 0) & ((receiver == 0) | (receiver == source))
    odd_code = kind != np.median(kind)
    for marked in (odd_code & ~np.isin(kind, DEAD), odd_code, channel <= 0, unplaced[records]):
        if len(slots := np.flatnonzero(marked.mean(0) > NEARLY_ALL)) == count:
            return slots
    steps = np.diff(np.median(channel, axis=0))
    for change in (np.abs(steps - np.median(steps)), _contrasts(file, records)):
        front, back = change[count - 1], change[size - count - 1]
        if max(front, back) > CLEAR_CONTRAST * max(min(front, back), np.median(change)):
            return np.arange(count) if front > back else np.arange(size - count, size)
    log.warning(
        "%s: bytes 3215-3216 count %d auxiliary traces in a record, but nothing tells which; "
        "taking all for seismic channels, so code them in bytes 29-30",
        *(file.name, count),
        extra=DOUBT,
    )
    return np.arange(0)


def _contrasts(file: ScannedFile, records: Array) -> Array:
    """How unlike each place's trace is to the next, in level and in when its energy arrives."""
    contrasts = []
    for traces in records[:: 1 + len(records) // RECORDS_TRIED]:
        energy = np.cumsum(file.read(traces).astype(float) ** 2, axis=1) + 1e-300
        level, arrival = np.log10(energy[:, -1]), energy / energy[:, -1:]
        contrasts.append(np.abs(np.diff(level)) + ARRIVAL_WEIGHT * np.abs(np.diff(arrival, axis=0)).mean(1))
    return np.median(contrasts, axis=0)
