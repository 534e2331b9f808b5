"""The robust, damped least squares behind a global matching filter."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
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
PRECISE = 2e-4  # of the model's energy, for the error that noise gives the taps if its samples are independent
LEAST_VARIANCE = 1e-4  # of the largest tap's, so that a tap which was damped away can return


@dataclass(frozen=True)
class Batch:
    """Patches of samples to which taps are fitted."""

    design: Array  # (models * lags, patches * samples); a fit overwrites it
    target: Array  # (patches, samples)
    fold: Array  # (patches,) ascending: with which others each patch is held out
    largest: Array | float = np.inf  # (models * lags,): the most that a tap is expected to be, unless the data insist


def robust_taps(batches: Iterator[Batch], prior: Array, evidence: Sequence[int]) -> Array:
    """The taps (models, lags) that minimise the sum over patches of log |target - taps . design|**2, damped.

    `prior` (lags,) is the relative variance of the taps. Batches after the first are drawn only while noise leaves the
    taps uncertain. Each of those is weighted once, by what the taps so far leave of it.
    """
    batch = next(batches)
    whiten, scale, patches = _whitened(batch.design), np.sqrt(np.mean(batch.target**2)), len(batch.target)
    damping, held_out = _Damping(whiten, prior, (batch.largest / scale) ** 2), len(evidence) > 1
    count: float = min(evidence[0], patches)
    solution, variance = np.zeros(len(whiten)), np.ones(len(whiten))
    for number, exponent in enumerate(POWERS):
        normals, rights = _by_fold(batch, scale, solution, exponent, held_out)
        if number == CHOSEN_IN_ROUND and held_out:
            count = damping.best_count(normals, rights, [min(one, patches) for one in evidence])
        solution = damping.solve(count * normals.sum(0), count * rights.sum(0), variance)
        variance = damping.variance(solution)
    samples, drawn = batch.target.size, 1
    del batch
    least_damped = count == min(evidence[0], patches)  # otherwise it is events that are lacking, not samples
    error = len(solution) / samples  # in the units of the weights, under which each batch leaves an energy of one
    while least_damped and error > PRECISE * (solution @ normals.sum(0) @ solution):
        if not (more := next(batches, None)):
            break
        _transform(more.design, whiten)
        further = _by_fold(more, scale, solution, POWERS[-1], held_out)
        normals, rights, drawn = normals + further[0], rights + further[1], drawn + 1
        solution = damping.solve(count * normals.sum(0), count * rights.sum(0), variance)
        del more
    if drawn > 1:
        count = damping.best_count(normals, rights, [count / drawn, count, samples])
        solution = damping.solve(count * normals.sum(0), count * rights.sum(0), damping.variance(solution))
    return scale * (solution @ whiten).reshape(-1, len(prior))


def held_out_gain(batch: Batch, prior: Array) -> float:
    """The share of the target's energy that filters remove from the folds that they were not fitted to.

    Each patch is weighted by one over its energy, so that a loud primary cannot decide.
    """
    batch = replace(batch, design=batch.design.copy())
    whiten, scale, patches = _whitened(batch.design), np.sqrt(np.mean(batch.target**2)), len(batch.target)
    normals, rights = _by_fold(batch, scale, np.zeros(len(whiten)), 1.0, True)
    damping = _Damping(whiten, prior, (batch.largest / scale) ** 2)
    return -min(damping.held_out_misfit(normals, rights, min(count, patches)) for count in EVIDENCE)


def _by_fold(batch: Batch, scale: float, solution: Array, exponent: float, held_out: bool) -> tuple[Array, Array]:
    """The normal equations of each fold, or of all as one, weighted by the energy that `solution` leaves."""
    wanted, (patches, size) = (batch.target / scale).astype(np.float32), batch.target.shape
    energy = np.mean((wanted - (solution.astype(np.float32) @ batch.design).reshape(wanted.shape)) ** 2, axis=1)
    energy += FLOOR * np.median(energy) + 1e-10
    weight = energy**-exponent
    root = np.repeat(np.sqrt(weight / (weight @ energy * size)), size)
    edges = size * (np.searchsorted(batch.fold, np.arange(FOLDS + 1)) if held_out else np.array([0, patches]))
    sums = [_normal_equations(batch.design, wanted.ravel(), root, *span) for span in pairwise(edges)]
    return np.array([normal for normal, _ in sums]), np.array([right for _, right in sums])


def _whitened(design: Array) -> Array:
    """Make the design's rows orthonormal, and return the matrix that did it.

    The lags of a band-limited model are nearly dependent, so this is done once in double precision. It is done in
    place, since the design is the largest array of a run with little memory.
    """
    parts = [design[:, first : first + PART] for first in range(0, design.shape[1], PART)]
    power, vectors = np.linalg.eigh(np.sum([wide @ wide.T for wide in (part.astype(float) for part in parts)], 0))
    whiten = (vectors / np.sqrt(np.abs(power) + 1e-9 * power[-1] + 1e-300)).T
    _transform(design, whiten)
    return whiten


def _transform(design: Array, matrix: Array) -> None:
    for first in range(0, design.shape[1], PART):
        design[:, first : first + PART] = matrix @ design[:, first : first + PART]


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
    widest: Array | float  # variance

    def solve(self, normal: Array, right: Array, variance: Array) -> Array:
        variance = np.minimum(variance, self.widest)
        rounding = 1e-7 * np.trace(normal) / len(normal) * np.eye(len(normal))
        return np.linalg.solve(normal + (self.whiten / variance) @ self.whiten.T + rounding, right)

    def variance(self, solution: Array) -> Array:
        lags = np.arange(len(self.prior))
        near = (solution @ self.whiten).reshape(-1, len(lags)) ** 2 @ np.exp(-np.abs(lags[:, None] - lags))
        return ((near + LEAST_VARIANCE * near.max()) * self.prior + 1e-20).ravel()

    def best_count(self, normals: Array, rights: Array, counts: Sequence[float]) -> float:
        """The evidence under which the folds predict each other best; the first, if they are too few to do so."""
        misfits = np.array([self.held_out_misfit(normals, rights, count) for count in counts])
        return counts[int(np.argmin(misfits)) if misfits.min() < 0 else 0]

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
