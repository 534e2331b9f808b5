"""The inverse wavelet: the one filter that turns a survey's convolutions into its multiples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from demultiple_cli.messages import gate
from demultiple_cli.methods.setup import Setup
from demultiple_cli.subtract.filter_fit import EVIDENCE
from demultiple_cli.subtract.global_filter import Filtered, fit_global_filter, is_a_gain, sample_traces
from demultiple_cli.subtract.period import safe_half_length
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Combined, Traces
from demultiple_cli.views import Mute, Muted

JUDGED_SAMPLES = 200_000  # on which two filters are compared: enough to tell one per cent
LEAST_SHARE = 0.1  # of the traces, the nearest, which are fitted however wide their angles
NARROW_FIT, WIDE_FIT = 0.45, 0.8  # offset over distance travelled
TOLERATED = 1.02  # what the wide fit may leave at small angles, over what the narrow one does
BATCHES = 10  # of traces at most: the error that noise gives the filter is then a tenth of what one leaves
FILTER_PERIODS = 6  # its length: the ghosts' notches make it longer than the wavelet
TAIL = 7.0  # periods by which it goes on, to undo the bubble
NEAR_TRACES, EARLY_SHARE = 32, 0.15  # on which the fit must hold so much of the model's energy
LEAST_WINDOW = 8.0  # periods below the first multiple in which a filter is fitted


@dataclass(frozen=True)
class InverseWavelet:
    """Where it is fitted, and how long it is. Times are in seconds."""

    survey: Survey
    length: float  # centred on zero lag
    tail: float  # by which it goes on beyond that, to undo the bubble
    first_time: float  # of the first reflection, at zero offset
    speed: float  # above it, m/s
    period: float  # dominant
    record_end: float  # the data are padded beyond this

    @classmethod
    def of(cls, setup: Setup, first_time: float, speed: float, record_end: float = np.inf) -> "InverseWavelet":
        """It is kept too short to reach from a multiple back to the event that made it, or on to the next order.

        A tail that reached the next order would make up for the orders' wrong strengths, and hide them from the fit.
        """
        period = setup.period
        length = min(FILTER_PERIODS * period, 2 * safe_half_length(first_time, period))
        tail = float(np.clip(first_time / 3 - length / 2, 0, TAIL * period))
        return cls(setup.survey, length, tail, first_time, speed, period, record_end)

    def fit(self, data: Traces, models: list[Traces], orders: int, entry: str, final: bool = False) -> Array:
        """Taps (models, lags) that minimise a robust measure of data - sum of taps * model.

        They are fitted on the first `orders` of multiples: later the model is too strong, which would make the filter
        too weak. Wider angles help to tell multiples from primaries, but the model is poorer there. They count only
        if the fit at small angles does not suffer. The `final` filter is fitted to more traces if they are noisy.
        The taps are for this `entry` of the estimates.
        """
        survey, (top, narrow, wide) = self.survey, self._where(orders, models[0])
        target, muted = Muted(data, top), [Muted(model, top) for model in models]
        # A record that ends soon after the first multiple holds too few events for any to be held out.
        below = (self.record_end - self.length / 2 - 2 * self.first_time) / self.period
        short = 0 < below < np.inf and not gate(entry, "periods_of_multiples", below, LEAST_WINDOW)
        evidence, batches = EVIDENCE[-1:] if short else EVIDENCE, BATCHES if final else 1
        fit = partial(self._fit, target, muted, evidence=evidence, batches=batches)
        if np.array_equal(narrow.live, wide.live):
            return fit(narrow)
        fits, sample = (fit(narrow), fit(wide)), sample_traces(narrow, JUDGED_SAMPLES)
        left = [gained_energy(Combined(target, Filtered(muted, taps), -1), sample, survey) for taps in fits]
        return fits[not gate(entry, "left_by_wide_over_narrow_fit", left[1] / (left[0] + 1e-300), TOLERATED)]

    def can_mend(self, left: Traces, model: Traces, orders: int, entry: str) -> bool:
        """Whether a filter on the model predicts what that has `left` of events to which the filter was not fitted."""
        top, narrow, _ = self._where(orders, model)
        return bool(self._fit(Muted(left, top), [Muted(model, top)], narrow, only_if=partial(is_a_gain, entry)).any())

    def _fit(self, data: Traces, models: Sequence[Traces], survey: Survey, **more: Any) -> Array:
        return fit_global_filter(data, models, survey, self.length, self.period, tail=self.tail, **more)

    def _where(self, orders: int, model: Traces) -> tuple[Mute, Survey, Survey]:
        """The mute that keeps so many orders of multiples, and the traces of the narrow and of the wide fit."""
        survey, first_multiple = self.survey, self._first_strong_time(model)
        depth_of_fit = first_multiple + LEAST_WINDOW * self.period * orders
        end = np.hypot(max((orders + 2) * self.first_time, depth_of_fit), survey.offset / self.speed)
        end = np.minimum(end, self.record_end - self.length / 2)
        top = Mute(end - self.length / 2, self.length, survey.interval, survey.length, keep_top=True)
        narrow, wide = (_within(survey, angle * self.speed * depth_of_fit) for angle in (NARROW_FIT, WIDE_FIT))
        return top, narrow, wide

    def _first_strong_time(self, model: Traces) -> float:
        """The zero-offset time of the first multiple; or of a much stronger one, under a seabed that is soft."""
        survey, near = self.survey, _within(self.survey, 0.0).sample(NEAR_TRACES)
        energy = np.cumsum(np.square(model.read(near), dtype=float), axis=1)
        time = survey.times[(energy >= EARLY_SHARE * energy[:, -1:]).argmax(1)]
        strong = float(np.median(np.sqrt(np.maximum(time**2 - (survey.offset[near] / self.speed) ** 2, 0))))
        return max(2 * self.first_time, strong - LEAST_WINDOW * self.period / 2)


def _within(survey: Survey, offset: float) -> Survey:
    """With only the traces up to that offset live, but at least LEAST_SHARE of them."""
    widest = max(offset, np.quantile(survey.offset[survey.live], LEAST_SHARE))
    return replace(survey, live=survey.live & (survey.offset <= widest))


def gained_energy(traces: Traces, sample: Array, survey: Survey) -> float:
    return float(np.square(traces.read(sample) * survey.times, dtype=float).sum())
