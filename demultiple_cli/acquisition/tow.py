"""The depths of gun and cable, and what the sea surface does with them: the direct wave's ghost, and both ghosts of
every bounce.
"""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.traces import Array

NEAREST = 0.01  # of the source's depth: no hydrophone counts as nearer to the gun, where the pressure has no bound


@dataclass(frozen=True)
class Tow:
    """Metres below the sea surface: one figure each, or one for each trace."""

    source: Array | float
    cable: Array | float

    def ghosts(self, decay: Array) -> Array:
        """Both ghosts of a plane wave that goes as exp(-decay * depth); `decay` is i times its vertical wavenumber."""
        return 4 * np.sinh(decay * self.source) * np.sinh(decay * self.cable)

    def paths(self, offset: Array) -> Array:
        """(2, traces): the lengths of the direct path and of its ghost's."""
        return np.maximum(
            [np.hypot(offset, self.cable + side * self.source) for side in (-1, 1)], NEAREST * self.source
        )

    def direct_wave(self, offset: Array, laplace: Array, velocity: float, spreading: float) -> Array:
        """(traces, frequencies): exp(-s r / v) / r**spreading, less the same for the ghost, at Laplace frequencies s.

        Time counts from offset / velocity.
        """
        paths = self.paths(offset)[..., None]
        return np.subtract(*(np.exp(-laplace * (paths - offset[:, None]) / velocity) / paths**spreading))
