"""The part of a survey that a prediction needs in order to give some of its traces."""

import numpy as np

from demultiple_cli.methods.sampling import SURFACE_APERTURE, WITH_TAPER, needed_aperture
from demultiple_cli.methods.setup import Setup
from demultiple_cli.parameters.prediction import WATER_VELOCITY
from demultiple_cli.survey.bandwidth import Bandwidth
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

APERTURES = 2  # one for the last sum, and one for the sums that made its operands; earlier ones hardly reach farther
CELLS = 4  # to the margin, in which places are counted
SHOTS = 8  # on each side in any case, since shots are compared with their neighbours
SECTION_TRACES = 256  # on each side: a dipping water bottom reaches less far, and a fit needs fewer


def surroundings(setup: Setup, wanted: Array, depth: float | None) -> Array:
    """The ascending traces of every shot that has a midpoint within the margin of a `wanted` trace's ends or middle.

    `depth` is the water's, if the user gave one.
    """
    survey = setup.survey
    if setup.layout.geometry.is_section:
        return np.arange(max(wanted[0] - SECTION_TRACES, 0), min(wanted[-1] + SECTION_TRACES + 1, len(survey)))
    kept = np.zeros(survey.shot.max() + 1, bool)
    kept[_beside(setup, wanted)] = True
    if not setup.layout.geometry.lone_gathers:
        own = survey.take(wanted[survey.live[wanted]])
        width = margin(survey.take(wanted), setup.band, depth, setup.settings.aperture)
        near = around(cells_under(own, width))
        kept[survey.shot[survey.live & np.isin(_cells(survey.midpoint, width), near)]] = True
    return np.flatnonzero(kept[survey.shot])


def margin(survey: Survey, band: Bandwidth, depth: float | None, aperture: float | None) -> float:
    """In metres. Without a depth, that of the deepest water whose first multiple the record could hold serves."""
    depth = depth or float(survey.source_water.max()) or WATER_VELOCITY * survey.length * survey.interval / 4
    needed = WITH_TAPER * needed_aperture(1 / band.dominant, depth, WATER_VELOCITY)
    return APERTURES * max(needed, SURFACE_APERTURE * band.wavelength, aperture or 0)


def cells_under(survey: Survey, margin: float) -> Array:
    """The numbers of the cells that hold a source, a midpoint or a receiver."""
    return np.unique(_cells(np.concatenate([survey.source, survey.midpoint, survey.receiver]), margin))


def around(cells: Array) -> Array:
    """The cells within the margin of these."""
    steps = np.arange(-CELLS, CELLS + 1)
    return np.unique(np.add.outer(cells, np.add.outer(steps << 32, steps).ravel()))


def _beside(setup: Setup, wanted: Array) -> Array:
    """The wanted traces' shots, and their neighbours along each sail line."""
    survey = setup.survey
    live = np.flatnonzero(survey.live)
    first = live[np.unique(survey.shot[live], return_index=True)[1]]
    shots = survey.shot[first[np.lexsort((survey.source[first, 0], setup.layout.sail_line[first]))]]
    own = np.flatnonzero(np.isin(shots, survey.shot[wanted]))
    places = np.add.outer(own if len(own) else [0], np.arange(-SHOTS, SHOTS + 1))
    return np.append(shots.take(places, mode="clip"), survey.shot[wanted])


def _cells(points: Array, margin: float) -> Array:
    x, y = np.floor(points / (margin / CELLS)).astype(np.int64).T
    return (x << 32) + y
