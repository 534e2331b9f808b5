"""The heading of a receiver's horizontals and their rotation; and PZ summation."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.gathers.components import CROSSLINE, INLINE, PRESSURE, VERTICAL, Gather
from demultiple_cli.methods.obc.direct_arrival import ONE_LINE
from demultiple_cli.traces import Array

NEAREST = 32  # shots looked at: on farther ones, refractions overtake the direct wave
PULSE = 0.04  # seconds either side of the direct wave's peak: about a period, before the seabed's shear waves
SLANTING = 0.2  # offset in water depths from which the direct wave moves the horizontals
MIRRORED = -0.05  # the mean determinant, at most 0.5 in size, below which the cross-line sensors point the other way
LEAST_SEEN = 0.1  # of the radial motion's energy that a lone horizontal must record


def polarisation(gather: Gather) -> Array:
    """The matrix (2, 2) that gives the in-line and cross-line motion under a push toward +y and toward +x."""
    survey, present = gather.survey, gather.present
    slanting = survey.offset > max(SLANTING * gather.header_depth, 1)
    pairs = gather.nearest(present[PRESSURE] & (present[INLINE] | present[CROSSLINE]) & slanting, NEAREST)
    pressure, horizontals = gather.samples[PRESSURE, pairs].astype(float), gather.samples[INLINE:, pairs]
    window = np.abs(survey.times - survey.times[np.abs(pressure).argmax(1), None]) < PULSE
    motion = (horizontals * pressure * window).sum(2) / np.maximum((pressure**2 * window).sum(1), 1e-300)
    push = np.column_stack([np.cos(gather.azimuth[pairs]), np.sin(gather.azimuth[pairs])])
    matrix = np.linalg.lstsq(push, motion.T, rcond=ONE_LINE)[0].T
    return matrix / (np.linalg.norm(matrix) or 1)


def orientations(polarisations: Array) -> tuple[Array, int]:
    """Each in-line sensor's heading in radians clockwise from +y, and 1 if the cross-line ones point 90 degrees
    further clockwise or -1 if anticlockwise. Shots along one line through a receiver fit either."""
    hand = -1 if np.linalg.det(polarisations).mean() < MIRRORED else 1
    (a, b), (c, d) = polarisations.transpose(1, 2, 0)
    return np.arctan2(b - hand * c, a + hand * d), hand


@dataclass(frozen=True)
class Rotation:
    """Between a gather's horizontals and radial and transverse motion."""

    cosine: Array  # (pairs, 1)
    sine: Array
    hand: Array

    @classmethod
    def of(cls, gather: Gather, headings: Array, hand: int) -> "Rotation":
        angle = np.where(gather.rotated, 0, gather.azimuth - headings[gather.receiver]).astype(np.float32)[:, None]
        return cls(np.cos(angle), np.sin(angle), np.where(gather.rotated, 1, hand).astype(np.float32)[:, None])

    def forward(self, gather: Gather) -> tuple[Array, Array]:
        """The samples with their horizontals turned, and which are usable. A lone horizontal gives the radial
        motion if it lies near enough to that direction."""
        samples, usable = gather.samples.copy(), gather.present
        inline, crossline = gather.samples[INLINE], self.hand * gather.samples[CROSSLINE]
        seen = usable[INLINE] * self.cosine[:, 0] ** 2 + usable[CROSSLINE] * self.sine[:, 0] ** 2
        samples[INLINE] = (inline * self.cosine + crossline * self.sine) / np.maximum(seen, LEAST_SEEN)[:, None]
        samples[CROSSLINE] = crossline * self.cosine - inline * self.sine
        usable[CROSSLINE] &= usable[INLINE] | gather.rotated
        usable[INLINE] = (seen > LEAST_SEEN) & ((gather.survey.offset > 0) | usable[CROSSLINE])
        return samples, usable

    def inverse(self, samples: Array) -> None:
        """Turn the horizontals back, in place."""
        radial, transverse = samples[INLINE:].copy()
        samples[INLINE] = radial * self.cosine - transverse * self.sine
        samples[CROSSLINE] = self.hand * (radial * self.sine + transverse * self.cosine)


def summation_scalar(gather: Gather) -> float:
    """sum(P V) / sum(V V) on the nearest traces, where waves going down into the seabed dominate."""
    pairs = gather.nearest(gather.present[PRESSURE] & gather.present[VERTICAL], 3)
    pressure, vertical = (gather.samples[c, pairs].astype(float).ravel() for c in (PRESSURE, VERTICAL))
    return float(pressure @ vertical / (vertical @ vertical or np.inf))


def summation_changes(gather: Gather, scalars: Array) -> Array:
    """What to add (4, pairs, samples) to leave the upgoing (P - scalar V) / 2 in both, each in its own units."""
    scalar = (scalars[gather.receiver] * gather.present[PRESSURE] * gather.present[VERTICAL])[:, None]
    result = np.zeros_like(gather.samples)
    downgoing = (gather.samples[PRESSURE] + scalar * gather.samples[VERTICAL]) / 2 * (scalar != 0)
    result[PRESSURE], result[VERTICAL] = -downgoing, -downgoing / np.where(scalar, scalar, 1)
    return result
