"""Where a receiver lies and how its clock runs, from the times of the direct wave."""

from typing import NamedTuple

import numpy as np

from demultiple_cli.gathers.components import FEWEST, PRESSURE, Gather
from demultiple_cli.kernels.fourier import phasors
from demultiple_cli.kernels.signals import envelope
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.survey.bandwidth import USUAL_WATER_VELOCITY
from demultiple_cli.traces import Array

ONSET = 0.5  # of a near trace's peak: the direct wave is the strongest arrival, or nearly
CONE = 1.0  # water depths of offset, beyond which refractions and the critical angle change the direct wave
FEWEST_SHOTS = 12  # that are used, however far they lie
PULSE = 1.0, 1.5  # periods from its peak between which the direct wave is faded out
ONE_LINE = 0.1  # the ratio of singular values below which the shots count as lying in one direction
PICKING = 0.005  # periods or wavelengths: no pick and no result counts as more exact, since the seabed shapes the pulse
SIGNIFICANT = 3.0  # standard errors, under which a header is believed
ROUGH = 0.03  # of the depth: the standard error up to which it may serve as a start
ROUNDS = 4  # of picking and fitting; and steps of each fit
FINE = 8  # oversampling of the correlations


class Location(NamedTuple):
    move: Array  # from the headers' place, along x and y
    depth: float  # or zero if the moveout does not give it
    time: float  # of the direct wave's peak, less its travel time
    time_error: float


def located(gather: Gather, period: float) -> Location:
    """Fits time = constant + distance / velocity. The depth is fitted too, but the multiples measure it better.

    One line of shots cannot tell a move across it from a change of depth, so then the receiver moves only along it.
    """
    pairs = cone_of(gather, gather.present[PRESSURE])
    if len(pairs) < FEWEST:
        return Location(np.zeros(2), 0.0, 0.0, np.inf)
    survey, places, samples = gather.survey.take(pairs), gather.places[pairs], gather.samples[PRESSURE, pairs]
    samples = samples / np.abs(samples).max(1, keepdims=True).clip(1e-30)
    strength = envelope(samples)
    picks = (strength > ONSET * strength.max(1, keepdims=True)).argmax(1) * survey.interval + survey.delay + period / 4
    _, spread, axes = np.linalg.svd(places - places.mean(0), full_matrices=False)
    axes = axes[spread > ONE_LINE * spread[0]]
    depth = gather.header_depth or USUAL_WATER_VELOCITY * max(float(picks.min()) - period, period)
    values = np.r_[0.0, depth, np.zeros(len(axes))]
    for last in np.arange(ROUNDS) == ROUNDS - 1:
        values, times, errors = _fitted(places, axes, picks, values, PICKING * period)
        if not last:
            picks = survey.delay + _picked(samples, times - survey.delay, survey.interval, period)
    if np.abs(times - survey.delay - survey.times.mean()).max() > survey.times[-1]:  # there was no wave to follow
        return Location(np.zeros(2), 0.0, 0.0, np.inf)
    astray = significant(values[2:], max(float(np.linalg.norm(errors[2:])), PICKING * period * USUAL_WATER_VELOCITY))
    return Location(
        astray @ axes, values[1] * (errors[1] < ROUGH * values[1]), values[0], max(errors[0], PICKING * period)
    )


def cone_of(gather: Gather, usable: Array) -> Array:
    """The pairs on which the direct wave comes first and alone."""
    within = int(np.count_nonzero(usable & (gather.survey.offset < CONE * gather.header_depth)))
    return gather.nearest(usable, max(FEWEST_SHOTS, within))


def significant(values: Array, error: float) -> Array:
    """The values, shrunk to zero unless their length is well over its standard error."""
    return values * ramp(np.linalg.norm(values) / (error + 1e-30), SIGNIFICANT - 1, SIGNIFICANT + 1)


def pulse_window(time: Array, period: float) -> Array:
    """Keeps the direct wave, which peaks at time zero."""
    return ramp(np.abs(time), PULSE[1] * period, PULSE[0] * period)


def _fitted(places: Array, axes: Array, picks: Array, values: Array, least: float) -> tuple[Array, Array, Array]:
    """Robust Gauss-Newton steps in (time, depth, moves along the axes): the values, their times and their errors."""
    for _ in range(ROUNDS):
        away = places - values[2:] @ axes
        distance = np.hypot(np.hypot(*away.T), values[1])
        slopes = np.column_stack([np.full(len(away), values[1]), -away @ axes.T]) / distance[:, None]
        slopes = np.column_stack([np.ones(len(away)), slopes / USUAL_WATER_VELOCITY])
        late = picks - values[0] - distance / USUAL_WATER_VELOCITY
        scatter = max(1.48 * np.median(np.abs(late - np.median(late))), least)
        weight = 1 / np.maximum(scatter, np.abs(late - np.median(late)) / 2) ** 2
        belief = np.diag(np.r_[0, np.ones(len(values) - 1)] / values[1] ** 2)  # no step is longer than about the depth
        covariance = np.linalg.pinv(slopes.T * weight @ slopes + belief, rcond=0, hermitian=True)
        step = covariance @ (slopes.T * weight @ late)
        values, times = values + step, picks - late + slopes @ step
        values[1] = max(values[1], 1.0)
    return values, times, np.sqrt(np.diag(covariance) * len(picks) / (len(picks) - len(values)))


def _picked(samples: Array, times: Array, interval: float, period: float) -> Array:
    """When the stack of the traces, aligned on these times, peaks on each of them."""
    size = 2 * samples.shape[1]
    window = pulse_window(interval * np.arange(samples.shape[1]) - times[:, None], period)
    frequency = np.fft.rfftfreq(size, interval).astype(np.float32)
    aligned = np.fft.rfft(samples * window, size) * phasors(-times, frequency)
    stack, lags = aligned.sum(0), np.arange(-(reach := int(FINE * period / interval / 2) + 1), reach + 1)
    correlations = np.fft.irfft(aligned * stack.conj(), FINE * size)[:, lags]
    peak = np.abs(np.fft.ifft(stack, FINE * size))[None, lags]
    return times + (_peaks(correlations) + _peaks(peak) - 2 * reach) * interval / FINE


def _peaks(curves: Array) -> Array:
    """Where each row is largest, between samples."""
    top = curves[:, 1:-1].argmax(1) + 1
    before, at, after = (curves[np.arange(len(curves)), top + step] for step in (-1, 0, 1))
    return top + np.clip((after - before) / np.maximum(4 * at - 2 * before - 2 * after, 1e-30), -1, 1)
