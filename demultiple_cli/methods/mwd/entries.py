"""The water layer as entries of the estimates, and back."""

from collections.abc import Callable
from dataclasses import replace
from math import isclose
from typing import Any

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.reflection import BottomReflection
from demultiple_cli.earth.water_layer import Station, WaterLayer
from demultiple_cli.estimates.entries import FITTED, Section
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.messages import flag, log
from demultiple_cli.methods.depth import Depth, depth_range, entry_map, map_entry, settled_depth
from demultiple_cli.methods.mwd.fit import SLOWEST_BOTTOM, STRONGEST
from demultiple_cli.methods.mwd.patch import Estimate
from demultiple_cli.methods.setup import SPREADING, Setup
from demultiple_cli.parameters.kinds import Table

HARDEST = 0.99  # reflectivity, to which an edited one may raise a station's
VELOCITY_RANGE = 1430.0, 1560.0  # m/s: from ice-cold fresh water to the warmest seas


def settled_water(
    shared: Section, found: Section, setup: Setup, fit: Callable[[], tuple[Depth, Estimate]]
) -> tuple[Depth, Estimate]:
    """From [water] and the step's own section; the entries that are missing come from `fit`."""

    def fitted() -> WaterLayer:
        return fit()[1].water

    matched = found.settle("matched", lambda: fit()[1].matched)
    depth = settled_depth(shared, setup.layout, lambda: fit()[0])
    reflectivity = shared.settle("reflectivity", lambda: fitted().reflectivity)
    speed = shared.settle("seabed_velocity", lambda: fitted().velocity_ratio * depth.water.velocity)
    by_table = isinstance(reflectivity, Table) or isinstance(speed, Table)
    water = replace(
        depth.water,
        layering=tuple(map(tuple, found.settle("thin_beds", lambda: fitted().layering))),  # type: ignore[arg-type]
        trace_spacing=found.settle("trace_spacing", lambda: fitted().trace_spacing),
    )
    stations = found.settle("stations", lambda: _stations(fitted(), by_table), suits=lambda one: one or not by_table)
    water = _with_seabed(water, reflectivity, speed, stations)
    pulse = found.settle("pulse", lambda: fit()[1].pulse)
    reflection = settled_reflection(found, setup, water, lambda: fit()[1].reflection)
    return replace(depth, water=water), Estimate(water, pulse, reflection, matched)


def _stations(water: WaterLayer, by_table: bool) -> dict[str, Any] | bool:
    if not (water.reflectivities or water.stations or by_table):
        return False
    return {
        "typical": np.array([water.reflectivity, water.velocity_ratio * water.velocity]),
        "reflectivities": map_entry(water.reflectivities) if water.reflectivities else False,
        "places": np.reshape([(one.x, one.reflectivity, one.velocity_ratio) for one in water.stations], (-1, 3)),
    }


def _with_seabed(water: WaterLayer, reflectivity: Any, speed: Any, stations: Any) -> WaterLayer:
    """The `stations` are scaled by as much as the typical reflectivity and velocity have changed since their fit."""
    if not stations:
        return replace(water, reflectivity=reflectivity, velocity_ratio=speed / water.velocity)
    then = stations["typical"].tolist()
    now = [old if isinstance(new, Table) else new for old, new in zip(then, (reflectivity, speed), strict=True)]
    stronger, faster = (new / old if old else 1.0 for old, new in zip(then, now, strict=True))
    varying = entry_map(stations["reflectivities"]) if stations["reflectivities"] else None
    return replace(
        water,
        reflectivity=now[0],
        velocity_ratio=now[1] / water.velocity,
        reflectivities=varying and replace(varying, values=(stronger * varying.values).clip(-HARDEST, HARDEST)),
        stations=tuple(
            Station(x, float(np.clip(stronger * strength, -HARDEST, HARDEST)), faster * ratio)
            for x, strength, ratio in stations["places"].tolist()
        ),
    )


def settled_reflection(
    found: Section, setup: Setup, water: WaterLayer, fit: Callable[[], BottomReflection | None]
) -> BottomReflection | None:
    """The entry has the wavelets for the whole survey, and after them those of each station."""

    def wavelets() -> dict[str, Any] | bool:
        if not (reflection := fit()):
            return False
        every, fourier = (reflection, *reflection.at_stations), reflection.fourier
        return {
            "interval": fourier.interval,
            "band": np.array([fourier.max_frequency, fourier.scale]),
            "sizes": np.array([(one.fourier.length, one.farthest, one.wavelets.shape[1]) for one in every]),
            "spectra": np.hstack([one.wavelets for one in every]),
        }

    interval = setup.survey.interval
    entry = found.settle(
        "seabed_wavelets", wavelets, suits=lambda one: not one or isclose(one["interval"], interval, rel_tol=1e-5)
    )
    if not entry:
        return None
    (top, scale), (lengths, farthest, counts) = entry["band"].tolist(), entry["sizes"].T
    whole, *own = (
        BottomReflection(
            water,
            Fourier(int(length), interval, top, scale=scale),
            max(setup.spreading, SPREADING["line"]),
            far,
            spectra,
        )
        for length, far, spectra in zip(
            lengths, farthest.tolist(), np.hsplit(entry["spectra"], counts.cumsum()[:-1].astype(int)), strict=True
        )
    )
    if len(own) != len(water.stations):
        return whole
    at_stations = (replace(one, water=water.at_station(at)) for one, at in zip(own, water.stations, strict=True))
    return replace(whole, at_stations=tuple(at_stations))


def report_water(shared: Section, setup: Setup, estimate: Estimate) -> None:
    assert setup.depth
    water, words = estimate.water, [f"water velocity {estimate.water.velocity:.0f} m/s"]
    too_slow = water.velocity_ratio <= SLOWEST_BOTTOM + 1e-3
    for name, value, at_a_limit in (
        ("reflectivity", f"{water.reflectivity:.3f}", abs(water.reflectivity) >= STRONGEST),
        ("seabed_velocity", f"{water.velocity_ratio * water.velocity:.0f} m/s", too_slow),
    ):
        lost = at_a_limit and shared.origin(name) == FITTED
        words.append(
            f"{name.replace('_', ' ')} " + (f"not found (the search ended at its limit, {value})" if lost else value)
        )
    log.info("water %s%s", depth_range(shared, setup.survey, setup.depth), f"; {', '.join(words)}" * estimate.matched)
    unconfirmed = setup.depth.source == "data" and not setup.depth.confirmed
    if unconfirmed and too_slow and shared.origin("seabed_velocity") == FITTED:
        text = f"%s: no real seabed fits the water bottom that was picked: check it, or give {flag('water_depth')}"
        log.warning(text, setup.survey.name, extra=DOUBT)
    if shared.origin("water_velocity") == FITTED and not VELOCITY_RANGE[0] <= water.velocity <= VELOCITY_RANGE[1]:
        text = "%s: its multiples fit %.0f m/s, which no water has: check the offsets, and do not rely on the depth"
        log.warning(text, setup.survey.name, water.velocity)
    if water.stations:
        strength, speed = np.array(
            [(one.reflectivity, water.velocity * one.velocity_ratio) for one in water.stations]
        ).T
        text = "at %d stations: reflectivity %.3f to %.3f, seabed velocity %.0f to %.0f m/s"
        log.info(text, len(speed), strength.min(), strength.max(), speed.min(), speed.max())
    elif water.reflectivities:
        values = water.reflectivities.values
        log.info("over the survey: reflectivity %.3f to %.3f", values.min(), values.max())
