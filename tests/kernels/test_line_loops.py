"""The compiled loops of a line's sums, against plain NumPy."""

import numba
import numpy as np
import pytest

from demultiple_cli.kernels.banded import Product, Shape, reach
from demultiple_cli.kernels.continuation import UNEXPLAINED, Kriging
from demultiple_cli.kernels.lane_transforms import TOGETHER, add_transforms, plan
from demultiple_cli.kernels.lanes import LANES

transforms = numba.njit(add_transforms)  # only compiled code can call it


def complex_noise(random, shape):
    return (random.standard_normal(shape) + 1j * random.standard_normal(shape)).astype(np.complex64)


def some_offsets(random):
    first = int(random.integers(-40, 10))
    return range(first, first + int(random.integers(1, 50)))


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_the_banded_product_is_the_sum_over_bounce_points(seed, compiled):
    random = np.random.default_rng(seed)
    first, step = int(random.integers(-9, 9)), int(random.integers(1, 5))
    left = Shape(
        range(first, first + int(random.integers(1, 200 if seed % 5 == 0 else 60)), step), some_offsets(random)
    )
    right, offsets = Shape(reach(*left), some_offsets(random)), some_offsets(random)
    product = Product(3, left, right, offsets, compiled)
    product.left[:], product.right[:] = (complex_noise(random, one.shape) for one in (product.left, product.right))
    product.multiply(2)
    expected = np.zeros_like(product.result[:2])
    for (s, source), (k, out) in ((a, b) for a in enumerate(left.rows) for b in enumerate(left.offsets)):
        for j, offset in enumerate(offsets):
            if offset - out in right.offsets:
                back = product.right[:2, right.rows.index(source + out), right.offsets.index(offset - out)]
                expected[:, s, j] += product.left[:2, s, k] * back
    assert np.abs(product.result[:2] - expected).max() < 1e-4 and not product.result[2].any()


@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize("size", [1, 2, 3, 16, 32, 48, 80, 96])
def test_the_transforms_in_lanes_are_numpys(size, inverse):
    random = np.random.default_rng(size)
    signals, window = complex_noise(random, (size, 2 * TOGETHER, LANES)), random.uniform(0.1, 1, size)[:, None, None]
    given = np.ascontiguousarray(np.stack([signals.real, signals.imag], 2))
    result, steps = np.ones_like(given), (0, given[0].size, 2 * LANES, LANES)
    room = np.empty(2 * size * TOGETHER * LANES, np.float32)
    transforms(result.ravel(), steps, plan(window.ravel(), inverse), given.ravel(), steps, 2 * TOGETHER, room)
    expected = (
        window * np.fft.ifft(signals, axis=0, norm="ortho")
        if inverse
        else np.fft.fft(window * signals, axis=0, norm="ortho")
    )
    assert np.abs(result[:, :, 0] + 1j * result[:, :, 1] - (1 + 1j) - expected).max() < 1e-5


@pytest.mark.parametrize(("aliases", "offsets", "count"), [(1, 1, 1), (3, 4, 16), (5, 16, 37), (13, 24, 20)])
def test_kriging_in_lanes_gives_the_weights_and_both_terms_of_the_likelihood(aliases, offsets, count):
    random = np.random.default_rng(count)
    waves, roots = complex_noise(random, (2, offsets, count)), complex_noise(random, (2, offsets, 3))
    phase = np.exp(2j * np.pi * random.random((2, aliases, offsets, count))).astype(np.complex64)
    power, covariance = random.random((2, aliases, count), np.float32), roots @ roots.conj().mT / 6
    noise = np.array([[0.1], [0.3]])
    dual, by_alias, by_offsets = Kriging.of(waves, phase, noise).solved(power, covariance, True)

    turns = np.einsum("faik,fajk->fakij", phase, phase.conj())
    mixed, floor = np.einsum("fak,fakij->fkij", power, turns), UNEXPLAINED * (1 + power.sum(1)) + noise
    inverse = np.linalg.inv(mixed * covariance[:, None] + floor[..., None, None] * np.eye(offsets))
    weights = np.einsum("fkij,fjk->fik", inverse, waves)
    terms = np.stack([np.einsum("fik,fjk->fkij", weights.conj(), weights), inverse.conj()])
    assert np.allclose(dual, weights, atol=1e-3)
    assert np.allclose(by_alias, np.einsum("nfkij,fij,fakij->fank", terms, covariance, turns).real, rtol=1e-2)
    whole = np.einsum("nfkij,fij,fkij->n", terms, covariance, mixed).real
    assert np.allclose(np.einsum("fij,fijn->n", covariance, by_offsets).real, whole, rtol=1e-3)
