"""Dong's operator, applied to every component of a gather.

With A the source's field at the seabed, ghost included, U the upgoing pressure there and Z a round trip to the
sea surface, the downgoing field is A - U Z, and the operator is (A / ghost) / (A - U Z). Taking U from the
hydrophone, U = (P - A) / (1 - Z), makes this equation 15 of the paper. A vertical geophone gives U without
that division, whose notches magnify every error in scale and depth.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.kernels.hankel import transform
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.methods.obc.calibration import Calibration, Outcome, gain_basis
from demultiple_cli.methods.obc.plane_waves import FADE, PlaneWaves
from demultiple_cli.methods.obc.recording import FEWEST, PRESSURE, VERTICAL, Gather
from demultiple_cli.methods.obc.sides import sides, spacing_of, support
from demultiple_cli.methods.obc.spectra import Damped, noise_power
from demultiple_cli.methods.obc.water_response import WaterResponse, bounded_inverse
from demultiple_cli.parameters.seabed import Seabed
from demultiple_cli.survey.bandwidth import USUAL_WATER_VELOCITY
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

UPGOING, DEGHOSTED = 4, 5  # two more fields, beside pressure, vertical, radial and transverse
ORDERS = (0, 0, 1, 1, 0, 0)  # of their Hankel transforms
EVANESCENT = 10  # a wave that decays by exp(-EVANESCENT) between source and hydrophone is left out
ROUNDING = 1e-5  # of the radial motion: a transverse one with less holds only the rotation's rounding
# The rest were set by trial.
LATE = 1.2, 0.2  # a factor on the time of the water's two-way path, and seconds more: the guided waves have passed
INNER = 0.4, 0.6  # of the spread: the offsets between which the slowly faded result gives way to the other
SLOW_FADE = 0.7  # of the spread, from which that fade runs
SHORTEST_SPREAD = 6 * FADE  # that has room for it
CAUTION = 20.0  # the operator acts by half where the source's power is this many times the noise's
DYNAMIC_RANGE = 1e-8  # or this share of its own peak
HARM = 1.4  # a result with this many times the energy of the merely deghosted pressure is not kept
COLUMNS = 48  # frequencies at a time: they fit the cache, and the lower ones need fewer wavenumbers


def changes(
    gather: Gather, samples: Array, usable: Array, calibration: Calibration, settings: Seabed, highest: float
) -> Array | None:
    """What to add to pressure, vertical, radial and transverse `samples` (4, pairs, samples) to clean them.

    Only `usable` (4, pairs) traces feed the result. What plane waves cannot express is thus left as it is.
    None if the hydrophone would come out worse than it went in.
    """
    survey, offsets = gather.survey, gather.survey.offset
    fourier = Damped(survey.length, survey.interval, highest)
    waves = PlaneWaves.plan(fourier, survey, spacing_of(gather), calibration.depth, settings.source == "line")
    noise = noise_power(samples[PRESSURE, usable[PRESSURE]], survey.interval, fourier.frequency)
    parts = list(_parts(waves, calibration, settings, noise))
    components = [c for c in range(4) if usable[c].sum() >= FEWEST]
    if np.abs(samples[3]).max() <= ROUNDING * np.abs(samples[2]).max():
        components = [c for c in components if c != 3]
    spectra = {c: waves.spectra(samples[c], survey) for c in components}
    result, deghosted = np.zeros_like(samples), samples[PRESSURE].copy()
    for side in sides(gather):
        side = side[np.argsort(offsets[side], kind="stable")]
        fields = {}
        for c in components:
            pairs = support(side, usable[c], offsets, waves.spacing)
            fields[c] = waves.regular(spectra[c][pairs], offsets[pairs], ORDERS[c])
        found, place = _blended(fields, waves, parts, offsets[side]), survey.take(side)
        deghosted[side] += waves.traces(found.pop(DEGHOSTED), place)
        for c, change in found.items():
            result[c, side] = waves.traces(change, place)
    weight = _late(survey, calibration) * usable[PRESSURE, :, None]
    before, after = (
        np.square(v * weight, dtype=float).sum() for v in (deghosted, samples[PRESSURE] + result[PRESSURE])
    )
    return result if after <= HARM * before else None


def _late(survey: Survey, calibration: Calibration) -> Array:
    """A time gain (pairs, samples) that starts after the direct wave and the guided waves."""
    time = survey.times + survey.delay[:, None]
    start = LATE[0] * np.hypot(survey.offset, 2 * calibration.depth) / calibration.velocity + LATE[1]
    return time * (time > start[:, None])


@dataclass(frozen=True)
class _Part:
    """The operator at a few frequencies, as far as it does not depend on the data: arrays (wavenumbers, columns)."""

    columns: slice
    deghost: Array
    weights: dict[int, Array]  # U Z / A is the sum of weight * field
    source: Array | None = None  # A and 1 / (1 - Z), to find U from the hydrophone
    ringing: Array | None = None

    def less_one(self, planes: dict[int, Array]) -> Array:
        """The operator less one: deghost / (1 - U Z / A) - 1, from the fields' plane waves."""
        feedback = reduce(np.add, (weight * planes[c] for c, weight in self.weights.items()))
        return self.deghost * bounded_inverse(1 - feedback) - 1


