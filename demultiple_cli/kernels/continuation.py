"""Offset continuation: the near offsets of all shots, from the nearest recorded offsets of some.

After NMO, a wave of frequency f and midpoint wavenumber k is smooth in offset h. What is left of its moveout is

    T(h) * (v - sin(dip)**2),   with T(h) the moveout that was taken out, and sin(dip) = k c / (2 f).

The second term is dip moveout, and v < 0 for an event faster than c. Neighbouring offsets have their midpoints
between each other's, so the aliases of k that the shots confuse turn at different rates with offset, and can be
parted. This is kriging in offset for each f and k, with the power of each alias and of each v fitted to the data.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.kernels.interpolate import sinc_weights
from demultiple_cli.kernels.short_time import ShortTime
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array

PERIODS = 5.0  # of a window: T(h) changes with time
RESIDUALS = np.linspace(-1, 0.15, 9)  # the values of v: from no moveout at all to a little slower than c
ANGLE_SCALE = 0.6  # amplitude and wavelet change over about this much of sin(angle)**2
UNEXPLAINED = 1e-2  # of the power: scattered multiples do not follow dip moveout
SLOW_PRIOR = 3.0  # at first, events as slow as c are taken to be exp(this) times as strong as flat ones
ROUNDS = 2  # of the fit; each inverts a matrix for every frequency and wavenumber
USUAL_DIP = 0.35  # the sine at which the first guess of the power has fallen to a quarter
EVANESCENT = 1.2  # the sine by which it has gone: a window blurs the limit of one
POWER_STEP, SHARE_STEP = 1e2, 1e3  # the largest factors of one round, so that nothing is lost for good
MARGIN = 12  # shots over which the ends of a stretch fade


@dataclass(frozen=True)
class Continuation:
    factor: int  # shots made for each one recorded
    shot_spacing: float  # of the recorded shots, m
    known: Array  # offsets, m
    wanted: Array
    velocity: float  # c, m/s
    time: ShortTime
    noise: Array  # (frequencies,): the power of random noise in the spectra of `time`

    def __call__(self, shots: Array) -> Array:
        """(shots, known, samples) -> (shots * factor, wanted, samples). Shots go away from their channels.

        The first and last MARGIN shots only serve as a margin.
        """
        scale, fade = np.float32(np.abs(shots).max() or 1), ramp(np.arange(len(shots)), -1, MARGIN - 2)
        flat = self._moved(shots / scale, self.known, inverse=False) * (fade * fade[::-1])[:, None, None]
        waves = np.fft.fft(self.time.forward(flat), axis=0, norm="ortho").transpose(2, 3, 0, 1)
        wavenumber, noise = self._wavenumbers(len(shots)), self.noise / float(scale) ** 2
        place = np.rint(wavenumber * self.shot_spacing * len(shots)).astype(int) % (self.factor * len(shots))
        made = np.zeros((*waves.shape[:2], self.factor * len(shots), len(self.wanted)), np.complex64)

        def continue_window(number: int) -> None:
            if np.abs(waves[number]).max() > 1e-9:
                window = _Window(self, self.time.interval * self.time.hop * max(number, 1), wavenumber)
                aliases = window.continued(np.ascontiguousarray(waves[number]), noise)
                for alias in range(place.shape[1]):
                    made[number][:, place[:, alias]] += aliases[:, :, alias]

        spread(continue_window, range(len(waves)))
        flat = self.time.inverse(np.fft.ifft(made, axis=2, norm="ortho").transpose(2, 3, 0, 1), shots.shape[2])
        return self._moved(flat, self.wanted, inverse=True) * (scale * np.float32(np.sqrt(self.factor)))

    def _wavenumbers(self, count: int) -> Array:
        """(recorded wavenumbers, aliases) in cycles per metre: all that half the new shots' spacing could hold."""
        return (np.fft.fftfreq(count)[:, None] + np.arange(-self.factor, self.factor + 1)) / self.shot_spacing

    def _moved(self, shots: Array, offsets: Array, inverse: bool) -> Array:
        """NMO at the velocity c, or its inverse."""
        sample, result = np.arange(shots.shape[2]), np.empty_like(shots)
        for column, across in enumerate(offsets / (self.velocity * self.time.interval)):
            earlier = np.where(sample < across, -len(sample), np.sqrt(np.abs(sample**2 - across**2)))
            weights = sinc_weights(earlier if inverse else np.hypot(sample, across), len(sample))
            result[:, column] = weights.apply(np.ascontiguousarray(shots[:, column].T)).T
        return result


