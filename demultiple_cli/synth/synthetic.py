"""A modelled survey: its traces, made when they are read, and its headers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array, Combined, Traces

BATCH = 256  # traces modelled at a time
CLEARANCE = 5  # m of water that must lie under the guns and cables
DEPTH_SCATTER = 0.93, 1.07  # the factors by which a seed may move a marine reflector


@dataclass(frozen=True)
class Synthetic:
    """A survey with and without surface multiples. Both hold the same noise.

    `data` and `answer` are float32 arrays (traces, samples); the two Traces give the same in bounded memory.
    """

    data_traces: Traces
    answer_traces: Traces
    survey: Survey
    fields: dict[str, Array]  # header values that Survey does not hold, in metres and seconds
    signature: Array | None = None  # cable: the source's pressure at one metre, sampled like the traces
    weathering: Callable[[Array, Array], Array] | None = None  # land: the true one-way delay at (x, y)

    @cached_property
    def data(self) -> Array:
        return _read_all(self.data_traces)

    @cached_property
    def answer(self) -> Array:
        return _read_all(self.answer_traces)

    @property
    def headers(self) -> dict[str, Array]:
        """Every header value of every trace."""
        survey = self.survey
        return {
            "record": survey.shot + 1,
            "channel": _rank_within(survey.shot) + 1,
            "kind": np.ones(len(survey), int),
            "offset": survey.offset,
            "source_x": survey.source[:, 0],
            "source_y": survey.source[:, 1],
            "receiver_x": survey.receiver[:, 0],
            "receiver_y": survey.receiver[:, 1],
            "source_water": survey.source_water,
            "receiver_water": survey.receiver_water,
            "source_depth": survey.source_depth,
            "receiver_elevation": -survey.receiver_depth,
        } | self.fields

    def with_noise(self, level: float, seed: int) -> "Synthetic":
        """Add noise whose rms is `level` times that of the data."""
        if not level:
            return self
        count = len(self.survey)
        rms = level * float(self.data_traces.read(np.linspace(0, count - 1, min(count, BATCH)).astype(int)).std())
        noise = Noise(self.data_traces.shape, seed)
        data, answer = (Combined(traces, noise, rms) for traces in (self.data_traces, self.answer_traces))
        return replace(self, data_traces=data, answer_traces=answer)


@dataclass(frozen=True)
class Noise:
    """Gaussian noise of unit rms that fades toward Nyquist. A trace's noise does not depend on how it is read."""

    shape: tuple[int, int]
    seed: int

    def read(self, indices: Array) -> Array:
        white = np.empty((len(indices), self.shape[1] + 2), np.float32)
        for rows in groups(indices // BATCH):
            random = np.random.default_rng([self.seed, indices[rows[0]] // BATCH])
            white[rows] = random.standard_normal((BATCH, white.shape[1]), np.float32)[indices[rows] % BATCH]
        return (white[:, :-2] + 2 * white[:, 1:-1] + white[:, 2:]) / np.float32(np.sqrt(6))


def make_survey(
    source: Array, receiver: Array, shot: Array, interval: float, samples: int, **depths: Array | float
) -> Survey:
    """A Survey from positions (traces, 2) and any of its depths, each a number or a value per trace."""
    filled: dict = {name: np.full(len(source), value, np.float32) for name, value in depths.items()}
    return replace(Survey.from_positions(source, receiver, interval, samples), shot=shot, **filled)


def centred(count: int, spacing: float) -> Array:
    return (np.arange(count) - count // 2) * float(spacing)


def is_line(source: str) -> bool:
    if source not in ("point", "line"):
        raise ParameterError(f"this survey has a point or a line source, not {source!r}")
    return source == "line"


def _read_all(traces: Traces) -> Array:
    return traces.read(np.arange(traces.shape[0]))


def _rank_within(keys: Array) -> Array:
    rank = np.empty(len(keys), int)
    for rows in groups(keys):
        rank[rows] = np.arange(len(rows))
    return rank
