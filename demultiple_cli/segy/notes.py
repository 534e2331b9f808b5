"""The few estimates that an output carries to the next command of a pipe.

They lie in the last bytes of the binary header, which no revision assigns and every output has free. The text header
repeats some in words. Those are read only from files that lack the bytes, such as the outputs of release 0.2.
"""

import math
import re
import struct
from collections.abc import Mapping
from typing import Any

PLACE = slice(3532, 3600)  # bytes 3533-3600 of the file
MAGIC, VERSION = b"DMNOTE", 1
# Each number, and the range outside which it can only come from damage
NUMBERS = {
    "water_period": (0, 100),
    "water_depth": (0, 12_000),
    "water_velocity": (1000, 2000),
    "reflectivity": (-0.99, 0.99),
    "seabed_velocity": (800, 7000),
    "system_delay": (-1, 1),
    "gain_power": (-1, 4),
}
SHAPES = (None, "level", "headers", "data")  # where the water depth's changes along the survey come from
MODELS = (None, "true", "unfiltered")  # what a predictor claims of its model: see the entry `model_is`
_FORM = struct.Struct(f">6sBB{len(NUMBERS)}dB3x")
_NUMBER = r"-?\d+\.?\d*(?:e[+-]\d+)?"
_WORDS = re.compile(rf" depth=({_NUMBER})m/(headers|level|data)(?: delay=({_NUMBER})s)?(?: gain=({_NUMBER}))?")
Notes = dict[str, Any]  # the NUMBERS that are known, `bottom_from` and `model_is`


def packed(notes: Mapping[str, Any]) -> bytes:
    if not notes:
        return bytes(_FORM.size)
    numbers = (notes.get(name, math.nan) for name in NUMBERS)
    return _FORM.pack(
        MAGIC, VERSION, SHAPES.index(notes.get("bottom_from")), *numbers, MODELS.index(notes.get("model_is"))
    )


def words(notes: Mapping[str, Any]) -> list[str]:
    """For the record in the text header."""
    said = [f"depth={notes['water_depth']:.4g}m/{notes['bottom_from']}"] if "water_depth" in notes else []
    said += [f"delay={notes['system_delay']:.3g}s"] if notes.get("system_delay") else []
    said += [f"gain={notes['gain_power']:g}"] if notes.get("gain_power") else []
    return said + ([f"period={notes['water_period']:.5f}s"] if "water_period" in notes else [])


def read_notes(head: bytes, history: str) -> Notes:
    """From a file's first 3600 bytes, or else from the text of its headers."""
    magic, version, shape, *numbers, model = _FORM.unpack(head[PLACE])
    if (magic, version) == (MAGIC, VERSION) and shape < len(SHAPES):
        found: Notes = dict(zip(NUMBERS, numbers, strict=True)) | {"bottom_from": SHAPES[shape]}
        claim = {"model_is": MODELS[model]} if 0 < model < len(MODELS) else {}
    else:
        claim = {}
        found = _from_words(" ".join(records(history)))
    notes = {name: found[name] for name, (least, most) in NUMBERS.items() if least <= found.get(name, math.nan) <= most}
    if notes.get("water_depth") and found["bottom_from"]:
        return notes | claim | {"bottom_from": found["bottom_from"]}
    return {name: value for name, value in notes.items() if name == "water_period"} | claim


def records(history: str) -> list[str]:
    """The lines of `head.history` that demultiple itself wrote, each joined with its indented continuations."""
    *cards, overflow = history.split("\n")
    found: list[str] = []
    goes_on = False
    for card in cards:
        text = re.sub(r"^C ?\d{1,2} ", "", card)
        if goes_on and text.startswith("  "):
            found[-1] += text[1:]
        elif goes_on := bool(re.match(r"demultiple \d+\.\d+\.\d+ ", text)):
            found.append(text)
    return [*found, overflow] if overflow else found


def _from_words(text: str) -> Notes:
    """The water of the first run that noted any, since later ones saw fewer multiples; and the last period."""
    periods = re.findall(r" period=(\d+\.\d{3,})s", text)
    found: Notes = {"water_period": float(periods[-1])} if periods else {}
    if water := _WORDS.search(text):
        found |= {"water_depth": float(water[1]), "bottom_from": water[2], "gain_power": float(water[4] or 0)}
        found |= {"system_delay": float(water[3])} if water[3] else {}
    return found
