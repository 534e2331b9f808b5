"""Image the water bottom with the multiples that the water layer's model has left.

A change dG in the Green's function changes the recursive model by dG X + L dG, where L is the data after the
receiver side, and X the same without the water bottom's own reflection. With dG = W rho W' (see
`convolution.scattering`) that is linear in the image rho, which a few steps of conjugate gradients fit to what is
left. Each point is seen by every event of every shot near it, so primaries can hardly be fitted.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.base import Field
from demultiple_cli.convolution.line import LineSum
from demultiple_cli.convolution.scattering import OneWay
from demultiple_cli.earth.water_layer import BottomImage, WaterLayer
from demultiple_cli.kernels.banded import Band, adjoint, banded_product, reach
from demultiple_cli.kernels.conjugate_gradients import least_squares
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.kernels.windows import local_mean
from demultiple_cli.methods.densified import Densified
from demultiple_cli.methods.sampling import sum_of
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Array, Traces
from demultiple_cli.views import Shifted

STRETCH = 60.0  # wavelengths of water bottom that are imaged at once
OFFSET_SPAN = 24.0  # wavelengths beyond the nearest offset that are used
TIME_SPAN = 90.0  # periods below the first multiple
ABOVE, BELOW = 0.4, 1.5  # periods by which the image reaches above and below the water bottom
STEPS = 7
STEEP = 20.0
SLOWEST = 1250.0  # m/s: guided waves come ahead of this line, and are left out


def image_water_bottom(
    dense: Densified, water: WaterLayer, residual: Traces, left: Traces, deeper: Traces, runner: Runner
) -> BottomImage:
    """`residual` is the data less the model, `left` is L and `deeper` is X; all on the dense line."""
    setup, sampling = dense.setup, dense.filler.line.grid.sampling
    depth, period = float(np.median(setup.depths(water))), setup.period
    length = min(round((4 * depth / water.velocity + TIME_SPAN * period) / setup.survey.interval), setup.survey.length)
    fourier = replace(
        sampling.fourier, length=length, max_frequency=min(sampling.fourier.max_frequency, 1.2 * setup.band.high)
    )
    total = sum_of(setup, replace(sampling, fourier=fourier))
    assert isinstance(total, LineSum)
    step = 0.4 / setup.band.high
    lags = step * np.arange(-np.ceil(ABOVE * period / step), min(BELOW * period, depth / water.velocity) / step)
    line, shots = dense.filler.line, setup.survey.source[:, 0]
    points = np.arange(int(np.ptp(shots) / sampling.spacing) + 1)
    behind = round(min(line.offsets[-1], OFFSET_SPAN * setup.band.wavelength) / sampling.spacing)
    sides = [run.side for run in line.runs]
    first = -behind * (min(sides) < 0)
    count = len(points) - first + behind * (max(sides) > 0)
    blocks = np.array_split(np.arange(count), -(-count // round(STRETCH * setup.band.wavelength / sampling.spacing)))
    fields = [
        Field(Shifted(traces, np.zeros(traces.shape[0], np.int32), length)) for traces in (residual, left, deeper)
    ]
    imager = _Imager(dense, total, water, fields, lags, first, len(points))
    need = 8 * len(fourier.frequency) * 6 * (len(blocks[0]) + 2 * behind) * 2 * behind
    taps = runner.store(Stage("water-bottom image", (count, 2 * len(lags)), blocks, imager, need, spreads=True))
    return BottomImage(
        shots.min() + sampling.spacing * (first + np.arange(count)),
        lags,
        taps.read(np.arange(count)).reshape(count, 2, -1),
    )


@dataclass(frozen=True)
class _Imager:
    dense: Densified
    sum: LineSum
    water: WaterLayer
    fields: list[Field]  # the residual, L and X
    lags: Array
    first: int  # the grid point of the image's first row
    shot_rows: int  # grid points from 0 on that have shots

    def __call__(self, block: Array) -> Array:
        line, sampling, setup = self.dense.filler.line, self.sum.sampling, self.dense.setup
        one_way, spacing = self.sum.one_way(self.water), sampling.spacing
        nearest, sides = line.offsets[line.gap], [run.side for run in line.runs]
        longest = int(min(line.offsets[-1], nearest + OFFSET_SPAN * setup.band.wavelength) / spacing)
        near = int(np.ceil(nearest / spacing - 0.1))
        offsets = range(-longest if min(sides) < 0 else near, (longest if max(sides) > 0 else -near) + 1)
        points, step = self.first + block, max(round(line.runs[0].spacing / spacing), 1)
        margin = one_way.offsets.stop // 2
        low, high = points[0] - max(offsets[-1], 0) - margin, points[-1] - min(offsets[0], 0) + margin
        rows = range(max(low, 0) // step * step, min(high + 1, self.shot_rows), step)
        residual, left, deeper = self.fields
        wide = range(offsets.start - one_way.offsets.stop, offsets.stop + one_way.offsets.stop)
        wide = range(min(wide.start, -margin), max(wide.stop, margin))
        sides_ = (
            self.sum.regridded(left, rows, wide),
            self.sum.regridded(deeper, reach(reach(rows, one_way.offsets), one_way.offsets), wide),
        )
        operators = [Scatterer.of(way, *sides_, offsets) for way in one_way.both()]
        fourier, left_over = sampling.fourier, self.sum.regridded(residual, rows, offsets).values
        wanted, basis = _samples(left_over, fourier), fourier.delays(self.lags)
        distance = spacing * np.abs(offsets)
        weight = self._weight(wanted, distance) * (distance >= 0.99 * nearest)[:, None, None]

        def forward(taps: Array) -> Array:
            images = (taps.astype(np.float32) @ basis).swapaxes(1, 2)
            return _samples(
                np.add(*(one.forward(image) for one, image in zip(operators, images, strict=True))), fourier
            )

        def backward(samples: Array) -> Array:
            spectra = fourier.inverse_adjoint(samples.reshape(-1, fourier.length))
            spectra = np.ascontiguousarray(spectra.T).reshape(-1, *samples.shape[:2])
            return np.stack([(basis.conj() @ one.backward(spectra)).real.T for one in operators])

        def prior(taps: Array) -> Array:
            smooth = smoothed(smoothed(taps[1].T, 9), 9).T
            return np.stack([taps[0], STEEP * smooth]) * self._prior

        taps = np.concatenate(least_squares(forward, backward, wanted, weight, STEPS, prior), axis=1)
        return taps[np.clip(points - operators[0].points.start, 0, len(taps) - 1)].astype(np.float32)

    @property
    def _prior(self) -> Array:
        """(lags,): the prior variance, which falls away from the water bottom."""
        return 1 / (1 + (self.lags / self.dense.setup.period) ** 2) ** 2

    def _weight(self, residual: Array, offset: Array) -> Array:
        """(offsets, shots, samples): one over the local energy, so that primaries count little; zero where the
        model cannot hold.
        """
        period, fourier = self.dense.setup.period, self.sum.sampling.fourier
        time, cycle = fourier.interval * np.arange(fourier.length), period / fourier.interval
        first = np.hypot(4 * self.water.seabed.values.min(), offset) / self.water.velocity - period
        window = ramp(time - np.maximum(first, offset / SLOWEST + period)[:, None], 0, period)
        window *= ramp(time[-1] - time, period, 3 * period)
        energy = np.stack([local_mean(shot**2, 10, 4 * cycle) for shot in residual.swapaxes(0, 1)], 1)
        usual = (energy.mean(1) * window).sum(0) / (window.sum(0) + 1e-9)
        return window[:, None] / (energy + 0.1 * usual + 1e-3 * usual.mean() + np.float32(1e-30))


def _samples(spectra: Array, fourier: Fourier) -> Array:
    """(frequencies, offsets, shots) -> (offsets, shots, samples)"""
    return fourier.inverse(np.ascontiguousarray(spectra.reshape(len(spectra), -1).T)).reshape(*spectra.shape[1:], -1)


@dataclass(frozen=True)
class Scatterer:
    """rho -> W rho (W' X) + (L W) rho W', frequency by frequency, and its adjoint."""

    down: Band  # W from the shots
    up: Band  # W'
    from_below: Band  # W' X
    from_above: Band  # L W
    adjoints: tuple[Band, Band]  # of `from_below` and `up`
    offsets: range  # of the result

    @classmethod
    def of(cls, one_way: OneWay, left: Band, right: Band, offsets: range) -> "Scatterer":
        width = one_way.offsets.stop - 1
        wide = range(offsets.start - width, offsets.stop + width)
        points = reach(left.rows, range(min(wide.start, -width), max(wide.stop, width + 1)))
        up = one_way.band(points, downward=False)
        from_below = banded_product(up.within(reach(left.rows, one_way.offsets)), right, wide)
        surface = one_way.band(
            reach(left.rows, range(min(left.offsets.start, 0), max(left.offsets.stop, 1))), downward=True
        )
        from_above = banded_product(left, surface, wide)
        return cls(surface.within(left.rows), up, from_below, from_above, (adjoint(from_below), adjoint(up)), offsets)

    @property
    def points(self) -> range:
        return self.up.rows

    def forward(self, image: Array) -> Array:
        """(frequencies, points) -> (frequencies, offsets, shots)"""
        down = replace(self.down, values=self.down.values * self._at_the_ends(image, self.down))
        up = replace(self.up, values=self.up.values * image[:, None])
        result = banded_product(down, self.from_below, self.offsets).values
        result += banded_product(self.from_above, up, self.offsets).values
        return result

    def backward(self, spectra: Array) -> Array:
        """(frequencies, offsets, shots) -> (frequencies, points)"""
        data, image = (
            Band(spectra, self.down.rows, self.offsets),
            np.zeros((len(spectra), len(self.points)), np.complex64),
        )
        for before, after in zip((self.down, self.from_above), self.adjoints, strict=True):
            terms = banded_product(data, after, before.offsets).values
            terms *= before.values.conj()
            ends = self._at_the_ends(image, before)
            for k in range(len(before.offsets)):
                ends[:, k] += terms[:, k]
        return image

    def _at_the_ends(self, image: Array, band: Band) -> Array:
        """A view (frequencies, offsets, rows) of the image where each of the band's traces ends."""
        first = band.rows.start + band.offsets.start - self.points.start
        windows = sliding_window_view(image[:, first:], len(band.offsets), axis=1, writeable=True)
        return windows[:, :: band.rows.step][:, : len(band.rows)].swapaxes(1, 2)
