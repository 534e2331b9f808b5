"""Choices that a trial makes, each from both sides; and troubles that must cost little."""

from dataclasses import replace

import numpy as np
import pytest
import rough_earth
from scipy import ndimage
from surveys import (
    attenuation,
    bedded,
    clean,
    conditioning,
    deep,
    findings,
    flow,
    inside_the_mute,
    marine_set_up,
    predict,
    prepared,
    run,
)

from demultiple_cli import synth
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.hiss import Hiss
from demultiple_cli.methods.auto import _is_rough
from demultiple_cli.methods.contest import _shots_about
from demultiple_cli.segy import notes
from demultiple_cli.survey.bandwidth import Bandwidth
from demultiple_cli.synth.mirrors import Mirrored, Plane
from demultiple_cli.traces import InMemory


def doubts(caplog):
    return [record.getMessage() for record in caplog.records if getattr(record, "doubt", False)]


@pytest.mark.parametrize(("depth", "near", "methods"), [(150.0, 40.0, ["srme"]), (70.0, 90.0, ["rmwd", "srme"])])
def test_in_shallow_water_a_trial_chooses_the_methods(depth, near, methods):
    made = bedded(water_depth=depth, near_offset=near, channel_spacing=12.5, frequency=26.0)
    chosen = flow("auto", made).run.ledger.entries["survey.methods"]
    assert chosen.value == methods and "gained_by_the_cascade" in chosen.measure


def test_the_trial_leaves_out_two_shots_beyond_a_gap_but_not_three():
    assert _shots_about(5, np.r_[0:10, 14, 15]).tolist() == [*range(10)]
    assert _shots_about(5, np.r_[0:9, 14:17]).tolist() == [*range(9), 14, 15, 16]
    assert _shots_about(0, np.r_[0, 9]).tolist() == [0, 9]


def test_a_trial_in_which_both_ways_fail_leaves_shallow_water_to_the_cascade(monkeypatch):
    monkeypatch.setattr("demultiple_cli.methods.auto.left_by", lambda *_: [np.inf, np.inf])
    made = bedded(water_depth=150.0, near_offset=40.0, channel_spacing=12.5, frequency=26.0)
    assert flow("auto", made).run.section("survey").get("methods") == ["rmwd", "srme"]


def test_local_filters_do_not_spoil_a_right_model():
    made = bedded()
    direct, matched = (
        attenuation(made, clean(made, subtract=way), inside_the_mute(made.survey)) for way in ("direct", "l1")
    )
    assert matched > min(direct - 0.5, 27)  # primaries run along the multiples here, and some of that is fitted


def test_a_good_result_is_no_doubt_and_a_poor_one_is(caplog):
    clean(bedded())
    assert not doubts(caplog)
    made = deep()
    wrong = replace(made.survey, source=1.5 * made.survey.source, receiver=1.5 * made.survey.receiver)
    shuffled = made.data.reshape(36, 32, -1)[np.random.default_rng(0).permutation(36)].reshape(made.data.shape)
    clean(made, survey=wrong, data=shuffled)
    assert doubts(caplog)


def test_what_a_model_claims_goes_through_a_file():
    head = bytes(3532) + notes.packed({"water_period": 0.2, "model_is": "unfiltered"})
    assert notes.read_notes(head, "") == {"water_period": 0.2, "model_is": "unfiltered"}


@pytest.mark.parametrize("dead", [range(12, 17), range(1, 5)])
def test_a_dead_section_costs_little(dead):
    made = bedded()
    live = ~np.isin(made.headers["channel"] - 1, dead)
    weight = inside_the_mute(made.survey) * live[:, None]
    holed = predict("srme", made, survey=replace(made.survey, live=live), data=made.data * live[:, None])
    assert attenuation(made, holed, weight) > 13 and not holed[~live].any()


