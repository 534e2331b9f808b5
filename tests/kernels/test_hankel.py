"""Hankel transforms and offset interpolation against closed forms."""

import numpy as np
import pytest

from demultiple_cli.kernels.hankel import Hankel, resampling, transform


@pytest.mark.parametrize("line", [False, True])
@pytest.mark.parametrize("order", [0, 1])
def test_a_gaussian_stays_a_gaussian(order, line):
    hankel, width = Hankel(0.3, 400, 500, line), 30.0
    k, offsets = hankel.wavenumber, np.linspace(0, 200, 23)
    factor = np.sqrt(2 / np.pi) * width if line else width**2
    spectrum = factor * (k * width**2) ** order * np.exp(-0.5 * (k * width) ** 2)

    def field(r):
        return r**order * np.exp(-0.5 * (r / width) ** 2)

    assert np.allclose(hankel.forward(order) @ field(hankel.nodes), spectrum, atol=1e-5 * spectrum.max())
    assert np.allclose(hankel.inverse(offsets, order) @ spectrum, field(offsets), atol=1e-5 * width**order)


@pytest.mark.parametrize("seed", range(4))
def test_uneven_repeated_and_missing_offsets_are_interpolated(seed):
    random, order = np.random.default_rng(seed), seed % 2
    offsets = np.abs(12.5 * np.arange(80) + random.uniform(-5, 5, 80))
    offsets = np.sort(np.r_[np.delete(offsets, 31), offsets[40:44]])
    nodes, wavenumber = np.linspace(0, 850, 77), random.uniform(0.02, 0.12)
    wave = (np.cos, np.sin)[order]
    found = resampling(offsets, nodes, order, 12.5) @ wave(wavenumber * offsets)
    assert np.abs(found - wave(wavenumber * nodes)).max() < 0.02


def test_the_real_product_is_the_complex_one():
    random = np.random.default_rng(0)
    matrix = random.standard_normal((5, 7), np.float32)
    spectra = random.standard_normal((7, 12), np.float32).view(np.complex64)[:, 1:4]
    assert np.allclose(transform(matrix, spectra), matrix @ spectra, atol=1e-5)
