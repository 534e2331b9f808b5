"""The weathering's delay between and beyond the stations, from the multiples that bounce there.

No statics were measured there, and a wrong delay scatters the predicted multiple. So the delays are fitted by conjugate
gradients to the first multiples, which the data alone predict at their true strength. They keep their values at the
stations, since a primary that runs along a multiple would bias any smoother change.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.areal import ArealSum
from demultiple_cli.convolution.bounce_gradient import BounceGradient
from demultiple_cli.earth.map import Map
from demultiple_cli.earth.statics import through_the_stations
from demultiple_cli.estimates.entries import Section
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.messages import log
from demultiple_cli.methods.depth import entry_map, map_entry
from demultiple_cli.methods.srme.multiples import SurfaceMultiples
from demultiple_cli.subtract.global_filter import Filtered, sample_traces
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Combined, Traces
from demultiple_cli.views import Mute, Muted

STEPS = 4  # the first finds most of what lies between the lines, and the rest work outward from the survey's edge
TRIAL = 0.01  # periods: the size of the first change that is tried, over which the sum is linear in it
LONGEST = 0.04  # periods: the largest change in one step, which turns the multiple by half a radian
TRACES_A_POINT = 6  # that are fitted, for each bounce point under the survey
TAIL = 7.0  # periods by which the fit goes on past the second multiple's time, for the scattered waves
WINDOW = 2.0  # periods in which a primary lowers the weight
FLOOR = 0.1  # of the first multiple's power: no residual counts as quieter
DIM = 0.02  # of the best lit point's power, which is added to that of each
JUDGED_SAMPLES = 1_000_000  # that give a step's length


@dataclass(frozen=True)
class AcrossTheWeathering(SurfaceMultiples):
    """For a sum over an area. Along a line there is a station at nearly every bounce point."""

    def _iterated(self, found: Section, runner: Runner) -> Traces:
        if found.get("bounce_delays") is None:
            assert isinstance(self.sums.sum, ArealSum) and self.statics
            data = self._filled("missing traces", self._predictor, runner)
            chosen = _thinned(self.survey, self.sums.sum.sampling.spacing)
            fit = _DelayFit(self, BounceGradient(self.sums.sum, data, chosen.live), chosen, runner)
            for _ in range((1 + 2 * STEPS) * found.ledger.rehearsing):  # for the plan: a gradient costs as much
                runner.store(fit.sum.product("delays", self.statics))
        entry = found.settle("bounce_delays", lambda: map_entry(fit.delays()), guess=False)
        return SurfaceMultiples._iterated(replace(self, statics=entry_map(entry)) if entry else self, found, runner)


def _thinned(survey: Survey, spacing: float) -> Survey:
    """With only some of the shots and of the receivers live, since most of a sum's work is for each station."""
    points = len(np.unique(np.rint(survey.midpoint[survey.live] / spacing) @ [1, 1j]))
    share, random = np.sqrt(TRACES_A_POINT * points / survey.live.sum()), np.random.default_rng(0)
    live = survey.live.copy()
    for ends in (survey.source, survey.receiver):
        places, station = np.unique(np.rint(ends / spacing) @ [1, 1j], return_inverse=True)
        live &= (random.permutation(len(places)) < share * len(places))[station]
    return replace(survey, live=live if live.any() else survey.live)


@dataclass(frozen=True)
class _DelayFit:
    method: SurfaceMultiples
    sum: BounceGradient
    survey: Survey  # its live traces are those that are fitted
    runner: Runner

    def delays(self) -> Map:
        """On the grid of the bounce points. The sum is taken to be linear in them over each step."""
        assert self.method.statics
        data, period = self.method.data, self.method.wavelet.period
        start = delays = self.sum.on_the_points(self.method.statics)
        product = self.runner.store(self.sum.product("delays", delays))
        taps = replace(self.method.wavelet, survey=self.survey).fit(data, [product], 1, "bounce_delays")
        weighted = self._weights(Filtered([product], taps))
        direction = earlier = np.zeros(delays.values.shape)
        size, steepness = TRIAL * period, np.inf
        for step in range(1, STEPS + 1):
            residual = weighted(Combined(data, Filtered([product], taps), -1))
            correlated = Filtered([residual], taps[:, ::-1])
            gradient, power = self.sum.gradient(f"delays, slope {step}", delays, correlated, self.runner)
            evened = replace(delays, values=gradient / (power + DIM * power.max() + 1e-300))
            descent = self._between_the_stations(evened)
            kept = max(np.vdot(descent, gradient - earlier) / steepness, 0)  # Polak and Ribière's
            direction, earlier, steepness = descent + kept * direction, gradient, float(np.vdot(descent, gradient))
            if not steepness > 0:
                break
            change = direction * size / np.sqrt(np.average(direction**2, weights=power))
            tried = self.sum.product(f"delays, trial {step}", replace(delays, values=delays.values + change))
            difference = Combined(self.runner.store(tried), product, -1)
            length = self._best_length(Filtered([difference], taps), residual, weighted)
            length = float(np.clip(length, 0, LONGEST * period / size))
            product = Combined(product, difference, length)
            delays, size = replace(delays, values=delays.values + length * change), size * max(length, 1) / 2
        moved_by = np.sqrt(np.average((delays.values - start.values) ** 2, weights=power + 1e-300))
        log.info("the multiples change the delays between the stations by about %.2g ms", 1000 * moved_by)
        return delays

    def _best_length(self, change: Traces, residual: Traces, weighted: Callable[[Traces], Traces]) -> float:
        """The factor on a `change` of the model that leaves least of a weighted `residual`."""
        sample = sample_traces(self.survey, JUDGED_SAMPLES)
        moved = change.read(sample).astype(float)
        return np.vdot(moved, residual.read(sample)) / (np.vdot(moved, weighted(change).read(sample)) + 1e-300)

    def _weights(self, model: Traces) -> Callable[[Traces], Traces]:
        """They keep the first multiples, and are low where a primary lies on one."""
        wavelet, survey = self.method.wavelet, self.survey
        end = np.hypot(3 * wavelet.first_time + TAIL * wavelet.period, survey.offset / wavelet.speed)
        top = Mute(end - wavelet.period, 2 * wavelet.period, survey.interval, survey.length, keep_top=True)
        width, left = round(WINDOW * wavelet.period / survey.interval), Combined(self.method.data, model, -1)
        peak = np.sqrt(np.mean(smoothed(np.square(model.read(sample_traces(survey)), dtype=float), width).max(1)))
        unit, after = np.float32(peak or 1), self.method.after
        return lambda traces: Muted(Muted(_Weighted(traces, left, width, unit), after), top)

    def _between_the_stations(self, change: Map) -> Array:
        """Less what the stations would show of it."""
        shown = through_the_stations(self._stations, change(self._stations), self.method.survey)
        return change.values - shown(self.sum.points)

    @cached_property
    def _stations(self) -> Array:
        survey = self.method.survey
        places = np.unique(np.concatenate([survey.source[survey.live], survey.receiver[survey.live]]) @ [1, 1j])
        return np.column_stack([places.real, places.imag])


@dataclass(frozen=True)
class _Weighted:
    """The traces over the local power of what is `left`, in units of the model's `peak`."""

    traces: Traces
    left: Traces
    width: int
    peak: np.float32

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape

    def read(self, indices: Array) -> Array:
        return self.traces.read(indices) / (smoothed((self.left.read(indices) / self.peak) ** 2, self.width) + FLOOR)
