"""Whether the multiples of a section follow the dip of the water bottom.

They do as it was recorded or stacked. After migration they hardly do, and uneven traces hide their dips. So both
water layers are fitted, and the data decide.
"""

from dataclasses import replace

import numpy as np

from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.messages import gate, log
from demultiple_cli.methods.mwd.fit import CLEAR_GAIN, fit_water
from demultiple_cli.methods.mwd.patch import SECTION_TRACES, Estimate, Patch
from demultiple_cli.methods.setup import Setup

EARLY = 0.01  # periods by which the dip must advance the second multiple: an error of -24 dB


def following_the_dip(setup: Setup, vertical: Estimate) -> Estimate:
    """The fit that follows the dip, if the section has positions and is clearly better for it; else `vertical`."""
    live = np.flatnonzero(setup.survey.live)
    if not setup.layout.geometry.is_section or len(live) <= 2 * SECTION_TRACES:
        return vertical
    if setup.datum and not setup.datum.is_uniform(setup.period / setup.survey.interval):
        return vertical  # the move to the datum has allowed for the dip
    spacing = float(np.median(np.hypot(*np.diff(setup.mapped.midpoint[live], axis=0).T) / np.diff(live)))
    if not spacing:
        return vertical
    depth = setup.water.at(live).depth(setup.survey.source[live])
    sine = smoothed(np.gradient(depth, live * spacing), SECTION_TRACES)
    early = 3 * sine**2 * 2 * depth / setup.water_velocity  # 1 - cos(5 a / 2) / cos(a / 2) of the trip
    steepest = SECTION_TRACES + int(early[SECTION_TRACES:-SECTION_TRACES].argmax())
    if not gate("trace_spacing", "periods_by_which_dip_advances", early[steepest] / setup.period, EARLY):
        return vertical
    assert setup.depth
    wedge = replace(setup, depth=replace(setup.depth, water=replace(setup.water, trace_spacing=spacing)))
    dipping, patch = fit_water(wedge), Patch.at(wedge, steepest / len(live))
    before, after = (patch.misfit(patch.model(one), patch.gain(setup.water)) for one in (vertical, dipping))
    if not dipping.matched or not gate("trace_spacing", "misfit_gained", before - after, CLEAR_GAIN):
        return vertical
    log.info("the multiples follow the dip of the water bottom, up to %.1f degrees", np.degrees(np.abs(sine).max()))
    return dipping
