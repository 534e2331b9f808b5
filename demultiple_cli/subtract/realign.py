"""Matching for a model that holds the right events, but with wrong times, amplitudes and wavelet.

No single filter fits such a model, so the robust match leaves it unused. Here it is first mended with few free
parameters (a smooth gain, one long filter for the gather, smooth time shifts) and then matched in windows.

Windows also fit primaries by chance. How much is measured with a decoy: the same match of a model that was moved by
many periods. If a match lowers the energy by E and its decoy by C, it lowers the true error by E - 2 C (Stein's
estimate), and the best share of it to take is 1 - C / E (James and Stein).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from demultiple_cli.kernels.fftw import fast_size
from demultiple_cli.kernels.warp import delayed
from demultiple_cli.kernels.windows import local_mean
from demultiple_cli.subtract.held_out import is_borne_out
from demultiple_cli.subtract.least_squares import match_least_squares
from demultiple_cli.subtract.time_shifts import time_shifts
from demultiple_cli.traces import Array

# Sizes are traces and periods, and were set by trial.
BALANCE = 16, 32.0  # over which amplitudes are evened out, and the decoy is averaged
WINDOW = 8, 10.0  # of the local filters
EVENT = 4, 2.0  # over which the residual's energy is measured
USUAL = 16, 20.0  # of the usual energy that it is compared with, and of the rough match between two models
LONG_FILTER = 6.0  # on each side of zero lag: an air gun's bubble comes after three to five periods
LOCAL_FILTER = 0.5  # likewise
LAGS_PER_PERIOD = 5  # of the local filters
LARGEST_SHIFT = 1.5  # periods: field models err by one and more, and a larger shift finds the next event
DECOY = 11.0  # more than both filters and the shifts together can move a model
# Of the advance that is safe in shallow water, the long filter gets a half, the shifts and local filters a quarter each
LONG_SHARE, SHIFT_SHARE, LOCAL_SHARE = 0.5, 0.25, 0.25
WHITE = 1e-3  # of the energy, added where it is divided by
ROUNDS = 2  # of filter and shifts in turn, and of clipping the residual


@dataclass(frozen=True)
class Realigner:
    """Data, models and multiples are (traces, samples) of one gather."""

    period: float  # in samples
    earliest: float  # samples by which the model may be advanced before it could meet the primaries that made it
    window: tuple[float, float] = (0, 0)  # the user's smallest, in traces and samples

    def improved(self, data: Array, models: Sequence[Array], matched: Array) -> Array:
        """The multiples `matched`, moved toward the realigned match wherever that is better by more than chance."""
        gain, target, balanced = self._balanced(data, models)
        aligned = self._all_aligned(target, balanced)
        found = self._in_windows(target, aligned)
        left = target - found
        decoy = self._least_squares(left, [self._decoy(model) for model in aligned])
        window = BALANCE[0], BALANCE[1] * self.period
        gained = local_mean((target - matched * gain) ** 2 - left**2, *window)
        chance = local_mean(left**2 - (left - decoy) ** 2, *window).clip(0)
        share = np.clip(1 - chance / np.maximum(gained, 1e-12), 0, 1) * (gained > 0)
        return matched + share * (found / np.where(gain > 0, gain, np.inf) - matched)

    def gain_and_chance(self, data: Array, models: Sequence[Array], matched: Array) -> tuple[float, float]:
        """The energy that realigning removes beyond what `matched` does, and the energy that its decoy removes."""
        gain, target, balanced = self._balanced(data, models)
        left = target - self._in_windows(target, self._all_aligned(target, balanced))
        before = target - matched * gain
        decoy = self._in_windows(before, self._all_aligned(before, [self._decoy(model) for model in balanced]))
        first, second, by_chance = (np.square(rest, dtype=float).sum() for rest in (before, left, before - decoy))
        # The decoy leaves by_chance / first of anything; so `left` is that part of what the primaries were.
        return first - second, second * (first / (by_chance + 1e-300) - 1)

    def is_warranted(self, data: Array, models: Sequence[Array]) -> bool:
        """Whether any of the models predicts data that its filter was not fitted to."""
        _, target, balanced = self._balanced(data, models)
        lead = int(min(2 * LARGEST_SHIFT * self.period, LONG_SHARE * self.earliest))
        return any(is_borne_out(target, model, self.period, lead) for model in balanced)

    def _balanced(self, data: Array, models: Sequence[Array]) -> tuple[Array, Array, list[Array]]:
        """The data's gain, and the data and the models with unit energy where the models hold something."""
        where = np.any([model != 0 for model in models], axis=0).astype(np.float32)
        window = BALANCE[1] * self.period
        covered = local_mean(where, BALANCE[0], window) + np.float32(1e-6)

        def gain_of(field: Array) -> Array:
            peak = np.abs(field).max() or np.float32(1)
            energy = local_mean((field / peak) ** 2 * where, BALANCE[0], window) / covered
            return where / np.sqrt(energy + WHITE * energy.mean() + 1e-30) / peak

        gain = gain_of(data)
        return gain, data * gain, [model * gain_of(model) for model in models]

    @property
    def _step(self) -> int:
        return max(int(self.period / LAGS_PER_PERIOD), 1)

    def _decoy(self, model: Array) -> Array:
        return np.roll(model, round(DECOY * self.period), axis=1)

    def _all_aligned(self, data: Array, models: Sequence[Array]) -> list[Array]:
        """Each model, then the first once more for what is left: over dip, a peg-leg's source side and receiver
        side arrive apart, and a flat-earth model holds them as one.
        """
        aligned: list[Array] = []
        rest = data
        window = USUAL[0], USUAL[1] * self.period
        for model in (*models, models[0]):
            if aligned:
                rest = data - match_least_squares(data, aligned, window, 1, self._step)
            aligned.append(self._aligned(rest, model))
        return aligned

    def _aligned(self, data: Array, model: Array) -> Array:
        """The model with the data's wavelet and times."""
        tail = int(min(LONG_FILTER * self.period, data.shape[1] / 4))
        lead = int(min(tail, LONG_SHARE * self.earliest))
        latest = LARGEST_SHIFT * self.period
        earliest = min(latest, SHIFT_SHARE * self.earliest)
        moved = model
        for _ in range(ROUNDS):
            shaped = _wiener(data, moved, model, lead, tail)
            shaped *= np.linalg.norm(model) / (np.linalg.norm(shaped) + np.float32(1e-20))
            moved = delayed(model, time_shifts(data, shaped, self.period, earliest, latest))
        return _wiener(data, moved, moved, lead, tail)

    def _least_squares(self, data: Array, models: Sequence[Array]) -> Array:
        window = max(WINDOW[0], self.window[0]), max(WINDOW[1] * self.period, self.window[1])
        half_length = int(min(LOCAL_FILTER * self.period, LOCAL_SHARE * self.earliest) / self._step)
        return match_least_squares(data, models, window, half_length, self._step)

    def _in_windows(self, data: Array, models: Sequence[Array]) -> Array:
        """Least squares, repeated on data whose louder residuals are turned down: those are primaries."""
        matched = self._least_squares(data, models)
        for _ in range(ROUNDS):
            residual = data - matched
            energy = local_mean(residual**2, EVENT[0], EVENT[1] * self.period)
            usual = local_mean(energy, USUAL[0], USUAL[1] * self.period)
            matched = self._least_squares(matched + residual * np.minimum(usual / (energy + 1e-30), 1), models)
        return matched


def _wiener(data: Array, fitted: Array, model: Array, lead: int, tail: int) -> Array:
    """The model under the one filter, with lags from -lead to tail, that best turns `fitted` into the data."""
    length, lags = data.shape[1], np.arange(-lead, tail + 1)
    size = fast_size(length + lead + tail)
    given, wanted = np.fft.rfft(fitted, size), np.fft.rfft(data, size)
    auto, cross = (np.fft.irfft(np.vecdot(given.T, other.T).astype(complex)) for other in (given, wanted))
    taps = np.zeros(size)
    normal = auto[lags[:, None] - lags] + (WHITE * auto[0] + 1e-30) * np.eye(len(lags))
    taps[lags] = np.linalg.solve(normal, cross[lags])
    spectra = given if model is fitted else np.fft.rfft(model, size)
    return np.fft.irfft(spectra * np.fft.rfft(taps).astype(np.complex64))[:, :length]
