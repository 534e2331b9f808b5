"""Each kernel on one thread, beside what the machine can do or beside its plain NumPy twin."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from demultiple_cli import synth
from demultiple_cli.blocks.machine import reuse_freed_memory
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.estimates.trace_names import TraceNames
from demultiple_cli.kernels import banded, fftw
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.methods.flow import Flow, begin, flow_of
from demultiple_cli.methods.inputs import Inputs
from demultiple_cli.methods.sampling import marine_sampling, sum_of
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import InMemory, Traces
from demultiple_cli.wavefield.field import Field, Sampling
from demultiple_cli.wavefield.neighbours import MULTIPLES, geometry

FLOPS = 8  # of one complex multiplication and addition


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def product_rate() -> float:
    """Operations a second of a dense complex64 product that is large enough to reach the machine's limit."""
    square = np.ones((768, 768), np.complex64)
    return FLOPS * len(square) ** 3 / seconds(lambda: square @ square)


def banded_product() -> str:
    """Only the products that the result needs are counted."""
    spread, wanted = range(-137, 27), range(-133, -5)
    left, count = banded.Shape(range(300), spread), 16
    product = banded.Product(count, left, banded.Shape(banded.reach(*left), spread), wanted, compiled=True)
    product.left[:] = product.right[:] = 1
    terms = sum(offset - out in spread for offset in wanted for out in spread)
    rate = FLOPS * count * len(left.rows) * terms / seconds(lambda: product.multiply(count)) / 1e9
    machine = product_rate() / 1e9
    return f"| banded product | {rate:.1f} GFLOP/s | complex64 product: {machine:.1f} GFLOP/s | {rate / machine:.2f} |"


def transform() -> str:
    fourier, traces = Fourier(1000, 0.004, 80, 0.5), np.ones((3200, 1000), np.float32)
    plan = fftw.plan(fourier.size)
    ours = seconds(lambda: fourier.forward(traces)) / 3200 * 1e6
    bare = seconds(lambda: [plan.forward() for _ in range(100)]) / 3200 * 1e6
    return f"| gain, pad and FFT | {ours:.1f} µs a trace | bare FFTW plan: {bare:.1f} µs | {bare / ours:.2f} |"


def plain_areal_sum(data: np.ndarray, survey: Survey, sampling: Sampling, tree: KDTree, trace: int) -> np.ndarray:
    """One trace: two nearest-neighbour traces, two moveouts and two FFTs for each bounce point."""
    source, receiver, times, reach = survey.source[trace], survey.receiver[trace], survey.times, sampling.aperture
    low, high = np.minimum(source, receiver) - reach, np.maximum(source, receiver) + reach
    points = np.stack(np.meshgrid(*map(np.arange, low, high, [sampling.spacing] * 2)), -1).reshape(-1, 2)
    along = np.clip((points - source) @ (receiver - source) / survey.offset[trace] ** 2, 0, 1)
    points = points[np.linalg.norm(points - source - np.outer(along, receiver - source), axis=1) < reach]
    product = 1
    for station in (source, receiver):
        wanted = geometry(np.broadcast_to(station, points.shape), points)
        nearest = tree.query(MULTIPLES.features(wanted))[1]
        change = (survey.offset[nearest] ** 2 - (wanted[:, 2:] ** 2).sum(1)) / 1500**2
        at = np.sqrt(np.maximum(times**2 + change[:, None], 0))
        moved = [np.interp(when, times, data[row]) for when, row in zip(at, nearest, strict=True)]
        product = product * np.fft.rfft(moved, sampling.fourier.size)
    return np.fft.irfft(product.sum(0))[: survey.length]


def flow_on(command: str, data: Traces, survey: Survey, emit: str, **given: Any) -> Flow:
    """On one thread."""
    inputs = Inputs(data, survey, TraceNames.by_order(survey))
    return flow_of(command, begin(inputs, Runner()), inputs, given, emit)


def areal_sum() -> str:
    made = synth.swath(lines=1, shots=60, water_depth=250.0)
    setup = flow_on("srme", InMemory(made.data), made.survey, "model", iterations=1).first.setup
    sampling, survey, field = marine_sampling(setup), setup.survey, Field(setup.data)
    stage = sum_of(setup, sampling).product("", field, field)
    stage.compute(np.arange(2))  # compile
    ours = seconds(lambda: Runner().store(stage), 1) / len(survey) * 1e3
    tree, some = KDTree(MULTIPLES.features(geometry(survey.source, survey.receiver))), range(0, len(survey), 601)
    plain = seconds(lambda: [plain_areal_sum(made.data, survey, sampling, tree, i) for i in some], 1) / len(some) * 1e3
    return f"| 3D sum with its neighbours | {ours:.2f} ms a trace | NumPy twin: {plain:.0f} ms | {plain / ours:.0f} |"


def measure() -> list[str]:
    reuse_freed_memory(2 << 30)
    with Runner().threads():
        return [banded_product(), transform(), areal_sum()]


if __name__ == "__main__":
    print(*measure(), sep="\n")
