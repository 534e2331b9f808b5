"""Between traces and the damped, band-limited spectra in which multiples are predicted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from demultiple_cli.kernels import fftw
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.traces import Array

PADDING = 1.25
WRAP_DECAY = 4.0  # what wraps round the padded trace comes back exp(-4) times as strong
ROLL_OFF = 0.85  # of the band, from which it fades: the data have next to nothing there
LONGEST_SILENCE = 3  # at most the record over this is left out, so that a late onset still leaves a transform


@dataclass(frozen=True)
class Fourier:
    """Spectra of trace(t) * t**power * exp(-damping * t), with time dependence exp(+i omega t).

    Damping keeps late multiples from wrapping to the top, for far less than doubling the trace costs. `power`
    turns the data's spreading into the sum's: 1/2 for a point source summed along a line.
    """

    length: int
    interval: float
    max_frequency: float
    power: float = 0.0
    scale: float = 1.0  # brings the samples near one, so that their products fit single precision
    padded: int = 0  # 0: a little more than the length
    first: int = 0  # samples that are known to be zero: `inverse` needs a size only as long as the rest

    @cached_property
    def size(self) -> int:
        return self.padded or fftw.fast_size(PADDING * self.length)

    def coarser(self, top: float) -> "Fourier":
        """The same spectra from fewer samples, for traces that hold nothing above `top` hertz."""
        size = min(fftw.fast_size(max(2 * top * self.interval * self.size, 2 * len(self.frequency))), self.size)
        stride, highest = self.size / size, float(self.frequency[-1] + self.frequency[1] / 2)
        return Fourier(
            round(self.length / stride), self.interval * stride, highest, self.power, self.scale * stride, size
        )

    def after(self, onset: float) -> tuple["Fourier", "Fourier"]:
        """The shortest transforms for the factors and the result of a product of traces silent before `onset` seconds.

        The result is silent for twice that time, and within the record it needs the factors only up to that time
        before the end.
        """
        silent = min(int(onset / self.interval), self.length // LONGEST_SILENCE)
        size = fftw.fast_size(max(PADDING * (self.length - 2 * silent), self.length - silent))
        if size >= self.size:
            return self, self
        return replace(self, length=self.length - silent, padded=size), replace(self, padded=size, first=2 * silent)

    @cached_property
    def frequency(self) -> Array:
        every = np.fft.rfftfreq(self.size, self.interval)
        return every[: max(2, np.count_nonzero(every <= self.max_frequency))].astype(np.float32)

    @property
    def damping(self) -> float:
        return WRAP_DECAY / (self.size * self.interval)

    @cached_property
    def laplace(self) -> Array:
        """damping + i omega: a delay T multiplies the spectrum by exp(-laplace * T)."""
        return (self.damping + 2j * np.pi * self.frequency).astype(np.complex64)

    @cached_property
    def gain(self) -> Array:
        time = self.interval * np.arange(self.length)
        spreading = np.maximum(time, self.interval / 4) ** self.power
        return (self.scale * spreading * np.exp(-self.damping * time)).astype(np.float32)

    @cached_property
    def _roll_off(self) -> Array:
        top = float(self.frequency[-1] + self.frequency[1])
        return ramp(self.frequency, top, ROLL_OFF * top) / np.float32(self.size)

    def delays(self, time: Array, part: slice = slice(None)) -> Array:
        """The factors that delay spectra, or a part of their band, by these times: (*time.shape, frequencies)."""
        factors = phasors(time, self.frequency[part])
        factors *= np.exp(-self.damping * time).astype(np.float32)[..., None]
        return factors

    def forward(self, samples: Array) -> Array:
        """(traces, length or more) -> (traces, frequencies)"""
        batch = fftw.batch(self.size, len(samples))
        plan, count = fftw.plan(self.size, batch), len(self.frequency)
        spectra = np.empty((len(samples), count), np.complex64)
        plan.samples[:, self.length :] = 0
        for first in range(0, len(samples), batch):
            part = samples[first : first + batch, : self.length]
            np.multiply(part, self.gain, out=plan.samples[: len(part), : self.length])
            plan.forward()
            spectra[first : first + len(part)] = plan.spectra[: len(part), :count]
        return spectra

    def inverse(self, spectra: Array, out: Array | None = None) -> Array:
        """(traces, frequencies) -> (traces, length). The top of the band is rolled off, or its ringing would grow."""
        batch = fftw.batch(self.size, len(spectra))
        plan, count, undo = fftw.plan(self.size, batch), len(self.frequency), 1 / self.gain
        samples = np.empty((len(spectra), self.length), np.float32) if out is None else out
        whole = min(self.size, self.length)
        samples[:, : self.first] = 0
        for first in range(0, len(spectra), batch):
            part = spectra[first : first + batch]
            plan.spectra[:, count:] = 0
            np.multiply(part, self._roll_off, out=plan.spectra[: len(part), :count])
            plan.inverse()
            cycle, made = plan.samples[: len(part)], samples[first : first + len(part)]
            np.multiply(cycle[:, self.first : whole], undo[self.first : whole], out=made[:, self.first : whole])
            np.multiply(cycle[:, : self.length - whole], undo[whole:], out=made[:, whole:])
        return samples

    def inverse_adjoint(self, samples: Array) -> Array:
        """The adjoint of `inverse`: (traces, length) -> (traces, frequencies)"""
        both_signs = np.where((self.frequency > 0) & (2 * np.arange(len(self.frequency)) < self.size), 2, 1)
        return self.forward(samples / self.gain / self.gain) * (self._roll_off * both_signs).astype(np.float32)


def phasors(delay: Array, frequency: Array) -> Array:
    """exp(-2 pi i frequency delay), shape (*delay.shape, frequencies). Real sines are the quick ones in NumPy."""
    angle = np.multiply.outer((-2 * np.pi * delay).astype(np.float32), frequency)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result
