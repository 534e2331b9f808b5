"""The compiled loops of a line's sums, against plain NumPy."""

import numpy as np
import pytest

from demultiple_cli.kernels.banded import Product, Shape, reach
from demultiple_cli.kernels.hermitian import inverses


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
    left = Shape(range(first, first + int(random.integers(1, 60)), step), some_offsets(random))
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


@pytest.mark.parametrize(("count", "size"), [(1, 1), (5, 4), (16, 16), (37, 24)])
def test_hermitian_inverses(count, size):
    waves = complex_noise(np.random.default_rng(size), (2, count, size, 3))
    matrices = waves @ waves.conj().mT + 0.1 * np.eye(size, dtype=np.float32)
    assert np.abs(inverses(matrices) @ matrices - np.eye(size)).max() < 2e-3
