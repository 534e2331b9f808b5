"""Print the scaling tables of docs/figures.md: flows on ten times the survey, then ten million traces' headers."""

import logging
import time
from dataclasses import replace

import large_survey
import numpy as np
from kernels import flow_on

from demultiple_cli import synth
from demultiple_cli.blocks.machine import reuse_freed_memory
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.earth.statics import Statics
from demultiple_cli.synth.synthetic import Synthetic
from demultiple_cli.traces import Repeated

TIMES = 10
SWATH = {"lines": 2, "shots": 16, "channels": 16, "cross_dip": 0.0}
SWATH_WIDTH, LAND_WIDTH = 200.0, 250.0  # m across y, after which the next copy continues the pattern of lines


def primaries(made: Synthetic, copies: int, width: float, command: str) -> float:
    """Processor seconds for the primaries of so many copies of a survey, side by side."""
    copy, rows = np.divmod(np.arange(copies * len(made.survey)), len(made.survey))
    survey, step, data = made.survey.take(rows), np.outer(copy, [0, width]), Repeated(made.data, rows)
    shot = survey.shot + copy * (survey.shot.max() + 1)
    survey = replace(survey, source=survey.source + step, receiver=survey.receiver + step, shot=shot)
    given = {}
    if command == "scme":
        delays = (-made.fields[f"{end}_static"][rows] for end in ("source", "receiver"))
        given = {"velocity": 2000, "statics": Statics(*delays)}
    start = time.process_time()
    with Runner().threads():
        flow = flow_on(command, data, survey, "primaries", **given)
        flow.run.runner.stored(flow.result())
    return time.process_time() - start


def row(name: str, made: Synthetic, width: float, command: str) -> str:
    """The first run loads the libraries and compiles, and does not count."""
    _, small, large = (primaries(made, copies, width, command) for copies in (1, 1, TIMES))
    return f"| {name} | {len(made.survey)} | {small:.2f} s | {large:.2f} s | {large / small:.1f} |"


def main() -> None:
    logging.disable(logging.WARNING)
    reuse_freed_memory(2 << 30)
    shallow, deep = synth.swath(**SWATH, samples=200), synth.swath(**SWATH, samples=250, water_depth=200.0)
    land = synth.land(lines=5, shots=10, channels=10)

    print("| Ten times the survey | Traces at first | At first | Ten times | Ratio |\n|---|---|---|---|---|")
    print(row("rmwd, 2 and 20 sail lines", shallow, SWATH_WIDTH, "rmwd"), flush=True)
    print(row("srme, 2 and 20 sail lines", deep, SWATH_WIDTH, "srme"), flush=True)
    print(row("scme, 100 and 1000 land stations", land, LAND_WIDTH, "scme"), flush=True)
    print("\n| Ten million traces | Processor time | Bytes a trace, held | At the peak |\n|---|---|---|---|")
    print(*large_survey.measure(), "", sep="\n")


if __name__ == "__main__":
    main()
