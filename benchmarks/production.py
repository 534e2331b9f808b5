"""Print the production table of docs/figures.md: the default flows at full size, within the default --memory.

`python benchmarks/production.py [ROW...]` runs only the rows named.
"""

import json
import logging
import sys
import tempfile
from typing import NamedTuple

import numpy as np
from kernels import FLOPS, flow_on, product_rate
from running import attenuation, measured, shell

from demultiple_cli import synth
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.traces import InMemory


class Row(NamedTuple):
    kind: str  # of `demultiple synth`
    sizes: dict[str, float]
    command: str


LINE = {"shots": 160, "channels": 480, "near_offset": 125, "samples": 3000, "interval": 0.002, "noise": 0.001}
ROWS = {
    "deep line": Row("layered", LINE | {"water_depth": 700}, "srme"),
    "shallow line": Row("layered", LINE | {"water_depth": 100}, "rmwd"),
    "deep swath": Row("swath", {"water_depth": 300, "noise": 0.001}, "srme"),
    "shallow swath": Row("swath", {"noise": 0.001}, "rmwd"),
}
FEW_SHOTS = 12  # enough for the choices of band, spacing and aperture, which do not depend on the survey's length


def operations_per_trace(row: Row) -> float:
    """Of the products that the sums cannot do without: one for each bounce point and frequency.

    They are counted on a short survey of the same kind, at the quartiles of offset.
    """
    made = getattr(synth, row.kind)(**row.sizes | {"shots": FEW_SHOTS})
    geometry = "3d" if row.kind == "swath" else "2d"  # so few shots would each be taken alone
    flow = flow_on(row.command, InMemory(made.data), made.survey, "model", geometry=geometry)
    traces = np.argsort(made.survey.offset)[[len(made.survey) // 4, 3 * len(made.survey) // 4]]
    points = np.mean([len(at) for trace in traces for at, _ in flow.first.contributions(trace, flow.run.runner)])
    sums = sum(stage.spreads for stage in flow.plan()[0].stages)
    return FLOPS * sums * points * len(flow.first.multiples.sums.sum.sampling.fourier.frequency)


def measure(name: str, row: Row) -> str:
    flags = " ".join(f"--{size.replace('_', '-')} {value}" for size, value in row.sizes.items())
    with tempfile.TemporaryDirectory() as folder:
        shell(f"demultiple synth {row.kind} {flags} -o data.sgy --answer answer.sgy", folder)
        cost = measured(f"demultiple {row.command} data.sgy --emit primaries -q -o clean.sgy", folder)
        decibels = attenuation("data.sgy", "clean.sgy", "answer.sgy", folder)
        traces = json.loads(shell("demultiple info data.sgy --json", folder))["traces"]
    with Runner().threads():
        share = traces * operations_per_trace(row) / product_rate() / cost.processor_seconds
    times = f"{cost.seconds:.0f} s | {cost.processor_seconds:.0f} s"
    return f"| {name}, `{row.command}` | {traces} | {times} | {cost.mebibytes:.0f} MiB | {decibels:.1f} | {share:.1%} |"


def main() -> None:
    logging.disable(logging.WARNING)
    print("| Production size | Traces | Time | Processor time | Peak memory | dB | Share of the limit |")
    print("|---|---|---|---|---|---|---|")
    for name in sys.argv[1:] or ROWS:
        print(measure(name, ROWS[name]), flush=True)
    print()


if __name__ == "__main__":
    main()
