"""The subtractions. A new one is a subclass of `subtract.base.Method` and a line in `SUBTRACTIONS`.

Other code asks a method about its properties, never about its name. Nothing heavy is imported here, since the command
line reads the names and the summaries.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    name: str  # the value of --method and --subtract
    place: str  # its Method, as "module:class" within this package; imported when it is first needed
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
DEFAULT = "l1"
