"""How freely local filters may depart from a model of true strength: chosen by cross-validation.

A primary that runs along a multiple looks like an error of the model, and filters that are fitted to it spoil the
events above and below. A true error is shared by those. So the filters are fitted to some events and judged on others.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from demultiple_cli.kernels.tiled import TRACES
from demultiple_cli.messages import gate
from demultiple_cli.subtract.departure import Fit
from demultiple_cli.subtract.tiles import Tiles
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array

FREEDOMS = np.array([0.01, 0.05, 0.2, 1.0])  # factors on the prior variances
BLOCK = 3  # tiles of time, or two periods, that are held out together
FOLDS, FITTED = 5, (2, 3)  # blocks in a cycle, and those after a held-out one that are fitted: not its neighbours
WORTHWHILE = 0.008  # in the mean logarithm of the energy left, which each step up in freedom must gain; set by trial
ONSET = 0.05  # of a model trace's peak


def best_freedom(panels: Sequence[Tiles], misfit: float, least: float = 0.0) -> float:
    freedoms = FREEDOMS[np.searchsorted(FREEDOMS, least, "right") - 1 :] if least else FREEDOMS
    # Gathers share their events, so each is cut into blocks at other times.
    gains = np.mean(spread(lambda n: _held_out_gains(panels[n], misfit, freedoms, n % BLOCK), range(len(panels))), 0)
    gate("freedom", "held_out_gain", gains.max() - gains[0], WORTHWHILE)
    score = gains / WORTHWHILE - np.arange(len(gains))
    weights = np.exp(score - score.max())  # so that it cannot jump
    return float(max(np.exp(np.average(np.log(freedoms), weights=weights)), least))


def _held_out_gains(tiles: Tiles, misfit: float, freedoms: Array, shift: int) -> Array:
    """For each freedom, the fall in the logarithm of held-out tiles' energy, weighted by the model's amplitude."""
    whole, size = Fit(tiles), np.abs(np.sum(tiles.models, axis=0))[::TRACES][: len(tiles.energy)]
    onset = (size > ONSET * size.max(1, keepdims=True)).argmax(1) / tiles.height  # so that blocks follow the events
    fold = (np.arange(tiles.energy.shape[1]) - onset[:, None] + shift) // BLOCK % FOLDS
    error, gram, weight = whole.systematic_error(misfit), tiles.gram[tiles.place], np.sqrt(whole.strength)
    gains = np.zeros(len(freedoms))
    for held in range(FOLDS):
        used = np.isin((fold - held) % FOLDS, FITTED).astype(np.float32)
        some = replace(tiles, gram=tiles.gram * used, shared=tiles.shared * used)
        for number, freedom in enumerate(freedoms):
            filters = whole.restarted_on(some).smoothly(error * freedom * FOLDS / len(FITTED), (0, 0)).filters
            explained = np.einsum("ixt,ixt->xt", filters, 2 * tiles.shared - np.einsum("ijxt,jxt->ixt", gram, filters))
            left = np.maximum(tiles.energy - explained, 0)
            gains[number] += np.sum(
                np.log((tiles.energy + whole.floor) / (left + whole.floor)) * weight, where=fold == held
            )
    return gains / weight.sum()
