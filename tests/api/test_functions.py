"""Each function of the public Python interface removes multiples, as its command does."""

import json

import numpy as np
import pytest
from surveys import attenuation, bedded, decibels, deep, inside_the_mute, relative, scored, shallow, write

from demultiple_cli import api, synth

NO_DEPTHS = {"source_water": 0, "receiver_water": 0}


def arrays(made):
    return made.survey.source, made.survey.receiver, made.survey.interval


def delays_of(made):
    return {f"{end}_delays": -made.fields[f"{end}_static"] for end in ("source", "receiver")}


def seabed_attenuation(made, clean):
    time, offset = made.survey.times, made.survey.offset[:, None]
    return decibels(made.data - made.answer, clean - made.answer, time * (time > offset / 1250 + 0.3) * (time < 1.1))


@pytest.fixture(scope="module")
def land():
    return synth.land(lines=1, shots=27, channels=53, channel_spacing=12.5)


@pytest.fixture(scope="module")
def cable():
    return synth.cable(samples=300)


def test_predict_and_subtract():
    made = shallow()
    x = made.survey.source[:, 0], made.survey.receiver[:, 0]
    clean = api.subtract(made.data, api.rmwd(made.data, *x, 0.004), *x, 0.004)
    assert type(clean) is np.ndarray and clean.dtype == np.float32
    assert attenuation(made, made.data - clean) > 22


def test_rmwd_returns_the_depth_and_reflectivity_of_each_trace():
    made = shallow(dip=2.0, reflectivity=0.45)
    order = np.random.default_rng(0).permutation(len(made.data))
    given = made.data[order], made.survey.source[order] + 5000, made.survey.receiver[order] + 5000, 0.004
    model, fit = api.rmwd(*given, return_fit=True)
    assert np.array_equal(model, api.rmwd(*given)) and fit.methods == ("rmwd",) and fit.signature is None
    true_depth = (made.survey.source_water + made.survey.receiver_water)[order] / 2
    assert np.ptp(true_depth) > 30 and fit.water_depth == pytest.approx(true_depth, abs=2)
    assert fit.reflectivity == pytest.approx(np.full(len(order), 0.45), abs=0.04)
    assert fit.water_velocity == pytest.approx(1500, abs=15)


def test_scme(land):
    model = api.scme(land.data, *arrays(land), velocity=[(0, 2000), (1, 2000)], **delays_of(land))
    assert attenuation(land, model, scored(land.survey) * (land.survey.offset < 250)[:, None]) > 8


def test_radon():
    made = synth.layered(shots=1, channels=120, channel_spacing=20.0, samples=700, water_depth=450.0)
    assert attenuation(made, api.radon(made.data, *arrays(made)), inside_the_mute(made.survey)) > 6
    assert not api.radon(made.data, *arrays(made), velocity=[(0, 0.0, 1500), (500, 0.0, 1600)], start_time=20).any()


def test_obc4c(cable):
    depths = {"water_depth": cable.survey.receiver_water[0], "source_depth": cable.survey.source_depth[0]}
    clean = api.obc4c(cable.data, *arrays(cable), codes=cable.fields["kind"], signature=cable.signature, **depths)
    assert seabed_attenuation(cable, clean) > 15


def test_obc4c_returns_a_signature_that_it_takes_back(cable):
    codes, gun = cable.fields["kind"], {"source_depth": cable.survey.source_depth[0]}
    _, fit = api.obc4c(cable.data, *arrays(cable), codes=codes, return_fit=True, **gun)
    assert fit.water_depth == pytest.approx(cable.survey.receiver_water, abs=1) and fit.reflectivity is None
    found = np.interp(cable.survey.interval * np.arange(len(cable.signature)), *fit.signature.T)
    assert np.corrcoef(found, cable.signature)[0, 1] > 0.95
    clean = api.obc4c(cable.data, *arrays(cable), codes=codes, signature=fit.signature, method="hydrophone", **gun)
    assert seabed_attenuation(cable, clean) > 15


@pytest.mark.parametrize(("earth", "depth", "predictor"), [(synth.layered, 40, "mwd"), (synth.shallow, 30, "rmwd")])
def test_subtract_is_as_safe_in_shallow_water_as_the_pipeline(
    demultiple, tmp_path, write_segy, read_segy, earth, depth, predictor
):
    level = {"dip": 0.0} if earth is synth.shallow else {}
    made = earth(shots=20, channels=32, samples=200, near_offset=25.0, water_depth=depth, **level)
    shots = write(write_segy, tmp_path / "shots.sgy", made, **NO_DEPTHS)
    model = demultiple(predictor, shots).stdout
    piped = read_segy(demultiple("subtract", shots, "-", stdin=model).stdout).samples

    def score(clean):
        return attenuation(made, made.data - clean, inside_the_mute(made.survey))

    def subtracted(**options):
        return score(api.subtract(made.data, read_segy(model).samples, *arrays(made), **options))

    picked = subtracted()
    assert picked == pytest.approx(score(piped), abs=0.3)
    assert picked == pytest.approx(subtracted(water_depth=made.survey.source_water), abs=0.3)
    assert picked > subtracted(water_depth=1000) + 2  # the filter for deep water reaches the primaries


