"""Trials on a few gathers, which settle how the whole survey is matched."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.gathers.panels import FEWEST
from demultiple_cli.kernels.band import band_guard
from demultiple_cli.kernels.filters import convolve
from demultiple_cli.messages import gate, log
from demultiple_cli.subtract.global_filter import PATCH, filtered, fit_global_filter, in_part
from demultiple_cli.subtract.hiss import hiss_share
from demultiple_cli.subtract.matching import Matcher
from demultiple_cli.subtract.realign import DECOY, LONG_FILTER, Realigner
from demultiple_cli.subtract.robust import Robust, tiled
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, InMemory, Traces

GATHERS, SAMPLES, TRACES = 3, 50_000, 48  # that are tried; each has so many samples, or at least so many traces
FITTED_FREEDOM = 0.2  # at least, for a fitted model: it errs on single events too, which no trial can show
ROUGH_IN_3D = 0.3  # the misfit from which a 3D model has all the freedom: moved traces add errors of their own
WIDEST = 192  # traces of a gather on which the freedom of local filters is chosen
MOST_SHORT = 4  # gathers that stand for one so wide; in 3D they then include inner and outer cables
BEST_FIT = 1e-4  # of the model's energy: no patch counts as better fitted
# These thresholds were set by trial on synthetic and field data.
WORTHWHILE = 0.1  # dB of misfit that a correction of the global filters must gain
UNFIT = 2.0  # residual over model energy where the global filter fits best; random noise alone can give over one
SIGNIFICANT = 1.5  # times what chance would give
LITTLE = 1e-3  # of the data's energy
FAINT = 0.1  # of the data's amplitude at a typical sample, which loud guided waves do not decide


@dataclass(frozen=True)
class Trial:
    """Runs of neighbouring traces, spread over the survey."""

    traces: list[Array]
    data: list[Array]  # without noise
    models: list[list[Array]]

    def matched(self, matcher: Matcher) -> list[Array]:
        """The multiples of each run. The robust match stands for the methods that only refine it."""
        if matcher.method.starts_from_robust:
            matcher = replace(matcher, method=Robust())
        return list(map(matcher, self.data, self.models, self.traces))


def tried(
    matcher: Matcher, data: Traces, models: Sequence[Traces], survey: Survey, gathers: Sequence[Array]
) -> Matcher:
    """The matcher with what the trials show it to need. Warns if it then removes next to nothing."""
    if matcher.method.plain_difference or not gathers:
        return matcher
    rows = [_near_end(row, survey, max(SAMPLES // survey.length, TRACES)) for row in spread_over(gathers, GATHERS)]
    quiet = [matcher.quietened(data.read(row), [row]) for row in rows]
    trial = Trial(rows, quiet, [[model.read(row) for model in models] for row in rows])
    matcher = _with_hiss(matcher, trial)
    if matcher.method.starts_from_robust and matcher.settings.model_is:
        count = GATHERS * int(np.clip(WIDEST // len(gathers[len(gathers) // 2]), 1, MOST_SHORT))
        matcher = _judged(
            matcher, data, models, [_near_end(row, survey, WIDEST) for row in spread_over(gathers, count)]
        )
    matched = trial.matched(matcher)
    for improve in (_sharpened, _realigning):
        if (better := improve(matcher, trial, matched, survey)) is not matcher:
            matcher, matched = better, trial.matched(better)
    recorded, removed = np.concatenate(quiet), np.concatenate(matched)
    if not matcher.settings.closing:
        gain = matcher.gain(rows[0], survey.length)
        _warn_if_unlike(survey.name, recorded * gain, removed * gain)
    return replace(matcher, band=band_guard(recorded, removed, matcher.period))


def _judged(matcher: Matcher, data: Traces, models: Sequence[Traces], rows: list[Array]) -> Matcher:
    """With what the global filters leave; and if the model needed none, with the freedom of local ones."""
    from demultiple_cli.subtract.freedom import best_freedom
    from demultiple_cli.subtract.leftover import leftover

    gathers = ((matcher.quietened(data.read(row), [row]), [model.read(row) for model in models], row) for row in rows)
    if not (panels := tiled([matcher.under_global_filters(*gather) for gather in gathers])):
        return matcher
    # The misfit is the residual's energy over the model's. Over fine beds, primaries alone raise it to about 0.5,
    # so on a line only a much larger one shows that the model is wrong and needs free local filters.
    wrong = ROUGH_IN_3D if matcher.settings.areal else UNFIT
    least = np.clip(matcher.misfit / wrong, FITTED_FREEDOM, 1) * (matcher.settings.model_is != "unfiltered")
    if matcher.settings.closing:  # after rmwd, srme lacks the later trips through the water, and so errs on most events
        return replace(matcher, leftover=leftover(panels))
    unfiltered = 1.0 if matcher.filters.shape[1] == 1 else 1 - matcher.trust
    freedom = best_freedom(panels, matcher.misfit, least) ** unfiltered if unfiltered else 1.0
    return replace(matcher, leftover=leftover(panels), freedom=freedom)


def _near_end(row: Array, survey: Survey, count: int) -> Array:
    """The run of `count` traces round the gather's nearest offset."""
    first = np.clip(survey.offset[row].argmin() - count // 2, 0, max(len(row) - count, 0))
    return row[first : first + count]


def _with_hiss(matcher: Matcher, trial: Trial) -> Matcher:
    """With the share of random noise in what the global filters leave."""
    if not matcher.method.starts_from_robust:
        return matcher
    shaped = [np.sum(list(map(filtered, models, matcher.filters)), axis=0) for models in trial.models]
    share = hiss_share([data - model for data, model in zip(trial.data, shaped, strict=True)], shaped, matcher.period)
    return replace(matcher, hiss=share)


def _sharpened(matcher: Matcher, trial: Trial, matched: list[Array], survey: Survey) -> Matcher:
    """The global filters, fitted once more. Errors that vary over a gather blur the first fit; with those matched
    locally, the wavelet shows more clearly. A model that no one filter fits has no wavelet to show.
    """
    if matcher.filters.shape[1] == 1 or matcher.misfit > UNFIT:
        return matcher
    if not matcher.method.starts_from_robust:
        matched = trial.matched(replace(matcher, method=Robust()))
    traces, recorded, model = (np.concatenate(parts) for parts in (trial.traces, trial.data, matched))
    correction = fit_global_filter(
        InMemory(recorded),
        [InMemory(model)],
        survey.take(traces),
        filter_time=2 * matcher.half_length * survey.interval,
        period=matcher.period * survey.interval,
        gain_power=matcher.gain_power,
    )[0]
    before, after = (_log_misfit(recorded - found, model) for found in (model, convolve(model, correction)))
    if not gate("filters", "decibels_gained_by_a_second_fit", before - after, WORTHWHILE):
        return matcher
    correction = in_part(correction, matcher.trust)
    return replace(matcher, filters=np.array([np.convolve(taps, correction) for taps in matcher.filters]))


def realigner_for(matcher: Matcher) -> Realigner:
    window = matcher.settings.window_traces or 0, (matcher.settings.window_time or 0) / matcher.interval
    return Realigner(matcher.period, matcher.earliest, window)


def _realigning(matcher: Matcher, trial: Trial, matched: list[Array], survey: Survey) -> Matcher:
    """With a realigner, if the model is wrong even where it fits best, yet predicts data that its filter was not
    fitted to, and realigning gains more than chance would.
    """
    room = survey.length > 2 * DECOY * matcher.period and min(map(len, trial.traces)) >= FEWEST
    # In shallow water a model is the data a few periods later, and a long filter would predict their bubble with it.
    room &= matcher.earliest > LONG_FILTER * matcher.period
    possible = room and matcher.method.starts_from_robust and matcher.settings.filter_time is None
    if not (possible and gate("realign", "misfit", matcher.misfit, UNFIT)):
        return matcher
    realigner, gains = realigner_for(matcher), []
    for traces, data, models, multiples in zip(trial.traces, trial.data, trial.models, matched, strict=True):
        gain = matcher.gain(traces, survey.length)
        data, models = data * gain, [model * gain for model in models]
        if realigner.is_warranted(data, models):
            gains.append(realigner.gain_and_chance(data, models, multiples * gain))
    if 2 * len(gains) < len(matched):  # no filter makes the model right, so free local ones would fit chance
        return replace(matcher, freedom=min(matcher.freedom, FITTED_FREEDOM))
    gained, chance = np.sum(gains, axis=0)
    if not gate("realign", "gain_over_chance", gained / max(chance, 1e-30), SIGNIFICANT):
        return matcher
    log.info("no one filter fits the model, so its times, amplitudes and wavelet are mended in each gather")
    return replace(matcher, realigner=realigner)


def _warn_if_unlike(name: str, data: Array, matched: Array) -> None:
    if not matched.any():
        log.warning("the model holds nothing that matches %s, so this subtraction removes nothing", name, extra=DOUBT)
        return
    held = matched != 0
    little = np.square(matched, dtype=float).sum() < LITTLE * np.square(data, dtype=float).sum()
    if little and np.mean(np.abs(matched[held]) > FAINT * np.abs(data[held])) < 0.5:
        log.warning(
            "the model matches little in %s: it has few such multiples, or the model is not its own", name, extra=DOUBT
        )


def _log_misfit(residual: Array, model: Array) -> float:
    """In dB: the residual's energy in short patches, averaged as a logarithm where the model is strong."""
    patches = np.arange(0, model.shape[1], PATCH)
    left, strength = (np.add.reduceat(np.square(field, dtype=float), patches, axis=1) for field in (residual, model))
    return float(np.average(10 * np.log10(left + BEST_FIT * strength + 1e-300), weights=np.sqrt(strength) + 1e-300))
