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

from demultiple_cli.kernels.fourier import phasors
from demultiple_cli.kernels.interpolate import sinc_weights
from demultiple_cli.kernels.short_time import ShortTime
from demultiple_cli.kernels.signals import zero_padded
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
        waves = np.fft.fft(self.time.forward(flat), axis=0, norm="ortho").transpose(2, 3, 1, 0)
        wavenumber, noise = self._wavenumbers(len(shots)), self.noise / float(scale) ** 2
        place = np.rint(wavenumber * self.shot_spacing * len(shots)).astype(int) % (self.factor * len(shots))
        made = np.zeros((*waves.shape[:2], self.factor * len(shots), len(self.wanted)), np.complex64)

        def continue_window(number: int) -> None:
            if np.abs(waves[number]).max() > 1e-9:
                window = _Window(self, self.time.interval * self.time.hop * max(number, 1), wavenumber)
                aliases = window.continued(waves[number], noise)
                for alias, own in enumerate(place):
                    made[number][:, own] += aliases[:, alias].mT

        spread(continue_window, range(len(waves)))
        flat = self.time.inverse(np.fft.ifft(made, axis=2, norm="ortho").transpose(2, 3, 0, 1), shots.shape[2])
        return self._moved(flat, self.wanted, inverse=True) * (scale * np.float32(np.sqrt(self.factor)))

    def _wavenumbers(self, count: int) -> Array:
        """(aliases, recorded wavenumbers) in cycles per metre: all that half the new shots' spacing could hold."""
        return (np.fft.fftfreq(count) + np.arange(-self.factor, self.factor + 1)[:, None]) / self.shot_spacing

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
    wavenumber: Array  # (a, k)

    def continued(self, waves: Array, noise: Array) -> Array:
        """(f, known, k) -> (f, a, wanted, k)"""
        whole, phase = self.whole, self._phase(self.whole.known)
        level = np.square(np.abs(waves)).mean((1, 2))[:, None, None] + np.float32(1e-12)
        kriging = Kriging.of(waves / np.sqrt(level), phase, noise[:, None] / level[:, 0])
        power, share = self._first_power(), np.exp(SLOW_PRIOR * RESIDUALS).astype(np.float32)
        covariances = self._covariances(whole.known)
        for _ in range(ROUNDS):
            _, by_alias, by_offsets = kriging.solved(power, np.tensordot(share / share.sum(), covariances, 1), True)
            explained, by_chance = (covariances.reshape(len(share), -1) @ by_offsets.reshape(-1, 2)).real.T
            share = share / share.sum() * (explained / by_chance).clip(1 / SHARE_STEP, SHARE_STEP)
            power = self._better_power(power, by_alias)
        share /= share.sum()
        dual = kriging.solved(power, np.tensordot(share, covariances, 1), False)[0]
        onward = np.tensordot(share, self._covariances(whole.wanted), 1)[:, None] @ (phase.conj() * dual[:, None])
        return onward * self._phase(whole.wanted) * (power * np.sqrt(level))[:, :, None]

    @cached_property
    def _sine(self) -> Array:
        """(f, a, k): of the dip."""
        return np.abs(self.wavenumber) * self.whole.velocity / (2 * self.whole.time.frequency[:, None, None])

    def _moveout(self, offsets: Array) -> tuple[Array, Array]:
        """T(h) as it is after NMO has stretched it, and the squared sine of the angle."""
        arrival = np.hypot(self.time, offsets / self.whole.velocity)
        return (arrival - self.time) * self.time / arrival, 1 - (self.time / arrival) ** 2

    def _phase(self, offsets: Array) -> Array:
        """(f, a, offsets, k): dip moveout, and the step from a shot to its midpoint."""
        rate = (np.minimum(self._sine, 1) ** 2 * self.whole.time.frequency[:, None, None]).astype(np.float32)
        angle = rate[:, :, None] * (2 * np.pi * self._moveout(offsets)[0][:, None]).astype(np.float32)
        angle -= (2 * np.pi * (self.wavenumber[:, None] * offsets[:, None] / 2 % 1)).astype(np.float32)
        phase = np.empty(angle.shape, np.complex64)
        phase.real, phase.imag = np.cos(angle), np.sin(angle)
        return phase

    def _covariances(self, offsets: Array) -> Array:
        """(v, f, offsets, known), for each band of residual moveout."""
        (moveout, angle), (known_moveout, known_angle) = self._moveout(offsets), self._moveout(self.whole.known)
        cycles = self.whole.time.frequency[:, None, None] * (moveout[:, None] - known_moveout)
        width = np.exp(-0.5 * (np.pi * cycles * (RESIDUALS[1] - RESIDUALS[0])) ** 2)
        by_angle = 1 / np.hypot(1, (angle[:, None] - known_angle) / ANGLE_SCALE)
        return phasors(RESIDUALS, cycles.astype(np.float32)) * (width * by_angle).astype(np.float32)

    def _first_power(self) -> Array:
        """(f, a, k), adding up to one on average. It falls with dip, and ends where waves stop travelling."""
        blurred = self._sine / (1 + 2 * self.whole.time.frequency[0] / self.whole.time.frequency[:, None, None])
        power = ramp(blurred, EVANESCENT, 1.0) / (1 + (self._sine / USUAL_DIP) ** 2) ** 2 + 1e-6
        return (power / power.sum(1).mean(1)[:, None, None]).astype(np.float32)

    def _better_power(self, power: Array, by_alias: Array) -> Array:
        """Each power times what its waves explain, over what they would by chance. Three neighbours are pooled."""
        ordered = np.fft.fftshift(by_alias * power[:, :, None], 3).transpose(2, 0, 1, 3).reshape(2, len(power), -1)
        explained, by_chance = ordered + np.roll(ordered, 1, 2) + np.roll(ordered, -1, 2)
        factor = (explained / (by_chance + np.float32(1e-30))).clip(1 / POWER_STEP, POWER_STEP)
        return power * np.fft.ifftshift(factor.reshape(power.shape), 2)


