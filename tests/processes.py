"""Helpers for tests that watch and disturb running commands."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import segy_bytes

SAMPLES = np.random.default_rng(0).standard_normal((80, 500), np.float32)


def start(arguments, cwd, environment=(), **keywords):
    """`python -m ...` with this folder's modules on its path."""
    path = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")]))
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    variables = os.environ | {"PYTHONPATH": path} | dict(environment)
    return subprocess.Popen([sys.executable, "-m", *map(str, arguments)], cwd=cwd, env=variables, **streams | keywords)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def finish(process):
    """(exit status, messages)"""
    messages = process.communicate(timeout=120)[1].decode()
    assert "Traceback" not in messages, messages
    return process.returncode, messages


class Bench:
    """A folder with an input for the toy command, and empty folders `out` and `scratch`."""

    def __init__(self, folder):
        self.folder, self.started = folder, []
        self.input = segy_bytes.write(folder / "in.sgy", SAMPLES, source_x=np.arange(80))
        self.output, self.scratch = folder / "out" / "result.sgy", folder / "scratch"
        self.output.parent.mkdir()
        self.scratch.mkdir()

    def start(self, *arguments, launcher=(), **keywords):
        command = [*launcher, "toy", "toy", "--scratch", self.scratch, *arguments]
        self.started.append(start(command, self.folder, **keywords))
        return self.started[-1]

    def start_held(self, *arguments, waiting=1, **keywords):
        """Start the toy, and return once so many processes wait in the middle of its second stage."""
        (self.folder / "hold").touch()
        process = self.start(*arguments, **keywords)
        wait_until(lambda: len(list(self.folder.glob("waiting-*"))) >= waiting or process.poll() is not None)
        assert process.poll() is None, finish(process)
        return process

    def release(self):
        (self.folder / "hold").unlink(missing_ok=True)

    def computed(self):
        """(stage, trace, process) of all that was computed since the last call."""
        log = self.folder / "computed"
        lines = log.read_text().splitlines() if log.exists() else []
        log.unlink(missing_ok=True)
        return [(stage, int(trace), int(process)) for stage, trace, process in map(str.split, lines)]

    def litter(self):
        return [path.name for path in (*self.scratch.iterdir(), *self.output.parent.iterdir()) if path != self.output]

    def close(self):
        self.release()
        for process in self.started:
            process.kill()
            process.wait()
