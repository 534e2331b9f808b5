"""Random access to the traces of a recognised file."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from demultiple_cli.blocks.files import OpenFile, Rows, pieces
from demultiple_cli.segy.extension import NAME, STANDARD_NAMES, fold_extension, has_name
from demultiple_cli.segy.fields import HEADER, Field, byte_swap
from demultiple_cli.segy.headers import column
from demultiple_cli.segy.ordinary import SegyioTraces, suits_segyio
from demultiple_cli.segy.samples import decode
from demultiple_cli.segy.structure import FileStructure
from demultiple_cli.traces import Array


@dataclass(frozen=True)
class Reader:
    """The samples and headers of a file as Traces: small to pickle, and safe on any number of threads."""

    file: OpenFile
    structure: FileStructure
    overrides: Mapping[str, Field]
    member: int | None = None  # of a pairs stream: 0 reads only the data, 1 only the model
    salvage: bool = False  # samples that are not finite read as zero
    ordinary: bool = False  # the scan met no sample that segyio misreads
    weight: Field | None = None  # where the trace weights are, if they are to be applied

    @property
    def shape(self) -> tuple[int, int]:
        return self.structure.count // self._members, self.structure.length

    def __reduce__(self) -> tuple[Any, ...]:
        return Reader, (
            self.file,
            self.structure,
            self.overrides,
            self.member,
            self.salvage,
            self.ordinary,
            self.weight,
        )

    def read(self, indices: Array) -> Array:
        indices = np.asarray(indices)
        if len(indices) and not 0 <= indices.min() <= indices.max() < self.shape[0]:
            raise IndexError(f"traces {indices.min()} to {indices.max()} of {self.shape[0]}")
        samples = np.empty((len(indices), self.structure.length), np.float32)
        order = None if np.all(indices[1:] >= indices[:-1]) else np.argsort(indices)
        for part in self.pieces(len(indices)):
            if order is None:
                self._read_into(indices[part], samples[part])
            else:
                samples[order[part]] = self._read_into(indices[order[part]], np.empty_like(samples[part]))
        return np.nan_to_num(samples, copy=False, posinf=0, neginf=0) if self.salvage else samples

    def _read_into(self, indices: Array, out: Array) -> Array:
        if self._segyio:
            self._segyio.read_into(indices, out)
            return out
        raw = self.raw(indices)
        self.decode(raw, out)
        if self.weight:
            exponents = -column(self.headers_of(raw), self.weight).astype(np.int32)
            with np.errstate(all="ignore"):
                np.ldexp(out, exponents[:, None], out=out)
        return out

    def headers(self, indices: Array) -> Array:
        """uint8 (len(indices), 240), big-endian"""
        headers = np.empty((len(indices), HEADER), np.uint8)
        for part in self.pieces(len(indices)):
            headers[part] = self.headers_of(self.raw(indices[part]))
        return headers

    def pieces(self, count: int) -> list[slice]:
        return pieces(count, self.structure.width * self._members)

    def raw(self, indices: Array) -> Array:
        """Whole traces as they are in the file: uint8 (len(indices), bytes per trace)."""
        width, member = self.structure.width, self.member or 0
        rows = Rows(self.file, self.structure.start, width * self._members).read(indices)
        return rows[:, member * width : (member + 1) * width]

    def decode(self, raw: Array, out: Array) -> bool:
        """Fill `out` with the samples of whole traces, and say whether segyio would have given the same."""
        return decode(raw[:, self.structure.header_size :], self.structure.format, self.structure.sample_order, out)

    def headers_of(self, raw: Array) -> Array:
        headers = raw[:, :HEADER]
        if self.structure.order == "<":
            headers, named = raw.take(self._swap, axis=1), has_name(raw, STANDARD_NAMES) & (not self.structure.su)
            headers[named, NAME] = raw[named, NAME]
        if self.structure.extensions:
            headers = headers.copy()
            fold_extension(headers, raw[:, HEADER : 2 * HEADER], self.structure.order)
        return headers

    @property
    def _members(self) -> int:
        return 1 if self.member is None else 2

    @cached_property
    def _segyio(self) -> SegyioTraces | None:
        if self.ordinary and not self.salvage and not self.weight and suits_segyio(self.structure):
            with suppress(ValueError):
                return SegyioTraces(self.file, self.structure)
        return None

    @cached_property
    def _swap(self) -> Array:
        return np.array(byte_swap(self.structure.su, self.overrides, self.structure.revision))
