"""Fixtures for all tests: the command as users run it, and SEG-Y written byte by byte."""

import subprocess
import sys
from pathlib import Path

import processes
import pytest
import segy_bytes
import warm
from threadpoolctl import threadpool_limits

COMMAND = [sys.executable, "-m", "demultiple_cli"]


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """As in the commands. Tests run side by side, and idle BLAS threads spin."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def demultiple(tmp_path):
    """`demultiple(*args, stdin=None)` runs the command in tmp_path; `stdin` is bytes, or a file to pipe in.

    The result has `returncode`, `stdout` as bytes and `stderr` as text. Other keywords go to subprocess.run, which
    starts a new interpreter.
    """

    def run(*args, stdin=None, **keywords):
        piped = stdin.read_bytes() if isinstance(stdin, Path) else stdin or b""
        if keywords:
            keywords = {"cwd": tmp_path, "stdout": subprocess.PIPE, "timeout": 600} | keywords
            done = subprocess.run([*COMMAND, *map(str, args)], input=piped, stderr=subprocess.PIPE, **keywords)
        else:
            done = warm.command(list(map(str, args)), piped, tmp_path)
        done.stderr = done.stderr.decode()
        assert "Traceback" not in done.stderr and "fault in demultiple itself" not in done.stderr, done.stderr
        return done

    return run


@pytest.fixture
def write_segy():
    """`write_segy(path, samples, interval=0.004, source_x=..., ...)`: see segy_bytes.write."""
    return segy_bytes.write


@pytest.fixture
def read_segy():
    """`read_segy(path or bytes)` has `samples`, `headers` and `interval`: see segy_bytes.read."""
    return segy_bytes.read


@pytest.fixture
def opened(tmp_path):
    """`opened(bytes, ...)` saves each of its arguments as a file, and opens them as one."""
    from demultiple_cli.segy.file import open_segy

    def open_bytes(*contents, **keywords):
        paths = [tmp_path / f"{len(list(tmp_path.iterdir())) + index}.sgy" for index in range(len(contents))]
        for path, raw in zip(paths, contents, strict=True):
            path.write_bytes(raw)
        return open_segy(paths, **keywords)

    return open_bytes


@pytest.fixture
def bench(tmp_path):
    """For runs that are disturbed halfway: see processes.Bench."""
    bench = processes.Bench(tmp_path)
    yield bench
    bench.close()
