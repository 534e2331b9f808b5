"""A frame of coordinates in which a survey's lines run along x."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.traces import Array


@dataclass(frozen=True)
class Frame:
    """A shift and a turn of the map. Points are (..., 2), in metres."""

    origin: Array
    turn: Array  # columns: the new x and y axes

    @classmethod
    def along(cls, vectors: Array, origin: Array) -> "Frame":
        """x follows the principal axis of the vectors (count, 2), and points along the nearer map axis."""
        x, y = np.linalg.eigh(vectors.T @ vectors)[1][:, 1] if vectors.any() else (1.0, 0.0)
        larger = x if abs(x) > abs(y) else y
        return cls(origin, np.array([[x, -y], [y, x]]) * (1 if larger > 0 else -1))

    def local(self, points: Array) -> Array:
        return (points - self.origin) @ self.turn

    def map(self, points: Array) -> Array:
        return points @ self.turn.T + self.origin
