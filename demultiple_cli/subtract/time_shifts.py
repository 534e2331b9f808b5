"""Smooth time shifts between a model and the data, by dynamic warping of their local cross-correlations."""

import numpy as np

from demultiple_cli.kernels.windows import cells_for, triangles
from demultiple_cli.traces import Array

# The window, the stiffnesses and the pull were set by trial.
WINDOW = 4, 8.0  # traces and periods in which a correlation is measured
STEPS_PER_PERIOD = 16  # of the shifts that are tried: what is left is under 12 degrees of phase
# A change of one period between neighbouring windows costs as much as this many perfectly correlated windows gain.
STIFFNESS_ACROSS, STIFFNESS_DOWN = 20.0, 2.0
PULL = 0.02  # toward no shift, for each period: it decides where the correlations do not
QUIET = 0.1  # of the mean energy, added to a window's so that a quiet one counts little


def time_shifts(data: Array, model: Array, period: float, earliest: float, latest: float) -> Array:
    """The delay of the model, in samples (traces, samples), that makes it most like the data.

    Both are (traces, samples), balanced to unit energy and with the same wavelet. Delays run from -earliest to
    latest. They maximise the sum over windows of the squared correlation less stiffness * (change of delay)**2,
    along each axis in turn.
    """
    across, down = (
        triangles(size, cells_for(size, window))
        for size, window in zip(data.shape, (WINDOW[0], WINDOW[1] * period), strict=True)
    )
    step = period / STEPS_PER_PERIOD
    delays = step * np.arange(-int(earliest / step), int(latest / step) + 1)
    correlation = _correlations(data, model, across, down, delays)
    periods = (delays / period).astype(np.float32)
    score = correlation * np.abs(correlation) - PULL * np.abs(periods)[:, None, None]
    change = (periods[:, None] - periods) ** 2
    for axis, stiffness in ((1, STIFFNESS_ACROSS), (2, STIFFNESS_DOWN), (1, STIFFNESS_ACROSS)):
        score = _best_paths(score, axis, stiffness * change)
    return (across.T @ delays[score.argmax(0)] @ down).astype(np.float32)


def _correlations(data: Array, model: Array, across: Array, down: Array, delays: Array) -> Array:
    """Normalised (delays, windows across, windows down): measured at whole samples, then interpolated."""
    margin = 4  # the half-length of the interpolating sinc
    lags = np.arange(int(delays[0]) - margin, int(delays[-1]) + margin + 1)
    longest, length = int(np.abs(lags).max()), data.shape[1]
    padded = np.pad(model, ((0, 0), (longest, longest)))
    products = np.array([across @ ((data * padded[:, longest - lag :][:, :length]) @ down.T) for lag in lags])
    size = np.outer(across.sum(1), down.sum(1))
    energies = [across @ (field**2 @ down.T) + QUIET * size for field in (data, model)]
    apart = np.clip(delays[:, None] - lags, -margin, margin)
    sinc = (np.sinc(apart) * np.sinc(apart / margin)).astype(np.float32)
    return np.tensordot(sinc, products / np.sqrt(energies[0] * energies[1]), 1)


def _best_paths(score: Array, axis: int, cost: Array) -> Array:
    """For each delay in each window, the score of the best path along `axis` that passes through it."""
    score = np.moveaxis(score, axis, 0)
    total = -score
    for direction in (1, -1):
        best = np.zeros_like(score[0])
        for window in range(len(score))[::direction]:
            best = score[window] + (best - cost[:, :, None]).max(1)
            best -= best.max(0)
            total[window] += best
    return np.moveaxis(total, 0, axis)
