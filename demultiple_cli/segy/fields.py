"""The trace header fields that have a name. Bytes count from 1, as in the standard."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

HEADER = 240
IBM_FLOAT = "x4"
INTERPOLATED = 16384  # is added to the identification code of a trace that was not recorded

Scale = Literal["none", "length", "coordinate", "depth", "time"]


class Field(NamedTuple):
    byte: int  # 0: the file does not have it, and it reads as zero
    type: str  # a NumPy code without byte order, or IBM_FLOAT
    scale: Scale = "none"

    @property
    def span(self) -> slice:
        return slice(self.byte - 1, self.byte - 1 + int(self.type[1]))

    @property
    def floating(self) -> bool:
        return self.type[0] == "f" or self.type == IBM_FLOAT

    @property
    def stored_as(self) -> str:
        """The NumPy code of its bytes."""
        return "u4" if self.type == IBM_FLOAT else self.type

    def overlaps(self, other: "Field") -> bool:
        return self.span.start < other.span.stop and other.span.start < self.span.stop

    def __str__(self) -> str:
        return f"bytes {self.byte}-{self.span.stop}"


FIELDS = {
    "sequence": Field(1, "i4"),
    "record": Field(9, "i4"),
    "channel": Field(13, "i4"),
    "source_point": Field(17, "i4"),
    "cdp": Field(21, "i4"),
    "kind": Field(29, "i2"),
    "offset": Field(37, "i4", "length"),
    "receiver_elevation": Field(41, "i4", "depth"),
    "source_elevation": Field(45, "i4", "depth"),
    "source_depth": Field(49, "i4", "depth"),
    "receiver_datum": Field(53, "i4", "depth"),
    "source_datum": Field(57, "i4", "depth"),
    "source_water": Field(61, "i4", "depth"),
    "receiver_water": Field(65, "i4", "depth"),
    "depth_scalar": Field(69, "i2"),
    "coordinate_scalar": Field(71, "i2"),
    "source_x": Field(73, "i4", "coordinate"),
    "source_y": Field(77, "i4", "coordinate"),
    "receiver_x": Field(81, "i4", "coordinate"),
    "receiver_y": Field(85, "i4", "coordinate"),
    "coordinate_units": Field(89, "i2"),
    "source_uphole": Field(95, "i2", "time"),
    "receiver_uphole": Field(97, "i2", "time"),
    "source_static": Field(99, "i2", "time"),
    "receiver_static": Field(101, "i2", "time"),
    "total_static": Field(103, "i2", "time"),
    "lag_a": Field(105, "i2", "time"),
    "lag_b": Field(107, "i2", "time"),
    "delay": Field(109, "i2", "time"),
    "mute_start": Field(111, "i2", "time"),
    "mute_end": Field(113, "i2", "time"),
    "weight": Field(169, "i2"),
    "cdp_x": Field(181, "i4", "coordinate"),
    "cdp_y": Field(185, "i4", "coordinate"),
    "shotpoint": Field(197, "i4"),
    "shotpoint_scalar": Field(201, "i2"),
    "time_scalar": Field(215, "i2"),
    "sail_line": Field(0, "i4"),
    "receiver_station": Field(0, "i4"),
    "cable": Field(0, "i4"),
}
# Fields that few runs need. They are read on demand, so that they take no memory.
SELDOM_READ = {
    "sequence",
    "source_point",
    "shotpoint",
    "shotpoint_scalar",
    "receiver_station",
    "cable",
    "mute_start",
    "mute_end",
}
SELDOM_READ |= {"source_datum", "receiver_datum", "source_uphole", "receiver_uphole"}
SCALARS = {"coordinate": "coordinate_scalar", "depth": "depth_scalar", "time": "time_scalar"}
SAMPLE_COUNT, INTERVAL = Field(115, "u2"), Field(117, "u2")
TYPES = {"int16": "i2", "uint16": "u2", "int32": "i4", "uint32": "u4", "float32": "f4", "float64": "f8"}
TYPES |= {"ibm": IBM_FLOAT}

# Where the four-byte words of a header start. All others have two bytes.
_COMMON_WORDS = (*range(1, 29, 4), *range(37, 69, 4), *range(73, 89, 4), *range(181, 201, 4))
SEGY_WORDS = (*_COMMON_WORDS, 205, 219, 225, 233, 237)
SU_WORDS = (*_COMMON_WORDS, 201, 205)
INCLINATIONS = 219  # of the source: revision 2 divides these six bytes into three numbers


def parse_override(text: str) -> tuple[str, Field]:
    """'source_x=181' or 'sail_line=233:int16' as (name, field). Raises ValueError."""
    name, _, place = (part.strip() for part in text.lower().replace("-", "_").partition("="))
    byte, _, kind = place.partition(":")
    if name not in FIELDS:
        raise ValueError(f"{name!r} is not a header field; write NAME=BYTE with one of {', '.join(FIELDS)}")
    if kind and kind not in (*TYPES, *TYPES.values()):
        raise ValueError(f"{kind!r} is not a type; use one of {', '.join(TYPES)}")
    if (name, TYPES.get(kind, kind)) == ("weight", IBM_FLOAT):
        raise ValueError("a weight is a whole power of two; give it an integer type")
    if byte.isdecimal():
        field = FIELDS[name]._replace(byte=int(byte), type=TYPES.get(kind, kind) or FIELDS[name].type)
        if field.span.stop <= HEADER:
            return name, field
    raise ValueError(f"{text!r} needs a first byte that keeps the field within bytes 1-240, such as {name}=189")


def standard_field(byte: int) -> Field:
    """The named field that starts at a byte, or else the standard's plain integer there."""
    plain = Field(byte, "i4" if byte in SEGY_WORDS else "i2")
    return next((field for field in (*FIELDS.values(), SAMPLE_COUNT, INTERVAL) if field.byte == byte), plain)


def byte_swap(su: bool, overrides: Mapping[str, Field], revision: int = 1) -> list[int]:
    """The permutation of a header's bytes that changes its byte order and keeps the value of every field."""
    words = SU_WORDS if su else [byte for byte in SEGY_WORDS if (byte, revision) != (INCLINATIONS, 2)]
    spans = [Field(byte, "i4").span for byte in words]
    order = [index ^ 1 for index in range(HEADER)]
    for span in spans + [field.span for field in overrides.values() if field.byte]:
        for index in order[span]:  # the rest of a word that is cut through stays in place
            order[index] = index
        order[span] = reversed(range(span.start, span.stop))
    return order
