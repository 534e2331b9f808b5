"""Surface-related multiple elimination: the data predict their own multiples (Verschuur et al., 1992)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.blocks.stage import Stage
from demultiple_cli.predict.sums.base import Field, Memo, Operand, Sum
from demultiple_cli.predict.views import Mute, Muted
from demultiple_cli.subtract.line_filter import Filtered, fit_line_filter
from demultiple_cli.survey.surface import Surface
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Combined, Traces

import os
SERIES_STEPS = 4
LEAST_WINDOW = 0.3  # s below the first multiple in which a filter is fitted


@dataclass(frozen=True)
class SurfaceMultiples:
    """The multiples are A P D: the primaries P convolved with the data D, and A the inverse of the wavelet."""

    sum: Sum
    survey: Survey
    data: Traces  # what the filters are matched to
    predictor: Traces  # the same data, or a cleaner copy
    before: Mute  # takes out of the operands what must not predict
    after: Mute  # takes out of the model what lies above the first multiple
    filter_time: float
    first_time: float  # of the first reflection, at zero offset
    speed: float  # above it
    oblique: bool  # whether the sum can weight a bounce by its angle
    statics: Surface | None = None

    def operands(self) -> list[tuple[str, Operand, Operand]]:
        field = Field(self._data.traces)
        return [("prediction", replace(field, statics=self.statics) if self.statics else field, field)]

    @cached_property
    def _data(self) -> Field:
        return Field(Muted(self.predictor, self.before), memo=Memo())

    def plain(self) -> Stage:
        """D D: every order at its time, but only the first at its strength, and with the wavelet twice."""
        return self.after.stage(self.sum.product(*self.operands()[0]))

    def iterated(self, iterations: int, runner: Runner) -> Traces:
        """P = D - A P D, from P = D. Each round gives one more order its strength.

        A is one filter for the whole line, which cannot bend to remove a primary. In the later rounds it has a
        second term for the angle at the bounce point.
        """
        model = self._matched([self._first(runner)], 1)
        for number in range(2, iterations + 1):
            primaries = Combined(self.predictor, model, -1)
            angles = (False, True) if self.oblique and number >= iterations - int(os.environ.get("OB", 0)) else (False,)
            model = self._matched([self._product(f"iteration {number}", primaries, runner, angle) for angle in angles], min(number, int(os.environ.get("MO", 2))))
        return model

    def series(self, terms: int, runner: Runner) -> Traces:
        """A D**2 - A**2 D**3 + ..., with the A that leaves the least energy, by Gauss-Newton steps."""
        powers = [self._first(runner)]
        for number in range(2, terms + 1):
            powers.append(self._product(f"term {number}", powers[-1], runner))
        taps = self._filters(self.data, powers[:1])
        for _ in range(SERIES_STEPS):
            slope = _polynomial(powers, taps, np.arange(1, terms + 1))
            linearised = Combined(Filtered([slope], taps), Filtered([_polynomial(powers, taps, np.ones(terms))], taps), -1)
            taps = self._filters(Combined(self.data, linearised, 1), [slope])
        return Muted(Filtered([_polynomial(powers, taps, np.ones(terms))], taps), self.after)

    def _first(self, runner: Runner) -> Traces:
        return runner.store(self.sum.product("iteration 1", Field(self._data.traces, statics=self.statics), self._data))

    def _product(self, name: str, left: Traces, runner: Runner, oblique: bool = False) -> Traces:
        first = Field(Muted(left, self.before), statics=self.statics, oblique=oblique)
        stage = self.sum.product(name + ", by angle" * oblique, first, self._data)
        return runner.store(stage)

    def _filters(self, data: Traces, models: list[Traces]) -> Array:
        return fit_line_filter(data, models, self.survey, self.filter_time)

    def _matched(self, models: list[Traces], orders: int) -> Traces:
        """The filter is fitted above the first order that is still too strong, which would make it too weak."""
        offset, bounces = self.survey.offset / self.speed, orders + 2
        end = np.hypot(max(bounces * self.first_time, 2 * self.first_time + LEAST_WINDOW * orders), offset)
        top = Mute(end - self.filter_time / 2, self.filter_time, self.survey.interval, self.survey.length, keep_top=True)
        steep = self.survey.offset < float(os.environ.get("SO", .45)) * self.speed * np.minimum(end, 2 * self.first_time + LEAST_WINDOW * orders)
        filters = fit_line_filter(Muted(self.data, top), [Muted(model, top) for model in models], replace(self.survey, live=self.survey.live & steep), self.filter_time)
        return Muted(Filtered(models, filters), self.after)


def _polynomial(powers: list[Traces], taps: Array, factors: Array) -> Traces:
    """sum over n of factors[n] * (-A)**n * powers[n], by Horner's rule; factors[0] is one."""
    total = powers[-1]
    for n in reversed(range(len(powers) - 1)):
        total = Combined(powers[n], Filtered([total], taps), -factors[n + 1] / factors[n])
    return total
