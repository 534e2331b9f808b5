"""Wavelets, and the way from arrivals or damped spectra to traces. Time dependence is exp(+iωt)."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.traces import Array

BANDWIDTH = 3.3  # a Ricker wavelet is 66 dB down at this multiple of its peak frequency
BAND_MARGIN = 1.15  # on that band, since damping widens a spectrum
SAMPLES_PER_PERIOD = 6  # at least, which puts Nyquist near the end of that band
PADDING = 1.4  # times the record, beside three periods for the front of the wavelet
WRAP_DECAY = 8  # nepers of damping over the padded record, which is 70 dB
# An air gun, in periods and in parts of its pulse
PULSE_DELAY, BUBBLE_PERIOD = 1.1, 3.1
BUBBLE_SIZE, BUBBLE_DECAY, BUBBLE_PITCH = 0.5, 0.45, 0.45


def ricker(omega: Array, peak: float) -> Array:
    """Fourier transform of (1 - 2a²) exp(-a²), a = π peak t, at real or complex angular frequencies."""
    square = (omega / (2 * np.pi * peak)) ** 2
    return 2 / (np.sqrt(np.pi) * peak) * square * np.exp(-square)


def require_sampled(peak: float, interval: float) -> None:
    if SAMPLES_PER_PERIOD * peak * interval > 1:
        longest = 1 / (SAMPLES_PER_PERIOD * peak)
        raise ParameterError(f"a {peak:g} Hz wavelet aliases at {interval:g} s: use {longest:.4f} s or less")


@dataclass(frozen=True)
class DampedBand:
    """Complex frequencies of a wavelet's band. What arrives after the padded record wraps round 70 dB down."""

    samples: int
    interval: float
    peak: float

    def __post_init__(self) -> None:
        require_sampled(self.peak, self.interval)

    @property
    def padded(self) -> int:
        return 32 * int(np.ceil((PADDING * self.samples + 3 / (self.peak * self.interval)) / 32))

    @property
    def damping(self) -> float:
        return WRAP_DECAY / (self.padded * self.interval)

    @property
    def omega(self) -> Array:
        frequency = np.fft.rfftfreq(self.padded, self.interval)
        return 2 * np.pi * frequency[frequency < BAND_MARGIN * BANDWIDTH * self.peak] - 1j * self.damping

    def to_traces(self, spectra: Array) -> Array:
        """Fourier transforms (..., omega) to float32 traces (..., samples)."""
        gain = np.exp(self.damping * self.interval * np.arange(self.samples)) / self.interval
        return (np.fft.irfft(spectra, self.padded)[..., : self.samples] * gain).astype(np.float32)


def air_gun(band: DampedBand) -> Array:
    """The spectrum of a causal pulse and four swings of its bubble, lower in pitch and three periods apart."""
    omega, period = band.omega, 1 / band.peak
    swings = [BUBBLE_DECAY**swing * np.exp(-1j * BUBBLE_PERIOD * swing * omega * period) for swing in range(1, 5)]
    bubble = BUBBLE_SIZE * np.sum(swings, axis=0) * ricker(omega, BUBBLE_PITCH * band.peak)
    return (ricker(omega, band.peak) + bubble) * np.exp(-1j * PULSE_DELAY * omega * period)


def render(
    times: Array,
    amplitudes: Array,
    samples: int,
    interval: float,
    peak: float,
    line: bool = False,
    integrations: int = 0,
) -> Array:
    """Traces (traces, samples) with a Ricker wavelet at each of the times (traces, arrivals).

    Arrivals are spread on a half-interval grid as cubic B-splines, which are then divided out: times are exact
    to about 80 dB. A `line` source's wavelet is half-integrated, as in the far field of a Hankel function. Whole
    `integrations` over time may follow.
    """
    margin = int(2 / (peak * interval))
    padded = 64 * ((samples + 3 * margin) // 64 + 1)
    row, column = np.nonzero(times < (samples + margin) * interval)
    cell, part = np.divmod(2 * times[row, column] / interval + 1, 1)
    first, amplitude = 2 * padded * row + cell.astype(int) - 1, amplitudes[row, column] / 6
    weights = ((1 - part) ** 3, 4 + part**2 * (3 * part - 6), 4 - (1 - part) ** 2 * (3 * part + 3), part**3)
    spikes = np.zeros(2 * padded * len(times), np.float32)
    for tap, weight in enumerate(weights):
        np.add.at(spikes, first + tap, (amplitude * weight).astype(np.float32))
    omega = 2 * np.pi * np.fft.rfftfreq(padded, interval)
    wavelet = ricker(omega, peak) / interval * np.exp(0.5j * omega * interval)
    wavelet /= np.sinc(omega * interval / (4 * np.pi)) ** 4
    if line:
        wavelet[1:] *= np.sqrt(2 * np.pi * peak / (1j * omega[1:]))
    wavelet[1:] = wavelet[1:] / (1j * omega[1:]) ** integrations
    spectra = np.fft.rfft(spikes.reshape(len(times), 2 * padded))[:, : len(omega)] * wavelet.astype(np.complex64)
    return np.fft.irfft(spectra, padded)[:, :samples]
