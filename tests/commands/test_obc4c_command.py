"""`demultiple synth` and `demultiple obc4c` as users run them."""

import tomllib

import numpy as np
import pytest

from demultiple_cli import api, synth

SMALL = {"shots": 81, "shot_spacing": 20.0, "samples": 256}
FLAGS = [word for name, value in SMALL.items() for word in ("--" + name.replace("_", "-"), value)]


@pytest.fixture(scope="module")
def made():
    return synth.cable(**SMALL, orientation=60)


@pytest.fixture
def write(made, write_segy, tmp_path):
    """Write some of the gather's traces."""

    def some(name, rows=slice(None), **changed):
        return write_segy(tmp_path / name, made.data[rows], **{k: v[rows] for k, v in made.headers.items()} | changed)

    return some


def is_clean(samples, made, rows=slice(None)):
    before, after = (np.linalg.norm((v - made.answer[rows])[:, 80:230]) for v in (made.data[rows], samples))
    return after < 0.1 * before


def test_synth_makes_what_obc4c_cleans_through_a_pipe(demultiple, read_segy, tmp_path):
    data = demultiple("synth", "cable", *FLAGS, "--answer", "answer.sgy", "--write-signature", "gun.txt").stdout
    done = demultiple(
        "obc4c", "--signature", "gun.txt", "--write-config", "run.toml", "--write-estimates", "found.toml", stdin=data
    )
    given, answer, result = read_segy(data), read_segy(tmp_path / "answer.sgy"), read_segy(done.stdout)
    assert np.array_equal(result.headers, given.headers)
    assert np.std((result.samples - answer.samples)[:, :230]) < 0.03 * np.std(given.samples - answer.samples)
    assert "water depth 110.0" in done.stderr and "warning" not in done.stderr
    # One gather's scale is in the estimates, and not in the config: other hydrophones have other sensitivities.
    assert "scale" not in tomllib.loads((tmp_path / "run.toml").read_text())["obc4c"]
    assert api.Estimates.read(tmp_path / "found.toml")["obc4c.gathers"][0][4] == pytest.approx(1, abs=0.002)
    again = read_segy(demultiple("obc4c", "--config", "run.toml", stdin=data).stdout)
    assert np.abs(again.samples - result.samples).max() < 1e-3 * np.abs(result.samples).max()


def test_a_file_per_component_in_and_out(demultiple, write, made, read_segy, tmp_path):
    count = len(made.data)
    rows = {"p": np.arange(0, count, 4), "z": np.arange(1, count, 4)[::-1], "x": np.arange(3, count, 4)}
    for name, chosen in rows.items():
        write(f"{name}.sgy", chosen, kind=1)
    assert demultiple("obc4c", "p.sgy", "z.sgy", "x.sgy", "-o", "{}_clean.sgy").returncode == 0
    for name, chosen in rows.items():
        result = read_segy(tmp_path / f"{name}_clean.sgy")
        assert np.array_equal(result.headers, read_segy(tmp_path / f"{name}.sgy").headers)
        assert is_clean(result.samples, made, chosen)


def test_components_in_a_chosen_header_and_a_signature_written_as_segy(demultiple, write, made, read_segy):
    write("data.sgy", kind=1, cdp=made.fields["kind"] - 10)
    flags = ("obc4c", "data.sgy", "--component-header", 21, "--component-codes", "1,2,4,3")
    assert is_clean(read_segy(demultiple(*flags, "--write-signature", "found.sgy").stdout).samples, made)
    done = demultiple(*flags, "--signature", "found.sgy")
    assert is_clean(read_segy(done.stdout).samples, made)
    assert "delayed by 0.0000 s" in done.stderr


def test_a_segy_signature_at_another_interval(demultiple, write, write_segy, made, read_segy, tmp_path):
    finer = 4 * np.fft.irfft(np.fft.rfft(made.signature, 256), 1024)[:400]
    write_segy(tmp_path / "gun.sgy", finer[None], 0.001)
    done = demultiple("obc4c", write("data.sgy"), "--signature", "gun.sgy", "--scale", 1)
    assert is_clean(read_segy(done.stdout).samples, made) and "warning" not in done.stderr


def test_dry_run_plans_and_writes_nothing(demultiple, write, tmp_path):
    done = demultiple("obc4c", write("data.sgy"), "--dry-run", "-o", "out.sgy", "--write-signature", "gun.txt")
    assert b"calibration" in done.stdout and [path.name for path in tmp_path.iterdir()] == ["data.sgy"]


