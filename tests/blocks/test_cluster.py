"""A real scheduler and two worker processes, all held to loopback."""

import errno
import json
import logging
import os
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import segy_bytes
import toy
from processes import SAMPLES, finish, start, wait_until

from demultiple_cli.blocks.cluster import connect
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.blocks.scratch import Scratch
from demultiple_cli.commands.messages import reporting
from demultiple_cli.errors import DemultipleError
from demultiple_cli.stage import Stage
from demultiple_cli.threads import spread

pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    def __init__(self, folder):
        self.folder, self.workers = folder, []
        self.environment = {"LOOPBACK_LOG": str(folder / "stopped"), "DASK_TEMPORARY_DIRECTORY": str(folder)}
        self.environment["MALLOC_TRIM_THRESHOLD_"] = "65536"  # as Dask's nanny sets it
        self._start_scheduler()

    def _start_scheduler(self):
        contact = self.folder / "scheduler.json"
        contact.unlink(missing_ok=True)
        self.scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", contact)
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]

    def need_workers(self, count):
        if self.scheduler.poll() is not None:
            self._start_scheduler()
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < count:
            self.workers.append(self._start("worker", self.address, "--no-nanny", "--nthreads", 2))
        logs = [self.folder / f"{worker.pid}.log" for worker in self.workers]
        wait_until(lambda: all("Registered to" in log.read_text() for log in logs))

    def _start(self, *arguments):
        with (self.folder / "new.log").open("wb") as log:
            process = start(["loopback", "dask", *arguments, *LOOPBACK], self.folder, self.environment, stderr=log)
        (self.folder / "new.log").rename(self.folder / f"{process.pid}.log")
        return process

    def toy(self, bench, *arguments, held=0, **keywords):
        arguments = (*arguments, "-o", bench.output, "--scheduler", self.address, "--jobs", 2)
        keywords |= {"launcher": ["loopback"], "environment": self.environment}
        return bench.start_held(*arguments, waiting=held, **keywords) if held else bench.start(*arguments, **keywords)

    def demultiple(self, *arguments, cwd):
        command = ["loopback", "demultiple_cli", *arguments, "--scheduler", self.address]
        return finish(start(command, cwd, self.environment))

    def close(self):
        for process in (self.scheduler, *self.workers):
            process.kill()
            process.wait()
        assert not (self.folder / "stopped").exists(), (self.folder / "stopped").read_text()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    cluster.close()


def test_the_processing_commands_give_the_local_result(cluster, demultiple, tmp_path):
    cluster.need_workers(2)
    source = np.repeat(25.0 * np.arange(12), 16)
    offset = np.tile(50 + 25.0 * np.arange(16), 12)
    late = 0.004 * np.arange(200) - np.hypot(offset, 200 * np.arange(1, 5)[:, None])[..., None] / 1500
    data = np.tensordot(-((-0.4) ** np.arange(1, 5)), (1 - 8000 * late**2) * np.exp(-4000 * late**2), 1)
    water = {"source_water": 100, "receiver_water": 100}
    segy_bytes.write(tmp_path / "line.sgy", data, source_x=source + 1000, receiver_x=source + 1000 - offset, **water)
    for command in (["rmwd", "--water-depth", 100], ["srme", "--iterations", 2]):
        flags = (*command, "line.sgy", "--emit", "primaries", "--subtract", "ls")
        local = segy_bytes.read(demultiple(*flags).stdout).samples
        status, messages = cluster.demultiple(*flags, "-o", "far.sgy", cwd=tmp_path)
        assert status == 0, messages
        assert np.linalg.norm(local - data) > 0.05 * np.linalg.norm(data)
        assert np.allclose(segy_bytes.read(tmp_path / "far.sgy").samples, local, atol=1e-4)


def test_a_fault_on_a_worker_is_one_line(cluster, bench):
    cluster.need_workers(2)
    (bench.folder / "fail").touch()
    assert finish(cluster.toy(bench, bench.input)) == (1, "demultiple toy: error: the toy failed\n")
    assert not bench.output.exists() and not bench.litter()


def test_a_signal_clears_the_shared_scratch(cluster, bench):
    cluster.need_workers(2)
    process = cluster.toy(bench, bench.input, held=1)
    assert bench.litter()
    process.terminate()
    assert finish(process) == (-signal.SIGTERM, "") and not bench.litter()


def test_workers_give_the_local_result_from_a_pipe_though_one_is_killed(cluster, bench):
    cluster.need_workers(2)
    workers = {worker.pid for worker in cluster.workers}
    with subprocess.Popen(["cat", bench.input], stdout=subprocess.PIPE) as cat:
        process = cluster.toy(bench, held=2, stdin=cat.stdout)
    cluster.workers[0].kill()
    cluster.workers[0].wait()
    bench.release()
    assert finish(process) == (0, "")
    assert np.array_equal(segy_bytes.read(bench.output).samples, toy.expected(SAMPLES))
    assert {row[2] for row in bench.computed()} <= workers and not bench.litter()


@pytest.fixture
def far(cluster, tmp_path):
    """`far(compute)` gives the samples of a stage of 12 blocks, of which a worker has room for one at a time."""
    cluster.need_workers(2)
    with connect(cluster.address) as connection:
        runner = Runner(scratch=Scratch(tmp_path, shared=True), cluster=connection)

        def run(compute):
            stage = Stage("far", (12, 1), np.arange(12)[:, None], compute, 1, spreads=True)
            return runner.store(stage).read(np.arange(12))[:, 0]

        run.client = connection._client
        yield run


