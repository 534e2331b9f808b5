"""One filter per model for a whole survey.

A local filter can be bent to remove a primary that runs beside a multiple. One filter for all traces cannot, so
every robust method starts here.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import isclose

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from demultiple_cli.estimates.entries import Section
from demultiple_cli.kernels.band import band_guard
from demultiple_cli.kernels.filters import convolve, convolve_long
from demultiple_cli.messages import gate
from demultiple_cli.subtract.filter_fit import EVIDENCE, FOLDS, Batch, held_out_gain, robust_taps
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

PATCH = 16  # samples that share a weight
SAMPLED = 500_000  # samples read from each file
FITTED = 64_000  # of those, samples that enter the fit
MUTE_VELOCITY = 1300.0  # the direct wave and guided waves are faster
FOLD = 3.0  # periods that are held out together
LEAST_GAIN = 2.5  # periods: the time gain at the shot, so that the first samples still count
PRIOR_FALL = 6.0  # a tap at the filter's end is expected to be exp(-half this), a twentieth, of one at zero lag
FIRST_BREAKS = 1.3  # periods after the line of MUTE_VELOCITY by which those waves have passed
LEAST_INNER = 0.02  # of the model: with less behind them, the fit must use what there is
LOUDEST = 10.0  # times the usual energy of a trace: a louder one is turned down, so that it cannot decide
SPIKE = 10  # times the model's peak at its greatest allowed strength: louder data are clipped, as spikes
TRUE_STRENGTH = 2.0  # the factor by which the best scale of a right model may be off, since primaries and noise pull it
BEYOND_CHANCE = 0.1  # of the energy left: over flat beds, a filter for a right model gains up to half of this by chance
BUBBLE = 0.3  # the prior variance of a tap in a tail, over that of one at zero lag


@dataclass(frozen=True)
class Filtered:
    """The sum of the models, each convolved with its filter, worked out on reading."""

    models: Sequence[Traces]
    filters: Array  # (models, lags), zero lag in the middle

    @property
    def shape(self) -> tuple[int, int]:
        return self.models[0].shape

    def read(self, indices: Array) -> Array:
        total = self.models[0].read(indices)
        total = total if self.filters[0].tolist() == [1] else filtered(total, self.filters[0])
        for model, taps in zip(self.models[1:], self.filters[1:], strict=True):
            total += filtered(model.read(indices), taps)
        return total


def filtered(traces: Array, taps: Array) -> Array:
    """`convolve`, faded at the end of the record as far as the taps that reach beyond it would have mattered.

    An inverse wavelet has large taps that nearly cancel. Without some of them it would make a burst of noise.
    """
    result, reach = convolve(traces, taps), len(taps) // 2
    unused = int(np.argmax(taps != 0))  # a filter with a tail has no taps so early
    taps, reach = taps[unused:], reach - unused
    if not 0 < reach < traces.shape[1] // 2:
        return result
    late = slice(-4 * reach, -reach)
    given, made = (
        np.square(part, dtype=float).mean(1, keepdims=True) for part in (traces[:, -3 * reach :], result[:, late])
    )
    # The power that the missing samples would have added, over the result's; the fade is half at a quarter.
    missing = 4 * np.cumsum(np.square(taps[:reach], dtype=float)) * given / (made + 1e-300)
    result[:, -reach:] *= (1 / (1 + np.minimum(missing, 1e30) ** 2)).astype(np.float32)
    return result


@dataclass(frozen=True)
class BandLimited:
    """A model under a zero-phase filter, still silent above its onset."""

    model: Traces
    taps: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.model.shape

    def read(self, indices: Array) -> Array:
        samples = self.model.read(indices)
        result, heard = convolve_long(samples, self.taps), samples != 0
        for trace, onset in zip(result, np.where(heard.any(1), heard.argmax(1), self.shape[1]).tolist(), strict=True):
            trace[:onset] = 0
        return result


def within_the_band(model: Traces, data: Traces, survey: Survey, period: float, found: Section) -> Traces:
    """The model, filtered if subtracting it would add energy outside the data's band. `period` is in seconds."""

    def fit() -> Array | bool:
        sample = sample_traces(survey, SAMPLED // 4)
        taps = band_guard(data.read(sample), model.read(sample), period / survey.interval)
        return False if taps is None else taps

    taps = found.settle("band_filter", fit, guess=False)
    return model if taps is False else BandLimited(model, taps)


def settled_filters(found: Section, name: str, interval: float, models: int, fit: Callable[[], Array]) -> Array:
    """The taps (models, lags) of an entry of the estimates, or else those that `fit` gives."""
    entry = found.settle(
        name,
        lambda: {"interval": interval, "taps": fit()},
        guess={"interval": interval, "taps": np.ones((models, 1))},
        suits=lambda one: len(one["taps"]) == models and isclose(one["interval"], interval, rel_tol=1e-5),
    )
    return entry["taps"]


def has_true_strength(data: Array, model: Array, entry: str, factor: float = TRUE_STRENGTH) -> bool:
    """Whether the best scale for the model is within a `factor` of one, for this `entry`. Both are gained samples."""
    loudest = SPIKE * factor * np.abs(model).max(initial=0)
    scale = np.sum(data.clip(-loudest, loudest) * model, dtype=float) / (np.square(model, dtype=float).sum() + 1e-300)
    return not gate(entry, "error_of_strength", max(scale, 1 / max(scale, 1e-3)), factor)


def is_a_gain(entry: str, held_out: float) -> bool:
    """Whether a filter that gains so much on held-out events should correct a model. That decides the `entry`."""
    return gate(entry, "held_out_gain", held_out, BEYOND_CHANCE)


def in_part(filters: Array, share: float) -> Array:
    """Filters (..., lags) that make only this share of the change."""
    return share * filters + (1 - share) * (np.arange(filters.shape[-1]) == filters.shape[-1] // 2)


def sample_traces(survey: Survey, samples: int = SAMPLED) -> Array:
    """Live traces that hold about so many samples together."""
    return survey.sample(max(samples // survey.length, 16))


def time_gain(times: Array, period: float, power: float) -> Array:
    """Evens out the decay, so that the top of the record does not decide a fit. Times count from the shot."""
    return (np.maximum(times, 0) / period + LEAST_GAIN) ** power


def behind_first_breaks(energy: Array, times: Array, offset: Array, period: float) -> Array:
    """Where a model with this energy (traces, times) is clear of the direct wave and of guided waves, which are loud
    and run along its multiples. It is everywhere if next to none of the model is.
    """
    behind = times > offset[:, None] / MUTE_VELOCITY + FIRST_BREAKS * period
    return behind | (np.sum(energy * behind) <= LEAST_INNER * energy.sum())


def fit_global_filter(
    data: Traces,
    models: Sequence[Traces],
    survey: Survey,
    filter_time: float,
    period: float,
    *,
    gain_power: float = 1.0,
    tail: float = 0.0,
    evidence: Sequence[int] = EVIDENCE[:1],
    batches: int = 1,
    largest: float = np.inf,
    only_if: Callable[[float], bool] | None = None,
) -> Array:
    """Filters (models, lags) that match the models to the data, with zero lag in the middle. Times are seconds.

    They reach `filter_time` / 2 to each side, and `tail` farther to the later side, where a bubble lies. They
    minimise the sum over short patches of log(energy of data - sum of filter * model), which primaries, being
    confined to some of the patches, hardly move. The fit uses a fixed sample of traces, after a time gain.
    Given several values of `evidence`, they are damped by the one that best predicts events that they were not fitted
    to. That suits models whose events all have their true strength. In noise, up to `batches` such samples of traces
    are fitted. No tap is expected to exceed `largest`. The filters are zero unless `only_if` accepts their
    `held_out_gain`.
    """
    lead = min(round(filter_time / survey.interval / 2), (survey.length - 1) // 4)
    reach = min(lead + round(tail / survey.interval), (survey.length - 1) // 4)
    chosen = sample_traces(survey)
    filters = np.zeros((len(models), 2 * reach + 1))
    if not len(chosen):
        return filters

    def batch_of(traces: Array) -> Batch:
        recorded, *predicted = (field.read(traces) for field in (data, *models))
        target, design, fold = _patches(recorded, predicted, survey.take(traces), lead, reach, period, gain_power)
        return Batch(design.reshape(len(models) * design.shape[1], -1), target, fold)

    waiting = [batch_of(chosen)]
    if not waiting[0].target.any():
        return filters
    scales = np.sqrt(np.mean(np.square(waiting[0].design[lead :: lead + reach + 1], dtype=float), axis=1))  # at lag 0
    scales[scales == 0] = 1

    def scaled(batch: Batch) -> Batch:
        """With every model of unit strength, so that one prior serves them all."""
        each = np.repeat(scales, lead + reach + 1)
        batch.design[:] /= each[:, None].astype(np.float32)
        return replace(batch, largest=largest * each)

    prior, waiting = _prior(np.arange(-lead, reach + 1), lead, reach), [scaled(waiting.pop())]
    if only_if and not only_if(held_out_gain(waiting[0], prior)):
        return filters

    def in_turn() -> Iterator[Batch]:
        yield waiting.pop()
        others = np.setdiff1d(survey.sample(batches * len(chosen)), chosen)
        count = min(len(others) // len(chosen), batches - 1)
        drawn = (batch_of(others[first::count]) for first in range(count))
        yield from (scaled(batch) for batch in drawn if batch.target.any())

    taps = robust_taps(in_turn(), prior, evidence)
    filters[:, reach - lead :] = taps / scales[:, None]
    return filters


def _prior(lags: Array, lead: int, reach: int) -> Array:
    """How the expected square of a tap falls toward the filter's ends; along a tail, only to a floor."""
    return np.maximum(np.exp(-PRIOR_FALL * (lags / max(lead, 1)) ** 2), BUBBLE * (lags > 0) * (reach > lead))


def _patches(
    data: Array, models: list[Array], survey: Survey, lead: int, reach: int, period: float, gain_power: float
) -> tuple[Array, Array, Array]:
    """Gained data (patches, samples); the models there at lags from -lead to reach (models, lags, samples of all);
    and each patch's fold, which goes by its time after the models' onset.
    """
    size = min(PATCH, survey.length - lead)
    count = (survey.length - lead) // size  # nearer the end, a filter would need samples that were not recorded

    def energy(traces: Array) -> Array:
        return np.square(traces[:, : count * size], dtype=float).reshape(len(traces), count, size).sum(axis=2)

    times = survey.delay[:, None] + survey.interval * size * np.arange(count)
    gain = time_gain(times, period, gain_power)
    loudness = np.sum(energy(data) * gain**2, axis=1, keepdims=True) + 1e-300
    gain = gain * np.sqrt(np.minimum(LOUDEST * np.median(loudness) / loudness, 1))
    strength = sum(part / (part.sum() + 1e-300) for part in (energy(model) * gain**2 for model in models))
    strength = strength * behind_first_breaks(np.asarray(strength), times, survey.offset, period)
    trace, patch = np.unravel_index(_draw(strength.ravel(), FITTED // size), gain.shape)
    onset = np.any([model != 0 for model in models], axis=0).argmax(1)
    fold = ((patch * size - onset[trace]) * survey.interval // (FOLD * period)).astype(int) % FOLDS
    trace, patch, fold = (values[np.argsort(fold, kind="stable")] for values in (trace, patch, fold))
    gain, first = gain[trace, patch][:, None], patch * size
    lagged = np.empty((len(models), lead + reach + 1, len(trace), size), np.float32)
    for model, out in zip(models, lagged, strict=True):
        spans = sliding_window_view(np.pad(model, ((0, 0), (reach, lead))), size + lead + reach, axis=1)[trace, first]
        out[:] = sliding_window_view(spans * gain, size, axis=1)[:, ::-1].transpose(1, 0, 2)
    target = sliding_window_view(data, size, axis=1)[trace, first] * gain
    return target, lagged.reshape(len(models), lead + reach + 1, -1), fold


def _draw(strength: Array, count: int) -> Array:
    """Up to `count` indices, evenly spread, each the likelier the larger its amplitude."""
    total = np.cumsum(np.sqrt(strength))
    marks = (np.arange(count) + 0.5) / count * total[-1]
    return np.unique(np.searchsorted(total, marks)) if total[-1] > 0 else np.zeros(0, int)
