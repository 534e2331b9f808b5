"""The time axis on which a prediction works: no finer than its band needs, and longer than was recorded."""

from dataclasses import dataclass, replace
from functools import cached_property

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.kernels.filters import USABLE
from demultiple_cli.methods.setup import Setup
from demultiple_cli.stage import Stage, copying
from demultiple_cli.traces import Traces
from demultiple_cli.views import Decimated, Interpolated, Resized


@dataclass(frozen=True)
class Record:
    """Every `stride`-th sample of the `given` data, and then `padding` zeros."""

    given: Setup
    stride: int
    padding: int

    @classmethod
    def of(cls, given: Setup, beyond: float) -> "Record":
        """It goes on for `beyond` seconds. Only a line is decimated: the 3D sum's NMO needs the finer samples."""
        top, interval = max(given.band.top, given.settings.max_frequency or 0), given.survey.interval
        stride = max(int(USABLE / (2 * top * interval)), 1) if given.layout.geometry.is_line else 1
        return cls(given, stride, round(beyond / (stride * interval)))

    @cached_property
    def setup(self) -> Setup:
        given, data = self.given, self.given.data
        data = Decimated(data, self.stride) if self.stride > 1 else data
        data = Resized(data, data.shape[1] + self.padding)
        survey = replace(given.survey, interval=self.stride * given.survey.interval, length=data.shape[1])
        return replace(given, data=data, layout=replace(given.layout, survey=survey))

    @property
    def end(self) -> float:
        """Of what was recorded, in seconds."""
        return self.given.survey.length * self.given.survey.interval

    def storing(self) -> list[Stage]:
        """The stages that `stored` runs, for a plan."""
        return [copying("decimation", self.setup.data, self.given.budget)] if self.stride > 1 else []

    def stored(self, runner: Runner) -> Traces:
        """The data of `setup`, for reading many times."""
        return runner.store(self.storing()[0]) if self.stride > 1 else self.setup.data

    def restored(self, traces: Traces) -> Traces:
        """On the time axis of the given data."""
        length = self.given.survey.length
        return Interpolated(traces, self.stride, length) if self.stride > 1 else Resized(traces, length)
