"""A water bottom that changes from place to place: the fit repeated at stations, between which it is interpolated."""

from dataclasses import replace

import numpy as np

from demultiple_cli.earth.map import Map
from demultiple_cli.earth.water_layer import Station, WaterLayer
from demultiple_cli.methods.mwd.fit import STRONGEST, free_parameters, given_map, refitted, with_local_reflectivity
from demultiple_cli.methods.mwd.patch import SECTION_TRACES, SHOTS, Estimate, Patch, lines_by_offset
from demultiple_cli.methods.setup import Setup
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array

APART = 10.0  # wavelengths between stations: a little more than a patch is long
SECTION_APART = 3 * SECTION_TRACES  # traces between the stations of a section, which may have no positions
MOST_STATIONS = 400  # a larger survey has them farther apart, since they are fitted on one machine


def fit_at_stations(setup: Setup, estimate: Estimate, rough: bool) -> Estimate:
    """`estimate` is the fit for the whole survey, from which each station starts. What the user gave is kept.

    Unless the bottom is known to be `rough`, a station is fitted only if one step promises a clear gain.
    """
    blended = setup.layout.is_one_line
    free = free_parameters(setup) & {"reflectivity", "depth", *["velocity_ratio"] * blended}
    speeds = given_map(setup, setup.settings.seabed_velocity) if blended else None
    if len(places := _places(setup)) < 2 or not (free or speeds):
        return estimate
    patches = [Patch.at(setup, *place, rough=rough) for place in places]
    points = np.array([patch.setup.survey.midpoint[patch.scored].mean(0) for patch in patches])
    along_a_line = estimate.water.deepened(-estimate.areal_shift)

    def fit(number: int) -> tuple[WaterLayer, bool]:
        water = with_local_reflectivity(along_a_line, points[number])
        if speeds:
            water = replace(water, velocity_ratio=float(speeds(points[number])) / water.velocity)
        found = refitted(patches[number], replace(estimate, water=water), free, rough)
        return found.water, found.water is not water

    waters, changed = zip(*spread(fit, range(len(patches))), strict=True)
    if not (any(changed) or speeds or rough):
        return estimate
    water = estimate.water
    if "depth" in free:
        deeper = [one.seabed.values.mean() - along_a_line.seabed.values.mean() for one in waters]
        water = replace(water, seabed=water.seabed + _through(points, deeper, setup))
    if "reflectivity" in free or blended:
        fitted = _through(points, [one.reflectivity for one in waters], setup)
        water = replace(water, reflectivities=replace(fitted, values=fitted.values.clip(-STRONGEST, STRONGEST)))
    reflection = estimate.reflection and replace(estimate.reflection, water=water)
    if blended:
        stations = [
            Station(x, one.reflectivity, one.velocity_ratio) for x, one in zip(points[:, 0], waters, strict=True)
        ]
        water = replace(water, stations=tuple(stations))
    if blended and reflection:
        own = [
            patch.reflection(water.at_station(one), estimate.pulse, setup) or reflection
            for patch, one in zip(patches, stations, strict=True)
        ]
        reflection = replace(reflection, water=water, at_stations=tuple(own))
    return replace(estimate, water=water, reflection=reflection)


def _places(setup: Setup) -> list[tuple[float, int | None]]:
    """Where the stations are: how far along which line."""
    layout, apart = setup.layout, APART * setup.band.wavelength
    if layout.geometry.is_section:
        count = min(int(setup.survey.live.sum()) // SECTION_APART, MOST_STATIONS)
        return [((number + 0.5) / count, None) for number in range(count)]
    shots = {line: layout.spreads.source[layout.line_of_spread == line] for line in lines_by_offset(setup)}
    length, width = np.ptp(layout.spreads.source, axis=0)
    apart = max(apart, length / MOST_STATIONS, np.sqrt(length * width / MOST_STATIONS))
    places: list[tuple[float, int | None]] = []
    taken: list[float] = []
    for line, own in shots.items():
        if all(abs(own[:, 1].mean() - y) >= apart for y in taken):
            taken.append(own[:, 1].mean())
            count = min(max(int(np.ptp(own[:, 0]) / apart), 1), len(own) // SHOTS)
            places += [((number + 0.5) / count, line) for number in range(count)]
    return places


def _through(points: Array, values: list[float], setup: Setup) -> Map:
    if not setup.layout.areal:
        return Map.profile(points[:, 0], np.array(values))
    return Map.fit(points, np.array(values), detail=APART * setup.band.wavelength / 2, margin=0.0)
