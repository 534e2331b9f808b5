"""An air gun's bubble: a train of ever weaker, low-frequency copies of the pulse.

No mute can part an event's bubble from the events below it, and NMO bends it wrongly. So the copy that predicts is
divided by the train, and the model is multiplied by it again.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.kernels.fftw import fast_size
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.gauss_newton import descended
from demultiple_cli.kernels.signals import envelope, smoothed
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.messages import gate
from demultiple_cli.traces import Array, Traces

SHORTEST, LONGEST = 2.2, 14.0  # dominant periods between two pulses of the train
STRONGEST, SLOWEST_DECAY = 1.2, 0.85  # beyond these the train has no stable inverse
NARROWEST = 0.22  # dominant periods: a narrower copy has the high frequencies too, so it is a reflection
FLOOR = 1e-3  # of a trace's mean energy: nothing counts as quieter
CLEAR_GAIN = 0.02  # in the mean logarithm of the energy, for a bubble to be believed
LOW_CUT = 0.3  # of the dominant frequency: swell lies below
HIGH_CUT = 0.7  # periods: the width of the low-pass filter under which the fit is made, which is a usual bubble's
WIDTHS = 0.15, 2.0  # periods that are searched; the first is under NARROWEST, so that a reflection can show itself
FIRST_STRENGTH, FIRST_DECAY, FIRST_WIDTH = 0.4, 0.5, 0.4  # the middle of their ranges; only the period needs a scan
APART = 4.0  # widths between two pulses at least: closer ones merge into a smooth tail, which fits anything
FIRST_STEPS = 1 / 6, 0.2, 0.15, 0.2  # of the search, in the order of Bubble's fields; times in periods
MOST_TRIALS = 100  # of the search: it settles four numbers
MOST_STEPS = 30  # of the fit to a signature, which ends sooner when it settles
BEHIND = 1.2, 1.7  # periods after a signature's peak, between which its pulse gives way to its tail
FAINTEST = 1e-3  # of a signature's energy: a weaker tail is no bubble
MOST_OF_IT = 0.5  # of the tail, which a train must explain
TOP = 1.2  # over the width: the frequency at which the bubble is down by 120 dB


@dataclass(frozen=True)
class Bubble:
    """b(f) = 1 + strength exp(-(pi f width)**2) z / (1 - decay z), where z delays by one period of the train."""

    period: float  # s
    strength: float  # of the first bubble at zero frequency, over the pulse's
    decay: float  # of each bubble, over the one before
    width: float  # s

    def response(self, frequency: Array, precision: type = np.complex64) -> Array:
        z = np.exp(-2j * np.pi * frequency * self.period)
        first = self.strength * np.exp(-((np.pi * frequency * self.width) ** 2))
        return (1 + first * z / (1 - self.decay * z)).astype(precision)

    @classmethod
    def fit(cls, samples: Array, interval: float, period: float) -> "Bubble | None":
        """The train whose removal leaves the least mean logarithm of local energy; None if that gains too little.

        `samples` (traces, samples) start at the first arrival, and should be free of water-layer multiples, which
        also repeat. `period` is the dominant one, in seconds. The logarithm rewards clearing the quiet stretches
        behind strong events. A free filter would also fit the geology, which four numbers cannot.
        """
        length, cycle = samples.shape[1], period / interval
        if length < 2 * SHORTEST * cycle or not (heard := samples.any(1)).any():
            return None
        size, kept = fast_size(2 * length), length - round(3 * cycle)
        frequency = np.fft.rfftfreq(size, interval)
        samples = samples[heard] / np.abs(samples[heard]).max(1, keepdims=True)
        spectra = np.fft.rfft(samples * ramp(np.arange(length), length, kept), size)
        spectra *= np.exp(-((HIGH_CUT * frequency * period) ** 2)).astype(np.float32)
        spectra *= 1 - np.exp(-((frequency * period / LOW_CUT) ** 2)).astype(np.float32)
        spectra /= np.sqrt(np.mean(np.abs(spectra) ** 2, axis=1, keepdims=True) / length) + np.float32(1e-20)

        def misfit(values: Array) -> float:
            trial = cls(*values)
            if not trial._is_possible(period):
                return np.inf
            left = np.fft.irfft(spectra / trial.response(frequency))[:, :kept]
            return float(np.log(smoothed(left**2, round(3 * cycle)) + FLOOR).mean())

        def start_at(lag: float) -> Array:
            return units * [lag, FIRST_STRENGTH, FIRST_DECAY, min(HIGH_CUT, lag / (APART + 1))]

        units = np.array([period, 1, 1, period])
        starts = [start_at(lag) for lag in np.arange(SHORTEST, LONGEST, 2 * FIRST_STEPS[0])]
        misfits = np.array([misfit(start) for start in starts])
        without = misfit(starts[0] * [1, 0, 1, 1])
        if misfits.min() >= without:
            return None
        from scipy.optimize import OptimizeResult, minimize

        def searched(start: Array) -> OptimizeResult:
            simplex = [start, *(start + np.diag(units * FIRST_STEPS))]
            options = {"initial_simplex": simplex, "maxfev": MOST_TRIALS, "fatol": CLEAR_GAIN / 200, "xatol": np.inf}
            return minimize(misfit, start, method="Nelder-Mead", options=options)

        best = searched(starts[misfits.argmin()])
        # The scan's steps may straddle the first bubble and hit the second, which fits nearly as well.
        if misfit(halved := start_at(best.x[0] / period / 2)) < without:
            best = min(best, searched(halved), key=lambda result: result.fun)
        found = cls(*map(float, best.x))
        clear = gate("bubble", "misfit_gained", without - best.fun, CLEAR_GAIN)
        return found if clear and gate("bubble", "width_in_periods", found.width / period, NARROWEST) else None

    @classmethod
    def of_signature(cls, signature: Signature, period: float) -> "Bubble | None":
        """The train whose removal leaves the least behind the pulse; None if it removes little.

        The signature is differentiated, since the ghosts take out its lowest frequencies.
        """
        size, units = fast_size(2 * len(signature.samples)), np.array([period, 1, 1, period])
        frequency, wavelet = np.fft.rfftfreq(size, signature.interval), np.gradient(signature.samples)
        spectrum = np.fft.rfft(wavelet / (np.linalg.norm(wavelet) + 1e-300), size)
        behind = ramp((np.arange(size) - envelope(wavelet).argmax()) * signature.interval / period, *BEHIND)
        behind[len(wavelet) :] = 0

        def left(values: Array) -> Array:
            return np.fft.irfft(spectrum / cls(*(units * values)).response(frequency, complex), size) * behind

        if not gate("bubble", "tail_of_the_signature", tail := np.sum(left(np.array([1, 0, 0, 1])) ** 2), FAINTEST):
            return None
        lags = np.arange(BEHIND[0], LONGEST, FIRST_STEPS[0])
        starts = [np.array([lag, FIRST_STRENGTH, FIRST_DECAY, FIRST_WIDTH]) for lag in lags]
        start = min(starts, key=lambda values: np.sum(left(values) ** 2))
        bounds = np.array([(BEHIND[0], LONGEST), (0, STRONGEST), (0, SLOWEST_DECAY), (WIDTHS[0] * 2 / 3, WIDTHS[1])])
        best, rest = descended(left, start, np.array(FIRST_STEPS), bounds.T, MOST_STEPS)
        explains = gate("bubble", "share_of_the_tail_explained", 1 - rest @ rest / tail, MOST_OF_IT)
        found = explains and gate("bubble", "width_in_the_signature", best[3], NARROWEST)
        return cls(*(units * best).tolist()) if found else None

    def _is_possible(self, period: float) -> bool:
        return (
            SHORTEST * period <= self.period <= LONGEST * period
            and 0 <= self.strength <= STRONGEST
            and 0 <= self.decay <= SLOWEST_DECAY
            and WIDTHS[0] * period <= self.width <= min(WIDTHS[1] * period, self.period / APART)
        )


@dataclass(frozen=True)
class BubbleTrain:
    bubble: Bubble
    interval: float

    def removed(self, data: Traces, runner: Runner) -> Traces:
        return Bubbled(data, self.bubble, self.interval, inverse=True)

    def restored(self, model: Traces, runner: Runner) -> Traces:
        return Bubbled(model, self.bubble, self.interval)


@dataclass(frozen=True)
class Bubbled:
    """Traces convolved with the train, or with its inverse. What is silent above a trace's onset stays so."""

    traces: Traces
    bubble: Bubble
    interval: float
    inverse: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape

    def read(self, indices: Array) -> Array:
        samples, (fourier, response) = self.traces.read(indices), self._filter
        spectra = fourier.forward(samples)
        spectra *= response
        return samples + fourier.inverse(spectra) * np.logical_or.accumulate(samples != 0, axis=1)

    @cached_property
    def _filter(self) -> tuple[Fourier, Array]:
        """What the filter adds, in the band where the bubble has anything."""
        fourier = Fourier(self.shape[1], self.interval, max_frequency=TOP / self.bubble.width)
        response = self.bubble.response(fourier.laplace / (2j * np.pi))
        return fourier, (1 / response if self.inverse else response) - 1
