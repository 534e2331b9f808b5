"""Between a spread's own offsets and the even grid of offsets, and beyond the spread's ends."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from demultiple_cli.earth.reflection import BottomReflection
from demultiple_cli.kernels.extrapolate import Extrapolation
from demultiple_cli.kernels.fourier import phasors
from demultiple_cli.kernels.interpolate import SAME_PLACE, Weights, as_slice, kriging
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.traces import Array, Traces
from demultiple_cli.wavefield.field import Sampling

NEIGHBOURS = 8  # recorded offsets from which an end of the spread is continued
BEYOND = 4.5  # wavelengths by which the far end is continued while it fades, so that it does not diffract
ON_THE_GRID = 0.1  # spacings by which a spread may fall short of a column, and still cover it
TAPS = 8


@dataclass(frozen=True)
class OffsetGrid:
    """Column k holds the offset k * spacing."""

    sampling: Sampling
    channel_spacing: float

    def covered(self, nearest: Array, farthest: Array) -> tuple[Array, Array]:
        """The first and last column that lie within spreads with these offsets; at least one does."""
        first = np.ceil(nearest / self.sampling.spacing - ON_THE_GRID).astype(int)
        return first, np.maximum(np.floor(farthest / self.sampling.spacing + ON_THE_GRID).astype(int), first)

    def onto_columns(self, offsets: Array, columns: range) -> "Resampling":
        """From a spread's traces, at these ascending offsets, to these columns."""
        return self._resampling(offsets, self._offsets(columns), self.channel_spacing)

    def onto(self, spectra: Array, offsets: Array, columns: range) -> Array:
        """(traces, frequencies) at ascending offsets -> (columns, frequencies)"""
        resampling = self.onto_columns(offsets, columns)
        return resampling.apply(spectra[resampling.used])

    def back(self, spectra: Array, columns: range, offsets: Array) -> Array:
        """(columns, frequencies) -> (traces, frequencies)"""
        resampling = self._resampling(self._offsets(columns), offsets, self.sampling.spacing)
        return resampling.apply(np.ascontiguousarray(spectra[as_slice(resampling.used)]))

    def resampled(self, traces: Traces, own: Array, known: Array, wanted: Array) -> Array:
        """Samples (wanted, samples) of the spread whose traces `own` lie at the ascending offsets `known`."""
        resampling, fourier = self._resampling(known, wanted, self.channel_spacing), self.sampling.fourier
        if resampling.weights.copies:
            return traces.read(own[resampling.used][resampling.weights.index[:, 0]])
        return fourier.inverse(resampling.apply(fourier.forward(traces.read(own[resampling.used]))))

    def _offsets(self, columns: range) -> Array:
        return self.sampling.spacing * np.arange(columns.start, columns.stop, columns.step)

    def _resampling(self, known: Array, wanted: Array, spacing: float) -> "Resampling":
        unit = SAME_PLACE * self.sampling.spacing
        known, wanted = (np.rint(offsets / unit).astype(np.int32) for offsets in (known, wanted))
        return _resampling(self.sampling, known.tobytes(), wanted.tobytes(), spacing)

    def ends(self, recorded: range) -> list["End"]:
        """How to fill the near-offset gap, and how to continue past the far end."""
        spacing = self.sampling.spacing
        stride = max(1, round(self.channel_spacing / spacing))
        beyond = range(recorded.stop, recorded.stop + max(2, round(BEYOND * self.sampling.wavelength / spacing)))
        fade = ramp(np.array(beyond), beyond.stop, beyond.start + len(beyond) / 4)
        far = End(self.sampling, recorded[::-stride][:NEIGHBOURS], beyond, fade)
        gap = range(recorded.start)
        return [End(self.sampling, recorded[::stride][:NEIGHBOURS], gap, np.ones(len(gap))), far] if gap else [far]


