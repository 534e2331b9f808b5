"""The steep plane waves of a gather's early arrivals: what calibration looks at."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.earth.water_response import WaterResponse
from demultiple_cli.gathers.components import FEWEST, PRESSURE, Gather
from demultiple_cli.gathers.sides import spacing_of
from demultiple_cli.kernels.damped import Damped
from demultiple_cli.kernels.hankel import transform
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.survey.bandwidth import USUAL_WATER_VELOCITY
from demultiple_cli.traces import Array
from demultiple_cli.wavefield.plane_waves import PlaneWaves

STEEPEST = 0.9  # sine of the angle from the vertical up to which plane waves count, on a long spread
LEAST = 1.5  # times the first wavenumber: under the second, so every frequency keeps just that one at least
LENGTH_STEP = 32  # samples, so that like gathers share their transforms
FULL_WEIGHT = 0.6  # of the largest wavenumber that counts, up to which none is tapered
ALIASED = 0.8, 1.2  # trace spacings per wavelength between which the weight falls
ALIASED_WEIGHT = 0.03  # and what is left of it, so that the signature is known at every frequency
PADDING = 1.1  # of the record: the fit divides by nothing that rings
Values = Mapping[str, float]


@dataclass(frozen=True)
class Cone:
    """Weighted plane waves as a flat list, ordered by frequency. Every frequency has at least one."""

    fourier: Damped
    row: Array  # of each wave: the index of its wavenumber
    column: Array  # and of its frequency
    wavenumber: Array
    weight: Array
    fields: list[Array]  # pressure, and perhaps vertical velocity: times the weight, and of unit length
    units: list[float]  # what each was divided by
    dip: float = 0.0  # of the seabed, toward the shots

    @classmethod
    def of(cls, gather: Gather, components: int, duration: float, depth: float, highest: float, line: bool) -> "Cone":
        """From the first `components` components, until `duration` after the second reverberation."""
        survey = gather.survey
        end = duration + 5 * depth / USUAL_WATER_VELOCITY  # that reverberation has crossed the water five times
        length = LENGTH_STEP * int(np.ceil(end / survey.interval / LENGTH_STEP))
        fourier = Damped(min(length, survey.length), survey.interval, highest, padding=PADDING)
        inside = survey.offset < USUAL_WATER_VELOCITY * (fourier.length * survey.interval + survey.delay.max())
        pairs = [gather.nearest(live, max(FEWEST, (live & inside).sum())) for live in gather.present[:components]]
        waves = PlaneWaves.plan(fourier, survey.take(np.concatenate(pairs)), spacing_of(gather), depth, line)
        row, column, weight = _choose(waves, survey.offset[pairs[PRESSURE][-1]])
        fields = []
        for samples, chosen in zip(gather.samples, pairs, strict=False):
            regular = waves.regular(waves.spectra(samples[chosen], survey.take(chosen)), survey.offset[chosen], 0)
            fields.append(transform(waves.forward_matrix(0)[: row.max() + 1], regular)[row, column] * weight)
        sizes = [float(np.linalg.norm(field.astype(complex))) or 1.0 for field in fields]
        fields = [field / size for field, size in zip(fields, sizes, strict=True)]
        wavenumber = waves.hankel.wavenumber[row].astype(np.float32)
        return cls(
            fourier=fourier,
            row=row,
            column=column,
            wavenumber=wavenumber,
            weight=weight,
            fields=fields,
            units=[size * survey.interval for size in sizes],
        )

    def water(self, values: Values) -> WaterResponse:
        return WaterResponse(self.wavenumber, self._laplace, *layer_of(values), self.dip)

    def inner(self, first: Array, second: Array) -> Array:
        """Σ conj(first) second at each frequency."""
        return np.add.reduceat(first.conj() * second, self._starts)

    def shares(self, source: Array, *fields: Array) -> tuple[Array, list[Array]]:
        """At each frequency: the power of `source`, and the multiple of it that comes closest to each field."""
        power = self.inner(source, source).real
        return power, [self.inner(source, field) / (power + 1e-7 * power.max()) for field in fields]

    @cached_property
    def _laplace(self) -> Array:
        return self.fourier.laplace[self.column]

    @cached_property
    def _starts(self) -> Array:
        return np.searchsorted(self.column, np.arange(self.column[-1] + 1))


def layer_of(values: Values) -> tuple[float, float, float]:
    return float(values["depth"]), float(values["velocity"]), float(values["source_depth"])


def _choose(waves: PlaneWaves, farthest: float) -> tuple[Array, Array, Array]:
    """The waves that the spread records well, without aliasing, and weights that even out their noise.

    Their angle is less than that of the first multiple, which travels three depths, at the `farthest` offset.
    """
    wavenumber, water = waves.hankel.wavenumber, np.abs(waves.fourier.laplace) / USUAL_WATER_VELOCITY
    limit = np.maximum(STEEPEST * farthest / np.hypot(farthest, 3 * waves.depth) * water, LEAST * wavenumber[0])
    column, row = np.nonzero(wavenumber < limit[:, None])
    unaliased = ALIASED_WEIGHT + ramp(
        waves.fourier.frequency * waves.spacing / USUAL_WATER_VELOCITY, ALIASED[1], ALIASED[0]
    )
    weight = ramp(wavenumber[row], limit[column], FULL_WEIGHT * limit[column]) * (water * unaliased)[column]
    return row, column, (weight * wavenumber[row] ** (0 if waves.line else 0.5)).astype(np.float32)
