"""The files of one stage in a checkpoint.

Each trace has a checksum instead of a flag, so whatever a crash or a power cut left half-written is computed again.
"""

import os
from pathlib import Path

import numpy as np

from demultiple_cli.blocks import system
from demultiple_cli.blocks.files import OnDisk, OpenFile, Rows, cannot_write, pieces
from demultiple_cli.traces import Array

WHOLE, EXCERPT = ".stage", ".excerpt"
WORD = 8  # bytes of a checksum, and of a trace number


def open_saved(path: Path, size: int | None = None) -> OpenFile:
    """A file of a checkpoint, made if need be."""
    name = f"the checkpoint {path.parent}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = OpenFile(system.open_binary(path, os.O_RDWR | os.O_CREAT), path, name)
        if size is not None:
            os.ftruncate(file.descriptor, size)
    except OSError as error:
        raise cannot_write(name, error) from error
    return file


class SavedStage:
    """One file: the samples of every trace, then a checksum for each."""

    def __init__(self, path: Path, shape: tuple[int, int]) -> None:
        self.path, self.shape, self._file = path, shape, open_saved(path, shape[0] * (4 * shape[1] + WORD))
        self._samples, self._sums = OnDisk(self._file, shape), Rows(self._file, 4 * shape[0] * shape[1], WORD)
        self.read = self._samples.read

    def has(self, block: Array) -> bool:
        sums = self._sums.read(block).view(np.uint64)[:, 0]
        parts = pieces(len(block), 4 * self.shape[1])
        return bool(sums.all()) and all(np.array_equal(_checksums(self.read(block[p])), sums[p]) for p in parts)

    def write(self, block: Array, samples: Array) -> None:
        self._samples.write(block, samples)
        self._sums.write(block, _checksums(samples))

    def reduce_to(self, traces: Array) -> None:
        """Give way to an excerpt of these ascending traces. A crash leaves the whole file, which then counts."""
        count, length = len(traces), self.shape[1]
        file = open_saved(self.path.with_suffix(EXCERPT), count * (4 * length + 2 * WORD))
        excerpt, table = OnDisk(file, (count, length)), Rows(file, 4 * length * count, 2 * WORD)
        for part in pieces(count, 4 * length):
            rows, numbers, samples = np.arange(part.start, part.stop), traces[part], self.read(traces[part])
            excerpt.write(rows, samples)
            table.write(rows, np.column_stack([numbers.astype(np.uint64), _checksums(samples, numbers)]))
        os.fsync(file.descriptor)
        self._file.close()
        self.path.unlink(missing_ok=True)


class Excerpt:
    """One file: the samples of some traces of a finished stage, then the number and the checksum of each."""

    def __init__(self, path: Path, length: int) -> None:
        file = open_saved(path)
        count = file.size // (4 * length + 2 * WORD)
        table = Rows(file, 4 * length * count, 2 * WORD).read(np.arange(count)).view(np.uint64)
        self._samples, self._traces, self._sums = OnDisk(file, (count, length)), table[:, 0].astype(int), table[:, 1]

    def read(self, indices: Array) -> Array | None:
        """None if a trace is not there, or is damaged."""
        rows = np.searchsorted(self._traces, indices)
        if (rows >= len(self._traces)).any():
            return None
        samples = self._samples.read(rows)
        sound = (self._traces[rows] == indices) & (_checksums(samples, indices) == self._sums[rows])
        return samples if sound.all() else None


def _checksums(samples: Array, numbers: Array | int = 0) -> Array:
    """One more than the sum of each trace's words and its number: never zero, which stands for a trace not yet done."""
    words = np.ascontiguousarray(samples, np.float32).view(np.uint32)
    return words.sum(axis=1, dtype=np.uint64) + np.asarray(numbers).astype(np.uint64) + np.uint64(1)
