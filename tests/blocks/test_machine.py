"""Machines with many cores or a quota of them, and programs that call the package from threads or forks."""

import multiprocessing
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import segy_bytes
from threadpoolctl import threadpool_info, threadpool_limits

from demultiple_cli.blocks import machine
from demultiple_cli.blocks.output import atomic_path
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.errors import DemultipleError
from demultiple_cli.threads import ONE_BLAS_THREAD, spread

SHOTS = Path(__file__).parents[1] / "data/release-0.1.0/shots.sgy"
LINE = Path(__file__).parents[2] / "sample_data/shallow.sgy"
ON_128_CORES = """
import os
os.sched_getaffinity = lambda _: range(128)
from demultiple_cli.blocks import machine
machine.processor_quotas = lambda *_: []
from demultiple_cli.commands.main import run
run()
"""


@pytest.mark.parametrize(
    ("membership", "files", "quotas"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, [2]),
        ("0::/", {"cpu.max": "max 100000"}, []),
        ("0::/pod/box", {"pod/box/cpu.max": "max 100000", "pod/cpu.max": "400000 100000"}, [4]),
        (
            "4:cpu,cpuacct:/docker/a\n3:cpuset:/",
            {"cpu/cpu.cfs_quota_us": "25000", "cpu/cpu.cfs_period_us": "50000"},
            [1],
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
    ids=range(5),
)
def test_the_quota_of_a_container(tmp_path, membership, files, quotas):
    for name, text in (files | {"cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert machine.processor_quotas(tmp_path / "cgroup", tmp_path) == quotas


def test_threads_are_limited_by_the_quota_and_the_memory(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(128))
    monkeypatch.setattr(machine, "processor_quotas", lambda *_: [48])
    assert machine.cores() == 48
    assert [Runner(128, memory).jobs for memory in (1 << 20, 2 << 30, 64 << 30)] == [8, 16, 48]


def test_a_node_of_128_cores_needs_no_more_than_the_default_memory():
    command = [sys.executable, "-c", ON_128_CORES, "srme", LINE, "--dry-run"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "16 of the 128 threads; raise --memory" in done.stderr
    sizes = [line.split("up to ")[1].split() for line in done.stdout.splitlines() if "at a time" in line]
    assert sizes and all(float(size) < 1.9 or not unit.startswith("G") for size, unit, *_ in sizes)


def test_calls_that_overlap_leave_blas_as_they_found_it():
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with threadpool_limits(2), ExitStack() as first, ExitStack() as second:
        first.enter_context(ONE_BLAS_THREAD)
        second.enter_context(Runner(2).threads())
        first.close()
        assert threads() == {1}
        second.close()
        assert threads() == {2}


def squares(count):
    with Runner(2).threads():
        return spread(np.square, range(count))


@pytest.mark.filterwarnings("ignore:.*multi-threaded")
def test_a_forked_child_has_threads_of_its_own():
    expected = squares(50)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(squares, [50]).get(120) == expected


@pytest.mark.parametrize(("closed", "status"), [((2,), 0), ((0, 2), 0), ((1,), 1), ((1, 2), 1)])
def test_closed_standard_streams(tmp_path, closed, status):
    command = [sys.executable, "-m", "demultiple_cli", "convert", SHOTS, SHOTS, "-v", *["-o", "out.sgy"] * (not status)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, preexec_fn=lambda: list(map(os.close, closed)))
    assert done.returncode == status and (2 in closed or b"cannot write standard output" in done.stderr)
    if not status:
        assert np.array_equal(
            segy_bytes.read(tmp_path / "out.sgy").samples, np.tile(segy_bytes.read(SHOTS).samples, (2, 1))
        )


def test_a_full_disk_names_the_side_output(tmp_path):
    with (
        pytest.raises(DemultipleError, match=r"cannot write .*report\.png: No space"),
        atomic_path(tmp_path / "report.png"),
    ):
        Path("/dev/full").write_bytes(b"picture")
    assert not os.listdir(tmp_path)