def _upgoing(pressure: Array, waves: PlaneWaves, parts: list[_Part]) -> Array:
    """U at the nodes. The division spreads noise and the end of the spread inward; that part is taken out."""
    forward, inverse = waves.forward_matrix(0), waves.inverse_matrix(waves.hankel.nodes, 0)
    field = np.empty_like(pressure)
    for part in parts:
        rows = len(part.deghost)
        planes = (transform(forward[:rows], pressure[:, part.columns]) - part.source) * part.ringing
        field[:, part.columns] = transform(inverse[:, :rows], planes)
    field *= ramp(waves.hankel.nodes, waves.last_offset, waves.last_offset - FADE)[:, None]
    return waves.outgoing(field)


def _parts(waves: PlaneWaves, calibration: Calibration, settings: Seabed, noise: Array) -> Iterator[_Part]:
    """The operator's parts, with 1 / A taken as conj(A) / (|A|**2 + CAUTION * noise).

    So where the source is weak beside the noise, the operator goes smoothly to one. `noise` is `noise_power`'s.
    """
    fourier, wavenumber = waves.fourier, waves.hankel.wavenumber.astype(np.float32)[:, None]
    layer = calibration.depth, calibration.velocity, calibration.source_depth
    signature = (
        calibration.signature(Signature.of(settings.signature), fourier.interval).spectrum(fourier.laplace)
        / fourier.interval
    )
    peak = np.abs(signature * WaterResponse(wavenumber[:1], fourier.laplace, *layer).incident[0]).max()
    signature = (signature / peak).astype(np.complex64)  # keeps squares within single precision in any units
    gain = (gain_basis(fourier.frequency, fourier.max_frequency) @ calibration.gain).astype(np.complex64)
    noise = (CAUTION * noise / peak**2 * (fourier.gain @ fourier.gain)).astype(np.float32)
    noise_gain = (waves.forward_matrix(0) ** 2).sum(1, keepdims=True) * (waves.spacing * waves.hankel.highest / np.pi)
    for first in range(0, len(signature), COLUMNS):
        columns = slice(first, first + COLUMNS)
        laplace = fourier.laplace[columns]
        evanescent = EVANESCENT / (calibration.depth - calibration.source_depth)
        largest = np.hypot(laplace[-1].imag / calibration.velocity, evanescent)
        rows = slice(np.searchsorted(wavenumber[:, 0], largest) + 1)
        water = WaterResponse(wavenumber[rows], laplace, *layer)
        source = signature[columns] * water.incident
        power = source.real**2 + source.imag**2
        total = power + noise_gain[rows] * noise[columns] + DYNAMIC_RANGE
        deghost = 1 + power / total * (1 / water.ghost - 1)
        per_upgoing = water.round_trip * source.conj() / total / np.float32(peak)  # Z / A
        if calibration.outcome == Outcome.UP_DOWN:
            weights = {PRESSURE: per_upgoing / 2, VERTICAL: -per_upgoing / 2 * gain[columns] * water.obliquity}
            yield _Part(columns, deghost, weights)
        else:
            ringing = 1 / (1 - water.round_trip)
            yield _Part(columns, deghost, {UPGOING: per_upgoing}, source=source * np.float32(peak), ringing=ringing)


def _blended(fields: dict[int, Array], waves: PlaneWaves, parts: list[_Part], offsets: Array) -> dict[int, Array]:
    """`_filtered`, done again for the inner offsets if the diffraction from the spread's end has time to reach them.

    They need no bounce point that far out, so there the fields can be faded slowly enough not to diffract.
    """
    result, end = _filtered(fields, waves, parts, offsets), waves.last_offset - FADE
    share = ramp(offsets, INNER[1] * end, INNER[0] * end)
    inner = np.count_nonzero(share)
    record_end = waves.start + waves.fourier.length * waves.fourier.interval
    reached = record_end > (2 - INNER[0]) * end / USUAL_WATER_VELOCITY  # out to the end, and back to them
    if inner and reached and end >= SHORTEST_SPREAD:
        fade = ramp(waves.hankel.nodes, end, SLOW_FADE * end)[:, None]
        faded = {c: field * fade for c, field in fields.items()}
        for c, change in _filtered(faded, waves, parts, offsets[:inner]).items():
            result[c][:inner] += share[:inner, None] * (change - result[c][:inner])
    return result


def _filtered(fields: dict[int, Array], waves: PlaneWaves, parts: list[_Part], offsets: Array) -> dict[int, Array]:
    """Spectra at the offsets of (operator - 1) times each component's field, and of the deghosting alone."""
    if parts[0].source is not None:
        fields = fields | {UPGOING: _upgoing(fields[PRESSURE], waves, parts)}
    orders = {ORDERS[c] for c in fields}
    forward = {order: waves.forward_matrix(order) for order in orders}
    inverse = {order: waves.inverse_matrix(offsets, order) for order in orders}
    shape = len(offsets), fields[PRESSURE].shape[1]
    result = {c: np.empty(shape, np.complex64) for c in [*fields, DEGHOSTED] if c != UPGOING}
    for part in parts:
        rows = len(part.deghost)
        planes = {c: transform(forward[ORDERS[c]][:rows], field[:, part.columns]) for c, field in fields.items()}
        factor = part.less_one(planes)
        for c, change in result.items():
            plane = (part.deghost - 1) * planes[PRESSURE] if c == DEGHOSTED else factor * planes[c]
            change[:, part.columns] = transform(inverse[ORDERS[c]][:, :rows], plane)
    return result