@dataclass(frozen=True)
class Kriging:
    """The waves and the phases of a window, laid out for `continuation_loops`."""

    waves: Array
    phase: Array
    noise: Array  # (f, 1)

    @classmethod
    def of(cls, waves: Array, phase: Array, noise: Array) -> "Kriging":
        return cls(_in_lanes(waves.real, waves.imag), _in_lanes(phase.real, phase.imag), noise)

    def solved(self, power: Array, covariance: Array, with_terms: bool) -> tuple[Array, Array, Array]:
        """The dual weights (f, i, k), and what is explained and what would be by chance: (f, a, 2, k), (f, i, j, 2)."""
        from demultiple_cli.kernels.continuation_loops import krige
        from demultiple_cli.kernels.lanes import LANES

        count, dual = power.shape[2], np.empty_like(self.waves)
        floor = UNEXPLAINED * (1 + zero_padded(power.sum(1), 0, -count % LANES)) + self.noise
        by_alias = np.zeros((*self.phase.shape[:3], 2, LANES), np.float32)
        by_offsets = np.zeros((*covariance.shape, 2, 2, LANES), np.float32)
        given = self.waves, self.phase, _in_lanes(power), floor.astype(np.float32), covariance.view(np.float32)
        krige(dual, by_alias, by_offsets, *given, with_terms)
        dual, by_alias = (
            np.moveaxis(one, 1, -2).reshape(*one[:, 0].shape[:-1], -1)[..., :count] for one in (dual, by_alias)
        )
        by_offsets = (by_offsets.reshape(-1, LANES) @ np.ones(LANES, np.float32)).view(np.complex64)
        return dual[:, :, 0] + 1j * dual[:, :, 1], by_alias, by_offsets.reshape(*covariance.shape, 2)


def _in_lanes(*parts: Array) -> Array:
    """Parts (f, ..., k) -> (f, vectors, ..., parts, lanes), with zeros in the lanes that are left."""
    from demultiple_cli.kernels.lanes import LANES, aligned_zeros

    frequencies, *between, count = parts[0].shape
    result = aligned_zeros((frequencies, -(-count // LANES), *between, len(parts), LANES))
    for number, part in enumerate(parts):
        for vector, first in enumerate(range(0, count, LANES)):
            result[:, vector, ..., number, : count - first] = part[..., first : first + LANES]
    return result
