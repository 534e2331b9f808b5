"""Random noise that is steady in time and unlike from channel to channel, and a Wiener filter for it.

In a window of a few wavelengths by a few periods, events take up few wavenumbers, and such noise takes up all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.gathers.apply import GatherBlocks, each_gather, spread_over
from demultiple_cli.kernels.short_time import ShortTime, noise_power, windowed_transform
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.messages import gate
from demultiple_cli.traces import Array, Traces

CHANNELS, PERIODS = 24, 8.0  # of a window, in which events are nearly straight
SAMPLED_GATHERS = 8
INNER = slice(1, -2)  # the windows that do not overhang the record
MATTERS = 0.03  # of the energy after a gain of time: less noise costs under -20 dB of the model
MARGIN = 2.0  # on the noise's power, which it exceeds by chance in one mean of three values in sixteen


@dataclass(frozen=True)
class Hiss:
    cables: Sequence[Array]  # the traces of each, in order along it
    interval: float
    period: float  # dominant, in seconds
    power: Array  # rows of frequency and the noise's power in a window

    @staticmethod
    def measured(data: Traces, cables: Sequence[Array], interval: float, period: float) -> Array | None:
        """The `power`, if there is enough to matter. Scatter is white too but fades, so the quietest time is taken."""
        time, long = _windows(interval, period), [traces for traces in cables if len(traces) >= CHANNELS]
        if not long or data.shape[1] < 4 * time.hop:
            return None
        gathers = np.array([data.read(traces[:CHANNELS]) for traces in spread_over(long, SAMPLED_GATHERS)])
        scale = np.abs(gathers).max() or np.float32(1)
        spectra = time.forward(gathers / scale)[:, :, INNER].transpose(0, 2, 3, 1)
        power = np.abs(spectra @ windowed_transform(CHANNELS).T).astype(float) ** 2
        level, gain = np.median(noise_power(power, 3), axis=0), np.arange(1, power.shape[1] + 1) ** 2
        if not (heard := level.any(1)).any():  # a mute is silent
            return None
        noise = smoothed(level[heard][level[heard].sum(1) <= np.quantile(level[heard].sum(1), 0.25)].mean(0), 3)
        share = noise.sum() * gain[heard].sum() / (np.median(power.mean(3).sum(2), axis=0) @ gain)
        matters = gate("hiss", "share_of_the_energy", share, MATTERS)
        return np.column_stack([time.frequency, noise * float(scale) ** 2]) if matters else None

    def removed(self, data: Traces, runner: Runner) -> Traces:
        return runner.store(each_gather("random noise", self.cables, data.shape, partial(self._filtered, data), 24))

    def removed_on_reading(self, data: Traces) -> Traces:
        """For a look at a few cables: each reading filters again those that it touches."""
        return _Filtered(self, data, GatherBlocks.of(self.cables, data.shape).owner)

    def share_of(self, data: Traces) -> float:
        """Of the near channels' energy, after a gain of time."""
        gain, near = np.arange(data.shape[1], dtype=float), [own[:CHANNELS] for own in spread_over(self.cables, 3)]
        whole = sum(np.sum((data.read(traces) * gain) ** 2) for traces in near)
        return float(1 - sum(np.sum((self._filtered(data, traces) * gain) ** 2) for traces in near) / (whole + 1e-300))

    def _filtered(self, data: Traces, traces: Array) -> Array:
        time, gather, half = _windows(self.interval, self.period), data.read(traces), CHANNELS // 2
        noise = np.interp(time.frequency, *self.power.T)
        scale, count = np.float32(np.sqrt(noise.max())), len(gather)
        # Mirrored ends: toward zero offset that is what a gather does.
        spectra = np.pad(time.forward(gather / scale), ((half, half + -count % half), (0, 0), (0, 0)), "symmetric")
        transform = windowed_transform(CHANNELS)
        waves = sliding_window_view(spectra, CHANNELS, axis=0)[::half] @ transform.T
        power = smoothed(np.abs(waves.swapaxes(2, 3)) ** 2, 3).swapaxes(2, 3)
        waves *= np.maximum(1 - MARGIN * (noise / noise.max())[:, None] / (power + 1e-30), 0).astype(np.float32)
        windows = waves @ transform.conj()
        spectra = np.moveaxis(windows[:-1, ..., half:] + windows[1:, ..., :half], 3, 1).reshape(-1, *waves.shape[1:3])
        return time.inverse(spectra[:count], gather.shape[1]) * scale * np.logical_or.accumulate(gather != 0, axis=1)


@dataclass(frozen=True)
class _Filtered:
    hiss: Hiss
    data: Traces
    cable: Array  # of each trace, or -1

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape

    def read(self, indices: Array) -> Array:
        samples = np.zeros((len(indices), self.shape[1]), np.float32)
        for cable in (self.hiss.cables[number] for number in np.unique(self.cable[indices]) if number >= 0):
            rows, channels = np.nonzero(indices[:, None] == cable)
            samples[rows] = self.hiss._filtered(self.data, cable)[channels]
        return samples


def _windows(interval: float, period: float) -> ShortTime:
    return ShortTime.of(PERIODS * period, interval, 0.5 / interval)
