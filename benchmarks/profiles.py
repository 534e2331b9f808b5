"""Print the tables of docs/figures.md on sub-bottom profiles: `demultiple auto`, with no flags.

python benchmarks/profiles.py [PROFILES]
"""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from running import attenuation, measured, shell

FIRST_SEED, PROFILES = 100, 40  # the tests have the seeds below
LONG = "--shots 20000 --samples 4000 --water-depth 40 --shot-spacing 1"


def drawn(seed: int) -> str:
    """The flags of a profile. Two in five are from a fish, and three in ten have lost a delay."""
    random = np.random.default_rng(seed)
    frequency = round(np.exp(random.uniform(np.log(500), np.log(5000))), -1)
    depth, fish = 1500 / frequency * np.exp(random.uniform(np.log(10), np.log(45))), random.random() < 0.4
    flags = {
        "shots": random.integers(150, 400),
        "samples": round(16 * frequency * depth / 1500 * random.uniform(2.8, 5.2)),
        "frequency": frequency,
        "water-depth": depth,
        "shot-spacing": depth / 30,
        "tow-depth": depth * random.uniform(0.15, 0.35) if fish else 0.3,
        "near-offset": 0 if fish else depth * random.uniform(0, 0.9),
        "heave": depth * random.uniform(0, 0.02),
        "lost-delay": depth / 1500 * random.uniform(0.3, 0.8) * (random.random() < 0.3),
        "dip": random.uniform(-2, 2),
        "reflectivity": random.uniform(0.2, 0.5),
        "noise": 10 ** random.uniform(-2.5, -1.3),
    }
    return " ".join(f"--{name} {value:.4g}" for name, value in flags.items()) + f" --seed {seed}"


def removed(seed: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        shell(f"demultiple synth profile {drawn(seed)} -o data.sgy --answer answer.sgy", folder)
        shell("demultiple auto data.sgy --jobs 1 -o out.sgy", folder)
        decibels = attenuation("data.sgy", "out.sgy", "answer.sgy", folder)
    print(f"{decibels:.1f} dB: {drawn(seed)}", file=sys.stderr)
    return decibels


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        seeds = range(FIRST_SEED, FIRST_SEED + (int(sys.argv[1]) if sys.argv[1:] else PROFILES))
        decibels = list(pool.map(removed, seeds))
    levels = " | ".join(f"{level:.1f}" for level in np.percentile(decibels, [0, 10, 50, 90]))
    print(f"| Profiles | Worst, dB | 10 % | Median | 90 % |\n{'|---' * 5}|\n| {len(decibels)} | {levels} |\n")
    print(f"| 20,000 pings of 4,000 samples | Seconds | MiB | dB |\n{'|---' * 4}|")
    with tempfile.TemporaryDirectory() as folder:
        shell(f"demultiple synth profile {LONG} -o data.sgy --answer answer.sgy", folder)
        for jobs in 1, 2:
            cost = measured(f"demultiple auto data.sgy -q --jobs {jobs} -o out.sgy", folder)
            decibels = attenuation("data.sgy", "out.sgy", "answer.sgy", folder)
            print(f"| `--jobs {jobs}` | {cost.seconds:.0f} | {cost.mebibytes:.0f} | {decibels:.1f} |")
