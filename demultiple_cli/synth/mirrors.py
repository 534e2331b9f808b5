"""Reflections from dipping planes in a medium of one velocity, by the method of images.

Each plane is a density contrast, whose coefficient is the same at every angle, so a ray path is a straight line
from a mirror image of the source. There are no transmission losses and no internal multiples.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from demultiple_cli.survey.survey import Survey
from demultiple_cli.synth.synthetic import BATCH
from demultiple_cli.synth.wavelets import render
from demultiple_cli.traces import Array

WATER_VELOCITY = 1500.0
WEAKEST = 1e-4  # paths whose coefficients multiply to less are left out
UP_DIP = 1.6  # records: paths shorten up-dip, so those this long at the origin may still arrive in time
UNIT_DISTANCE = 1000  # m at which spreading leaves an amplitude as it is
SEA_SURFACE = np.diag([1.0, 1.0, -1.0, 1.0])


@dataclass(frozen=True)
class Plane:
    """z = depth + slope_x x + slope_y y, with z down."""

    depth: float
    reflectivity: float
    slope_x: float = 0.0
    slope_y: float = 0.0

    def depth_at(self, position: Array) -> Array:
        return self.depth + position @ np.array([self.slope_x, self.slope_y])

    def mirror(self, tide: float) -> Array:
        """The matrix that takes (x, y, z, 1) to its image, with z measured from a sea raised by the tide."""
        equation = np.array([-self.slope_x, -self.slope_y, 1.0, -self.depth - tide])
        normal = np.append(equation[:3], 0.0)
        return np.eye(4) - 2 * np.outer(normal, equation) / (normal @ normal)


def paths(planes: Sequence[Plane], multiples: str, reach: float, tide: float = 0.0) -> tuple[Array, Array]:
    """Matrices (paths, 4, 4) that give the source's images, and the strength of each.

    multiples: "none"; "water", paths that go below the seabed (planes[0]) at most once; or "all".
    reach: the longest vertical path wanted, in metres.
    """
    found: list[tuple[Array, float]] = []

    def descend(matrix: Array, strength: float, length: float, allowed: Sequence[Plane]) -> None:
        for plane in allowed:
            image, product = plane.mirror(tide) @ matrix, strength * plane.reflectivity
            if abs(product) < WEAKEST or length + 2 * plane.depth > reach:
                continue
            found.append((image, product))
            if multiples != "none":
                spent = multiples == "water" and plane is not planes[0]
                descend(SEA_SURFACE @ image, -product, length + 2 * plane.depth, planes[:1] if spent else allowed)

    descend(np.eye(4), 1.0, 0.0, planes)
    return np.array([image for image, _ in found]).reshape(-1, 4, 4), np.array([strength for _, strength in found])


@dataclass(frozen=True)
class Mirrored:
    """Traces of a survey over planes. A source or receiver below the surface has its ghost."""

    survey: Survey
    planes: Sequence[Plane]
    multiples: str
    peak: float
    line_source: bool
    tide: Array  # per trace

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.survey), self.survey.length

    def read(self, indices: Array) -> Array:
        traces = np.zeros((len(indices), self.survey.length), np.float32)
        reach = UP_DIP * WATER_VELOCITY * self.survey.length * self.survey.interval
        for tide in np.unique(self.tide[indices]):
            images = paths(self.planes, self.multiples, reach, tide)
            rows = np.flatnonzero(self.tide[indices] == tide)
            for batch in np.split(rows, range(BATCH, len(rows), BATCH)):
                traces[batch] = self._model(self.survey.take(indices[batch]), *images)
        return traces

    def _model(self, survey: Survey, matrices: Array, strengths: Array) -> Array:
        distances, amplitudes = [], []
        for source_side in _sides(survey.source_depth):
            source = np.column_stack([survey.source, source_side * survey.source_depth, np.ones(len(survey))])
            x, y, z = (source @ matrices[:, axis].T for axis in range(3))
            across = (x - survey.receiver[:, :1]) ** 2 + (y - survey.receiver[:, 1:]) ** 2
            for receiver_side in _sides(survey.receiver_depth):
                distances.append(np.sqrt(across + (z - receiver_side * survey.receiver_depth[:, None]) ** 2))
                amplitudes.append(source_side * receiver_side * strengths)
        distance = np.hstack(distances)
        amplitude = np.hstack(amplitudes) * (UNIT_DISTANCE / distance) ** (0.5 if self.line_source else 1)
        return render(distance / WATER_VELOCITY, amplitude, survey.length, survey.interval, self.peak, self.line_source)


def _sides(depth: Array) -> tuple[int, ...]:
    """The instrument itself, and its image above the sea if it is submerged."""
    return (1, -1) if depth.any() else (1,)
