"""The check of settings against the limits of what is possible."""

from collections.abc import Mapping
from numbers import Real

from demultiple_cli.errors import ParameterError


def require_within(settings: object, limits: Mapping[str, tuple[float, float, str]]) -> None:
    """`limits` has the least value, the most and the unit of each field. One that holds no number is passed over."""
    for name, (least, most, unit) in limits.items():
        value = getattr(settings, name)
        if isinstance(value, Real) and not least <= float(value) <= most:
            flag = "--" + name.replace("_", "-")
            raise ParameterError(f"{flag} cannot be {value:g}: give {least:g} to {most:g} {unit}".strip())
