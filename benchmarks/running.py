"""Run `demultiple` as a user does, from a shell, and score what it writes."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

USAGE = "import resource as r, subprocess, sys; subprocess.run(sys.argv[1:], check=True); print(*r.getrusage(r.RUSAGE_CHILDREN))"  # noqa: E501


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    mebibytes: float  # at the peak


def shell(script: str, folder: str) -> str:
    """Run a script with this interpreter's `demultiple` and `python`, and give its standard output."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    command = ["bash", "-eo", "pipefail", "-c", script]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{script}\n{done.stderr}")
    return done.stdout


def measured(command: str, folder: str) -> Cost:
    """What one silent command takes, on Linux. A small process starts it, since a child inherits its parent's peak."""
    start = time.perf_counter()
    user, system, kibibytes = map(float, shell(f"python -c '{USAGE}' {command}", folder).split()[:3])
    return Cost(time.perf_counter() - start, user + system, kibibytes / 1024)


def attenuation(data: str, output: str, answer: str, folder: str) -> float:
    """The decibels of multiple that `qc --answer` finds removed inside the outer mute."""
    figures = json.loads(shell(f"demultiple qc {data} {output} --answer {answer} --json", folder))
    return figures["attenuation_inside_mute_db"]
