"""Smooth steps."""

import numpy as np

from demultiple_cli.traces import Array


def ramp(x: Array, zero: float | Array, one: float | Array) -> Array:
    """0 at `zero` and beyond, 1 at `one` and beyond, a cubic step between. Either end may be the larger."""
    step = np.clip((x - zero) / (one - zero), 0, 1).astype(np.float32, copy=False)
    return step * step * (3 - 2 * step)
