"""How much of a refinement of the robust match to believe."""

from collections.abc import Callable

import numpy as np

from demultiple_cli.subtract.base import Problem
from demultiple_cli.traces import Array

MOVED = 3.3  # periods by which a decoy is moved: farther than a wavelet is long, and near enough to be as loud
MARGIN = 1.5  # times the chance fit, which one decoy measures only roughly
WORST = 10.0  # times the misfit where the model fits best: the most that it is off on the whole


def refined(match: Array, data: Array, change_for: Callable[[Array], Array], problem: Problem) -> Array:
    """The `match` (..., samples), with the share of `change_for(data - match)` that mends an error of it.

    What it leaves is primaries and noise P, and its error E. Of a change C, the share E.C / C.C leaves the least error.
    Only (P + E).C can be measured, but P.C is what the same fit finds in a decoy: the same samples, moved in time so
    that no error lies on its multiple. A primary that runs along a multiple is no chance, so E.C is also bounded by
    the error that the multiples show where they are clear of primaries.
    """
    left = data - match
    change, decoy = change_for(left), np.roll(left, round(MOVED * problem.period), axis=-1)
    gained = _dot(left, change) - MARGIN * abs(_dot(decoy, change_for(decoy)))
    gained = min(gained, WORST * problem.misfit * _dot(match, match))
    return match + float(np.clip(gained / (_dot(change, change) + 1e-30), 0, 1)) * change


def _dot(first: Array, second: Array) -> float:
    return float(np.vdot(first, second))
