"""Fit the water layer, the source and the geophone to a gather's steep plane waves.

With P the pressure, V the vertical velocity, S the signature and Z a round trip to the sea surface, the upgoing
wave is U = (P - gain V / cos) / 2, and whatever the earth is like,

    P - U (1 - Z) = S * incident.

A hydrophone alone gives no such identity. Then the fit is the one that leaves the simplest earth.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.earth.water_response import WaterResponse, bounded_inverse
from demultiple_cli.kernels import fftw
from demultiple_cli.kernels.damped import Damped
from demultiple_cli.methods.obc.calibration import GAIN_TERMS
from demultiple_cli.methods.obc.cone import Cone, Values
from demultiple_cli.traces import Array

Residual = Callable[[Values], Array]
LONGEST_SHIFT = 0.4  # seconds that a signature may be moved, either way
PLAUSIBLE_REFLECTIVITY = -0.5, 0.9  # of a seabed
RIDGE = 1e-6  # of the geophone's energy: keeps its response constant where it recorded nothing
PREWHITENING = 1e-5  # of the source's peak power, where it is divided by
QUIET = 0.3  # of the median power: no time counts as quieter
EVENT = 3  # samples and wavenumbers to each side over which that power is summed
UNWRAPPED = 0.9  # of the record: the rest holds the ringing of its end
MOST_STEPS, SHORT_STEP, SETTLED = 12, 0.3, 0.01  # Gauss-Newton: steps; the share tried if one fails; the least gain
# For each unknown: a change small enough for a derivative, and the most that one step may make
STEPS = {
    "depth": (0.02, 2.0),
    "velocity": (0.2, 20.0),
    "source_depth": (0.02, 1.0),
    "shift": (2e-5, 0.002),
    "log_scale": (1e-3, 0.15),
}


@dataclass(frozen=True)
class UpDownFit:
    residual: Array  # as a fraction of the pressure
    gain: Array  # coefficients of `gain_basis`
    signature: Array  # its spectrum
    confidence: Array  # in each frequency of the signature
    without_vertical: float  # the residual's energy with a gain of zero


def fit_up_down(cone: Cone, values: Values, basis: Array | None) -> UpDownFit:
    """The signature S and gain that minimise |P (1 + Z) / 2 + gain V (1 - Z) / (2 cos) - S incident|**2.

    S is free at each frequency. The gain is one real number unless it has a `basis` (frequencies, terms).
    """
    water, (pressure, vertical) = cone.water(values), cone.fields
    source = water.incident * cone.weight
    parts = pressure * (1 + water.round_trip) / 2, vertical * water.obliquity * (1 - water.round_trip) / 2
    confidence, shares = cone.shares(source, *parts)
    left, right = (part - source * share[cone.column] for part, share in zip(parts, shares, strict=True))
    power, cross = cone.inner(right, right).real.astype(float) + 1e-20, -cone.inner(right, left)
    if basis is None:
        coefficients = np.r_[cross.sum().real / power.sum(), np.zeros(GAIN_TERMS - 1)]
        gain = np.full(len(power), coefficients[0], np.float32)
    else:
        ridge = RIDGE * power.sum() * np.diag(np.arange(GAIN_TERMS) > 0)
        coefficients = np.linalg.solve(basis.T * power @ basis + ridge, basis.T @ cross)
        gain = (basis @ coefficients).astype(np.complex64)
    residual = left + gain[cone.column] * right
    return UpDownFit(residual, coefficients, shares[0] + gain * shares[1], confidence, energy(left))


def match_signature(given: Signature, fourier: Damped, found: Array, confidence: Array) -> tuple[float, float, float]:
    """The scale and the delay that bring a signature closest to a spectrum, and the share of it left unexplained."""
    laplace, found = fourier.laplace, found.astype(complex)
    spectrum = given.spectrum(laplace)
    cross = confidence * found * spectrum.conj()
    step = fourier.interval / 4
    longest = int(min(LONGEST_SHIFT / step, fourier.size))
    lags = np.arange(-longest, longest + 1)
    shift = step * lags[np.abs(np.fft.irfft(cross, 4 * fourier.size)[lags]).argmax()]
    for _ in range(3):  # Newton's method, on the correlation
        turned = cross * np.exp(1j * laplace.imag * shift)
        shift -= np.clip(turned.imag @ laplace.imag / (turned.real @ laplace.imag**2 or np.inf), -step, step)
    spectrum = spectrum * np.exp(-laplace * shift)
    scale = float((confidence * found @ spectrum.conj()).real / max(confidence @ np.abs(spectrum) ** 2, 1e-300))
    left = confidence @ np.abs(found - scale * spectrum) ** 2 / max(confidence @ np.abs(found) ** 2, 1e-300)
    return scale, float(shift), float(left)


def reverberation(cone: Cone, values: Values, spectrum: Array) -> tuple[Array, float]:
    """For a first look: the residual and the scale of P (1 + R Z) = scale S incident (1 + R), a bare seabed's P."""
    water, pressure = cone.water(values), cone.fields[0]
    source = _source(cone, water, spectrum, values["shift"])
    residual, (strength, reflectivity) = _regress(pressure, [source, -pressure * water.round_trip])
    return residual, strength / (1 + np.clip(reflectivity, *PLAUSIBLE_REFLECTIVITY))


