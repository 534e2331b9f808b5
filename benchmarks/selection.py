"""Print the table of docs/figures.md that shows what ten selected shots cost on ever longer lines."""

import tempfile
from pathlib import Path

import numpy as np
import segyio
from running import measured, shell

LENGTHS = 150, 300, 600, 1200  # shots
SELECTED, CHANNELS = 10, 64


def samples(path: Path, first: int = 0, count: int | None = None) -> np.ndarray:
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[first : first + (count or file.tracecount)]


def row(shots: int, folder: str) -> str:
    shell(f"demultiple synth deep --shots {shots} --channels {CHANNELS} --dip 0.3 --noise 0.002 -o line.sgy", folder)
    first = shots // 2
    select = f"--select shot={first + 1}:{first + SELECTED}"
    whole = measured("demultiple auto -q line.sgy --write-estimates line.toml -o whole.sgy", folder)
    alone = measured(f"demultiple auto -q line.sgy {select} -o alone.sgy", folder)
    locked = measured(f"demultiple auto -q line.sgy {select} --estimates line.toml -o locked.sgy", folder)
    given, clean = (
        samples(Path(folder, name), first * CHANNELS, SELECTED * CHANNELS) for name in ("line.sgy", "whole.sgy")
    )
    apart = [
        np.linalg.norm(samples(Path(folder, name)) - clean) / np.linalg.norm(given - clean)
        for name in ("alone.sgy", "locked.sgy")
    ]
    cells = (f"{cost.seconds:.1f} s | {share:.2%}" for cost, share in zip((alone, locked), apart, strict=True))
    return f"| {shots} | {whole.seconds:.1f} s | {' | '.join(cells)} |"


def main() -> None:
    print("| Shots on the line | Whole line | Ten shots | Differ by | With the line's estimates | Differ by |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        shell("demultiple synth deep --shots 8 | demultiple auto -q -o warm.sgy", folder)  # compiles the loops
        for shots in LENGTHS:
            print(row(shots, folder), flush=True)


if __name__ == "__main__":
    main()
