"""Print the scaling tables of docs/figures.md: flows on ten times the survey, then ten million traces' headers."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace

import large_survey
import numpy as np

from demultiple_cli import synth
from demultiple_cli.blocks.machine import reuse_freed_memory
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.earth.statics import Statics
from demultiple_cli.earth.velocity import Velocity
from demultiple_cli.methods.flow import Flow
from demultiple_cli.methods.mwd.flow import water_flow
from demultiple_cli.methods.scme import land_flow
from demultiple_cli.methods.settings import Prediction
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.srme.flow import surface_flow
from demultiple_cli.subtract.settings import Subtraction
from demultiple_cli.synth.synthetic import Synthetic
from demultiple_cli.traces import Repeated

TIMES = 10
SWATH = {"lines": 2, "shots": 16, "channels": 16, "cross_dip": 0.0}
SWATH_WIDTH, LAND_WIDTH = 200.0, 250.0  # m across y, after which the next copy continues the pattern of lines


def primaries(made: Synthetic, copies: int, width: float, flow_of: Callable[[Setup, np.ndarray], Flow]) -> float:
    """Processor seconds for the primaries of so many copies of a survey, side by side."""
    copy, rows = np.divmod(np.arange(copies * len(made.survey)), len(made.survey))
    survey, step, data = made.survey.take(rows), np.outer(copy, [0, width]), Repeated(made.data, rows)
    shot = survey.shot + copy * (survey.shot.max() + 1)
    survey = replace(survey, source=survey.source + step, receiver=survey.receiver + step, shot=shot)
    runner, start = Runner(), time.process_time()
    with runner.threads():
        flow = flow_of(Setup.of(data, survey, Prediction(), runner.block_budget, runner), rows)
        runner.store(flow.primaries(data, survey, Subtraction(), runner))
    return time.process_time() - start


def row(name: str, made: Synthetic, width: float, flow_of: Callable[[Setup, np.ndarray], Flow]) -> str:
    """The first run loads the libraries and compiles, and does not count."""
    _, small, large = (primaries(made, copies, width, flow_of) for copies in (1, 1, TIMES))
    return f"| {name} | {len(made.survey)} | {small:.2f} s | {large:.2f} s | {large / small:.1f} |"


def main() -> None:
    logging.disable(logging.WARNING)
    reuse_freed_memory(2 << 30)
    shallow, deep = synth.swath(**SWATH, samples=200), synth.swath(**SWATH, samples=250, water_depth=200.0)
    land = synth.land(lines=5, shots=10, channels=10)

    def on_land(setup: Setup, rows: np.ndarray) -> Flow:
        statics = Statics(-land.fields["source_static"][rows], -land.fields["receiver_static"][rows])
        return land_flow(replace(setup, settings=replace(setup.settings, velocity=Velocity.constant(2000))), statics)

    print("| Ten times the survey | Traces at first | At first | Ten times | Ratio |\n|---|---|---|---|---|")
    print(row("rmwd, 2 and 20 sail lines", shallow, SWATH_WIDTH, lambda setup, _: water_flow(setup, True)), flush=True)
    print(row("srme, 2 and 20 sail lines", deep, SWATH_WIDTH, lambda setup, _: surface_flow(setup)), flush=True)
    print(row("scme, 100 and 1000 land stations", land, LAND_WIDTH, on_land), flush=True)
    print("\n| Ten million traces | Processor time | Bytes a trace, held | At the peak |\n|---|---|---|---|")
    print(*large_survey.measure(), "", sep="\n")


if __name__ == "__main__":
    main()
