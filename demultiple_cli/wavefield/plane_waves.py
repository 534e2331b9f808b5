"""Between spectra at uneven offsets and plane waves. Arrays have a column per frequency."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from demultiple_cli.kernels import fftw
from demultiple_cli.kernels.damped import ROLL_OFF, Damped
from demultiple_cli.kernels.fourier import phasors
from demultiple_cli.kernels.hankel import Hankel, resampling, transform
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.survey.bandwidth import USUAL_WATER_VELOCITY
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array
from demultiple_cli.wavefield.near_images import fill_near_offsets

FASTEST = 5500.0  # nothing that arrives earlier than at this speed is signal
SPARE_WAVENUMBERS = 1.1  # times the water's at the highest frequency, for water slower than usual
# The rest were set by trial, in metres and seconds.
SPARE_RADIUS = 1.15  # the transform's least radius, over the last offset
FINEST = 0.65  # of the shortest wavelength: closer traces are treated as this far apart
GAP = 0.6  # spacings of missing near offsets from which they are rebuilt
PRECURSOR = 0.1  # kept before the earliest arrival, with as long a taper before that
END_TAPER = 6  # samples
INWARD = (0.005, 0.1), (0.01, 0.4)  # the dip filter's ramp: radians per metre, plus a share of the water's wavenumber
APEX = 200.0  # offset over which the dip filter's input fades in
FAR_FIELD = 9, 45  # radians of offset over which its output does: nearer, no wave runs plainly in or out
CENTRE = 0.57  # share of the direct wave's moveout that is taken out for interpolation
FINE = 12  # oversampling for linear interpolation in time
FADE = 200.0  # metres over which the last trace is continued and faded out


@dataclass(frozen=True)
class PlaneWaves:
    """The transforms for gathers whose offsets end before `last_offset` and lie about `spacing` apart."""

    fourier: Damped
    last_offset: float
    spacing: float
    depth: float  # of the water, roughly
    line: bool
    start: float  # time of the first sample

    @classmethod
    def plan(cls, fourier: Damped, survey: Survey, spacing: float, depth: float, line: bool) -> "PlaneWaves":
        """Sizes are rounded up, so that like gathers share their matrices."""
        spacing = max(spacing, FINEST * USUAL_WATER_VELOCITY / fourier.max_frequency)
        last_offset = 100 * float(np.ceil((survey.offset.max() + FADE) / 100))
        start = float(survey.delay.min())
        return cls(fourier, last_offset=last_offset, spacing=round(spacing, 1), depth=depth, line=line, start=start)

    @cached_property
    def hankel(self) -> Hankel:
        highest = SPARE_WAVENUMBERS * 2 * np.pi * self.fourier.max_frequency / USUAL_WATER_VELOCITY
        return _shared(Hankel(highest, self.last_offset, echo_radius(self.fourier, self.last_offset), self.line))

    def spectra(self, samples: Array, survey: Survey) -> Array:
        """Of traces (pairs, samples), timed from the shot, less the noise before their first arrivals."""
        fourier = self.fourier
        spectra = fourier.forward(samples[:, : fourier.length] * self.window(survey))
        if survey.delay.any():
            spectra *= np.exp(-survey.delay[:, None] * fourier.laplace)
        return spectra

    def traces(self, spectra: Array, survey: Survey) -> Array:
        if survey.delay.any():
            spectra = spectra * np.exp(survey.delay[:, None] * self.fourier.laplace)
        return self.fourier.inverse(spectra) * self.window(survey)

    def regular(self, spectra: Array, offsets: Array, order: int) -> Array:
        """The outgoing waves at the transform's nodes, from spectra at rising offsets.

        Waves leave the source with slownesses from 0 to 1/v. Part of the direct wave's moveout is taken out while
        they are interpolated, which centres that range and so nearly doubles the frequency at which they alias.
        """
        if offsets[0] > GAP * self.spacing:
            spectra, offsets = fill_near_offsets(
                spectra, offsets, order, self.fourier.laplace, self.depth, self.spacing, USUAL_WATER_VELOCITY
            )
        spectra, offsets = self._faded(spectra, offsets)
        matrix = _resampling(_key(offsets), self.hankel, order, self.spacing)
        field = transform(matrix, spectra * phasors(-CENTRE * self._direct_time(offsets), self.fourier.frequency))
        field *= self._moveout
        return self.outgoing(field)

    def forward_matrix(self, order: int) -> Array:
        return _forward(self.hankel, order)

    def inverse_matrix(self, offsets: Array, order: int) -> Array:
        return _inverse(self.hankel, _key(offsets), order)

    def window(self, survey: Survey) -> Array:
        """(pairs, samples): zero before anything can have arrived, and at the very end."""
        length, interval = self.fourier.length, self.fourier.interval
        earliest = (survey.offset / FASTEST - survey.delay - PRECURSOR).astype(np.float32)[:, None]
        time = interval * np.arange(length, dtype=np.float32)
        return ramp(time - earliest, -PRECURSOR, 0.0) * self._end

    @cached_property
    def _end(self) -> Array:
        return ramp(np.arange(self.fourier.length), self.fourier.length, self.fourier.length - END_TAPER)

    @cached_property
    def _moveout(self) -> Array:
        return phasors(CENTRE * self._direct_time(self.hankel.nodes), self.fourier.frequency)

    def _direct_time(self, offsets: Array) -> Array:
        return np.hypot(offsets, self.depth) / USUAL_WATER_VELOCITY

    def _faded(self, spectra: Array, offsets: Array) -> tuple[Array, Array]:
        """Continue the last trace with the moveout of water-layer multiples, or the spread's end would diffract."""
        fourier, last = self.fourier, offsets[-1]
        beyond = last + np.arange(self.spacing, FADE, self.spacing)[:, None]
        time = self.start + fourier.interval * np.arange(fourier.length)
        hyperbola = np.sqrt(np.maximum(time**2 - (beyond**2 - last**2) / USUAL_WATER_VELOCITY**2, 0))
        earlier = np.maximum(hyperbola, time - self._direct_time(beyond) + self._direct_time(last))
        shift = np.exp(self.start * fourier.laplace)
        fine = FINE * np.fft.irfft(spectra[-1] * shift, FINE * fourier.size)
        continued = np.interp((earlier - self.start) * FINE / fourier.interval, np.arange(len(fine)), fine, left=0)
        continued *= np.exp(fourier.damping * (earlier - self.start)) * ramp(beyond, last + FADE, last)
        continued *= self._end
        return np.vstack([spectra, fourier.forward(continued) / shift]), np.r_[offsets, beyond[:, 0]]

    def outgoing(self, field: Array) -> Array:
        """Less the waves that run toward zero offset. Over flat layers they are noise, which the operator focuses."""
        before, dips, after = self._dip_filter
        return field - after * np.fft.ifft(np.fft.fft(field * before, len(dips), axis=0) * dips, axis=0)[: len(field)]

    @cached_property
    def _dip_filter(self) -> tuple[Array, Array, Array]:
        """Weights before the transform over offset, on its wavenumbers (those that run inward), and after it."""
        nodes, highest = self.hankel.nodes[:, None].astype(np.float32), self.hankel.highest
        water = 2 * np.pi * self.fourier.frequency / USUAL_WATER_VELOCITY
        wavenumber = 2 * highest * np.fft.fftfreq(fftw.fast_size(len(nodes) + 32))[:, None].astype(np.float32)
        start, full = (least + share * water for least, share in INWARD)
        dips = ramp(wavenumber, start, full) * ramp(wavenumber, highest, ROLL_OFF * highest)
        spreading = nodes ** np.float32(0 if self.line else 0.5)
        return spreading * ramp(nodes, 0, APEX), dips, ramp(nodes * water, *FAR_FIELD) / spreading


def echo_radius(fourier: Damped, last_offset: float) -> float:
    """The radius of the Hankel transform, which reflects waves there.

    The direct wave's echo then wraps round in time to the record's loud start. Sooner, the echoes of waves in the
    sediment would fall on the record's quiet end; later, its own would.
    """
    travel = USUAL_WATER_VELOCITY * fourier.length * fourier.interval
    return max(SPARE_RADIUS * last_offset, (travel + last_offset) / 2, fourier.padding * travel / 2)


def _key(offsets: Array) -> bytes:
    return offsets.round(2).tobytes()


@lru_cache(maxsize=8)
def _shared(hankel: Hankel) -> Hankel:
    """The instance that has worked out its nodes already."""
    return hankel


@lru_cache(maxsize=4)
def _forward(hankel: Hankel, order: int) -> Array:
    return hankel.forward(order)


@lru_cache(maxsize=6)
def _inverse(hankel: Hankel, offsets: bytes, order: int) -> Array:
    return hankel.inverse(np.frombuffer(offsets), order)


@lru_cache(maxsize=6)
def _resampling(offsets: bytes, hankel: Hankel, order: int, spacing: float) -> Array:
    return resampling(np.frombuffer(offsets), hankel.nodes, order, spacing)
