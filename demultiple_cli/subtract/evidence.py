"""How wrong is the model? The answer sets how far local filters may depart from the global filter.

What the model leaves is primaries plus its own errors. Each measure here tells the two apart in a different way.
"""

import numpy as np

from demultiple_cli.kernels.signals import zero_padded
from demultiple_cli.kernels.windows import triangles
from demultiple_cli.subtract.tiles import DECOY, Tiles, blur
from demultiple_cli.traces import Array

# All of these were set by trial.
APART = range(5, 20, 2)  # tiles in time between which events are taken to be different ones
SHARED_TRACES = 24  # over which an event's error is measured
# Of the model's energy in the tile, and of its mean: no tile counts as better fitted. Without the first, a few events
# that fit well would decide, and their chance likeness would pass for a shared error.
OWN_FLOOR, FLOOR = 0.05, 0.01
LONE_EVENT = 0.05  # damping of the covariance, for a trace with too few pairs of events
COHERENCE_WINDOW = 16, 2.2  # traces and periods: about one event
MOST_CHANCE = 0.9  # keeps 1 - chance, which is divided by, away from zero


def shared_error(tiles: Tiles, strength: Array) -> float:
    """The mean square of the error in amplitude and phase that different events of a trace have in common.

    It is |sum of b(t) b(t + lag)| / sum of G(t) G(t + lag), over the lags APART and with robust weights, since b / G is
    the error at one time. Primaries disturb each event in their own way, and drop out of this covariance.
    """
    across = triangles(len(strength), tiles.windows(SHARED_TRACES, 1).cells[0])
    weight = 1 / (blur(tiles.energy) + OWN_FLOOR * strength + FLOOR * strength.mean())
    shared, energy = (across @ (weight * sums) for sums in (_together(tiles.shared, tiles), tiles.term_energies))

    def covariance(values: Array) -> Array:
        return np.sum([np.vecdot(values[..., lag:], values[..., :-lag]).sum(axis=1) for lag in APART], axis=0)

    damping = LONE_EVENT * np.sum(energy**2, axis=(1, 2))
    return float(np.sum(np.abs(covariance(shared)) / (covariance(energy) + damping + 1e-20)))


def coherence(tiles: Tiles, shared: Array, left: Array) -> float:
    """The part of a residual that small windows of the model explain by amplitude and phase.

    In each window that is b**2 / (G e), from 0 to 1; windows count more where both model and residual are strong.
    `shared` is b (terms, across, down), the residual's products with the terms, and `left` is its energy e.
    """
    fields, terms = (
        np.concatenate([_together(shared, tiles), tiles.term_energies, left[None]]),
        len(tiles.term_energies),
    )
    sums = tiles.windows(*COHERENCE_WINDOW).sums(fields)
    shared, energy, left = sums[:terms], sums[terms:-1] + 1e-20, sums[-1] + 1e-20
    explained = np.minimum(np.sum(np.square(shared / np.sqrt(energy)), axis=0) / left, 1)
    weight = np.sqrt(np.minimum(energy[0], left)) * (energy[0] / (energy[0] + left))
    return float(np.sum(explained * weight) / (weight.sum(dtype=float) + 1e-300))


def chance_coherence(tiles: Tiles) -> float:
    """The coherence of the residual when it is moved by a few periods: there, it resembles the model by chance."""
    padded = zero_padded(tiles.energy, DECOY, DECOY)
    energies = padded[:, 2 * DECOY :], padded[:, : -2 * DECOY]
    found = [coherence(tiles, shared, energy) for shared, energy in zip(tiles.decoys, energies, strict=True)]
    return min(sum(found) / 2, MOST_CHANCE)


def _together(shared: Array, tiles: Tiles) -> Array:
    """Products with the amplitude term and the phase term, of all the models as one."""
    count = len(tiles.models)
    return shared[: 2 * count].reshape(-1, count, *shared.shape[1:]).sum(axis=1)
