"""Surface-related multiple elimination: the data predict their own multiples (Verschuur et al., 1992)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.base import Field, Operand, Sum
from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.map import Map
from demultiple_cli.earth.reflection import BottomReflection
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.band import zero_phase_match
from demultiple_cli.messages import log
from demultiple_cli.methods.srme.inverse_wavelet import JUDGED_SAMPLES, InverseWavelet, gained_energy
from demultiple_cli.stage import Stage
from demultiple_cli.subtract.global_filter import Filtered, sample_traces
from demultiple_cli.subtract.misfit import best_misfit
from demultiple_cli.subtract.period import safe_half_length
from demultiple_cli.subtract.realign import Realigner
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Combined, Traces, silence
from demultiple_cli.views import Mute, Muted

CONVINCING, UNFIT = 0.2, 2.0  # misfits, as times the model's energy
SERIES_STEPS = 3  # of Gauss-Newton; they end sooner if one gains nothing
JUDGED_TRACES = 400  # on which a step must lower the energy


class Matched(NamedTuple):
    """What a round gives."""

    model: Traces
    taps: Array  # (sums, lags): the first is the inverse wavelet A


NextOperands = Callable[[int, Matched], tuple[Field, Field]]  # a round's number and the round before -> P and D


@dataclass(frozen=True)
class Grid:
    """The traces on which the rounds run: the recorded ones, or those of a dense line."""

    sum: Sum
    after: Mute  # as the method's own
    as_recorded: Callable[[Traces], Traces] = lambda traces: traces


@dataclass(frozen=True)
class SurfaceMultiples:
    """The multiples are A P D: the primaries P convolved with the data D, and A the inverse of the wavelet."""

    sum: Sum
    survey: Survey
    data: Traces  # what the filters are matched to
    predictor: Traces  # the same data, or a cleaner copy
    before: Mute  # takes out of the operands what must not predict
    after: Mute  # takes out of the model what lies above the first multiple
    wavelet: InverseWavelet
    oblique: bool  # whether the sum can weight a bounce by its angle
    statics: Map | None = None
    reflection: BottomReflection | None = None  # the seabed's reflection, for the near-offset gap
    water: WaterLayer | None = None  # where rmwd has taken the reverberation out of the data
    witnesses: Sequence[Array] = ()  # gathers that must bear a poor model out, if nothing else shows multiples

    def operands(self) -> list[tuple[str, Operand, Operand]]:
        """Without statics both are one object, which the gather sum then regrids once."""
        field = Field(self._data.traces)
        return [("prediction", replace(field, statics=self.statics) if self.statics else field, field)]

    @cached_property
    def _data(self) -> Field:
        return Field(Muted(self.predictor, self.before), self.reflection)

    def plain(self) -> Stage:
        """D D: every order at its time, but only the first at its strength, and with the wavelet twice."""
        return self.after.stage(self.sum.product(*self.operands()[0]))

    def iterated(self, iterations: int, runner: Runner) -> Traces:
        """P = D - A P D, from P = D. Each round gives one more order its strength.

        A is one filter for the whole line, which cannot bend to remove a primary. The last round adds terms,
        each with a filter of its own: for the angle at the bounce point, and for a trip through the water between
        two deep legs, which the data no longer predict once rmwd has been over them.
        """
        data = self.sum.stored(self._data, runner)

        def operands(number: int, last: Matched) -> tuple[Field, Field]:
            primaries = Muted(Combined(self.predictor, last.model, -1), self.before)
            return Field(primaries, self.reflection, self.statics), data

        return self.rounds(Grid(self.sum, self.after), data, operands, iterations, runner)

    def rounds(self, grid: Grid, data: Field, operands: NextOperands, iterations: int, runner: Runner) -> Traces:
        """The model at the recorded traces, from rounds on the `grid`. The first multiplies `data` by itself."""
        first = self._first(grid.sum, data, runner)
        last = self._matched(grid, [first], 1)
        if (instead := self._instead_of_iterating(grid.as_recorded(first), grid.as_recorded(last.model))) is not None:
            return instead
        del first  # which frees its memory or scratch space once the model has moved on
        for number in range(2, iterations + 1):
            primaries, data = operands(number, last)
            if number == iterations and (self.oblique or self.water):
                primaries = grid.sum.stored(primaries, runner, "spectra of the primaries")
            terms = self._terms(grid.sum, primaries, data, number, number == iterations, runner.store)
            last = self._matched(grid, terms, 2, final=number == iterations)
        return grid.as_recorded(last.model)

    def _terms(
        self, total: Sum, primaries: Field, data: Field, number: int, last: bool, store: Callable[[Stage], Traces]
    ) -> list[Traces]:
        """The sums of one round, each of which gets a filter."""
        name = f"iteration {number}"
        terms = [(name, primaries, data)]
        if self.oblique and last:
            terms.append((f"{name}, by angle", replace(primaries, oblique=True), data))
        if self.water and last:
            delayed = store(total.product("reverberation", self.water, data))
            terms.append((f"{name}, through the water", primaries, Field(delayed, reciprocal=False)))
        return [store(total.product(*term)) for term in terms]

    def stages(self, iterations: int, series: bool) -> list[Stage]:
        """Like those that `plain`, `iterated` or `series` runs, for a plan."""
        if iterations == 1:
            return [self.plain()]
        method = replace(self, oblique=False, water=None) if series else self
        return method.planned_rounds(self.sum, self._data, iterations, {1: self.sum.storing(self._data)})

    def planned_rounds(self, total: Sum, data: Field, iterations: int, before: dict[int, list[Stage]]) -> list[Stage]:
        """Like those that `rounds` runs. `before` has the stages that make the operands, by the number of the round."""
        stages, primaries = list(before[1]), Field(silence(data.traces.shape))

        def noted(stage: Stage) -> Traces:
            stages.append(stage)
            return silence(stage.shape)

        data = replace(data, spectra=silence(storing[0].shape) if (storing := total.storing(data)) else None)
        noted(total.product("iteration 1", data, data))
        for number in range(2, iterations + 1):
            stages += before.get(number, [])
            if number == iterations and (self.oblique or self.water):
                for stage in total.storing(primaries, "spectra of the primaries"):
                    primaries = replace(primaries, spectra=noted(stage))
            self._terms(total, primaries, data, number, number == iterations, noted)
        return stages

    def _instead_of_iterating(self, first: Traces, model: Traces) -> Traces | None:
        """The result, if the `model` that the inverse wavelet makes of the `first` sum is too poor to go on from."""
        if self.water:  # after rmwd, primaries outweigh even a right model
            return None
        misfit = self._misfit(model)
        if misfit > CONVINCING and not self._is_borne_out(first):
            log.warning("%s shows no surface multiple, so none is predicted", self.survey.name, extra=DOUBT)
            return silence(self.data.shape)
        if misfit > UNFIT:  # iterating would only add the errors of a wrong filter
            log.info("no one inverse wavelet fits the data, so the model is one plain prediction")
            return self._shaped(first)
        return None

    def series(self, terms: int, runner: Runner) -> Traces:
        """A D**2 - A**2 D**3 + ..., with the A that leaves the least energy.

        Each term gets a first estimate of A as it is made, which keeps its powers within the band. Gauss-Newton steps
        then find the filter by which that estimate is off.
        """
        data = self.sum.stored(self._data, runner)
        first = self._first(self.sum, data, runner)
        estimate = self.wavelet.fit(self.data, [first], 1)
        powers: list[Traces] = [Muted(Filtered([first], estimate), self.after)]
        for number in range(2, terms + 1):
            last = Field(powers[-1], statics=self.statics)
            product = runner.store(self.sum.product(f"term {number}", last, data))
            powers.append(Muted(Filtered([product], estimate), self.after))
        taps, sample = np.eye(1, estimate.shape[1], estimate.shape[1] // 2), self.survey.sample(JUDGED_TRACES)

        def model(taps: Array) -> Traces:
            return Muted(Filtered([_polynomial(powers, taps, np.ones(terms))], taps), self.after)

        def energy(taps: Array) -> float:
            return gained_energy(Combined(self.data, model(taps), -1), sample, self.survey)

        for _ in range(SERIES_STEPS):
            slope = _polynomial(powers, taps, np.arange(1, terms + 1))
            better = taps + self.wavelet.fit(Combined(self.data, model(taps), -1), [slope], terms)
            if not energy(better) < energy(taps):
                break
            taps = better
        return model(taps)

    def _first(self, total: Sum, data: Field, runner: Runner) -> Traces:
        left = replace(data, statics=self.statics, reflection=None, memo=None)
        return runner.store(total.product("iteration 1", left, data))

    def _misfit(self, model: Traces) -> float:
        """What the model leaves where it fits best, over its own energy."""
        sample, period = sample_traces(self.survey, JUDGED_SAMPLES), self.wavelet.period / self.survey.interval
        ratio = best_misfit(self.data.read(sample), model.read(sample), period)
        log.debug("the first round leaves %.3g times the model's energy where it fits best", ratio)
        return ratio

    def _is_borne_out(self, plain: Traces) -> bool:
        """Without this, a filter could be bent to a chance likeness between the prediction and primaries."""
        period, gain = self.wavelet.period / self.survey.interval, self.survey.times
        judge = Realigner(period, safe_half_length(self.wavelet.first_time / self.survey.interval, period))
        return not self.witnesses or any(
            judge.is_warranted(self.data.read(traces) * gain, [self.after.apply(plain.read(traces), traces) * gain])
            for traces in self.witnesses
        )

    def _shaped(self, model: Traces) -> Traces:
        """With the data's amplitude spectrum, and no stronger than it can be subtracted as it is."""
        sample, reach = sample_traces(self.survey), round(self.wavelet.length / self.survey.interval / 2)
        gain = np.arange(self.survey.length, dtype=float) * (self.survey.times < self.wavelet.record_end)
        data, plain = (self.after.apply(traces.read(sample), sample) * gain for traces in (self.data, model))
        return Muted(Filtered([model], zero_phase_match(data, plain, reach)[None]), self.after)

    def _matched(self, grid: Grid, models: list[Traces], orders: int, final: bool = False) -> Matched:
        taps = self.wavelet.fit(self.data, [grid.as_recorded(model) for model in models], orders, final)
        return Matched(Muted(Filtered(models, taps), grid.after), taps)


def _polynomial(powers: list[Traces], taps: Array, factors: Array) -> Traces:
    """sum over n of factors[n] * (-A)**n * powers[n], by Horner's rule; factors[0] is one."""
    total = powers[-1]
    for n in reversed(range(len(powers) - 1)):
        total = Combined(powers[n], Filtered([total], taps), -factors[n + 1] / factors[n])
    return total
