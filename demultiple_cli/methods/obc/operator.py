"""Dong's operator, on the plane waves of every component.

With A the source's field at the seabed, ghost included, U the upgoing pressure there and Z a round trip to the
sea surface, the downgoing field is A - U Z, and the operator is (A / ghost) / (A - U Z). Taking U from the
hydrophone, U = (P - A) / (1 - Z), makes this equation 15 of the paper. A vertical geophone gives U without
that division, whose notches magnify every error in scale and depth.

On a seabed that is not level, the same division is done between the waves that leave it and those that return to it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.earth.lens import Lens
from demultiple_cli.earth.water_response import WaterResponse, bounded_inverse
from demultiple_cli.gathers.components import PRESSURE, VERTICAL, Fields
from demultiple_cli.kernels.damped import Damped
from demultiple_cli.methods.obc.calibration import Calibration, Outcome, gain_basis
from demultiple_cli.traces import Array

# Besides the four components, `Fields` may hold these:
UPGOING = 4  # pressure
DEGHOSTING = 5  # what removing the source ghost alone would add to the pressure
LEFT = 6  # the downgoing pressure of the result, less the direct wave: multiples that are left
ORDERS = (0, 0, 1, 1, 0, 0, 0)  # of their Hankel transforms
EVANESCENT = 10  # a wave that decays by exp(-EVANESCENT) between source and hydrophone is left out
# Set by trial
CAUTION = 20.0  # the operator acts by half where the source's power is this many times the noise's
INEXACT = 1e-5  # of the source's power: what the hydrophone's own U is out by, without noise
NOISIER = 2.0  # times the hydrophone's noise, which the vertical's may be by chance
DYNAMIC_RANGE = 1e-8  # or this share of its own peak


@dataclass(frozen=True)
class Operator:
    """What is the same for all plane waves of a frequency."""

    fourier: Damped
    calibration: Calibration
    signature: Signature  # in the hydrophone's units
    noise: Array  # (2, frequencies) of hydrophone and vertical, as `noise_power` gives it
    separating: bool = False  # give the upgoing wave alone

    @property
    def has_vertical(self) -> bool:
        return self.calibration.outcome == Outcome.UP_DOWN

    def largest_wavenumber(self, columns: slice) -> float:
        found = self.calibration
        evanescent = EVANESCENT / (found.depth - found.source_depth)
        return float(np.hypot(self.fourier.laplace[columns][-1].imag / found.velocity, evanescent))

    def part(self, wavenumber: Array, columns: slice, noise_gain: Array | float) -> "Part":
        """`noise_gain` is the power of a plane wave for a unit of noise power on the traces.

        1 / A is taken as conj(A) / (|A|**2 + CAUTION * noise), so where the source is weak beside the noise, the
        operator goes smoothly to one. Powers are relative to the peak, to fit single precision in any units.
        """
        water, peak = self._water(wavenumber, self.fourier.laplace[columns]), np.float32(self._peak)
        source = (self.spectrum[columns] / self._peak).astype(np.complex64) * water.incident
        power = source.real**2 + source.imag**2
        total = power + CAUTION * noise_gain * self._noise[PRESSURE, columns] + DYNAMIC_RANGE
        shear = noise_gain * self._noise[VERTICAL, columns] * np.abs(water.obliquity) ** 2 / 4
        misfit = shear * np.abs(1 - water.round_trip) ** 2 + noise_gain * self._noise[PRESSURE, columns]
        return Part(
            by_hydrophone=(1 - water.round_trip).conj() * (shear / (misfit + INEXACT * power + 1e-20))
            if shear.any()
            else None,
            operator=self,
            water=water,
            source=source * peak,
            deghost=1 + power / total * (1 / water.ghost - 1),
            per_upgoing=water.round_trip * source.conj() / total / peak,
            to_pressure=self.gain[columns] * water.obliquity,
        )

    @cached_property
    def spectrum(self) -> Array:
        """Of the signature."""
        return self.signature.spectrum(self.fourier.laplace) / self.fourier.interval

    @cached_property
    def gain(self) -> Array:
        """Brings the vertical geophone to the hydrophone's units."""
        basis = gain_basis(self.fourier.frequency, self.fourier.max_frequency)
        return (basis @ self.calibration.gain).astype(np.complex64)

    @cached_property
    def _peak(self) -> float:
        return float(np.abs(self.spectrum * self._water(np.zeros(1), self.fourier.laplace).incident).max())

    @cached_property
    def _noise(self) -> Array:
        """Of the hydrophone, and what the vertical has beyond that; in damped spectra, relative to the peak."""
        own, vertical = self.noise / self._peak**2 * (self.fourier.gain @ self.fourier.gain)
        return np.array([own, np.maximum(vertical * np.abs(self.gain) ** 2 - NOISIER * own, 0)], np.float32)

    def _water(self, wavenumber: Array, laplace: Array) -> WaterResponse:
        found = self.calibration
        return WaterResponse(wavenumber, laplace, found.depth, found.velocity, found.source_depth)