def test_a_workers_doubts_are_heard_once_and_fail_strict(far, capsys):
    def compute(block):
        log = logging.getLogger("demultiple_cli.somewhere")
        spread(lambda _: log.warning("nothing matched", extra={"doubt": True}), range(2))
        log.warning("mind trace %d", min(block[0], 1))
        return np.ones((1, 1), np.float32)

    with reporting("far", quiet=True, verbose=False) as doubts:
        far(compute)
    said = [line.rpartition(": ")[2] for line in capsys.readouterr().err.splitlines()]
    assert said == ["nothing matched", "mind trace 0", "mind trace 1"] and doubts.messages == said[:1]
    with pytest.raises(DemultipleError, match="nothing matched"):
        doubts.require_none()


def test_a_passing_read_error_is_outlasted(far, tmp_path):
    def compute(block):
        if block[0] == 5 and len(tries := list(tmp_path.glob("try*"))) < 2:
            (tmp_path / f"try{len(tries)}").touch()
            raise OSError(errno.ESTALE, "Stale file handle")
        return block[:, None].astype(np.float32)

    assert np.array_equal(far(compute), np.arange(12)) and (tmp_path / "try1").exists()


def test_workers_reuse_freed_memory(far):
    def faults(_):
        import resource

        np.ones(1 << 20).sum()
        before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
        for _ in range(10):
            np.ones(1 << 17).sum()
        return np.full((1, 1), resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before, np.float32)

    assert np.median(far(faults)) < 256  # the pages of one array; ten times as many if each is handed back


def test_a_late_worker_gets_blocks_and_an_adaptive_cluster_is_asked_for_it(far, cluster, tmp_path):
    early = {worker.pid for worker in cluster.workers}

    def compute(_):
        (tmp_path / f"at-{os.getpid()}").touch()
        while not (tmp_path / "go").exists():
            time.sleep(0.02)
        return np.full((1, 1), os.getpid(), np.float32)

    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(far, compute)
        try:
            wait_until(lambda: far.client.sync(far.client.scheduler.adaptive_target, target_duration="1ms") > 3)
            cluster.need_workers(3)
            wait_until(lambda: len(list(tmp_path.glob("at-*"))) == 3)
        finally:
            (tmp_path / "go").touch()
    assert set(result.result()) > early
    cluster.workers[-1].terminate()
    cluster.workers[-1].wait()


def test_paused_workers_are_named_and_their_blocks_go_to_others(far, caplog):
    def pause(fraction, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = fraction

    def running():
        return far.client.sync(far.client.scheduler.ncores_running)

    def compute(block):
        from distributed import get_worker

        while block[0] == 0 and get_worker().address == first and get_worker().memory_manager.memory_pause_fraction < 1:
            get_worker().memory_manager.memory_pause_fraction = 1e-9
            time.sleep(0.02)
        return block[:, None].astype(np.float32)

    wait_until(lambda: len(running()) == 2)
    first, second = running()
    far.client.run(pause, 1e-9, workers=[second])
    wait_until(lambda: second not in running())
    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(far, compute)
        try:
            wait_until(lambda: all(f"{address} is paused" in caplog.text for address in (first, second)))
            far.client.run(pause, 2, workers=[second])
            assert np.array_equal(result.result(120), np.arange(12))
        finally:
            far.client.run(pause, 2)


def test_a_scheduler_that_stops_is_reported(cluster, bench):
    cluster.need_workers(1)
    process = cluster.toy(bench, bench.input, held=1)
    cluster.close()
    during, after = finish(process), finish(cluster.toy(bench, bench.input))
    for (status, messages), cause in ((during, "lost the Dask scheduler"), (after, "no Dask scheduler answers")):
        assert status == 1 and cause in messages and cluster.address in messages and messages.count("\n") == 1
    assert not bench.output.exists() and not bench.litter()


OTHER_VERSION = """
import asyncio, distributed, distributed.versions
ours = distributed.versions.get_versions()
ours["packages"]["distributed"] = "2001.1.0"

async def serve():
    places = dict(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0")
    async with distributed.Scheduler(**places, scheduler_file="contact.json") as scheduler:
        scheduler.handlers["versions"] = lambda packages=None: ours
        scheduler.handlers["identity"] = lambda unknown_to_clients: None
        await scheduler.finished()

asyncio.run(serve())
"""


def test_a_scheduler_of_another_version_is_reported_as_that(bench):
    guarded = {"launcher": ["loopback"], "environment": {"LOOPBACK_LOG": str(bench.folder / "stopped")}}
    (bench.folder / "other.py").write_text(OTHER_VERSION)
    bench.started.append(start(["loopback", "other"], bench.folder, guarded["environment"], stderr=subprocess.DEVNULL))
    contact = bench.folder / "contact.json"
    wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
    status, messages = finish(
        bench.start(bench.input, "--scheduler", json.loads(contact.read_text())["address"], **guarded)
    )
    assert status == 1 and "Dask version 2001.1.0" in messages and messages.count("\n") == 1
    status, messages = finish(bench.start(bench.input, "--scheduler", "tcp://127.0.0.1:port", **guarded))
    assert status == 2 and "is no address" in messages and not (bench.folder / "stopped").exists()


def test_a_scheduler_that_hangs_is_reported(bench):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address, log = f"tcp://127.0.0.1:{silent.getsockname()[1]}", bench.folder / "stopped"
        guarded = {"launcher": ["loopback"], "environment": {"LOOPBACK_LOG": str(log)}}
        status, messages = finish(bench.start(bench.input, "--scheduler", address, **guarded))
    assert status == 1 and "no Dask scheduler answers" in messages and not log.exists()
