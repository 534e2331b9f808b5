"""The gain that the data carry, from their water-layer multiples.

A multiple at time t + T is the event at t times -R, less spreading. A gain makes it ((t + T) / t) ** power times as
strong, which is more for early events than for late ones, so no reflectivity can stand in for it.
"""

from dataclasses import replace

import numpy as np

from demultiple_cli.conditioning.gain import time_gain
from demultiple_cli.methods.mwd.fit import CLEAR_GAIN, first_estimate, stepped
from demultiple_cli.methods.mwd.patch import Patch
from demultiple_cli.methods.setup import Setup
from demultiple_cli.views import Gained

POWERS = np.arange(0, 3.1, 0.75)  # that are tried; a parabola through three finds the best between them
BETTER = 0.1  # of what rmwd removes under the best power, for that to be believed


def best_gain_power(setup: Setup, guess: float) -> float | None:
    """The power of time under which rmwd leaves least; zero unless that is clearly less; None if nothing fits."""
    patch = Patch.at(setup, 0.5)
    survey, first = patch.setup.survey, max(2 * patch.depth / setup.water_velocity, 2 * setup.period)

    def ungained(power: float) -> Patch:
        data = Gained(patch.setup.data, time_gain(survey, -power, first))
        return replace(patch, setup=replace(patch.setup, data=data))

    judge, estimate = ungained(guess), first_estimate(setup)
    if not (gain := judge.gain(estimate.water)).any():
        return None

    def misfit(power: float) -> float:
        trial = ungained(power)
        model = trial.model(stepped(trial, estimate, {"reflectivity", "depth"}))
        return judge.misfit(model * time_gain(survey, power - guess, first), gain)

    misfits = np.array([misfit(power) for power in POWERS])
    best = int(np.clip(misfits.argmin(), 1, len(POWERS) - 2))
    removed = judge.misfit(0 * judge.data, gain) - misfits.min()
    if removed < CLEAR_GAIN:
        return None
    if misfits[0] - misfits.min() < BETTER * removed:
        return 0.0
    curve, slope, _ = np.polyfit(POWERS[best - 1 : best + 2], misfits[best - 1 : best + 2], 2)
    return float(np.clip(-slope / (2 * curve), 0, POWERS[-1])) if curve > 0 else float(POWERS[misfits.argmin()])
