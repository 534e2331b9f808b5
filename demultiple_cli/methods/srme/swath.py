"""SRME over an area, with the seabed beyond the swath taken from the bathymetry and from the multiples themselves.

The first multiple meets the seabed a quarter and three quarters of the way from the source to the receiver. On an
outer cable no trace has its midpoint at the second place, so whatever the first round's model is early or late by is an
error in the depth there. The later rounds use the mended depths. That is the closed loop's cheap part: one number for
each place, and no further sum.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.areal import ArealSum
from demultiple_cli.earth.map import Map
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.estimates.entries import Section
from demultiple_cli.kernels.moveout import SEABED, SLOPES, moved, moves_between
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.messages import gate
from demultiple_cli.methods.depth import entry_map, map_entry
from demultiple_cli.methods.srme.multiples import SurfaceMultiples
from demultiple_cli.stage import Stage, copying
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces
from demultiple_cli.wavefield.neighbours import PRIMARIES, Neighbours, geometry_of
from demultiple_cli.wavefield.seabed_guide import SeabedGuide

TRIAL_SHOTS, TRIAL_SLIDE = 12, 1.5  # wavelengths across the line: as far as an outer cable's legs lie beyond the swath
WINDOW = 0.5, 1.5  # periods from an event's ray, between which it ceases to count
ALIKE = 0.5  # the correlation of data and model from which a lag means anything: at the line's start there is no model
STEEPEST = 0.75  # the sine of the multiple's ray: beyond it, refractions come with it
DETAIL, MARGIN = 1.5, 3.0  # wavelengths: of the mended depths, and over which their trend goes on
MOST_TRACES = 1_000_000  # through which they are fitted


@dataclass(frozen=True)
class BeyondTheSwath(SurfaceMultiples):
    """For a sum over an area in which the seabed's reflection predicts."""

    def _prepared(self, data: Traces, found: Section, runner: Runner) -> SurfaceMultiples:
        method = super()._prepared(data, found, runner)
        assert isinstance(method, BeyondTheSwath)
        guided = method._under(self.sums.setup.water)
        if guided._sum.guide and found.settle("seabed_guides", partial(_is_borne_out, guided._sum, data), guess=False):
            return guided
        return method

    def _mended(self, model: Traces, found: Section, runner: Runner) -> SurfaceMultiples:
        if not self._sum.guide:
            return self
        setup = self.sums.setup
        lags = partial(_lags, self.data, model, self.survey, setup.water, setup.period)
        stage = replace(copying("lags", self.data, setup.budget), shape=(len(self.survey), 2), compute=lags)
        entry = found.settle("seabed_change", partial(self._change, stage, runner), guess=False)
        return self._under(replace(setup.water, seabed=setup.water.seabed + entry_map(entry))) if entry else self

    def _change(self, lags: Stage, runner: Runner) -> dict[str, Any] | bool:
        sample, wavelength = self.survey.sample(MOST_TRACES), self._sum.result.wavelength
        lag, cosine = runner.store(lags).read(sample).T
        if not len(told := np.flatnonzero(cosine)):
            return False
        deeper = (lag[told] - np.median(lag[told])) * self.sums.setup.water.velocity / (2 * cosine[told])
        places = (self.survey.source[sample[told]] + 3 * self.survey.receiver[sample[told]]) / 4
        return map_entry(Map.fit(places, deeper, DETAIL * wavelength, MARGIN * wavelength))

    @property
    def _sum(self) -> ArealSum:
        assert isinstance(self.sums.sum, ArealSum)
        return self.sums.sum

    def _under(self, water: WaterLayer) -> "BeyondTheSwath":
        guide = SeabedGuide.of(water, self._sum.result.wavelength, self.survey.interval)
        return replace(self, sums=replace(self.sums, sum=replace(self._sum, guide=guide)))


def _lags(data: Traces, model: Traces, survey: Survey, water: WaterLayer, period: float, traces: Array) -> Array:
    """(traces, 2): seconds by which the first multiple follows its model, and its ray's cosine; zero if unknown."""
    own = survey.take(traces)
    arrival = water.at(traces).arrival(own, 2)
    window = ramp(np.abs(own.times - arrival[:, None]), period * WINDOW[1], period * WINDOW[0]).astype(float)
    recorded, predicted = data.read(traces), model.read(traces)
    slope = np.gradient(predicted, survey.interval, axis=1)

    def product(first: Array, second: Array) -> Array:
        return np.vecdot(first * window, second)

    lag = product(predicted - recorded, slope) / (product(slope, slope) + 1e-300)
    alike = product(recorded, predicted) > ALIKE * np.sqrt(product(recorded, recorded) * product(predicted, predicted))
    sine = own.offset / (water.velocity * arrival)
    told = own.live & alike & (sine < STEEPEST)
    found = np.column_stack([lag.clip(-period / 4, period / 4), np.sqrt(np.abs(1 - sine**2))])
    return (told[:, None] * found).astype(np.float32)


def _is_borne_out(total: ArealSum, data: Traces) -> bool:
    """Whether the guide helps to make the seabed's reflection on recorded traces from other cables of their shots.

    It does not if the depths come from one echo sounder, which knows nothing of the slope across the line.
    """
    assert total.guide
    survey, sampling, errors = total.survey, total.result, np.zeros(2)
    reach = WINDOW[1] / (sampling.dominant_frequency * survey.interval)
    for shot in np.unique(survey.shot[survey.sample(TRIAL_SHOTS)]):
        traces = np.flatnonzero((survey.shot == shot) & survey.live)
        given, every = geometry_of(survey, traces), np.arange(len(traces))
        inward = np.outer(np.sign(given[:, 1].mean() - given[:, 1]), [0, TRIAL_SLIDE * sampling.wavelength, 0, 0])
        others = Neighbours(survey, traces, every >= 0, PRIMARIES, sampling.wavelength).find(given + inward)
        samples, dips = data.read(traces), total.dips.read(traces).reshape(len(traces), SLOPES, -1)
        plain = moves_between(given, given[others], sampling.wavelength)
        total.guide.pin(guided := plain.copy(), given, given[others])
        arrival = guided[:, SEABED + 1, None]
        near = (arrival > 0) & (np.abs(np.arange(survey.length) - arrival) < reach)
        for number, moves in enumerate((plain, guided)):
            made = moved(samples, dips, every, moves, sampling.slowness_squared, total.spreading, 1.0)
            errors[number] += np.square((made - samples[others]) * near, dtype=float).sum()
    return gate("seabed_guides", "error_without_over_with", errors[0] / (errors[1] + 1e-300), 1.0)
