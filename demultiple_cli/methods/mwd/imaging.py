"""Image the water bottom with the multiples that the water layer's model has left.

A change dG in the Green's function changes the recursive model by dG X + L dG, where L is the data after the
receiver side, and X the same without the water bottom's own reflection. With dG = W rho W' (see
`convolution.scattering`) that is linear in the image rho, which a few steps of conjugate gradients fit to what is
left. Each point is seen by every event of every shot near it, so primaries can hardly be fitted.
"""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.scattering import Scatterer
from demultiple_cli.earth.water_layer import BottomImage, WaterLayer
from demultiple_cli.kernels.banded import reach
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.methods.residual_fit import ResidualFit
from demultiple_cli.methods.sampling import Sums
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Array, Traces

ABOVE, BELOW = 0.4, 1.5  # periods by which the image reaches above and below the water bottom
STEPS = 7  # later ones gain little, and begin to fit primaries
STEEP = 20.0  # the prior variance of the wide-angle part over the other's: about 1 / sin(angle)**4 at 30 degrees
STEEP_POINTS = 9  # over which the wide-angle part is smoothed, twice


@dataclass(frozen=True)
class Imager:
    """All traces are those of the dense line."""

    fit: ResidualFit
    lags: Array  # s
    residual: Traces  # the data less the model
    left: Traces  # L
    deeper: Traces  # X

    @classmethod
    def of(cls, dense: Sums, water: WaterLayer, residual: Traces, left: Traces, deeper: Traces) -> "Imager":
        fit, period = ResidualFit.of(dense, water), dense.setup.period
        one_way_time = float(np.median(dense.setup.depths(water))) / water.velocity
        return cls(fit, fit.lags(ABOVE * period, min(BELOW * period, one_way_time)), residual, left, deeper)

    def image(self, runner: Runner) -> BottomImage:
        fit, count = self.fit, len(self.fit.points)
        taps = runner.store(self.stage()).read(np.arange(count)).reshape(count, 2, -1)
        return BottomImage(fit.origin + fit.sampling.spacing * np.array(fit.points), self.lags, taps)

    def stage(self) -> Stage:
        """Its rows are the points of the water bottom, with the taps of both parts of the image."""
        adjoints = self.fit.has_room_for_adjoints(self._margin)
        return self.fit.stage("water-bottom image", 2 * len(self.lags), self._margin, self._stretch, adjoints)

    @property
    def _margin(self) -> int:
        return len(self.fit.sum.one_way(self.fit.water).offsets)

    def _stretch(self, block: Array) -> Array:
        fit, points = self.fit, self.fit.points.start + block
        recorded = max(round(fit.line.runs[0].spacing / fit.sampling.spacing), 1)
        shots = fit.shots_over(points, fit.sum.one_way(fit.water).offsets.stop // 2, recorded)
        operators, basis = self._operators(shots), fit.sampling.fourier.delays(self.lags)
        if fit.has_room_for_adjoints(self._margin):
            operators = [one.with_adjoints() for one in operators]

        def forward(taps: Array) -> Array:
            """(2, points, lags) -> (frequencies, offsets, shots)"""
            images = (taps.astype(np.float32) @ basis).swapaxes(1, 2)
            return np.add(*(one.forward(image) for one, image in zip(operators, images, strict=True)))

        def backward(spectra: Array) -> Array:
            return np.stack([(basis.conj() @ one.backward(spectra)).real.T for one in operators])

        taps = np.concatenate(fit.solved(self.residual, shots, forward, backward, self._prior, STEPS), 1)
        return taps[np.clip(points - operators[0].points.start, 0, len(taps) - 1)].astype(np.float32)

    def _operators(self, shots: range) -> list[Scatterer]:
        one_way, offsets = self.fit.sum.one_way(self.fit.water), self.fit.offsets
        width = one_way.offsets.stop
        wide = range(min(offsets.start - width, -width // 2), max(offsets.stop + width, width // 2))
        left = self.fit.regridded(self.left, shots, wide)
        deeper = self.fit.regridded(self.deeper, reach(reach(shots, one_way.offsets), one_way.offsets), wide)
        return [Scatterer.of(way, left, deeper, offsets) for way in one_way.both()]

    def _prior(self, taps: Array) -> Array:
        """Apply the prior covariance: it falls away from the water bottom, and wide angles change slowly along it."""
        smooth = smoothed(smoothed(taps[1].T, STEEP_POINTS), STEEP_POINTS).T
        periods = self.lags * self.fit.sampling.dominant_frequency
        return np.stack([taps[0], STEEP * smooth]) / (1 + periods**2) ** 2
