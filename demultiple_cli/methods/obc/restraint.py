"""Hold the operator back at the times and frequencies at which it would only add noise, or echoes of the spread's end.

A true change is no stronger than the signal that was there, lifted by the removal of the source ghost. Each window of
the change is weighted as by a Wiener filter, with that much of its power as signal and the rest as noise.
"""

import numpy as np

from demultiple_cli.gathers.components import Gather
from demultiple_cli.gathers.sides import sides
from demultiple_cli.kernels.damped import noise_power
from demultiple_cli.kernels.short_time import ShortTime
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.methods.obc.operator import Operator
from demultiple_cli.traces import Array

WINDOW = 6  # periods
TRACES = 7  # over which powers are averaged
SURE = 3.0  # times the noise's power, above which a window's power counts as signal
MARGIN = 3.0  # the operator is at most 2 / ghost, where multiples cancelled a primary; the rest is for chance


def restrained(gather: Gather, changes: Array, operator: Operator, period: float) -> Array:
    """The changes (4, pairs, samples), weighted in place."""
    survey = gather.survey
    short = ShortTime.of(WINDOW * period, survey.interval, operator.fourier.max_frequency)
    order = np.concatenate([side[np.argsort(survey.offset[side], kind="stable")] for side in sides(gather)])
    most, noise_gain = _gains(gather, short, operator)
    for c in np.flatnonzero(changes.any((1, 2))):
        pairs = order[gather.present[c, order]]
        if len(pairs) < TRACES:
            continue
        unit = np.abs(gather.samples[c]).max() or 1
        samples, spectra = gather.samples[c, pairs] / unit, short.forward(changes[c, pairs] / unit)
        incoherent = np.diff(samples, 2, axis=0) / np.sqrt(6)  # a short record has no window without signal
        noise = np.minimum(*(noise_power(one, survey.interval, short.frequency) for one in (samples, incoherent)))
        signal = np.maximum(smoothed(_power(short.forward(samples)), 3) - SURE * noise, 0)
        power = _power(spectra) + 1e-30
        true = np.minimum(most[pairs] * signal, power - noise_gain[pairs] * noise)
        excess = (1 - true / power).clip(0, 1).astype(np.float32)
        changes[c, pairs] -= unit * short.inverse(excess * spectra, survey.length)
    return changes


def _gains(gather: Gather, short: ShortTime, operator: Operator) -> tuple[Array, Array]:
    """The most power that the change can have for a unit of signal, and its power for a unit of noise.

    Both are (pairs, windows, frequencies), for the widest angle at which a wave can have left the gun. Toward grazing
    the ghost cancels more, and so do the multiples.
    """
    survey, found = gather.survey, operator.calibration
    starts = short.hop * survey.interval * (np.arange(-(-survey.length // short.hop) + 1) - 1) + survey.delay[:, None]
    travel = found.velocity * (starts - operator.signature.trimmed().times[-1])  # a bubble has its pulse's angle
    offset = survey.offset[:, None]
    cosine = np.sqrt(1 - (offset / np.maximum(travel, np.hypot(offset, found.depth))) ** 2)[..., None]
    turn = (2 * np.pi * found.source_depth / found.velocity * cosine * short.frequency).astype(np.float32)
    lift = 1 / (2 * np.abs(np.sin(turn)) + 0.01)
    return (1 + MARGIN * lift / cosine**2) ** 2, 1 + lift**2


def _power(spectra: Array) -> Array:
    """Averaged over neighbouring traces."""
    return smoothed((spectra.real**2 + spectra.imag**2).T, TRACES).T
