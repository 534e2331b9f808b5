"""Print the table of docs/figures.md on lines drawn at random: what `demultiple auto` removes, with no flags.

python benchmarks/spread.py [LINES]
"""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from running import attenuation, shell

FIRST_SEED, LINES = 100, 40  # the tests have the seeds below
POOR = 6.0  # dB


def measured(seed: int) -> tuple[float, bool]:
    """The decibels, and whether the run raised a doubt."""
    with tempfile.TemporaryDirectory() as folder:
        shell(f"demultiple synth drawn --seed {seed} -o data.sgy --answer answer.sgy", folder)
        run = "demultiple auto data.sgy --jobs 1 -o out.sgy"
        doubted = shell(f"{run} --strict || {{ {run}; echo doubted; }}", folder)
        decibels = attenuation("data.sgy", "out.sgy", "answer.sgy", folder)
    print(f"seed {seed}: {decibels:.1f} dB {doubted.strip()}", file=sys.stderr)
    return decibels, bool(doubted)


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        seeds = range(FIRST_SEED, FIRST_SEED + (int(sys.argv[1]) if sys.argv[1:] else LINES))
        decibels, doubted = map(np.array, zip(*pool.map(measured, seeds), strict=True))
    poor, levels = decibels < POOR, " | ".join(f"{level:.1f}" for level in np.percentile(decibels, [0, 10, 50, 90]))
    print("| Lines | Worst, dB | 10 % | Median | 90 % | Under 6 dB | Of those, silent | Doubts over 6 dB |")
    print("|---" * 8 + "|")
    print(f"| {len(decibels)} | {levels} | {poor.sum()} | {(poor & ~doubted).sum()} | {(~poor & doubted).sum()} |")