@dataclass(frozen=True)
class _Window:
    """One window of zero-offset time. Axes: f frequency, k recorded wavenumber, a alias, i and j offset, v residual."""

    whole: Continuation
    time: float
    wavenumber: Array  # (k, a)

    def continued(self, waves: Array, noise: Array) -> Array:
        """(f, k, known) -> (f, k, a, wanted)"""
        from demultiple_cli.kernels.hermitian import inverses

        whole, phase = self.whole, self._phase(self.whole.known)
        conjugate = phase.conj()
        level = np.square(np.abs(waves)).mean((1, 2))[:, None, None] + np.float32(1e-12)
        waves = waves / np.sqrt(level)
        power, share = self._first_power(), np.exp(SLOW_PRIOR * RESIDUALS)
        covariances = self._covariances(whole.known)
        for remaining in reversed(range(ROUNDS + 1)):
            share /= share.sum()
            covariance = np.tensordot(share.astype(np.float32), covariances, 1)
            mixed = (phase * power[..., None]).swapaxes(2, 3) @ conjugate
            system = mixed * covariance[:, None]
            floor = UNEXPLAINED * (1 + power.sum(2)) + noise[:, None] / level[:, 0]
            np.einsum("fkii->fki", system)[:] += floor[..., None].astype(np.float32)
            inverse = inverses(system)
            dual = conjugate * np.vecdot(inverse.conj(), waves[:, :, None])[:, :, None]
            if not remaining:
                break
            share = share * _residual_factors(dual, power, (inverse * mixed.conj()).sum(1), covariances)
            power = self._better_power(power, dual, phase, inverse, covariance)
        onward = np.tensordot(share.astype(np.float32), self._covariances(whole.wanted), 1)
        return _each_frequency(dual, onward) * self._phase(whole.wanted) * (power * np.sqrt(level))[..., None]

    @cached_property
    def _sine(self) -> Array:
        """(f, k, a): of the dip."""
        return np.abs(self.wavenumber) * self.whole.velocity / (2 * self.whole.time.frequency[:, None, None])

    def _moveout(self, offsets: Array) -> tuple[Array, Array]:
        """T(h) as it is after NMO has stretched it, and the squared sine of the angle."""
        arrival = np.hypot(self.time, offsets / self.whole.velocity)
        return (arrival - self.time) * self.time / arrival, 1 - (self.time / arrival) ** 2

    def _phase(self, offsets: Array) -> Array:
        """(f, k, a, offsets): dip moveout, and the step from a shot to its midpoint."""
        rate = (np.minimum(self._sine, 1) ** 2 * self.whole.time.frequency[:, None, None]).astype(np.float32)
        cycles = rate[..., None] * self._moveout(offsets)[0].astype(np.float32)
        cycles -= (self.wavenumber[..., None] * offsets / 2 % 1).astype(np.float32)
        cycles *= np.float32(2 * np.pi)
        return np.cos(cycles) + 1j * np.sin(cycles)

    def _covariances(self, offsets: Array) -> Array:
        """(v, f, offsets, known), for each band of residual moveout."""
        (moveout, angle), (known_moveout, known_angle) = self._moveout(offsets), self._moveout(self.whole.known)
        turn = 2 * np.pi * self.whole.time.frequency[:, None, None] * (moveout[:, None] - known_moveout)
        width = np.exp(-0.5 * (turn * (RESIDUALS[1] - RESIDUALS[0]) / 2) ** 2)
        by_angle = 1 / np.hypot(1, (angle[:, None] - known_angle) / ANGLE_SCALE)
        return (np.exp(-1j * RESIDUALS[:, None, None, None] * turn) * width * by_angle).astype(np.complex64)

    def _first_power(self) -> Array:
        """(f, k, a), adding up to one on average. It falls with dip, and ends where waves stop travelling."""
        blurred = self._sine / (1 + 2 * self.whole.time.frequency[0] / self.whole.time.frequency[:, None, None])
        power = ramp(blurred, EVANESCENT, 1.0) / (1 + (self._sine / USUAL_DIP) ** 2) ** 2 + 1e-6
        return (power / power.sum(2).mean(1)[:, None, None]).astype(np.float32)

    def _better_power(self, power: Array, dual: Array, phase: Array, inverse: Array, covariance: Array) -> Array:
        """The fixed point of the likelihood: each power times what its waves explain, over what they would by chance.

        Three neighbouring wavenumbers are pooled.
        """
        explained = np.vecdot(dual, _each_frequency(dual, covariance)).real
        by_chance = np.vecdot(phase, phase @ (inverse * covariance.conj()[:, None]).swapaxes(2, 3)).real
        order = np.argsort(self.wavenumber, axis=None)

        def pooled(values: Array) -> Array:
            ordered = (values * power).reshape(len(power), -1)[:, order]
            return (ordered + np.roll(ordered, 1, 1) + np.roll(ordered, -1, 1))[:, np.argsort(order)]

        factor = pooled(explained) / (pooled(by_chance) + np.float32(1e-30))
        return power * factor.clip(1 / POWER_STEP, POWER_STEP).reshape(power.shape)


def _residual_factors(dual: Array, power: Array, by_chance: Array, covariances: Array) -> Array:
    """(v,): the same fixed point for the share of each residual moveout, pooled over the whole window."""
    count, known = len(dual), dual.shape[-1]
    explained = (dual * power[..., None]).reshape(count, -1, known).swapaxes(1, 2) @ dual.reshape(
        count, -1, known
    ).conj()
    explained, by_chance = (
        np.vecdot(covariances.reshape(len(covariances), -1), part.ravel()).real for part in (explained, by_chance)
    )
    return (explained / by_chance).clip(1 / SHARE_STEP, SHARE_STEP)


def _each_frequency(values: Array, matrices: Array) -> Array:
    """(f, k, a, j) under the matrices (f, i, j) -> (f, k, a, i)"""
    return (values.reshape(len(values), -1, values.shape[-1]) @ matrices.swapaxes(1, 2)).reshape(*values.shape[:3], -1)
