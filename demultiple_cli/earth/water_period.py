"""The time from each trace of a section to its own multiples, followed along the line. Times are in samples.

A trace d repeats after the water period T with its sign reversed. With E its local energy, the evidence for a lag is

    z = -sum(d(t) d(t - T) / E(t)) / sqrt(sum(d(t - T)**2 / E(t))),

in standard deviations of chance. Unlike an autocorrelation it gains little from one strong primary, and it falls
where the lag predicts events at times that are quiet.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.kernels.fftw import fast_size
from demultiple_cli.kernels.fourier import phasors
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.kernels.tracking import best_path
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Array, Traces

WINDOW = 8.0  # periods over which the energy is local
QUIETEST = 2e-3  # of the loudest energy: no time counts as quieter
LEAD = 2.0  # periods ahead of the seabed's peak, at which its wavelet may begin
PULSE = 3.0  # periods after its peak, by which a pulse has passed
LATEST_PEAK = 6.0  # periods by which a wavelet may peak after its ray's time, and so the water period be shorter
SHORTEST = 2.5  # periods: at a shorter lag the wavelet repeats itself
FINEST = 8  # lags to a period at least
TOLL, LEAP = 2.0, 40.0  # evidence that the water period must gain to stray by a period, and to go anywhere
UNUSUAL = 0.6, 0.3  # evidence counts so much less where the tow would differ by that part of the water depth
OWN_RIDGE = 3.0  # periods to each side of a path, within which its wavelet rings
BLOCK, MARGIN = 128, 16  # traces that are followed together, and more on each side
ORDERS = 2.6  # water periods below the seabed, in which the whole line is followed: later multiples add little
BANDS = 17  # wavenumbers along the line that are averaged for a spectrum
DISTRUST = 2.0  # times the noise, which the power at a wavenumber must exceed to count


@dataclass(frozen=True)
class Echoes:
    """Some neighbouring traces, with the time of the seabed on each."""

    samples: Array
    seabed: Array
    cycle: float
    sign: int = 1  # of the seabed's reflection coefficient
    usual: float | None = None  # the seabed's time less the water period, on the line as a whole
    start: float = -LEAD  # periods after the seabed's peak, from which a trace predicts

    @cached_property
    def evidence(self) -> Array:
        """(traces, lags): z at every `_fine`-th of a sample. It is zero at lags that cannot be the water period."""
        cross, power = self._spectra
        size, length = 2 * (cross.shape[1] - 1), self._fine * self.samples.shape[1]
        shared, own = (self._fine * np.fft.irfft(one, self._fine * size)[:, :length] for one in (cross, power))
        lag = np.arange(length, dtype=np.float32) / self._fine
        seabed = self.seabed[:, None].astype(np.float32)
        possible = (lag > seabed - LATEST_PEAK * self.cycle) & (lag > SHORTEST * self.cycle)
        possible &= lag < self.samples.shape[1] - seabed
        own = np.maximum(own, 1e-6 * own.max(1, keepdims=True) + 1e-30)  # what rounding leaves of nothing
        if self.usual is not None:
            shared *= 1 - UNUSUAL[0] * ramp(np.abs(seabed - self.usual - lag) / (lag + 1), 0, UNUSUAL[1])
        return -self.sign * possible * shared / np.sqrt(own * np.float32(self.cycle / 2))

    def followed(self) -> tuple[Array, Array]:
        """The water period of each trace, to a step of the lags, and its evidence."""
        return self._path(self.evidence)

    def rival(self, periods: Array) -> float:
        """The mean evidence along the best path that keeps clear of these periods."""
        apart = np.abs(np.arange(self.evidence.shape[1]) / self._fine - periods[:, None])
        return float(self._path(self.evidence * (apart > OWN_RIDGE * self.cycle))[1].mean())

    def held_out(self, periods: Array) -> Array:
        """The mean evidence of what lies below the seabed: at these periods, and then at many longer ones.

        One strong primary can pass for the seabed's multiple, but it does not make the other events repeat.
        """
        evidence = replace(self, start=PULSE).evidence
        apart = np.r_[0, np.linspace(OWN_RIDGE, 10 * OWN_RIDGE, 80)] * self.cycle
        lags = np.rint(self._fine * (periods[:, None] + apart)).astype(int).clip(0, evidence.shape[1] - 1)
        return np.take_along_axis(evidence, lags, 1).mean(0)

    def refined(self, periods: Array) -> tuple[Array, Array]:
        """The periods at the very peaks, and a draw of their errors: by how much the two halves of the band differ."""
        cross = self._spectra[0]
        frequency = np.linspace(0, 0.5, cross.shape[1], dtype=np.float32)
        turned, omega = -self.sign * cross * phasors(-periods, frequency), 2 * np.pi * frequency
        slope, bend = -omega * turned.imag, omega**2 * turned.real
        weight = np.cumsum(np.abs(bend.sum(0)))
        halves = np.where(weight < weight[-1] / 2, 1, -1).astype(np.float32)
        curvature = np.maximum(bend.sum(1), 1e-30)
        step, error = (
            np.clip(one / curvature, -self.cycle / 4, self.cycle / 4) for one in (slope.sum(1), slope @ halves)
        )
        return periods + step, error

    def _path(self, evidence: Array) -> tuple[Array, Array]:
        guide = np.rint(self._fine * self.seabed).astype(int)
        path = best_path(evidence, guide, TOLL / (self._fine * self.cycle), LEAP)
        return path / self._fine, evidence[np.arange(len(path)), path]

    @property
    def _fine(self) -> int:
        return int(np.ceil(FINEST / self.cycle))

    @cached_property
    def _spectra(self) -> tuple[Array, Array]:
        """Of the two sums in z, as correlations."""
        length, time = self.samples.shape[1], np.arange(self.samples.shape[1], dtype=np.float32)
        traces = self.samples * ramp(
            (time - self.seabed[:, None].astype(np.float32)) / self.cycle, self.start - 1, self.start
        )
        traces /= np.abs(traces).max(1, keepdims=True) + np.float32(1e-30)
        energy = smoothed(traces**2, round(WINDOW * self.cycle)).astype(np.float32)
        recorded = np.logical_or.accumulate(traces[:, ::-1] != 0, axis=1)[:, ::-1]
        weight = recorded / (energy.clip(0) + QUIETEST * energy.max(1, keepdims=True) + np.float32(1e-20))
        spectrum = partial(np.fft.rfft, n=2 * fast_size(length))
        return spectrum(traces * weight) * spectrum(traces).conj(), spectrum(weight) * spectrum(traces**2).conj()


def water_periods(data: Traces, live: Array, seabed: Array, like: Echoes, runner: Runner) -> tuple[Array, Array, Array]:
    """For each of the ascending `live` traces: its water period, a draw of that one's error, and its evidence.

    All but the samples and the seabed are as in `like`.
    """
    blocks = np.array_split(live, 1 + len(live) // BLOCK)
    compute = partial(_block, data, live, seabed, like)
    need = 4 * (BLOCK + 2 * MARGIN) * data.shape[1] * (20 + 8 * int(np.ceil(FINEST / like.cycle)))
    periods, errors, evidence = (
        runner.store(Stage("water periods", (data.shape[0], 3), blocks, compute, need)).read(live).T
    )
    return periods.astype(float), errors, evidence


def _block(data: Traces, live: Array, seabed: Array, like: Echoes, traces: Array) -> Array:
    first = int(np.searchsorted(live, traces[0]))
    taken = slice(max(first - MARGIN, 0), first + len(traces) + MARGIN)
    end = seabed[taken].max() + ORDERS * max(seabed[taken].max() - (like.usual or 0), WINDOW * like.cycle)
    echoes = replace(like, samples=data.read(live[taken])[:, : round(end)], seabed=seabed[taken])
    periods, evidence = echoes.followed()
    return np.column_stack([*echoes.refined(periods), evidence])[first - taken.start :][: len(traces)].astype(
        np.float32
    )


def without_noise(periods: Array, errors: Array, seabed: Array) -> Array:
    """The periods of consecutive traces, less what their errors explain.

    At each wavenumber along the line, part of the period follows the seabed's time: all of it where that is relief or
    a wave that lifts the whole sea, and none where only the instrument heaves. A Wiener filter takes the rest.
    """

    def spectrum(values: Array) -> Array:
        return np.fft.rfft(np.r_[values, values[::-1]] - values.mean())

    def power(first: Array, second: Array) -> Array:
        return np.convolve((first * second.conj()).real, np.ones(BANDS))[BANDS // 2 :][: len(first)]

    own, noise, guide = map(spectrum, (periods, errors, seabed))
    follows = guide * np.clip(power(own, guide) / (power(guide, guide) + 1e-300), 0, 1)
    rest = own - follows
    kept = np.maximum(1 - DISTRUST * power(noise, noise) / (power(rest, rest) + 1e-300), 0)
    return periods.mean() + np.fft.irfft(follows + kept * rest)[: len(periods)]
