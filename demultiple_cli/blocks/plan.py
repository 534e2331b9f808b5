"""What a run would need, for --dry-run and the progress display."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.blocks.sizes import format_size
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Traces, silence


@dataclass
class Planner(Runner):
    """Lists the stages that it is given, and gives silence in place of their results."""

    stages: list[Stage] = field(default_factory=list)

    @classmethod
    def like(cls, runner: Runner) -> "Planner":
        planner = cls()
        vars(planner).update(vars(runner))
        return planner

    def store(self, stage: Stage) -> Traces:
        self.stages.append(stage)
        return silence(stage.shape)


def describe_plan(runner: Runner, stages: Sequence[Stage], spooled: int, output: int) -> str:
    """A line per stage, then estimates of the peak memory and the disk space; `spooled` and `output` are bytes.

    The stages that the runner has run, to make its choices, come first. Every result but the last is taken to be kept
    until the end, so the scratch space and the checkpoint are upper bounds.
    """
    outlines = [*runner.history, *(stage.outline() for stage in stages)]
    sizes = [4 * stage.shape[0] * stage.shape[1] for stage in outlines]
    held, scratch = 0, spooled
    for size in sizes[:-1] if stages and stages[-1].in_file_order() else sizes:
        if held + size <= runner.store_budget:
            held += size
        else:
            scratch += size
    working = max((runner.at_once(stage) * stage.block_bytes for stage in outlines), default=0)
    lines = [
        f"{stage.name}: {stage.shape[0]} traces in {stage.blocks} block{'s' * (stage.blocks != 1)} "
        f"of up to {format_size(stage.block_bytes)}, {runner.at_once(stage)} at a time"
        for stage in outlines
    ]
    lines += [
        f"threads: {runner.jobs}",
        f"memory: about {format_size(runner.reserved + held + working)} of the {format_size(runner.memory)} allowed",
        f"scratch: up to {format_size(scratch)} in {runner.scratch.place}",
        f"checkpoint: up to {format_size(sum(sizes))} if --checkpoint is given",
        f"output: {format_size(output)}",
    ]
    return "\n".join(lines)