@pytest.mark.parametrize(
    "arguments, status, words",
    [
        (["obc4c", "geophones.sgy"], 1, "geophones.sgy has no live hydrophone"),
        (["obc4c", "data.sgy", "geophones.sgy", "-o", "out.sgy"], 2, "{}_clean.sgy"),
        (["obc4c", "data.sgy", "geophones.sgy", "-o", "{}.sgy"], 2, "name of another or of an input"),
        (["obc4c", "data.sgy", "--component-codes", "1,2,3,4"], 2, "--component-header"),
        (["synth", "section", "--channels", 3], 2, "--channels does not apply to section"),
        (["synth", "section", "-o", "a.sgy", "--answer", "a.sgy"], 2, "a file of its own"),
    ],
)
def test_refusals(demultiple, write, made, arguments, status, words):
    write("data.sgy"), write("geophones.sgy", made.fields["kind"] != 11)
    done = demultiple(*arguments)
    assert (done.returncode, done.stdout) == (status, b"")
    assert words in done.stderr and len(done.stderr.splitlines()) == 1


def test_up_down_is_dual(demultiple, write, made, read_segy):
    path = write("data.sgy")
    up_down, dual = (read_segy(demultiple("obc4c", path, "--method", name).stdout) for name in ("up-down", "dual"))
    assert is_clean(up_down.samples, made) and np.array_equal(up_down.samples, dual.samples)


def test_up_and_down_have_the_hydrophones_headers_and_add_up_to_them(demultiple, write, read_segy, tmp_path):
    path = write("data.sgy")
    up = demultiple("obc4c", path, "--emit", "up", "--write-estimates", "found.toml")
    down = demultiple("obc4c", path, "--emit", "down", "--estimates", "found.toml", "--select", "shot=30:50")
    given, up, down = read_segy(path), read_segy(up.stdout), read_segy(down.stdout)
    assert np.array_equal(up.headers, given.headers[::4]) and np.array_equal(down.headers, up.headers[29:50])
    assert np.allclose(up.samples[29:50] + down.samples, given.samples[::4][29:50], atol=1e-4)
    assert "warning" not in demultiple("obc4c", path, "--estimates", "found.toml").stderr


def test_an_edited_deployment_is_obeyed(demultiple, write, made, read_segy, tmp_path):
    path = write("data.sgy", receiver_x=20.0)
    found = demultiple("obc4c", path)
    assert "lies 20.0 m from" in found.stderr and is_clean(read_segy(found.stdout).samples, made)
    (tmp_path / "here.toml").write_text("format = 1\n[obc4c]\nreceivers = [[1, 1, 0, 0, 110, 0]]\nshots = []\n")
    told = demultiple("obc4c", path, "--estimates", "here.toml")
    assert "lies" not in told.stderr and not is_clean(read_segy(told.stdout).samples, made)


@pytest.mark.parametrize("files", [["p.sgy"], ["p.sgy", "z.sgy"], ["unsounded.sgy", "unsounded_z.sgy"]])
def test_auto_sends_seabed_data_without_codes_to_obc4c(demultiple, write, files):
    for name in files:
        depth = {"receiver_elevation": 0} if "unsounded" in name else {}
        write(name, slice(int("z" in name), None, 4), kind=1, **depth)
    done = demultiple("auto", *files)
    assert done.returncode == 1 and "is seabed data" in done.stderr and "demultiple obc4c" in done.stderr


def test_a_receiver_gather_is_no_section_unless_the_user_insists(demultiple, write):
    path = write("p.sgy", slice(None, None, 4), kind=1, receiver_elevation=0)
    refused, insisted = demultiple("auto", path), demultiple("auto", path, "--geometry", "trace", "--dry-run")
    assert refused.returncode == 1 and "gather of one receiver" in refused.stderr
    assert insisted.returncode == 0 and "range of offsets" in insisted.stderr


@pytest.mark.parametrize("command", ["obc4c", "auto"])
def test_a_start_time_and_a_strength_are_obeyed(demultiple, write, made, read_segy, command):
    done = demultiple(command, write("data.sgy"), "--start-time", 0.4, "--strength", 0.5)
    result, halfway = read_segy(done.stdout).samples, (made.data + made.answer) / 2
    assert np.array_equal(result[:, :90], made.data[:, :90]) and "warning" not in done.stderr
    assert np.std((result - halfway)[:, 130:230]) < 0.05 * np.std((made.data - halfway)[:, 130:230])
