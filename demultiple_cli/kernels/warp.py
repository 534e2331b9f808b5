"""Delays that change with time. Traces and delays are (traces, samples); delays count samples."""

import numpy as np

from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.traces import Array

TAPS = 6  # of the windowed sinc
FRACTIONS = 64  # of a sample, for which its weights are tabulated
EVENT = 3, 1.5  # traces and periods over which an event has one delay
SILENT = 1e-4  # of a trace's mean energy: where there is less, a delay is not believed


def delayed(traces: Array, delay: Array) -> Array:
    """The traces read at t - delay(t)."""
    return read_at(traces, np.arange(traces.shape[1], dtype=np.float32) - delay)


def read_at(traces: Array, position: Array) -> Array:
    """The traces at these fractional samples (traces, any number); zero outside them."""
    first, weights = _taps(position, traces.shape[1])
    padded = np.pad(traces, ((0, 0), (TAPS, TAPS))).ravel()
    total = weights[0] * padded.take(first)
    for tap in range(1, TAPS):
        total += weights[tap] * padded[tap:].take(first)
    return total


def carried(traces: Array, delay: Array) -> Array:
    """Each sample moved to t + delay(t), so that events may cross. It is the adjoint of `delayed` by -delay."""
    first, weights = _taps(np.arange(traces.shape[1], dtype=np.float32) + delay, traces.shape[1])
    size = len(traces) * (traces.shape[1] + 2 * TAPS)
    total = sum(
        np.bincount((first + tap).ravel(), (weight * traces).ravel(), size) for tap, weight in enumerate(weights)
    )
    return np.reshape(total, (len(traces), -1))[:, TAPS:-TAPS].astype(np.float32)


def better_delay(traces: Array, later: Array, delay: Array, period: float) -> Array:
    """One Gauss-Newton step toward the delay at which later(t + delay(t)) = traces(t). `period` is in samples.

    The result is a mean over each event, weighted by energy, and so changes only between events.
    """
    back = delayed(later, -delay)
    slope = np.gradient(traces + back, axis=1) / 2

    def local(values: Array) -> Array:
        for _ in range(2):  # a triangle
            values = smoothed(smoothed(values, round(EVENT[1] * period)).T, EVENT[0]).T
        return values

    power = local(slope**2)
    floor = SILENT * power.mean(1, keepdims=True) + 1e-300
    return (local(slope * (traces - back + slope * delay)) / (power + floor)).astype(np.float32)


def _taps(position: Array, length: int) -> tuple[Array, list[Array]]:
    """Where the first tap is in the traces, padded by TAPS and laid end to end; and each tap's weights."""
    whole = np.floor(position)
    steps = np.rint((position - whole) * FRACTIONS).astype(int)
    apart = np.arange(1 - TAPS // 2, 1 + TAPS // 2)[:, None] - np.arange(FRACTIONS + 1) / FRACTIONS
    weights = (np.sinc(apart) * np.sinc(2 * apart / (TAPS + 1))).astype(np.float32)  # a Lanczos window
    weights /= weights.sum(0)
    first = np.clip(whole.astype(int) + TAPS // 2 + 1, 0, length + TAPS)
    return first + (length + 2 * TAPS) * np.arange(len(position))[:, None], [weight[steps] for weight in weights]
