"""obc4c with the faults of a real deployment, each of which is put in here with a known size."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, signal
from scipy.spatial.transform import Rotation
from seabed_cases import case, case_of

from demultiple_cli import synth
from demultiple_cli.gathers.components import CROSSLINE, INLINE, PRESSURE, VERTICAL

ALL = PRESSURE, VERTICAL, INLINE, CROSSLINE
CARPET = {"lines": 17, "shots": 33, "shot_spacing": 25.0, "samples": 200}


def changed(given, change):
    """`change` takes and gives (shots, 4, samples): pressure, vertical, cross-line, in-line."""
    data, answer = (change(v.reshape(-1, 4, v.shape[1])).reshape(v.shape) for v in (given.data, given.answer))
    return replace(given, data=data, answer=answer)


def delayed(samples, seconds):
    frequency = np.fft.rfftfreq(1024, 0.004)
    return np.fft.irfft(np.fft.rfft(samples, 1024) * np.exp(-2j * np.pi * frequency * seconds))[
        ..., : samples.shape[-1]
    ]


def test_a_perfect_deployment_is_left_as_it_is(caplog):
    for given in (case(), case(shots=41, shot_spacing=38.0), case(noise=0.01)):
        entry = given.run(signature=None)[1].entry
        assert entry("receivers")[0][2:6] == [0, 0, 110, 0] and entry("geophones")[0][3] == 0
        assert entry("shots") == [] and not entry("shear").any()
    assert not caplog.text


@pytest.mark.parametrize("layout, astray", [({}, [-25, 0]), ({}, [3, 0]), (CARPET, [9, -14])])
def test_a_misplaced_receiver_is_found(layout, astray):
    given = case(**layout)
    output, result = replace(given, survey=replace(given.survey, receiver=given.survey.receiver + astray)).run()
    assert result.entry("receivers")[0][2:4] == pytest.approx(-np.array(astray), abs=0.3)
    assert given.score(output) > 28


def test_clocks_are_measured_against_the_other_receivers():
    late = np.repeat([0, 0.0093, 0], 81)[:, None, None]
    given = changed(case(channels=3, channel_spacing=40), lambda fours: delayed(fours, late))
    output, result = given.run()
    assert [row[5] for row in result.entry("receivers")] == pytest.approx([0, 0.0093, 0], abs=2e-4)
    assert given.score(output) > 28


@pytest.mark.parametrize("layout", [{}, {"cross_offset": 35, "jitter": 5}])
@pytest.mark.parametrize("seed", range(3))
def test_tilted_geophones_are_cleaned_in_their_own_axes(layout, seed):
    before, after, tilt = np.random.default_rng(seed).uniform([0, 0, 3], [360, 360, 25])
    turn = Rotation.from_euler("xzx", [before, tilt, after], degrees=True).as_matrix()
    given = changed(case(**layout), lambda fours: np.concatenate([fours[:, :1], turn @ fours[:, 1:]], 1))
    output, result = given.run()
    assert result.entry("geophones")[0][3] == pytest.approx(tilt, abs=0.5)
    assert given.score(output, *ALL) > 22


def test_shear_waves_on_the_vertical_stay_there_and_out_of_the_operator():
    def sheared(fours):
        felt = signal.lfilter([0.1, 0.3, -0.15], [1, -0.2], fours[:, 3] - 0.5 * fours[:, 2])
        return fours + felt[:, None] * np.array([0, 1, 0, 0])[:, None]

    given = changed(case(orientation=50), sheared)
    output, result = given.run(signature=None)
    assert given.score(output, *ALL) > 25 and result.entry("geophones")[0][3] < 0.5


def test_noise_on_the_vertical_alone_stays_out_of_the_hydrophone():
    hiss = ndimage.gaussian_filter1d(np.random.default_rng(0).normal(size=(81, 1, 256)), 3, order=1)
    size = 0.3 * case().data[1::4, 150:].std() / hiss.std()
    given = changed(case(), lambda fours: fours + size * hiss * np.array([0, 1, 0, 0])[:, None])
    assert given.score(given.run(signature=None)[0], PRESSURE) > 15


@pytest.mark.parametrize("layout, error, least", [({}, 0.15, 26), (CARPET, 0.25, 15)])
def test_uneven_guns_are_found_and_keep_their_amplitudes(layout, error, least):
    given = case(**layout)
    strength, late = np.random.default_rng(0).normal(0, [[0.15], [0.001]], (2, len(given.data) // 4))
    given = changed(given, lambda fours: delayed(fours, late[:, None, None]) * np.exp(strength)[:, None, None])
    output, result = given.run(signature=None)
    # One receiver can hardly tell a slow trend from the earth, so the changes from shot to shot are compared.
    rows = np.array(result.entry("shots"))
    assert np.std(np.diff(np.log(rows[:, 2]) - strength)) < error * np.std(np.diff(strength))
    assert np.std(np.diff(rows[:, 3] - late)) < error * np.std(np.diff(late))
    assert given.score(output) > least


def test_one_misfire_among_even_guns():
    strength = np.where(np.arange(81) == 44, 0.5, 1)
    given = changed(case(), lambda fours: fours * strength[:, None, None])
    output, result = given.run()
    found = np.array(result.entry("shots"))[:, 2]
    assert found.argmin() == 44 and found.min() == pytest.approx(0.5, abs=0.04) and given.score(output) > 24


@pytest.mark.parametrize("seed", range(2))
def test_every_fault_at_once_with_dead_traces(seed):
    made = synth.cable(shots=81, shot_spacing=20.0, samples=256, channels=2, channel_spacing=260)
    given = case_of(synth.with_blemishes(synth.with_faults(made, ["all"], seed), ["shots"], seed))
    live = np.random.default_rng(seed).random(len(given.data)) > 0.02
    output, _ = replace(given, survey=replace(given.survey, live=live)).run(signature=None)
    assert given.only(live).score(output[live], *ALL) > 12


def test_a_long_noisy_record_is_cleaned_early_and_its_late_noise_is_not_raised(caplog):
    given = case(samples=1300, noise=0.002, shots=61, shot_spacing=25.0)
    output, _ = given.run(signature=None)
    before, after = ((v - given.answer)[given.survey.offset < 400] for v in (given.data, output))
    assert np.std(after[:, 100:300]) < 0.05 * np.std(before[:, 100:300])
    late = np.ix_(given.component <= VERTICAL, np.arange(1000, 1300))
    assert np.std(output[late]) < 1.3 * np.std(given.data[late]) and "multiples remain" not in caplog.text


def test_slow_waves_along_a_shallow_seabed_are_not_taken_for_swell():
    given = case(water_depth=35.0, shots=161, shot_spacing=12.5, samples=400)
    output, result = given.run()
    assert not result.entry("swell") and given.score(output) > 22
