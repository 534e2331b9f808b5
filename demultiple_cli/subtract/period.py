"""How long a matching filter may be in shallow water.

A model of reverberation is the data, a water period later. A filter that reaches back that far turns the model into
the primaries, and fits better for it.
"""

import numpy as np

from demultiple_cli.kernels.signals import rounded
from demultiple_cli.traces import Array

SAFE_SHARE = 0.7  # of the gap between a primary and its multiple: a margin for long wavelets, set by trial
SHALLOW_QUANTILE = 0.1  # of the depths: near the least, but not decided by a few wrong headers


def safe_half_length(water_period: float, period: float) -> float:
    """How far a filter may extend before zero lag, given the wavelet's period; all three in the same unit."""
    return max(SAFE_SHARE * (water_period - period), 0.0)


def shortest_period(depths: Array, velocity: float) -> float:
    """The two-way time in seconds through the shallower of these depths; infinite if none is above zero."""
    known = depths[depths > 0]
    return rounded(2 * float(np.quantile(known, SHALLOW_QUANTILE)) / velocity) if len(known) else np.inf
