"""What the user may set for a prediction. None means: choose it from the data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import flag
from demultiple_cli.methods.limits import PREDICTION_LIMITS, require_within
from demultiple_cli.survey.geometries import GEOMETRIES

if TYPE_CHECKING:  # the command line reads the choices from here, before it needs NumPy
    from demultiple_cli.earth.velocity import Velocity
    from demultiple_cli.methods.notes import Notes
    from demultiple_cli.traces import Array

WATER_VELOCITY = 1500.0
CONDITIONING = ("bursts", "swell", "channels", "shots", "delay", "gain", "bubble", "direct-wave")
CHOICES = {
    "geometry": ("auto", *GEOMETRIES),
    "source": (None, "point", "line", "plane"),
    "side": ("both", "source", "receiver"),
    "input_selection": ("selective", "regular"),
    "aperture_mode": ("time-variant", "constant"),
    "scheme": ("auto", "iterative", "closed-loop", "series"),
}


@dataclass(frozen=True)
class Table:
    """The rows of a text table, and its name for messages."""

    name: str
    rows: Array

    def require_within(self, quantity: str, least: float, most: float, unit: str) -> None:
        """Of the last column."""
        for number, value in enumerate(self.rows[:, -1].tolist(), 1):
            if not least <= value <= most:
                limits = f"{least:g} to {most:g} {unit}".strip()
                raise ParameterError(f"{self.name} has a {quantity} of {value:g} in row {number}: give {limits}")


@dataclass(frozen=True)
class Prediction:
    geometry: str = "auto"
    source: str | None = None
    spacing: float | None = None
    aperture: float | None = None
    max_frequency: float | None = None
    velocity: Velocity | None = None
    water_depth: float | Table | str | None = None  # or "headers", or "data"
    water_velocity: float | None = None
    input_selection: str = "selective"
    sail_line: Array | None = None
    skip_conditioning: tuple[str, ...] = ()  # of CONDITIONING, or "all"
    system_delay: float | None = None
    gain_power: float | None = None
    earlier: Notes | None = None  # what the step before found; it stands in for what is not given
    # the water layer
    side: str = "both"
    reflectivity: float | Table | None = None
    seabed_velocity: float | Table | None = None
    aperture_mode: str = "time-variant"
    # every surface multiple
    iterations: int | None = None
    scheme: str = "auto"
    mute_seabed: bool = False
    mute_time: float | None = None

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if getattr(self, name) not in allowed:
                choices = ", ".join(filter(None, allowed))
                raise ParameterError(f"{flag(name)} cannot be {getattr(self, name)!r}: give one of {choices}")
        require_within(self, PREDICTION_LIMITS)
        for name in ("reflectivity", "seabed_velocity"):
            if isinstance(table := getattr(self, name), Table):
                table.require_within(name.replace("_", " "), *PREDICTION_LIMITS[name])
        for part in set(self.skip_conditioning) - {*CONDITIONING, "all"}:
            raise ParameterError(
                f"{flag('skip_conditioning')} cannot be {part!r}: give {', '.join(CONDITIONING)} or all"
            )
        if isinstance(self.water_depth, str) and self.water_depth not in ("headers", "data"):
            raise ParameterError(
                f"{flag('water_depth')} cannot be {self.water_depth!r}: give metres, a table, headers or data"
            )

    @property
    def skipped(self) -> tuple[str, ...]:
        return CONDITIONING if "all" in self.skip_conditioning else tuple(self.skip_conditioning)
