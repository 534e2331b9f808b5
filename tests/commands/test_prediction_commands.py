"""mwd, rmwd, srme, scme and info, as users run them."""

import json
import re

import numpy as np
import pytest
from surveys import attenuation, deep, relative, shallow, write

from demultiple_cli import api
from demultiple_cli.synth import land, marine


@pytest.fixture
def shots(tmp_path, write_segy):
    return write(write_segy, tmp_path / "shots.sgy", shallow(shots=3))


def test_the_short_way_cleans_a_line_and_keeps_its_headers(demultiple, tmp_path, write_segy, read_segy):
    made = shallow()
    given = write(write_segy, tmp_path / "line.sgy", made)
    done = demultiple("rmwd", given, "--emit", "primaries", "-o", "clean.sgy")
    clean = read_segy(tmp_path / "clean.sgy")
    assert "geometry 2d" in done.stderr and "reflectivity 0.3" in done.stderr
    assert np.array_equal(clean.headers, read_segy(given).headers)
    assert attenuation(made, made.data - clean.samples) > 25


def test_model_pairs_and_primaries_agree(demultiple, shots, read_segy):
    direct = read_segy(demultiple("mwd", shots, "--emit", "primaries").stdout).samples
    by_model = demultiple("subtract", shots, "-", stdin=demultiple("mwd", shots).stdout)
    by_pairs = demultiple("subtract", stdin=demultiple("mwd", "--emit", "pairs", stdin=shots).stdout)
    for done in (by_model, by_pairs):
        assert relative(read_segy(done.stdout).samples, direct) < 1e-5


@pytest.mark.parametrize("command", ["rmwd", "srme"])
def test_a_written_config_repeats_the_run(demultiple, tmp_path, write_segy, read_segy, command):
    given = write(write_segy, tmp_path / "line.sgy", shallow(shots=12))
    first = demultiple(command, given, "--write-config", "run.toml")
    again = demultiple(command, given, "--config", "run.toml")
    assert "spacing = 12.5" in (tmp_path / "run.toml").read_text()
    assert np.array_equal(read_segy(first.stdout).samples, read_segy(again.stdout).samples)


