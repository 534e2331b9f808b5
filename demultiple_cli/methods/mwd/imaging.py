"""Image the water bottom with the multiples that the water layer's model has left.

A change dG in the Green's function changes the recursive model by dG X + L dG, where L is the data after the
receiver side, and X the same without the water bottom's own reflection. With dG = W rho W' (see
`convolution.scattering`) that is linear in the image rho, which a few steps of conjugate gradients fit to what is
left. Each point is seen by every event of every shot near it, so primaries can hardly be fitted.
"""

from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.base import Field
from demultiple_cli.convolution.line import LineSum
from demultiple_cli.convolution.offsets import ON_THE_GRID
from demultiple_cli.convolution.scattering import Scatterer
from demultiple_cli.earth.water_layer import BottomImage, WaterLayer
from demultiple_cli.interpolation.dense_line import DenseLine
from demultiple_cli.kernels.banded import reach
from demultiple_cli.kernels.conjugate_gradients import least_squares
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.interpolate import SAME_PLACE
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.kernels.windows import local_mean
from demultiple_cli.methods.densified import Densified
from demultiple_cli.methods.mwd.fit import LAYERING_STEP
from demultiple_cli.methods.mwd.patch import SLOWEST
from demultiple_cli.methods.sampling import sum_of
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Array, Traces
from demultiple_cli.views import Resized

STRETCH = 60.0  # wavelengths of water bottom that are imaged at once: long beside the margins that are computed twice
OFFSET_SPAN = 24.0  # wavelengths beyond the nearest offset that are used: farther ones hold guided waves
TIME_SPAN = 90.0  # periods below the first multiple: later ones add time and little else
ABOVE, BELOW = 0.4, 1.5  # periods by which the image reaches above and below the water bottom
TOP = 1.2  # times the band's high frequency: under the Nyquist frequency of the image's lags
STEPS = 7  # later ones gain little, and begin to fit primaries
STEEP = 20.0  # the prior variance of the wide-angle part over the other's: about 1 / sin(angle)**4 at 30 degrees
STEEP_POINTS = 9  # over which the wide-angle part is smoothed, twice
ENERGY_WINDOW = 10, 4.0  # traces and periods
FLOORS = 0.1, 1e-3  # of the usual energy at that time, and at any: no sample counts as quieter
BANDS = 12  # of a block's size that are held at once


def image_water_bottom(
    dense: Densified, water: WaterLayer, residual: Traces, left: Traces, deeper: Traces, runner: Runner
) -> BottomImage:
    """`residual` is the data less the model, `left` is L and `deeper` is X; all on the dense line."""
    stage = imaging_stage(dense, water, residual, left, deeper)
    imager, (count, _) = stage.compute, stage.shape
    assert isinstance(imager, _Imager)
    x = dense.setup.survey.source[:, 0].min() + imager.sum.sampling.spacing * np.array(imager.points)
    return BottomImage(x, imager.lags, runner.store(stage).read(np.arange(count)).reshape(count, 2, -1))


