"""The bubble that the data carry. In shallow water it is sought after a trial rmwd, since the water repeats too."""

import numpy as np

from demultiple_cli.conditioning.bubble import LONGEST, Bubble
from demultiple_cli.conditioning.direct_wave import flattened
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.methods.mwd.fit import first_estimate, stepped
from demultiple_cli.methods.mwd.patch import Patch
from demultiple_cli.methods.setup import Setup

PLACES = (0.3, 0.7)  # along the line: two, so that their geology differs and their bubble does not
OFFSET_SPAN = 30.0  # wavelengths: over so many, no reflector stays parallel to another
TIME_SPAN = 36.0  # periods below the water bottom: over two of the longest train's periods
MIX = 3.0  # wavelengths over which channels are averaged along the direct wave, since noise hides a bubble
TRACES = 50  # at each place; after the mixing, more would only repeat them


def find_bubble(setup: Setup) -> Bubble | None:
    """`setup` has a water depth, time zero at the wavelet's peak, and its direct wave still in."""
    if setup.layout.geometry.is_section:
        return None
    interval, period, windows = setup.survey.interval, setup.period, []
    for place in PLACES:
        patch = Patch.of_gathers(setup, place, OFFSET_SPAN, TIME_SPAN)
        left, first_time, start = patch.data, 2 * patch.depth / setup.water_velocity, first_estimate(setup)
        if first_time < LONGEST * period and not setup.settings.mute_seabed and patch.gain(start.water).any():
            left = left - patch.model(stepped(patch, start, {"reflectivity", "depth"}))
        direct = patch.setup.survey.offset[patch.scored] / setup.water_velocity - setup.lead * period
        flat = flattened(left, np.floor(direct / interval), round((first_time + TIME_SPAN * period) / interval))
        mixed = smoothed(flat.T, round(MIX * setup.band.wavelength / setup.layout.channel_spacing)).T
        windows.append(mixed[:: 1 + len(mixed) // TRACES].astype(np.float32))
    length = min(window.shape[1] for window in windows)
    return Bubble.fit(np.concatenate([window[:, :length] for window in windows]), interval, period)
