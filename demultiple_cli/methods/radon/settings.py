"""What the user may set for Radon demultiple. None means: choose it from the data."""

from dataclasses import dataclass

from demultiple_cli.earth.velocity import VelocityField
from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import flag
from demultiple_cli.methods.limits import require_within

LIMITS = {  # least, most, unit
    "min_curvature": (-30, 0, "s"),
    "max_curvature": (1e-6, 30, "s"),
    "cut": (1e-6, 30, "s"),
    "start_time": (0, 30, "s"),
    "max_frequency": (1e-3, 1e6, "Hz"),
    "fold": (1, 10_000, "traces"),
    "bin_size": (1e-3, 100_000, "m"),
    "iterations": (1, 100, "rounds"),
}


@dataclass(frozen=True)
class Radon:
    """A curvature is the residual moveout, in seconds, at the survey's longest offset."""

    velocity: VelocityField | None = None
    nmo_applied: bool | None = None
    min_curvature: float | None = None
    max_curvature: float | None = None
    cut: float | None = None
    start_time: float | None = None
    max_frequency: float | None = None
    fold: int | None = None
    bin_size: float | None = None
    iterations: int | None = None

    def __post_init__(self) -> None:
        require_within(self, LIMITS)
        if self.nmo_applied and self.velocity:
            raise ParameterError(
                f"{flag('nmo_applied', True)} says that no {flag('velocity')} is needed: give one or the other"
            )
        if self.cut and self.max_curvature and self.cut >= self.max_curvature:
            raise ParameterError(
                f"{flag('cut')} leaves no curvature for the multiples: give less than {flag('max_curvature')}"
            )
