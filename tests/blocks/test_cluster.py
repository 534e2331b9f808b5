"""A real scheduler and two worker processes, all held to loopback."""

import json
import signal
import socket
import subprocess

import numpy as np
import pytest
import segy_bytes
import toy
from processes import SAMPLES, finish, start, wait_until

pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    def __init__(self, folder):
        self.folder, self.workers = folder, []
        self.environment = {"LOOPBACK_LOG": str(folder / "stopped"), "DASK_TEMPORARY_DIRECTORY": str(folder)}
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
            self.workers.append(self._start("worker", self.address, "--no-nanny", "--nthreads", 1))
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
