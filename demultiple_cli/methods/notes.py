"""What a run found, as words in the text header, so that later steps of a pipeline use the same values."""

import re
from dataclasses import dataclass

from demultiple_cli.methods.limits import PREDICTION_LIMITS

NUMBER = r"(-?\d+\.?\d*(?:e[+-]\d+)?)"


@dataclass(frozen=True)
class Notes:
    depth: float  # the median water depth, m
    shape: str  # where its changes along the survey came from: "headers", "data", or "level" if it has none
    delay: float | None = None  # s from time zero to the wavelet's peak
    gain_power: float | None = None

    def words(self) -> list[str]:
        words = [f"depth={self.depth:.4g}m/{self.shape}"]
        words += [f"delay={self.delay:.3g}s"] if self.delay else []
        return words + ([f"gain={self.gain_power:g}"] if self.gain_power else [])

    @classmethod
    def read(cls, history: str) -> "Notes | None":
        """Those of the first run in a file's text headers that left any: later ones saw fewer multiples."""
        depth = re.search(rf"depth={NUMBER}m/(headers|level|data)", history)
        if not depth or not _within("water_depth", depth):
            return None
        delay, gain = (re.search(rf"\b{name}={NUMBER}", history[depth.end() :]) for name in ("delay", "gain"))
        return cls(
            depth=float(depth[1]),
            shape=depth[2],
            delay=_within("system_delay", delay),
            gain_power=_within("gain_power", gain),
        )


def _within(name: str, found: re.Match[str] | None) -> float | None:
    """The number, if its flag would take it."""
    least, most, _ = PREDICTION_LIMITS[name]
    return float(found[1]) if found and least <= float(found[1]) <= most else None
