"""Interpolation between scattered points by local kriging."""

from typing import Any

import numpy as np

from demultiple_cli.traces import Array

BATCH = 2048  # points whose equations are solved at once


def kriging(known: Array, wanted: Array, neighbours: int, noise: float) -> Any:
    """The sparse matrix (wanted, known) that gives the best linear estimate from the nearest known points.

    Points are rows of coordinates, scaled so that the field's correlation is exp(-distance**2 / 2). `noise` is the
    share of its power that differs from point to point. Far from every known point the estimate falls to zero.
    """
    from scipy.spatial import KDTree

    count = min(neighbours, len(known))
    nearest = KDTree(known).query(wanted, count)[1].reshape(len(wanted), count)
    weights = np.empty(nearest.shape, np.float32)
    for first in range(0, len(wanted), BATCH):
        part = slice(first, first + BATCH)
        away = known[nearest[part]] - wanted[part, None]
        half = 0.5 * np.einsum("ijk,ijk->ij", away, away)
        among = np.exp(away @ away.transpose(0, 2, 1) - half[:, :, None] - half[:, None]) + noise * np.eye(count)
        weights[part] = np.linalg.solve(among, np.exp(-half)[..., None])[..., 0]
    return sparse_rows(weights, nearest, len(known))


def sparse_rows(weights: Array, columns: Array, width: int) -> Any:
    """The sparse matrix whose rows have these `weights` in these `columns`; both are (rows, terms)."""
    from scipy.sparse import csr_array

    starts = weights.shape[1] * np.arange(len(weights) + 1)
    return csr_array((weights.astype(np.float32).ravel(), columns.ravel(), starts), shape=(len(weights), width))