def imaging_stage(dense: Densified, water: WaterLayer, residual: Traces, left: Traces, deeper: Traces) -> Stage:
    """Its rows are the points of the water bottom, with the taps of both parts of the image."""
    setup, line, sampling = dense.setup, dense.filler.line, dense.filler.line.grid.sampling
    depth, period, shots = float(np.median(setup.depths(water))), setup.period, setup.survey.source[:, 0]
    length = min(round((4 * depth / water.velocity + TIME_SPAN * period) / setup.survey.interval), setup.survey.length)
    top = min(sampling.fourier.max_frequency, TOP * setup.band.high)
    total = sum_of(setup, replace(sampling, fourier=replace(sampling.fourier, length=length, max_frequency=top)))
    assert isinstance(total, LineSum)
    step = LAYERING_STEP / setup.band.high
    imager = _Imager(
        line=line,
        sum=total,
        water=water,
        fields=[Field(Resized(traces, length)) for traces in (residual, left, deeper)],
        lags=step * np.arange(-np.ceil(ABOVE * period / step), min(BELOW * period, depth / water.velocity) / step),
        shot_rows=int(np.ptp(shots) / sampling.spacing) + 1,
    )
    count, stretch = len(imager.points), round(STRETCH * setup.band.wavelength / sampling.spacing)
    blocks = np.array_split(np.arange(count), -(-count // stretch))
    width = len(imager.offsets) + len(total.one_way(water).offsets)
    need = 8 * BANDS * len(total.sampling.fourier.frequency) * (len(blocks[0]) + width) * width
    return Stage("water-bottom image", (count, 2 * len(imager.lags)), blocks, imager, need, spreads=True)


@dataclass(frozen=True)
class _Imager:
    """Gives the rows (points, 2 * lags) of the image, a stretch at a time."""

    line: DenseLine
    sum: LineSum
    water: WaterLayer
    fields: list[Field]  # the residual, L and X
    lags: Array  # s
    shot_rows: int  # grid points from 0 on that have shots

    @property
    def offsets(self) -> range:
        """The signed offsets that are fitted, in grid steps."""
        line, sampling, sides = self.line, self.sum.sampling, [run.side for run in self.line.runs]
        nearest = line.offsets[line.gap]
        near = int(np.ceil(nearest / sampling.spacing - ON_THE_GRID))
        far = int(min(line.offsets[-1], nearest + OFFSET_SPAN * sampling.wavelength) / sampling.spacing)
        return range(-far if min(sides) < 0 else near, (far if max(sides) > 0 else -near) + 1)

    @property
    def points(self) -> range:
        """The grid points under any shot or fitted receiver."""
        return range(min(self.offsets[0], 0), self.shot_rows + max(self.offsets[-1], 0))

    def __call__(self, block: Array) -> Array:
        points, fourier = self.points.start + block, self.sum.sampling.fourier
        shots = self._shots_that_see(points)
        operators, basis = self._operators(shots), fourier.delays(self.lags)

        def forward(taps: Array) -> Array:
            """(2, points, lags) -> (offsets, shots, samples)"""
            images = (taps.astype(np.float32) @ basis).swapaxes(1, 2)
            changes = [one.forward(image) for one, image in zip(operators, images, strict=True)]
            return _samples(np.add(*changes), fourier)

        def backward(samples: Array) -> Array:
            spectra = fourier.inverse_adjoint(samples.reshape(-1, fourier.length))
            spectra = np.ascontiguousarray(spectra.T).reshape(-1, *samples.shape[:2])
            return np.stack([(basis.conj() @ one.backward(spectra)).real.T for one in operators])

        wanted = _samples(self.sum.regridded(self.fields[0], shots, self.offsets).values, fourier)
        taps = np.concatenate(least_squares(forward, backward, wanted, self._weight(wanted), STEPS, self._prior), 1)
        return taps[np.clip(points - operators[0].points.start, 0, len(taps) - 1)].astype(np.float32)

    def _shots_that_see(self, points: Array) -> range:
        """The grid rows of the recorded shots whose source or receivers lie over these points."""
        step = max(round(self.line.runs[0].spacing / self.sum.sampling.spacing), 1)
        margin = self.sum.one_way(self.water).offsets.stop // 2
        low, high = points[0] - max(self.offsets[-1], 0) - margin, points[-1] - min(self.offsets[0], 0) + margin
        return range(max(low, 0) // step * step, min(high + 1, self.shot_rows), step)

    def _operators(self, shots: range) -> list[Scatterer]:
        one_way, offsets = self.sum.one_way(self.water), self.offsets
        width = one_way.offsets.stop
        wide = range(min(offsets.start - width, -width // 2), max(offsets.stop + width, width // 2))
        left = self.sum.regridded(self.fields[1], shots, wide)
        deeper = self.sum.regridded(self.fields[2], reach(reach(shots, one_way.offsets), one_way.offsets), wide)
        return [Scatterer.of(way, left, deeper, offsets) for way in one_way.both()]

    def _prior(self, taps: Array) -> Array:
        """Apply the prior covariance: it falls away from the water bottom, and wide angles change slowly along it."""
        smooth = smoothed(smoothed(taps[1].T, STEEP_POINTS), STEEP_POINTS).T
        periods = self.lags * self.sum.sampling.dominant_frequency
        return np.stack([taps[0], STEEP * smooth]) / (1 + periods**2) ** 2

    def _weight(self, residual: Array) -> Array:
        """(offsets, shots, samples): one over the local energy, so that primaries count little. It is zero in the
        near-offset gap, above the first multiple, among the guided waves, and at the very end.
        """
        sampling, fourier = self.sum.sampling, self.sum.sampling.fourier
        period, time = 1 / sampling.dominant_frequency, fourier.interval * np.arange(fourier.length)
        offset = sampling.spacing * np.abs(self.offsets)
        first = np.hypot(4 * self.water.seabed.values.min(), offset) / self.water.velocity - period
        window = ramp(time - np.maximum(first, offset / SLOWEST + period)[:, None], 0, period)
        window *= (
            ramp(time[-1] - time, period, 3 * period)
            * (offset >= (1 - SAME_PLACE) * self.line.offsets[self.line.gap])[:, None]
        )
        size = ENERGY_WINDOW[0], ENERGY_WINDOW[1] * period / fourier.interval
        energy = np.stack([local_mean(shot**2, *size) for shot in residual.swapaxes(0, 1)], 1)
        usual = (energy.mean(1) * window).sum(0) / (window.sum(0) + 1e-9)
        return window[:, None] / (energy + FLOORS[0] * usual + FLOORS[1] * usual.mean() + np.float32(1e-30))


def _samples(spectra: Array, fourier: Fourier) -> Array:
    """(frequencies, offsets, shots) -> (offsets, shots, samples)"""
    return fourier.inverse(np.ascontiguousarray(spectra.reshape(len(spectra), -1).T)).reshape(*spectra.shape[1:], -1)
