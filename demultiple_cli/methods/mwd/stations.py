"""A water bottom that changes along a line: the fit repeated at stations, between which it is blended."""

import logging
from dataclasses import replace

import numpy as np

from demultiple_cli.earth.water_layer import Station
from demultiple_cli.methods.mwd.fit import refitted
from demultiple_cli.methods.mwd.patch import Estimate, Patch
from demultiple_cli.methods.setup import Setup
from demultiple_cli.threads import spread

log = logging.getLogger(__name__)

APART = 10.0  # wavelengths between stations: a little more than a patch is long


def fit_along_the_line(setup: Setup, estimate: Estimate) -> Estimate:
    """`estimate` is the fit for the whole line, from which each station starts. What the user gave is kept."""
    shots = setup.layout.spreads.source[:, 0]
    count = int(np.ptp(shots) / (APART * setup.band.wavelength))
    if count < 2:
        return estimate
    patches = [Patch.at(setup, (number + 0.5) / count) for number in range(count)]
    fits = spread(lambda patch: refitted(patch, setup, estimate), patches)
    x = [float(patch.setup.survey.midpoint[patch.scored, 0].mean()) for patch in patches]
    bottom, level = estimate.water.seabed, estimate.water.seabed.values.mean()
    deeper = [fit.water.seabed.values.mean() - level for fit in fits]
    if len(bottom.values) == 1:  # a level bottom has no grid to hold the changes
        grid = np.linspace(x[0], x[-1], 4 * count)
        bottom = replace(
            bottom, values=np.repeat(bottom.values, len(grid), 0), origin=(grid[0], 0.0), step=grid[1] - grid[0]
        )
    along = bottom.origin[0] + bottom.step * np.arange(len(bottom.values))
    bottom = replace(bottom, values=bottom.values + np.interp(along, x, deeper)[:, None])
    stations = tuple(
        Station(at, fit.water.reflectivity, fit.water.velocity_ratio) for at, fit in zip(x, fits, strict=True)
    )
    water = replace(estimate.water, seabed=bottom, stations=stations)
    log.info(
        "along the line: reflectivity %.3f to %.3f, seabed velocity %.0f to %.0f m/s",
        *(end(one.reflectivity for one in stations) for end in (min, max)),
        *(water.velocity * end(one.velocity_ratio for one in stations) for end in (min, max)),
    )
    own = [
        patch.reflection(water.at_station(one), estimate.pulse, setup)
        for patch, one in zip(patches, stations, strict=True)
    ]
    reflection = estimate.reflection and replace(
        estimate.reflection, water=water, at_stations=tuple(one or estimate.reflection for one in own)
    )
    return replace(estimate, water=water, reflection=reflection)
