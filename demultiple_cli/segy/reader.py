"""Random access to the traces of a recognised file."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.blocks.files import OpenFile, Rows, pieces
from demultiple_cli.segy.fields import HEADER, Field, byte_swap
from demultiple_cli.segy.layout import Layout
from demultiple_cli.segy.samples import decode
from demultiple_cli.traces import Array


@dataclass(frozen=True)
class Reader:
    """The samples and headers of a file as Traces: small to pickle, and safe on any number of threads."""

    file: OpenFile
    layout: Layout
    overrides: Mapping[str, Field]
    member: int | None = None  # of a pairs stream: 0 reads only the data, 1 only the model
    salvage: bool = False  # samples that are not finite read as zero

    @property
    def shape(self) -> tuple[int, int]:
        return self.layout.count // self._members, self.layout.length

    def read(self, indices: Array) -> Array:
        indices = np.asarray(indices)
        samples = np.empty((len(indices), self.layout.length), np.float32)
        order = None if np.all(indices[1:] >= indices[:-1]) else np.argsort(indices)
        for part in self.pieces(len(indices)):
            if order is None:
                self.samples_of(self.raw(indices[part]), samples[part])
            else:
                samples[order[part]] = self.samples_of(self.raw(indices[order[part]]))
        return np.nan_to_num(samples, copy=False, posinf=0, neginf=0) if self.salvage else samples

    def headers(self, indices: Array) -> Array:
        """uint8 (len(indices), 240), big-endian"""
        headers = np.empty((len(indices), HEADER), np.uint8)
        for part in self.pieces(len(indices)):
            headers[part] = self.headers_of(self.raw(indices[part]))
        return headers

    def pieces(self, count: int) -> list[slice]:
        return pieces(count, self.layout.width * self._members)

    def raw(self, indices: Array) -> Array:
        """Whole traces as they are in the file: uint8 (len(indices), bytes per trace)."""
        if len(indices) and not 0 <= indices.min() <= indices.max() < self.shape[0]:
            raise IndexError(f"traces {indices.min()} to {indices.max()} of {self.shape[0]}")
        width, member = self.layout.width, self.member or 0
        rows = Rows(self.file, self.layout.start, width * self._members).read(indices)
        return rows[:, member * width : (member + 1) * width]

    def samples_of(self, raw: Array, out: Array | None = None) -> Array:
        out = np.empty((len(raw), self.layout.length), np.float32) if out is None else out
        decode(raw[:, self.layout.header_size :], self.layout.format, self.layout.order, out)
        return out

    def headers_of(self, raw: Array) -> Array:
        return raw[:, :HEADER] if self.layout.order == ">" else raw.take(self._swap, axis=1)

    @property
    def _members(self) -> int:
        return 1 if self.member is None else 2

    @cached_property
    def _swap(self) -> Array:
        return np.array(byte_swap(self.layout.su, self.overrides))
