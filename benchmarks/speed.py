"""Print the speed tables of docs/figures.md: whole processes beside their peers, then the kernels."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import kernels
import obc4c

import demultiple_cli

HERE = Path(__file__).resolve().parent
PREDICT, SUBTRACT = (f"python {HERE / name}" for name in ("peer_predict.py", "peer_subtract.py"))
LINE = "--shots 160 --channels 96 --shot-spacing 25 --channel-spacing 25 --samples 750 --water-depth 300 --noise 0.001"
GRID = "line.sgy --spacing 25 --max-frequency 80 -o ours.sgy"
WINDOWS = "--window-traces 24 --window-time 0.4 --filter-time 0.04"
COPY = "import segyio, shutil; f = segyio.open(shutil.copy('line.sgy', 'peer.sgy'), 'r+', ignore_geometry=True); f.trace = f.trace.raw[:]"  # noqa: E501
RACES = [  # what, our arguments, the peer, its command
    ("srme, one prediction", f"srme {GRID} --iterations 1", "PyLops", f"{PREDICT} srme line.sgy peer.sgy"),
    ("srme, 4 iterations", f"srme {GRID}", "PyLops", f"{PREDICT} srme line.sgy peer.sgy 4"),
    ("mwd with its fitting", f"mwd {GRID}", "PyLops", f"{PREDICT} mwd line.sgy peer.sgy"),
    ("rmwd with its fitting", f"rmwd {GRID}", "PyLops", f"{PREDICT} rmwd line.sgy peer.sgy"),
    ("scme, one prediction", f"scme {GRID} --iterations 1 --statics statics.txt --velocity 1500", "PyLops, no statics",
     f"{PREDICT} srme line.sgy peer.sgy"),
    ("subtract ls", f"subtract line.sgy model.sgy --method ls {WINDOWS} -o ours.sgy", "NumPy",
     f"{SUBTRACT} ls line.sgy model.sgy peer.sgy"),
    ("subtract l1", "subtract line.sgy model.sgy -o ours.sgy", "NumPy", f"{SUBTRACT} l1 line.sgy model.sgy peer.sgy"),
    ("convert", "convert line.sgy -o ours.sgy", "segyio", f'python -c "{COPY}"'),
    ("--help", "--help", "import click", 'python -c "import click"'),
]  # fmt: skip


def seconds(command: str, folder: str) -> float:
    """The median of as many runs, up to five, as fit in three seconds."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    times: list[float] = []
    while len(times) < 5 and sum(times) < 3:
        start = time.perf_counter()
        subprocess.run(command, shell=True, cwd=folder, env=environment, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main() -> None:
    compileall.compile_dir(Path(demultiple_cli.__file__).parent, quiet=1)
    print("| Whole process | Ours | Peer | Times as fast |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        seconds(f"demultiple synth layered {LINE} -o line.sgy && demultiple mwd line.sgy -o model.sgy", folder)
        Path(folder, "statics.txt").write_text("-5000 -0.004\n5000 -0.008\n")
        for what, arguments, peer, command in RACES:
            ours, theirs = seconds(f"demultiple {arguments}", folder), seconds(command, folder)
            print(f"| {what} | {ours:.2f} s | {peer}: {theirs:.2f} s | {theirs / ours:.1f} |", flush=True)
    print("\n| Kernel | Ours | Beside | Ratio |\n|---|---|---|---|", *kernels.measure(), *obc4c.measure(), sep="\n")


if __name__ == "__main__":
    main()
