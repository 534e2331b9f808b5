"""The parameters of radon. A curvature is the residual moveout, in seconds, at the survey's longest offset."""

from dataclasses import dataclass, replace

from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import flag
from demultiple_cli.parameters.kinds import (
    HERTZ,
    HORIZON,
    METRES,
    NMO_SPEED,
    SECONDS,
    SWITCH,
    Kind,
    Settings,
    Table,
    count,
    parameter,
)


@dataclass(frozen=True)
class Radon(Settings):
    velocity: float | Table | None = parameter(
        NMO_SPEED,
        "The primaries' NMO velocity, or a text table of time and velocity. Under a heading, a column of cdp, or of x "
        "and y, lets it vary over the survey.",
        otherwise="picked",
    )
    nmo_applied: bool | None = parameter(
        SWITCH, "The data carry NMO.", otherwise="if the first reflections are flat", anywhere=True
    )
    min_curvature: float | None = parameter(
        Kind(-30, 0, "seconds"), "The least residual moveout modelled, at the longest offset.", otherwise="chosen"
    )
    max_curvature: float | None = parameter(SECONDS, "The greatest residual moveout modelled.", otherwise="chosen")
    cut: float | None = parameter(
        SECONDS,
        "Events with more residual moveout than this, across the unmuted traces, are multiples.",
        otherwise="chosen",
    )
    start_time: float | None = parameter(
        replace(HORIZON, least=0, most=30),
        "Zero-offset time above which nothing is removed; or a table of recorded times, as for subtract.",
        otherwise="just above twice each gather's first reflection",
    )
    max_frequency: float | None = parameter(
        HERTZ, "Highest frequency to work on.", otherwise="from the spectrum", anywhere=True
    )
    fold: int = parameter(
        count(10_000), "Join neighbouring CMPs, over at most a wavelength, until they hold this many traces.", 48
    )
    bin_size: float | None = parameter(METRES, "Of a CMP.", otherwise="half the channel spacing")
    iterations: int = parameter(count(100), "Rounds of reweighting.", 3)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nmo_applied and self.velocity:
            raise ParameterError(
                f"{flag('nmo_applied', True)} says that no {flag('velocity')} is needed: give one or the other"
            )
        if self.cut and self.max_curvature and self.cut >= self.max_curvature:
            raise ParameterError(
                f"{flag('cut')} leaves no curvature for the multiples: give less than {flag('max_curvature')}"
            )
