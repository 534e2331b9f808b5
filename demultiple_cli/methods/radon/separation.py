"""The multiples of one gather: the part of its Radon panel beyond the cut and below the start time."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.gathers.cmp import FEWEST
from demultiple_cli.kernels.fftw import fast_size
from demultiple_cli.kernels.radon import Curvatures
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.methods.radon.corrected import Corrected, Corrector
from demultiple_cli.methods.radon.inversion import Transform
from demultiple_cli.traces import Array

# All of these were set by trial. In periods:
LEAD = 4.0  # by which the first multiple may precede twice the first reflection's time, which counts any delay twice
MARGIN = 6.0  # of data above the start time, which show the primaries that run into it
WINDOW_STEP = 8.0  # windows begin at multiples of this, so that neighbouring gathers share their operator
RESOLUTION = 8  # of the filter that holds the model to the band: it resolves an eighth of the dominant frequency
END_TAPER = 4  # before a spectrum is taken, since the record's end has every frequency

EARLIEST = 1.5  # times the first reflection's time: in shallow water the start comes no earlier
HEADROOM = 2  # times the data's power at a frequency, above which the model is turned down
CUT_TAPER = 0.3  # of the cut, on either side of it
NOISE = 2.0  # times the panel's background at which an event is half believed
BACKGROUND = 0.3  # the quantile of a panel's energy over curvature that noise and aliases set
FAVOUR = 6.0  # times the prior variance of a curved event for a flat one: what could be either counts as primary


@dataclass(frozen=True)
class Panel:
    """A gather in the Radon domain."""

    values: Array  # (intercept times, curvatures), analytic
    transform: Transform
    gather: Corrected
    moveouts: Array  # of each parabola across the traces that are live at its time, in seconds

    @property
    def times(self) -> Array:
        return self.gather.times[0] + self.transform.times

    def belief(self) -> Array:
        """A Wiener gain for each cell, so that random noise stays in the data and is not smeared along parabolas."""
        energy = self.transform.energy(self.values)
        return energy / (energy + NOISE * np.quantile(energy, BACKGROUND, axis=1, keepdims=True) + 1e-30)


@dataclass(frozen=True)
class Separation:
    corrector: Corrector
    reference: float  # the offset at which curvatures are measured
    curvatures: Curvatures
    top: float  # Hz
    rounds: int
    cut: float | None  # None while it is being chosen
    start_time: float | None  # None: each gather's own

    def start(self, traces: Array, gather: Array) -> float:
        """No surface multiple comes before twice the time of the first reflection."""
        if self.start_time is not None:
            return self.start_time
        first = self.corrector.first_reflection(traces, gather)
        return max(2 * first - LEAD * self.corrector.period, EARLIEST * first)

    def panel(self, traces: Array, gather: Array, top: float) -> Panel:
        """Of the gather from the time `top` on."""
        survey, period = self.corrector.survey, self.corrector.period
        corrected = self.corrector.corrected(traces, gather, top)
        squares = (survey.offset[traces] / self.reference) ** 2
        transform = Transform.of(squares, self.curvatures, len(corrected.times), survey.interval, period, self.top)
        aperture = np.interp(transform.times, corrected.times - corrected.times[0], _aperture(corrected.live, squares))
        moveouts = np.outer(aperture, self.curvatures.values).astype(np.float32)
        flat = ramp(np.abs(moveouts), self.cut, self.cut / 2) if self.cut else np.zeros_like(moveouts)
        values = transform.panel(corrected.samples, corrected.live, self.rounds, 1 + (FAVOUR - 1) * flat)
        return Panel(values, transform, corrected, moveouts)

    def multiples(self, traces: Array) -> Array:
        """(traces, samples) as recorded. The traces are those of one gather, nearest first."""
        assert self.cut
        survey, period = self.corrector.survey, self.corrector.period
        gather = self.corrector.read(traces)
        start = self.start(traces, gather)
        if len(traces) < FEWEST or start >= survey.delay[traces].max() + survey.times[-1]:
            return np.zeros_like(gather)
        step = WINDOW_STEP * period
        panel = self.panel(traces, gather, step * np.floor((start - MARGIN * period) / step))
        curved = ramp(panel.moveouts, (1 - CUT_TAPER) * self.cut, (1 + CUT_TAPER) * self.cut)
        curved *= (ramp(panel.times, start - period, start) * (panel.times <= panel.gather.times[-1]))[:, None]
        curved *= panel.belief()
        model = panel.gather.as_recorded(panel.transform.gather(panel.values * curved))
        times = survey.delay[traces, None] + survey.times
        model = _within_band(model, gather, period / survey.interval)
        return model * ramp(times, start - period, start) * (gather != 0)


def _aperture(live: Array, squares: Array) -> Array:
    """The range of `squares` over the traces that are live at each time.

    Moveout across that range, not curvature, tells two events apart. It is less under a mute and at a line's end.
    """
    held = live.T > 0.5
    aperture = np.where(held, squares, 0).max(1) - np.where(held, squares, 1).min(1)
    return np.maximum.accumulate(np.where(held.sum(1) >= FEWEST, aperture, 0))


def _within_band(model: Array, gather: Array, cycle: float) -> Array:
    """The model, turned down at any frequency where it has more power than the data, as mutes can make it.

    Both are (traces, samples), and `cycle` is the dominant period in samples.
    """
    size, scale = fast_size(gather.shape[1] + RESOLUTION * cycle), np.abs(gather).max() or np.float32(1)
    taper = ramp(np.arange(gather.shape[1], 0, -1), 0, END_TAPER * cycle)
    held, made = (
        smoothed((np.abs(np.fft.rfft(part / scale * taper, size)) ** 2).sum(0), round(size / cycle / RESOLUTION))
        for part in (gather, model)
    )
    response = np.minimum(HEADROOM * held.clip(0) / (made.clip(0) + 1e-30), 1).astype(np.float32)
    return np.fft.irfft(np.fft.rfft(model, size) * response, size)[:, : gather.shape[1]]
