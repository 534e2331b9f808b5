"""What every predictor gives the command line and the Python interface: a prediction that is ready to run."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.base import Operand, Sum
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.methods.depth import FLAG, HEADERS
from demultiple_cli.methods.notes import Notes
from demultiple_cli.methods.record import Record
from demultiple_cli.methods.setup import Setup
from demultiple_cli.stage import Stage
from demultiple_cli.subtract.flow import subtraction_stage
from demultiple_cli.subtract.global_filter import within_the_band
from demultiple_cli.subtract.settings import Subtraction
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, InMemory, Traces


@dataclass(frozen=True)
class Flow:
    """A prediction that is ready to run."""

    setup: Setup
    sum: Sum
    operands: list[tuple[str, Operand, Operand]]  # of its first sums
    run: Callable[[Runner], Traces | Stage]
    chosen: dict[str, float | str]  # by flag name
    period: float  # the least usual time from an event to its multiple
    water: WaterLayer | None = None  # as it was given or fitted
    true_strength: bool = False  # the model can be subtracted as it is
    planned: Callable[[], list[Stage]] | None = None  # its stages, if they are not the sums of the `operands`
    record: Record | None = None  # if `setup`, the sums and `run` have a time axis of their own

    def model(self, runner: Runner) -> Traces | Stage:
        """The predicted multiples, sample for sample like the data."""
        result, setup = self.run(runner), self.setup
        if self.true_strength:
            result = within_the_band(runner.stored(result), setup.data, setup.survey, setup.period)
        if self.record:
            result, setup = self.record.restored(runner.stored(result)), self.record.given
        return setup.as_recorded(runner.stored(result)) if setup.undo else result

    def primaries(self, data: Traces, survey: Survey, subtraction: Subtraction, runner: Runner) -> Stage:
        """The data as they were recorded, less the matched model."""
        velocity = self.setup.settings.velocity
        closing = self.setup.settings.mute_seabed
        subtraction = replace(subtraction, velocity=velocity, water_period=self.period, closing=closing)
        return subtraction_stage(data, [runner.stored(self.model(runner))], survey, subtraction, runner)

    def contributions(self, trace: int) -> list[tuple[Array, Array]]:
        """For each of the first sums, `Sum.contributions` on the time axis of the conditioned data."""
        gathers = [self.sum.contributions(trace, left, right) for _, left, right in self.operands]
        if not self.record:
            return gathers
        return [(at, self.record.restored(InMemory(terms)).read(np.arange(len(at)))) for at, terms in gathers]

    def notes(self) -> Notes | None:
        """What later steps should know. There are none on land."""
        if not self.water or not self.setup.depth:
            return None
        settings, shape = self.setup.settings, {HEADERS: "headers", FLAG: "level"}.get(self.setup.depth.origin, "data")
        return Notes(float(np.median(self.setup.depths(self.water))), shape, settings.system_delay, settings.gain_power)

    def stages(self) -> list[Stage]:
        if self.planned:
            return self.planned()
        return [self.sum.product(*term) for term in self.operands]


def depth_range(setup: Setup, water: WaterLayer) -> str:
    depths = setup.depths(water)
    low, high = f"{depths.min():.4g}", f"{depths.max():.4g}"
    return f"{low if low == high else f'{low} to {high}'} m deep from {setup.depth and setup.depth.origin}"
