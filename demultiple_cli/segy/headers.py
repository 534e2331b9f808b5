"""Values in trace headers: uint8 arrays (traces, 240), big-endian, to and from metres and seconds."""

import logging
from collections.abc import Mapping

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.segy.fields import FIELDS, IBM_FLOAT, SCALARS, Field
from demultiple_cli.segy.samples import to_ibm
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

FOOT = 0.3048
TIME_SCALARS = (0, *(sign * 10**power for power in range(5) for sign in (1, -1)))


def column(headers: Array, field: Field) -> Array:
    """One field of every header, as a view that can be assigned to."""
    return headers[:, field.span].view(">" + field.stored_as)[:, 0]


def apply_scalar(values: Array, scalar: Array) -> Array:
    """A positive scalar multiplies, a negative one divides, and zero means one."""
    scalar = (scalar[:1] if scalar.shape == values.shape and (scalar == scalar[:1]).all() else scalar).astype(float)
    return values * np.maximum(scalar, 1) / np.maximum(-scalar, 1)


def usable_time_scalar(scalar: Array, name: str) -> Array:
    """Bytes 215-216 with junk replaced."""
    valid = np.isin(scalar, TIME_SCALARS)
    if valid.all():
        return scalar
    usual = np.sort(scalar[valid])[valid.sum() // 2] if valid.mean() > 0.5 else 1
    first = int(np.argmin(valid))
    log.warning(
        "%s: trace %d has %g as its time scalar (bytes 215-216), which is junk; using %d",
        *(name, first + 1, scalar[first], usual),
    )
    return np.where(valid & (valid.mean() > 0.5), scalar, usual)


def encode_fields(
    values: Mapping[str, Array], fields: Mapping[str, Field] = FIELDS, feet: bool = False
) -> list[tuple[Field, Array]]:
    """What to store for metres and seconds, with the finest scalars that fit. Times can do without one."""
    stored = {name: np.asarray(value, float) * _unit(fields[name], feet) for name, value in values.items()}
    for scale, scalar in SCALARS.items():
        names = [name for name in values if fields[name].scale == scale and not fields[name].floating]
        if names and (fields[scalar].byte or scale != "time"):
            divisor = _finest_divisor([stored[name] for name in names], scale)
            stored |= {name: stored[name] * divisor for name in names}
            stored[scalar] = np.array(-divisor if divisor > 1 else 1)
    return [(fields[name], _fitted(name, fields[name], value)) for name, value in stored.items()]


def _unit(field: Field, feet: bool) -> float:
    return {"none": 1.0, "time": 1000.0}.get(field.scale, 1 / FOOT if feet else 1.0)


def _finest_divisor(values: list[Array], scale: str) -> int:
    """Lengths are kept to hundredths at least. Times stay in milliseconds if they can, as many readers assume."""
    limit, divisors = (2**15, (1, 10, 100)) if scale == "time" else (2**31, (100, 1000))
    largest = max(np.abs(value).max(initial=0) for value in values)
    fitting = [divisor for divisor in divisors if largest * divisor < limit - 1] or [1]
    exact = (d for d in fitting if all(np.allclose(v * d, np.round(v * d), rtol=0, atol=1e-3) for v in values))
    return next(exact, fitting[-1])


def _fitted(name: str, field: Field, values: Array) -> Array:
    if not field.byte:
        raise ParameterError(f"the header field {name} has no place; give one with --header {name}=BYTE")
    if field.floating:
        return to_ibm(values) if field.type == IBM_FLOAT else values.astype(field.type)
    limits, rounded = np.iinfo(field.type), np.round(values)
    if not np.all((rounded >= limits.min) & (rounded <= limits.max)):
        raise ParameterError(f"{name} is too large for header {field}; check the distances and times given")
    return rounded.astype(field.type)
