"""Closed-loop srme, and rmwd with an image of the water bottom, against exactly solved multiples."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import rough_earth
from surveys import attenuation, bedded, begun, deep, flow, marine_set_up, planned, predict, relative, run, set_up

from demultiple_cli.convolution.gap import GapChange
from demultiple_cli.convolution.scattering import OneWay, Scatterer
from demultiple_cli.earth.map import Map
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.banded import Band, adjoint, banded_product, reach
from demultiple_cli.kernels.conjugate_gradients import least_squares
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.methods import rebuilding
from demultiple_cli.methods.flow import flow_of
from demultiple_cli.methods.mwd.fit import WEAKEST
from demultiple_cli.methods.sampling import marine_sampling
from demultiple_cli.methods.srme import near_offsets
from demultiple_cli.methods.srme.closed_loop import ClosedLoop


def closes_the_loop(made, **given):
    return isinstance(flow("srme", made, **given).first.multiples, ClosedLoop)


def planned_and_run(flow):
    """The names and shapes of the stages in the plan, those of the stages that then run, and the result."""
    stages, history = planned(flow), flow.run.runner.history
    history.clear()
    result = run(flow)
    return *([(one.name, one.shape) for one in some] for some in (stages, history)), result


def test_the_closed_loop_is_the_default_on_a_rough_line_and_wins():
    made = rough_earth.towed()
    assert closes_the_loop(made, source="line")
    closed, iterated = (
        attenuation(made, predict("srme", made, source="line", scheme=s)) for s in ("auto", "iterative")
    )
    assert closed > iterated + 4


@pytest.mark.parametrize(
    ("aliased", "scatter", "reflectivity", "closes"),
    [
        (0.005, 0.3, 0.3, False),
        (0.02, 0.1, 0.3, True),
        (0.02, 0.1, -0.3, True),
        (0.02, 0.2, WEAKEST, False),
        (0.02, 0.2, None, False),
        (0.02, 0.3, None, True),
    ],
)
def test_aliasing_alone_closes_the_loop_if_rmwd_found_multiples(monkeypatch, aliased, scatter, reflectivity, closes):
    """Random noise hides the scatter that rmwd leaves, but not the aliasing."""
    monkeypatch.setattr(rebuilding.ShotSampling, "scatter", lambda *_: scatter)
    monkeypatch.setattr(rebuilding.WindowSpectra, "aliased_share", aliased)
    started, inputs = begun(rough_earth.towed(depth=100.0, samples=220, every=2))
    inputs = replace(inputs, notes={"reflectivity": reflectivity} if reflectivity else {})
    closing = flow_of("srme", started, inputs, {"source": "line", "mute_seabed": True}, "model")
    assert isinstance(closing.first.multiples, ClosedLoop) == closes


@pytest.mark.parametrize(("scatter", "closes"), [(0.15, False), (0.2, False), (0.3, True)])
def test_srme_alone_closes_the_loop_only_over_scatter(monkeypatch, scatter, closes):
    monkeypatch.setattr(rebuilding.ShotSampling, "scatter", lambda *_: scatter)
    assert closes_the_loop(rough_earth.towed(depth=100.0, samples=220, every=2), source="line") == closes


@pytest.mark.parametrize(("poor", "scatters"), [([0], False), (range(0, 14, 5), True)])
def test_one_poor_shot_at_the_end_of_a_line_is_no_scatter(poor, scatters):
    made = bedded()
    setup = set_up(made, data=made.data * np.where(np.isin(made.survey.shot, poor), np.float32(0.5), 1)[:, None])
    assert rebuilding.ShotSampling(setup, marine_sampling(marine_set_up(made))).scatters(setup.data, None) == scatters


def test_a_feathered_streamer_and_uneven_shots_gain_too():
    made = rough_earth.towed()
    survey, random = made.survey, np.random.default_rng(0)
    source = survey.source + random.normal(0, 0.3, (32, 2))[survey.shot]
    behind = survey.offset[:, None] + random.normal(0, 0.2, (len(survey), 1))
    survey = replace(survey, source=source, receiver=source + behind * [-np.cos(0.15), np.sin(0.15)])
    closed, iterated = (
        attenuation(made, predict("srme", made, survey=survey, source="line", scheme=s)) for s in ("auto", "iterative")
    )
    assert closed > iterated + 3


def test_the_closed_loop_can_be_asked_for_on_a_split_spread():
    made = deep(split_spread=True, near_offset=50.0, channels=26, shots=28)
    assert closes_the_loop(made, scheme="closed-loop")
    assert attenuation(made, predict("srme", made, scheme="closed-loop")) > 18


def test_a_geometry_that_cannot_close_the_loop_is_told(caplog):
    assert not closes_the_loop(deep(shots=3), scheme="closed-loop")
    assert "needs one line of evenly spaced shots" in caplog.text


def test_in_shallow_water_the_near_offsets_are_recovered_from_their_multiples(monkeypatch):
    made = rough_earth.towed(depth=100.0, samples=220, every=2, nearest=10)
    expected, done, model = planned_and_run(flow("srme", made, source="line"))
    recovered = attenuation(made, model)
    assert "near offsets" in dict(expected) and expected == done
    monkeypatch.setattr(near_offsets, "WIDE_GAP", 89.0)
    assert recovered > attenuation(made, predict("srme", made, source="line")) + 1.2


@cache
def rmwd_on_the_shallow_line(way):
    """Its survey, plan, stages and model, when the boat sails up (1) or down (-1) the x axis."""
    made = rough_earth.towed(depth=100.0, samples=220, every=2)
    survey = replace(made.survey, source=way * made.survey.source, receiver=way * made.survey.receiver)
    return survey, *planned_and_run(flow("rmwd", made, survey, source="line"))


def test_the_plan_of_rmwd_on_a_rough_line_names_every_stage_that_runs():
    _, expected, done, _ = rmwd_on_the_shallow_line(1)
    assert "water-bottom image" in dict(expected) and expected == done


def test_rmwd_images_the_diffractors_that_rays_miss(monkeypatch):
    """The gain is bounded by what stays: the water bottom's own diffractions in the gap, and two deep legs."""
    made = rough_earth.towed(depth=100.0, samples=220, every=2)
    imaged = attenuation(made, rmwd_on_the_shallow_line(1)[-1])
    monkeypatch.setattr(rebuilding, "ALIASED", np.inf)
    assert imaged > attenuation(made, predict("rmwd", made, source="line")) + 2