@pytest.mark.parametrize(("method", "command", "depth"), [(predict, "srme", 330.0), (clean, "auto", 100.0)])
def test_a_dead_section_that_holds_a_trace_of_noise_is_still_dead(method, command, depth):
    """To the prediction, to the trial of methods and to the subtraction."""
    made = bedded(water_depth=depth)
    dead = np.isin(made.headers["channel"], range(12, 18))[:, None]
    hum = 1e-5 * made.data.std() * np.random.default_rng(0).standard_normal(made.data.shape, np.float32)
    exact, humming = (
        method(made=made, method=command, data=made.data * ~dead + hum, survey=replace(made.survey, live=live))
        for live in (~dead[:, 0], made.survey.live)
    )
    assert np.allclose(humming, exact, atol=0.02 * np.abs(exact).max())


def test_a_front_section_that_dies_costs_no_more_than_if_it_had_never_worked():
    made = deep(water_depth=300.0, samples=350, shots=20)
    behind = made.headers["channel"] > 6

    def level(live):
        model = predict("srme", made, survey=replace(made.survey, live=live))
        return attenuation(made, model, inside_the_mute(made.survey) * behind[:, None])

    assert level(behind | (made.survey.shot < 10)) > level(behind) - 2


def test_random_noise_is_kept_from_predicting():
    made = bedded(noise=0.15)
    filtered, plain = (
        attenuation(made, predict("srme", made, skip_conditioning=parts), inside_the_mute(made.survey))
        for parts in ((), ("hiss",))
    )
    assert filtered > plain + 2


def test_the_noise_filter_keeps_the_events_and_is_not_used_on_quiet_data():
    quiet, noisy = bedded(), bedded(noise=0.15)
    cables = np.split(np.arange(len(quiet.survey)), 14)
    assert Hiss.measured(InMemory(quiet.data), cables, 0.004, 0.045) is None
    hiss = Hiss(cables, 0.004, 0.045, Hiss.measured(InMemory(noisy.data), cables, 0.004, 0.045))
    left = hiss.removed(InMemory(noisy.data), Runner()).read(np.arange(len(quiet.survey))) - quiet.data
    assert np.sum(left**2) < 0.4 * np.sum((noisy.data - quiet.data) ** 2)
    few = np.array([95, 3, 81, 559])
    assert np.allclose(hiss.removed_on_reading(InMemory(noisy.data)).read(few), (left + quiet.data)[few], atol=1e-5)


def test_noise_does_not_widen_the_band_or_pass_for_agc():
    quiet, noisy = bedded(), bedded(noise=0.3)
    tops = [Bandwidth.of(InMemory(made.data), made.survey).top for made in (quiet, noisy)]
    assert tops[1] < 1.3 * tops[0] and "agc" not in findings(noisy)


def test_a_bubble_near_the_gun_is_no_swell_and_no_uneven_channel():
    assert set(findings(bedded(near_offset=20.0, water_depth=200.0))) <= {"bubble", "delay"}


def test_a_switch_of_the_recording_gain_is_allowed_for():
    made = deep(shots=24)
    gain = np.where(made.survey.shot >= 11, 3, 1)[:, None].astype(np.float32)
    assert (
        attenuation(made, predict("srme", made, data=gain * made.data) / gain)
        > attenuation(made, predict("srme", made)) - 1
    )
    assert not conditioning(made).get("shot_strengths")


def test_nmo_is_named_where_a_stretch_mute_has_taken_the_seabed():
    made = synth.layered(shots=5, channels=72, samples=400, water_depth=80.0)
    time, offset = made.survey.times, made.survey.offset[:, None]
    moved = np.hypot(time, offset / np.interp(time, [0.11, 0.38, 0.66, 0.9, 1.34], [1500, 1645, 1785, 1935, 1995]))
    flat = np.array([np.interp(at, time, trace, right=0) for at, trace in zip(moved, made.data, strict=True)])
    assert "nmo" in findings(made, data=(flat * (moved < 1.5 * time)).astype(np.float32))
    assert "nmo" not in findings(made)