def roughness(cone: Cone, values: Values, spectrum: Array) -> Array:
    """The pressure after Dong's operator, less its first arrival, as a fraction of that arrival.

    The first arrival is the source's field times a quadratic in the squared sine of the angle.
    """
    water, pressure = cone.water(values), cone.fields[0]
    source = _source(cone, water, spectrum * np.exp(values["log_scale"]), values["shift"])
    power = np.abs(source) ** 2
    ratio = (pressure - source) * source.conj() / (power + PREWHITENING * power.max()) / (1 - water.round_trip)
    cleaned = pressure * bounded_inverse(1 - water.round_trip * ratio)
    slant = np.abs(cone.wavenumber * values["velocity"] / water.laplace) ** 2
    residual, _ = _regress(cleaned, [source, source * slant, source * slant**2])
    return residual / np.linalg.norm(cleaned - residual)


def in_quiet_times(cone: Cone, residual: Residual, values: Values) -> Residual:
    """The residual over time and wavenumber, weighted against the events that it shows for these values.

    Primaries come and go, but a wrong scale or depth rings on between them.
    """
    size = fftw.fast_size(cone.column[-1] + 1)

    def over_time(trial: Values) -> Array:
        spectra = np.zeros((cone.row.max() + 1, size), np.complex64)
        spectra[cone.row, cone.column] = residual(trial)
        return np.fft.ifft(spectra)[:, : int(UNWRAPPED * size * cone.fourier.length / cone.fourier.size)]

    power = np.abs(over_time(values)) ** 2
    power = np.sum([np.roll(power, lag, axis) for lag in range(-EVENT, EVENT + 1) for axis in (0, 1)], axis=0)
    weight = 1 / np.sqrt(power + QUIET * np.median(power))
    return lambda trial: (over_time(trial) * weight).ravel()


def refine(residual: Residual, start: Values, free: list[str]) -> dict[str, float]:
    """Lower the residual's energy by Gauss-Newton steps in the `free` values."""
    values, current = {**start}, residual(start)
    for _ in range(MOST_STEPS if free else 0):
        small, limit = np.array([STEPS[name] for name in free]).T
        slopes = [residual(values | {name: values[name] + STEPS[name][0]}) - current for name in free]
        step = -_regress(current, slopes)[1] * small
        step /= max(1, np.abs(step / limit).max())
        for share in (1, SHORT_STEP):
            trial = values | {name: values[name] + share * change for name, change in zip(free, step, strict=True)}
            if energy(after := residual(trial)) < energy(current):
                break
        else:
            break
        gain = 1 - energy(after) / energy(current)
        values, current = trial, after
        if gain < SETTLED:
            break
    return values


def energy(residual: Array) -> float:
    return float(np.vdot(residual, residual).real)


def _source(cone: Cone, water: WaterResponse, spectrum: Array, shift: float) -> Array:
    """The weighted field that a signature of this spectrum, `shift` seconds late, sends to the hydrophone."""
    delayed = (spectrum * np.exp(-cone.fourier.laplace * shift)).astype(np.complex64)
    return delayed[cone.column] * water.incident * cone.weight


def _regress(target: Array, columns: list[Array]) -> tuple[Array, Array]:
    """The residual and the real coefficients of the least-squares sum of complex columns."""
    matrix = np.array(columns, complex)
    size = np.linalg.norm(matrix, axis=1) + 1e-300
    real = matrix.view(float) / size[:, None]
    coefficients = np.linalg.lstsq(real @ real.T, real @ target.astype(complex).view(float), rcond=1e-10)[0] / size
    return target - coefficients @ matrix, coefficients
