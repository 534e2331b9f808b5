"""One calibrated gather, from its traces to what must be added to them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.earth.relief import Relief
from demultiple_cli.gathers.components import CROSSLINE, FEWEST, INLINE, PRESSURE, VERTICAL, Fields, Gather
from demultiple_cli.gathers.sides import SECTORS, sides, spacing_of
from demultiple_cli.kernels.damped import Damped, noise_power
from demultiple_cli.methods.obc.areal import GRID_BYTES, over_the_area
from demultiple_cli.methods.obc.calibration import Calibration
from demultiple_cli.methods.obc.leftover import without_leftover
from demultiple_cli.methods.obc.operator import DEGHOSTING, LEFT, UPGOING, Operator
from demultiple_cli.methods.obc.radial import Radial
from demultiple_cli.methods.obc.restraint import restrained
from demultiple_cli.parameters.seabed import Seabed
from demultiple_cli.survey.bandwidth import USUAL_WATER_VELOCITY
from demultiple_cli.traces import Array
from demultiple_cli.wavefield.carpet import Carpet, grid_for
from demultiple_cli.wavefield.plane_waves import FADE, SPARE_WAVENUMBERS, PlaneWaves, echo_radius

ROUNDING = 1e-5  # of the radial motion: a transverse one with less holds only the rotation's rounding
HARM = 1.4  # a result may have this many times the late energy of the merely deghosted pressure; set by trial
TRIPS = 3  # through the water and back, over which what is left is measured
LATE = 1.2, 0.2  # a factor on the time of the water's two-way path, and seconds more: the guided waves have passed


class Cleaned(NamedTuple):
    changes: Array  # (4, pairs, samples)
    share: float  # of the operator's changes that they are: less than one if all would have done harm
    left: float  # the energy of the first multiples that the operator left, over that of those it removed
    level_was_better: bool  # than the headers' relief
    sparseness: float  # the spacing of the shots over their height above the hydrophone


@dataclass(frozen=True)
class Cleaning:
    """The `gather` has pressure, vertical, radial and transverse motion. Only the traces that it calls present feed
    the result, so what plane waves cannot express is left as it is.
    """

    gather: Gather
    calibration: Calibration
    settings: Seabed
    highest: float  # Hz
    period: float  # dominant
    relief: Relief | None

    def primaries(self) -> Cleaned:
        found, level_was_better = self._on_the_better_seabed()
        changes = np.zeros_like(self.gather.samples)
        for c in found.keys() & range(4):
            changes[c] = found[c]
        if LEFT in found:
            changes = without_leftover(self.gather, changes, found[LEFT], self._operator, self.period)
        changes = restrained(self.gather, changes, self._operator, self.period)
        deghosted = (self.gather.samples[PRESSURE] + found[DEGHOSTING]) * self._late
        multiples = found[DEGHOSTING] - changes[PRESSURE]
        removed, share, left = multiples * self._late, 1.0, 0.0
        if _energy(deghosted - removed) > HARM * _energy(deghosted):
            share = max(0.0, float(np.sum(deghosted * removed, dtype=float)) / _energy(removed))
        if LEFT in found:
            left = self._multiples_in(found) / (_energy(multiples * self._first_multiples) or 1)
        sparseness = spacing_of(self.gather) / (self.calibration.depth - self.calibration.source_depth)
        return Cleaned(changes * np.float32(share), share, left, level_was_better, sparseness)

    def upgoing(self) -> Array:
        """The pressure (pairs, samples) just above the seabed. Beyond the band, it is that of vertical waves."""
        operator, gather = replace(self._operator, separating=True), self.gather
        upgoing = self._applied(operator, self.relief if self._sloping else None)[UPGOING]
        if operator.has_vertical:
            summed = (gather.samples[PRESSURE] - gather.samples[VERTICAL] / self.calibration.geophone) / 2
            summed -= self._waves.traces(self._waves.spectra(summed, gather.survey), gather.survey)
            upgoing += summed * gather.present[VERTICAL, :, None]
        return upgoing

    @cached_property
    def _waves(self) -> PlaneWaves:
        survey, line = self.gather.survey, self.settings.source == "line"
        fourier = Damped(survey.length, survey.interval, self.highest)
        return PlaneWaves.plan(fourier, survey, spacing_of(self.gather), self.calibration.depth, line)

    @cached_property
    def _operator(self) -> Operator:
        fourier, gather = self._waves.fourier, self.gather
        noise = [
            noise_power(gather.samples[c, gather.present[c]], fourier.interval, fourier.frequency)
            for c in (PRESSURE, VERTICAL)
        ]
        signature = self.calibration.signature(Signature.of(self.settings.signature), fourier.interval)
        return Operator(fourier, self.calibration, signature, np.array(noise))

    @cached_property
    def _sloping(self) -> bool:
        return bool(self.relief and self._operator.has_vertical and self.relief.matters(self.gather.places))

    def _on_the_better_seabed(self) -> tuple[Fields, bool]:
        """The operator's result, and whether a level seabed left fewer multiples than that of the headers."""
        if not self._sloping:
            return self._applied(self._operator, None), False
        sloping = self._applied(self._operator, self.relief)
        if self.settings.relief == "auto":
            level = self._applied(self._operator, None)
            if self._multiples_in(level) < self._multiples_in(sloping):
                return level, True
        return sloping, False

    def _applied(self, operator: Operator, relief: Relief | None) -> Fields:
        gather, waves = self.gather, self._waves
        samples, components = gather.samples, np.flatnonzero(gather.present.sum(1) >= FEWEST).tolist()
        if np.abs(samples[CROSSLINE]).max() <= ROUNDING * np.abs(samples[INLINE]).max():
            components = [c for c in components if c != CROSSLINE]
        components = [c for c in components if c <= VERTICAL or not operator.separating]
        spectra = {c: waves.spectra(samples[c], gather.survey) for c in components}
        if relief and len(sides(gather)) == SECTORS:
            found = over_the_area(operator, Carpet(waves, gather), spectra, relief)
        else:
            found = Radial(operator, waves).applied(gather, spectra, relief)
        return {c: waves.traces(own, gather.survey) for c, own in found.items()}

    def _multiples_in(self, found: Fields) -> float:
        return _energy(found[LEFT] * self._first_multiples)

    @cached_property
    def _first_multiples(self) -> Array:
        """The start of `_late`, where the multiples are well above the noise."""
        trips = TRIPS * 2 * self.calibration.depth / self.calibration.velocity / self.gather.survey.interval
        return self._late * (np.cumsum(self._late > 0, axis=1) < trips)

    @cached_property
    def _late(self) -> Array:
        """A time gain (pairs, samples) that starts after the direct wave and the guided waves."""
        survey, found = self.gather.survey, self.calibration
        time = survey.times + survey.delay[:, None]
        start = LATE[0] * np.hypot(survey.offset, 2 * found.depth) / found.velocity + LATE[1]
        return time * (time > start[:, None]) * self.gather.present[PRESSURE, :, None]


def bytes_to_clean(fourier: Damped, pairs: float, longest: float, relief: bool) -> float:
    """For a gather with offsets up to `longest`: its results and spectra, the operator, its matrices and its grid."""
    radius, frequencies = longest + FADE, len(fourier.frequency)
    per_metre = 2 * SPARE_WAVENUMBERS * fourier.max_frequency / USUAL_WATER_VELOCITY
    nodes = per_metre * radius
    wavenumbers = per_metre * echo_radius(fourier, radius)
    results = 4 * fourier.length * pairs * (20 + 6 * relief)
    spectra = 8 * frequencies * (12 * pairs + 14 * nodes + 6 * wavenumbers)
    matrices = 4 * (4 * nodes * wavenumbers + 5 * pairs * wavenumbers + 8 * pairs * nodes + 8 * nodes**2)
    return results + spectra + matrices + relief * GRID_BYTES * grid_for(fourier, radius)[0] ** 2


def _energy(samples: Array) -> float:
    return float(np.square(samples, dtype=float).sum())
