"""Plan `srme` for a hundred million traces, in a file for each sail line, within the default --memory.

The files are real, with short records of one-byte samples. They take 37 GB in the temporary folder.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from running import measured, shell

from demultiple_cli import synth
from demultiple_cli.segy.fields import FIELDS, HEADER
from demultiple_cli.segy.headers import column

LINES, SHOTS, CABLES, CHANNELS, SAMPLES = 200, 800, 8, 80, 125
INTERVAL, DEPTH = 0.008, 200


def first_line() -> np.ndarray:
    """Whole traces (traces, bytes). The earth is level, so all shots have the same samples."""
    made = synth.swath(
        **{"lines": 1, "cables": CABLES, "shots": 2, "channels": CHANNELS, "feather": 0, "dip": 0, "cross_dip": 0},
        **{"samples": SAMPLES, "interval": INTERVAL, "frequency": 18, "water_depth": DEPTH, "noise": 0.002},
    )
    shot, trace = np.divmod(np.arange(SHOTS * CABLES * CHANNELS), CABLES * CHANNELS)
    own = np.flatnonzero(made.survey.shot == made.survey.shot[0])[trace]
    rows = np.zeros((len(shot), HEADER + SAMPLES), np.uint8)
    rows[:, HEADER:] = np.rint(127 * made.data / np.abs(made.data).max()).astype(np.int8).view(np.uint8)[own]
    values = {"record": shot + 1, "channel": trace + 1, "kind": 1, "coordinate_scalar": -10, "source_water": DEPTH}
    for end in ("source", "receiver"):
        x, y = getattr(made.survey, end)[own].T
        values |= {f"{end}_x": 10 * (x + 25 * shot), f"{end}_y": 10 * y}
    for name, value in values.items():
        column(rows[:, :HEADER], FIELDS[name])[:] = np.round(value)
    return rows


def main() -> None:
    lines, rows, head = int(sys.argv[1]) if sys.argv[1:] else LINES, first_line(), np.zeros(1800, ">u2")
    head[[1608, 1610, 1612]] = round(1e6 * INTERVAL), SAMPLES, 8  # bytes 3217, 3221 and 3225
    with tempfile.TemporaryDirectory() as folder:
        for number in range(lines):
            with Path(folder, f"line{number:03}.sgy").open("wb") as file:
                file.writelines([head.data, rows.data])
            for name in ("source_y", "receiver_y"):
                column(rows[:, :HEADER], FIELDS[name])[:] += 10 * 400
        cost = measured("""bash -c 'demultiple srme line*.sgy --dry-run -q -o "{}_model.sgy" > plan.txt'""", folder)
        turns = [line for line in shell("cat plan.txt", folder).splitlines() if line.startswith("turn ")]
    largest = max(int(line.split()[-2]) for line in turns)
    print("| Traces | Sail lines | Turns | Traces in the largest | Peak memory |\n" + "|---" * 5 + "|")
    figures = f"{len(turns)} | {largest:,} | {cost.mebibytes:.0f} MiB"
    print(f"| {lines * len(rows):,} | {lines} | {figures} |\n")


if __name__ == "__main__":
    main()
