"""Filters along time, against NumPy's convolution and against wavelets sampled afresh."""

import numpy as np
import pytest
from surveys import relative, ricker

from demultiple_cli.kernels import filters
from demultiple_cli.kernels.filters import convolve, convolve_long, decimated, interpolated
from demultiple_cli.kernels.fourier import Fourier


@pytest.mark.parametrize("kernel", [convolve, convolve_long])
@pytest.mark.parametrize(("length", "count", "unused"), [(100, 7, 0), (333, 61, 45), (300, 201, 0), (20, 301, 3)])
def test_convolution_equals_numpys(kernel, length, count, unused):
    random = np.random.default_rng(0)
    traces, taps = random.standard_normal((35, length), np.float32), random.standard_normal(count)
    traces[:, : length // 2] = taps[:unused] = 0
    expected = np.array([np.convolve(trace, taps)[count // 2 :][:length] for trace in traces])
    assert relative(kernel(traces, taps), expected) < 1e-5


@pytest.mark.parametrize("stride", [2, 3])
def test_a_change_of_sampling_keeps_the_band_and_does_not_alias(stride):
    time = np.arange(401) / stride
    fine = ricker(time - np.array([[30.3], [70.0]]), 0.12).astype(np.float32)
    hum = np.cos(2 * np.pi * 0.7 * time) * np.hanning(len(time))
    assert relative(decimated(fine + hum, stride), fine[:, ::stride]) < 0.005
    assert relative(interpolated(fine[:, ::stride], stride, 401), fine) < 0.002


@pytest.mark.parametrize("seed", range(30))
def test_the_ways_for_long_traces_give_the_same_and_keep_silence_silent(seed, monkeypatch):
    random = np.random.default_rng(seed)
    length, stride, longer = (int(random.integers(*ends)) for ends in ((1, 700), (2, 6), (-30, 90)))
    traces, taps = random.standard_normal((70, length), np.float32), random.standard_normal(2 * seed + 3)
    traces *= np.arange(length) >= np.sort(random.integers(0, length + 1, (70, 1)), 0)
    taps[: seed // 2] = 0

    def each():
        finer = interpolated(traces, stride, max(stride * length + longer, 1))
        return convolve(traces, taps), decimated(traces, stride), finer

    expected = each()
    monkeypatch.setattr(filters, "LONG_TRACE", 0)
    monkeypatch.setattr(filters, "MANY_SAMPLES", 0)
    found = each()
    assert all(np.abs(one - other).max() < 1e-4 for one, other in zip(found, expected, strict=True))
    assert not any(one[other == 0].any() for one, other in zip(found, expected, strict=True))


def test_a_late_onset_shortens_the_transforms_but_not_the_product():
    whole = Fourier(500, 0.004, 100)
    factors, result = whole.after(0.55)
    trace = ricker(0.004 * np.arange(500) - np.array([[0.62], [0.9], [1.25], [1.7]])).sum(0, keepdims=True)
    assert result.size < 0.7 * whole.size
    product = result.inverse(factors.forward(trace) ** 2)[0]
    assert relative(product, np.convolve(trace[0], trace[0])[:500]) < 0.02  # what wraps round, after the damping
