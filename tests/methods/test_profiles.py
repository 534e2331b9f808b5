"""Sub-bottom profiles, sparker streamers and stacks."""

import logging
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import ndimage, signal
from surveys import conditioning, decibels, ricker

from demultiple_cli import api, synth
from demultiple_cli.conditioning.datum import Datum
from demultiple_cli.earth.water_period import without_noise
from demultiple_cli.kernels.tracking import best_path
from demultiple_cli.views import delayed_traces

PING, INTERVAL = np.arange(96), 8e-5
WATER, X = 10 + 0.4 * np.sin(PING / 30), 0.5 * PING


def pings(tow=0.0, sea=0.0, start=0.0, offset=0.0, seabed=0.35):
    """(data, answer) of plane waves, in closed form. `sea` is the surface's height where they bounce off it."""
    time = np.reshape(start, (-1, 1)) + INTERVAL * np.arange(700)

    def event(trips, below):
        path = np.hypot(2 * (trips * WATER + (trips - 1) * sea + below - tow), offset)
        return ricker(time - path[:, None] / 1500, 1500.0)

    beds = (3 + PING / 80, 0.1), (6.5 - PING / 100, -0.08)
    orders = [
        (-seabed) ** k * (seabed * event(k + 1, 0) + (k + 1) * sum(size * event(k + 1, z) for z, size in beds))
        for k in range(6)
    ]
    return np.float32(sum(orders)), np.float32(orders[0])


def removed(data, answer, offset=0.0, **given):
    cleaned, found = api.auto(data, X, X - offset, INTERVAL, return_estimates=True, **given)
    return decibels(data - answer, cleaned - answer), found


WAVES = 0.3 * np.sin(0.8 * PING)


@pytest.mark.parametrize(
    ("recording", "least"),
    [
        ({}, 35),
        ({"tow": 2.5 + 0.5 * np.sin(PING / 15)}, 25),
        ({"tow": 0.4 - WAVES}, 30),  # the instrument heaves, and every event moves alike
        ({"tow": 0.4 - WAVES, "sea": WAVES}, 30),  # it rides the waves, and the first multiple moves twice as far
        ({"sea": WAVES / 3}, 30),  # the heave has been compensated, and only the multiples move
        ({"start": 0.004 + 0.003 * (PING > 50)}, 25),
        ({"offset": 7.0}, 22),  # NMO stretches the seabed's wavelet 4 % more than its multiple's
        ({"offset": 7.0, "start": 0.005}, 22),
        ({"seabed": -0.3, "tow": 2.0}, 30),  # gas
    ],
)
def test_a_profile_is_cleaned_however_it_was_recorded(recording, least, caplog):
    assert removed(*pings(**recording), recording.get("offset", 0.0))[0] > least
    assert "noise" not in caplog.text
    assert "polarity" not in caplog.text


def test_an_offset_that_the_headers_lack_or_only_they_have_is_found():
    gained, found = removed(*pings(offset=7.0))
    assert found["conditioning.offset"] == pytest.approx(7, abs=0.7)
    assert gained > 18
    assert removed(*pings(), offset=7.0)[1]["conditioning.offset"] == 0


def test_a_lost_delay_is_named_and_a_given_one_is_obeyed(caplog):
    data, answer = pings(start=0.005)
    assert removed(data, answer)[1]["conditioning.system_delay"] == pytest.approx(-0.005, abs=2e-5)
    assert "starts 5 ms late" in caplog.text
    assert removed(data, answer, system_delay=-0.005)[0] > 30
    assert removed(data, answer, skip_conditioning="heave")[0] < 3


def test_estimates_hold_the_heave_and_repeat_the_run():
    data, _ = pings(tow=0.4 - WAVES)
    cleaned, found = api.auto(data, X, X, INTERVAL, return_estimates=True)
    assert found["conditioning.heave"]["each"][16:-16] == pytest.approx(2 * WAVES[16:-16] / 1500, abs=1e-4)
    assert np.array_equal(api.auto(data, X, X, INTERVAL, estimates=found), cleaned)


def test_the_transmitter_and_the_direct_wave_are_not_the_seabed():
    data, answer = pings(tow=1.0)
    time = INTERVAL * np.arange(700)
    early = np.float32(5 * np.sin(9000 * time) * np.exp(-time / 0.001) + 3 * ricker(time - 0.007, 1500.0))
    assert removed(data + early, answer + early)[0] > 25


def test_a_modelled_profile_with_dip_and_repeated_positions():
    made = synth.profile(shots=128, samples=700, water_depth=10, dip=2.5, noise=0.003, seed=1)
    fixes = np.arange(128) // 3 * 3  # the navigation is slower than the pings
    places = made.survey.source[fixes], made.survey.receiver[fixes]
    cleaned = api.auto(made.data, *places, made.survey.interval)
    assert decibels(made.data - made.answer, cleaned - made.answer) > 15


