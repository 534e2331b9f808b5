"""What a real boat does to a survey. The data and the answer get the same blemishes: none of them is a multiple."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.synth.synthetic import BATCH, Synthetic
from demultiple_cli.traces import Array, Traces

BLEMISHES = ("shots", "channels", "delay", "gain", "swell", "spikes")
SHOT_SPREAD, CHANNEL_SPREAD = 0.18, 0.1  # of the logarithm of amplitude
FIRING_SPREAD = 0.3  # samples
WEAK = 0.2  # the sensitivity of one leaky channel
FEWEST_CHANNELS = 12  # for a cable to have that one and a reversed one
DELAY = 13  # samples
GAIN_POWER = 1.7  # of time; no round number, so that a search cannot hit it by luck
SWELL_TRACES, SWELL_SIZE, SWELL_PITCH = 0.12, 4.0, 0.022  # their share; times the late data; cycles a sample
SPIKE_EVERY, SPIKE_SIZE = 400, 100.0  # traces; times the data's peak


def with_blemishes(made: Synthetic, names: Collection[str], seed: int) -> Synthetic:
    """With these of BLEMISHES, or "all" of them."""
    for name in set(names) - {*BLEMISHES, "all"}:
        raise ParameterError(f"there is no blemish {name!r}: choose from {', '.join(BLEMISHES)} or all")
    if not names:
        return made
    has = {name: name in names or "all" in names for name in BLEMISHES}
    random = np.random.default_rng([seed, 1])
    survey, channel = made.survey, made.headers["channel"] - 1
    strength, firing = random.normal(0, [[SHOT_SPREAD], [FIRING_SPREAD]], (2, survey.shot.max() + 1)) * has["shots"]
    sensitivity = np.exp(random.normal(0, CHANNEL_SPREAD, channel.max() + 1))
    if len(sensitivity) >= FEWEST_CHANNELS:
        sensitivity[[len(sensitivity) // 4, len(sensitivity) // 2]] *= -1, WEAK
    gain = np.linspace(0, 1, survey.length) ** (GAIN_POWER * has["gain"])
    sample = made.data_traces.read(survey.sample(BATCH)) * gain
    swell = np.zeros(len(survey))
    for first in random.choice(len(survey), int(SWELL_TRACES * len(survey) / 4) * has["swell"]):
        swell[first : first + random.integers(2, 7)] = SWELL_SIZE * sample[:, survey.length // 2 :].std()
    spikes = np.zeros(len(survey))
    spiked = random.choice(len(survey), math.ceil(len(survey) / SPIKE_EVERY) * has["spikes"])
    spikes[spiked] = SPIKE_SIZE * np.abs(sample).max()
    data = Blemished(
        traces=made.data_traces,
        scale=np.exp(strength)[survey.shot] * (sensitivity[channel] if has["channels"] else 1),
        delay=firing[survey.shot] + DELAY * has["delay"],
        gain=gain,
        swell=swell,
        spikes=spikes,
        seed=seed,
    )
    return replace(made, data_traces=data, answer_traces=replace(data, traces=made.answer_traces))


@dataclass(frozen=True)
class Blemished:
    """gain(t) * scale * trace(t - delay) + swell + a spike. A trace's noise does not depend on how it is read."""

    traces: Traces
    scale: Array  # of each trace, as are the delay in samples and the sizes of the noise
    delay: Array
    gain: Array  # of each sample
    swell: Array
    spikes: Array
    seed: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape

    def read(self, indices: Array) -> Array:
        length, samples = self.shape[1], self.traces.read(indices)
        frequency = np.fft.rfftfreq(2 * length)
        if self.delay.any():
            spectra = np.fft.rfft(samples, 2 * length) * np.exp(-2j * np.pi * np.outer(self.delay[indices], frequency))
            samples = np.fft.irfft(spectra)[:, :length]
        samples = samples * self.scale[indices, None] * self.gain
        for row in np.flatnonzero(self.swell[indices] + self.spikes[indices]):
            random = np.random.default_rng([self.seed, 2, indices[row]])
            white = np.fft.rfft(random.standard_normal(2 * length))
            rumble = np.fft.irfft(white * np.exp(-((frequency / SWELL_PITCH) ** 2)))[:length]
            samples[row] += self.swell[indices[row]] * rumble / rumble.std()
            samples[row, random.integers(length)] += self.spikes[indices[row]]
        return samples.astype(np.float32)
