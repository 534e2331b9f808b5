"""Water depths that cannot be right, such as a null of 9999 or an echo sounder's lock on its own multiple."""

import numpy as np

from demultiple_cli.traces import Array

NEIGHBOURS = 7  # depths, whose median outvotes a run of three bad ones
SCATTER = 4  # times their median deviation: nearly three standard deviations
STEEPEST = 0.7  # the slope, 35 degrees, at which sediment comes to rest
TOLERANCE = 0.1  # of the depth: tides and a wrong water velocity stay under it


def wild_depths(places: Array, depths: Array) -> Array:
    """True for the depths that no slope could join to those round them. `places` (depths, axes) run along a track."""
    count = len(depths)
    if count < 3:
        return np.zeros(count, bool)
    width = min(NEIGHBOURS, count)
    near = np.clip(np.arange(count) - width // 2, 0, count - width)[:, None] + np.arange(width)
    usual = np.median(depths[near], axis=1)
    scatter = np.median(np.abs(depths[near] - usual[:, None]), axis=1)
    typical = np.abs(depths[near] - usual[:, None]) <= scatter[:, None]
    distance = np.where(typical, np.linalg.norm(places[near] - places[:, None], axis=2), np.inf).min(1)
    return np.abs(depths - usual) > TOLERANCE * np.abs(usual) + SCATTER * scatter + STEEPEST * distance
