"""The frequencies that the data hold."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.kernels.signals import rounded, smoothed
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

SAMPLED_TRACES = 160  # enough for a steady median spectrum
USUAL_WATER_VELOCITY = 1500.0  # m/s
END_TAPER = 10  # the last tenth of the record fades out, so that its cut adds no high frequencies
HIGH_SHARE = 0.98  # of the power, which lies below `high`
LOWEST = 1 / 14  # of `high`: lower frequencies are swell and bias
# `top` is the lower of two estimates, each (share of the power, factor on the frequency below which it lies).
BY_THE_TAIL = 0.9997, 1.2  # just beyond the wavelet's band, but white noise draws it up to Nyquist
BY_THE_BULK = 0.9, 2.2  # noise moves this one far less
TAP_STEP = 0.4  # periods of `high`: a little finer than its Nyquist interval
LOUDEST = 10.0  # times the median power at a frequency: a trace with more there holds noise
PARTS, SHORTEST_PART = 6, 32  # of the record, in which noise is looked for; and the samples that one needs
NOISE_MARGIN = 1.5  # on the quietest part's power, which is low by chance as well
NEVER_NONE = 1e-4  # so that data which are alike at all times keep their spectrum
SMOOTHED_PART = 60  # the median spectrum is smoothed over 1/60 of the band, so that its notches clip nothing


@dataclass(frozen=True)
class Bandwidth:
    """Frequencies are in hertz."""

    dominant: float  # the mean frequency, weighted by power
    high: float  # 98 % of the power lies below: what the spacing must not alias
    top: float  # nothing worth predicting lies above
    amplitude: float  # of the strongest sample seen

    @classmethod
    def of(cls, data: Traces, survey: Survey) -> "Bandwidth":
        """From the usual power spectrum of a sample of the traces, after a gain of the square root of time."""
        samples = data.read(survey.sample(SAMPLED_TRACES)).astype(float)
        window = np.sqrt(survey.times) * np.minimum(1, END_TAPER * np.linspace(1, 0, survey.length))
        frequency = np.fft.rfftfreq(2 * survey.length, survey.interval)
        power = usual_power(np.abs(np.fft.rfft(samples * window, 2 * survey.length)) ** 2)
        power *= _signal_share(samples, window, frequency * survey.interval)

        def below(part: float) -> float:
            return float(frequency[np.searchsorted(np.cumsum(power), part * power.sum())])

        power[frequency <= LOWEST * below(HIGH_SHARE)] = 1e-300
        tops = [rounded(factor * below(share)) for share, factor in (BY_THE_TAIL, BY_THE_BULK)]
        return cls(
            dominant=float(power @ frequency / power.sum()),
            high=below(HIGH_SHARE),
            top=min(*tops, float(frequency[-1])),
            amplitude=float(np.abs(samples).max()) or 1.0,
        )

    @property
    def tap_step(self) -> float:
        """Seconds between the taps of a fitted response."""
        return TAP_STEP / self.high

    @property
    def wavelength(self) -> float:
        """The dominant one in water: the unit in which sizes are stated, so that they suit a survey of any scale."""
        return USUAL_WATER_VELOCITY / self.dominant


def _signal_share(samples: Array, window: Array, frequency: Array) -> Array:
    """The share of the windowed power at each frequency (cycles a sample) that is not noise.

    Signal comes and goes with time, while noise is as loud in the quietest part of the record as anywhere.
    """
    size = samples.shape[1] // PARTS
    if size < SHORTEST_PART:
        return np.ones(len(frequency))
    parts = samples[:, : PARTS * size].reshape(len(samples), PARTS, size) * np.hanning(size)
    power = np.median(np.abs(np.fft.rfft(parts)) ** 2, axis=0)
    power = smoothed(power, size // SMOOTHED_PART)
    mean = np.average(power, axis=0, weights=np.square(window[: PARTS * size]).reshape(PARTS, size).sum(1))
    share = np.clip(1 - NOISE_MARGIN * power.min(0) / (mean + 1e-300), 0, 1)
    return np.interp(frequency, np.fft.rfftfreq(size), share**2) + NEVER_NONE


def usual_power(power: Array) -> Array:
    """The mean of power spectra (traces, frequencies), each scaled to one, without the swell and spikes of a few.

    Each spectrum is clipped at LOUDEST times the median over traces. The result has shape (frequencies,).
    """
    for _ in range(2):  # clipping a trace's noise changes its scale, so once more
        power = power / (power.sum(1, keepdims=True) + 1e-300)
        median = smoothed(np.median(power, axis=0), power.shape[1] // SMOOTHED_PART)
        power = np.minimum(power, LOUDEST * median + 1e-300)
    return (power / (power.sum(1, keepdims=True) + 1e-300)).mean(0) + 1e-300
