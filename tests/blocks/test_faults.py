"""Whatever ends a run, no partial result takes the output's name, nothing is harmed and no scratch piles up."""

import os
import pty
import resource
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import segy_bytes
import toy
from processes import SAMPLES, finish, start, wait_until

from demultiple_cli.blocks import output
from demultiple_cli.blocks.scratch import Scratch, unique_path


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
def test_a_signal_leaves_the_old_output_and_nothing_else(bench, number):
    bench.output.write_bytes(b"precious")
    with subprocess.Popen(["cat", bench.input], stdout=subprocess.PIPE) as cat:
        process = bench.start_held(
            *("-o", bench.output, "--jobs", 2, "--memory", "1M"),
            stdin=cat.stdout,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    process.send_signal(number)
    assert finish(process) == (-number, "")
    assert bench.output.read_bytes() == b"precious"
    bench.release()
    assert finish(bench.start(bench.input, "-o", bench.output))[0] == 0
    assert np.array_equal(segy_bytes.read(bench.output).samples, toy.expected(SAMPLES))
    assert not bench.litter()


def test_a_killed_redirection_is_known_to_be_cut_short(bench, demultiple):
    with bench.output.open("wb") as file:
        process = bench.start_held(bench.input, "--jobs", 1, stdout=file)
    process.kill()
    finish(process)
    assert len(segy_bytes.read(bench.output).samples) == toy.HELD_FROM  # blocks go out while later ones wait
    done = demultiple("convert", bench.output)
    assert done.returncode == 1 and "cut short" in done.stderr and not done.stdout


def test_a_failure_empties_a_redirection(bench):
    (bench.folder / "fail").touch()
    with bench.output.open("wb") as file:
        assert finish(bench.start(bench.input, stdout=file)) == (1, "demultiple toy: error: the toy failed\n")
    assert bench.output.stat().st_size == 0


def test_a_stage_that_fails_halfway_fails_the_next(bench, demultiple):
    (bench.folder / "fail").touch()
    upstream = bench.start(bench.input, stdout=subprocess.PIPE)
    done = demultiple("convert", "-o", bench.output, stdin=upstream.stdout.read())
    assert done.returncode == 1 and "cut short" in done.stderr and "command before" in done.stderr
    assert not bench.output.exists() and not bench.litter()


def test_a_stage_that_fails_at_once_fails_the_next(bench, demultiple):
    done = demultiple("convert", "-o", bench.output, stdin=b"")
    assert done.returncode == 1 and "empty" in done.stderr and not bench.output.exists()


@pytest.mark.parametrize("full", ["result.sgy", "--scratch", "checkpoint"])
def test_a_full_disk_names_the_place(bench, full):
    """A limit on file size makes writes fail as a full disk does."""
    bench.output.write_bytes(b"precious")
    flags = {"result.sgy": [], "--scratch": ["--memory", "1M"], "checkpoint": ["--checkpoint", "saved"]}[full]
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))  # noqa: E731
    status, messages = finish(bench.start(bench.input, "-o", bench.output, *flags, preexec_fn=limit))
    assert status == 1 and "cannot write" in messages and full in messages and messages.count("\n") == 1
    assert bench.output.read_bytes() == b"precious" and not bench.litter()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_standard_output(bench, demultiple):
    with open("/dev/full", "wb") as full:
        done = demultiple("convert", bench.input, stdout=full)
    assert done.returncode == 1 and "standard output: No space left" in done.stderr


def test_a_reader_that_closes_the_pipe_gets_a_quiet_exit(bench):
    process = bench.start_held(bench.input, "--jobs", 1, stdout=subprocess.PIPE)
    assert len(process.stdout.read(3600)) == 3600
    process.stdout.close()
    bench.release()
    assert process.wait(120) == 1 and process.stderr.read() == b""


