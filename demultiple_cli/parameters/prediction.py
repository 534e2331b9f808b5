"""The parameters of mwd, rmwd, srme, scme and auto."""

from dataclasses import dataclass

from demultiple_cli.parameters.geometries import GEOMETRIES
from demultiple_cli.parameters.kinds import (
    HERTZ,
    METRES,
    NMO_SPEED,
    SECONDS,
    SWITCH,
    WATER_SPEED,
    Kind,
    Settings,
    Table,
    choice,
    count,
    parameter,
    require_rows,
)

WATER_VELOCITY = 1500.0
CONDITIONING = (
    "bursts",
    "swell",
    "hiss",
    "channels",
    "shots",
    "delay",
    "gain",
    "bubble",
    "direct-wave",
    "ground-roll",
    "coupling",
    "heave",
)
WATER_DEPTH = Kind(0, 12_000, "metres", above=True)
PREDICTORS = "mwd rmwd srme scme"


@dataclass(frozen=True)
class Prediction(Settings):
    survey: str | None = parameter(
        choice("towed", "seabed", "land", "section"),
        "The kind of survey, where the headers do not tell.",
        otherwise="from the headers",
        of="auto info qc",
        section="survey",
        anywhere=True,
    )
    geometry: str = parameter(
        choice("auto", *GEOMETRIES),
        "How to sum over bounce points: each trace alone, each shot alone, along a line, or over an area.",
        "auto",
        of=f"{PREDICTORS} auto",
        section="survey",
    )
    source: str | None = parameter(
        choice("point", "line", "plane"),
        "How the waves spread: point for field data, line for 2D modelling, plane for none.",
        otherwise="plane for a section, else point",
        of=f"{PREDICTORS} auto",
        section="survey",
        anywhere=True,
    )
    velocity: float | Table | None = parameter(
        NMO_SPEED,
        "NMO velocity, or a text table of time and velocity. Under a heading, a column of cdp, or of x and y, lets it "
        "vary over the survey.",
        otherwise="chosen",
        of=f"{PREDICTORS} auto qc",
    )
    spacing: float | None = parameter(
        METRES, "Distance between bounce points.", otherwise="from the geometry", of=f"{PREDICTORS} auto"
    )
    aperture: float | None = parameter(
        METRES,
        "How far bounce points reach beyond the line from source to receiver.",
        otherwise="from the depth",
        of=PREDICTORS,
    )
    max_frequency: float | None = parameter(
        HERTZ, "Highest frequency to work on.", otherwise="from the spectrum", of=f"{PREDICTORS} auto", anywhere=True
    )
    input_selection: str = parameter(
        choice("selective", "regular"),
        "3D: prefer nearest-neighbour traces of the same shot, then of the same sail line; or take any.",
        "selective",
        of=PREDICTORS,
        anywhere=True,
    )

    water_depth: float | Table | str | None = parameter(
        WATER_DEPTH.or_else("headers", "data", columns=(2, 3)),
        "Water depth: a number or a text table of x, [y,] depth, both obeyed; or that of the headers, or of the data "
        "alone, both refined by mwd and rmwd.",
        otherwise="headers, else data",
        of="mwd rmwd srme auto qc",
        section="water",
    )
    water_velocity: float | None = parameter(
        WATER_SPEED,
        "Speed of sound in the water.",
        otherwise="that of the depth table, or 1500, which mwd and rmwd refine",
        of="mwd rmwd srme auto qc",
        section="water",
    )
    reflectivity: float | Table | None = parameter(
        Kind(-0.99, 0.99, columns=(2, 3)),
        "The water bottom's reflection coefficient at normal incidence, about 0.3 for sand: a number, or a text table "
        "of x, [y,] R.",
        otherwise="fitted",
        of="mwd rmwd",
        section="water",
    )
    seabed_velocity: float | Table | None = parameter(
        Kind(1000, 7000, "metres per second", columns=(2, 3)),
        "Sets how reflectivity changes with angle; the water's velocity means no change. A number, or a text table of "
        "x, [y,] velocity.",
        otherwise="fitted",
        of="mwd rmwd",
        section="water",
    )
    side: str = parameter(
        choice("both", "source", "receiver"),
        "The end of the path at which the trip through the water is added.",
        "both",
        of="mwd rmwd",
        anywhere=True,
    )
    aperture_mode: str = parameter(
        choice("time-variant", "constant"),
        "3D: an aperture that widens with time and follows the apex, or a fixed one.",
        "time-variant",
        of="mwd rmwd",
        anywhere=True,
    )

    iterations: int | None = parameter(count(100), "Rounds of prediction.", otherwise="chosen", of="srme scme auto")
    scheme: str = parameter(
        choice("auto", "iterative", "closed-loop", "series"),
        "iterative subtracts between rounds. closed-loop also rebuilds a line's missing shots and near offsets from "
        "the primaries; auto takes it where the shots alias the data. series sums the Delft series.",
        "auto",
        of="srme scme",
    )
    mute_seabed: bool = parameter(
        SWITCH, "Keep the seabed's reflection from predicting: rmwd removes its multiples.", False, of="srme"
    )
    mute_time: float | None = parameter(
        SECONDS, "Zero-offset time, from the datum, of the multiple generator; nothing above it predicts.", of="scme"
    )

    skip_conditioning: tuple[str, ...] = parameter(
        choice(*CONDITIONING, "all", several=True),
        "Leave this blemish in the copy of the data that predicts. May be repeated.",
        (),
        of=f"{PREDICTORS} auto",
        section="conditioning",
        anywhere=True,
    )
    system_delay: float | None = parameter(
        Kind(-1, 1, "seconds"),
        "From time zero to the peak of the wavelet.",
        otherwise="from the direct wave and the first multiple",
        of=f"{PREDICTORS} auto",
        section="conditioning",
        anywhere=True,
    )
    signature: Table | None = parameter(
        Kind(columns=(2,)),
        "The source's signature without its ghost: text with time and amplitude, or amplitudes alone at the data's "
        "interval, or a SEG-Y trace. Its scale and delay are fitted.",
        otherwise="from the direct wave",
        of="mwd rmwd srme auto",
        section="conditioning",
        anywhere=True,
    )
    gain_power: float | None = parameter(
        Kind(-1, 4),
        "The data have been multiplied by time to this power.",
        otherwise="found from the data",
        of=f"{PREDICTORS} auto",
        section="conditioning",
        anywhere=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("reflectivity", "seabed_velocity"):
            if isinstance(table := getattr(self, name), Table):
                require_rows(table, name.replace("_", " "), self.parameters()[name].kind)

    @property
    def skipped(self) -> tuple[str, ...]:
        return CONDITIONING if "all" in self.skip_conditioning else tuple(self.skip_conditioning)