@pytest.mark.parametrize("power", [0, 1, 3])
def test_the_multiples_tell_whether_spreading_was_made_up_for(power):
    made = synth.profile(shots=96, samples=700, water_depth=10, near_offset=0, noise=0, seed=1)
    assert conditioning(made, data=made.data * (100 * made.survey.times) ** power).get("gain_power") == power - 1


def stack(seed):
    """Fine beds under 120 m of water, and no multiple."""
    beds = np.random.default_rng(seed).laplace(0, 0.03, 400) * (np.arange(400) > 44)
    beds[40] = 0.3
    trace = np.convolve(beds, ricker(0.004 * np.arange(-15, 16), 25.0), "same")
    return delayed_traces(np.tile(np.float32(trace), (96, 1)), 2 * np.sin(PING / 30))


@pytest.mark.parametrize("seed", range(4, 12))
def test_a_stack_without_multiples_is_left_as_it_is(seed):
    assert np.array_equal(api.auto(stack(seed), 25.0 * PING, 25.0 * PING, 0.004), stack(seed))


@pytest.mark.parametrize("slope", [4, 20])
def test_the_mute_at_the_end_of_a_stack_is_no_seabed(slope):
    muted = stack(1) * (np.arange(400) > slope * (PING[:, None] - 75))
    depth = api.rmwd(muted, 25.0 * PING, 25.0 * PING, 0.004, return_fit=True)[1].water_depth
    assert depth == pytest.approx(120, abs=9)


def test_envelopes_are_refused_but_waves_with_a_bias_are_not():
    data = pings()[0]
    envelopes = (np.abs(signal.hilbert(data)) + 2 * np.exp(-np.arange(700) / 100))[:, :260]
    for samples in envelopes, envelopes - 0.002:
        with pytest.raises(api.DemultipleError, match=r"envelopes.*full waveform"):
            api.auto(samples, X, X, INTERVAL)
    assert np.isfinite(api.rmwd(stack(0) + 1, 25.0 * PING, 25.0 * PING, 0.004)).all()


def test_waves_along_a_streamer_are_taken_out_and_a_calm_sea_is_left(caplog):
    caplog.set_level(logging.INFO)
    made, random = synth.shallow(shots=40, channels=24, samples=300, shot_spacing=12.5), np.random.default_rng(0)
    late = (
        random.standard_normal((40, 1)) + 5 * ndimage.gaussian_filter1d(random.standard_normal((40, 24)), 3)
    ).ravel()

    data, answer = (delayed_traces(one, late) for one in (made.data, made.answer))
    places = made.survey.source, made.survey.receiver
    cleaned, found = api.auto(data, *places, 0.004, return_estimates=True)
    assert np.std(found["conditioning.heave"]["each"] / 0.004 - late) < 0.4 * np.std(late)
    assert decibels(data - answer, cleaned - answer) > 8  # with the waves left in, it is under 1 dB
    assert conditioning(made).get("heave") is False
    assert "noise" not in caplog.text


def test_the_datum_is_the_wedge_of_water_and_can_be_undone():
    dip, period, orders = np.radians(5), 300.0, np.arange(1.0, 6)
    datum, only = Datum(2000, 7.0, 120.0, np.array([-40.0]), np.array([dip / period])), np.array([0])
    expected = 7 + np.hypot(period * np.sin(orders * dip) / dip - 40, 120)
    assert datum.recorded_time(period * orders, only)[0] == pytest.approx(expected, abs=0.01)
    for one in datum, replace(datum, turn=np.zeros(1)), replace(datum, turn=10 * datum.turn):
        assert one.datum_time(one.recorded_time(period * orders, only), only)[0] == pytest.approx(
            period * orders, abs=0.05
        )


@pytest.mark.parametrize("seed", range(5))
def test_the_best_path_is_the_best_of_all(seed):
    random = np.random.default_rng(seed)
    scores, guide = 2 * random.standard_normal((4, 6)), random.integers(0, 4, 4)

    def worth(path):
        steps = np.diff(path)
        return (
            scores[range(4), path].sum()
            - np.minimum(0.7 * np.minimum(abs(steps), abs(steps - np.diff(guide))), 2).sum()
        )

    assert worth(best_path(scores, guide, 0.7, 2)) == pytest.approx(
        max(map(worth, product(range(6), repeat=4))), abs=1e-5
    )


@pytest.mark.parametrize("follows", [0.0, 0.7, 1.0])
def test_noise_leaves_the_water_periods_and_waves_stay(follows):
    random, ping = np.random.default_rng(0), np.arange(600)
    relief, waves = 200 + 20 * np.sin(ping / 90), 3 * np.sin(0.7 * ping)
    errors, true = 0.3 * random.standard_normal((2, 600)), relief + follows * waves
    assert np.std(without_noise(true + errors[0], errors[1], relief + waves) - true) < 0.15