def test_shots_with_offsets_alone_each_get_their_own_seabed(demultiple, tmp_path, write_segy, read_segy):
    shots = [marine.shallow(shots=1, channels=32, samples=250, dip=0.0, water_depth=depth) for depth in (90.0, 130.0)]
    data, answer = (np.concatenate([getattr(shot, name) for shot in shots]) for name in ("data", "answer"))
    fields = {"record": np.repeat([1, 2], 32), "offset": np.tile(shots[0].survey.offset, 2) // 1 + 0}
    given = write_segy(tmp_path / "offsets.sgy", data, source_water=np.repeat([90, 130], 32), **fields)
    model = read_segy(demultiple("rmwd", given).stdout).samples
    assert relative(model[:, 110:220], (data - answer)[:, 110:220]) < 0.3
    assert "all its shots in one place" in demultiple("rmwd", given, "--geometry", "2d").stderr


def test_a_contribution_gather_is_written_with_its_bounce_points(demultiple, tmp_path, write_segy, read_segy):
    given = write(write_segy, tmp_path / "deep.sgy", deep(shots=12))
    gather = read_segy(demultiple("srme", given, "--contributions", 200).stdout)
    model = read_segy(demultiple("srme", given, "--iterations", 1).stdout).samples[199]
    assert len(gather.samples) > 50
    assert relative(gather.samples.sum(0)[70:], model[70:]) < 0.05


def test_scme_reads_statics_of_either_sign_or_from_a_table(demultiple, tmp_path, write_segy, read_segy):
    made = land(lines=1, shots=24, channels=48, channel_spacing=12.5)
    flipped = {name: -values for name, values in made.fields.items()}
    x = np.arange(-400, 400, 5.0)
    np.savetxt(tmp_path / "statics.txt", np.column_stack([x, -made.weathering(x, 0 * x)]))
    files = [write(write_segy, tmp_path / "a.sgy", made), write(write_segy, tmp_path / "b.sgy", made, **flipped)]
    bare = write(write_segy, tmp_path / "bare.sgy", made, **dict.fromkeys(flipped, 0.0))
    half = write(write_segy, tmp_path / "half.sgy", made, made.data / 2)

    def model(*arguments):
        return read_segy(demultiple("scme", *arguments, "--velocity", 2000, "--iterations", 1).stdout).samples

    expected = model(files[0])
    assert relative(model(files[1], "--statics-sign", "delay"), expected) < 1e-5
    assert relative(model(bare, "--statics", "statics.txt"), expected) < 0.1
    assert relative(4 * model(files[0], "--predictor", half), expected) < 1e-4
    assert np.abs(model(files[0], "--mute-time", 0.25)[:, :90]).max() < 0.01 * np.abs(expected).max()
    without = demultiple("scme", bare, "--iterations", 1)
    assert (
        without.returncode == 0 and "no statics in bytes 99-102, so it is predicted from the surface" in without.stderr
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rmwd", "--water-depth", "-5"], "--water-depth"),
        (["rmwd", "--reflectivity", "1.5"], "--reflectivity"),
        (["mwd", "--max-frequency", "400"], "125 Hz"),
        (["srme", "--spacing", "900"], "--spacing between"),
        (["srme", "--iterations", "0"], "--iterations"),
        (["srme", "--contributions", "9999"], "no live trace 9999"),
        (["srme", "--contributions", "1", "--emit", "pairs"], "leave out --emit"),
    ],
)
def test_an_impossible_call_gets_one_line_and_no_file(demultiple, tmp_path, shots, arguments, words):
    done = demultiple(*arguments, shots, "-q", "-o", "out.sgy")
    assert done.returncode == 2 and words in done.stderr and len(done.stderr.splitlines()) == 1
    assert not (tmp_path / "out.sgy").exists()


def test_info_tells_what_would_be_chosen(demultiple, shots, tmp_path, write_segy):
    facts = json.loads(demultiple("info", shots, "--json").stdout)
    assert (facts["traces"], facts["shots"], facts["geometry"], facts["spacing"]) == (96, 3, "gather", 12.5)
    assert facts["water_depth"] == pytest.approx([98, 98], abs=4)
    bare = demultiple("info", write_segy(tmp_path / "bare.sgy", shallow(shots=3).data))
    assert bare.returncode == 0 and b"problem" in bare.stdout


def test_a_dry_run_plans_every_pass_and_writes_nothing(demultiple, tmp_path, shots):
    call = ("srme", shots, "--iterations", 3, "--emit", "primaries", "-o", "out.sgy")
    names = re.findall(r"(.*): 96 traces in", demultiple(*call, "--dry-run").stdout.decode())
    assert names[0] == "inspection" and names[-1] == "l1 subtraction" and not (tmp_path / "out.sgy").exists()
    assert len(names) == 6


def test_subtraction_keeps_the_primaries_in_very_shallow_water(demultiple, tmp_path, write_segy, read_segy):
    made, depth = marine.layered(shots=3, channels=32, samples=250, water_depth=25.0), ("--water-depth", 25)
    bare = write(write_segy, tmp_path / "bare.sgy", made, source_water=0, receiver_water=0)
    piped = demultiple("subtract", stdin=demultiple("rmwd", bare, *depth, "--emit", "pairs").stdout)
    at_once = demultiple("rmwd", bare, *depth, "--emit", "primaries")
    arrays = made.survey.source, made.survey.receiver, 0.004
    in_python = api.subtract(made.data, api.rmwd(made.data, *arrays, water_depth=25), *arrays, water_depth=25)
    weight = made.survey.times * (made.survey.times > made.survey.offset[:, None] / 1250 + 0.05)
    for clean in (read_segy(piped.stdout).samples, read_segy(at_once.stdout).samples, in_python):
        assert attenuation(made, made.data - clean, weight) > 6
