"""The one water depth that every step uses: given, from the headers or picked, and checked against the data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.map import Map
from demultiple_cli.earth.picking import STRONG, Picks, Reverberation
from demultiple_cli.earth.water_bottom import WaterBottom
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.errors import DemultipleError
from demultiple_cli.estimates.entries import DEFAULT, EARLIER, FITTED, GIVEN, HEADERS, Section, Taken, digest, plain
from demultiple_cli.messages import either, flag, gate, log
from demultiple_cli.parameters.kinds import Table
from demultiple_cli.parameters.prediction import WATER_VELOCITY
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

SAMPLED = 5000  # midpoints, which give the range and the median of the depths
AS_EXACT = 0.005  # wavelengths within which the headers of a section must follow its picks
OFF = 0.125  # wavelengths of depth, which move the first multiple by half a period: picks are no more exact
DISAGREE = 0.08, 0.25  # of the depth, and wavelengths: more than an echo sounder and a pick can differ by


@dataclass(frozen=True)
class Depth:
    water: WaterLayer
    median: float
    source: str | Table  # of the bottom's shape: "level", "headers", "data" or a table
    confirmed: bool  # the picks have their multiple
    adjustable: bool = False  # nobody gave it, so a fit may refine it
    picked: "Depth | None" = None  # what the data alone show, if this is not that
    stated: "Depth | None" = None  # that of the headers, if the picks overruled it

    @classmethod
    def of_picks(cls, layout: Layout, picks: Picks, reverberation: Reverberation) -> "Depth":
        midpoints, depths = layout.survey.midpoint[picks.traces], picks.depths(reverberation.delay)
        water = WaterBottom.through(midpoints, depths, picks.traces, layout).under(picks.velocity, layout)
        return cls(water, 0.0, "data", reverberation.confirmed, adjustable=True).of(water, layout)

    def of(self, water: WaterLayer, layout: Layout) -> "Depth":
        """With this water in place of its own."""
        return replace(self, water=water, median=float(np.median(depths_under(layout.survey, water))))


def depths_under(survey: Survey, water: WaterLayer) -> Array:
    """The water depth under a sample of the midpoints."""
    traces = np.flatnonzero(survey.live)
    traces = traces[:: 1 + len(traces) // SAMPLED]
    return water.at(traces).depth((survey.source[traces] + survey.receiver[traces]) / 2)


def depth_entries(given: float | Table | str, found: Section) -> dict[str, Any]:
    """The entries of [water] that the parameter `water_depth` stands for. A depth from another source is dropped."""
    if not isinstance(given, Table | str):
        return {"water_depth": given, "bottom_from": "level"}
    if found.origin("water_depth") == EARLIER or digest(found.get("bottom_from", "")) != digest(given):
        found.discard("water_depth")
    return {"bottom_from": given}


def starting_depth(found: Section, mapped: Survey, layout: Layout, picked: Depth, picks: Picks, delay: float) -> Depth:
    """The depth before any fit. One that is given or in the headers is compared with the `picks`, which are `delay`
    seconds late.
    """
    near = picks.traces
    median, asked = found.fixed("water_depth"), found.get("bottom_from")
    source = asked or ("level" if median else "headers")
    if isinstance(source, Table):
        bottom: WaterBottom | None = WaterBottom.from_table(source.rows, source.name, mapped, layout)
    elif source == "level":
        bottom = WaterBottom(Map.level(median or picked.median))
    else:
        bottom = WaterBottom.from_headers(layout) if source == "headers" else None
    if not bottom and source == "headers" and found.origin("bottom_from") == GIVEN:
        raise DemultipleError(
            f"{mapped.name} has no water depth{either(' in bytes 61-68', ' in headers')}: "
            f"give {flag('water_depth', 'data')}, or metres"
        )
    depth = replace(picked, picked=picked)
    if bottom:
        depth = replace(depth.of(bottom.under(picked.water.velocity, layout), layout), source=source)
    if median:
        depth = replace(depth, water=depth.water.deepened(0, median / depth.median - 1), median=median)
    depth = replace(depth, adjustable=not (median or isinstance(source, Table)))
    if not picked.confirmed or found.origin("water_depth") == EARLIER:
        return depth
    stated, shown = (one.water.at(near).depth(layout.survey.midpoint[near]) for one in (depth, picked))
    allowed = DISAGREE[0] * np.median(shown) + DISAGREE[1] * layout.wavelength
    if not gate("bottom_from", "metres_from_the_picks", np.median(np.abs(stated - shown)), allowed):
        # A section's own times are good to a small part of a period, which an echo sounder's depths seldom are.
        free, apart = layout.geometry.is_section and not (asked or median), np.std(stated - shown) / layout.wavelength
        coarse = free and gate("bottom_from", "wavelengths_of_scatter", apart, AS_EXACT)
        if coarse:
            return replace(picked, picked=picked)
        # An echo sounder errs in proportion to depth. In deep water 2 % is several periods, and would move the mutes.
        stretch = float(np.median(shown / stated)) - 1
        wrong = depth.adjustable and gate(
            "bottom", "wavelengths_off", abs(stretch) * depth.median / layout.wavelength, OFF
        )
        return depth.of(depth.water.deepened(0, stretch), layout) if wrong else depth
    # A later event may repeat too, as a bubble does; but the water bottom is the first.
    if np.median(stated - shown) < 0 and gate(
        "bottom_from", "loudness_at_that_depth", picks.loudness_at(stated, delay), STRONG
    ):
        return depth
    # What repeats may be the direct wave and the reflection, which is then just where it was stated to be.
    if np.median(np.abs(stated - picks.depths(delay))) < DISAGREE[1] * layout.wavelength:
        return depth
    # Picks in noise may repeat by chance, at one of the many delays that were tried.
    if gate("bottom_from", "repetition_at_that_depth", *picks.repetitions([stated, shown], delay)):
        return depth
    figures = mapped.name, np.median(stated), np.median(shown)
    if not (asked or median):
        text = (
            f"%s: {either('bytes 61-68', 'the headers')} give %.4g m of water, but the data show %.4g m, which is used"
        )
        log.warning(text, *figures)
        return replace(picked, stated=depth)
    remedy = flag("water_depth") + (f", and the heading of {source.name}" if isinstance(source, Table) else "")
    log.warning("%s: %.4g m of water is given, but the data show %.4g m: check %s", *figures, remedy, extra=DOUBT)
    return depth


def settled_depth(found: Section, layout: Layout, fit: Callable[[], Depth]) -> Depth:
    """From the entries of [water]; those that are missing come from `fit`."""
    fit = cache(fit)

    def with_origin(value: Any) -> Taken:
        as_stated = fit().source == "headers" and fit().adjustable
        return Taken(value, HEADERS if as_stated else FITTED)

    def bottom() -> dict[str, Any]:
        tides = np.zeros(layout.sail_line.max() + 1, np.float32)
        tides[layout.sail_line] = fit().water.tide
        typical = np.array([plain(fit().median)])  # as `water_depth` has it, until that is edited
        return map_entry(fit().water.seabed) | {"tides": tides, "median": typical, "made_from": made_from}

    def velocity() -> Taken:
        """With the depth that is obeyed, it keeps the vertical time that was fitted."""
        speed = round(fit().water.velocity * median / fit().median, 2)
        return Taken(speed, DEFAULT if speed == WATER_VELOCITY else FITTED)

    source = found.settle("bottom_from", lambda: with_origin(fit().source))
    made_from = digest([source, layout.geometry.is_section])  # a section has a frame of its own
    if found.get("bottom") and found.get("bottom")["made_from"] != made_from:
        found.discard("bottom", *["water_depth"] * (not found.fixed("water_depth")))
    median, shape = found.settle("water_depth", lambda: fit().median), found.settle("bottom", bottom)
    water = WaterBottom(entry_map(shape), shape["tides"]).under(found.settle("water_velocity", velocity), layout)
    return Depth(water.deepened(0, median / shape["median"].item() - 1), median, source, found.get("confirmed"))


def depth_origin(found: Section, source: str | Table) -> str:
    """In words."""
    if found.fixed("water_depth"):
        return "the step before" if found.origin("water_depth") == EARLIER else flag("water_depth")
    return source.name if isinstance(source, Table) else "the headers" if source == "headers" else "the data"


def depth_range(found: Section, survey: Survey, depth: Depth) -> str:
    depths = depths_under(survey, depth.water)
    low, high = f"{depths.min():.4g}", f"{depths.max():.4g}"
    return f"{low if low == high else f'{low} to {high}'} m deep from {depth_origin(found, depth.source)}"


def map_entry(values: Map) -> dict[str, Any]:
    return {"values": values.values, "grid": np.array([*values.origin, values.step])}


def entry_map(entry: dict[str, Any]) -> Map:
    x, y, step = entry["grid"].tolist()
    return Map(entry["values"], (x, y), step)
