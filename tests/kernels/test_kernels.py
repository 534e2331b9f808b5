"""Each fast kernel beside a closed form or a slow, obvious twin."""

import numpy as np
import pytest
from scipy import special
from surveys import relative, ricker

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.green import Green, _exponential, _root
from demultiple_cli.earth.map import Map
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.areal import accumulate, aperture_weights
from demultiple_cli.kernels.banded import Band, banded_product, reach
from demultiple_cli.kernels.extrapolate import Extrapolation
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.gauss_newton import descended
from demultiple_cli.kernels.interpolate import kriging
from demultiple_cli.kernels.moveout import differential_moveout, knots
from demultiple_cli.kernels.signals import short_mean, smoothed

TIME = 0.004 * np.arange(250)


def complex_noise(random, *shape):
    return (random.normal(size=shape) + 1j * random.normal(size=shape)).astype(np.complex64)


def test_a_product_of_spectra_is_a_convolution_that_does_not_wrap():
    fourier = Fourier(250, 0.004, 125)
    first, second = ricker(TIME - 0.2) + ricker(TIME - 0.8), ricker(TIME - 0.3) + ricker(TIME - 0.7)
    spectra = fourier.forward(np.array([first, second], np.float32))
    assert relative(fourier.inverse(spectra[:1] * spectra[1:])[0], np.convolve(first, second)[:250]) < 0.02


def test_a_coarser_transform_gives_the_same_spectra():
    fine = Fourier(250, 0.004, 60, power=0.5)
    coarse = fine.coarser(70)
    spectra = [f.forward(ricker(f.interval * np.arange(f.length) - 0.4, 18)[None]) for f in (coarse, fine)]
    assert coarse.size < fine.size
    assert relative(*spectra) < 1e-3


@pytest.mark.parametrize("seed", range(8))
def test_the_banded_product_equals_a_triple_loop(seed):
    random = np.random.default_rng(seed)
    first, second, wanted = (range(-random.integers(0, 40), random.integers(1, 30)) for _ in range(3))
    rows = range(-7, int(random.integers(-6, 90)), int(random.integers(1, 4)))
    left = Band(complex_noise(random, 3, len(first), len(rows)), rows, first)
    middle = reach(rows, first)
    right = Band(complex_noise(random, 3, len(second), len(middle)), middle, second)
    expected = np.zeros((3, len(wanted), len(rows)), complex)
    for j, source in enumerate(rows):
        for a, out in enumerate(first):
            for k, offset in enumerate(wanted):
                if offset - out in second:
                    back = right.values[:, second.index(offset - out), middle.index(source + out)]
                    expected[:, k, j] += left.values[:, a, j] * back
    with Runner(jobs=1 + seed % 3).threads():
        assert relative(banded_product(left, right, wanted).values, expected) < 1e-5


@pytest.mark.parametrize("seed", range(5))
def test_kriging_follows_a_wave_through_uneven_and_missing_positions(seed):
    random = np.random.default_rng(seed)
    known = np.delete(25 * np.arange(60) + random.uniform(-4, 4, 60), [20, 41])
    wanted = random.uniform(100, 1300, 200)
    values = np.column_stack([np.sin(known / 30), np.ones(len(known))]).astype(np.float32)
    found = kriging(known, wanted, 25).apply(values)
    error, in_a_hole = np.abs(found[:, 0] - np.sin(wanted / 30)), np.abs(wanted[:, None] - [500, 1025]).min(1) < 30
    assert error[~in_a_hole].max() < 0.02
    assert error[in_a_hole].max() < 0.03  # a hole is over a quarter of the wave long
    assert found[:, 1] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("true_velocity", "most"), [(1500, 0.15), (1700, 0.15), (1900, 0.15), (2200, 0.35)])
def test_the_near_gap_is_rebuilt_even_with_the_wrong_velocity(true_velocity, most):
    """At 2200 m/s, NMO leaves 5 ms across the gap: 0.8 radians at 25 Hz, of which kriging can only mend a part."""

    def gather(offsets):
        return np.array([ricker(TIME - np.hypot(0.5, h / true_velocity)) for h in offsets], np.float32)[:, None]

    known, wanted = 150 + 12.5 * np.arange(8), 12.5 * np.arange(12)
    found = Extrapolation(known, wanted, np.full(250, 1500.0), 0.004, 25).apply(gather(known))
    assert relative(found, gather(wanted)) < most


