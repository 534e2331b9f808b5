"""The gain that the data carry, from their water-layer multiples.

A multiple at time t + T is the event at t times -R, less spreading. A gain makes it ((t + T) / t) ** power times as
strong, which is more for early events than for late ones, so no reflectivity can stand in for it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from demultiple_cli.conditioning.gain import time_gain
from demultiple_cli.methods.mwd.fit import CLEAR_GAIN, first_estimate, stepped
from demultiple_cli.methods.mwd.patch import Patch
from demultiple_cli.methods.setup import Setup
from demultiple_cli.traces import Array
from demultiple_cli.views import Gained

POWERS = np.arange(0, 3.1, 0.75)  # that are tried; a parabola through three finds the best between them
SECTION_POWERS = -1.0, 0.0, 1.0, 2.0, 3.0
SECTION_PLACES = 0.1, 0.35, 0.65, 0.9  # along it: at any one, a primary may lie on a multiple
WHOLE, NONE = 0.05, 0.01  # of what rmwd removes: by so much a whole power is preferred, and zero to those
BETTER = 0.1  # of what rmwd removes under the best power, for that to be believed


def best_gain_power(setup: Setup, guess: float) -> float | None:
    """The power of time under which rmwd leaves least; zero unless that is clearly less; None if nothing fits."""
    misfit, untouched = _judged(setup, guess)
    misfits = np.array([misfit(power) for power in POWERS])
    if (removed := untouched - misfits.min()) < CLEAR_GAIN:
        return None
    return 0.0 if misfits[0] - misfits.min() < BETTER * removed else _vertex(POWERS, misfits)


def best_section_power(setup: Setup) -> float | None:
    """The same for a section. It is negative if the waves' spreading was never made up for, as on a raw profile."""
    if not (setup.depth and setup.depth.confirmed):
        return None
    judges = [_judged(setup, 0.0, place) for place in SECTION_PLACES]
    untouched = float(np.mean([before for _, before in judges]))

    def misfit(power: float) -> float:
        return float(np.mean([left(power) for left, _ in judges]))

    misfits = {power: misfit(power) for power in SECTION_POWERS}
    if (removed := untouched - min(misfits.values())) < CLEAR_GAIN:
        return None
    between = round(_vertex(np.array(SECTION_POWERS), np.array([*misfits.values()])), 2)
    misfits |= {between: misfit(between) + WHOLE * removed, 0.0: misfits[0.0] - NONE * removed}
    return min(misfits, key=misfits.__getitem__)


def _judged(setup: Setup, guess: float, place: float = 0.5) -> tuple[Callable[[float], float], float]:
    """What rmwd leaves of a patch under a power, and the misfit with nothing removed. Both are seen under `guess`."""
    patch = Patch.at(setup, place)
    survey, first = patch.setup.survey, max(2 * patch.depth / setup.water_velocity, 2 * setup.period)

    def ungained(power: float) -> Patch:
        data = Gained(patch.setup.data, time_gain(survey, -power, first))
        return replace(patch, setup=replace(patch.setup, data=data))

    judge, estimate = ungained(guess), first_estimate(setup)
    if not (gain := judge.gain(estimate.water)).any():
        return lambda power: 0.0, 0.0

    def misfit(power: float) -> float:
        trial = ungained(power)
        model = trial.model(stepped(trial, estimate, {"reflectivity", "depth"}))
        return judge.misfit(model * time_gain(survey, power - guess, first), gain)

    return misfit, judge.misfit(0 * judge.data, gain)


def _vertex(powers: Array, misfits: Array) -> float:
    """Of the parabola through the best of the ascending powers and its neighbours."""
    best = int(np.clip(misfits.argmin(), 1, len(powers) - 2))
    curve, slope, _ = np.polyfit(powers[best - 1 : best + 2], misfits[best - 1 : best + 2], 2)
    return float(np.clip(-slope / (2 * curve), powers[0], powers[-1]) if curve > 0 else powers[misfits.argmin()])