@dataclass(frozen=True)
class End:
    """Columns `wanted` are made from columns `known`, at the same midpoint."""

    sampling: Sampling
    known: range
    wanted: range
    fade: Array

    def prepare(self) -> None:
        """Build the operator now, so that threads do not each build it."""
        _extrapolation(self.sampling, self.known, self.wanted)

    def fill(self, spectra: Array, midpoints: Array, reflection: BottomReflection | None) -> Array:
        """(known, midpoints, frequencies) -> (wanted, midpoints, frequencies)

        In the near gap, the water-bottom reflection is modelled, and only what is left beside it is extrapolated.
        """
        fourier, count = self.sampling.fourier, spectra.shape[1]
        gathers = fourier.inverse(spectra.reshape(-1, spectra.shape[2])).reshape(len(spectra), count, -1)
        extrapolation = _extrapolation(self.sampling, self.known, self.wanted)
        if reflection and self.wanted.start == 0:
            made = extrapolation.apply(gathers - self._modelled(reflection, self.known, midpoints))
            made += self._modelled(reflection, self.wanted, midpoints)
        else:
            made = extrapolation.apply(gathers)
        made *= self.fade[:, None, None].astype(np.float32)
        return fourier.forward(made.reshape(-1, fourier.length)).reshape(len(made), count, -1)

    def _modelled(self, reflection: BottomReflection, columns: range, midpoints: Array) -> Array:
        halves = np.outer(np.array(columns) * self.sampling.spacing / 2, [1, 0])
        return np.stack(
            [reflection.samples(midpoints - h, midpoints + h, self.sampling.fourier.length) for h in halves]
        )


@lru_cache(4)
def _extrapolation(sampling: Sampling, known: range, wanted: range) -> Extrapolation:
    fourier = sampling.fourier
    velocity = sampling.velocity(fourier.interval * np.arange(fourier.length))
    near, missing = (sampling.spacing * np.array(columns, float) for columns in (known, wanted))
    return Extrapolation(near, missing, velocity, fourier.interval, sampling.dominant_frequency)


@dataclass(frozen=True)
class Resampling:
    """Interpolation along offset. Events slope between zero and the first reflector's slope. Taking out half of that
    moveout centres them, which doubles the frequency at which the interpolation aliases.
    """

    used: Array  # which of the known offsets it needs
    weights: Weights  # on those
    shifts: tuple[Array, Array] | None  # (offsets, frequencies) that take the moveout out and put it back

    def apply(self, spectra: Array, part: slice = slice(None)) -> Array:
        """(used offsets, frequencies) -> (wanted offsets, that part of the frequencies)"""
        if self.shifts:
            before, after = self.shifts
            return self.weights.apply(spectra[:, part] * before[:, part]) * after[:, part]
        return spectra[:, part] if self._in_order else self.weights.apply(spectra[:, part])

    @cached_property
    def _in_order(self) -> bool:
        return np.array_equal(self.weights.index[:, 0], np.arange(len(self.used)))


@lru_cache(16)
def _resampling(sampling: Sampling, known_bytes: bytes, wanted_bytes: bytes, spacing: float) -> Resampling:
    """Most spreads share theirs."""
    unit = SAME_PLACE * sampling.spacing
    known, wanted = (unit * np.frombuffer(offsets, np.int32) for offsets in (known_bytes, wanted_bytes))
    used, weights = kriging(known, wanted, spacing, TAPS).on_those_used()
    if weights.copies:
        return Resampling(used, weights, None)
    span = slice(4 * used[0], 4 * (used[-1] + 1))  # of the used offsets, at four bytes each
    before = _moveout(sampling, known_bytes[span], -1)[as_slice(used - used[0])]
    return Resampling(used, weights, (before, _moveout(sampling, wanted_bytes, 1)))


@lru_cache(8)
def _moveout(sampling: Sampling, offsets_bytes: bytes, sign: int) -> Array:
    """Factors (offsets, frequencies) that delay by half the first reflector's time, or with sign -1 advance by it.

    They are cached for the grid's offsets, which stay the same even where every spread has its own.
    """
    offsets = SAME_PLACE * sampling.spacing * np.frombuffer(offsets_bytes, np.int32)
    delay = np.hypot(offsets, 2 * sampling.first_depth) / (2 * min(sampling.velocity.speeds))
    return phasors(sign * delay, sampling.fourier.frequency)
