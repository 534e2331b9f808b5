"""What the dip of the water bottom changes in a trip through the water, on a section that has not been migrated.

At zero offset a wave goes down and up the same ray, like one from exploding reflectors at half the velocity. Each
trip through a wedge of water with the dip a turns it by a. With q = 2 i omega / v, the wavenumber k along the line
and the distance d from the trace to the water bottom, the trip is

    exp(-q d) exp(-d (sqrt(q**2 + k**2) - q + i k tan(a / 2)))

The first factor is the vertical trip. The second is applied here, in overlapping windows of traces.
"""

import numpy as np

from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.fftw import fast_size
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

REACH = 2.0  # depths: a wave at 45 degrees comes from one depth away, and the window fades over the other
FEWEST, MOST = 12, 200  # traces of that reach
HOPS = 3  # windows within the reach: the depth changes little from one to the next


def reach(water: WaterLayer) -> int:
    """The traces on each side that a trace is predicted from."""
    if not water.trace_spacing:
        return 0
    return int(np.clip(REACH * water.seabed.values.max() / water.trace_spacing, FEWEST, MOST))


def turned(data: Traces, survey: Survey, water: WaterLayer, fourier: Fourier, traces: Array) -> Array:
    """The spectra (traces, frequencies) of these ascending traces of the section, after the second factor."""
    margin, live = reach(water), np.flatnonzero(survey.live)
    hop = margin // HOPS
    around = np.arange(-hop - margin, hop + margin + 1)
    centres = hop * np.unique([traces // hop, -(-traces // hop)])
    wanted = np.arange(centres[0] + around[0], centres[-1] + around[-1] + 1)
    nearest = live[np.rint(np.interp(wanted, live, np.arange(len(live)))).astype(int)]  # for dead ones, and beyond
    used, row = np.unique(nearest, return_inverse=True)
    spectra, depths = fourier.forward(data.read(used)), water.at(nearest).depth(survey.source[nearest])
    fade, size = ramp(np.abs(around), hop + margin + 1, hop + margin / 2)[:, None], fast_size(len(around) + margin)
    k = 2 * np.pi * np.fft.fftfreq(size, water.trace_spacing)[:, None].astype(np.float32)
    q = 2 * fourier.laplace / np.float32(water.velocity)
    oblique = np.sqrt(q**2 + k**2) - q
    result = np.zeros((len(traces), spectra.shape[1]), np.complex64)
    for centre in centres:
        at = centre - wanted[0]
        sine = (depths[at + hop] - depths[at - hop]) / (2 * hop * water.trace_spacing)
        tangent = np.float32(np.tan(np.arcsin(np.clip(sine, -1, 1)) / 2))
        factor = np.exp(-np.float32(depths[at]) * (oblique + 1j * tangent * k))
        window = np.fft.ifft(np.fft.fft(spectra[row[at + around]] * fade, size, axis=0) * factor, axis=0)
        own = slice(*np.searchsorted(traces, [centre - hop, centre + hop]))
        apart = traces[own] - centre
        result[own] += window[apart - around[0]] * (1 - np.abs(apart) / hop)[:, None]
    return result
