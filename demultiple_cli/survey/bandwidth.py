"""The frequencies that the data hold."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

SAMPLED_TRACES = 160


@dataclass(frozen=True)
class Bandwidth:
    dominant: float  # the mean frequency, weighted by power
    high: float  # 98 % of the power lies below: what the spacing must not alias
    top: float  # nothing worth predicting lies above
    amplitude: float  # of the strongest sample seen

    @classmethod
    def of(cls, data: Traces, survey: Survey) -> "Bandwidth":
        samples = data.read(survey.sample(SAMPLED_TRACES)).astype(float)
        window = np.sqrt(survey.times) * np.minimum(1, 10 * np.linspace(1, 0, survey.length))
        power = np.abs(np.fft.rfft(samples * window, 2 * survey.length)) ** 2
        frequency = np.fft.rfftfreq(2 * survey.length, survey.interval)
        power *= frequency > min(4.0, frequency[-1] / 20)  # swell noise and bias are not signal
        power = (power / (power.sum(1, keepdims=True) + 1e-300)).sum(0) + 1e-300

        def below(part: float) -> float:
            return float(frequency[np.searchsorted(np.cumsum(power), part * power.sum())])

        top = min(round(1.2 * below(0.9997), 1), round(2.2 * below(0.9), 1), float(frequency[-1]))
        return cls(float(power @ frequency / power.sum()), below(0.98), top, float(np.abs(samples).max()) or 1.0)


def envelope(samples: Array) -> Array:
    """The modulus of the analytic signal of each row."""
    length = samples.shape[-1]
    return np.abs(np.fft.ifft(2 * np.fft.rfft(samples, 2 * length), 2 * length)[..., :length])


def smoothed(values: Array, width: int) -> Array:
    """A running mean along the last axis over about `width` values, the ends repeated."""
    half = max(width // 2, 1)
    total = np.cumsum(np.pad(values, [(0, 0)] * (values.ndim - 1) + [(half + 1, half)], "edge"), -1, dtype=float)
    return (total[..., 2 * half + 1 :] - total[..., : -2 * half - 1]) / (2 * half + 1)
