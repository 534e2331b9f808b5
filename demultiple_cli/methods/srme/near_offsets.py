"""Recover the shallow reflections of the near-offset gap from their own multiples.

Over shallow water most multiples bounce within the gap, where extrapolation rebuilds the reflections worst. An error
G there changes the model A P D by G (A D) + (A P) G, and so leaves multiples on the recorded traces. A few steps of
conjugate gradients fit G to those. As in the estimation of primaries by sparse inversion, G is confined in time: to
the water bottom's reflection and what closely follows it.
"""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.gap import GapChange
from demultiple_cli.kernels.banded import reach
from demultiple_cli.messages import gate
from demultiple_cli.methods.residual_fit import ResidualFit
from demultiple_cli.methods.sampling import Sums
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Array, Traces
from demultiple_cli.wavefield.filling import Dense

ABOVE, BELOW = 0.5, 3.0  # periods round the water bottom's reflection that are recovered
STEPS = 10  # later ones gain little, and begin to fit primaries
WIDE_GAP = 20.0  # degrees at which the nearest offset meets the water bottom; below it, extrapolation does as well


def gap_is_worth_recovering(dense: Sums) -> bool:
    """Whether the gap is wide. Even so, under a smooth water bottom rays model it better than its multiples show it."""
    assert isinstance(dense.wavefield, Dense) and dense.setup.depth
    line = dense.wavefield.line
    angle = np.degrees(np.arctan2(line.offsets[line.gap], 2 * dense.setup.depth.median))
    return line.gap > 0 and gate("recover_gap", "near_angle", angle, WIDE_GAP)


@dataclass(frozen=True)
class GapRecovery:
    """All traces are those of the dense line."""

    fit: ResidualFit
    lags: Array  # s after the water bottom's reflection
    residual: Traces  # the data less the model
    left: Traces  # A P
    right: Traces  # A D

    @classmethod
    def of(cls, dense: Sums, residual: Traces, left: Traces, right: Traces) -> "GapRecovery":
        fit, period = ResidualFit.of(dense, dense.setup.water), dense.setup.period
        return cls(fit, fit.lags(ABOVE * period, BELOW * period), residual, left, right)

    def recovered(self, runner: Runner) -> Traces:
        """G"""
        taps = runner.store(self.stage()).read(np.arange(len(self.fit.points)))
        return _GapTraces(self.fit, self.lags, taps.reshape(len(taps), self.fit.gap, -1))

    def stage(self) -> Stage:
        """Its rows are grid points, with the taps of the traces from there to each of the next points."""
        return self.fit.stage("near offsets", self.fit.gap * len(self.lags), 2 * self.fit.gap, self._stretch)

    def _stretch(self, block: Array) -> Array:
        fit, gap, points = self.fit, self.fit.gap, self.fit.points.start + block
        shots, wide = fit.shots_over(points, 2 * gap), range(fit.offsets.start - gap, fit.offsets.stop + gap)
        right = fit.regridded(self.right, reach(shots, range(-gap, gap + 1)), wide)
        operator = GapChange(fit.regridded(self.left, shots, wide), right, gap, fit.offsets)
        basis, arrival = fit.sampling.fourier.delays(self.lags), self._arrivals(operator.points)

        def forward(taps: Array) -> Array:
            """(points, gap, lags) -> (frequencies, offsets, shots)"""
            return operator.forward((taps.astype(np.float32) @ basis * arrival).T)

        def backward(spectra: Array) -> Array:
            return ((operator.backward(spectra).T * arrival.conj()) @ basis.T.conj()).real

        taps = fit.solved(self.residual, shots, forward, backward, self._prior, STEPS)
        taps = taps[np.clip(points - operator.points.start, 0, len(taps) - 1)]
        return taps.reshape(len(points), -1).astype(np.float32)

    def _arrivals(self, points: range) -> Array:
        """(points, gap, frequencies): the delay of the water bottom's reflection."""
        fit, (point, offset) = self.fit, np.meshgrid(points, range(self.fit.gap), indexing="ij")
        start, end = (np.outer(fit.origin + fit.sampling.spacing * at, [1, 0]) for at in (point, point + offset))
        path = fit.water.paths(start, end, np.array([1]))[0][0]
        return fit.sampling.fourier.delays(path.reshape(point.shape) / fit.water.velocity)

    def _prior(self, taps: Array) -> Array:
        """Apply the prior covariance: it falls away from the water bottom. Diffractions allow no smoothing."""
        return taps / (1 + (self.lags * self.fit.sampling.dominant_frequency) ** 2)


@dataclass(frozen=True)
class _GapTraces:
    """Taps on the grid of bounce points, as traces of the dense line. Those of the recorded offsets are silent."""

    fit: ResidualFit
    lags: Array
    taps: Array  # (points, gap, lags)

    @property
    def shape(self) -> tuple[int, int]:
        survey = self.fit.line.layout.survey
        return len(survey), survey.length

    def read(self, indices: Array) -> Array:
        fit, samples = self.fit, np.zeros((len(indices), self.shape[1]), np.float32)
        if len(rows := np.flatnonzero(indices % len(fit.line.offsets) < fit.line.gap)):
            near, fourier = fit.line.layout.survey.take(indices[rows]), fit.sampling.fourier
            lower = np.minimum(near.source[:, 0], near.receiver[:, 0]) - fit.origin
            taps = self._taps_at(lower / fit.sampling.spacing - fit.points.start, near.offset / fit.sampling.spacing)
            spectra = taps @ fourier.delays(self.lags) * fourier.delays(fit.water.arrival(near, 1))
            samples[rows, : fourier.length] = fourier.inverse(spectra)
        return samples

    def _taps_at(self, point: Array, offset: Array) -> Array:
        """(traces, lags), interpolated linearly between grid points, and to zero at the nearest recorded offset."""
        taps = np.zeros((len(point), len(self.lags)), np.float32)
        for i in np.floor(point), np.floor(point) + 1:
            for k in np.floor(offset), np.floor(offset) + 1:
                weight = (1 - np.abs(point - i)) * (1 - np.abs(offset - k)) * (k < self.fit.gap)
                nearest = self.taps[i.clip(0, len(self.taps) - 1).astype(int), k.clip(0, self.fit.gap - 1).astype(int)]
                taps += weight[:, None] * nearest
        return taps
