"""`demultiple radon` as users run it, and tables of velocities that vary."""

import numpy as np
import pytest
from cmp_gathers import MULTIPLES, OFFSETS, PICKS, PRIMARIES, events
from surveys import decibels

from demultiple_cli.earth.velocity import VelocityField
from demultiple_cli.errors import DemultipleError
from demultiple_cli.navigation.profiles import velocity_field
from demultiple_cli.segy.file import open_segy

CDP, OFFSET = np.repeat([11, 12, 13], len(OFFSETS)), np.tile(OFFSETS, 3)
CLEAN, UNWANTED = events(PRIMARIES, OFFSET), events(MULTIPLES, OFFSET)
DEAD = 70


@pytest.fixture
def files(tmp_path, write_segy):
    kind = np.where(np.arange(len(CDP)) == DEAD, 2, 1)
    places = {"source_x": 100.0 * CDP + OFFSET / 2, "receiver_x": 100.0 * CDP - OFFSET / 2}
    write_segy(tmp_path / "in.sgy", CLEAN + UNWANTED, cdp=CDP, kind=kind, **places)
    write_segy(tmp_path / "bare.sgy", CLEAN + UNWANTED, cdp=CDP, offset=OFFSET)
    np.savetxt(tmp_path / "v.txt", PICKS)


def test_a_run_resumes_from_its_checkpoint(files, demultiple, tmp_path):
    call = ("radon", "in.sgy", "--velocity", "v.txt", "--emit", "primaries", "--checkpoint", "kept")
    first, second = demultiple(*call), demultiple(*call, "--jobs", 1)
    assert "resuming" not in first.stderr and "resuming" in second.stderr and second.stdout == first.stdout
    (saved,) = (tmp_path / "kept").glob("*.stage")
    saved.write_bytes(saved.read_bytes()[: saved.stat().st_size // 2])
    assert demultiple(*call).stdout == first.stdout


def test_pipes_configs_checkpoints_and_pairs_give_one_result(files, demultiple, tmp_path, read_segy):
    flags = "--velocity v.txt --emit primaries --write-config run.toml --strict --write-panel panel.sgy --panel-cdp 12"
    done = demultiple("radon", *flags.split(), stdin=tmp_path / "in.sgy")
    assert all(words in done.stderr for words in ("CMP gathers: 3", "curvatures", "cut at", "start time"))
    clean, given = read_segy(done.stdout), read_segy(tmp_path / "in.sgy")
    live = np.arange(len(CDP)) != DEAD
    assert decibels(UNWANTED[live], (clean.samples - CLEAN)[live]) > 20
    assert np.array_equal(clean.samples[DEAD], given.samples[DEAD]) and np.array_equal(clean.headers, given.headers)
    assert np.abs(read_segy(tmp_path / "panel.sgy").samples).max() > 0.1
    again = demultiple("radon", "in.sgy", "--config", "run.toml", "--emit", "pairs", "--checkpoint", "kept")
    piped = demultiple("subtract", "--method", "direct", stdin=again.stdout)
    np.testing.assert_allclose(read_segy(piped.stdout).samples, clean.samples, atol=1e-5)


def test_gathers_with_offsets_alone_need_no_flags(files, demultiple, read_segy):
    assert decibels(UNWANTED, UNWANTED - read_segy(demultiple("radon", "bare.sgy").stdout).samples) > 15


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--velocity v.txt --nmo-applied", "one or the other"),
        ("--uncorrected --nmo-applied", "one or the other"),
        ("--cut 0.3 --max-curvature 0.2", "--max-curvature"),
        ("--write-panel x.sgy --panel-cdp 5", "11 to 13"),
    ],
)
def test_a_wrong_call_gets_one_line(files, demultiple, tmp_path, flags, words):
    done = demultiple("radon", "in.sgy", "-q", "-o", "x.out", *flags.split())
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1) and words in done.stderr
    assert not list(tmp_path.glob("x.*"))


@pytest.mark.parametrize(
    "text",
    [
        "cdp twt(ms) vrms\n11 0 1500\n11 2000 2500\n13 1000 3000",
        "x;time;velocity\n1300;1;3000\n1100;2;2500\n1100;0;1500",
        "x,y,t0,v (km/s)\n1100,0,0,1.5\n1100,0,2,2.5\n1300,0,1,3",
    ],
)
def test_velocities_are_linear_between_functions_and_constant_beyond(files, tmp_path, text):
    (tmp_path / "v.txt").write_text(text)
    field = velocity_field(tmp_path / "v.txt", open_segy([tmp_path / "in.sgy"]))
    found = [field.at(np.array([x, 40.0]), np.array([1.0]))[0] for x in (0, 1150, 1300, 9000)]
    np.testing.assert_allclose(found, [2000, 2250, 3000, 3000])


@pytest.mark.parametrize(
    ("text", "words"),
    [("11 0 1500\n13 0 1600", "no heading"), ("x t v\n9e5 0 1500\n9.1e5 0 1600", "from the midpoints")],
)
def test_velocities_that_cannot_be_placed_are_refused(files, tmp_path, text, words):
    (tmp_path / "v.txt").write_text(text)
    with pytest.raises(DemultipleError, match=words):
        velocity_field(tmp_path / "v.txt", open_segy([tmp_path / "in.sgy"]))


def test_velocities_over_an_area_follow_a_plane():
    rows = np.array([(x, y, 1, 2000 + x + 2 * y) for x in (0, 100, 200) for y in (0, 100)], float)
    field = VelocityField.from_rows(rows, "")
    found = [field.at(np.array(point), np.array([1.0]))[0] for point in ((30.0, 70.0), (150.0, 300.0))]
    np.testing.assert_allclose(found, [2170, 2350])
