"""The water bottom is picked, checked and obeyed."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from surveys import attenuation, bedded, clean, flow, marine_set_up, predict, shallow, without_depths

from demultiple_cli import synth
from demultiple_cli.earth.picking import Picks
from demultiple_cli.earth.wild import wild_depths
from demultiple_cli.methods.mwd.entries import report_water
from demultiple_cli.methods.mwd.fit import fit_water
from demultiple_cli.methods.mwd.flow import _overall
from demultiple_cli.methods.mwd.patch import Estimate
from demultiple_cli.parameters.kinds import Table
from demultiple_cli.traces import InMemory


@pytest.mark.parametrize(("depth", "near"), [(900.0, 50.0), (900.0, 150.0), (110.0, 100.0)])
def test_the_bubble_is_not_taken_for_the_water_bottom(depth, near):
    made = bedded(shots=1, channels=24, samples=round(depth * 0.7) + 150, water_depth=depth, near_offset=near)
    setup = marine_set_up(made, without_depths(made.survey))
    assert setup.depths(setup.water) == pytest.approx(depth, abs=4)
    assert setup.depth.confirmed


def test_a_soft_water_bottom_is_picked_above_a_stronger_reflector():
    made = shallow(reflectivity=0.02, water_depth=150.0, noise=1e-4)
    setup = marine_set_up(made, without_depths(made.survey))
    assert np.median(setup.depths(setup.water)) == pytest.approx(np.median(made.survey.receiver_water), abs=8)


@pytest.mark.parametrize("seed", range(3))
def test_loud_noise_is_not_taken_for_the_water_bottom(seed):
    made = bedded(water_depth=600.0, samples=600)
    seabed = np.abs(made.data[:, made.survey.times > 0.7]).max()
    noisy = made.data + seabed / 4 * np.random.default_rng(seed).standard_normal(made.data.shape, np.float32)
    gathers, period = [own[:8] for own in np.split(np.arange(len(made.survey)), 14)], 0.05
    quiet, loud = (Picks.of(InMemory(data), made.survey, gathers, 1500, period).time for data in (made.data, noisy))
    assert quiet == pytest.approx(np.hypot(1200, 100) / 1500, abs=1.5 * period)  # the pulse peaks after the shot
    assert loud == pytest.approx(quiet, abs=period)


@pytest.mark.parametrize("depths", [True, False])
def test_a_gassy_water_bottom_reflects_with_the_other_sign(depths):
    made = shallow(reflectivity=-0.3)
    survey = made.survey if depths else without_depths(made.survey)
    assert fit_water(marine_set_up(made, survey)).water.reflectivity == pytest.approx(-0.3, abs=0.02)
    assert attenuation(made, predict("rmwd", made, survey=survey)) > 20


def test_a_depth_that_fits_nothing_is_not_moved_and_nothing_is_removed(caplog):
    made = bedded(water_depth=100.0)
    setup = marine_set_up(made, data=made.answer)
    estimate = fit_water(setup)
    assert not estimate.matched and setup.depths(estimate.water) == pytest.approx(100)
    assert not clean(made, "rmwd", data=made.answer).any()
    assert "no reverberation found" in caplog.text


@pytest.mark.parametrize("factor", [1.0, 0.93])
def test_offsets_that_are_out_by_a_factor_give_a_velocity_that_no_water_has(caplog, factor):
    made = shallow(dip=0.0, shots=10)
    scaled = replace(made.survey, source=factor * made.survey.source, receiver=factor * made.survey.receiver)
    assert flow("rmwd", made, without_depths(scaled)).first.water.velocity == pytest.approx(1500 * factor, abs=25)
    assert ("which no water has: check the offsets" in caplog.text) == (factor < 1)


def test_a_value_on_a_bound_is_not_reported_as_found(caplog):
    caplog.set_level(logging.INFO)
    assert flow("rmwd", synth.section(shots=30, reflectivity=0.97)).first
    assert "reflectivity not found (the search ended at its limit, 0.900)" in caplog.text


@pytest.mark.parametrize(
    ("source", "confirmed", "ratio", "doubted"),
    [
        ("data", False, 0.85, True),
        ("data", False, 1.0, False),
        ("data", True, 0.85, False),
        ("headers", False, 0.85, False),
    ],
)
def test_a_pick_that_neither_repeats_nor_fits_a_real_seabed_is_doubted(caplog, source, confirmed, ratio, doubted):
    fitted = flow("rmwd", shallow(dip=0.0, shots=10))
    setup = fitted.first.setup
    setup = replace(setup, depth=replace(setup.depth, source=source, confirmed=confirmed))
    report_water(fitted.run.section("water"), setup, Estimate(replace(setup.water, velocity_ratio=ratio), 0.1))
    assert any(getattr(record, "doubt", False) for record in caplog.records) == doubted


@pytest.mark.parametrize("error", [0.0, 0.45])
def test_headers_that_the_picks_overruled_serve_if_those_fit_nothing(caplog, error):
    setup = marine_set_up(shallow(dip=0.0, shots=10))
    stated = setup.depth
    picked = replace(stated.of(stated.water.deepened(0, error), setup.layout), source="data", stated=stated)
    used, estimate = _overall(replace(setup, depth=picked), rough=False, may_pick=True)
    assert estimate.matched and used.depth.source == ("headers" if error else "data")
    assert ("used after all" in caplog.text) == bool(error)


def test_one_wild_header_depth_is_named_and_changes_nothing(caplog):
    made = shallow()
    depth = np.where(made.survey.shot == 9, 990, made.survey.source_water)
    model = predict("rmwd", made, survey=replace(made.survey, source_water=depth))
    assert "trace 289 has 990 m of water in bytes 61-64" in caplog.text
    assert attenuation(made, model) > attenuation(made, predict("rmwd", made)) - 0.5


@pytest.mark.parametrize("null", [9999, -999.25, 0])
def test_a_null_in_a_table_is_named_and_left_out(null, caplog):
    made, x = shallow(dip=0.0), np.arange(-1000.0, 600, 50)
    setup = marine_set_up(made, water_depth=Table("depths.txt", np.column_stack([x, np.where(x == 0, null, 100)])))
    assert setup.depths(setup.water) == pytest.approx(100)
    assert f"{null:g} m in row 21" in caplog.text


def test_a_continental_slope_is_not_wild():
    x = np.array([0, 5000, 9000, 10_000, 12_000, 20_000.0])[:, None]
    assert not wild_depths(x, np.array([40, 120, 200, 600, 1500, 2500.0])).any()


def test_srme_gives_up_header_depths_that_the_multiples_contradict(caplog):
    made = bedded()
    wrong = replace(
        made.survey, source_water=made.survey.source_water * 2, receiver_water=made.survey.receiver_water * 2
    )
    assert attenuation(made, clean(made, survey=wrong)) > attenuation(made, clean(made)) - 1
    assert "bytes 61-68 give 660 m of water, but the data show 3" in caplog.text
