"""The depths of gun and cable from the direct wave, for headers that lack them.

With its ghost, the wave at offset x arrives as if it had travelled sqrt(x**2 + zs**2 + zr**2), and the two are
2 zs zr / x apart. So the near traces show the sum of the squares well and the product roughly. They cannot tell which
depth is which, and nor can the ghosts: the shallower is called the gun's.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from demultiple_cli.acquisition.tow import Tow
from demultiple_cli.conditioning.signature_fit import PULSE, VELOCITY_DOUBT, NearTraces, Problem
from demultiple_cli.kernels.gauss_newton import descended
from demultiple_cli.traces import Array

# What is expected, and how surely; where the wave says little, the fit stays there.
DEPTH_DOUBT = 0.4  # in the logarithm of the depth that it starts from
USUAL_CONTRAST, CONTRAST_DOUBT = 0.15, 0.3  # ((zr**2 - zs**2) / (zr**2 + zs**2)) ** 2: the wave is linear in it
GREATEST_CONTRAST = 0.9  # a cable six times as deep as the gun
ROUNDS, STEPS = 4, 3  # of reweighting, and the most within each


def fitted_tow(near: NearTraces, velocity: float, delay: float, gun: bool, cable: bool) -> Tow:
    """With the depth of the `gun`, of a level `cable` or of both fitted. The pulse peaks `delay` after the shot."""
    problem = Problem(near, velocity, delay, PULSE)
    velocity, left = problem.best_velocity(velocity)
    count = 3 if gun and cable else 2  # the velocity's error, the logarithm of the depths' scale, and their contrast
    usual, doubt = np.array([[0, 0, USUAL_CONTRAST], [VELOCITY_DOUBT, DEPTH_DOUBT, CONTRAST_DOUBT]])[:, :count]
    bounds = np.array([[-0.1, -2, 0], [0.1, 2, GREATEST_CONTRAST]])[:, :count]

    def tow(unknowns: Array) -> Tow:
        scale, apart = np.exp(unknowns[1]), np.sqrt(unknowns[2]) if gun and cable else 0.0
        return Tow(
            near.tow.source * (scale * np.sqrt(1 - apart) if gun else 1),
            near.tow.cable * (scale * np.sqrt(1 + apart) if cable else 1),
        )

    def misfit(root: Array) -> Callable[[Array], Array]:
        return lambda unknowns: np.r_[
            problem.unexplained(replace(near, tow=tow(unknowns)), velocity * (1 + unknowns[0]), root),
            (unknowns - usual) / doubt,
        ]

    unknowns = usual
    for _ in range(ROUNDS):
        root = problem.root_weights(left)
        unknowns, rest = descended(misfit(root), unknowns, doubt, bounds, STEPS)
        left = rest[:-count].reshape(root.shape) / root
    return tow(unknowns)
