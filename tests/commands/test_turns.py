"""A survey too large for one run is taken a few sail lines at a time."""

from dataclasses import replace

import numpy as np
import pytest
import segy_bytes
from surveys import relative, shallow, write

from demultiple_cli.commands import turns
from demultiple_cli.commands.main import main
from demultiple_cli.errors import ParameterError


@pytest.mark.parametrize("seed", range(20))
def test_every_file_has_one_turn_which_holds_its_reach_if_that_fits(seed):
    random = np.random.default_rng(seed)
    across, sizes = random.uniform(0, 30, 40), random.integers(50, 150, 40)
    overlaps, room = (2 - np.abs(across[:, None] - across)).clip(0), random.integers(100, 2000)
    groups = turns.grouped(overlaps, sizes, room)
    assert sorted(number for own, _ in groups for number in own) == list(range(40))
    for own, read in groups:
        assert read[own].all() and (sizes[read].sum() <= room or read.sum() == 1)
        assert all(read[overlaps[one] > 0].all() for one in own if sizes[overlaps[one] > 0].sum() <= room)


def test_the_nearest_files_are_kept_where_not_all_fit():
    across = np.arange(7.0)
    (own, read), *_ = turns.grouped(10 - np.abs(across[:, None] - across), np.full(7, 10), 30)
    assert 0 in own and np.flatnonzero(read).tolist() == [0, 1, 2]


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Two lines far apart, each in two files. The tables are made so dear that only two files fit at once."""
    made = shallow(shots=20, channels=16, samples=160)
    for name, north in (("a", 0), ("b", 50_000)):
        moved = {end: getattr(made.survey, end) + np.array([0, north]) for end in ("source", "receiver")}
        write(segy_bytes.write, tmp_path / f"{name}.sgy", replace(made, survey=replace(made.survey, **moved)))
        raw = (tmp_path / f"{name}.sgy").read_bytes()
        middle = (len(raw) + 3600) // 2
        (tmp_path / f"{name}1.sgy").write_bytes(raw[:middle])
        (tmp_path / f"{name}2.sgy").write_bytes(raw[:3600] + raw[middle:])
    for name in ("TABLE_BYTES", "RUN_BYTES"):
        monkeypatch.setattr(turns, name, (2 << 30) // 330)
    monkeypatch.chdir(tmp_path)
    return ["a1.sgy", "b1.sgy", "b2.sgy", "a2.sgy"]


def run(*words):
    try:
        main(list(words))
    except SystemExit as end:
        return end.code or 0
    return 0


def test_turns_give_what_each_line_gives_alone(files, capfd, tmp_path):
    assert run("rmwd", *files, "--checkpoint", "saved", "-o", "{}_model.sgy") == 0
    said = capfd.readouterr().err
    assert "turn 1 of 2: a1.sgy, a2.sgy, with 0 more in reach; 320 traces" in said and "farthest" not in said
    assert run("rmwd", "b.sgy", "-o", "alone.sgy") == 0
    parts = [segy_bytes.read(tmp_path / f"{name}_model.sgy").samples for name in ("a1", "a2", "b1", "b2")]
    assert relative(np.vstack(parts[2:]), segy_bytes.read(tmp_path / "alone.sgy").samples) < 1e-4


def test_a_file_in_reach_predicts_but_gets_its_output_in_its_own_turn(files, monkeypatch, capfd, tmp_path):
    def one_by_one(overlaps, sizes, room):
        return [([number], overlap > 0) for number, overlap in enumerate(overlaps)]

    monkeypatch.setattr(turns, "grouped", one_by_one)
    given = ["--water-depth", "100", "--reflectivity", "0.4", "--seabed-velocity", "1500"]
    assert run("mwd", *files, *given, "-o", "{}_model.sgy") == 0
    assert "turn 4 of 4: a2.sgy, with 1 more in reach" in (said := capfd.readouterr().err) and "not written" not in said
    assert run("mwd", "a.sgy", *given, "-o", "alone.sgy") == 0
    parts = [segy_bytes.read(tmp_path / f"a{number}_model.sgy").samples for number in (1, 2)]
    assert relative(np.vstack(parts), segy_bytes.read(tmp_path / "alone.sgy").samples) < 1e-3


def test_a_dry_run_lists_the_turns_and_plans_one(files, capfd, tmp_path):
    assert run("auto", *files, "--dry-run", "-o", "{}_clean.sgy") == 0
    printed = capfd.readouterr().out
    assert "turn 2 of 2: b1.sgy, b2.sgy" in printed and printed.count("threads:") == 1
    assert not list(tmp_path.glob("*_clean.sgy"))


def test_a_reach_that_does_not_fit_is_named(files, monkeypatch, capfd):
    monkeypatch.setattr(turns, "RUN_BYTES", (2 << 30) // 200)
    assert run("mwd", *files, "--dry-run", "-o", "{}_model.sgy") == 0
    assert "the farthest do not predict; 3.2 GiB of --memory" in capfd.readouterr().err


def test_a_flag_of_one_run_is_refused(files):
    with pytest.raises(ParameterError, match="--qc needs one run, but the header tables of 640 traces"):
        run("auto", *files, "--qc", "report.html", "-o", "{}_clean.sgy")
