"""Trace header extension 1 of revision 2. Where its values are not zero, they take the place of the standard ones."""

import numpy as np

from demultiple_cli.segy.fields import FIELDS, INTERVAL, SCALARS
from demultiple_cli.segy.headers import apply_scalar, column
from demultiple_cli.traces import Array

NAME = slice(232, 240)  # where each header of revision 2 may have its name, in ASCII or EBCDIC
STANDARD_NAMES, NAMES = ((name.encode(), name.encode("cp037")) for name in ("SEG00000", "SEG00001"))
# The first byte of each double
COORDINATES = {"source_x": 97, "source_y": 105, "receiver_x": 113, "receiver_y": 121, "cdp_x": 161, "cdp_y": 169}
DEPTHS = {
    "receiver_elevation": 33,
    "source_elevation": 49,
    "source_depth": 57,
    "receiver_datum": 65,
    "source_datum": 73,
    "source_water": 81,
    "receiver_water": 89,
}
RECEIVER_DEPTH, OFFSET = 41, 129
NUMBERS = {"record": 17, "cdp": 25}  # eight-byte integers
SAMPLES, MICROSECONDS, CABLE, COUNT = 137, 145, 153, 157  # COUNT is the trace's number of extensions
PLACES = COORDINATES | DEPTHS | NUMBERS | {"offset": OFFSET, "cable": CABLE}
LARGEST = 2**31 - 2
DECIMAL_DEGREES, ARC_SECONDS = 3, 2  # coordinate units


def has_name(headers: Array, names: tuple[bytes, ...]) -> Array:
    return np.isin(np.ascontiguousarray(headers[:, NAME]).view("S8")[:, 0], names)


def cable_numbers(extension: Array, order: str) -> Array:
    numbers = extension[:, CABLE - 1 : CABLE + 3].view(order + "i4")[:, 0]
    return numbers * has_name(extension, (*NAMES, b""))


def fold_extension(headers: Array, extension: Array, order: str) -> None:
    """Put the extension's values into big-endian standard headers, which is all that an output keeps."""
    named = has_name(extension, (*NAMES, b""))

    def values(byte: int, kind: str = "f8") -> Array:
        stored = extension[:, byte - 1 : byte + 7].view(order + kind)[:, 0].astype(float)
        return np.where(named & (np.abs(stored) < LARGEST), stored, 0)

    with np.errstate(invalid="ignore"):
        depths = {name: values(byte) for name, byte in DEPTHS.items()}
        at_surface = (depths["receiver_elevation"] == 0) & (column(headers, FIELDS["receiver_elevation"]) == 0)
        depths["receiver_elevation"] -= values(RECEIVER_DEPTH) * at_surface
        _store_scaled(headers, depths, "depth")
        _store_scaled(headers, {name: values(byte) for name, byte in COORDINATES.items()}, "coordinate")
        plain = {name: values(byte, "i8") for name, byte in NUMBERS.items()} | {"offset": values(OFFSET)}
        interval = values(MICROSECONDS)
    fits = (interval >= 1) & (interval <= np.iinfo(INTERVAL.type).max)
    column(headers, INTERVAL)[fits] = np.round(interval[fits])
    for name, value in plain.items():
        column(headers, FIELDS[name])[value != 0] = np.round(value[value != 0])


def _store_scaled(headers: Array, extended: dict[str, Array], scale: str) -> None:
    """Rewrite the fields that share a scalar, with the finest that fits, on traces where the extension adds to them."""
    scalar, units = column(headers, FIELDS[SCALARS[scale]]), column(headers, FIELDS["coordinate_units"])
    standard = np.array([apply_scalar(column(headers, FIELDS[name]), scalar) for name in extended])
    better = np.array(list(extended.values()))
    # Seconds of arc keep three more decimals than degrees could.
    in_degrees = (scale == "coordinate") & (units == DECIMAL_DEGREES) & (np.abs(better).max(0) <= 360)
    standard, better = (np.where(in_degrees, 3600 * angles, angles) for angles in (standard, better))
    merged = np.where(better != 0, better, standard)
    largest = np.abs(merged).max(0)
    divisor = 10 ** np.clip(np.floor(np.log10(LARGEST / np.maximum(largest, 1))), 0, 4)
    changed = (np.abs(merged - standard).max(0) * divisor > 0.5) & (largest < LARGEST)
    for name, values in zip(extended, merged, strict=True):
        column(headers, FIELDS[name])[changed] = np.round(values * divisor)[changed]
    scalar[changed] = np.where(divisor > 1, -divisor, 1)[changed]
    units[changed & in_degrees] = ARC_SECONDS
