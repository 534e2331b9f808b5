"""What a matched model leaves of the data, measured where primaries are fewest."""

import numpy as np

from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.traces import Array

QUANTILE = 0.28  # of the model, by amplitude: the part taken to be free of primaries; set by trial
SAMPLED = 10_000  # values that are sorted: they place a quantile within half a per cent


def misfit_ratio(misfit: Array, strength: Array) -> float:
    """Residual energy over model energy where the model fits best, and so primaries are fewest.

    That is the QUANTILE of misfit / strength, two local energies of one shape, weighted by the model's amplitude.
    """
    step = 1 + misfit.size // SAMPLED
    misfit, strength = misfit.ravel()[::step], strength.ravel()[::step]
    ratio = misfit / strength.astype(float)
    order = np.argsort(ratio)
    amplitude = np.cumsum(np.sqrt(strength)[order], dtype=float)
    return min(float(ratio[order[np.searchsorted(amplitude, QUANTILE * amplitude[-1])]]), 1e6)


def best_misfit(data: Array, matched: Array, period: float, gain_power: float = 1.0) -> float:
    """Residual over model energy where the model fits best. Both are (traces, samples); `period` is in samples."""
    gain = np.arange(1.0, data.shape[1] + 1) ** gain_power / (np.abs(matched).max() or 1)
    misfit, strength = (smoothed((part * gain) ** 2, round(2 * period)) for part in (data - matched, matched))
    return misfit_ratio(misfit.clip(0), strength.clip(0) + 1e-20)
