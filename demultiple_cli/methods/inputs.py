"""What a run is given: traces, and what their headers say."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from demultiple_cli.earth.statics import Statics
from demultiple_cli.estimates.trace_names import TraceNames
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces


@dataclass(frozen=True)
class Inputs:
    """Arrays have a value for each trace."""

    data: Traces
    survey: Survey
    names: TraceNames
    models: Sequence[Traces] = ()  # to subtract
    cleaner: Traces | None = None  # a copy of the data, for scme to predict from
    notes: Mapping[str, Any] = field(default_factory=dict)  # what an earlier command found, by entry
    sail_line: Array | None = None
    components: Array | None = None  # of seabed data, where the codes do not give them
    # These are read only by the runs that need them.
    codes: Callable[[], Array] | None = None  # of trace identification
    statics: Callable[[], Statics] | None = None
    elevation: Callable[[], Array] | None = None  # of the receivers
