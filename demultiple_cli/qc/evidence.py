"""A result against a prediction: what was removed must be predictable as multiples, and what was kept must not be.

The prediction splits the data into multiples M and the rest P. In each small tile, the result A holds a share
A.P / P.P of the rest and (A - P).M / M.M of the multiples. Each share is believed where its part is the stronger.
"""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.qc.comparison import Comparison
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array

TILE = 8, 3.0  # traces and periods: about one event
ZONES = 4  # spans of time that are judged apart, so that strong shallow primaries cannot vouch for deep ones
END = 2.0  # periods at the record's end, where no prediction is whole
OWN_ERROR = 0.1  # of the multiples' energy, that the prediction may have left in the rest
LOUDEST = 0.95  # the quantile of the tiles' amplitudes above which none counts for more: it may hold a spike
PRIOR = 0.02  # of the evidence of a usual span: one with far less is taken for unharmed
SAME = 0.01  # of the multiples' energy: a result that differs by less is much the prediction's own


@dataclass(frozen=True)
class Evidence:
    """Sums over the tiles (tiles,)."""

    time: Array
    rest: Array  # P.P
    multiples: Array  # M.M
    kept: Array  # A.P
    left: Array  # (A - P).M
    apart: Array  # (A - P).(A - P)
    overlap: Array  # M.P

    @classmethod
    def of(cls, comparison: Comparison, traces: Array, predicted: Array) -> "Evidence":
        """`predicted` are the primaries of the `traces`."""
        survey, found = comparison.survey, []
        length = max(survey.length - round(END * comparison.period / survey.interval), 1)
        down = np.arange(0, length, max(round(TILE[1] * comparison.period / survey.interval), 1))
        shots = np.zeros(len(traces), int) if comparison.is_section else survey.shot[traces]
        for rows in groups(shots, survey.offset[traces]):
            times = comparison.times(traces[rows])
            gain = comparison.gain(times) * comparison.inside_the_mute(traces[rows])
            (before, after), rest = comparison.read(traces[rows]) * gain, predicted[rows] * gain
            multiples, apart, across = before - rest, after - rest, np.arange(0, len(rows), TILE[0])
            products = np.array([rest**2, multiples**2, after * rest, apart * multiples, apart**2, multiples * rest])
            sums = np.add.reduceat(np.add.reduceat(products[..., :length], down, 2), across, 1)
            found.append(np.vstack([times[across][:, down].ravel(), sums.reshape(len(sums), -1)]))
        every = np.hstack(found)
        return cls(*every[:, every[1] + every[2] > 0])

    def primaries_kept(self) -> float | None:
        """In the span of time that lost most."""
        if not self.rest.any():
            return None
        rest, allowed = self.rest + 1e-300, OWN_ERROR * self.multiples
        weight = self._weights(self.rest, self.multiples)
        sure = np.maximum(1 - allowed / rest, 0)
        kept = self.kept - (self.multiples_left() or 0) * self.overlap
        lost = np.clip(1 - (kept + allowed) / rest, 0, sure)
        zone = np.minimum((self.time - self.time.min()) / (np.ptp(self.time) + 1e-30) * ZONES, ZONES - 1).astype(int)
        loss, evidence = (np.bincount(zone, weight * share) for share in (lost, sure))
        return float(1 - np.max(loss / (evidence + PRIOR * evidence.mean() + 1e-300)))

    def multiples_left(self) -> float | None:
        """As a share of their amplitude; negative if too much was subtracted."""
        if not self.multiples.any() or not (weight := self._weights(self.multiples, self.rest)).any():
            return None
        return float(np.average(np.clip(self.left / (self.multiples + 1e-300), -2, 2), weights=weight))

    @property
    def is_the_same_result(self) -> bool:
        """Then the two shares may say only that a method agrees with itself."""
        return bool(self.apart.sum() < SAME * self.multiples.sum())

    @staticmethod
    def _weights(own: Array, other: Array) -> Array:
        amplitude = np.sqrt(own)
        return np.minimum(amplitude, np.quantile(amplitude, LOUDEST) or np.inf) * own / (own + other)
