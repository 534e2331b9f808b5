"""mwd and rmwd against closed forms and the mirror-image modeller."""

from dataclasses import replace

import numpy as np
import pytest
from surveys import (
    attenuation,
    decibels,
    flow,
    marine_set_up,
    matched,
    planned,
    predict,
    relative,
    ricker,
    scored,
    shallow,
    without_depths,
)

from demultiple_cli import api
from demultiple_cli.earth.map import Map
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.methods.mwd.fit import fit_water
from demultiple_cli.survey.survey import Survey
from demultiple_cli.synth import marine

TIME, PERIOD, R = 0.002 * np.arange(1000), 0.2, 0.4
KNOWN = {"reflectivity": 0.38, "seabed_velocity": 1500, "water_velocity": 1500}


def section(method, amplitudes, first, **options):
    """The model of a train of events a water period apart, read at their times."""
    at = first + PERIOD * np.arange(len(amplitudes))
    data = np.tile(np.asarray(amplitudes) @ ricker(TIME - at[:, None], 40), (4, 1))
    model = method(data, np.arange(4), np.arange(4), 0.002, water_depth=150, reflectivity=R, **options)
    return model[0, np.round(at / 0.002).astype(int)]


def test_the_papers_amplitudes_for_each_order():
    j = np.arange(6)
    unit = (-R) ** j
    plain, recursive = (section(method, (j + 1) * unit, 0.7) / unit for method in (api.mwd, api.rmwd))
    assert plain == pytest.approx(2 * j, abs=0.05)
    assert (plain - recursive)[1:] == pytest.approx(j[1:] - 1, abs=0.05)
    assert recursive[1:] == pytest.approx(j[1:] + 1, abs=0.05)
    assert recursive[0] == pytest.approx(0, abs=0.01)


def test_the_seabeds_own_multiples_are_predicted_once():
    train = R * (-R) ** np.arange(7)
    assert section(api.rmwd, train, PERIOD) == pytest.approx([0, *train[1:]], abs=2e-3)


@pytest.mark.parametrize("side", ["source", "receiver"])
def test_one_side_adds_one_trip(side):
    j = np.arange(5)
    assert section(api.mwd, (j + 1) * (-R) ** j, 0.7, side=side) == pytest.approx(j * (-R) ** j, abs=5e-3)


def test_a_section_under_a_varying_seabed():
    made = marine.section()
    assert attenuation(made, predict("rmwd", made)) > 30


def test_thin_beds_at_the_seabed_are_fitted():
    frequency, x = np.fft.rfftfreq(4096, 0.002), np.arange(30.0)

    def delay(time):
        return np.exp(-2j * np.pi * frequency * time)

    seabed, deeper = (0.25 + 0.2 * delay(0.02)) * delay(PERIOD), 0.1 * delay(0.73)
    wavelet = np.fft.rfft(np.fft.ifftshift(ricker(0.002 * np.arange(-2048, 2048), 30)))
    data, answer = (
        np.tile(np.fft.irfft(wavelet * part)[:1000], (30, 1))
        for part in (seabed / (1 + seabed) + deeper / (1 + seabed) ** 2, seabed + deeper)
    )
    assert decibels(data - answer, data - answer - api.rmwd(data, x, x, 0.002, water_depth=150)) > 15
    one_spike = api.rmwd(data, x, x, 0.002, water_depth=150, reflectivity=0.25)
    assert decibels(data - answer, data - answer - one_spike) < 6


@pytest.mark.parametrize(
    ("changes", "least"),
    [
        ({}, 25),
        ({"near_offset": 0.0, "shot_spacing": 12.5, "shots": 60}, 25),
        ({"source": "line", "dip": -3.0}, 22),
        ({"split_spread": True, "near_offset": 50.0, "channels": 24}, 25),
        ({"channel_spacing": 25.0, "channels": 20, "shot_spacing": 31.0}, 20),
    ],
)
def test_a_line_is_cleaned_by_direct_subtraction(changes, least):
    made = shallow(**changes)
    assert attenuation(made, predict("rmwd", made, source=changes.get("source"))) > least


def test_one_shot_is_enough_over_flat_layers():
    made = marine.layered(shots=1, channels=48, samples=250)
    weight = made.survey.times * (made.survey.times > made.survey.offset[:, None] / 1200 + 0.05)
    assert attenuation(made, predict("rmwd", made), weight) > 10


def test_the_fit_finds_the_seabed_from_wrong_headers():
    made = shallow()
    wrong = replace(
        made.survey, source_water=made.survey.source_water + 4, receiver_water=made.survey.receiver_water + 4
    )
    setup = marine_set_up(made, wrong)
    water = fit_water(setup).water
    assert water.reflectivity == pytest.approx(0.38, abs=0.01)
    assert 1500 / water.velocity * water.depth(setup.survey.source) == pytest.approx(made.survey.source_water, abs=0.4)


