"""Sort a survey into CMP gathers, and join neighbours into supergathers where the fold is low."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.gathers.midpoints import as_shots
from demultiple_cli.gathers.panels import trace_spacing, usual_size
from demultiple_cli.parameters.radon import Radon
from demultiple_cli.survey.layout import NO_OFFSET, Layout
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array

# All of these were set by trial.
FEWEST = 8  # traces that can show a moveout
WIDEST = 1.0  # wavelengths along the line that a supergather may span
ACROSS = 0.5  # wavelengths: the width of a bin across the lines of a 3D survey
COVERED = 0.4  # of a shot's range of offsets: CMPs with less come from too few shots to be of use
NEARLY_FULL, FULL_QUANTILE = 0.8, 0.9  # a gather is full with this share of what the best tenth have


@dataclass(frozen=True)
class CmpGathers:
    traces: list[Array]  # of each gather, nearest first; gathers in order along the line, line by line
    kind: str  # what they are, in words
    binned: bool  # by midpoint; or else the file's own gathers stand for CMPs
    areal: bool = False

    @classmethod
    def of(
        cls, survey: Survey, wavelength: float, fold: int = Radon.fold, bin_size: float | None = None
    ) -> "CmpGathers":
        """Every live trace is in one gather. Bins are joined until they hold `fold` traces or span WIDEST."""
        live, sorted_already = np.flatnonzero(survey.live), as_shots(survey)
        own = _members(survey, live, sorted_already.shot[live])
        if survey.offset[live].max() < NO_OFFSET * wavelength or not np.ptp(survey.source[live], axis=0).any():
            return cls(own, "gathers as they are in the file", binned=False)
        if sorted_already is not survey and usual_size(own) >= fold and not bin_size:
            return cls(own, "CMP gathers", binned=True)
        layout = Layout.of(sorted_already, "gather", None, wavelength)
        along, across = layout.frame.local(survey.midpoint[live]).T
        size = bin_size or min(trace_spacing(sorted_already) / 2, WIDEST * wavelength)
        column = _bin_numbers(along, size)
        row = _bin_numbers(across, max(size, ACROSS * wavelength)) if layout.areal else np.zeros_like(column)
        for joined in range(1, max(int(WIDEST * wavelength / size), 1) + 1):
            keys = row * (column.max() + 1) + column // joined
            counts = np.unique(keys, return_counts=True)[1]
            if counts @ counts / len(keys) >= fold:
                break
        found = _members(survey, live, keys)
        too_thin = usual_size(found) < FEWEST or _offset_range(survey, found) < COVERED * _offset_range(survey, own)
        if too_thin and usual_size(own) > usual_size(found):
            binned = sorted_already is not survey
            return cls(own, "CMP gathers" if binned else "shot gathers", binned=binned)
        kind = f"CMP gathers in {size:.3g} m bins" if joined == 1 else f"supergathers of {joined} bins of {size:.3g} m"
        return cls(found, kind, binned=True, areal=layout.areal)

    @property
    def fold(self) -> int:
        """Of the gather that an average trace is in."""
        return round(usual_size(self.traces))

    def fullest(self, survey: Survey) -> list[Array]:
        """The gathers with nearly the whole fold and range of offsets, which those at a line's ends lack."""
        merit = np.array([len(traces) * np.ptp(survey.offset[traces]) for traces in self.traces])
        full = merit >= NEARLY_FULL * np.quantile(merit, FULL_QUANTILE)
        return [self.traces[number] for number in np.flatnonzero(full)]


def midpoints_of(survey: Survey, traces: Array) -> Array:
    """(traces, 2), without working out those of the whole survey."""
    return (survey.source[traces] + survey.receiver[traces]) / 2


def _members(survey: Survey, live: Array, keys: Array) -> list[Array]:
    """Ties in offset are settled by position, so that the order of the file does not matter."""
    order = np.lexsort((*survey.source[live].T, survey.offset[live]))
    return [live[order[group]] for group in groups(keys[order])]


def _bin_numbers(values: Array, size: float) -> Array:
    """From 0, with the bins centred where the values cluster."""
    scaled = (values - values.min()) / size
    numbers = np.rint(scaled - np.angle(np.exp(2j * np.pi * scaled).sum()) / (2 * np.pi)).astype(np.int64)
    return numbers - numbers.min()


def _offset_range(survey: Survey, gathers: list[Array]) -> float:
    ranges = [survey.offset[traces[-1]] - survey.offset[traces[0]] for traces in gathers]
    return float(np.quantile(ranges, FULL_QUANTILE))
