"""Seabed demultiple against the elastic modeller's answer."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from seabed_cases import both, case

from demultiple_cli.acquisition.signature import Signature, read_text_signature
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.gathers.components import CROSSLINE, INLINE, PRESSURE, RADIAL, VERTICAL
from demultiple_cli.parameters.seabed import Seabed


@pytest.mark.parametrize(
    "method, outcome, least", [("up-down", "UP_DOWN", 30), ("dual", "UP_DOWN", 30), ("hydrophone", "HYDROPHONE", 22)]
)
def test_one_operator_cleans_every_component(method, outcome, least):
    output, result = case().run(method=method)
    assert case().score(output) > least
    assert result.calibrations[0].outcome.name == outcome


@pytest.mark.parametrize("components", [[PRESSURE], [PRESSURE, INLINE], [PRESSURE, VERTICAL]])
def test_scale_delay_and_depth_are_found(components):
    given = case().only(np.isin(case().component, components)).times(-37.0).headers(receiver_depth=114)
    output, result = given.run(signature=replace(given.signature, start=-0.0313))
    found = result.calibrations[0]
    assert (found.scale, found.depth) == pytest.approx((-37, 110), rel=0.003)
    assert found.shift == pytest.approx(0.0313, abs=2e-4)
    assert given.score(output, *components) > 20


def test_given_values_are_obeyed_and_the_paper_s_operator_suffers_for_them():
    fitted = case().score(case().run(method="hydrophone")[0])
    for wrong in ({"scale": 1.1}, {"water_depth": 111, "water_velocity": 1500}):
        output, result = case().run(method="hydrophone", **wrong)
        assert case().score(output) < fitted - 4
        (used,) = result.calibrations
    assert {name: getattr(used, name.removeprefix("water_")) for name in wrong} == pytest.approx(wrong)


@pytest.mark.parametrize("geophone", [0.5, -3e-9])
def test_signature_and_geophone_gain_are_estimated(geophone):
    given = case().times(1e6 * np.where(case().component == PRESSURE, 1, geophone)[:, None])
    output, result = given.run(signature=None)
    assert given.score(output) > 25
    assert result.calibrations[0].geophone == pytest.approx(geophone, rel=0.005)
    found = np.interp(given.signature.times, result.signature.times, result.signature.samples)
    assert np.abs(found / 1e6 - given.signature.samples).max() < 0.01 * given.signature.samples.max()


def test_a_geophone_s_own_response_is_fitted():
    s, corner = 2j * np.pi * np.fft.rfftfreq(1024, 0.004), 2 * np.pi * 10
    response = np.where(case().component[:, None] == PRESSURE, 1, s**2 / (s**2 + 1.4 * corner * s + corner**2))
    data, answer = (np.fft.irfft(np.fft.rfft(v, 1024) * response)[:, :256] for v in (case().data, case().answer))
    given = replace(case(), data=data, answer=answer)
    assert given.score(given.run()[0]) > 20


def test_depths_and_velocity_come_from_the_data_when_headers_lack_them(caplog):
    given = case(source_depth=8).headers(receiver_depth=0, receiver_water=0, source_water=0, source_depth=0)
    shrunk = replace(given.survey, source=0.985 * given.survey.source)
    output, result = replace(given, survey=shrunk).run(signature=None)
    found = result.calibrations[0]
    assert (found.depth, found.velocity, found.source_depth) == pytest.approx(0.985 * np.array([110, 1500, 8]), 0.01)
    assert given.score(output) > 25
    assert "--source-depth" in caplog.text


@pytest.mark.parametrize("hand", [1, -1])
def test_rotated_sensors_under_uneven_shots_that_pass_to_one_side(hand, caplog):
    caplog.set_level("INFO")
    given = case(orientation=205, cross_offset=35, jitter=6)
    given = given.times(np.where(given.component == CROSSLINE, hand, 1)[:, None])
    assert given.score(given.run()[0], PRESSURE, VERTICAL, INLINE, CROSSLINE) > 25
    assert "205 degrees" in caplog.text
    assert ("anticlockwise" in caplog.text) == (hand == -1)


def test_shot_gathers_need_each_sensor_s_own_orientation():
    first, second = (case(shots=1, channels=81, channel_spacing=20, orientation=heading) for heading in (40, 160))
    odd = np.arange(len(first.data)) // 4 % 2 == 1
    given = both(first.only(odd), second.only(~odd))
    output, result = given.run()
    assert result.gather == "shot"
    assert given.score(output, PRESSURE, INLINE, CROSSLINE) > 20
    assert given.score(given.run(orientation=40)[0], INLINE) < 10


def test_horizontals_that_are_already_radial():
    flip = np.where(case().component == INLINE, -np.sign(case().survey.source[:, 0]), 1)[:, None]
    given = replace(case().times(flip), component=np.where(case().component == INLINE, RADIAL, case().component))
    given = given.only(given.component != CROSSLINE)
    assert given.score(given.run()[0], RADIAL) > 30


def test_each_side_keeps_its_own_events():
    left = case().survey.source[:, 0] <= 0
    given = both(case().only(left), case(seed=5).only(~left))
    assert case().score(case(seed=5).answer) < 5  # the two earths differ
    assert given.score(given.run()[0]) > 20


def test_line_source():
    output, result = case(source="line").run(source="line")
    assert case(source="line").score(output) > 30
    assert result.calibrations[0].scale == pytest.approx(1, abs=0.003)


def test_shots_over_an_area():
    given = case(lines=15, line_spacing=80, shots=41, shot_spacing=35, orientation=30)
    assert given.score(given.run()[0], PRESSURE, VERTICAL, INLINE, CROSSLINE) > 25


def test_receivers_in_one_shuffled_file_are_calibrated_apart_on_any_number_of_threads():
    given = case(channels=3, channel_spacing=30)
    given = given.times(2.0 ** (given.survey.receiver[:, :1] / 30))
    given = given.only(np.random.default_rng(0).permutation(len(given.data)))
    output, result = given.run()
    assert given.score(output) > 30
    assert sorted(found.scale for found in result.calibrations) == pytest.approx([0.5, 1, 2], rel=0.003)
    stage = given.flow().result()
    again = Runner(jobs=3).store(pickle.loads(pickle.dumps(stage)))
    assert np.array_equal(again.read(np.arange(len(output))), output)


def test_dead_traces_pass_through_and_feed_nothing():
    live = np.random.default_rng(1).random(len(case().data)) > 0.05
    data = np.where(live[:, None], case().data, np.float32(1e6))
    output, _ = replace(case(), data=data, survey=replace(case().survey, live=live)).run()
    assert np.array_equal(output[~live], data[~live])
    assert case().only(live).score(output[live]) > 20


@pytest.mark.parametrize("samples", [-20, 8])
def test_recording_delay(samples):
    data, answer = (np.pad(v, ((0, 0), (20, 0)))[:, 20 + samples :] for v in (case().data, case().answer))
    given = replace(case(), data=data, answer=answer, survey=replace(case().survey, length=data.shape[1]))
    given = given.headers(delay=0.004 * samples)
    output, result = given.run()
    assert given.score(output) > 28
    assert abs(result.calibrations[0].shift) < 2e-4


def test_noise_is_not_blown_up_and_a_noisy_vertical_is_set_aside():
    noisy = case(noise=0.003)
    assert noisy.score(noisy.run()[0]) > 12
    hiss = 0.03 * np.random.default_rng(0).normal(size=noisy.data.shape) * (noisy.component == VERTICAL)[:, None]
    output, result = replace(case(), data=case().data + hiss).run()
    assert result.calibrations[0].outcome.name == "HYDROPHONE"
    assert case().score(output, PRESSURE, INLINE) > 15


@pytest.mark.parametrize("polarity", [1, -0.01])
def test_pz_summation_cancels_the_waves_going_down(polarity):
    given = case().times(np.where(case().component == PRESSURE, 1, polarity)[:, None])
    output, _ = given.run(method="pz", signature=None)
    near = (given.survey.offset < 50) & (given.component <= VERTICAL)
    reverberations = slice(100)  # before the first reflection from below the seabed
    ratio = np.linalg.norm(output[near, reverberations], axis=1) / np.linalg.norm(given.data[near], axis=1)
    assert ratio.max() < 0.1
    nearest = near & (given.component == PRESSURE)
    reflection = [traces[nearest, 95:112].ravel() for traces in (output, given.answer)]
    assert np.linalg.norm(reflection[0]) > 0.3 * np.linalg.norm(reflection[1])
    assert np.array_equal(output[given.component > VERTICAL], given.data[given.component > VERTICAL])


def test_a_vertical_that_recorded_only_noise():
    hiss = 0.01 * np.random.default_rng(0).standard_normal(case().data.shape, np.float32)
    given = replace(case(), data=np.where((case().component == VERTICAL)[:, None], hiss, case().data))
    assert given.score(given.run()[0], PRESSURE, INLINE) > 20
    assert np.array_equal(given.run(signature=None)[0], given.data)


def test_a_signature_centred_in_a_long_file():
    centred = Signature(np.pad(case().signature.samples, 500), 0.004)
    assert case().score(case().run(signature=centred)[0]) > 30


def test_the_end_of_the_spread_sends_no_echo_into_a_long_record():
    given = case(samples=640, shots=101, shot_spacing=30.0)
    assert given.score(given.run()[0]) > 30


def test_a_short_spread_is_cleaned_late_in_a_long_record():
    given = case(samples=1250, shots=121, shot_spacing=12.5)
    output = given.run()[0]
    late = np.ix_((given.component == PRESSURE) & (given.survey.offset < 400), np.arange(600, 900))
    assert given.score(output) > 22
    assert np.std((output - given.answer)[late]) < 0.4 * np.std((given.data - given.answer)[late])


@pytest.mark.parametrize("depth", [35.0, 50.0])
def test_shots_too_sparse_for_the_water_are_a_doubt(depth, caplog):
    given = case(shot_spacing=25.0, water_depth=depth, samples=400)
    assert (given.score(given.run()[0]) < 12) == ("too far apart" in caplog.text) == (depth == 35)


def test_a_gap_is_rebuilt_with_a_warning(caplog):
    given = case(near_offset=75)
    assert given.score(given.run()[0]) > 12
    assert "no near offsets below 80 m" in caplog.text


def test_a_wrong_signature_gives_way_to_the_data_s(caplog):
    output, _ = case().run(signature=replace(case().signature, samples=np.gradient(case().signature.samples)))
    assert case().score(output) > 25
    assert "does not match" in caplog.text


def muted(floor):
    survey = case().survey
    kept = survey.times > np.hypot(survey.offset, 110)[:, None] / 1500 + 0.14
    return replace(case(), data=case().data * kept + np.float32(floor))


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: muted(0), "no direct wave"),
        (lambda: muted(1e-5), "no direct wave"),
        (lambda: case().only(case().survey.offset < 100), "beyond the water depth"),
        (lambda: case(near_offset=300), "no near offsets"),
        (lambda: case().times(case().survey.times ** 2), "left unchanged"),
    ],
)
def test_what_cannot_be_cleaned_is_left_alone(make, words, caplog):
    given = make()
    assert np.array_equal(given.run()[0], given.data)
    assert words in caplog.text


@pytest.mark.parametrize(
    "missing, settings, words",
    [
        (PRESSURE, {}, "no live hydrophone"),
        (VERTICAL, {"signature": None}, "no live vertical.*--signature"),
        (VERTICAL, {"method": "dual"}, "no live vertical"),
        (VERTICAL, {"method": "up-down"}, "no live vertical"),
        (VERTICAL, {"method": "pz", "signature": None}, "no live vertical"),
        (None, {"water_depth": 7}, "not clear of a seabed"),
        (None, {"gather": "shot"}, "too few offsets"),
    ],
)
def test_refusals(missing, settings, words):
    with pytest.raises(DemultipleError, match=words):
        case().only(case().component != missing).run(**settings)


@pytest.mark.parametrize("wrong", [{"scale": 2}, {"source": "plane"}, {"max_frequency": 2}])
def test_contradictory_settings(wrong):
    with pytest.raises(ParameterError):
        Seabed(**wrong)


@pytest.mark.parametrize(
    "text, interval, start",
    [
        ("0\n2\n-1\n", 0.004, 0),
        ("time,amplitude\n-0.001,0\n0,2\n0.001,-1\n", 0.001, -0.001),
        ("t\tbar\r\n10\t0\r\n10.5\t2\r\n11\t-1\r\n", 0.0005, 0.01),
    ],
)
def test_signature_files(tmp_path, text, interval, start):
    (tmp_path / "gun.txt").write_text(text)
    signature = read_text_signature(tmp_path / "gun.txt", 0.004)
    assert [*signature.samples, signature.interval, signature.start] == pytest.approx([0, 2, -1, interval, start])


@pytest.mark.parametrize(
    "text, words",
    [
        ("0\n0\n0\n", "all zeros"),
        ("1\n", "only 1 row"),
        ("0\n0.004\n0.008\n", "add the amplitudes"),
        ("0 1\n0.004 2\n0.02 1\n", "evenly"),
        ("0 1\n500 2\n1000 1", "seconds"),
    ],
)
def test_bad_signature_files(tmp_path, text, words):
    (tmp_path / "gun.txt").write_text(text)
    with pytest.raises(DemultipleError, match=words):
        read_text_signature(tmp_path / "gun.txt", 0.004)
