"""Least-squares matching: in each window, the filters that leave the least energy."""

from collections.abc import Sequence

import numpy as np

from demultiple_cli.subtract.windows import Windows, window_sums
from demultiple_cli.traces import Array

DAMPING = 1e-4  # of a window's own model energy
SILENCE = 1e-6  # of the mean window's: a model this weak holds nothing, and is not blown up to fit primaries


def match_least_squares(data: Array, models: Sequence[Array], windows: Windows, reach: int) -> Array:
    """The sum of the models (traces, samples), each under filters f of 2 reach + 1 lags with (M'M) f = M'd."""
    lags = 2 * reach + 1
    design = np.concatenate([*(windows.lagged(m, reach) for m in models), windows.cut(data)[:, :, None]], axis=2)
    sums = window_sums(design[:, :, :-1] @ design.swapaxes(2, 3))
    inner = tuple(slice(1, -1) if cells > 1 else slice(1) for cells in (windows.strips, windows.rows))
    normal, right = sums[inner][..., :-1].astype(float), sums[inner][..., -1:]
    diagonal = np.einsum("...ii->...i", normal)
    energy = diagonal.reshape(*diagonal.shape[:2], len(models), lags).mean(axis=3)
    diagonal += np.repeat(DAMPING * energy + SILENCE * energy.mean(axis=(0, 1)) + 1e-30, lags, axis=2)
    filters = np.linalg.solve(normal, right)[..., 0]
    nearest = [np.clip(np.arange(-1, cells), 0, max(cells - 2, 0)) for cells in (windows.strips, windows.rows)]
    return windows.join(windows.apply(filters[nearest[0]][:, nearest[1]], design[:, :, :-1]))
