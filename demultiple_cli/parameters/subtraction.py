"""The subtractions and their parameters. A new one is a subclass of `subtract.base.Method` and a line here.

Other code asks a method about its properties, never about its name.
"""

from dataclasses import dataclass
from typing import Any

from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import flag
from demultiple_cli.parameters.kinds import (
    HORIZON,
    NMO_SPEED,
    PLACES,
    SECONDS,
    WATER_SPEED,
    Kind,
    Settings,
    Table,
    choice,
    count,
    parameter,
)


@dataclass(frozen=True)
class Entry:
    name: str  # the value of --method and --subtract
    place: str  # its Method, as "module:class" within `subtract`; imported when it is first needed
    summary: str  # for `demultiple subtract --help`
    aliases: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return self.name, *self.aliases


SUBTRACTIONS = (
    Entry("direct", "direct:Direct", "No matching, for models with true amplitudes such as rmwd's."),
    Entry(
        "ls",
        "least_squares:LeastSquares",
        "Least squares in windows of 32 traces by 15 periods. Quick, but it also removes primaries that resemble the "
        "model.",
    ),
    Entry(
        "l1",
        "robust:Robust",
        "One global matching filter, then local ones that depart from it only as far as the data insist, in windows "
        "down to 12 traces by 2 periods.",
        aliases=("robust",),
    ),
    Entry(
        "pattern",
        "pattern:Pattern",
        "The robust match, then what has the model's pattern in cubes of time, midpoint and offset, whatever its "
        "wavelet. With a velocity the cubes follow the NMO.",
    ),
    Entry(
        "curvelet",
        "curvelet:Curvelet",
        "The robust match, then a bounded change of amplitude and phase for each frequency band and dip.",
    ),
)
BY_NAME = {name: entry for entry in SUBTRACTIONS for name in entry.names}
DOMAINS = ("shot", "offset", "receiver", "cmp")
FIRST_MULTIPLE = "first-multiple"
STRENGTH = Kind(0, 2, headings=("strength",), may_have=("time", "offset", *PLACES))
ZONES = "start_time", "end_time", "protect"
CONTROLS = *ZONES, "strength"


@dataclass(frozen=True)
class Subtraction(Settings):
    method: str = parameter(choice(*BY_NAME), "How to match the model; the help of subtract lists the ways.", "l1")
    domain: str = parameter(
        choice(*DOMAINS), "The gathers in which the model is matched. A section is matched along the line.", "shot"
    )
    window_time: float | None = parameter(SECONDS, "Length of a matching window.", otherwise="chosen")
    window_traces: int | None = parameter(count(), "Width of a matching window.", otherwise="chosen")
    filter_time: float | None = parameter(
        Kind(0, 2, "seconds"), "Length of the matching filter; 0 matches amplitude alone.", otherwise="chosen"
    )
    start_time: float | str | dict[str, Any] | None = parameter(
        HORIZON.or_else(FIRST_MULTIPLE),
        "Leave the data untouched above this time: seconds, or a table of time by offset, shot, cdp or position. "
        "first-multiple is just above that, which the headers' water depth places, or else the model.",
    )
    end_time: float | dict[str, Any] | None = parameter(HORIZON, "Leave the data untouched below this time, likewise.")
    protect: dict[str, Any] | None = parameter(
        Kind(headings=("top", "base"), may_have=("zone", *HORIZON.may_have)),
        "A table of top and base times, likewise: no sample between them changes or enters the match.",
    )
    strength: float | dict[str, Any] | None = parameter(
        STRENGTH,
        "The share of the matched multiples that is taken out; a table varies it with time and place.",
        otherwise="1",
        section="subtract",  # it is applied once, to all that a run removes
    )
    velocity: float | Table | None = parameter(
        NMO_SPEED, "NMO velocity, or a text table of time and velocity, for the pattern method.", of="subtract"
    )
    water_velocity: float = parameter(
        WATER_SPEED, "Speed of sound in the water, which places the first multiple.", 1500.0, of="subtract"
    )
    water_period: float | None = None  # s from an event to its first multiple; None takes it from the headers
    model_is: str | None = None  # what its predictor claims: "true" in strength, or that and "unfiltered" as well
    closing: bool = False  # an earlier step took the main multiples, so to find few is no cause for doubt
    areal: bool = False  # the model is a 3D sum over traces that were moved there, so it errs on single events
    without_bursts: bool = False  # the predictor has inspected these traces, and found none

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.window_time and self.filter_time and self.filter_time >= self.window_time:
            raise ParameterError(
                f"{flag('filter_time')} {self.filter_time:g} is not shorter than {flag('window_time')} "
                f"{self.window_time:g}, so the filter could remove anything; both are in seconds"
            )
