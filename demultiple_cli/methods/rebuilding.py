"""Whether a line needs more shots than it has, and the wavefield that has them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from demultiple_cli.conditioning.hiss import Hiss
from demultiple_cli.estimates.entries import Section
from demultiple_cli.messages import gate, log
from demultiple_cli.methods.setup import Setup
from demultiple_cli.traces import Array, Traces
from demultiple_cli.wavefield.base import Wavefield
from demultiple_cli.wavefield.dense_line import DenseLine
from demultiple_cli.wavefield.field import Sampling
from demultiple_cli.wavefield.filling import Dense
from demultiple_cli.wavefield.run_out import LongerLine, line_ends
from demultiple_cli.wavefield.spectra import WindowSpectra

# Shares of a shot's energy that its neighbours' dips do not predict. Crossing events make a tenth. A rough seabed makes
# over a half in deep water, and less in shallow water.
SMOOTH, SMOOTH_IN_SHALLOW_WATER = 0.25, 0.17
ALIASED = 0.01  # of `aliased_share`: interpolation errors of about -20 dB, which is what rebuilding the shots leaves
# Times the band's high frequency: above it lies less than that error, and the most aliased part. The water layer's
# model of a rough seabed errs by more, and so does what follows it.
REBUILT_BAND, IN_SHALLOW_WATER = 1.35, 1.2


@dataclass(frozen=True)
class ShotSampling:
    setup: Setup
    sampling: Sampling
    entry: str = "scheme"  # of the estimates, which says whether shots are rebuilt

    @cached_property
    def line(self) -> DenseLine | None:
        """None if the geometry allows no shots to be made between the recorded ones."""
        return DenseLine.of(self.setup.layout, self.sampling, self.entry)

    def aliases(self, entry: str = "") -> bool:
        """Whether the shots alias the data, and more can be made. It may decide another `entry` too."""
        if not self.line and self.setup.layout.is_one_line:
            log.info("no shots are rebuilt: that needs a long line of evenly spaced ones, most with the same offsets")
        return bool(self.line) and gate(entry or self.entry, "aliased_share", self._spectra.aliased_share, ALIASED)

    def scatters(self, data: Traces, hiss: Hiss | None) -> bool:
        """Whether the earth is too rough for shots to be predicted along their dips. If it is not, what aliases are
        the steep multiples, and the iterative scheme interpolates only primaries. `data` are those that predict.
        """
        return gate(self.entry, "error_of_the_dips", self.scatter(data, hiss), SMOOTH)

    def scatter(self, data: Traces, hiss: Hiss | None = None) -> float:
        """The share of a shot's energy that its neighbours' dips do not predict, apart from random noise."""
        ends = line_ends(self.setup.layout, self.sampling.aperture, self.setup.period / self.setup.survey.interval)
        events, share = (hiss.removed_on_reading(data), 1 - hiss.share_of(data)) if hiss else (data, 1.0)
        errors = [end.scatter(events) for name in ("-x", "+x") for end in ends.get(name, [])]
        return share * max(errors, default=1.0)

    def for_rebuilding(self, shallow: bool) -> "ShotSampling":
        """With no more frequencies than are worth it, unless the user gave the highest."""
        fourier, factor = self.sampling.fourier, IN_SHALLOW_WATER if shallow else REBUILT_BAND
        top = self.setup.settings.max_frequency or min(fourier.max_frequency, factor * self.setup.band.high)
        return replace(self, sampling=replace(self.sampling, fourier=replace(fourier, max_frequency=top)))

    def dense(self, found: Section, longer: Wavefield | None = None) -> Dense:
        """Of the recorded shots, and any that a `longer` line adds."""
        assert self.line
        line = isinstance(longer, LongerLine) and DenseLine.of(longer.layout, self.sampling, self.entry)
        line, longer = (line, longer) if line and longer else (self.line, Wavefield(self.setup.layout))

        def spectra() -> Array:
            return np.column_stack([self._spectra.time.frequency, self._spectra.noise])

        text = "rebuilding shots every %.3g m, and %d near offsets, up to %.0f Hz"
        log.info(text, line.runs[0].spacing / line.factor, line.gap, self.sampling.fourier.max_frequency)
        return Dense.of(line, found.settle("noise", spectra, guess=np.zeros((1, 2))), longer)

    @cached_property
    def _spectra(self) -> WindowSpectra:
        assert self.line
        return WindowSpectra.of(self.line, self.setup.data)


def with_run_outs(setup: Setup, sampling: Sampling, data: Traces, found: Section) -> Wavefield:
    """The line with shots beyond those of its ends where events dip. `data` are those that will predict."""
    layout = setup.layout
    if not layout.is_one_line:
        return Wavefield(layout)
    ends = line_ends(layout, sampling.aperture, setup.period / setup.survey.interval)

    def dipping() -> list[str]:
        return [name for name, some in ends.items() if np.mean([end.needs_dips(data) for end in some]) >= 0.5]

    runs = [end for name in found.settle("run_out", dipping, []) for end in ends.get(name, [])]
    return LongerLine.of(layout, runs) if runs else Wavefield(layout)
