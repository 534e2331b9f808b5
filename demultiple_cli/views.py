"""Traces changed on reading: muted, scaled, or moved in time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from demultiple_cli.kernels.fftw import fast_size
from demultiple_cli.kernels.filters import decimated, interpolated
from demultiple_cli.kernels.fourier import phasors
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.stage import Stage
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array, Traces

BATCH = 256  # traces that a thread mutes at a time
TOGETHER = 1 << 17  # samples of neighbouring traces, whose mutes rise within a short span that alone needs weights
RINGING = 16  # samples of room for the tails of a delay by a fraction of a sample
WHOLE = 1e-3  # samples: a smaller fraction of a shift changes a trace by less than -50 dB


class Mute:
    """Zero before each trace's `start`, whole from `start + rise`; in seconds. Or the other way round."""

    def __init__(self, start: Array, rise: float, interval: float, length: int, keep_top: bool = False) -> None:
        steps = max(1, round(rise / interval))
        step = ramp(np.arange(2 * length + steps), length - 0.5, length + steps - 0.5)
        self._step, self._keep_top = 1 - step if keep_top else step, keep_top
        self._rise = range(length, length + steps)  # in `_step`, which is constant before and after
        self._shift = (length - np.clip(np.round(start / interval), -steps, length)).astype(np.int32)

    def apply(self, samples: Array, indices: Array) -> Array:
        shifts, count = self._shift[indices], max(TOGETHER // samples.shape[1], 1)
        weights = sliding_window_view(self._step, samples.shape[1])
        for first in range(0, len(shifts), count):
            shift, some = shifts[first : first + count], samples[first : first + count]
            rising = slice(max(self._rise.start - shift.max(), 0), max(self._rise.stop - shift.min(), 0))
            some[:, rising] *= weights[shift, rising]
            some[:, slice(rising.stop, None) if self._keep_top else slice(rising.start)] = 0
        return samples

    def stage(self, stage: Stage) -> Stage:
        """The stage, with its results muted."""
        return replace(stage, compute=partial(self._computed, stage.compute))

    def _computed(self, compute: Callable[[Array], Array], indices: Array) -> Array:
        samples = compute(indices)
        spread(lambda i: self.apply(samples[i : i + BATCH], indices[i : i + BATCH]), range(0, len(indices), BATCH))
        return samples


@dataclass(frozen=True)
class Muted:
    traces: Traces
    mute: Mute

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape

    def read(self, indices: Array) -> Array:
        return self.mute.apply(self.traces.read(indices), indices)


@dataclass(frozen=True)
class Resized:
    """Each trace cut, or padded with zeros, to `length`."""

    traces: Traces
    length: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape[0], self.length

    def read(self, indices: Array) -> Array:
        return _placed(self.traces.read(indices), 0, self.length)


@dataclass(frozen=True)
class Decimated:
    """Every `stride`-th sample, after an anti-alias filter."""

    traces: Traces
    stride: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape[0], -(-self.traces.shape[1] // self.stride)

    def read(self, indices: Array) -> Array:
        return decimated(self.traces.read(indices), self.stride)


@dataclass(frozen=True)
class Interpolated:
    """`stride` samples for each one, cut or padded to `length`."""

    traces: Traces
    stride: int
    length: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape[0], self.length

    def read(self, indices: Array) -> Array:
        return interpolated(self.traces.read(indices), self.stride, self.length)


@dataclass(frozen=True)
class Shifted:
    """Each trace `shift` samples later, cut or padded to `length`."""

    traces: Traces
    shift: Array
    length: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape[0], self.length

    def read(self, indices: Array) -> Array:
        given, shifts = self.traces.read(indices), self.shift[indices]
        if len(distinct := np.unique(shifts)) == 1:
            return _placed(given, distinct[0], self.length)
        samples = np.empty((len(indices), self.length), np.float32)
        for shift in distinct:
            samples[shifts == shift] = _placed(given[shifts == shift], shift, self.length)
        return samples


def _placed(given: Array, shift: int, length: int) -> Array:
    """Samples (traces, samples), all `shift` later, among zeros up to `length`."""
    first, last = np.clip([shift, given.shape[1] + shift], 0, length)
    samples = np.empty((len(given), length), np.float32)
    samples[:, :first] = samples[:, last:] = 0
    samples[:, first:last] = given[:, first - shift : last - shift]
    return samples


@dataclass(frozen=True)
class Delayed:
    """Each trace later by any fraction of samples."""

    traces: Traces
    shift: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape

    def read(self, indices: Array) -> Array:
        return delayed_traces(self.traces.read(indices), self.shift[indices])


def delayed_traces(samples: Array, shift: Array) -> Array:
    """Samples (traces, samples), each trace later by its `shift` in samples. What a mute left silent stays so."""
    if not shift.any():
        return samples
    length = samples.shape[1]
    size = fast_size(length + np.abs(shift).max() + RINGING)
    spectra = np.fft.rfft(samples, size)
    spectra *= phasors(shift, np.fft.rfftfreq(size).astype(np.float32))
    onset = (samples != 0).argmax(1) + np.floor(shift)
    return np.fft.irfft(spectra, size)[:, :length] * (np.arange(length) >= onset[:, None])


@dataclass(frozen=True)
class Scaled:
    """Each trace times its own factor."""

    traces: Traces
    factor: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape

    def read(self, indices: Array) -> Array:
        samples = self.traces.read(indices)
        samples *= self.factor[indices, None]
        return samples


@dataclass(frozen=True)
class Gained:
    """Every trace times one function of time."""

    traces: Traces
    gain: Array  # (samples,)

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape

    def read(self, indices: Array) -> Array:
        samples = self.traces.read(indices)
        samples *= self.gain
        return samples


def moved(traces: Traces, samples: Array, length: int) -> Traces:
    """Each trace so many samples later, whole or not, and cut or padded to `length`."""
    whole = np.round(samples).astype(np.int32)
    if whole.any():
        traces = Shifted(traces, whole, length)
    elif length != traces.shape[1]:
        traces = Resized(traces, length)
    return Delayed(traces, samples - whole) if np.abs(samples - whole).max() > WHOLE else traces