@pytest.mark.parametrize("dimensions", [1, 2])
def test_green_is_the_rayleigh_kernel(dimensions):
    water, fourier = WaterLayer(Map.level(100), reflectivity=0.4), Fourier(250, 0.004, 60)
    x = np.linspace(0, 400, 9)
    found = Green(water, fourier, 5.0, dimensions)(water.rays(np.zeros(2), np.outer(x, [1, 0])))
    length, q = np.hypot(x, 200)[:, None], fourier.laplace.astype(complex) / 1500
    line, area = (
        5 * q / np.pi * special.kv(1, q * length),
        25 * (q + 1 / length) * np.exp(-q * length) / (2 * np.pi * length),
    )
    assert relative(found[:, 5:], (-0.4 * 200 / length * (line if dimensions == 1 else area))[:, 5:]) < 0.01


def test_green_reflects_each_plane_wave_by_rayleighs_coefficient():
    water, fourier = WaterLayer(Map.level(100), reflectivity=0.35, velocity_ratio=1.3), Fourier(500, 0.004, 40)
    x, sine = 5.0 * np.arange(-240, 241), np.array([0, 0.3, 0.6, 0.85])
    green = Green(water, fourier, 5.0, 1)(water.rays(np.zeros(2), np.outer(x, [1, 0])))[:, 75]
    laplace = complex(fourier.laplace[75])
    wavenumber = laplace.imag / 1500 * sine
    above, below = (np.sqrt(wavenumber**2 + (laplace / speed) ** 2) for speed in (1500, 1950))
    density = 1.35 / 0.65 / 1.3
    expected = -(density * above - below) / (density * above + below) * np.exp(-200 * above)
    assert np.cos(np.outer(wavenumber, x)) @ green == pytest.approx(expected, rel=0.05)


def test_rays_obey_fermat_over_a_curved_seabed():
    x = np.arange(-2000, 2000, 5.0)
    depth = 200 + 25 * np.sin(x / 250)
    water = WaterLayer(Map(depth[:, None], (-2000, 0), 5.0))
    for start, end in np.random.default_rng(0).uniform(-400, 400, (20, 2)):
        shortest = (np.hypot(x - start, depth) + np.hypot(x - end, depth)).min()
        assert water.rays(np.array([start, 0]), np.array([end, 0])).length == pytest.approx(shortest, abs=0.3)


def test_moveout_carries_a_dipping_reflection_to_another_midpoint_offset_and_azimuth():
    normal = np.array([0.1, -0.2, 1]) / np.sqrt(1.05)

    def trace(place):
        source, receiver = (np.append(place[:2] + sign * place[2:] / 2, 0) for sign in (-1, 1))
        distance = np.linalg.norm(source + 2 * (500 - source @ normal) * normal - receiver)
        return ricker(TIME - distance / 1500) / distance

    given, wanted = np.array([[0.0, 0, 200, 0]]), np.array([[12.0, -20, 30, 260]])
    dips = np.tile(np.float32(-2 * normal * [1, 1, 0] / 1500 / 0.004)[:, None], (1, 1, knots(250)))
    samples, slowness = trace(given[0])[None].astype(np.float32), np.full(250, 6.0**-2, np.float32)
    found = differential_moveout(samples, dips, np.array([0]), given, wanted, slowness, 1.0, 55.0)
    assert relative(found[0], trace(wanted[0])) < 0.05
    assert (
        relative(
            differential_moveout(samples, 0 * dips, np.array([0]), given, wanted, slowness, 1.0, 55.0)[0],
            trace(wanted[0]),
        )
        > 0.5
    )