def test_the_cascade_does_not_depend_on_which_way_the_boat_sails():
    made = rough_earth.towed(depth=100.0, samples=220, every=2)
    scores = []
    for way in (1, -1):
        survey, _, _, water = rmwd_on_the_shallow_line(way)
        rest = predict(
            "srme", made, survey=survey, data=made.data - water, source="line", mute_seabed=True, scheme="closed-loop"
        )
        scores.append(attenuation(made, water + rest))
    assert scores[0] == pytest.approx(scores[1], abs=1)


def test_scattering_and_its_adjoint_pass_the_dot_test():
    random, fourier = np.random.default_rng(1), Fourier(64, 0.004, 40.0)
    water = WaterLayer(Map(np.array([[20.0], [26.0]]), step=200.0))
    one_way = OneWay(water, fourier, 12.5, lambda x: np.stack([x, 0 * x], -1))

    def noise(*shape):
        return random.standard_normal((len(fourier.frequency), *shape, 2), np.float32).view(np.complex64)[..., 0]

    shots, offsets, wide = range(0, 20, 2), range(-15, -3), range(-24, 6)
    below = reach(reach(shots, one_way.offsets), one_way.offsets)
    left, right = (Band(noise(len(wide), len(rows)), rows, wide) for rows in (shots, below))
    operator = Scatterer.of(one_way, left, right, offsets)
    image, data = noise(len(operator.points)), noise(len(offsets), len(shots))
    assert np.vdot(data, operator.forward(image)) == pytest.approx(np.vdot(operator.backward(data), image), rel=1e-4)
    assert np.array_equal(operator.with_adjoints().backward(data), operator.backward(data))


def random_band(random, rows, offsets):
    return Band(
        random.standard_normal((3, len(offsets), len(rows), 2), np.float32).view(np.complex64)[..., 0], rows, offsets
    )


def full(band, points=range(-60, 90)):
    """The band as whole matrices (frequencies, points, points)."""
    matrices = np.zeros((len(band.values), len(points), len(points)), complex)
    rows = np.array(band.rows) - points.start
    for column, offset in enumerate(band.offsets):
        matrices[:, rows, rows + offset] = band.values[:, column]
    return matrices


@pytest.mark.parametrize("offsets", [range(-15, -3), range(4, 30), range(-12, 13)])
def test_the_sum_along_a_line_and_its_adjoints_pass_the_dot_test(offsets):
    random, shots = np.random.default_rng(5), range(3, 31)
    left = random_band(random, shots, range(-14, 20))
    right, result = random_band(random, reach(shots, left.offsets), range(-17, 22)), random_band(random, shots, offsets)
    expected = np.vdot(full(result), full(left) @ full(right))
    by_left = banded_product(result, adjoint(right), left.offsets)
    by_right = banded_product(adjoint(left), result, right.offsets)
    assert np.vdot(result.values, banded_product(left, right, offsets).values) == pytest.approx(expected, rel=1e-4)
    assert np.vdot(by_left.values, left.values) == pytest.approx(expected, rel=1e-4)
    assert np.vdot(by_right.values, right.values) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("offsets", [range(-15, -3), range(4, 30), range(-12, 13)])
