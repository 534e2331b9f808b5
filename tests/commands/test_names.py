"""What the names of files mean to a command."""

import os
import shlex
from pathlib import Path

import pytest
import segy_bytes

SHOTS = Path(__file__).parents[1] / "data/release-0.1.0/shots.sgy"


@pytest.mark.parametrize("command", ["convert", "mwd"])
def test_an_output_named_su_is_seismic_unix(demultiple, tmp_path, command):
    segy = demultiple(command, SHOTS).stdout
    assert demultiple(command, SHOTS, "-o", "out.SU").returncode == 0
    assert (tmp_path / "out.SU").read_bytes() == demultiple("convert", "--to", "su", stdin=segy).stdout


def test_the_flag_overrules_the_name(demultiple, tmp_path):
    demultiple("convert", SHOTS, "--to", "segy", "-o", "out.su")
    assert segy_bytes.read(tmp_path / "out.su").samples.shape == segy_bytes.read(SHOTS).samples.shape


def test_a_checkpoint_outlives_the_report_of_its_run(demultiple):
    call = ("auto", SHOTS, "--subtract", "ls", "--qc", "report.png", "--checkpoint", "saved", "-o", "out.sgy")
    assert [demultiple(*call).returncode for _ in range(2)] == [0, 0]


def test_the_printed_pipeline_does_not_take_a_name_for_a_flag(demultiple, tmp_path):
    (tmp_path / "-1.sgy").write_bytes(SHOTS.read_bytes())
    said = demultiple("auto", "./-1.sgy", "--dry-run").stderr
    assert shlex.split(said.split("equals:\n")[1])[2] == "./-1.sgy"


def test_a_name_that_no_config_can_hold_is_warned_of(demultiple, tmp_path):
    table = os.fsdecode(b"r\xe9cif.csv")
    (tmp_path / table).write_text("channel,depth\n1,90\n")
    done = demultiple("convert", SHOTS, "--navigation", table, "--write-config", "run.toml", "-o", "out.sgy")
    assert done.returncode == 0 and "run.toml cannot hold a file name" in done.stderr
