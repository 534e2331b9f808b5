"""Trace weights: a trace whose header holds N in bytes 169-170 is stored 2^N times too large."""

import logging

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.segy.scanned import ScannedFile
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

LOWEST, HIGHEST = -32, 64  # beyond these, 32-bit integers would come close to the limits of single precision
TRACES_TRIED = 64  # pairs of neighbours, enough for a median
FEWEST_TRIED = 8
MORE_ALIKE = 0.3  # steps in level as stored, over those after weighting: well below chance


def has_weights(file: ScannedFile, seismic: Array) -> bool:
    """Whether weights are to be applied. The headers alone decide, so that data and model are read alike."""
    weights = file.field("weight")
    if not weights.any():
        return False
    if (wild := (weights < LOWEST) | (weights > HIGHEST) | (weights % 1 != 0)).any():
        trace = int(np.argmax(wild))
        log.warning(
            "%s: trace %d has %g as its weight (%s), which is junk; ignoring all trace weights",
            *(file.name, trace + 1, weights[trace], file.fields["weight"]),
        )
        return False
    if _look_applied(file, weights, np.flatnonzero(seismic)):
        log.warning(
            "%s: its trace weights (%s) make neighbouring traces uneven; if they have been applied already, "
            "give --header weight=0",
            *(file.name, file.fields["weight"]),
            extra=DOUBT,
        )
    return True


def _look_applied(file: ScannedFile, weights: Array, traces: Array) -> bool:
    """Whether neighbours of different weight are much more alike as they are stored."""
    changes = np.flatnonzero(np.diff(weights[traces]))
    changes = changes[:: 1 + len(changes) // TRACES_TRIED]
    if len(changes) < FEWEST_TRIED:
        return False
    before, after = traces[changes], traces[changes + 1]
    levels = [np.log2(np.linalg.norm(file.read(side).astype(float), axis=1) + 1e-300) for side in (before, after)]
    stored = levels[1] - levels[0]
    weighted = stored - weights[after] + weights[before]
    return bool(np.median(np.abs(stored)) < MORE_ALIKE * np.median(np.abs(weighted)))
