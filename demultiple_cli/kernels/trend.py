"""What a smooth curve leaves of a series."""

import numpy as np

from demultiple_cli.traces import Array

NORMAL_SPREAD = 1.4826  # a normal distribution's standard deviation over its median absolute deviation
FEWEST = 7  # values, for a parabola's three numbers to survive two outliers
OUTLIER = 3.0  # usual steps between values, at which a value counts half
CLOSEST = 0.2  # of the whole range: the slopes between closer points are mostly noise


def spread_of(values: Array) -> float:
    """A standard deviation about zero that outliers do not move."""
    return NORMAL_SPREAD * float(np.median(np.abs(values))) if len(values) else 0.0


def robust_slope(places: Array, values: Array) -> float:
    """The median of the slopes between pairs of points (Theil and Sen), the closest pairs aside."""
    run, rise = np.subtract.outer(places, places), np.subtract.outer(values, values)
    apart = run > CLOSEST * np.ptp(places)
    return float(np.median(rise[apart] / run[apart])) if apart.any() else 0.0


def local_slope(values: Array, width: int) -> Array:
    """Per step, of the line that is fitted round each value under a Hann window. Near the ends the last one holds."""
    width = min(width, len(values))
    apart = np.arange(width) - (width - 1) / 2
    weights = apart * np.hanning(width + 2)[1:-1]
    slopes = np.correlate(values, weights / (weights @ apart + 1e-300))
    return np.pad(slopes, (width // 2, (width - 1) // 2), "edge")


def roughness(places: Array, values: Array, width: int, resolution: float = 1e-12) -> Array:
    """Each value (..., places) less the parabola fitted to the `width` values round it, outliers aside.

    `places` ascend. A series too short for a parabola is compared with its median. Values that are rounded to
    `resolution` may be mostly equal, and one step must then not make an outlier.
    """
    count = len(places)
    if count < FEWEST:
        return values - np.median(values, axis=-1, keepdims=True)
    width = min(width, count)
    near = np.clip(np.arange(count) - width // 2, 0, count - width)[:, None] + np.arange(width)
    apart = places[near] - places[:, None]
    apart = apart / (np.abs(apart).max(1, keepdims=True) + 1e-300)
    powers = np.cumprod([np.ones_like(apart), *[apart] * 4], axis=0).reshape(5, *[1] * (values.ndim - 1), *apart.shape)
    five = np.clip(np.arange(count) - 2, 0, count - 5)[:, None] + np.arange(5)
    left = values - np.sort(values[..., five])[..., 2]
    scale = np.maximum(NORMAL_SPREAD * np.median(np.abs(np.diff(values)), axis=-1, keepdims=True), resolution)
    for _ in range(2):
        weight = (1 / (1 + (left / (OUTLIER * scale)) ** 2))[..., near]
        left = values - _at_zero(np.vecdot(weight, powers), np.vecdot(weight * values[..., near], powers[:3]))
    return left


def _at_zero(moments: Array, right: Array) -> Array:
    """The constant term of a least-squares parabola, by Cramer's rule, from the sums of w x**n and of w y x**n."""
    a, b, c, d, e = moments
    bent, sloped = e + 1e-9 * a, c + 1e-9 * a  # damped, for places that coincide
    minors = sloped * bent - d * d, c * d - b * bent, b * d - sloped * c
    return np.sum(np.array(minors) * right, axis=0) / np.sum(np.array(minors) * moments[:3], axis=0)
