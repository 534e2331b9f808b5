"""The check of settings against the limits of what is possible."""

from collections.abc import Mapping
from numbers import Real

from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import flag

PREDICTION_LIMITS = {  # least, most, unit
    "spacing": (1e-3, 100_000, "m"),
    "aperture": (1e-3, 100_000, "m"),
    "max_frequency": (1e-3, 1e6, "Hz"),
    "water_depth": (1e-3, 12_000, "m"),
    "water_velocity": (1000, 2000, "m/s"),
    "seabed_velocity": (1000, 7000, "m/s"),
    "reflectivity": (-0.99, 0.99, ""),
    "iterations": (1, 100, ""),
    "mute_time": (0, 30, "s"),
    "system_delay": (-1, 1, "s"),
    "gain_power": (-1, 4, ""),
}


def require_within(settings: object, limits: Mapping[str, tuple[float, float, str]]) -> None:
    """`limits` has the least value, the most and the unit of each field. One that holds no number is passed over."""
    for name, (least, most, unit) in limits.items():
        value = getattr(settings, name)
        if isinstance(value, Real) and not least <= float(value) <= most:
            raise ParameterError(f"{flag(name)} cannot be {value:g}: give {least:g} to {most:g} {unit}".strip())
