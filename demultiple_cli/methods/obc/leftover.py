"""The multiples that the operator leaves where the earth is not flat.

In any earth, the only primary that comes down to a receiver is the direct wave. So whatever else comes down in the
result is a multiple, and each component feels it as it feels the direct wave.
"""

import numpy as np

from demultiple_cli.gathers.components import CROSSLINE, PRESSURE, Gather
from demultiple_cli.kernels.filters import convolve
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.methods.obc.direct_arrival import cone_of
from demultiple_cli.methods.obc.operator import Operator
from demultiple_cli.traces import Array

DAMPING = 0.01  # of the response's filter: a share of the direct wave's energy
REACH = 0.25  # periods to each side of that filter: room for a sensor's height and a geophone's phase
WINDOW = 12  # periods over which the hydrophone must confirm what is left
RINGS = 8  # ranges of offset, in each of which it must do so


def without_leftover(gather: Gather, changes: Array, left: Array, operator: Operator, period: float) -> Array:
    """The `changes` (4, pairs, samples), less the response to the downgoing pressure `left` (pairs, samples).

    Each component's response is a short filter, fitted on the direct wave. The transverse motion has none.
    """
    survey, found, fourier = gather.survey, operator.calibration, operator.fourier
    time, offset = survey.times + survey.delay[:, None], survey.offset[:, None]
    lag = operator.signature.peak_time
    first_multiple = np.hypot(offset, 3 * found.depth) / found.velocity + lag
    left = left * ramp(time - first_multiple, -2 * period, -period)
    sine = (offset / np.maximum(found.velocity * (time - lag), np.hypot(offset, found.depth))).astype(np.float32)
    shares = 1, np.sqrt(1 - sine**2), sine  # of a wave that came through water alone

    near = cone_of(gather, gather.present[PRESSURE])
    distance = np.hypot(survey.offset[near], found.depth - found.source_depth)
    arrival = distance / found.velocity
    direct = fourier.inverse(operator.spectrum * fourier.delays(arrival - survey.delay[near])) / distance[:, None]
    window = np.abs(time[near] - arrival[:, None] - lag) < 1.5 * period
    reach, weight = max(1, round(REACH * period / survey.interval)), np.ones(1)
    for c in range(CROSSLINE):
        share = np.broadcast_to(shares[c], left.shape)
        cleaned, heard = gather.samples[c] + changes[c], window * gather.present[c, near, None]
        model = convolve(left * share, _response(direct * share[near], cleaned[near], heard, reach))
        if c == PRESSURE:
            weight = _confirmed(model, cleaned, survey.offset, WINDOW * period / survey.interval)
        changes[c] -= weight * model
    return changes


def _response(wave: Array, recorded: Array, window: Array, reach: int) -> Array:
    """The short filter that best turns the wave into what was recorded within the window."""
    columns = np.array([np.roll(wave, lag, 1)[window] for lag in range(-reach, reach + 1)], float)
    normal = columns @ columns.T
    return np.linalg.solve(
        normal + (DAMPING * normal[reach, reach] or 1) * np.eye(len(normal)), columns @ recorded[window]
    )


def _confirmed(model: Array, pressure: Array, offsets: Array, samples: float) -> Array:
    """The share of the model that the pressure holds, by time and offset. Noise on the vertical has none."""
    order, traces = np.argsort(offsets, kind="stable"), len(offsets) // RINGS
    scale = np.abs(pressure).max() or 1
    model, pressure = model[order] / scale, pressure[order] / scale
    shared, own = (smoothed(smoothed(model * other, round(samples)).T, traces).T for other in (pressure, model))
    weight = np.empty(model.shape, np.float32)
    weight[order] = np.clip(shared / np.maximum(own, 1e-30), 0, 1)
    return weight
