"""Amounts of memory as people write them."""

import re

UNITS = "KMGT"
LEAST_MEMORY = 1 << 20  # a smaller budget is a slip of the unit


def parse_size(text: str) -> int:
    """Bytes in '512M', '2GiB' or '1.5 GB'. Every unit is a power of 1024, and one must be given."""
    found = re.fullmatch(rf"\s*(\d{{1,18}}\.?\d*|\.\d+)\s*(?:([{UNITS}])(?:i?B)?|B)\s*", text, re.IGNORECASE)
    if not found:
        raise ValueError(f"{text!r} is not a size with a unit, such as 512M or 2G")
    return int(float(found[1]) * 1024 ** (UNITS.index(found[2].upper()) + 1 if found[2] else 0))


def format_size(count: float) -> str:
    """'340 MiB', '1.5 GiB'"""
    for unit in ("B", *(f"{letter}iB" for letter in UNITS)):
        if count < 1024 or unit == "TiB":
            break
        count /= 1024
    return f"{count:.{1 if 0 < count < 10 else 0}f} {unit}"
