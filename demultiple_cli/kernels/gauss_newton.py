"""Least squares in a few bounded unknowns. SciPy's solver takes longer to import than these fits take."""

from collections.abc import Callable

import numpy as np

from demultiple_cli.traces import Array

NUDGE, SETTLED = 1e-4, 0.01  # of an unknown's doubt: for its slope, and a step that is too short to matter


def descended(
    misfit: Callable[[Array], Array], unknowns: Array, doubt: Array, bounds: Array, steps: int
) -> tuple[Array, Array]:
    """The unknowns after at most so many Gauss-Newton steps within the `bounds` (2, unknowns), and their misfit.

    `doubt` is the size of each unknown's likely error. A step that does not lower the misfit is halved.
    """
    rest = misfit(unknowns)
    for _ in range(steps):
        slopes = np.column_stack([misfit(unknowns + NUDGE * nudge) - rest for nudge in np.diag(doubt)]) / NUDGE
        uphill = slopes.T @ rest
        held = ((unknowns <= bounds[0]) & (uphill > 0)) | ((unknowns >= bounds[1]) & (uphill < 0))
        step = np.linalg.lstsq(slopes * ~held, -rest)[0]
        while np.abs(step).max() > SETTLED:
            trial = np.clip(unknowns + step * doubt, *bounds)
            if np.linalg.norm(after := misfit(trial)) < np.linalg.norm(rest):
                unknowns, rest = trial, after
                break
            step /= 2
        else:
            break
    return unknowns, rest
