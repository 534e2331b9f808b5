"""The operands of a sum over bounce points, and how they are sampled."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from demultiple_cli.acquisition.surface import Surface
from demultiple_cli.earth.map import Map
from demultiple_cli.earth.reflection import BottomReflection
from demultiple_cli.earth.velocity import Velocity
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels import fftw
from demultiple_cli.kernels.fftw import fast_size
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.survey.bandwidth import USUAL_WATER_VELOCITY
from demultiple_cli.traces import Array, Traces

ANGLE_REACH = 8.0  # wavelengths to each side over which a weight by angle acts: it tells angles apart up to 70 degrees
RESPONSE = 16  # times that reach, on which its response is worked out: waves take a long record to go so far
GRAZING = 0.05  # the squared cosine at which `obliquity` levels off
EVANESCENT = 0.9, 1.3  # squared sines between which it fades out; all three were set by trial


class Memo:
    """Keeps arrays that several sums need, until `room` bytes are full. A copy sent to another process is empty."""

    def __init__(self, room: int) -> None:
        self._room = self._left = room
        self._kept: dict[Hashable, Array] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, (self._room,)

    def get(self, key: Hashable) -> Array | None:
        return self._kept.get(key)

    def keep(self, key: Hashable, values: Array) -> Array:
        if values.nbytes <= self._left:
            self._left -= values.nbytes
            self._kept[key] = values.copy()
        return values


@dataclass(frozen=True)
class Field:
    """Recorded traces as an operand."""

    traces: Traces
    reflection: BottomReflection | None = None  # the part of them that can be modelled where no offset was recorded
    statics: Map | None = None  # the left operand is delayed by twice this at the bounce point, s
    surface: Surface | None = None  # the left operand is multiplied by this operator
    oblique: bool = False  # the left operand is weighted by `obliquity` of its angle at the bounce point
    reciprocal: bool = True  # the traces stay the same when source and receiver change places
    spectra: Traces | None = None  # what `Sum.stored` made of the traces
    memo: Memo | None = None  # and its room for what is extrapolated from them


Operand = Field | WaterLayer


def obliquity(sine_squared: Array) -> Array:
    """About sin(a)**2 / cos(a), bounded toward grazing: how ghosts and arrays make a bounce depend on its angle."""
    fade = ramp(sine_squared, EVANESCENT[1], EVANESCENT[0])
    return (sine_squared / np.sqrt(np.abs(1 - sine_squared) + GRAZING) * fade).astype(np.float32)


@dataclass(frozen=True)
class Sampling:
    """How finely, how far and with what moveout a sum is done."""

    fourier: Fourier
    spacing: float  # of the bounce points, m
    aperture: float  # how far they go beyond the source and the receiver, m
    velocity: Velocity  # for rebuilding traces that were not recorded
    dominant_frequency: float
    first_depth: float  # of the first reflector: it bounds how steep events can be
    top_frequency: float  # of the data, whatever band is predicted
    budget: int  # bytes for the blocks in flight
    onset: float = 0.0  # s before which no operand holds anything, at any offset
    compiled: bool = False  # a line's products are worth loading the compiled loops for

    @property
    def wavelength(self) -> float:
        """The dominant one in water: the unit of the sums' other sizes."""
        return USUAL_WATER_VELOCITY / self.dominant_frequency

    def traces_at_once(self, samples: int, budget_each: int, fewest: int) -> int:
        """A batch of so many `samples`, or of fewer if the budget has not `budget_each` bytes for each."""
        return max(min(samples, self.budget // budget_each) // self.fourier.length, fewest)

    @cached_property
    def coarse(self) -> Fourier:
        return self.fourier.coarser(self.top_frequency)

    @cached_property
    def slowness_squared(self) -> Array:
        """(samples per metre)**2 at each sample of zero-offset time."""
        interval = self.fourier.interval
        return ((interval * self.velocity(interval * np.arange(self.fourier.length))) ** -2).astype(np.float32)

    def by_angle(self, field: Field, count: int) -> Array | None:
        """The weights (frequencies, wavenumbers) of a left operand on so many bounce points, if it has any.

        Their response to a point runs along the surface for as long as the record lasts. It is cut short, or it would
        wrap round the line.
        """
        if not (field.surface or field.oblique):
            return None
        reach = int(ANGLE_REACH * self.wavelength / self.spacing) + 1
        wavenumber = 2 * np.pi * np.fft.rfftfreq(fast_size(RESPONSE * reach), self.spacing)
        weights = field.surface.along_a_line(self.fourier, self.spacing, wavenumber) if field.surface else np.ones(1)
        if field.oblique:
            sine = (
                min(self.velocity.speeds) * wavenumber / np.maximum(2 * np.pi * self.fourier.frequency, 1e-2)[:, None]
            )
            weights = weights * obliquity(sine**2)
        near, response = (
            np.arange(-reach, reach + 1),
            np.zeros((len(weights), fast_size(max(count, reach + 1) + reach)), complex),
        )
        weights = np.concatenate([weights, weights[:, -2:0:-1]], 1)  # they are even in the wavenumber
        response[:, near] = np.fft.ifft(weights)[:, near] * ramp(np.abs(near), reach, reach / 3)
        return np.fft.fft(response).astype(np.complex64)


def weighted(spectra: Array, weights: Array) -> Array:
    """Spectra (frequencies[, sources], bounce points) times `Sampling.by_angle`, plane wave by plane wave."""
    count, size = spectra.shape[-1], weights.shape[1]
    rows, factors = spectra.reshape(-1, count), weights / np.float32(size)
    plan, result, each = (
        fftw.paired_plan(size, 2 * fftw.BATCH),
        np.empty(rows.shape, np.complex64),
        len(rows) // len(weights),
    )
    for first in range(0, len(rows), fftw.BATCH):
        some = rows[first : first + fftw.BATCH]
        plan.samples[len(some) :] = plan.samples[:, count:] = 0
        plan.samples[: len(some), :count] = some
        plan.forward()
        plan.spectra[: len(some)] *= factors[(first + np.arange(len(some))) // each]
        plan.inverse()
        result[first : first + len(some)] = plan.samples[: len(some), :count]
    return result.reshape(spectra.shape)
