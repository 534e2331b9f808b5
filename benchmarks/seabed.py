"""Print the seabed tables of docs/figures.md: obc4c beside PyLops on a line, then on ten times the nodes.

PyLops separates each shot gather with WavefieldDecomposition, and deconvolves the line with MDD. Its result
is then convolved with the true direct wave, so that both give the pressure without the sea surface.
"""

import logging
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator

import numpy as np
from pylops.waveeqprocessing import MDC, MDD, WavefieldDecomposition
from scipy import special
from threadpoolctl import threadpool_limits

from demultiple_cli import api, synth

SHOTS, RECEIVERS, SPACING, SAMPLES, INTERVAL = 141, 101, 15.0, 300, 0.004
DEPTH, SOURCE_DEPTH, VELOCITY, HIGHEST = 110.0, 6.0, 1500.0, 64.0
PADDED = 2 * SAMPLES  # or the peer's products would wrap round
ITERATIONS = (5, 10, 20)
NODES = (2, 20)


def score(made: synth.Synthetic, truth: np.ndarray, data: np.ndarray, result: np.ndarray) -> float:
    """dB by which the hydrophones come closer to the truth, on the middle third of the receivers and to 400 m."""
    survey = made.survey.take(np.flatnonzero(made.fields["kind"] == 11))
    offset, times = survey.offset[:, None], survey.times
    middle = np.abs(survey.receiver[:, :1]) < RECEIVERS * SPACING / 6
    weight = times * (times > offset / 1250 + 0.25) * (times < times[-25]) * (offset < 400) * middle
    return float(10 * np.log10(np.sum(((data - truth) * weight) ** 2) / np.sum(((result - truth) * weight) ** 2)))


def direct_wave(made: synth.Synthetic) -> np.ndarray:
    """(shots, receivers, PADDED) of a line source, without its ghost."""
    distance = np.hypot(made.survey.offset[::4], DEPTH - SOURCE_DEPTH).reshape(RECEIVERS, SHOTS).T
    distances, row = np.unique(distance, return_inverse=True)
    omega = 2 * np.pi * np.fft.rfftfreq(4 * SAMPLES, INTERVAL).clip(1e-3)
    spectra = special.kv(0, 1j * np.outer(distances, omega) / VELOCITY) * np.fft.rfft(made.signature, 4 * SAMPLES)
    return np.fft.irfft(spectra)[row.reshape(distance.shape), :PADDED].astype(np.float32)


def peer(made: synth.Synthetic) -> Iterator[tuple[int, float, np.ndarray]]:
    """For each number of iterations: the seconds, and the pressure in the order of the survey."""
    cubes = made.data.reshape(RECEIVERS, SHOTS, 4, SAMPLES).transpose(2, 1, 0, 3)
    pressure, vertical = np.pad(cubes[:2], ((0, 0), (0, 0), (0, 0), (0, PADDED - SAMPLES)))
    start, sizes = time.perf_counter(), (PADDED, RECEIVERS, INTERVAL, SPACING)
    waves = [
        WavefieldDecomposition(p, z / VELOCITY, *sizes, 1.0, VELOCITY, (251, PADDED), ntaper=5, kind="analytical")
        for p, z in zip(pressure, vertical, strict=True)
    ]
    (up, down), separating = np.array(waves, np.float32).transpose(1, 0, 2, 3), time.perf_counter() - start
    direct, count = direct_wave(made), int(HIGHEST * PADDED * INTERVAL)
    shooting = MDC(np.fft.rfft(direct)[..., :count].transpose(2, 0, 1), PADDED, RECEIVERS, INTERVAL, SPACING, False)
    for iterations in ITERATIONS:
        start = time.perf_counter()
        response = MDD(down, up, INTERVAL, SPACING, count, twosided=False, fftengine="scipy", iter_lim=iterations)
        seconds = separating + time.perf_counter() - start
        primaries = (shooting @ np.moveaxis(response, -1, 0).ravel()).reshape(PADDED, SHOTS, RECEIVERS).real
        yield iterations, seconds, (direct.T + primaries.transpose(0, 2, 1)).reshape(PADDED, -1).T[:, :SAMPLES]


def race() -> None:
    sizes = {"shots": SHOTS, "shot_spacing": SPACING, "channels": RECEIVERS, "channel_spacing": SPACING}
    made = synth.cable(**sizes, samples=SAMPLES, source="line")
    rows = np.flatnonzero(made.fields["kind"] <= 12)
    data, answer, survey = made.data[::4], made.answer[::4], made.survey.take(rows)
    with threadpool_limits(1):
        start = time.perf_counter()
        given = {"codes": made.fields["kind"][rows], "source": "line", "source_depth": SOURCE_DEPTH, "jobs": 1}
        ours = api.obc4c(made.data[rows], survey.source, survey.receiver, INTERVAL, **given)[::2]
        seconds = time.perf_counter() - start
        print("| A line of receivers, one thread | Time | dB |\n|---|---|---|")
        print(f"| `obc4c` | {seconds:.1f} s | {score(made, answer, data, ours):.1f} |")
        for iterations, seconds, theirs in peer(made):
            print(f"| PyLops, {iterations} iterations | {seconds:.1f} s | {score(made, answer, data, theirs):.1f} |")


def scaling() -> None:
    command = [sys.executable, "-m", "demultiple_cli"]
    print("\n| `synth nodes`, one thread | Nodes | Processor time | Peak memory |\n|---|---|---|---|")
    for relief in ("auto", "none"):
        for count in NODES:
            with tempfile.TemporaryDirectory() as folder:
                nodes = [
                    "--channels",
                    str(count),
                    "--channel-spacing",
                    "3",
                    "--shots",
                    "55",
                ]  # so all have one aperture
                subprocess.run([*command, "synth", "nodes", *nodes, "-q", "-o", "in.sgy"], cwd=folder, check=True)
                flags = ["in.sgy", "--relief", relief, "--jobs", "1", "-o", "out.sgy"]
                child = subprocess.Popen([*command, "obc4c", *flags], cwd=folder, stderr=subprocess.DEVNULL)
                _, status, usage = os.wait4(child.pid, 0)
                assert not status
            cost = f"{usage.ru_utime + usage.ru_stime:.1f} s | {usage.ru_maxrss / 1024:.0f} MiB"
            print(f"| `obc4c --relief {relief}` | {count} | {cost} |", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.filterwarnings("ignore", module="pylops")
    scaling()  # first, since a child starts with its parent's peak memory
    print()
    race()
