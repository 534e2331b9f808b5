"""Offsets that were not recorded, from their neighbours at the same midpoint."""

import numpy as np

from demultiple_cli.kernels.interpolate import sinc_weights
from demultiple_cli.traces import Array

ANGLE_SCALE = 1.0  # amplitude and wavelet change over about this much of sin(angle)**2
VELOCITY_ERROR = 0.1  # the expected relative error of the moveout velocity
NOISE = 1e-3  # the part of a trace's power that its neighbours cannot explain


class Extrapolation:
    """Flatten with hyperbolic moveout, continue each time slice, and put the moveout back.

    By reciprocity a midpoint gather is even in offset, so after moveout it is a smooth function of
    sin(angle)**2 = offset**2 / (velocity * time)**2, in which the near-offset gap is short. Kriging in that variable
    carries over what moveout alone misses: residual curvature, stretch, ghosts and amplitude against angle.
    """

    def __init__(self, known: Array, wanted: Array, velocity: Array, interval: float, frequency: float) -> None:
        """Offsets in metres; the moveout velocity at each sample; the data's dominant frequency."""
        length = len(velocity)
        zero_time = interval * np.arange(length)
        known_time, wanted_time = (np.hypot(zero_time, h[:, None] / velocity) + 1e-9 for h in (known, wanted))
        self.flatten = [sinc_weights(time / interval, length) for time in known_time]
        rising = np.minimum.accumulate(wanted_time[:, ::-1], 1)[:, ::-1]
        self.restore = [sinc_weights(np.interp(zero_time, t, np.arange(length), left=-length), length) for t in rising]
        known_angle, wanted_angle = (1 - (zero_time / time).T ** 2 for time in (known_time, wanted_time))
        phase_rate = 2 * np.pi * frequency * VELOCITY_ERROR * known_time[0] ** 3 / (zero_time + 0.5 / frequency) ** 2
        rate = np.hypot(1 / ANGLE_SCALE, phase_rate)[:, None, None]

        def covariance(first: Array, second: Array) -> Array:
            apart = rate * (first[:, :, None] - second[:, None, :])
            return 1 / np.sqrt(1 + apart * apart)

        recorded = (known_time < zero_time[-1] - 2 * interval).T
        system = covariance(known_angle, known_angle) + np.where(recorded, NOISE, 1 / NOISE)[:, None] * np.eye(
            len(known)
        )
        self.mix = np.linalg.solve(system, covariance(known_angle, wanted_angle)).transpose(0, 2, 1).astype(np.float32)

    def apply(self, gathers: Array) -> Array:
        """(known offsets, midpoints, samples) -> (wanted offsets, midpoints, samples)"""
        known, midpoints, length = gathers.shape
        flat = np.empty((length, known, midpoints), np.float32)
        for i, weights in enumerate(self.flatten):
            weights.multiply(gathers[i].T, out=flat[:, i])
        mixed, made = self.mix @ flat, np.empty((len(self.restore), midpoints, length), np.float32)
        for i, weights in enumerate(self.restore):
            weights.multiply(mixed[:, i], out=made[i].T)
        return made
