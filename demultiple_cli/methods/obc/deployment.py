"""How the sensors lie and the guns fired, and a gather as a perfect deployment would have recorded it."""

from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.gathers.components import CROSSLINE, INLINE, VERTICAL, Gather
from demultiple_cli.kernels.filters import convolve
from demultiple_cli.methods.obc.attitude import LAGS, lag_step, levelling
from demultiple_cli.methods.obc.sensors import Rotation
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array

NEGLIGIBLE = 1e-3  # of an upright component's energy, which may be that of a dead trace


@dataclass(frozen=True)
class Deployment:
    period: float  # dominant, in seconds
    moves: Array  # (receivers, 2) from the headers' places
    depths: Array  # of each receiver, to start from; or zero
    clocks: Array  # by how much each receiver's arrivals are late
    leans: Array  # (receivers, 2) as `lean_of` gives them
    shear: Array  # (receivers, 2, taps) as `shear_filters` gives them
    headings: Array  # of the in-line sensors, radians clockwise from +y
    strengths: Array  # of each shot
    firing: Array  # by how much each shot is late
    hand: int = 1  # or -1 if the cross-line sensors point anticlockwise of the in-line ones

    @classmethod
    def perfect(cls, receivers: int, shots: int, period: float) -> "Deployment":
        return cls(
            period=period,
            moves=np.zeros((receivers, 2)),
            depths=np.zeros(receivers),
            clocks=np.zeros(receivers),
            leans=np.zeros((receivers, 2)),
            shear=np.zeros((receivers, 2, len(LAGS))),
            headings=np.zeros(receivers),
            strengths=np.ones(shots),
            firing=np.zeros(shots),
        )

    def corrected(self, gather: Gather) -> Gather:
        """With true places and times, even shots and upright geophones. A trace that needs a dead one is absent."""
        survey, receiver = gather.survey, gather.receiver
        late = (self.clocks[receiver] + self.firing[survey.shot]).astype(np.float32)
        depth = np.where(self.depths[receiver] > 0, self.depths[receiver], survey.receiver_depth)
        survey = replace(
            survey, receiver=survey.receiver + self.moves[receiver], receiver_depth=depth, delay=survey.delay - late
        )
        samples, rows = gather.samples / self._strengths(gather), gather.rows.copy()
        for pairs, turn, taps in self._faulty(gather):
            samples[VERTICAL:, pairs] = np.tensordot(turn, samples[VERTICAL:, pairs], 1)
            samples[VERTICAL, pairs] -= _felt(samples[INLINE:, pairs], taps)
            needs = turn**2
            needs[0] += (taps**2).sum(1) @ needs[1:]
            dead = ~gather.present[VERTICAL:, pairs] & gather.present[VERTICAL:, pairs].any(1, keepdims=True)
            rows[VERTICAL:, pairs] = np.where(needs @ dead > NEGLIGIBLE, -1, rows[VERTICAL:, pairs])
        samples[rows < 0] = 0
        return replace(gather, samples=samples, rows=rows, survey=survey)

    def radial(self, corrected: Gather) -> Gather:
        """With its horizontals as radial and transverse motion."""
        samples, usable = Rotation.of(corrected, self.headings, self.hand).forward(corrected)
        return replace(corrected, samples=samples, rows=np.where(usable, corrected.rows.clip(0), -1))

    def restored(self, changes: Array, corrected: Gather) -> Array:
        """Changes (4, pairs, samples) to the `radial` gather, in the sensors' own axes and the shots' own strengths."""
        Rotation.of(corrected, self.headings, self.hand).inverse(changes)
        for pairs, turn, taps in self._faulty(corrected):
            changes[VERTICAL, pairs] += _felt(changes[INLINE:, pairs], taps)
            changes[VERTICAL:, pairs] = np.tensordot(turn.T, changes[VERTICAL:, pairs], 1)
        return changes * self._strengths(corrected)

    def _strengths(self, gather: Gather) -> Array:
        return self.strengths[gather.survey.shot, None].astype(np.float32)

    def _faulty(self, gather: Gather) -> list[tuple[Array, Array, Array]]:
        """For each receiver that leans or feels shear waves: its pairs, its levelling, and its two filters."""
        faulty = self.leans[gather.receiver].any(1) | self.shear[gather.receiver].any((1, 2))
        pairs, step, found = np.flatnonzero(faulty & ~gather.rotated), lag_step(self.period, gather.survey.interval), []
        for own in groups(gather.receiver[pairs]):
            receiver, taps = gather.receiver[pairs[own[0]]], np.zeros((2, 2 * step * LAGS[-1] + 1))
            taps[:, step * (LAGS + LAGS[-1])] = self.shear[receiver]
            found.append((pairs[own], levelling(self.leans[receiver]).astype(np.float32), taps))
        return found


def _felt(horizontals: Array, taps: Array) -> Array:
    return convolve(horizontals[0], taps[0]) + convolve(horizontals[CROSSLINE - INLINE], taps[1])