def test_the_areal_sum_equals_its_numpy_twin():
    random = np.random.default_rng(3)
    segments, points = random.uniform(0, 500, (40, 2, 4)), random.uniform(200, 260, (9, 2))
    traces, weights = aperture_weights(segments, np.array([60.0, 100.0]), points)
    line = segments[:, :, None, :2] + np.linspace(0, 1, 400)[:, None] * (
        segments[:, :, None, 2:] - segments[:, :, None, :2]
    )
    distance = np.linalg.norm(line[:, :, :, None] - points, axis=-1).min(2) / np.array([60, 100])[:, None]
    everywhere = np.zeros((40, 2, 9))
    everywhere[traces] = weights
    assert np.all(everywhere[distance < 0.5] == 1) and np.all(everywhere[distance > 1.02] == 0)

    spectra, rows = complex_noise(random, 2, 30, 32), random.integers(0, 30, (2, len(traces), 9), dtype=np.int32)
    parts, total = np.stack([spectra.real, spectra.imag], 2), np.zeros((40, 2, 2, 32), np.float32)
    accumulate(total, traces, weights, parts[0], rows[0], parts[1], rows[1])
    expected = np.einsum("tzp,tpf->tzf", weights, spectra[0][rows[0]] * spectra[1][rows[1]])
    assert relative((total[:, :, 0] + 1j * total[:, :, 1])[traces], expected) < 1e-5


@pytest.mark.parametrize("count", [1, 32, 33, 64, 70, 120, 300])
def test_a_trace_is_transformed_alike_in_any_batch(count):
    fourier, traces = Fourier(250, 0.004, 80), np.random.default_rng(count).standard_normal((count, 250), np.float32)
    spectra = fourier.forward(traces)
    assert relative(spectra, np.fft.rfft(traces * fourier.gain, fourier.size)[:, : spectra.shape[1]]) < 1e-5
    assert relative(fourier.inverse(spectra), np.concatenate([fourier.inverse(one[None]) for one in spectra])) < 1e-5


@pytest.mark.parametrize("width", [2, 9, 14, 16, 61])
def test_a_running_mean_repeats_the_ends_however_wide_it_is(width):
    values, half = np.random.default_rng(0).normal(size=(3, 7)), width // 2
    padded = np.pad(values, ((0, 0), (half, half)), "edge")
    means = np.lib.stride_tricks.sliding_window_view(padded, 2 * half + 1, axis=1).mean(axis=2)
    assert smoothed(values, width) == pytest.approx(means)
    assert smoothed(values, 10**12) == pytest.approx(np.repeat(values[:, [0, -1]].mean(1, keepdims=True), 7, 1))


@pytest.mark.parametrize(("highest", "expected"), [(5.0, 1.5), (1.0, 1.0)])
def test_gauss_newton_finds_a_rate_of_decay_or_stops_at_its_bound(highest, expected):
    time, bounds = np.linspace(0, 2, 20), np.array([[0.0, 0.0], [9.0, highest]])

    def misfit(values):
        return values[0] * np.exp(-values[1] * time) - 3 * np.exp(-1.5 * time)

    (size, rate), _ = descended(misfit, np.array([1.0, 0.2]), np.array([0.1, 0.1]), bounds, 20)
    shape = np.exp(-expected * time)
    assert (size, rate) == pytest.approx((3 * np.exp(-1.5 * time) @ shape / (shape @ shape), expected), rel=2e-3)


def test_kriging_from_a_grid_is_as_from_positions_a_hair_off_it():
    random, known = np.random.default_rng(0), 12.5 * np.arange(30)
    wanted = random.uniform(-5, 370, 50)
    even, uneven = (kriging(known + off, wanted, 12.5) for off in (0, random.normal(0, 1e-5, 30)))
    assert np.array_equal(even.index, uneven.index) and np.abs(even.weight - uneven.weight).max() < 1e-4


@pytest.mark.parametrize(("length", "half"), [(1, 2), (5, 7), (60, 1), (60, 4)])
def test_a_short_mean_repeats_the_ends(length, half):
    values = np.random.default_rng(length).random((2, 3, length), np.float32)
    places = np.clip(np.arange(length)[:, None] + np.arange(-half, half + 1), 0, length - 1)
    assert np.allclose(short_mean(values, half), values[..., places].mean(-1), rtol=1e-5)


def test_the_root_and_the_exponential_by_real_functions_hold_close_to_both_axes():
    angle = np.r_[0, np.geomspace(1e-6, np.pi / 2, 40), np.pi - np.geomspace(1e-6, 1, 40)]
    values = np.outer(np.geomspace(1e-6, 20, 30), np.exp(1j * angle)).astype(np.complex64)
    for part in np.real, np.imag:  # the smaller part of the root is the damping, so it must be right too
        assert np.allclose(part(_root(values)), part(np.sqrt(values.astype(complex))), rtol=1e-5, atol=0)
    assert np.allclose(_exponential(values), np.exp(values.astype(complex)), rtol=1e-5, atol=0)
