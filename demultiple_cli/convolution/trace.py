"""A product per trace, for zero-offset and stacked sections: every bounce is at the trace itself, or near it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from demultiple_cli.convolution.base import Sum, SumOptions
from demultiple_cli.convolution.wedge import turned
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.stage import Stage
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array
from demultiple_cli.wavefield.field import Field, Operand, Sampling

BLOCK_SAMPLES = 1 << 19  # a larger block leaves the cache and gains nothing


@dataclass(frozen=True)
class TraceSum(Sum):
    survey: Survey
    sampling: Sampling

    @classmethod
    def of(cls, layout: Layout, sampling: Sampling, options: SumOptions) -> "TraceSum":
        return cls(layout.survey, sampling)

    def product(self, name: str, left: Operand, right: Operand) -> Stage:
        live, length = np.flatnonzero(self.survey.live), self.survey.length
        blocks = np.array_split(live, min(len(live), 1 + len(live) * length // BLOCK_SAMPLES))
        return Stage(name, (len(self.survey), length), blocks, partial(self._block, left, right), 32 * BLOCK_SAMPLES)

    def contributions(self, trace: int, left: Operand, right: Operand) -> tuple[Array, Array]:
        return self.survey.source[[trace]], self._block(left, right, np.array([trace]))

    def _block(self, left: Operand, right: Operand, traces: Array) -> Array:
        fourier = self.sampling.fourier
        water, field = (left, right) if isinstance(left, WaterLayer) else (right, left)
        if isinstance(water, WaterLayer) and isinstance(field, Field) and water.trace_spacing:
            spectra = turned(field.traces, self.survey, water, fourier, traces)
        else:
            spectra = self._spectra(field, traces)
        return fourier.inverse(spectra * self._spectra(water, traces))

    def _spectra(self, operand: Operand, traces: Array) -> Array:
        if isinstance(operand, WaterLayer):
            return operand.at(traces).vertical(self.survey.source[traces], self.sampling.fourier)
        spectra = self.sampling.fourier.forward(operand.traces.read(traces))
        if operand.statics:
            spectra *= self.sampling.fourier.delays(2 * operand.statics(self.survey.source[traces]))
        return spectra