def test_subtract_keeps_its_whole_filter_in_deep_water_and_under_early_noise():
    made = deep(shots=8, water_depth=300.0)
    time = made.survey.times - made.survey.offset[:, None] / 2500 - 0.03
    first_breaks = 3 * np.abs(made.data).max() * np.sinc(50 * time) * (np.abs(time) < 0.04)
    model = np.roll(made.data - made.answer, 3, axis=1)
    for data in (made.data, made.data + first_breaks):
        unlimited = api.subtract(data, model, *arrays(made), water_depth=5000)
        assert np.array_equal(api.subtract(data, model, *arrays(made)), unlimited)


@pytest.mark.parametrize("shape", [(1, 200), (6, 8), (40, 100)])
def test_subtract_needs_no_water_bottom_or_geometry(shape, caplog):
    multiples, nowhere = np.random.default_rng(0).normal(size=shape), np.zeros(shape[0])
    clean = api.subtract(multiples, 0.5 * multiples, nowhere, nowhere, 0.004)
    assert np.linalg.norm(clean) < 0.1 * np.linalg.norm(multiples) and "prediction" not in caplog.text


def test_auto_equals_the_command_in_shallow_water(demultiple, tmp_path, write_segy, read_segy):
    made = shallow(shots=16, multiples="all")
    expected = read_segy(demultiple("auto", write(write_segy, tmp_path / "shots.sgy", made, **NO_DEPTHS)).stdout)
    clean, fit = api.auto(made.data, *arrays(made), return_fit=True)
    assert fit.methods == ("rmwd", "srme") and fit.reflectivity == pytest.approx(0.38, abs=0.06)
    assert relative(made.data - clean, made.data - expected.samples) < 0.02


def test_auto_tells_land_and_seabed_data_by_its_arguments(land, cable):
    clean, fit = api.auto(land.data, *arrays(land), return_fit=True, **delays_of(land))
    assert fit.methods == ("scme",) and fit.water_depth is None
    assert attenuation(land, land.data - clean, scored(land.survey) * (land.survey.offset < 250)[:, None]) > 8
    given = {"codes": cable.fields["kind"], "signature": cable.signature, "source_depth": 6.0}
    assert np.array_equal(api.auto(cable.data, *arrays(cable), **given), api.obc4c(cable.data, *arrays(cable), **given))


def test_auto_ends_with_radon_where_it_helps():
    made = synth.layered(shots=1, channels=120, channel_spacing=20.0, samples=700, water_depth=450.0)
    poor = {"iterations": 1, "spacing": 150}  # bounce points so far apart alias the prediction
    velocity = [(0.6, 1500), (0.87, 1565), (1.16, 1670), (1.4, 1800), (1.85, 1880)]
    first = api.auto(made.data, *arrays(made), **poor)
    clean, fit = api.auto(made.data, *arrays(made), velocity=velocity, return_fit=True, **poor)
    assert fit.methods == ("srme", "radon") and fit.reflectivity is None
    weight = inside_the_mute(made.survey)
    assert attenuation(made, made.data - clean, weight) > attenuation(made, made.data - first, weight) + 1


def test_qc_gives_the_commands_figures_and_a_report(demultiple, tmp_path, write_segy):
    made = bedded()
    tenth_left = made.answer + 0.1 * (made.data - made.answer)
    for name, samples in (("shots", made.data), ("clean", tenth_left), ("answer", made.answer)):
        write(write_segy, tmp_path / f"{name}.sgy", made, samples, **NO_DEPTHS)
    printed = json.loads(demultiple("qc", "shots.sgy", "clean.sgy", "--answer", "answer.sgy", "--json").stdout)
    found = api.qc(made.data, tenth_left, *arrays(made), answer=made.answer, report=tmp_path / "report.png")
    assert found.keys() == printed.keys() and found["verdict"] == printed["verdict"]
    assert found["attenuation_inside_mute_db"] == pytest.approx(20, abs=0.1)
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG") and "--" not in json.dumps(found)


def test_qc_does_not_fail_obc4c_for_changing_the_wavelet(cable):
    found = api.qc(cable.data, cable.answer, *arrays(cable), codes=cable.fields["kind"])
    assert found["verdict"] != "fail" and "obc4c" in found["notes"][0]
