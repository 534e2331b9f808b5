"""Surface-related multiple elimination: the data predict their own multiples (Verschuur et al., 1992)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from demultiple_cli.acquisition.surface import Surface
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.hiss import Hiss
from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.map import Map
from demultiple_cli.earth.reflection import BottomReflection
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.estimates.entries import Section
from demultiple_cli.kernels.band import zero_phase_match
from demultiple_cli.messages import gate, log
from demultiple_cli.methods.predictor import Term
from demultiple_cli.methods.sampling import Sums
from demultiple_cli.methods.srme.divergence import where_it_converges
from demultiple_cli.methods.srme.inverse_wavelet import JUDGED_SAMPLES, InverseWavelet, gained_energy
from demultiple_cli.stage import Stage, copying
from demultiple_cli.subtract.global_filter import (
    TRUE_STRENGTH,
    Filtered,
    has_true_strength,
    sample_traces,
    settled_filters,
)
from demultiple_cli.subtract.misfit import best_misfit
from demultiple_cli.subtract.period import safe_half_length
from demultiple_cli.subtract.realign import Realigner
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Combined, Traces, silence
from demultiple_cli.views import Mute, Muted
from demultiple_cli.wavefield.field import Field

CONVINCING, UNFIT = 0.2, 2.0  # misfits, as times the model's energy
FAR_OFF = 8.0  # the factor on a first round's strength: in shallow water its high orders are several times too strong
WEAK = 0.12  # of the data among the multiples: further rounds change such a model by less than 3D leaves anyway
SERIES_STEPS = 3  # of Gauss-Newton; they end sooner if one gains nothing
JUDGED_TRACES = 400  # on which energies are compared


class Matched(NamedTuple):
    """What a round gives."""

    model: Traces
    taps: Array  # (sums, lags): the first is the inverse wavelet A


@dataclass(frozen=True)
class SurfaceMultiples:
    """The multiples are A P D: the primaries P convolved with the data D, and A the inverse of the wavelet."""

    sums: Sums
    survey: Survey
    data: Traces  # what the filters are matched to
    before: Mute  # takes out of the operands what must not predict
    after: Mute  # takes out of the model what lies above the first multiple
    wavelet: InverseWavelet
    rounds: int
    series: bool  # sum the series, rather than iterate
    worth_storing: bool = False  # the data are filtered on reading
    oblique: bool = False  # whether the sum can weight a bounce by its angle
    by_angle: bool = False  # the last round has a term that it weights so
    rough: bool = False  # the sum is dear, and too inexact for a further round on a weak model to show
    surface: Surface | None = None
    hiss: Hiss | None = None
    cleaner: Traces | None = None  # a copy of the data that predicts in their place
    statics: Map | None = None
    reflection: BottomReflection | None = None  # the seabed's reflection, for the near-offset gap
    water: WaterLayer | None = None  # where rmwd has taken the reverberation out of the data
    trip_apart: bool = False  # the trip through that water is a sum of its own in the last round, with its own filter
    witnesses: Sequence[Array] = ()  # gathers that must bear a poor model out, if nothing else shows multiples
    absent: bool = False  # the data are known to hold none

    def first_terms(self, runner: Runner) -> list[Term]:
        """D D. Without statics both are one object, which the gather sum then regrids once."""
        data = replace(self._filled("missing traces", self._predictor, runner), reflection=None)
        return [("prediction", replace(data, statics=self.statics) if self.statics else data, data)]

    def predicted(self, found: Section, runner: Runner) -> Traces | Stage:
        """One round gives every order at its time, but only the first at its strength, and with the wavelet twice."""
        if self.absent:
            return silence(self.data.shape)
        data = self.data
        if self.worth_storing:
            data = runner.store(copying("conditioned copy", data, self.sums.setup.budget))
        method = self._prepared(data, found, runner)
        if self.rounds == 1:
            return self.after.stage(method.sums.product(*method.first_terms(runner)[0]))
        return method._summed(found, runner) if self.series else method._iterated(found, runner)

    def _prepared(self, data: Traces, found: Section, runner: Runner) -> "SurfaceMultiples":
        """With these data, and what the sum must first learn from them."""
        return replace(self, data=data, sums=self.sums.prepared(self.cleaner or data, runner))

    def _mended(self, model: Traces, found: Section, runner: Runner) -> "SurfaceMultiples":
        """With what the first round's `model` teaches the later ones."""
        return self

    def _iterated(self, found: Section, runner: Runner) -> Traces:
        """P = D - A P D, from P = D. Each round gives one more order its strength.

        A is one filter for the whole line, which cannot bend to remove a primary. The last round adds a term
        with a filter of its own, for the angle at the bounce point. After rmwd the data no longer predict a trip G
        through the water between two deep legs, so the second leg is D + G D.
        """
        restricted = self.sums.wavefield.restricted
        if self.surface and found.get("by_signature") is False:
            return replace(self, surface=None)._iterated(found, runner)
        data, second_leg, first = self._first_round(runner)
        if self.surface and not found.settle("by_signature", partial(self._is_near_its_strength, first), True):
            return self._iterated(found, runner)
        last = self._matched(found, 1, [partial(_itself, first)])
        if not (
            self.water or (self.surface and self.surface.to_scale)
        ):  # after rmwd, primaries outweigh even a right model
            kind = found.settle(
                "model", partial(self._borne_out, restricted(first), restricted(last.model)), "iterated"
            )
            if kind != "iterated":
                return self._shaped(found, restricted(first)) if kind == "plain" else silence(self.data.shape)
        del first  # which frees its memory or scratch space once the model has moved on
        further = not self.rough or found.settle("further_rounds", partial(self._matters, restricted(last.model)), True)
        method = self._mended(last.model, found, runner) if further else self
        for number in range(2, self.rounds + 1) if further else ():
            primaries, data = method._operands(number, last, data, runner)
            last = method._matched(found, number, method._terms(number, primaries, second_leg or data, runner))
        found.settle("model_is", lambda: "unfiltered" if self.surface and last.taps.shape[1] == 1 else "true")
        if self.water or self.statics:  # what diverges is the water's reverberation, which rmwd has taken out
            return restricted(last.model)
        return where_it_converges(restricted(last.model), self.data, self.survey, self.wavelet, found)

    def _first_round(self, runner: Runner) -> tuple[Field, Field | None, Traces]:
        """A D; D + G D, if that is the second leg; and the product. Without a signature, A is left to the filters."""
        data = self._filled("missing traces", self._predictor, runner)
        data = self.sums.sum.stored(data, runner) if self._keeps_its_data else data
        left = replace(data, statics=self.statics, reflection=None, memo=None)
        if self.surface:
            data = self.sums.sum.under(self.surface, data, runner)
        leg = None
        if self.water and not (self.trip_apart or self.series):
            leg = Field(Combined(data.traces, self._delayed(data, runner), 1), reciprocal=False)
            leg = self.sums.sum.stored(leg, runner, "spectra of the second leg")
        return data, leg, self.sums.computed("iteration 1", replace(left, surface=data.surface), leg or data, runner)

    def _operands(self, number: int, last: Matched, data: Field, runner: Runner) -> tuple[Field, Field]:
        """P and D for a round, from the round before."""
        return self._primaries(last, runner), data

    def _primaries(self, last: Matched, runner: Runner) -> Field:
        left = Combined(self._predictor, self.sums.wavefield.restricted(last.model), -1)
        return replace(self._filled("missing primaries", left, runner), statics=self.statics)

    def _filled(self, name: str, recorded: Traces, runner: Runner) -> Field:
        recorded = self.hiss.removed(recorded, runner) if self.hiss else recorded
        return self.sums.wavefield.filled(name, Muted(recorded, self.before), self.reflection, runner)

    @property
    def _predictor(self) -> Traces:
        return self.cleaner or self.data

    @property
    def _keeps_its_data(self) -> bool:
        """Whether D is the same in every round."""
        return True

    @property
    def _below_the_multiple(self) -> Mute:
        """As `after`, for the traces that the sums give."""
        return self.after

    def _terms(self, number: int, primaries: Field, data: Field, runner: Runner) -> list[Callable[[], Traces]]:
        """The sums of one round, each of which gets a filter. They are made when they are first needed."""
        sums, name, last = self.sums, f"iteration {number}", number == self.rounds
        trip = self.water and self.trip_apart
        if last and ((self.by_angle and not self.surface) or trip):
            primaries = sums.sum.stored(primaries, runner, "spectra of the primaries")
        left, right = (data, primaries) if self.oblique and data.reciprocal and not self.statics else (primaries, data)
        left = replace(left, surface=self.surface)
        terms = [(name, left, right)]
        if last and self.by_angle:
            terms.append((f"{name}, by angle", replace(left, oblique=True), right))
        if last and trip:
            delayed = Field(self._delayed(data, runner), reciprocal=False)
            terms.append((f"{name}, through the water", replace(primaries, surface=self.surface), delayed))
        return [cache(partial(sums.computed, *term, runner, last)) for term in terms]

    def _delayed(self, data: Field, runner: Runner) -> Traces:
        """G D: the data after one more trip through the water."""
        assert self.water
        return self.sums.wavefield.completed(self.sums.computed("reverberation", self.water, data, runner))

    def _matched(self, found: Section, number: int, terms: list[Callable[[], Traces]]) -> Matched:
        entry, final = f"inverse_wavelet_{number}", number == self.rounds and not self.series
        restricted, orders = self.sums.wavefield.restricted, min(number, 2)

        def fit() -> Array:
            if self._needs_no_filter(restricted(terms[0]()), orders, entry):
                taps = np.eye(len(terms), 1)
                taps[-1] += bool(self.water and self.trip_apart and final)
                return taps
            models = [restricted(term()) for term in terms]
            taps = self.wavelet.fit(self.data, models, orders, entry, final)
            return taps if not final or self._changes_the_data(Filtered(models, taps), entry) else 0 * taps

        taps = settled_filters(found, entry, self.survey.interval, len(terms), fit)
        used = [0, *np.flatnonzero(taps[1:].any(1)) + 1]
        return Matched(Muted(Filtered([terms[one]() for one in used], taps[used]), self._below_the_multiple), taps)

    def _is_near_its_strength(self, first: Traces) -> bool:
        """The first multiples test the signature. If they are far from what it predicts, a free filter does better."""
        assert self.surface
        model = self.sums.wavefield.restricted(first)
        return not self.surface.to_scale or self._has_strength(model, "by_signature", FAR_OFF)

    def _has_strength(self, model: Traces, entry: str, factor: float) -> bool:
        sample, gain = (
            self.survey.sample(JUDGED_TRACES),
            self.survey.times * (self.survey.times < self.wavelet.record_end),
        )
        recorded, predicted = (traces.read(sample) * gain for traces in (self.data, Muted(model, self.after)))
        return has_true_strength(recorded, predicted, entry, factor)

    def _needs_no_filter(self, model: Traces, orders: int, entry: str) -> bool:
        """Whether the signature and the ghosts have made a sum right: no filter mends it on held-out events."""
        if not (self.surface and self._has_strength(model, entry, TRUE_STRENGTH)):
            return False
        model = Muted(model, self.after)
        return not self.wavelet.can_mend(Combined(self.data, model, -1), model, orders, entry)

    def _changes_the_data(self, model: Traces, entry: str) -> bool:
        """Without multiples, the filter is damped to below the data's rounding. Matching must not raise that again."""
        sample = self.survey.sample(JUDGED_TRACES)
        predicted, recorded = (gained_energy(traces, sample, self.survey) for traces in (model, self.data))
        return gate(entry, "model_over_data", np.sqrt(predicted / (recorded + 1e-300)), float(np.finfo(np.float32).eps))

    def _matters(self, model: Traces) -> bool:
        sample = self.survey.sample(JUDGED_TRACES)
        predicted, recorded = (gained_energy(one, sample, self.survey) for one in (model, Muted(self.data, self.after)))
        return gate("further_rounds", "model_over_data", np.sqrt(predicted / (recorded + 1e-300)), WEAK)

    def _borne_out(self, first: Traces, model: Traces) -> str:
        """How far to go on, given the `model` that the inverse wavelet makes of the `first` sum."""
        misfit = self._misfit(model)
        if gate("model", "misfit_that_needs_witnesses", misfit, CONVINCING) and not self._is_borne_out(first):
            log.warning("%s shows no surface multiple, so none is predicted", self.survey.name, extra=DOUBT)
            return "none"
        if gate("model", "misfit_too_large_to_iterate", misfit, UNFIT):  # that would only add a wrong filter's errors
            log.info("no one inverse wavelet fits the data, so the model is one plain prediction")
            return "plain"
        return "iterated"

    def _summed(self, found: Section, runner: Runner) -> Traces:
        """A D**2 - A**2 D**3 + ..., with the A that leaves the least energy.

        Each term gets a first estimate of A as it is made, which keeps its powers within the band. Gauss-Newton steps
        then find the filter by which that estimate is off.
        """
        data, _, first = self._first_round(runner)
        estimate, terms = self._matched(found, 1, [lambda: first]), self.rounds
        powers: list[Traces] = [estimate.model]
        for number in range(2, terms + 1):
            last = Field(self.sums.wavefield.completed(powers[-1]), statics=self.statics)
            product = self.sums.computed(f"term {number}", last, data, runner)
            powers.append(Muted(Filtered([product], estimate.taps), self.after))

        def model(taps: Array) -> Traces:
            return Muted(Filtered([_polynomial(powers, taps, np.ones(terms))], taps), self.after)

        def energy(taps: Array) -> float:
            return gained_energy(Combined(self.data, model(taps), -1), self.survey.sample(JUDGED_TRACES), self.survey)

        def fit() -> Array:
            taps = np.eye(1, estimate.taps.shape[1], estimate.taps.shape[1] // 2)
            for _ in range(SERIES_STEPS):
                slope = _polynomial(powers, taps, np.arange(1, terms + 1))
                better = taps + self.wavelet.fit(Combined(self.data, model(taps), -1), [slope], terms, "series_filter")
                if not energy(better) < energy(taps):
                    break
                taps = better
            return taps

        return model(settled_filters(found, "series_filter", self.survey.interval, 1, fit))

    def _misfit(self, model: Traces) -> float:
        """What the model leaves where it fits best, over its own energy."""
        sample, period = sample_traces(self.survey, JUDGED_SAMPLES), self.wavelet.period / self.survey.interval
        return best_misfit(self.data.read(sample), model.read(sample), period)

    def _is_borne_out(self, plain: Traces) -> bool:
        """Without this, a filter could be bent to a chance likeness between the prediction and primaries."""
        period, gain = self.wavelet.period / self.survey.interval, self.survey.times
        judge = Realigner(period, safe_half_length(self.wavelet.first_time / self.survey.interval, period))
        return not self.witnesses or any(
            judge.is_warranted(self.data.read(traces) * gain, [self.after.apply(plain.read(traces), traces) * gain])
            for traces in self.witnesses
        )

    def _shaped(self, found: Section, model: Traces) -> Traces:
        """With the data's amplitude spectrum, and no stronger than it can be subtracted as it is."""

        def fit() -> Array:
            sample, reach = sample_traces(self.survey), round(self.wavelet.length / self.survey.interval / 2)
            gain = np.arange(self.survey.length, dtype=float) * (self.survey.times < self.wavelet.record_end)
            data, plain = (self.after.apply(traces.read(sample), sample) * gain for traces in (self.data, model))
            return zero_phase_match(data, plain, reach)[None]

        taps = settled_filters(found, "shaping_filter", self.survey.interval, 1, fit)
        return Muted(Filtered([model], taps), self.after)


def _itself(traces: Traces) -> Traces:
    return traces


def _polynomial(powers: list[Traces], taps: Array, factors: Array) -> Traces:
    """sum over n of factors[n] * (-A)**n * powers[n], by Horner's rule; factors[0] is one."""
    total = powers[-1]
    for n in reversed(range(len(powers) - 1)):
        total = Combined(powers[n], Filtered([total], taps), -factors[n + 1] / factors[n])
    return total
