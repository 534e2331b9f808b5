"""A product per wavenumber: each spread alone over a locally flat earth, so that one shot is enough."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from demultiple_cli.convolution.base import Sum, SumOptions
from demultiple_cli.convolution.green import Green
from demultiple_cli.earth.map import Map
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.fftw import fast_size
from demultiple_cli.kernels.signals import zero_padded
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.stage import Stage
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.spreads import Spreads
from demultiple_cli.traces import Array
from demultiple_cli.wavefield.field import Field, Operand, Sampling, weighted
from demultiple_cli.wavefield.offsets import BEYOND, TAPS, OffsetGrid

COPIES = 12  # of one side's spectra: both operands on both sides, and what they are made from
FREQUENCIES = 16  # that are transformed along the spread at a time, so that they stay in the cache
BLOCK_SPREADS = 4


@dataclass(frozen=True)
class GatherSum(Sum):
    spreads: Spreads
    sampling: Sampling
    grid: OffsetGrid

    @classmethod
    def of(cls, layout: Layout, sampling: Sampling, options: SumOptions) -> "GatherSum":
        return cls(layout.spreads, sampling, OffsetGrid(sampling, layout.channel_spacing))

    def product(self, name: str, left: Operand, right: Operand) -> Stage:
        numbers, fourier = np.arange(len(self.spreads)), self.sampling.fourier
        blocks = [self.spreads.gather(numbers[i : i + BLOCK_SPREADS]) for i in numbers[::BLOCK_SPREADS]]
        columns = (self.spreads.farthest.max() + BEYOND * self.sampling.wavelength) / self.sampling.spacing
        green = fourier.length * any(isinstance(operand, WaterLayer) for operand in (left, right))
        need = int(8 * (COPIES * columns + green) * len(fourier.frequency) + 8 * max(map(len, blocks)) * fourier.length)
        shape = len(self.spreads.of_trace), fourier.length
        return Stage(name, shape, blocks, partial(self._block, left, right), need)

    def contributions(self, trace: int, left: Operand, right: Operand) -> tuple[Array, Array]:
        number, spacing = self.spreads.of_trace[trace], self.sampling.spacing
        columns, first, second = self._operands(number, left, right)
        shift = round(self.spreads.offset[trace] / spacing)
        terms = first[shift:] * second[::-1][: len(second) - shift]
        return self._points(number, columns[shift:]), self.sampling.fourier.inverse(terms)

    def _block(self, left: Operand, right: Operand, traces: Array) -> Array:
        samples = np.empty((len(traces), self.sampling.fourier.length), np.float32)
        for number in np.unique(self.spreads.of_trace[traces]):
            columns, first, second = self._operands(number, left, right)
            own = self.spreads.traces[number]
            wanted = range(-min(TAPS, columns.stop - 1), columns.stop)
            spectra = _convolved(
                first, second, slice(wanted.start - 2 * columns.start, wanted.stop - 2 * columns.start)
            )
            spectra = self.grid.back(spectra, wanted, self.spreads.offset[own])
            samples[np.searchsorted(traces, own)] = self.sampling.fourier.inverse(spectra)
        return samples

    def _operands(self, number: int, left: Operand, right: Operand) -> tuple[range, Array, Array]:
        """Signed columns, and both operands on them: (columns, frequencies)."""
        first, last = self.grid.covered(self.spreads.nearest[number], self.spreads.farthest[number])
        recorded = range(first, last + 1)
        count = self.grid.ends(recorded)[-1].wanted.stop
        columns = range(1 - count, count)
        taper = ramp(self.sampling.spacing * np.array(columns), -self.sampling.aperture, -self.sampling.aperture / 2)

        def field(operand: Operand) -> Array:
            return self._one_side(number, operand, recorded, count)[np.abs(columns)] * taper[:, None]

        first = field(left)
        second = first if right is left else field(right)
        if isinstance(left, Field) and (by_angle := self.sampling.by_angle(left, len(first))) is not None:
            first = weighted(first.T, by_angle).T
        if isinstance(left, Field) and left.statics:
            first = first * self.sampling.fourier.delays(2 * left.statics(self._points(number, columns)))
        return columns, first, second

    def _points(self, number: int, columns: range) -> Array:
        along = self.spreads.side[number] * self.sampling.spacing * np.array(columns)
        return self.spreads.source[number] + np.outer(along, [1, 0])

    def _one_side(self, number: int, operand: Operand, recorded: range, count: int) -> Array:
        fourier, spacing, own = self.sampling.fourier, self.sampling.spacing, self.spreads.traces[number]
        middle = self.spreads.source[number] + [self.spreads.side[number] * self.spreads.nearest[number] / 2, 0]
        if isinstance(operand, WaterLayer):
            flat = replace(
                operand.at(own[0]),
                seabed=Map.level(float(operand.seabed(middle))),
                reflectivity=float(operand.reflectivity_at(middle)),
                reflectivities=None,
            )
            rays = flat.rays(np.zeros(2), np.outer(spacing * np.arange(count), [1, 0]), steps=1)
            return Green(flat, fourier, spacing, 1)(rays)
        values = np.empty((count, len(fourier.frequency)), np.complex64)
        values[recorded] = self.grid.onto(fourier.forward(operand.traces.read(own)), self.spreads.offset[own], recorded)
        reflection = operand.reflection and operand.reflection.at(own[0])
        for end in self.grid.ends(recorded):
            values[end.wanted] = end.fill(values[end.known][:, None], middle[None], reflection)[:, 0]
        return values


def _convolved(first: Array, second: Array, kept: slice) -> Array:
    """The rows `kept` of the convolution of two fields (columns, frequencies) along their columns."""
    size = fast_size(max(len(first) + len(second) - kept.start, kept.stop))  # what wraps round is not kept
    result = np.empty((kept.stop - kept.start, first.shape[1]), np.complex64)
    for start in range(0, first.shape[1], FREQUENCIES):
        some = slice(start, start + FREQUENCIES)
        a, b = (np.fft.fft(zero_padded(field[:, some].T, 0, size - len(field))) for field in (first, second))
        result[:, some] = np.fft.ifft(a * b)[:, kept].T
    return result
