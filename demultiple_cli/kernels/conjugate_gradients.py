"""Weighted least squares by conjugate gradients, for operators that are only known by what they do."""

from collections.abc import Callable

import numpy as np

from demultiple_cli.traces import Array

Operator = Callable[[Array], Array]


def least_squares(
    forward: Operator, adjoint: Operator, wanted: Array, weight: Array, steps: int, prior: Operator
) -> Array:
    """The x after so many steps toward the least sum of weight * (wanted - forward(x))**2, from x = 0.

    `prior` applies the covariance that x is expected to have. Stopping early keeps x to what that makes likely.
    """
    residual, solution, direction, before = wanted.copy(), np.zeros(1), np.zeros(1), np.inf
    for _ in range(steps):
        gradient = adjoint(weight * residual).astype(float)
        likely = prior(gradient)
        size = float(np.vdot(gradient, likely))
        if not size > 0:
            return solution + 0 * gradient
        direction, before = likely + size / before * direction, size
        unit = direction / np.abs(direction).max()  # the operators work in single precision
        change = forward(unit)
        weighted = weight * change
        amount = float(np.sum(weighted * residual, dtype=float) / np.sum(weighted * change, dtype=float))
        solution = solution + amount * unit
        residual -= amount * change
    return solution
