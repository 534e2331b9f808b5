"""What a few windows of a line say about its random noise, and about how well its shots sample it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.kernels.dealias import CHANNELS, PERIODS, SHOTS
from demultiple_cli.kernels.short_time import ShortTime, noise_power, windowed_transform
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array, Traces
from demultiple_cli.wavefield.dense_line import DenseLine
from demultiple_cli.wavefield.field import Sampling

PLACES = 5  # along the line
HEARD = 4.0  # times the noise's power, from which an error in that power does not decide a window's share


def dealiasing_windows(sampling: Sampling) -> ShortTime:
    return ShortTime.of(
        PERIODS / sampling.dominant_frequency, sampling.fourier.interval, sampling.fourier.max_frequency
    )


@dataclass(frozen=True)
class WindowSpectra:
    time: ShortTime
    power: Array  # (places, times, frequencies, SHOTS, CHANNELS) on the near channels; white noise keeps its power

    @classmethod
    def of(cls, line: DenseLine, data: Traces) -> "WindowSpectra":
        """In the windows of the dealiaser. The `data` should not have been muted."""
        run, time = line.runs[0], dealiasing_windows(line.grid.sampling)
        columns = range(line.gap, min(line.gap + CHANNELS, len(line.offsets)))
        along, across = (np.sqrt(2) * windowed_transform(size) for size in (SHOTS, len(columns)))

        def power(first: int) -> Array:
            spectra = time.forward(line.gathers(data, run, range(first, first + SHOTS), columns))
            return np.abs(along @ spectra.transpose(2, 3, 0, 1) @ across.T) ** 2

        return cls(time, np.array(spread(power, spread_over(range(len(run.x) - SHOTS + 1), PLACES))))

    @cached_property
    def noise(self) -> Array:
        """(frequencies,): the power of noise that is white in space and steady in time.

        Scatter looks the same, but it fades with time, so the quietest time is taken.
        """
        power = self.power[:, 1:-2]  # the first and last windows overhang the record
        if not power.size:
            return np.zeros(len(self.time.frequency))
        level = np.median(noise_power(power, (3, 4)), axis=0)
        heard = level[level.any(1)]
        return heard.min(0) if len(heard) else level[0]

    @property
    def aliased_share(self) -> float:
        """The share of the events' power that lies in the outer half of the shots' wavenumbers, at the median time.

        Interpolation along each offset is exact well inside that band, and wrong beyond it.
        """
        power, noise = self.power.mean((0, 4)), self.noise[:, None]
        outer = np.abs(np.fft.fftfreq(SHOTS)) > 0.25
        events, heard = (power - noise).sum(1), power.sum((1, 2)) > HEARD * SHOTS * noise.sum()
        return float(np.median(events[heard][:, outer].sum(1) / events[heard].sum(1))) if heard.any() else 0.0
