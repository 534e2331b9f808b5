"""Streamer lines drawn at random: an ordinary earth, an ordinary boat, and some of the troubles that boats have."""

from dataclasses import replace
from typing import Any

import numpy as np

from demultiple_cli.synth import marine
from demultiple_cli.synth.blemishes import BLEMISHES, with_blemishes
from demultiple_cli.synth.mirrors import UNIT_DISTANCE, WATER_VELOCITY
from demultiple_cli.synth.synthetic import Synthetic
from demultiple_cli.synth.wavelets import BUBBLE_DECAY, PULSE_DELAY, render
from demultiple_cli.traces import Array, InMemory

INTERVAL = 0.004
FREQUENCIES, DEPTHS = (15.0, 28.0), (70.0, 700.0)  # Hz and m, drawn evenly in their logarithms
TROUBLE = 0.15  # the chance of each blemish, of a slanted cable, of missed shots, and of dead channels
BUBBLE_WIDTH = 0.35  # periods


def drawn(*, shots: int | None = None, channels: int | None = None, seed: int = 0) -> Synthetic:
    """Half the lines are over fine beds. The others are over dipping planes, and a quarter of those have had their
    direct wave taken out. A third of all have no water depth in their headers.
    """
    random = np.random.default_rng([seed, 7])
    frequency, depth = (float(np.exp(random.uniform(*np.log(ends)))) for ends in (FREQUENCIES, DEPTHS))
    spacing, sizes = 12.5 if frequency > 19 else 25.0, random.integers([12, 32], [36, 72])
    line: dict[str, Any] = {
        "shots": shots or int(sizes[0]),
        "channels": channels or int(sizes[1]),
        "channel_spacing": spacing,
        "shot_spacing": spacing * random.integers(1, 3),
        "near_offset": float(random.integers(25, min(200, int(depth)))),
        "samples": round((1.3 + 5 * depth / WATER_VELOCITY) / INTERVAL),
        "frequency": frequency,
        "water_depth": depth,
        "source_depth": round(random.uniform(5, 8), 1),
        "receiver_depth": round(random.uniform(6, 260 / frequency), 1),
        "seed": seed,
    }
    made = marine.bedded(**line) if random.random() < 0.5 else _over_planes(random, line)
    made = with_blemishes(made, [name for name in BLEMISHES if random.random() < TROUBLE], seed)
    return _with_gaps(random, made.with_noise(10 ** random.uniform(-3.5, -2), seed))


def _over_planes(random: np.random.Generator, line: dict[str, Any]) -> Synthetic:
    """Shot with a causal pulse and a bubble."""
    made = marine.shallow(**line, multiples="all", reflectivity=random.uniform(0.15, 0.4))
    survey, period = made.survey, 1 / line["frequency"]
    if random.random() < TROUBLE:
        slant = 1 + 1.5 * (survey.offset - survey.offset.min()) / np.ptp(survey.offset)
        survey = replace(survey, receiver_depth=(survey.receiver_depth * slant).round(1).astype(np.float32))
    paths = np.column_stack(
        [np.hypot(survey.offset, survey.receiver_depth + side * survey.source_depth) for side in (-1, 1)]
    )
    lead, sizes = round(PULSE_DELAY * period / INTERVAL), UNIT_DISTANCE / paths * [1, -1] * (random.random() < 0.75)
    direct = render(paths / WATER_VELOCITY + lead * INTERVAL, sizes, survey.length, INTERVAL, line["frequency"])
    gun = _pulse_and_bubble(random.uniform(0.09, 0.15), random.uniform(0, 0.6), BUBBLE_WIDTH * period, survey.length)

    def recorded(reflections: Array) -> InMemory:
        spectra = np.fft.rfft(np.pad(reflections, ((0, 0), (lead, 0)))[:, : survey.length] + direct, 2 * survey.length)
        return InMemory(
            np.fft.irfft(spectra * np.fft.rfft(gun, 2 * survey.length))[:, : survey.length].astype(np.float32)
        )

    every = np.arange(len(survey))
    data, answer = (replace(traces, survey=survey).read(every) for traces in (made.data_traces, made.answer_traces))  # type: ignore[type-var]
    return Synthetic(recorded(data), recorded(answer), survey, made.fields)


def _pulse_and_bubble(period: float, strength: float, width: float, samples: int) -> Array:
    time, swing = INTERVAL * np.arange(samples), np.arange(1, 9)[:, None]
    swings = BUBBLE_DECAY ** (swing - 1) * np.exp(-(((time - swing * period) / width) ** 2))
    return (time == 0) + strength * swings.sum(0) * INTERVAL / (width * np.sqrt(np.pi))


def _with_gaps(random: np.random.Generator, made: Synthetic) -> Synthetic:
    """Missed shots and dead channels are left out of the file."""
    survey, channel = made.survey, made.headers["channel"]
    kept = np.ones(len(survey), bool)
    for numbers, most in ((survey.shot, 4), (channel, 5)):
        first, count = random.integers(3, max(numbers.max() - 6, 4)), random.integers(1, most + 1)
        kept &= (numbers < first) | (numbers >= first + count * (random.random() < TROUBLE))
    if random.random() < 1 / 3:
        survey = replace(survey, source_water=0 * survey.source_water, receiver_water=0 * survey.receiver_water)
    fields = {name: values[kept] for name, values in (made.fields | {"channel": channel}).items()}
    return Synthetic(InMemory(made.data[kept]), InMemory(made.answer[kept]), survey.take(np.flatnonzero(kept)), fields)
