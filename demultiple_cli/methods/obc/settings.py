"""What the user may fix. Whatever is None is taken from the headers and the data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import flag

if TYPE_CHECKING:  # the command line reads the choices from here, before it needs NumPy
    from demultiple_cli.methods.obc.signature import Signature

UP_DOWN = ("up-down", "dual")  # two names for up/down deconvolution
METHODS = ("auto", "hydrophone", *UP_DOWN, "pz")
NARROWEST_BAND = 10  # hertz: below it, calibration has too few frequencies


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    signature: Signature | None = None
    scale: float | None = None  # recorded pressure / the signature's pressure
    water_depth: float | None = None
    water_velocity: float | None = None
    source_depth: float | None = None
    source: str = "point"
    gather: str = "auto"
    orientation: float | None = None  # of the in-line sensors, degrees clockwise from +y
    max_frequency: float | None = None
    skip_conditioning: tuple[str, ...] = ()  # bursts, swell or all

    def __post_init__(self) -> None:
        choices = {"method": METHODS, "source": ("point", "line"), "gather": ("auto", "receiver", "shot")}
        for name, allowed in choices.items():
            if getattr(self, name) not in allowed:
                raise ParameterError(f"--{name} {getattr(self, name)} does not apply; use {' or '.join(allowed)}")
        if self.scale is not None and self.signature is None:
            raise ParameterError(f"{flag('scale')} multiplies the signature; give {flag('signature')} as well")
        if self.scale == 0:
            raise ParameterError(f"{flag('scale')} cannot be zero; leave it out to have it fitted")
        if self.method == "pz" and self.signature is not None:
            raise ParameterError(f"{flag('method', 'pz')} uses no signature; leave {flag('signature')} out")
        if self.max_frequency is not None and self.max_frequency < NARROWEST_BAND:
            raise ParameterError(
                f"{flag('max_frequency')} leaves too little to calibrate on; give {NARROWEST_BAND} or more"
            )
