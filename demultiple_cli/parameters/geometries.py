"""The geometries: the ways in which the sum over bounce points can be done.

A new one is a subclass of `convolution.base.Sum` and a line in `GEOMETRIES`. Other code asks a geometry about its
properties, never about its name.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Geometry:
    name: str  # the value of --geometry
    sum: str  # its Sum, as "module:class"; imported when it is first needed
    dimensions: int  # of the set of bounce points: 0 at the trace itself, 1 along a line, 2 over an area
    lone_gathers: bool = False  # each gather is predicted from itself alone, as if the earth were flat

    @property
    def is_section(self) -> bool:
        """Offsets are taken for zero."""
        return self.dimensions == 0

    @property
    def is_line(self) -> bool:
        return self.dimensions == 1

    @property
    def is_areal(self) -> bool:
        return self.dimensions == 2

    @property
    def spreading(self) -> float:
        """The power of distance by which amplitudes must fall for the sum to be exact."""
        return self.dimensions / 2


TRACE = Geometry("trace", "demultiple_cli.convolution.trace:TraceSum", dimensions=0)
GATHER = Geometry("gather", "demultiple_cli.convolution.gather:GatherSum", dimensions=1, lone_gathers=True)
LINE = Geometry("2d", "demultiple_cli.convolution.line:LineSum", dimensions=1)
AREA = Geometry("3d", "demultiple_cli.convolution.areal:ArealSum", dimensions=2)

GEOMETRIES = {geometry.name: geometry for geometry in (TRACE, GATHER, LINE, AREA)}