def test_the_multiples_of_a_hard_reflector_go_under_a_soft_seabed():
    survey = deep(water_depth=300.0, samples=420, shots=20, dip=0.0).survey
    planes = [Plane(300.0, 0.03), Plane(500.0, 0.25, -0.05), Plane(830.0, -0.09, 0.04)]
    made = synth.Synthetic(
        *(Mirrored(survey, planes, kept, 20.0, False, 0 * survey.offset) for kept in ("all", "none")), survey, {}
    )
    assert attenuation(made, predict("srme", made), inside_the_mute(survey)) > 10


def test_a_sample_is_the_same_traces_in_any_order():
    survey = synth.shallow(split_spread=True, samples=16).survey
    order = np.random.default_rng(0).permutation(len(survey))
    assert np.array_equal(order[survey.take(order).sample(200)], survey.sample(200))


def test_a_level_earth_has_no_dips_across_the_cables():
    made = synth.swath(
        lines=1, shots=16, cables=4, cable_spacing=100.0, water_depth=250.0, samples=200, dip=0.0, cross_dip=0.0
    )
    one = flow("srme", made, velocity=1650.0)  # a tenth too fast for the seabed
    total = one.first.multiples.sums.sum.prepared(one.first.setup.data, one.run.runner)
    knot = (np.hypot(made.survey.offset, 500) / 1500 / 0.004 / 4).round().astype(int)
    across = total.dips.read(np.arange(len(knot))).reshape(len(knot), 3, -1)[np.arange(len(knot)), 1, knot]
    assert np.quantile(np.abs(across), 0.9) * 0.004 < 6e-5  # s/m, or under three degrees


@pytest.mark.parametrize(("error", "mended"), [(0.0, False), (0.02, True), (0.04, True)])
def test_an_echo_sounders_error_in_deep_water_does_not_mute_the_first_multiple(error, mended):
    made = bedded(water_depth=900.0, samples=720, shots=10, channels=24, frequency=22.0)
    depths = {name: (1 + error) * getattr(made.survey, name) for name in ("source_water", "receiver_water")}
    one = flow("srme", made, survey=replace(made.survey, **depths))
    assert attenuation(made, run(one), inside_the_mute(made.survey)) > 30
    assert (one.run.section("water").get("water_depth") == pytest.approx(900 * (1 + error), abs=0.5)) != mended


def test_swell_is_filtered_without_harm_to_the_bubble_on_channels_near_the_gun():
    made = bedded("swell", near_offset=25.0, water_depth=200.0)
    assert attenuation(made, clean(made), inside_the_mute(made.survey)) > 19


@pytest.mark.parametrize(("samples", "diverges"), [(400, False), (1000, True)])
def test_rounds_that_diverge_late_in_a_long_record_are_faded_out_and_doubted(samples, diverges, caplog):
    made = synth.layered(shots=4, channels=64, channel_spacing=25.0, frequency=15.0, samples=samples)
    assert attenuation(made, predict("srme", made), inside_the_mute(made.survey)) > 10
    assert any("diverge" in text for text in doubts(caplog)) == diverges


def test_only_a_rough_seabed_is_given_the_cascade_without_a_trial():
    assert _is_rough(marine_set_up(rough_earth.towed(), source="line"))
    assert not _is_rough(marine_set_up(deep(shot_spacing=50.0)))


@pytest.mark.parametrize("noise", [1.0, 2.0])
def test_a_few_events_in_loud_noise_are_no_agc_no_nmo_and_no_reason_to_distrust_the_headers(noise):
    made = deep(
        shots=8, samples=480, water_depth=270.0, frequency=14.0, channel_spacing=25.0, channels=80, near_offset=25.0
    )
    gained = made.data * made.survey.times**1.9
    data = gained + noise * gained.std() * np.random.default_rng(0).standard_normal(gained.shape)
    found = prepared(made, data=data.astype(np.float32))[1]
    assert not found.findings.keys() & {"agc", "nmo"} and found.start().source == "headers"


def test_agc_is_named_on_noisy_data_too():
    data = bedded(noise=0.3).data
    assert "agc" in findings(bedded(), data=data / np.sqrt(ndimage.uniform_filter1d(data**2, 61)))