@dataclass(frozen=True)
class Part:
    """The operator at a few frequencies, which are the last axis, as far as it does not depend on the data."""

    operator: Operator
    water: WaterResponse
    source: Array  # A
    deghost: Array
    per_upgoing: Array  # Z / A
    to_pressure: Array  # from a downgoing wave's vertical velocity
    by_hydrophone: Array | None  # the part of the misfit of P - A = (1 - Z) U that is put down to the vertical

    def applied(self, planes: Fields, lens: Lens | None = None) -> Fields:
        """What to add to each component, with DEGHOSTING and perhaps LEFT; or if separating, UPGOING alone.

        Without a vertical, `planes` must hold UPGOING. A `lens` needs the vertical.
        """
        if self.operator.separating:
            return {UPGOING: self._separated(planes, lens)}
        recorded = {c: plane for c, plane in planes.items() if c != UPGOING}
        if lens is None:
            factor = self.deghost * bounded_inverse(1 - self.per_upgoing * self._quiet_upgoing(planes))
            cleaned = {c: factor * plane for c, plane in recorded.items()}
        else:
            cleaned = self._about_the_seabed({c: self.deghost * plane for c, plane in recorded.items()}, lens)
        result = {c: cleaned[c] - plane for c, plane in recorded.items()}
        result[DEGHOSTING] = (self.deghost - 1) * planes[PRESSURE]
        if self.operator.has_vertical:
            result[LEFT] = cleaned[PRESSURE] - self._upgoing(cleaned) - self.deghost * self.source
        return result

    def from_the_hydrophone(self, pressure: Array) -> Array:
        return (pressure - self.source) / (1 - self.water.round_trip)

    def _upgoing(self, planes: Fields) -> Array:
        return planes[UPGOING] if UPGOING in planes else (planes[PRESSURE] - self.to_pressure * planes[VERTICAL]) / 2

    def _quiet_upgoing(self, planes: Fields) -> Array:
        """Where the vertical is noisy, U is drawn toward the hydrophone's own, as far as their noises warrant."""
        upgoing = self._upgoing(planes)
        if self.by_hydrophone is None or UPGOING in planes:
            return upgoing
        return upgoing + self.by_hydrophone * (planes[PRESSURE] - self.source - (1 - self.water.round_trip) * upgoing)

    def _separated(self, planes: Fields, lens: Lens | None) -> Array:
        if lens is None:
            return self._quiet_upgoing(planes)
        return (planes[PRESSURE] - lens.up(self.to_pressure * lens.back(planes[VERTICAL]))) / 2

    def _about_the_seabed(self, fields: Fields, lens: Lens) -> Fields:
        """By reciprocity the receiver is a source, whose waves rise to the shots and return from the sea surface.

        If the beds follow the seabed, they reflect each returning plane wave by one factor R. With u a deghosted field
        as it left the seabed and d as it returns, the primaries are u + R Z d. Those of the upgoing wave are R A, so
        R Z = u Z / (A - d Z).
        """
        returning = {c: lens.down(field, ORDERS[c]) for c, field in fields.items()}
        leaving = {c: lens.back(fields[c]) for c in (PRESSURE, VERTICAL)}
        per_upgoing = self.per_upgoing / self.deghost
        bounce = per_upgoing * self._upgoing(leaving) * bounded_inverse(1 - per_upgoing * self._upgoing(returning))
        return {c: field + lens.up(bounce * returning[c], ORDERS[c]) for c, field in fields.items()}
