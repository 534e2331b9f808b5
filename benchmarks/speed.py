"""Print the speed tables of docs/figures.md: whole processes beside their peers, then the kernels."""

import compileall
import statistics
import tempfile
import time
from pathlib import Path

import kernels
import obc4c
from running import attenuation, shell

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
    times: list[float] = []
    while len(times) < 5 and sum(times) < 3:
        start = time.perf_counter()
        shell(command, folder)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def race(what: str, arguments: str, peer: str, command: str, folder: str) -> str:
    """A row of the table. Subtractions start from one model, so their results are scored too."""
    ours, theirs = seconds(f"demultiple {arguments}", folder), seconds(command, folder)
    ours_text, peer_text = f"{ours:.2f} s", f"{peer}: {theirs:.2f} s"
    if arguments.startswith("subtract"):
        ours_text += f", {attenuation('line.sgy', 'ours.sgy', 'answer.sgy', folder):.1f} dB"
        peer_text += f", {attenuation('line.sgy', 'peer.sgy', 'answer.sgy', folder):.1f} dB"
    return f"| {what} | {ours_text} | {peer_text} | {theirs / ours:.1f} |"


def make_inputs(folder: str) -> None:
    shell(f"demultiple synth layered {LINE} -o line.sgy --answer answer.sgy", folder)
    shell("demultiple mwd line.sgy -o model.sgy", folder)
    Path(folder, "statics.txt").write_text("-5000 -0.004\n5000 -0.008\n")


def main() -> None:
    compileall.compile_dir(Path(demultiple_cli.__file__).parent, quiet=1)
    print("| Whole process | Ours | Peer | Times as fast |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        make_inputs(folder)
        for row in RACES:
            print(race(*row, folder), flush=True)
    print("\n| Kernel | Ours | Beside | Ratio |\n|---|---|---|---|", *kernels.measure(), *obc4c.measure(), "", sep="\n")


if __name__ == "__main__":
    main()
