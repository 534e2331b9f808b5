"""Longitudes and latitudes, which headers often claim and sometimes really hold."""

import numpy as np

from demultiple_cli.traces import Array

EQUATORIAL_RADIUS, ECCENTRICITY_SQUARED = 6_378_137.0, 6.694_379_990e-3  # WGS 84
METRES_PER_UNIT = {2: 30.9, 3: 111_200.0, 4: 30.9}  # of latitude, by the code in bytes 89-90
WIDEST = 10.0  # degrees: what spreads farther is not a survey in angles
FALSE_ORIGIN = 500_000 * (1 + 1j)  # m: zero would read as a missing position


def to_metres(points: list[Array], units: int, offset: Array, used: Array) -> list[Array] | None:
    """Complex [source, receiver, midpoint] on the plane that touches the Earth at the survey.

    `units` is the code of bytes 89-90. The result is None where the numbers are lengths after all: they
    cannot be angles, or they agree better with the offsets as they stand. A column of zeros stays zero.
    """
    angles = [_degrees(point.real, units) + 1j * _degrees(point.imag, units) for point in points]
    known = np.concatenate([angle[used & (angle != 0)] for angle in angles[: 2 if np.any(points[:2]) else 3]])
    if not known.imag.any():
        return None
    centre = np.sort(known.real)[len(known) // 2] + 1j * np.median(known.imag)
    apart = np.hypot((known.real - centre.real + 180) % 360 - 180, known.imag - centre.imag)
    if abs(centre.real) > 360 or abs(centre.imag) > 90 or np.median(apart) > WIDEST:
        return None
    projected = [_project(angle, centre) if angle.any() else angle for angle in angles]
    if offset[used].any() and points[0].any() and points[1].any():
        plain, mapped = (np.median(np.abs(np.abs(p[1] - p[0]) - offset)[used]) for p in (points, projected))
        return projected if mapped < plain else None
    return projected


def _degrees(values: Array, units: int) -> Array:
    if units == 4:  # DDDMMSS.ss
        size = np.abs(values)
        return np.sign(values) * (size // 10_000 + size // 100 % 100 / 60 + size % 100 / 3600)
    return values / 3600 if units == 2 else values


def _project(angles: Array, centre: complex) -> Array:
    """Metres east + i north of the centre, plus the false origin. Angles are longitude + i latitude in degrees."""
    (x, y, z), (x0, _, z0) = (_earth_centred(point - centre.real) for point in (angles, np.array(centre)))
    latitude = np.radians(centre.imag)
    return y + 1j * ((z - z0) * np.cos(latitude) - (x - x0) * np.sin(latitude)) + FALSE_ORIGIN


def _earth_centred(angles: Array) -> tuple[Array, Array, Array]:
    longitude, latitude = np.radians(angles.real), np.radians(angles.imag)
    normal = EQUATORIAL_RADIUS / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    ring = normal * np.cos(latitude)
    return ring * np.cos(longitude), ring * np.sin(longitude), normal * (1 - ECCENTRICITY_SQUARED) * np.sin(latitude)
