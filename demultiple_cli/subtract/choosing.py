"""Choose the filters and windows that the processor left open, from a sample of the traces."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from demultiple_cli.conditioning.noise import NoiseFilter
from demultiple_cli.doubts import DOUBT
from demultiple_cli.errors import ParameterError
from demultiple_cli.estimates.entries import DEFAULT, Section, Taken
from demultiple_cli.messages import flag, gate, log
from demultiple_cli.parameters.subtraction import Subtraction
from demultiple_cli.subtract.base import Method
from demultiple_cli.subtract.filter_fit import EVIDENCE
from demultiple_cli.subtract.global_filter import (
    Filtered,
    behind_first_breaks,
    fit_global_filter,
    has_true_strength,
    sample_traces,
    settled_filters,
)
from demultiple_cli.subtract.matching import Matcher, peak_of
from demultiple_cli.subtract.misfit import best_misfit
from demultiple_cli.subtract.period import safe_half_length, shortest_period
from demultiple_cli.subtract.spectrum import peak_period
from demultiple_cli.subtract.trial import realigner_for, tried
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Combined, Traces

SAMPLES = 60_000  # read from each file: enough for a spectrum and a misfit
FILTER_PERIODS = 2.2  # the global filter's length; a longer one could move a wrong model onto other events
LONGEST_FILTER = 601  # lags: the fit's cost grows as their square
SHORTEST_WINDOW = 4  # samples
GAIN_POWERS = -2.0, 1.0  # from undoing a strong gain to making up for spherical spreading
RIGHT = 1e-3  # misfit of a model that needs no filter: no field model comes within 30 dB
DOUBTFUL = 0.06, 0.14  # held-out gains between which a filter fades in, so that a little more data changes little
IN_DEEP_WATER = (
    (5, 10),
    (1, 0.25),
)  # periods of water, and the factor on those: there primaries seldom run along multiples
SMALL_TAP = 0.1  # of a correction to a model of true strength: larger ones would raise what its band lacks
POOR = 0.25  # of the multiples' energy: under 6 dB are removed
DECAY_PARTS = 4  # spans of time over which the models' decay is measured


def choose_matcher(
    method: Method,
    data: Traces,
    models: Sequence[Traces],
    survey: Survey,
    settings: Subtraction,
    gathers: Sequence[Array],
    found: Section,
) -> Matcher:
    """Settle the period, the global matching filters and the windows, and say what was chosen."""
    matcher = Matcher(
        method=method,
        settings=settings,
        interval=survey.interval,
        delay=survey.delay,
        offset=survey.offset,
        filters=np.ones((len(models), 1)),
    )
    interval = survey.interval
    if not survey.live.any() or found.ledger.rehearsing or method.plain_difference:
        return matcher
    matcher = replace(matcher, period=settled_period([data, *models], survey, found))
    noise = NoiseFilter(matcher.period).suited_to(data, survey.offset, gathers, found)
    needed = noise.swell or not settings.without_bursts
    matcher = replace(_with_sizes(matcher, survey, found), noise=noise if needed else None)

    @cache
    def fit() -> Matcher:
        # Swell is on too many traces for a robust fit to pass over it.
        quiet, sample = noise.on_a_sample(data, survey, gathers) if noise.swell else (data, survey)
        return tried(_with_filters(matcher, quiet, models, sample), data, models, survey, gathers)

    filters = settled_filters(found, "filters", interval, len(models), lambda: fit().filters)
    band = found.settle("band_filter", lambda: False if fit().band is None else fit().band)
    # After rmwd there is little to predict.
    if method.starts_from_robust and settings.model_is and not settings.closing and filters.any():
        left = found.settle("leftover", lambda: _doubted(fit(), survey.name))
        log.info("the model seems to match the multiples to %.0f dB, before local filters", -10 * np.log10(left + 1e-6))
    return replace(
        matcher,
        filters=filters,
        gain_power=found.settle("gain_power", lambda: fit().gain_power),
        misfit=found.settle("misfit", lambda: fit().misfit),
        hiss=found.settle("hiss", lambda: fit().hiss),
        freedom=found.settle("freedom", lambda: fit().freedom),
        realigner=realigner_for(matcher) if found.settle("realign", lambda: bool(fit().realigner)) else None,
        band=None if band is False else band,
    )


def settled_period(fields: Sequence[Traces], survey: Survey, found: Section) -> float:
    """In samples: that of the peak of the spectrum which the data and the models share."""

    def fit() -> float:
        return survey.interval * peak_period([one.read(sample_traces(survey, SAMPLES)) for one in fields])

    return round(float(found.settle("period", fit)) / survey.interval, 4)


def _doubted(matcher: Matcher, name: str) -> float:
    """The matcher's `leftover`, with a warning if it is much."""
    if gate("leftover", "part_of_the_model", matcher.leftover, POOR):
        cause = (
            "random noise hides them"
            if matcher.hiss > 0.5
            else "primaries may run along them, or the positions, the gain or the water depth may be wrong"
        )
        log.warning("%s: the model fits the multiples poorly, so many may be left: %s", name, cause, extra=DOUBT)
    return matcher.leftover