def test_the_fit_finds_the_seabeds_velocity():
    water = fit_water(marine_set_up(marine.layered(shots=1, channels=48, samples=300))).water
    assert water.velocity_ratio > 1.05


def test_a_soft_seabeds_velocity_is_found_beyond_its_critical_angle(monkeypatch):
    monkeypatch.setattr(marine, "SEDIMENTS", ((0, 1600, 1850), *marine.SEDIMENTS[1:]))
    made = marine.layered(shots=1, channels=96, samples=400, frequency=35.0, water_depth=140.0)
    water = fit_water(marine_set_up(made)).water
    assert water.velocity_ratio * water.velocity == pytest.approx(1600, abs=15)


def test_no_multiple_comes_before_the_soonest_time_over_a_rolling_seabed():
    """Against a search over all three bounce points of the first multiple."""
    x = np.arange(-500, 3500, 10.0)
    depth, sources = 400 + 45 * np.sin(x / 300), np.arange(1600, 3000, 100.0)
    survey = Survey.from_positions(sources, sources - 1600, 0.004, 700)
    down = np.hypot(x[:, None] - x, depth)  # (surface, seabed)
    leg = np.array([(row + down).min(1) for row in down])  # (surface, surface)
    source, receiver = (np.searchsorted(x, at[:, 0]) for at in (survey.source, survey.receiver))
    early = (leg[source] + leg[receiver]).min(1) / 1500 - WaterLayer(Map.profile(x, depth)).soonest_multiple(survey)
    assert early.min() > -0.012
    assert early.max() < 0.08


def test_a_given_depth_is_obeyed_and_doubted_aloud(caplog):
    assert flow("rmwd", shallow(), water_depth=150.0).first.water.depth(np.zeros(2)) == 150
    assert "check --water-depth" in caplog.text


def test_header_depths_that_fit_nothing_give_way_to_the_data(caplog):
    made = shallow()
    wrong = replace(
        made.survey, source_water=made.survey.source_water + 70, receiver_water=made.survey.receiver_water + 70
    )
    assert attenuation(made, predict("rmwd", made, survey=wrong)) > 20
    assert "bytes 61-68" in caplog.text


def test_no_depth_uneven_shots_dead_traces_and_any_order():
    made, random = shallow(shots=180, shot_spacing=5.0), np.random.default_rng(2)
    shots = np.unique(5 * np.arange(1, 35) + random.integers(-1, 2, 34))[random.random(34) > 0.1]
    kept = random.permutation(np.flatnonzero(np.isin(made.survey.shot, shots)))
    survey = replace(without_depths(made.survey).take(kept), live=~np.isin(kept % 32, [5, 17]))
    survey = replace(survey, source=-survey.source, receiver=-survey.receiver)
    data, multiples = made.data[kept], (made.data - made.answer)[kept]
    data[~survey.live] = 1e6
    model = predict("rmwd", made, survey=survey, data=data)
    assert not model[~survey.live].any()
    assert decibels(multiples, multiples - model, scored(survey)) > 20


def test_no_multiple_is_invented_in_a_record_that_ends_before_the_first(caplog):
    made = marine.shallow(shots=10, channels=24, samples=45, near_offset=25.0, noise=0.01)
    assert not predict("rmwd", made, survey=without_depths(made.survey)).any()
    assert "ends before the first multiple" in caplog.text


def test_a_recording_delay_changes_nothing():
    made = shallow()
    late = replace(made.survey, length=230, delay=made.survey.delay + np.float32(0.04))
    model = predict("rmwd", made, survey=late, data=made.data[:, 10:], **KNOWN)
    assert attenuation(made, np.pad(model, ((0, 0), (10, 0)))) > 25


def test_mwd_has_the_right_times_and_leaves_the_top_alone():
    made = shallow()
    model = predict("mwd", made, **KNOWN)
    assert matched(made.data - made.answer, model, scored(made.survey), reach=0) > 8
    assert not model[:, :35].any()


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_datas_units_do_not_matter(scale):
    made = shallow(shots=2)
    assert relative(predict("rmwd", made, data=made.data * np.float32(scale)) / scale, predict("rmwd", made)) < 0.01


def test_blocks_and_threads_change_only_the_rounding():
    made = shallow(shot_spacing=31.0, shots=32, channels=12)  # long enough for blocks to save memory
    small = flow("rmwd", made, budget=1, **KNOWN)
    assert len(planned(small)[0].blocks) > 1
    assert relative(predict("rmwd", made, jobs=3, budget=1, **KNOWN), predict("rmwd", made, **KNOWN)) < 1e-4


def test_a_finely_sampled_line_is_predicted_on_fewer_samples():
    """Mutes fall on the nearest coarse sample, so the result is not that of the fine ones; both leave a thousandth."""
    fine = shallow(interval=0.001, samples=960)
    assert flow("rmwd", fine).first.setup.survey.interval >= 0.003
    assert attenuation(fine, predict("rmwd", fine)) > 30
