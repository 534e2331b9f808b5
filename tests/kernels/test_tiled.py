"""The compiled loops over tiles, against slow and obvious twins."""

import numpy as np
import pytest
from scipy import ndimage

from demultiple_cli.kernels.tile_windows import TileWindows, solved
from demultiple_cli.kernels.tiled import TRACES, add_filtered, mixed, take_step, tile_products
from demultiple_cli.kernels.windows import triangles
from demultiple_cli.subtract.tiles import Tiles

SIZES = [(1, 3, 2), (7, 50, 3), (12, 131, 4), (9, 700, 19), (5, 90, 40)]  # traces, samples, height


def noise(rng, *shape):
    return rng.standard_normal(shape).astype(np.float32)


def delayed(gather, lag):
    return ndimage.shift(gather, (0, lag), order=0, mode="constant")


def muted(rng, gather):
    """Each trace from its own time on, some time after the middle of the record."""
    return gather * (np.arange(gather.shape[1]) >= gather.shape[1] * rng.uniform(0.6, 0.9, (len(gather), 1)))


@pytest.mark.parametrize("silent", [[], [0], [0, 1]])
@pytest.mark.parametrize(("traces", "samples", "height"), SIZES)
def test_products_are_the_sums_over_each_tile(traces, samples, height, silent):
    rng = np.random.default_rng(samples)
    gathers, lags = noise(rng, 2, traces, samples), np.array([0, -2, 2, 4 * height])
    taps, pairs = noise(rng, 3, 2, 4) * (rng.random((3, 2, 4)) < 0.7), np.array([(0, 0), (0, 2), (2, 1)])
    taps[0, 1] = 0
    for number in silent:
        gathers[number] = muted(rng, gathers[number])
    fields = np.einsum("ign,gnxt->ixt", taps, [[delayed(one, lag) for lag in lags] for one in gathers])
    products = fields[pairs[:, 0]] * fields[pairs[:, 1]]
    expected = np.add.reduceat(np.add.reduceat(products, range(0, traces, TRACES), 1), range(0, samples, height), 2)
    np.testing.assert_allclose(tile_products(list(gathers), lags, taps, pairs, height), expected, 1e-4, 1e-3)


@pytest.mark.parametrize(("traces", "samples", "height"), SIZES)
def test_taps_are_interpolated_between_the_centres_of_the_tiles(traces, samples, height):
    rng = np.random.default_rng(samples)
    (gather, result), lags = noise(rng, 2, traces, samples), np.array([0, -1, 3])
    gather[::2] = muted(rng, gather[::2])
    taps = noise(rng, 3, -(-traces // TRACES), -(-samples // height))
    places = np.meshgrid((np.arange(traces) + 0.5) / TRACES - 0.5, (np.arange(samples) + 0.5) / height - 0.5)
    on_samples = [ndimage.map_coordinates(one, places, order=1, mode="nearest").T for one in taps]
    expected = result + sum(tap * delayed(gather, lag) for tap, lag in zip(on_samples, lags, strict=True))
    add_filtered(result, gather, lags, taps, height)
    np.testing.assert_allclose(result, expected, atol=1e-4)


@pytest.mark.parametrize(("shape", "cells"), [((1, 1), (0, 0)), ((9, 40), (0, 7)), ((30, 17), (11, 25))])
def test_windows_are_the_triangles_along_both_axes(shape, cells):
    rng, windows = np.random.default_rng(1), TileWindows(shape, cells)
    fields, weight, values = noise(rng, 3, *shape), noise(rng, *shape), noise(rng, 3, *windows.nodes)
    across, down = map(triangles, shape, cells)
    np.testing.assert_allclose(windows.sums(fields, weight), down @ (fields * weight).mT @ across.T, atol=1e-4)
    np.testing.assert_allclose(windows.on_tiles(values), across.T @ values.mT @ down, atol=1e-4)


@pytest.mark.parametrize("terms", [1, 3, 10])
def test_packed_symmetric_matrices_are_solved_and_multiplied(terms):
    rng, upper, place = np.random.default_rng(terms), np.triu_indices(terms), np.empty((terms, terms), int)
    place[upper] = place[upper[::-1]] = range(len(upper[0]))
    root, right, damping = noise(rng, 4, 21, terms, terms), noise(rng, terms, 4, 21), 1 + rng.random(terms)
    matrices = root @ root.mT
    packed = np.ascontiguousarray(matrices.transpose(2, 3, 0, 1)[upper])
    x = solved(packed.copy(), place, damping, 0.01, right.copy())
    damped = matrices * (1 + 0.01 * np.eye(terms)) + np.diag(damping)
    np.testing.assert_allclose(np.einsum("xtij,jxt->ixt", damped, x), right, atol=1e-4)
    expected = right - np.einsum("xtij,jxt->ixt", matrices, x)
    take_step(x, packed, place, right)
    np.testing.assert_allclose(right, expected, atol=1e-4)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (6, 30)])
def test_mixing_is_a_convolution(shape):
    values, taps = noise(np.random.default_rng(2), *shape), np.array([0.7, 1, 0.7]) / 2.4
    expected = ndimage.convolve(values, np.outer(taps, taps), mode="constant")
    np.testing.assert_allclose(mixed(values, np.float32(0.7)), expected, atol=1e-5)


@pytest.mark.parametrize("first", [0, 1])
def test_every_term_is_as_strong_as_the_model_whichever_traces_are_silent(first):
    model = noise(np.random.default_rng(0), 4 * TRACES, 400)
    model[first::TRACES] = 0
    tiles = Tiles.of(model, [model], 10.0, [2, 4])
    energies = np.diagonal(tiles.gram.sum((1, 2))[tiles.place])
    assert energies == pytest.approx(np.sum(model**2), rel=0.15)


@pytest.mark.parametrize("scale", [1e-22, 1e-23, 1e-30])
def test_a_model_too_faint_to_square_has_the_same_terms(scale):
    model = np.random.default_rng(0).standard_normal((8, 200), np.float32).cumsum(1)
    loud, faint = (Tiles.of(model, [model * np.float32(one)], 8.0, [1, 2]) for one in (1, scale))
    assert np.allclose(faint.taps, loud.taps, atol=1e-2)
