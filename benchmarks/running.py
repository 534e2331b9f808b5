"""Run `demultiple` as a user does, from a shell, and score what it writes."""

import json
import os
import subprocess
import sys
from pathlib import Path


def shell(script: str, folder: str) -> str:
    """Run a script with this interpreter's `demultiple` and `python`, and give its standard output."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    command = ["bash", "-eo", "pipefail", "-c", script]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{script}\n{done.stderr}")
    return done.stdout


def attenuation(data: str, output: str, answer: str, folder: str) -> float:
    """The decibels of multiple that `qc --answer` finds removed inside the outer mute."""
    figures = json.loads(shell(f"demultiple qc {data} {output} --answer {answer} --json", folder))
    return figures["attenuation_inside_mute_db"]
