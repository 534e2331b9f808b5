import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import segy_bytes
from processes import finish, start

from demultiple_cli.errors import ParameterError
from demultiple_cli.segy.file import open_segy
from demultiple_cli.segy.towed import Spread, towed_geometry

WHOLE = np.random.default_rng(0).integers(-120, 120, (12, 50)).astype(float)


def test_a_pipe_through_seismic_unix_and_back_changes_nothing(demultiple):
    raw = segy_bytes.build(WHOLE, order="<", code=3, source_x=np.arange(12) * 70_000, sail_line=5)
    back = demultiple("convert", "-", stdin=demultiple("convert", "--to", "su", stdin=raw).stdout)
    assert back.stdout[3600:] == segy_bytes.traces(WHOLE, source_x=np.arange(12) * 70_000, sail_line=5)
    assert back.stderr == "" and "demultiple 0" in back.stdout[:3200].decode("cp037")


def test_geometry_is_set_on_a_file_that_has_none(demultiple, tmp_path):
    raw = segy_bytes.build(WHOLE, binary={3255: ("H", 2)})
    flags = "--near-offset 100 --receiver-spacing 12.5 --shot-spacing 37.5 --channels 4 --channel-order far-first"
    assert demultiple("convert", *flags.split(), "-o", "out.sgy", stdin=raw).returncode == 0
    survey = open_segy(tmp_path / "out.sgy").survey
    assert np.allclose(survey.source[:, 0] - survey.receiver[:, 0], np.tile([137.5, 125, 112.5, 100], 3), atol=0.01)
    assert np.allclose(np.diff(survey.source[::4, 0]), 37.5, atol=0.01) and list(survey.shot[::4]) == [0, 1, 2]


def test_gaps_in_the_numbers_are_missed_shots_and_channels(write_segy, tmp_path):
    file = open_segy(write_segy(tmp_path / "a", WHOLE, record=np.repeat([10, 12, 16], 4), channel=[1, 2, 3, 5] * 3))
    values = towed_geometry(file, Spread(100, 10, 25))
    assert list(values["offset"][:4]) == [-100, -110, -120, -140] and list(np.diff(values["source_x"][::4])) == [25, 50]


def test_offsets_in_the_headers_need_only_the_shot_spacing(write_segy, tmp_path):
    file = open_segy(write_segy(tmp_path / "a", WHOLE, record=np.repeat([1, 2, 3], 4), offset=[90, 70, 50, 30] * 3))
    values = towed_geometry(file, Spread(shot_spacing=25))
    assert list(values["source_x"] - values["receiver_x"]) == [90, 70, 50, 30] * 3


@pytest.mark.parametrize(
    ("given", "missing"),
    [
        ((100, 10, 25, None), "give --channels"),
        ((100, 10, 25, 5), "whole number"),
        ((100, 10, None, 4), "--shot-spacing"),
        ((100, None, 25, 4), "--receiver-spacing"),
        ((None, 10, 25, 4), "--near-offset"),
    ],
)
def test_incomplete_geometry_names_the_flag(write_segy, tmp_path, given, missing):
    with pytest.raises(ParameterError, match=missing):
        towed_geometry(open_segy(write_segy(tmp_path / "a", WHOLE)), Spread(*given))


@pytest.mark.parametrize(
    ("records", "steps"),
    [
        ([1, 2, 3, 1, 2, 3], [0, 1, 2, 3, 4, 5]),
        ([9997, 9998, 9999, 1, 2, 4], [0, 1, 2, 3, 4, 6]),
        ([4, 5, 6, 1, 2, 3], [0, 1, 2, 3, 4, 5]),
        ([7, 8, 8, 9, 10, 11], [0, 1, 2, 3, 4, 5]),
        ([1, 2, 4, 5, 3, 6], [0, 1, 3, 4, 2, 5]),
        ([6, 5, 4, 3, 2, 1], [5, 4, 3, 2, 1, 0]),
        ([1, 2, 3, 501, 502, 503], [0, 1, 2, 3, 4, 5]),
    ],
    ids=["twice", "wrap", "short wrap", "repeat", "out of place", "backwards", "jump"],
)
def test_record_numbers_that_repeat_or_wrap_are_new_shots(opened, records, steps):
    raw = segy_bytes.build(np.ones((24, 5)), record=np.repeat(records, 4), channel=[1, 2, 3, 4] * 6)
    values = towed_geometry(opened(raw), Spread(100, 10, 25))
    assert list(values["source_x"]) == list(130 + 25 * np.repeat(steps, 4))
    assert list(values["offset"]) == [-100, -110, -120, -130] * 6


