"""The parameters of qc's pictures and stacks. They change no figure and no verdict."""

from dataclasses import dataclass
from math import inf
from typing import Any

from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import flag
from demultiple_cli.parameters.kinds import HORIZON, SECONDS, Kind, Settings, parameter


@dataclass(frozen=True)
class Display(Settings):
    from_time: float | None = parameter(Kind(-inf, 100, "seconds"), "Draw nothing earlier.")
    to_time: float | None = parameter(Kind(0, 100, "seconds", above=True), "Draw nothing later.")
    low_cut: float | None = parameter(
        Kind(0, inf, "hertz"),
        "Draw the traces without what lies below this frequency; 0 draws all.",
        otherwise="a quarter of the dominant one, if there is swell",
    )
    agc: float | None = parameter(
        SECONDS,
        "Draw with an AGC of this window. BEFORE's scalers serve every panel.",
        otherwise="a power of time",
    )
    mute: float | dict[str, Any] | None = parameter(
        Kind(0, 1000, "per cent", above=True, headings=("time",), may_have=HORIZON.may_have),
        "The stack's mute: the most NMO stretch in per cent, or a table of time after NMO by offset and place.",
        otherwise="35",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.from_time is not None and self.to_time is not None and self.from_time >= self.to_time:
            raise ParameterError(f"{flag('to_time')} is not after {flag('from_time')}; swap them")
