"""The parameters of obc4c."""

from dataclasses import dataclass
from math import inf

from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import flag
from demultiple_cli.parameters.kinds import WATER_SPEED, Kind, Settings, Table, choice, parameter

UP_DOWN = ("up-down", "dual")  # two names for up/down deconvolution
NARROWEST_BAND = 10  # hertz: below it, calibration has too few frequencies


@dataclass(frozen=True)
class Seabed(Settings):
    method: str = parameter(
        choice("auto", "hydrophone", *UP_DOWN, "pz"),
        "Build the operator from the hydrophone alone, or from hydrophone and vertical by up/down deconvolution "
        "(up-down, or dual), which auto prefers while the vertical is sound. pz is plain PZ summation.",
        "auto",
        of="obc4c",
    )
    signature: Table | None = parameter(
        Kind(columns=(2,)),
        "The source's signature without its ghost: text with time and amplitude, or amplitudes alone at the data's "
        "interval, or a SEG-Y trace.",
        otherwise="estimated from hydrophone and vertical",
    )
    scale: float | None = parameter(
        Kind(-inf), "Hydrophone units per unit of the signature at 1 m.", otherwise="fitted", of="obc4c"
    )
    water_depth: float | None = parameter(
        Kind(0.05, 12_000, "metres"), "Water depth at every receiver.", otherwise="fitted, from that of the headers"
    )
    water_velocity: float | None = parameter(
        WATER_SPEED, "Speed of sound in the water.", otherwise="1500, unless the data show another"
    )
    source_depth: float | None = parameter(
        Kind(0, 1000, "metres"), "Seabed data: the depth of the guns.", otherwise="that of the headers, or fitted"
    )
    source: str = parameter(choice("point", "line"), "line for 2D modelling.", "point")
    gather: str = parameter(
        choice("auto", "receiver", "shot"),
        "Work on common-receiver or common-shot gathers. The traces may come in any order.",
        "auto",
        of="obc4c",
    )
    relief: str = parameter(
        choice("auto", "headers", "none"),
        "Follow the seabed by the water depths in the headers, or take it as level, which is far quicker. auto tries "
        "both where those depths vary, and keeps what leaves fewer multiples.",
        "auto",
        of="obc4c",
    )
    orientation: float | None = parameter(
        Kind(-360, 360, "degrees"),
        "Heading of the in-line sensors, clockwise from +y.",
        otherwise="each receiver's, from the direct wave",
        of="obc4c",
    )
    max_frequency: float | None = parameter(
        Kind(0, inf, "hertz", above=True), "Highest frequency to work on.", otherwise="from the spectrum"
    )
    skip_conditioning: tuple[str, ...] = parameter(
        choice("bursts", "swell", "all", several=True),
        "Leave this noise in the copy of the data that the operator is built from and applied to. May be repeated.",
        (),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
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
