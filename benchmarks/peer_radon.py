"""Race `demultiple radon` against PyLops' FourierRadon2D with FISTA, at equal quality.

    python benchmarks/peer_radon.py [GATHERS]

Both read the same SEG-Y of deep-water CMP gathers, with the same velocities, and write the primaries, on one thread.
PyLops is given the curvatures, cut, start time and band that `demultiple` chose, its Numba engine, and its best
threshold. Its time leaves out starting Python, compiling and finding FISTA's step; demultiple's includes everything.
"""

import os

os.environ |= {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}

import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pylops
import segyio
from scipy.interpolate import CubicSpline

INTERVAL, LENGTH, WATER_TIME = 0.004, 1250, 1.3
OFFSETS = 100 + 25 * np.arange(120)
TIME = INTERVAL * np.arange(LENGTH)
THRESHOLDS = (3e-2, 1e-2, 3e-3, 1e-3)  # of the adjoint's peak
ROUNDS = (10, 15, 20, 25, 30, 40, 50, 70, 100)


def earth(seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Primaries and first-order surface multiples of 60 beds as hyperbolas, and the primaries' rms velocities."""
    random = np.random.default_rng(seed)
    times = WATER_TIME + np.append(0, np.sort(random.uniform(0.05, 3.5, 60)))
    sizes = np.append(0.3, random.laplace(0, 0.04, 60) * np.exp(WATER_TIME - times[1:]) ** 0.5)
    weighted = 1500**2 * WATER_TIME + ((1500 + 900 * (times - WATER_TIME)) ** 3 - 1500**3) / 2700  # v**2 t

    def gather(times: np.ndarray, weighted: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        samples = np.zeros((len(OFFSETS), LENGTH))
        for vertical, square, size in zip(times, weighted / times, sizes, strict=True):
            if vertical < TIME[-1] + 0.1:
                arrival = np.sqrt(vertical**2 + OFFSETS[:, None] ** 2 / square)
                phase = (np.pi * 28 * (TIME - arrival)) ** 2
                samples += size / arrival * (1 - 2 * phase) * np.exp(-np.minimum(phase, 50))
        return samples

    pairs = (np.add.outer(values, values).ravel() for values in (times, weighted))
    multiples = gather(*pairs, -np.outer(sizes, sizes).ravel())
    return gather(times, weighted, sizes), multiples, np.column_stack([times, np.sqrt(weighted / times)])


def write(path: Path, gather: np.ndarray, count: int) -> None:
    spec = segyio.spec()
    spec.samples, spec.format, spec.tracecount = 1000 * TIME, 5, count * len(OFFSETS)
    with segyio.create(path, spec) as file:
        for trace, (cdp, row) in enumerate(np.ndindex(count, len(OFFSETS))):
            file.header[trace] = {segyio.su.cdp: cdp + 1, segyio.su.fldr: cdp + 1, segyio.su.offset: OFFSETS[row]}
            file.trace[trace] = gather[row].astype(np.float32)


def read(path: Path) -> np.ndarray:
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:].reshape(-1, len(OFFSETS), LENGTH)


@dataclass
class Peer:
    """NMO, a sparse parabolic panel by FISTA, and the inverse NMO of what lies beyond the cut."""

    picks: np.ndarray
    least: float
    most: float
    cut: float
    top: float
    start: float

    def __post_init__(self) -> None:
        self.times = TIME[self.start - 0.3 <= TIME]
        self.moved = np.hypot(self.times, OFFSETS[:, None] / np.interp(self.times, *self.picks.T))
        self.curvatures = np.arange(self.least, self.most, 1 / self.top)
        size = 2 * ((len(self.times) + round(self.most / INTERVAL)) // 2)
        band = 0, round(self.top * size * INTERVAL)
        self.operator = pylops.signalprocessing.FourierRadon2D(
            *(self.times, OFFSETS / OFFSETS[-1], self.curvatures, size),
            flims=band,
            kind="parabolic",
            engine="numba",
            dtype="float32",
        )
        vector = np.random.default_rng(0).standard_normal(self.operator.shape[1]).astype(np.float32)
        for _ in range(12):
            vector = self.operator.H @ (self.operator @ (vector / np.linalg.norm(vector)))
        self.step = 0.95 / float(np.linalg.norm(vector))

    def panels(self, gather: np.ndarray, threshold: float, rounds: int) -> list[np.ndarray]:
        """After each round."""
        pairs = zip(gather * TIME, self.moved, strict=True)
        flat = np.nan_to_num([CubicSpline(TIME, row, extrapolate=False)(at) for row, at in pairs]).astype(np.float32)
        weight, found = threshold * np.abs(self.operator.H @ flat.ravel()).max(), []
        pylops.optimization.sparsity.fista(
            self.operator, flat.ravel(), niter=rounds, eps=weight, alpha=self.step, tol=0, callback=found.append
        )
        return found

    def primaries(self, gather: np.ndarray, panel: np.ndarray) -> np.ndarray:
        curved = (self.curvatures[:, None] > self.cut) & (self.times > self.start)
        model = (self.operator @ (panel * curved.ravel())).reshape(len(OFFSETS), -1)
        back = [np.interp(TIME, at, self.times, left=np.nan) for at in self.moved]
        model = np.nan_to_num([CubicSpline(self.times, row)(at) for row, at in zip(model, back, strict=True)])
        return (gather - model / np.maximum(TIME, INTERVAL)).astype(np.float32)

    def run(self, source: Path, target: Path, threshold: float, rounds: int) -> None:
        shutil.copyfile(source, target)
        done = [self.primaries(gather, self.panels(gather, threshold, rounds)[-1]) for gather in read(source)]
        with segyio.open(target, "r+", ignore_geometry=True) as file:
            file.trace = np.concatenate(done)


def main(folder: Path, count: int) -> None:
    primaries, multiples, picks = earth(0)
    data = primaries + multiples
    write(folder / "in.sgy", data, count)
    np.savetxt(folder / "v.txt", picks)

    def score(result: np.ndarray) -> float:
        return float(10 * np.log10(np.sum((multiples * TIME) ** 2) / np.sum(((result - primaries) * TIME) ** 2)))

    call = "-m demultiple_cli radon in.sgy --velocity v.txt --emit primaries --jobs 1 -o ours.sgy"
    began = time.perf_counter()
    said = subprocess.run([sys.executable, *call.split()], cwd=folder, check=True, capture_output=True, text=True)
    ours, wanted = time.perf_counter() - began, score(read(folder / "ours.sgy")[0])

    panel = re.search(r"curvatures (\S+) to (\S+) .*cut at (\S+) s, up to (\S+) ", said.stderr)
    start = re.search(r"start time (\S+)", said.stderr)
    peer = Peer(picks, *map(float, panel.groups() + start.groups()))
    tried = []
    for threshold in THRESHOLDS:
        panels = peer.panels(data, threshold, ROUNDS[-1])
        tried += [(score(peer.primaries(data, panels[rounds - 1])), rounds, threshold) for rounds in ROUNDS]
    # The fewest rounds that come within half a decibel of demultiple, or of PyLops' own best if that is lower.
    enough = min(wanted, max(tried)[0]) - 0.5
    rounds, threshold = min((rounds, threshold) for reached, rounds, threshold in tried if reached >= enough)
    began = time.perf_counter()
    peer.run(folder / "in.sgy", folder / "theirs.sgy", threshold, rounds)
    theirs = time.perf_counter() - began
    reached = score(read(folder / "theirs.sgy")[0])
    peer_text = f"PyLops with FISTA: {theirs:.1f} s, {reached:.1f} dB"
    print("| Radon, one thread | Ours | Peer | Times as fast |\n|---|---|---|---|")
    print(f"| {count} CMP gathers | {ours:.2f} s, {wanted:.1f} dB | {peer_text} | {theirs / ours:.0f} |\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), int(sys.argv[1]) if len(sys.argv) > 1 else 16)
