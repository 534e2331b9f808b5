"""The robust, damped least squares behind a global matching filter."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from demultiple_cli.traces import Array

PART = 4096  # samples of the design in double precision at a time
POWERS = (0.0, 1.0, 1.0, 1.5, 1.5, 1.5, 1.5)  # of the residual energy in the weights of each round
FLOOR = 0.02  # no patch counts as quieter than this fraction of the usual residual energy
# Patches are far from independent: over flat beds every shot repeats the same few events. So together they count as
# one of these numbers of samples, whichever gives the filter that best predicts the events it was not fitted to.
EVIDENCE = (4000, 1000, 250, 60)
CHOSEN_IN_ROUND = 2  # once the weights have settled
FOLDS = 4  # three quarters of the events then fit each filter
LEAST_VARIANCE = 1e-4  # of the largest tap's, so that a tap which was damped away can return


def robust_taps(design: Array, target: Array, fold: Array | None, prior: Array, evidence: Sequence[int]) -> Array:
    """The taps (models, lags) that minimise the sum over patches of log |target - taps . design|**2, damped.

    design is (models * lags, patches * samples), and is overwritten; target is (patches, samples). `fold` ascends, and
    says with which others each patch is held out, to choose among `evidence`; without it, the first is taken.
    `prior` (lags,) is the relative variance of the taps.
    """
    whiten, scale = _whitened(design), np.sqrt(np.mean(target**2))
    wanted, size = (target / scale).astype(np.float32), target.shape[1]
    edges = size * (np.array([0, len(target)]) if fold is None else np.searchsorted(fold, np.arange(FOLDS + 1)))
    damping, residual, chosen = _Damping(whiten, prior), wanted, evidence[0]
    variance = np.ones(len(design))
    for number, exponent in enumerate(POWERS):
        energy = np.mean(residual**2, axis=1)
        energy += FLOOR * np.median(energy) + 1e-10
        weight = energy**-exponent
        root = np.repeat(np.sqrt(weight / (weight @ energy * size)), size)
        sums = [_normal_equations(design, wanted.ravel(), root, *span) for span in pairwise(edges)]
        normals, rights = (np.array(parts) for parts in zip(*sums, strict=True))
        if number == CHOSEN_IN_ROUND and fold is not None:
            misfits = np.array([damping.held_out_misfit(normals, rights, min(n, len(weight))) for n in evidence])
            if misfits.min() < 0:  # or else the events are too few for any to be held out
                chosen = evidence[int(np.argmin(misfits))]
        count = min(chosen, len(weight))
        solution = damping.solve(count * normals.sum(0), count * rights.sum(0), variance)
        residual = wanted - (solution.astype(np.float32) @ design).reshape(wanted.shape)
        variance = damping.variance(solution)
    return scale * (solution @ whiten).reshape(-1, len(prior))


def _whitened(design: Array) -> Array:
    """Make the design's rows orthonormal, and return the matrix that did it.

    The lags of a band-limited model are nearly dependent, so this is done once in double precision. It is done in
    place, since the design is the largest array of a run with little memory.
    """
    parts = [design[:, first : first + PART] for first in range(0, design.shape[1], PART)]
    power, vectors = np.linalg.eigh(np.sum([wide @ wide.T for wide in (part.astype(float) for part in parts)], 0))
    whiten = (vectors / np.sqrt(np.abs(power) + 1e-9 * power[-1] + 1e-300)).T
    for part in parts:
        part[:] = whiten @ part
    return whiten


def _normal_equations(design: Array, wanted: Array, root: Array, start: int, end: int) -> tuple[Array, Array]:
    normal, right = np.zeros((len(design), len(design))), np.zeros(len(design))
    for first in range(start, end, PART):
        part = slice(first, min(first + PART, end))
        weighted = design[:, part] * root[part]
        normal += weighted @ weighted.T
        right += weighted @ (wanted[part] * root[part])
    return normal, right


@dataclass(frozen=True)
class _Damping:
    """Each tap is damped by the size of its neighbours in the round before. That keeps the filter as compact as the
    evidence allows, and keeps it from amplifying frequencies that the model lacks.
    """

    whiten: Array
    prior: Array

    def solve(self, normal: Array, right: Array, variance: Array) -> Array:
        rounding = 1e-7 * np.trace(normal) / len(normal) * np.eye(len(normal))
        return np.linalg.solve(normal + (self.whiten / variance) @ self.whiten.T + rounding, right)

    def variance(self, solution: Array) -> Array:
        lags = np.arange(len(self.prior))
        near = (solution @ self.whiten).reshape(-1, len(lags)) ** 2 @ np.exp(-np.abs(lags[:, None] - lags))
        return ((near + LEAST_VARIANCE * near.max()) * self.prior + 1e-20).ravel()

    def held_out_misfit(self, normals: Array, rights: Array, count: float) -> float:
        """The change in the energy of each fold under the filter that the other folds give, summed."""
        total = 0.0
        for normal, right in zip(normals, rights, strict=True):
            variance = np.ones(len(right))
            for _ in range(3):
                solution = self.solve(count * (normals.sum(0) - normal), count * (rights.sum(0) - right), variance)
                variance = self.variance(solution)
            total += solution @ (normal @ solution - 2 * right)
        return total