def _with_sizes(matcher: Matcher, survey: Survey, found: Section) -> Matcher:
    """With the filters' half-length, kept short of the water period unless it was given, and the window."""
    method, settings, period, interval = matcher.method, matcher.settings, matcher.period, survey.interval
    _require_room(settings, survey)
    water_period = settings.water_period
    if water_period is None:
        depths = np.maximum(survey.source_water, survey.receiver_water)
        water_period = shortest_period(depths, settings.water_velocity)
    earliest = safe_half_length(water_period / interval, period)
    usual = 2 * interval * round(min(round(FILTER_PERIODS * period / 2), earliest))
    filter_time = found.settle("filter_time", lambda: usual if settings.filter_time is None else settings.filter_time)
    half_length = round(filter_time / interval / 2)
    samples = max(method.window[1] * period, method.half_lengths_per_window * half_length)
    traces = int(found.settle("window_traces", lambda: settings.window_traces or Taken(method.window[0], DEFAULT)))
    seconds = found.settle("window_time", lambda: settings.window_time or samples * interval)
    text = "%s subtraction: filters of %.3g s, windows of %.3g s by %d traces"
    log.info(text, settings.method, 2 * half_length * interval, seconds, traces)
    return replace(matcher, half_length=half_length, earliest=earliest, window=(traces, round(seconds / interval, 4)))


def _with_filters(matcher: Matcher, data: Traces, models: Sequence[Traces], survey: Survey) -> Matcher:
    """With the time gain, the global filters and their misfit."""
    chosen = sample_traces(survey, SAMPLES)
    recorded = data.read(chosen)
    predicted = [model.read(chosen) for model in models]
    gain_power = _gain_power(predicted, survey.delay[chosen[0]] + survey.times)
    if not matcher.method.uses_global_filter(matcher.settings):
        peak = peak_of(recorded)
        scales = [peak / peak_of(model) if peak and model.any() else 1.0 for model in predicted]
        return replace(matcher, gain_power=gain_power, filters=np.array(scales)[:, None])
    matcher = replace(matcher, gain_power=gain_power)
    fit = partial(
        fit_global_filter,
        models=models,
        survey=survey,
        filter_time=2 * matcher.half_length * survey.interval,
        period=matcher.period * survey.interval,
        gain_power=gain_power,
    )
    gain, as_given, unit = matcher.gain(chosen, survey.length), np.sum(predicted, axis=0), np.ones((len(models), 1))
    unfiltered = replace(matcher, filters=unit, misfit=best_misfit(recorded, as_given, matcher.period, gain_power))
    # A model of true strength stays as it is, unless a filter mends it on events that the filter was not fitted to.
    times, energy = survey.delay[chosen, None] + survey.times, np.square(as_given * gain, dtype=float)
    inner = gain * behind_first_breaks(energy, times, survey.offset[chosen], matcher.period * survey.interval)
    claimed = matcher.settings.model_is and has_true_strength(recorded * inner, as_given * inner, "filters")
    trust, doubtful = 1.0, np.array(DOUBTFUL) * np.interp(matcher.earliest / matcher.period, *IN_DEEP_WATER)

    def is_needed(held_out: float) -> bool:
        nonlocal trust
        trust = float(np.interp(held_out, doubtful, (0, 1)))
        return gate("filters", "held_out_gain", held_out, doubtful[0])

    if claimed:
        residual = Combined(data, Filtered(models, unit), -1)
        filters = fit(residual, evidence=EVIDENCE, largest=SMALL_TAP, only_if=is_needed)
        if not filters.any():
            return unfiltered
        filters, matcher = trust * filters, replace(matcher, trust=trust)
        filters[:, filters.shape[1] // 2] += 1
    else:
        filters = fit(data)
    matched = Filtered(models, filters).read(chosen)
    # To mend the last of a right model, a filter amplifies what its band lacks, and then fails at the record's end.
    left = [np.square((recorded - model) * gain, dtype=float).sum() for model in (matched, as_given)]
    if not gate("filters", "misfit_without_them", unfiltered.misfit, RIGHT) and left[1] < left[0]:
        return unfiltered
    return replace(matcher, filters=filters, misfit=best_misfit(recorded, matched, matcher.period, gain_power))


def _gain_power(models: Sequence[Array], times: Array) -> float:
    """The p for which t**p evens out the models (traces, samples), whose samples lie at these times in seconds.

    It is one for data that decay by spreading, and less where a gain has been applied.
    """
    energy = np.sum([model.astype(float) ** 2 / (np.square(model, dtype=float).sum() + 1e-300) for model in models], 0)
    on_most_traces = np.any([model != 0 for model in models], axis=0).mean(0) > 0.5
    parts = np.array_split(np.flatnonzero(on_most_traces & (times > 0)), DECAY_PARTS)
    if not len(parts[-1]):
        return 1.0
    log_amplitudes = [np.log(energy[:, part].mean() + 1e-300) / 2 for part in parts]
    log_times = [np.log(times[part].mean()) for part in parts]
    slope = np.polyfit(log_times, log_amplitudes, 1)[0]
    return float(np.clip(np.round(-slope, 1), *GAIN_POWERS))


def _require_room(settings: Subtraction, survey: Survey) -> None:
    """Refuse sizes that the record cannot hold."""
    if settings.window_time and settings.window_time < SHORTEST_WINDOW * survey.interval:
        raise ParameterError(
            f"{flag('window_time')} {settings.window_time:g} holds under {SHORTEST_WINDOW} samples of {survey.name}; "
            "give a longer time"
        )
    longest = min(survey.length / 2, LONGEST_FILTER) * survey.interval
    if settings.filter_time is not None and settings.filter_time > longest:
        raise ParameterError(
            f"{flag('filter_time')} {settings.filter_time:g} is too long for {survey.name}; give at most {longest:g} s"
        )
