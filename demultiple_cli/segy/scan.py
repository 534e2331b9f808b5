"""The one pass over a file when it is opened: header fields, silent traces, and samples that are not numbers."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from demultiple_cli.blocks.files import pieces
from demultiple_cli.blocks.progress import Progress, Step
from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy.columns import Columns, Piece
from demultiple_cli.segy.fields import HEADER, INTERVAL, SAMPLE_COUNT, SELDOM_READ, Field
from demultiple_cli.segy.headers import column
from demultiple_cli.segy.reader import Reader
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

BATCH = 1 << 28  # bytes between two reports of progress


@dataclass(frozen=True)
class Scan:
    columns: Columns  # as stored, before scalars
    level: Array  # of each trace, between its peak and its norm, as stored; zero if all its samples are
    headers: Array | None  # all of them, if they were few enough to keep
    used: Array  # for each of the 240 header bytes, whether any trace has something there
    ordinary: bool = False  # no sample that segyio misreads

    @property
    def silent(self) -> Array:
        return self.level == 0

    def every_other(self, first: int) -> "Scan":
        part = slice(first, len(self.level) // 2 * 2, 2)
        columns = Columns(self.columns.parts, part)
        return Scan(columns, self.level[part], None if self.headers is None else self.headers[part], self.used)


def scan(
    reader: Reader, fields: Mapping[str, Field], name: str, keep_headers: bool, progress: Progress | None = None
) -> Scan:
    count, width = reader.shape[0], reader.structure.width
    parts: list[dict[str, Piece]] = []
    level, broken = np.zeros(count, np.float32), np.zeros(count, bool)
    kept = np.empty((count, HEADER), np.uint8) if keep_headers else None
    verdicts: set[bool] = set()
    used = np.zeros(HEADER, bool)

    def scan_part(indices: Array) -> dict[str, Piece]:
        part = slice(indices[0], indices[-1] + 1)
        headers = np.empty((len(indices), HEADER), np.uint8) if kept is None else kept[part]
        for piece in reader.pieces(len(indices)):
            raw = reader.raw(indices[piece])
            headers[piece] = reader.headers_of(raw)
            samples = np.empty((len(raw), reader.shape[1]), np.float32)
            verdicts.add(reader.decode(raw, samples))
            level[part][piece], broken[part][piece] = classify(samples)
        used[np.flatnonzero(headers.max(axis=0))] = True
        return pieces_of(headers, fields)

    with (progress or Progress(False)).step(Step(f"reading {name}", reader.shape), count) as advance:
        for batch in pieces(count, width, BATCH):
            indices = np.arange(batch.start, batch.stop)
            parts += spread(scan_part, [indices[part] for part in pieces(len(indices), width, BATCH // 16)])
            if broken[batch].any() and not reader.salvage:
                raise _not_finite(reader, name, int(np.argmax(broken)))
            advance(len(indices))
    if broken.any():
        log.warning("%s: zeroed NaN or infinite samples in %d traces from %d", name, broken.sum(), broken.argmax() + 1)
    return Scan(Columns(parts), level, kept, used, all(verdicts))


def pieces_of(headers: Array, fields: Mapping[str, Field]) -> dict[str, Piece]:
    """The fields that are kept of headers (traces, 240)."""
    kept = {key: field for key, field in fields.items() if key not in SELDOM_READ}
    kept |= {"sample_count": SAMPLE_COUNT, "interval": INTERVAL}
    return {
        key: Piece.of((column(headers, field) if field.byte else np.zeros(len(headers))).astype(field.stored_as))
        for key, field in kept.items()
    }


def classify(samples: Array) -> tuple[Array, Array]:
    """(level, not finite) for each trace. The energy clears most traces; where it underflows or overflows, the peak."""
    with np.errstate(all="ignore"):
        level = np.sqrt(np.vecdot(samples, samples))
    unclear, broken = (level == 0) | ~np.isfinite(level), np.zeros(len(samples), bool)
    if unclear.any():
        broken[unclear] = ~np.isfinite(samples[unclear]).all(axis=1)
        level[unclear] = np.abs(np.nan_to_num(samples[unclear], posinf=0, neginf=0)).max(axis=1)
    return level, broken


def _not_finite(reader: Reader, name: str, trace: int) -> DemultipleError:
    sample = np.argmin(np.isfinite(reader.read(np.array([trace]))[0]))
    return DemultipleError(
        f"{name}: trace {trace + 1} holds NaN or an infinite value at sample {sample + 1}; "
        "zero such samples with `demultiple convert --salvage`"
    )
