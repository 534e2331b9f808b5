"""A quick, wide transform of a few gathers, from which the range of curvatures and the cut are chosen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.methods.radon.separation import Separation
from demultiple_cli.traces import Array

# All of these were set by trial. In periods:
LEAST_CUT = 1.0  # a primary whose amplitude changes with offset is about this wide in the panel
FARTHEST_VALLEY = 1.0  # beyond the least cut
CUTS = 11  # that are tried over it: a tenth of a period apart, finer than the panel
SPARE = 3.0  # beyond the last events, on either side of the range

BACKGROUND = 3  # times the median energy over curvature, which noise and aliases stay below
VALLEY = 1.5  # times the least energy: the first moveout as quiet as that is the cut, since later ones spare multiples
SPARE_SHARE = 1.1  # on the greatest curvature found, for the gathers that were not scanned
LEFT_OUT = 0.01  # of the events' energy, on either side of the range
PRIMARIES = 0.5  # of the energy above the start time, whose moveout is taken for the velocities' error


@dataclass(frozen=True)
class Scan:
    """Energy against curvature, less the level that noise and aliases have at every curvature."""

    axis: Array  # seconds
    period: float
    by_curvature: Array  # below the start time
    below: Array  # the same against the moveout across the live traces
    above: Array  # that, above the start time, where there are only primaries
    starts: Array  # of the gathers

    @classmethod
    def of(cls, separation: Separation, gathers: Sequence[Array]) -> "Scan":
        axis, period = separation.curvatures.values, separation.corrector.period
        sums, starts = np.zeros((3, len(axis))), []
        for traces in gathers:
            gather = separation.corrector.read(traces)
            starts.append(separation.start(traces, gather))
            panel = separation.panel(traces, gather, starts[-1] / 2 - SPARE * period)
            energy, moveouts = panel.transform.energy(panel.values), panel.moveouts
            background = BACKGROUND * np.median(energy, axis=1, keepdims=True)
            energy = (energy - background).clip(0) * moveouts.any(1, keepdims=True)
            cells = np.rint((moveouts - axis[0]) / separation.curvatures.step).astype(int).clip(0, len(axis) - 1)
            late = (panel.times >= starts[-1]) & (panel.times <= panel.gather.times[-1])
            early = panel.times < starts[-1]
            sums[0] += energy[late].sum(0)
            for row, zone in ((1, late), (2, early)):
                sums[row] += np.bincount(cells[zone].ravel(), energy[zone].ravel(), len(axis))
        return cls(axis, period, by_curvature=sums[0], below=sums[1], above=sums[2], starts=np.array(starts))

    def limits(self) -> tuple[float, float]:
        """The least and the greatest curvature that the events need."""
        least, most = (self._quantile(self.by_curvature, part) for part in (LEFT_OUT, 1 - LEFT_OUT))
        return min(least, 0) - SPARE * self.period, SPARE_SHARE * max(most, 0) + SPARE * self.period

    def cut(self) -> float:
        """The valley that follows the primaries, whose own residual moveout shows above the start time."""
        least = LEAST_CUT * self.period + max(self._quantile(self.above, PRIMARIES) - self.period / 2, 0)
        tried = least + self.period * np.linspace(0, FARTHEST_VALLEY, CUTS)
        energy = np.interp(tried, self.axis, smoothed(self.below, 3))
        return float(tried[np.argmax(energy <= VALLEY * energy.min())])

    def curved_share(self, cut: float) -> float:
        """The part of the events' energy below the start time that lies beyond the cut."""
        return float(self.below[self.axis > cut].sum() / (self.below.sum() + 1e-300))

    def _quantile(self, energy: Array, part: float) -> float:
        return float(self.axis[np.searchsorted(np.cumsum(energy), part * energy.sum())]) if energy.any() else 0.0