def test_a_change_in_the_gap_is_that_of_whole_matrices_and_passes_the_dot_test(offsets):
    random, shots, gap = np.random.default_rng(6), range(3, 31), 4
    wide = range(offsets.start - gap, offsets.stop + gap)
    left, right = (random_band(random, rows, wide) for rows in (shots, reach(shots, range(-gap, gap + 1))))
    operator = GapChange(left, right, gap, offsets)
    traces, result = random_band(random, operator.points, range(gap)), random_band(random, shots, offsets)
    change = full(traces) + np.triu(full(traces), 1).swapaxes(1, 2)
    expected = np.vdot(full(result), change @ full(right) + full(left) @ change)
    assert np.vdot(result.values, operator.forward(traces.values)) == pytest.approx(expected, rel=1e-4)
    assert np.vdot(operator.backward(result.values), traces.values) == pytest.approx(expected, rel=1e-4)


def test_the_inverse_transform_and_its_adjoint_pass_the_dot_test():
    random, fourier = np.random.default_rng(2), Fourier(100, 0.004, 90.0, power=0.5, scale=3.0)
    samples = random.standard_normal((4, 100), np.float32)
    spectra = fourier.forward(random.standard_normal((4, 100), np.float32))
    expected = np.vdot(fourier.inverse_adjoint(samples), spectra).real
    assert np.vdot(samples, fourier.inverse(spectra)) == pytest.approx(expected, rel=1e-4)


def test_conjugate_gradients_reach_weighted_least_squares():
    random = np.random.default_rng(3)
    matrix, wanted, weight = random.standard_normal((30, 5)), random.standard_normal(30), random.random(30)
    found = least_squares(lambda x: matrix @ x, lambda y: matrix.T @ y, wanted, weight, 5, lambda x: x)
    assert found == pytest.approx(np.linalg.solve(matrix.T * weight @ matrix, matrix.T * weight @ wanted))


@pytest.mark.parametrize("method", ["srme", "rmwd"])
def test_little_memory_and_a_checkpoint_change_only_the_rounding(method, demultiple, tmp_path, write_segy, read_segy):
    made = rough_earth.towed(depth=100.0, samples=220, every=2) if method == "rmwd" else rough_earth.towed()
    kept = np.flatnonzero(made.survey.shot < 20)
    made = rough_earth.Line(made.data[kept], made.answer[kept], made.survey.take(kept))
    headers = {"source_x": made.survey.source[:, 0], "receiver_x": made.survey.receiver[:, 0]}
    headers |= {"record": made.survey.shot + 1, "source_water": made.survey.source_water}
    given = write_segy(tmp_path / "line.sgy", made.data, rough_earth.INTERVAL, **headers)
    plain = demultiple(method, given, "--source", "line")
    tight = demultiple(method, given, "--source", "line", "--memory", "10M", "--checkpoint", tmp_path / "saved")
    assert "rebuilding shots" in str(plain.stderr)
    # Sums in another order differ by 1e-6, and each of the closed loop's four filters enlarges that.
    assert relative(read_segy(tight.stdout).samples, read_segy(plain.stdout).samples) < 1e-3


def test_one_longer_spread_does_not_open_the_loop():
    whole = rough_earth.towed()
    usual = whole.survey.offset < whole.survey.offset.max() - 2.5 * rough_earth.STEP

    def decibels_with(kept):
        made = rough_earth.Line(whole.data[kept], whole.answer[kept], whole.survey.take(np.flatnonzero(kept)))
        assert closes_the_loop(made, source="line")
        return attenuation(made, predict("srme", made, source="line"))

    assert decibels_with(usual | (whole.survey.shot == 10)) > decibels_with(usual) - 1


def test_the_contributions_of_a_rough_line_are_those_of_its_rebuilt_shots():
    """The recorded shots, three times as far apart as the bounce points, would alias the terms' sum."""
    made = rough_earth.towed()
    started = flow("srme", made, source="line")
    trace = 16 * 38 + 4
    terms = started.first.contributions(trace, started.run.runner)[0][1]
    dense = rough_earth.towed(every=1)
    started = flow("srme", dense, source="line")
    expected = started.first.contributions(48 * 38 + 4, started.run.runner)[0][1]
    sparse = flow("srme", made, source="line", scheme="iterative")
    aliased = sparse.first.contributions(trace, sparse.run.runner)[0][1]
    assert relative(terms.sum(0), expected.sum(0)) < 0.6 * relative(aliased.sum(0), expected.sum(0))