@pytest.mark.parametrize(
    ("spread", "offsets"),
    [
        (Spread(15, 10, 10, split_spread=True), [-35, -25, -15, 15, 25, 35]),
        (Spread(15, 10, 10, channels_behind=2), [-25, -15, 15, 25, 35, 45]),
        (Spread(0, 10, 10, split_spread=True), [-30, -20, -10, 0, 10, 20]),
        (Spread(15, 10, 10, channel_order="near-first", split_spread=True), [35, 25, 15, -15, -25, -35]),
    ],
)
def test_a_split_spread(opened, spread, offsets):
    values = towed_geometry(opened(segy_bytes.build(WHOLE, record=np.repeat([1, 2], 6))), spread)
    assert list(values["receiver_x"] - values["source_x"]) == list(values["offset"]) == offsets * 2


@pytest.mark.parametrize("channels", [None, 4, 6])
@pytest.mark.parametrize("kind", [[9, 4, 1, 2, 1, 1], [1, 2, 1, 1, -1, 0]])
def test_auxiliary_traces_take_no_place_on_the_streamer(opened, channels, kind):
    counts = {3213: ("H", 4), 3215: ("H", 2)}
    raw = segy_bytes.build(
        WHOLE, record=np.repeat([1, 2], 6), channel=[1, 2, 3, 4, 5, 6] * 2, kind=kind * 2, binary=counts
    )
    values = towed_geometry(opened(raw), Spread(100, 10, 25, channels))
    assert list(-values["offset"][np.isin(kind * 2, (1, 2))]) == [100, 110, 120, 130] * 2
    assert list(values["source_x"]) == [130] * 6 + [155] * 6


def test_salvage_keeps_whole_traces_and_zeroes_nan(demultiple):
    raw = segy_bytes.build(np.where(WHOLE > 100, np.nan, WHOLE))[:-9]
    done = demultiple("convert", "--salvage", stdin=raw)
    assert np.array_equal(segy_bytes.read(done.stdout).samples, np.where(WHOLE > 100, 0, WHOLE)[:11])
    assert done.stderr.count("warning") == 2


def test_an_endless_foreign_stream_is_refused_early(tmp_path):
    with subprocess.Popen(["yes"], stdout=subprocess.PIPE) as endless:
        status, messages = finish(start(["demultiple_cli", "convert"], tmp_path, stdin=endless.stdout))
        endless.kill()
    assert status == 1 and "standard input is not SEG-Y" in messages


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_stream_larger_than_the_memory_passes_within_it(tmp_path):
    shot = segy_bytes.traces(np.ones((500, 2000)))
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = start(["demultiple_cli", "convert", "--memory", "100M", "--jobs", 2], tmp_path, **streams)
    with process.stdin:
        process.stdin.writelines([shot] * 40)
    for _ in range(39):
        assert len(process.stdout.read(len(shot))) == len(shot)
    peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]
    assert len(process.stdout.read()) == len(shot) + 3600 and process.wait() == 0
    assert int(peak) << 10 < 100 << 20 < 40 * len(shot)


def test_a_dry_run_prints_the_plan_and_writes_nothing(demultiple, tmp_path):
    done = demultiple("convert", "--dry-run", "-o", "out.sgy", stdin=segy_bytes.build(WHOLE))
    assert b"memory: about" in done.stdout and b"scratch: up to 8.7 KiB" in done.stdout and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["convert", "missing.sgy"], 1, "cannot read missing.sgy"),
        (["convert", "--interval", "4"], 2, "Give seconds"),
        (["convert", "--shot-spacing", "nan"], 2, "finite"),
        (["convert", "--memory", "2"], 2, "512M"),
        (["convrt"], 2, "did you mean 'convert'"),
    ],
)
def test_exit_status_and_one_line(demultiple, arguments, status, cause):
    done = demultiple(*arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (status, b"", 1) and cause in done.stderr
