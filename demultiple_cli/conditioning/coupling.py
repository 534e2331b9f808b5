"""How well each land source and each geophone is coupled to the ground: a strength and a phase for each."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.pilots import Pilots, local_power
from demultiple_cli.kernels.signals import analytic_signal
from demultiple_cli.traces import Array, Traces

SWEEPS = 6  # over offsets, shots and stations in turn
OFFSET_CLASS = 0.5  # wavelengths
ROUNDS = 2  # of stacking the pilots again, from traces that are more nearly even
FEWEST = 4  # traces of a shot or a station: with fewer, its term is drawn toward one
WEAKEST = 0.1  # no term is smaller, or the noise of a dead geophone would be raised without limit


@dataclass(frozen=True)
class Turned:
    """Each trace times a complex factor, which turns the phase of every frequency alike."""

    traces: Traces
    factor: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape

    def read(self, indices: Array) -> Array:
        samples = self.traces.read(indices)
        return ((analytic_signal(samples) * self.factor[indices, None]).real * (samples != 0)).astype(np.float32)


@dataclass(frozen=True)
class Coupling:
    factor: Array  # of each trace: that of its shot times that of its station

    def removed(self, data: Traces, runner: Runner) -> Traces:
        return Turned(data, 1 / self.factor)

    def restored(self, model: Traces, runner: Runner) -> Traces:
        return Turned(model, self.factor)


def coupling_spread(pilots: Pilots, data: Traces, station: Array, runner: Runner) -> float:
    """Of the logarithms of the factors, on a sample. Only what two halves of it agree on counts."""
    ratio, weight = _measured(pilots, data, runner, sample=True)
    if not (sampled := np.flatnonzero(weight)).size:
        return 0.0
    keys, half = _keys(pilots, station)[:, sampled], np.random.default_rng(0).random(len(sampled)) < 0.5
    first, second = (np.log(_terms(ratio[sampled], weight[sampled] * mask, keys)) for mask in (half, ~half))
    return float(np.sqrt(max(np.mean(first * second.conj()).real, 0)))


def couplings(pilots: Pilots, data: Traces, station: Array, runner: Runner) -> Array:
    """Each trace's factor: its ratio to its pilot, split into a term for each shot and one for each station."""
    factor, keys = np.ones(len(pilots.survey), complex), _keys(pilots, station)
    for number in range(ROUNDS):
        factor *= _terms(*_measured(pilots, Turned(data, 1 / factor) if number else data, runner), keys)
    return factor


def _measured(pilots: Pilots, data: Traces, runner: Runner, sample: bool = False) -> tuple[Array, Array]:
    stage = pilots.stage("coupling", data, 3, partial(_ratios, pilots), sample)
    real, imaginary, weight = runner.store(stage).read(np.arange(len(pilots.survey))).T.astype(float)
    return real + 1j * imaginary, weight


def _ratios(pilots: Pilots, _: Array, samples: Array, stacks: Array) -> Array:
    """Each trace over its pilot, as real and imaginary parts, and the weight of that. Noisy windows hardly count."""
    own, stack = (pilots.short.forward(v / (np.abs(samples).max() or 1)) for v in (samples, stacks))
    power = stack.real**2 + stack.imag**2
    weights = (
        1
        / (local_power(own) + local_power(stack) + 1e-30)
        * np.sqrt(power / (power.max((1, 2), keepdims=True) + 1e-30))
    )
    total = (weights * power).sum((1, 2))
    ratio = (weights * own * stack.conj()).sum((1, 2)) / (total + 1e-30)
    return np.column_stack([ratio.real, ratio.imag, total])


def _keys(pilots: Pilots, station: Array) -> Array:
    """(3, traces): the shot, the station and the class of offset."""
    offset = np.rint(pilots.survey.offset / (OFFSET_CLASS * pilots.wavelength)).astype(int)
    return np.array([pilots.survey.shot, station, offset])


def _terms(ratio: Array, weight: Array, keys: Array) -> Array:
    """Each trace's product of the terms of its shot and its station, which are about one on average.

    The terms of the offsets take up errors of moveout and changes with angle, and are then left out.
    """
    terms, prior = np.ones(keys.shape, complex), FEWEST / 10 * weight.mean() + 1e-30
    for number in [2, 0, 1] * SWEEPS:
        key, others = keys[number], terms[number - 1] * terms[number - 2]
        cross, power = weight * ratio * others.conj(), np.bincount(key, weight * np.abs(others) ** 2) + prior
        own = (np.bincount(key, cross.real) + 1j * np.bincount(key, cross.imag) + prior) / power
        terms[number] = (np.exp(1j * np.angle(own)) * np.maximum(np.abs(own), WEAKEST))[key]
    both = terms[0] * terms[1]
    return both / np.exp(np.median(np.log(np.abs(both))) + 1j * np.angle(both.sum()))
