"""Bursts and swell taken out of a gather together. Prediction and subtraction both look at the data through this."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.conditioning.bursts import DIRECT_WAVE, without_bursts
from demultiple_cli.conditioning.swell import SURE, low_share, swell_in
from demultiple_cli.estimates.entries import Section
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.messages import gate
from demultiple_cli.survey.survey import Survey
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array, Repeated, Traces

SPIKE = 2  # times the mended gather's largest sample: swell that was mended with the bursts stays under it
CALM = 10  # times the swell that a trace's peak must be, for a burst on it to be reported
SAMPLED_GATHERS, SAMPLED_TRACES = 12, 128  # in which swell is looked for
STEEP = 0.2  # of the logarithm of offset between channels: the direct wave then falls by a third
MATTERS = 0.01  # of a gather's energy after a gain that grows with time: less swell than that is left in


@dataclass(frozen=True)
class NoiseFilter:
    period: float  # dominant, in samples
    bursts: bool = True
    swell: bool = True

    def suited_to(self, data: Traces, offset: Array, gathers: Sequence[Array], found: Section) -> "NoiseFilter":
        """Without the swell filter, unless a sample of the gathers needs it."""

        def sure_swell(traces: Array) -> Array:
            """After a gain that grows with time, and as a part of the gather's amplitude."""
            gather = data.read(traces[:SAMPLED_TRACES])
            without_bursts(gather, offset[traces[:SAMPLED_TRACES]], self.period)
            gain = np.arange(gather.shape[1], dtype=float)
            if low_share(gather * gain, self.period) < MATTERS / 2:  # swell lies mostly in the lowest band
                return np.zeros(0, np.float32)
            swell = swell_in(gather, self.period, SURE) * self._clear_of_the_direct_wave(offset[traces], gather.shape)
            return (swell * gain / (np.linalg.norm(gather * gain) + 1e-150)).astype(np.float32)

        def has_swell() -> bool:
            found = spread(sure_swell, spread_over(gathers, SAMPLED_GATHERS))
            return gate("swell", "share_of_a_gather", max(_unrepeated(found), default=0), MATTERS)

        return replace(self, swell=self.swell and found.settle("swell", has_swell, guess=False))

    def on_a_sample(self, data: Traces, survey: Survey, gathers: Sequence[Array]) -> tuple[Traces, Survey]:
        """A few gathers, mended; and the survey with only their traces live."""
        chosen = [traces[:SAMPLED_TRACES] for traces in spread_over(gathers, SAMPLED_GATHERS)]
        samples, row = [data.read(traces) for traces in chosen], np.full(len(survey), -1)
        for gather, traces in zip(samples, chosen, strict=True):
            self.mend(gather, survey.offset[traces])
        row[np.concatenate(chosen)] = np.arange(sum(map(len, chosen)))
        return Repeated(np.concatenate(samples), row), replace(survey, live=row >= 0)

    def mend(self, gather: Array, offset: Array, guide: Array | None = None, direct_wave: bool = True) -> Array:
        """Mend a gather in place, and return True for each trace that held a spike or a burst.

        `guide` is as for `swell_in`. Without one, several gathers of one size may be given: (gathers, traces, samples).
        If the `direct_wave` is still in, the closest channels keep their swell while it lasts.
        """
        if not self.swell:
            return self._without_bursts(gather, offset)
        if gather.ndim > 2:
            return np.array(list(map(self.mend, gather, offset)))
        # A spike would ring through the swell's bands, and swell would pass for bursts: so find the swell in a copy.
        copy = gather.copy()
        self._without_bursts(copy, offset)
        spikes = np.abs(gather) > SPIKE * np.abs(copy).max()
        gather[spikes] = copy[spikes]
        swell = swell_in(gather, self.period, guide=guide)
        if direct_wave:
            swell *= self._clear_of_the_direct_wave(offset, gather.shape)
        gather -= swell
        calm = np.abs(swell).max(1) < np.abs(gather).max(1) / CALM  # elsewhere a burst is what the swell left
        return self._without_bursts(gather, offset) & calm | spikes.any(1)

    def _clear_of_the_direct_wave(self, offset: Array, shape: tuple[int, ...]) -> Array:
        """Zero where the direct wave's bubble is like swell: low, loud, and unlike from one channel to the next."""
        close = np.abs(np.gradient(np.log(offset[: shape[0]] + 1e-9))) > STEEP if shape[0] > 1 else np.zeros(1, bool)
        return np.where(close[:, None], ramp(np.arange(shape[1]) / self.period, 0.8 * DIRECT_WAVE, DIRECT_WAVE), 1)

    def _without_bursts(self, gather: Array, offset: Array) -> Array:
        return without_bursts(gather, offset, self.period) if self.bursts else np.zeros(offset.shape, bool)


def _unrepeated(found: Sequence[Array]) -> list[float]:
    """The energy of each gather's swell that no other gather has too. What repeats is the source's doing."""

    def shared(own: Array, other: Array) -> float:
        return float(np.vdot(own, other) ** 2 / (np.vdot(other, other) + 1e-30)) if own.shape == other.shape else 0.0

    return [
        float(np.vdot(own, own)) - max((shared(own, other) for other in found if other is not own), default=0)
        for own in found
    ]
