"""High-resolution Radon panels, by conjugate gradients that are reweighted in time and curvature.

Signals are analytic and hold only the live band, so a trace has as many complex samples as it has frequencies, and
its modulus is its envelope. Time runs down the first axis.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.kernels.fftw import fast_size
from demultiple_cli.kernels.radon import Curvatures, ParabolicRadon
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.traces import Array

# All of these were set by trial.
STEPS = 8  # of conjugate gradients between two reweightings
SPARSENESS = 0.4  # the power of the panel's energy that is its prior variance; 0.5 would be the L1 norm
LEAST_VARIANCE = 1e-3  # of the largest, so that a weak event can still appear
EVENT = 3.0  # periods over which the energy is averaged: a wavelet is kept or dropped whole
EVENING = 0.25  # power of the weights; 0.5 would make the operator nearly unitary, but raise noise and aliases
LEAST_RATIO = 0.1  # added under that power, so that no weight is zero
UNALIASED = 0.5, 1.5  # of the dominant frequency: between them, the band that guides the first round fades
ROLL_OFF = 0.9  # of the top frequency, from which the band fades
WEAK = 0.3  # of the mean variance at its time: a cell with less gives most of its value back before each round


@dataclass(frozen=True)
class Transform:
    """Between NMO-corrected gathers (traces, samples) and panels (intercept times, curvatures)."""

    operator: ParabolicRadon
    curvatures: Curvatures
    squares: Array
    length: int  # samples of a trace
    size: int  # the same, padded so that no parabola wraps round into it
    interval: float
    period: float  # dominant, in seconds

    @classmethod
    def of(
        cls, squares: Array, curvatures: Curvatures, length: int, interval: float, period: float, top: float
    ) -> "Transform":
        """`squares` is (offset / reference offset)**2 of each trace, and `top` the highest frequency."""
        size = fast_size(length + (np.abs(curvatures.values).max() + 2 * period) / interval)
        frequencies = min(fast_size(top * size * interval), size // 2)
        operator = ParabolicRadon.of(squares, curvatures, 1 / (size * interval), frequencies)
        return cls(operator, curvatures, squares, length=length, size=size, interval=interval, period=period)

    @cached_property
    def frequency(self) -> Array:
        return (np.arange(self.operator.frequencies) / (self.size * self.interval)).astype(np.float32)

    @cached_property
    def times(self) -> Array:
        """Of a panel's rows, in seconds after the first sample. The padding holds what came before it."""
        return np.arange(len(self.frequency)) * self.size * self.interval / len(self.frequency)

    def panel(self, gather: Array, live: Array, rounds: int, preference: Array) -> Array:
        """The panel m that fits the gather where `live` is above zero, with its energy in few places.

        Each round lowers |live rho (L m - d)|**2 along directions that are scaled by a prior variance, which is
        taken from the panel so far. The first variance comes from the low frequencies, which are not aliased; as
        all frequencies share it, the aliases of the high ones find no place in the panel. `preference`
        (intercept times, curvatures) multiplies the variance.
        """
        weight = self._on_panel_times(live) * _evened(np.sqrt(self.squares))  # near traces crowd in offset squared
        residual = weight * _to_time(self._rho * np.fft.rfft(gather * (live > 0), self.size)[:, : len(weight)].T)
        model = np.zeros((len(weight), self.curvatures.count), np.complex64)
        unaliased = ramp(self.frequency * self.period, UNALIASED[1], UNALIASED[0])[:, None]
        guide = _to_time(unaliased * _to_frequency(self._adjoint(weight * residual)))
        for _ in range(rounds):
            energy = self.energy(guide)
            if not energy.any():
                break
            variance = (energy / energy.max()) ** np.float32(SPARSENESS) + np.float32(LEAST_VARIANCE)
            variance *= preference
            if guide is model:
                dropped = model / (1 + variance / (WEAK * variance.mean(1, keepdims=True)))
                model -= dropped
                residual += weight * self._forward(dropped)
            self._descend(model, residual, weight, variance)
            guide = model
        return model

    def energy(self, panel: Array) -> Array:
        """The squared envelope, averaged over the length of an event."""
        width = round(EVENT * self.period / self.times[1])
        return smoothed(smoothed(np.abs(panel.T) ** 2, width), width).clip(0).T.astype(np.float32)

    def gather(self, panel: Array) -> Array:
        """The traces (traces, samples) that a panel stands for."""
        return self._real(self.operator.forward(_to_frequency(panel)))

    def traces(self, panel: Array) -> Array:
        """The panel itself as traces (curvatures, samples)."""
        return self._real(_to_frequency(panel))

    def _real(self, spectra: Array) -> Array:
        top = float(self.frequency[-1])
        return np.fft.irfft(spectra.T * ramp(self.frequency, top, ROLL_OFF * top), self.size)[:, : self.length]

    def _descend(self, model: Array, residual: Array, weight: Array, variance: Array) -> None:
        """STEPS of preconditioned conjugate gradients on the normal equations; model and residual change in place."""
        direction, previous = np.zeros_like(model), np.inf
        for _ in range(STEPS):
            gradient = self._adjoint(weight * residual)
            scaled = variance * gradient
            slope = float(np.vdot(gradient, scaled).real)
            direction = scaled + (slope / previous) * direction
            change = weight * self._forward(direction)
            if not slope or not (curvature := float(np.vdot(change, change).real)):
                return
            model += (slope / curvature) * direction
            residual -= (slope / curvature) * change
            previous = slope

    @cached_property
    def _rho(self) -> Array:
        """A weak rho filter: the operator's gain falls with frequency."""
        return _evened(self.frequency * self.period)[:, None]

    def _forward(self, panel: Array) -> Array:
        return _to_time(self._rho * self.operator.forward(_to_frequency(panel)))

    def _adjoint(self, data: Array) -> Array:
        return _to_time(self.operator.adjoint(self._rho * _to_frequency(data)))

    def _on_panel_times(self, values: Array) -> Array:
        rows = np.minimum(np.ceil(self.times / self.interval).astype(int), self.length)
        return np.ascontiguousarray(np.pad(values, ((0, 0), (0, 1)))[:, rows].T, np.float32)


def _evened(ratio: Array) -> Array:
    """Weights that speed up convergence, for a frequency or an offset over its usual size."""
    return ((ratio + LEAST_RATIO) ** EVENING).astype(np.float32)


def _to_time(spectra: Array) -> Array:
    from scipy.fft import ifft

    return ifft(spectra, axis=0, norm="ortho")


def _to_frequency(signals: Array) -> Array:
    from scipy.fft import fft

    return fft(signals, axis=0, norm="ortho")
