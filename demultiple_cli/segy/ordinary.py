"""Samples read through segyio, for the files that it reads correctly."""

import threading
import warnings

from demultiple_cli.blocks import system
from demultiple_cli.blocks.files import OpenFile, ReadError, runs
from demultiple_cli.segy.samples import FORMATS, IEEE
from demultiple_cli.segy.structure import HEAD, FileStructure
from demultiple_cli.segy.text import BLOCK
from demultiple_cli.traces import Array


def suits_segyio(structure: FileStructure) -> bool:
    """segyio has no 24-bit samples or header extensions. IEEE floats need no decoding, and are faster read raw."""
    plain = structure.whole and not structure.extensions and structure.start == HEAD + BLOCK * structure.text_blocks
    plain &= not (structure.origin or structure.trailer or structure.swapped_samples or structure.paired)
    return plain and structure.format != IEEE and FORMATS[structure.format].size != 3


class SegyioTraces:
    """An open segyio file. It has one file position, so threads take turns."""

    def __init__(self, file: OpenFile, structure: FileStructure) -> None:
        """Raises ValueError unless segyio finds the same traces as `structure`."""
        import segyio

        self._name, self._turn = file.name, threading.Lock()
        endian = "big" if structure.order == ">" else "little"
        try:
            with warnings.catch_warnings(action="error"):  # it only warns before it takes another format for IBM
                self._file = segyio.open(
                    system.path_of(file.descriptor) or str(file.path), ignore_geometry=True, endian=endian
                )
        except (OSError, RuntimeError, LookupError, Warning) as error:
            raise ValueError(error) from error
        found = self._file.tracecount, len(self._file.samples), self._file.ext_headers, int(self._file.format)
        if found != (structure.count, structure.length, structure.text_blocks, structure.format):
            raise ValueError(f"segyio finds {found}")

    def read_into(self, indices: Array, samples: Array) -> None:
        try:
            for run in runs(indices):
                with self._turn:
                    samples[run] = self._file.trace.raw[int(indices[run.start]) : int(indices[run.stop - 1]) + 1]
        except (OSError, RuntimeError) as error:
            raise ReadError(f"cannot read {self._name} any longer ({error}); check that it is unchanged") from None
