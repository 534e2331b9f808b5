"""How much of a residual is random noise. No filter on the model can remove that, and small windows would fit it."""

from collections.abc import Sequence

import numpy as np

from demultiple_cli.kernels.short_time import ShortTime, noise_power, windowed_transform
from demultiple_cli.subtract.misfit import QUANTILE
from demultiple_cli.traces import Array

TRACES, PERIODS = 32, 10.0  # of a window, in which events are nearly straight
INNER = slice(1, -2)  # the windows that do not overhang the record
FEWEST = 12  # traces: among fewer, the events take up every wavenumber


def hiss_share(residuals: Sequence[Array], models: Sequence[Array], period: float) -> float:
    """The part of the residuals' energy that is white from trace to trace, where primaries are fewest.

    Scatter is white too, but it fades with time, so the quietest time is taken.
    Both are runs of neighbouring traces (traces, samples); `period` is in samples.
    """
    time, shares, weights = ShortTime.of(PERIODS * period, 1.0, 0.5), [], []
    for residual, model in zip(residuals, models, strict=True):
        if (count := min(len(residual), TRACES)) >= FEWEST and (scale := np.abs(model).max()):
            near = np.array([residual[:count] / scale, model[:count] / scale], np.float32)
            waves, own = time.forward(near).transpose(0, 2, 3, 1)
            power = np.abs(waves @ windowed_transform(count).T).astype(float) ** 2
            strength = np.linalg.norm(own, axis=(1, 2))[INNER]
            if strength.any():
                steady = noise_power(power[INNER][strength > 0], 2).sum(1).min()
                shares.append(steady / np.maximum(power[INNER].mean(2).sum(1), steady + 1e-300))
                weights.append(strength)
    if not shares:
        return 0.0
    share, weight = np.concatenate(shares), np.concatenate(weights)
    return float(np.quantile(share, 1 - QUANTILE, weights=weight, method="inverted_cdf"))
