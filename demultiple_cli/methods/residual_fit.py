"""What a model has left on a dense line, as the target of a linear fit: which traces and times count, and how much."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.convolution.line import LineSum
from demultiple_cli.earth.water_layer import GUIDED_WAVES, WaterLayer
from demultiple_cli.kernels.banded import Band, transposed
from demultiple_cli.kernels.conjugate_gradients import Operator, least_squares
from demultiple_cli.kernels.interpolate import SAME_PLACE
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.kernels.windows import local_mean
from demultiple_cli.methods.sampling import Sums, sum_of
from demultiple_cli.stage import Stage
from demultiple_cli.threads import shares, spread
from demultiple_cli.traces import Array, Traces
from demultiple_cli.views import Resized
from demultiple_cli.wavefield.dense_line import DenseLine
from demultiple_cli.wavefield.field import Field, Sampling
from demultiple_cli.wavefield.filling import Dense
from demultiple_cli.wavefield.offsets import ON_THE_GRID

STRETCH = 60.0  # wavelengths of line that are fitted at once: long beside the margins that are computed twice
OFFSET_SPAN = 24.0  # wavelengths beyond the nearest offset that are used: farther ones hold guided waves
TIME_SPAN = 60.0  # periods below the first multiple: later ones add time and little else
TOP = 1.15  # times the band's high frequency: above it is too little to move the fit
ENERGY_WINDOW = 4, 1.5  # traces and periods
FLOORS = 0.03, 1e-4  # of the usual energy at that time, and at any: no sample counts as quieter
TOGETHER = 1024  # traces that a thread transforms at a time
BANDS, WITH_ADJOINTS = 12, 16  # of a block's size that are held at once


@dataclass(frozen=True)
class ResidualFit:
    """The unknowns are taps in time at each grid point of the line. They are fitted a stretch at a time."""

    line: DenseLine
    sum: LineSum  # for the early times and the frequencies that are fitted
    water: WaterLayer
    lag_step: float  # s between taps
    origin: float  # the x of grid point 0
    shot_rows: int  # grid points from 0 on that have shots

    @classmethod
    def of(cls, dense: Sums, water: WaterLayer) -> "ResidualFit":
        assert isinstance(dense.wavefield, Dense) and dense.setup.depth
        assert isinstance(dense.sum, LineSum)
        setup, line, sampling = dense.setup, dense.wavefield.line, dense.wavefield.line.grid.sampling
        end = 4 * dense.setup.depth.median / water.velocity + TIME_SPAN * setup.period
        length = min(round(end / setup.survey.interval), dense.sum.sampling.fourier.length)
        top, shots = min(sampling.fourier.max_frequency, TOP * setup.band.high), setup.survey.source[:, 0]
        total = sum_of(setup, replace(sampling, fourier=replace(sampling.fourier, length=length, max_frequency=top)))
        assert isinstance(total, LineSum)
        rows = int(np.ptp(shots) / sampling.spacing) + 1
        return cls(line, total, water, setup.band.tap_step, float(shots.min()), rows)

    @property
    def sampling(self) -> Sampling:
        return self.sum.sampling

    @property
    def gap(self) -> int:
        """Grid steps to the nearest recorded offset."""
        return int(np.ceil(self.line.offsets[self.line.gap] / self.sampling.spacing - ON_THE_GRID))

    @property
    def offsets(self) -> range:
        """The signed offsets that are fitted, in grid steps."""
        line, sampling, sides = self.line, self.sampling, [run.side for run in self.line.runs]
        far = int(min(line.offsets[-1], line.offsets[line.gap] + OFFSET_SPAN * sampling.wavelength) / sampling.spacing)
        return range(-far if min(sides) < 0 else self.gap, (far if max(sides) > 0 else -self.gap) + 1)

    @property
    def points(self) -> range:
        """The grid points under any shot or fitted receiver."""
        return range(min(self.offsets[0], 0), self.shot_rows + max(self.offsets[-1], 0))

    def lags(self, before: float, after: float) -> Array:
        """From so many seconds before zero to so many after."""
        return self.lag_step * np.arange(-np.ceil(before / self.lag_step), after / self.lag_step)

    def stage(
        self, name: str, taps: int, margin: int, compute: Callable[[Array], Array], adjoints: bool = False
    ) -> Stage:
        """Its rows are the `points`. The operands have `margin` more offsets than are fitted."""
        need = self._band_bytes(margin) * (WITH_ADJOINTS if adjoints else BANDS)
        return Stage(name, (len(self.points), taps), self._blocks, compute, need, spreads=True)

    def has_room_for_adjoints(self, margin: int) -> bool:
        return WITH_ADJOINTS * self._band_bytes(margin) <= self.sampling.budget

    @property
    def _blocks(self) -> list[Array]:
        count, stretch = len(self.points), round(STRETCH * self.sampling.wavelength / self.sampling.spacing)
        return np.array_split(np.arange(count), -(-count // stretch))

    def _band_bytes(self, margin: int) -> int:
        width = len(self.offsets) + margin
        return 8 * len(self.sampling.fourier.frequency) * (len(self._blocks[0]) + width) * width

    def shots_over(self, points: Array, margin: int, step: int = 1) -> range:
        """Every so many of the grid rows whose source or receivers lie within `margin` of these points."""
        low, high = points[0] - max(self.offsets[-1], 0) - margin, points[-1] - min(self.offsets[0], 0) + margin
        return range(max(low, 0) // step * step, min(high + 1, self.shot_rows), step)

    def regridded(self, traces: Traces, rows: range, offsets: range) -> Band:
        return self.sum.regridded(Field(Resized(traces, self.sampling.fourier.length)), rows, offsets)

    def solved(
        self, residual: Traces, shots: range, forward: Operator, backward: Operator, prior: Operator, steps: int
    ) -> Array:
        """The taps that best explain the residual. `forward` gives their spectra (frequencies, offsets, shots)."""
        wanted = self._samples(self.regridded(residual, shots, self.offsets).values)
        return least_squares(
            forward=lambda taps: self._samples(forward(taps)),
            adjoint=lambda samples: backward(self._spectra(samples)),
            wanted=wanted,
            weight=self._weight(wanted),
            steps=steps,
            prior=prior,
        )

    def _samples(self, spectra: Array) -> Array:
        """(frequencies, offsets, shots) -> (shots, offsets, samples)"""
        fourier, flat = self.sampling.fourier, spectra.swapaxes(1, 2).reshape(len(spectra), -1)
        samples = np.empty((flat.shape[1], fourier.length), np.float32)
        spread(lambda some: fourier.inverse(transposed(flat[:, some]), samples[some]), shares(len(samples), TOGETHER))
        return samples.reshape(*spectra.shape[:0:-1], -1)

    def _spectra(self, samples: Array) -> Array:
        """The adjoint of `_samples`."""
        fourier, flat = self.sampling.fourier, samples.reshape(-1, samples.shape[2])
        spectra = np.empty((len(fourier.frequency), len(flat)), np.complex64)
        spread(
            lambda some: transposed(fourier.inverse_adjoint(flat[some]), spectra[:, some]), shares(len(flat), TOGETHER)
        )
        return spectra.reshape(-1, *samples.shape[:2]).swapaxes(1, 2)

    def _weight(self, residual: Array) -> Array:
        """(shots, offsets, samples): one over the local energy, so that primaries count little. It is zero in the
        near-offset gap, above the first multiple, among the guided waves, and at the very end.
        """
        sampling, fourier = self.sampling, self.sampling.fourier
        period, time = 1 / sampling.dominant_frequency, fourier.interval * np.arange(fourier.length)
        offset = sampling.spacing * np.abs(self.offsets)
        first = np.hypot(4 * self.water.seabed.values.min(), offset) / self.water.velocity - period
        window = ramp(time - np.maximum(first, offset / GUIDED_WAVES + period)[:, None], 0, period)
        window *= ramp(time[-1] - time, period, 3 * period)
        window *= (offset >= (1 - SAME_PLACE) * self.line.offsets[self.line.gap])[:, None]
        size = ENERGY_WINDOW[0], ENERGY_WINDOW[1] * period / fourier.interval
        energy = np.stack(spread(lambda shot: local_mean(shot**2, *size), residual))
        usual = (energy.mean(0) * window).sum(0) / (window.sum(0) + 1e-9)
        return window / (energy + FLOORS[0] * usual + FLOORS[1] * usual.mean() + np.float32(1e-30))