@pytest.mark.parametrize("way", ["link", "append", "config"])
def test_the_input_is_never_the_output(bench, demultiple, way):
    before = bench.input.read_bytes()
    bench.output.symlink_to(bench.input)
    flags = {"link": ["-o", bench.output], "append": [], "config": ["-o", "x.sgy", "--write-config", bench.input]}
    with bench.input.open("ab") as file:
        done = demultiple("convert", bench.input, *flags[way], stdout=file)
    assert done.returncode == 2 and "same file" in done.stderr and bench.input.read_bytes() == before


def test_data_never_go_to_or_come_from_a_terminal(bench):
    controller, terminal = pty.openpty()
    writing = start(["demultiple_cli", "convert", bench.input], bench.folder, stdout=terminal)
    reading = start(["demultiple_cli", "convert"], bench.folder, stdin=terminal)
    for process, cause in ((writing, "terminal"), (reading, "no input")):
        status, messages = finish(process)
        assert status == 2 and cause in messages
    os.close(terminal), os.close(controller)


def test_a_missing_folder_is_found_before_the_work(bench):
    status, messages = finish(bench.start(bench.input, "-o", "nowhere/x.sgy"))
    assert status == 1 and "no folder" in messages and not bench.computed()


@pytest.mark.parametrize("expected", [0, 4, 1 << 20, (1 << 63) - 1])
def test_reserved_space_is_no_part_of_the_output_and_need_not_be_granted(tmp_path, expected):
    """The last would end past the largest offset, so it is refused at once. A smaller one could fill the disk."""
    with output.open_output(tmp_path / "out") as write:
        write(b"some")
        write.expect(expected)
        write(b"more")
    assert (tmp_path / "out").read_bytes() == b"somemore"


@pytest.mark.parametrize("unnamed", [True, False])
def test_replacing_keeps_links_and_permissions(tmp_path, monkeypatch, unnamed):
    if not unnamed:  # as on NFS
        monkeypatch.setattr(output, "_unnamed_file", lambda folder: None)
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_bytes(b"old")
    real.chmod(0o640)
    link.symlink_to(real)
    with suppress(ZeroDivisionError), output.open_output(link) as write:
        write(b"half")
        raise ZeroDivisionError
    assert real.read_bytes() == b"old"
    with output.open_output(link) as write:
        write(b"new")
    assert link.is_symlink() and real.read_bytes() == b"new" and real.stat().st_mode & 0o777 == 0o640
    assert sorted(tmp_path.iterdir()) == [link, real]


def test_a_side_file_appears_only_on_success(tmp_path):
    with suppress(ZeroDivisionError), output.atomic_path(tmp_path / "a.png") as path:
        path.write_bytes(b"half")
        raise ZeroDivisionError
    with output.atomic_path(tmp_path / "b.png") as path:
        assert path.suffix == ".png"
        path.write_bytes(b"whole")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("b.png", b"whole")]


def test_a_named_pipe_is_written_to_and_not_replaced(bench):
    os.mkfifo(bench.output)
    process = bench.start(bench.input, "-o", bench.output)
    assert np.array_equal(segy_bytes.read(bench.output.read_bytes()).samples, toy.expected(SAMPLES))
    assert finish(process)[0] == 0 and bench.output.is_fifo()


def test_only_the_files_of_dead_runs_are_swept(tmp_path):
    scratch = Scratch(tmp_path, shared=True)
    alive, dead, foreign = scratch.file(), unique_path(tmp_path), tmp_path / "notes"
    dead.touch(), foreign.touch()
    newer = scratch.file()
    assert set(tmp_path.iterdir()) == {alive.path, newer.path, foreign}
    del alive, newer
    assert list(tmp_path.iterdir()) == [foreign]


def test_nohup_is_respected(bench):
    ignore = lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)  # noqa: E731
    process = bench.start_held(bench.input, "-o", bench.output, preexec_fn=ignore)
    process.send_signal(signal.SIGHUP)
    bench.release()
    wait_until(Path(bench.output).exists)
    assert finish(process) == (0, "")
