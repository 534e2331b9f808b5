"""What a processor can ask of a subtraction. Imports nothing heavy: the command line reads the choices from here."""

from dataclasses import dataclass
from typing import Any

from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import flag
from demultiple_cli.subtract.registry import BY_NAME, DEFAULT

METHODS = tuple(BY_NAME)
DOMAINS = ("shot", "offset", "receiver", "cmp")
FIRST_MULTIPLE = "first-multiple"


@dataclass(frozen=True)
class Subtraction:
    """Lengths are in seconds. None leaves the choice to the data."""

    method: str = DEFAULT
    domain: str = "shot"
    window_time: float | None = None
    window_traces: int | None = None
    filter_time: float | None = None
    start_time: float | str | None = None  # after the shot, or FIRST_MULTIPLE
    water_velocity: float = 1500.0  # places the first multiple
    water_period: float | None = None  # from an event to its first multiple; None takes it from the headers
    closing: bool = False  # an earlier step took the main multiples, so to find few is no cause for doubt
    velocity: Any = None  # NMO velocity as a picklable function of zero-offset time, for a method that uses one

    def __post_init__(self) -> None:
        for name, value, choices in (("method", self.method, METHODS), ("domain", self.domain, DOMAINS)):
            if value not in choices:
                raise ParameterError(f"{value!r} is no subtraction {name}; choose from {', '.join(choices)}")
        for name in ("window_time", "window_traces"):
            size = getattr(self, name)
            if size is not None and not 0 < size < float("inf"):
                raise ParameterError(f"{flag(name)} is {size}; it must be above zero")
        if self.filter_time is not None and not 0 <= self.filter_time < float("inf"):
            raise ParameterError(
                f"{flag('filter_time')} is {self.filter_time}; give seconds, or 0 to match amplitude alone"
            )
        if self.window_time and self.filter_time and self.filter_time >= self.window_time:
            raise ParameterError(
                f"{flag('filter_time')} {self.filter_time:g} is not shorter than {flag('window_time')} "
                f"{self.window_time:g}, so the filter could remove anything; both are in seconds"
            )
        if isinstance(self.start_time, str) and self.start_time != FIRST_MULTIPLE:
            raise ParameterError(f"{flag('start_time')} is {self.start_time!r}; give seconds or {FIRST_MULTIPLE}")
