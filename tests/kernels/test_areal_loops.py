"""The compiled loops of the 3D sum, against complex arithmetic in NumPy."""

import numpy as np
import pytest
from surveys import relative

from demultiple_cli.kernels.areal import accumulate, joined, split_pairs, table_products

COUNT = 32  # frequencies


@pytest.mark.parametrize("zones", [1, 2, 3])
def test_accumulate_sums_the_weighted_products(zones):
    random, traces = np.random.default_rng(0), np.array([3, 0, 2])
    left, right = random.standard_normal((2, 7, 2, COUNT), np.float32)
    left_rows, right_rows = random.integers(7, size=(2, 3, 5), dtype=np.int32)
    weights = random.standard_normal((3, zones, 5), np.float32).clip(0)
    total = np.ones((4, zones, 2, COUNT), np.float32)
    expected = joined(total, COUNT)
    expected[traces] += weights @ (joined(left, COUNT)[left_rows] * joined(right, COUNT)[right_rows])
    accumulate(total, traces, weights, left, left_rows, right, right_rows)
    assert relative(joined(total, COUNT), expected) < 1e-6


def test_table_products_multiplies_a_row_of_each_table():
    random = np.random.default_rng(0)
    tables, rows = random.standard_normal((3, 6, 2, COUNT), np.float32), random.integers(6, size=(3, 5))
    parts, strength = np.empty((5, 2, COUNT), np.float32), random.random(5, np.float32)
    table_products(parts, strength, tuple(tables), rows)
    expected = strength[:, None] * joined(tables, COUNT)[np.arange(3)[:, None], rows].prod(0)
    assert relative(joined(parts, COUNT), expected) < 1e-6


@pytest.mark.parametrize("count", [1, 4, 6, 8])
def test_traces_that_shared_a_transform_are_parted_again(count):
    random = np.random.default_rng(count)
    traces, rows = np.zeros((8, 24)), random.permutation(count)
    traces[:count] = random.standard_normal((count, 24))
    parts = np.zeros((count, 2, 16), np.float32)
    split_pairs(np.fft.fft(traces[:4] + 1j * traces[4:]).astype(np.complex64), 13, parts, rows)
    assert joined(parts, 13)[rows] == pytest.approx(np.fft.rfft(traces[:count]), abs=1e-5)
