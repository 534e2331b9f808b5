"""The one water depth that every step uses: given, from the headers or picked, and checked against the data."""

from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.picking import Picks, Reverberation
from demultiple_cli.earth.water_bottom import WaterBottom
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.errors import DemultipleError
from demultiple_cli.messages import either, flag, log
from demultiple_cli.methods.notes import Notes
from demultiple_cli.methods.settings import Table
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

HEADERS, DATA, FLAG, EARLIER = "the headers", "the data", "what was given", "the step before"
SAMPLED = 5000  # midpoints, which give the range and the median of the depths
DISAGREE = 0.08, 0.25  # of the depth, and wavelengths: more than an echo sounder and a pick can differ by


@dataclass(frozen=True)
class Depth:
    water: WaterLayer
    origin: str  # one of the four above, or a table's name
    picked: WaterLayer  # what the data alone show
    confirmed: bool  # the picks have their multiple

    @classmethod
    def of_picks(cls, layout: Layout, picks: Picks, reverberation: Reverberation) -> "Depth":
        midpoints, depths = layout.survey.midpoint[picks.traces], picks.depths(reverberation.delay)
        bottom = WaterBottom.through(midpoints, depths, picks.traces, layout)
        water = WaterLayer(bottom.surface, picks.velocity, tide=bottom.tide)
        return cls(water, DATA, water, reverberation.confirmed)

    @property
    def adjustable(self) -> bool:
        """A depth that the user gave is obeyed."""
        return self.origin in (HEADERS, DATA)

    def from_the_data(self) -> "Depth":
        return replace(self, water=self.picked, origin=DATA)


def with_noted_depth(notes: Notes, layout: Layout, picked: Depth) -> Depth:
    """The depth that an earlier step was given or fitted: its shape, scaled to its median."""
    bottom = WaterBottom.level(notes.depth, layout) if notes.shape == "level" else None
    bottom = WaterBottom.from_headers(layout) if notes.shape == "headers" else bottom
    water = WaterLayer(bottom.surface, picked.water.velocity, tide=bottom.tide) if bottom else picked.water
    stretch = notes.depth / float(np.median(depths_under(layout.survey, water))) - 1
    return replace(picked, water=water.deepened(0, stretch), origin=EARLIER)


def depths_under(survey: Survey, water: WaterLayer) -> Array:
    """The water depth under a sample of the midpoints."""
    traces = np.flatnonzero(survey.live)
    traces = traces[:: 1 + len(traces) // SAMPLED]
    return water.at(traces).depth((survey.source[traces] + survey.receiver[traces]) / 2)


def choose_depth(
    given: float | Table | str | None, mapped: Survey, layout: Layout, picked: Depth, near: Array
) -> Depth:
    """`given` is --water-depth. It and the headers are compared with the picks on the traces `near`."""
    bottom, origin = _stated(given, mapped, layout)
    if not bottom:
        return picked
    depth = replace(picked, water=WaterLayer(bottom.surface, picked.water.velocity, tide=bottom.tide), origin=origin)
    stated, shown = (water.at(near).depth(layout.survey.midpoint[near]) for water in (depth.water, picked.water))
    allowed = DISAGREE[0] * np.median(shown) + DISAGREE[1] * layout.wavelength
    if not picked.confirmed or np.median(np.abs(stated - shown)) < allowed:
        return depth
    figures = mapped.name, np.median(stated), np.median(shown)
    if given is None:
        text = (
            f"%s: {either('bytes 61-68', 'the headers')} give %.4g m of water, but the data show %.4g m, which is used"
        )
        log.warning(text, *figures)
        return picked
    remedy = flag("water_depth") + f", and the heading of {origin}" * isinstance(given, Table)
    log.warning("%s: %.4g m of water is given, but the data show %.4g m: check %s", *figures, remedy, extra=DOUBT)
    return depth


def _stated(given: float | Table | str | None, mapped: Survey, layout: Layout) -> tuple[WaterBottom | None, str]:
    if isinstance(given, Table):
        return WaterBottom.from_table(given.rows, given.name, mapped, layout), given.name
    if isinstance(given, int | float):
        return WaterBottom.level(given, layout), FLAG
    bottom = None if given == "data" else WaterBottom.from_headers(layout)
    if given == "headers" and not bottom:
        raise DemultipleError(
            f"{mapped.name} has no water depth{either(' in bytes 61-68', ' in headers')}: "
            f"give {flag('water_depth', 'data')}, or metres"
        )
    return bottom, HEADERS
