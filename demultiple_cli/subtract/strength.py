"""Take out only a share of what a run found. It comes last, so that every step before sees all the multiples gone."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import flag
from demultiple_cli.parameters.subtraction import STRENGTH
from demultiple_cli.survey.survey import Survey
from demultiple_cli.survey.varying import Columns, Numbers, Varying, checked
from demultiple_cli.traces import Array, Traces


def strength_of(given: float | Columns, survey: Survey, numbers: Numbers) -> Varying:
    label = flag("strength")
    columns = checked({"strength": [given]} if isinstance(given, int | float) else given, label)
    for value in columns["strength"].min(), columns["strength"].max():
        if not STRENGTH.allows(value):
            raise ParameterError(f"{label} has a strength of {value:g}: give a share from 0 to {STRENGTH.most:g}")
    return Varying.of(columns, "strength", survey, numbers, label)


@dataclass(frozen=True)
class AtStrength:
    """The `result` of a run on the `data`, had it removed `strength` times as much. Without data: its multiples."""

    result: Traces
    data: Traces | None
    strength: Varying
    delay: Array
    interval: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.result.shape

    def read(self, indices: Array) -> Array:
        times = self.delay[indices, None] + self.interval * np.arange(self.shape[1])
        share, result = self.strength.at_times(indices, times).astype(np.float32), self.result.read(indices)
        if self.data is None:
            return share * result
        data = self.data.read(indices)
        return np.where(share == 1, result, data - share * (data - result))
