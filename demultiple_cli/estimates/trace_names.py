"""How the estimates name traces: as rows of record, channel, any values, and the trace's number in the input."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array


@dataclass(frozen=True)
class TraceNames:
    count: int  # of the input's traces
    numbers: Callable[[], tuple[Array, Array]]  # gives their record and channel numbers, which few runs need
    part: Array | None = None  # the ascending traces that the run works on, if not all. Indices here count those
    header: Callable[[str], Array] | None = None  # gives another field of the headers, if there are any

    @classmethod
    def by_order(cls, survey: Survey) -> "TraceNames":
        """Where there are no headers: shots count from 1, and so do the traces of each."""

        def numbers() -> tuple[Array, Array]:
            channel = np.empty(len(survey), int)
            for traces in groups(survey.shot):
                channel[traces] = np.arange(1, len(traces) + 1)
            return survey.shot + 1, channel

        return cls(len(survey), numbers)

    def take(self, traces: Array) -> "TraceNames":
        return replace(self, part=self.in_the_input(traces))

    def in_the_input(self, traces: Array) -> Array:
        return traces if self.part is None else self.part[traces]

    def numbered(self, key: str) -> Array:
        """Each trace's number, for a table that is by "shot", "trace" or a header field."""
        if key == "trace":
            return self.of_the_part(np.arange(self.count) + 1)
        if key in ("shot", "record"):
            return self.of_the_part(self._numbers[0])
        if self.header is None:
            raise ParameterError(f"the traces have no {key} numbers; give the table by shot, trace, or x and y")
        return self.of_the_part(self.header(key))

    def rows(self, traces: Array, *columns: Array) -> list[list[float]]:
        """For an entry. Each of the `columns` has a value for each of the `traces`."""
        if not len(traces):
            return []
        traces = self.in_the_input(traces)
        table = (*(numbers[traces] for numbers in self._numbers), *columns, traces + 1)
        return [list(row) for row in zip(*(column.tolist() for column in table), strict=True)]

    def column(self, rows: list[list[float]], place: int | None = None, values: int = 0) -> Array:
        """For each trace, the value at this `place` among the `values` of its row; or True. Zero if it has no row.

        A row without a trace number, or with a wrong one, stands for all traces of its record and channel.
        """
        found = np.zeros(self.count, bool if place is None else float)
        for row in rows:
            record, channel = self._numbers
            named = np.array([int(last) - 1 for last in row[2 + values :] if 0 < last <= self.count], int)
            if not (record[named] == row[0]).any() or not (channel[named] == row[1]).any():
                by_name = np.flatnonzero((record == row[0]) & (channel == row[1]))
                named = by_name if len(by_name) else named
            if not len(named):
                raise DemultipleError(
                    f"the estimates name record {row[0]:g}, channel {row[1]:g}, which the input lacks: mend that row"
                )
            found[named] = True if place is None else row[2 + place]
        return self.of_the_part(found)

    def of_the_input(self, values: Array) -> Array:
        """For an entry: a value for each of the input's traces, and zero for those that the run does not work on."""
        if self.part is None:
            return values
        whole = np.zeros(self.count, values.dtype)
        whole[self.part] = values
        return whole

    def of_the_part(self, values: Array) -> Array:
        if len(values) != self.count:
            raise DemultipleError(
                f"the estimates have values for {len(values)} traces, but the input has {self.count}: delete the "
                "entries whose arrays have that length"
            )
        return values if self.part is None else values[self.part]

    @cached_property
    def _numbers(self) -> tuple[Array, Array]:
        return self.numbers()
