"""A slanted cable made level, and a level cable's model made slanted again.

The ghost of a plane wave at the depth z is sinh(g z) / g, with g as in `acquisition.surface`. A sum over bounce points
gives each multiple the ghost of the wrong channel, unless all channels have the same. So in each window of channels,
the plane waves that best explain the traces are given the other depths: kriging, with their covariance. A channel's
notch is filled from its neighbours, whose notches lie elsewhere.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.gathers.apply import each_gather
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.survey.bandwidth import Bandwidth
from demultiple_cli.survey.layout import Layout
from demultiple_cli.traces import Array, Traces

KEPT, MARGIN = 32, 16  # channels that a window gives, and that it takes in on each side of them
SINES = np.linspace(-1.1, 1.1, 161)  # of the plane waves' angles, positive away from the source
BACKWARD = 0.03  # the power of steep waves that travel toward the source, over that of those that travel away
NOISE = 1e-3  # of the power of a trace


@dataclass(frozen=True)
class Cable:
    """Channel k lies k * `spacing` beyond the first, at `depths[k]`."""

    depths: tuple[float, ...]
    spacing: float
    velocity: float
    fourier: Fourier

    def moved(self, gather: Array, channel: Array, to: "Cable") -> Array:
        """The samples that the other cable would have recorded. `channel` ascends, with a number for each trace."""
        spectra = self.fourier.forward(gather)
        nearest = np.abs(np.arange(len(self.depths))[:, None] - channel).argmin(1)  # stands in for a missing channel
        whole = np.ascontiguousarray(spectra[nearest].T)[..., None]
        made = np.concatenate([matrix @ whole[:, taken] for taken, matrix in _matrices(self, to)], 1)
        return self.fourier.inverse(np.ascontiguousarray(made[:, channel, 0].T))


@dataclass(frozen=True)
class Levelling:
    spreads: Sequence[Array]  # the traces of each, nearest first
    channel: Array  # of each trace
    cable: Cable

    @classmethod
    def of(
        cls, layout: Layout, depth_at: Callable[[Array], Array], velocity: float, band: Bandwidth, spreading: float
    ) -> "Levelling":
        """`depth_at` gives the cable's depth at any offsets."""
        survey, spreads, spacing = layout.survey, layout.spreads, layout.channel_spacing
        usual = float(np.median(spreads.nearest))
        nearest = usual + spacing * np.rint((spreads.nearest.min() - usual) / spacing)
        channel = np.rint((survey.offset - nearest) / spacing).astype(np.int32).clip(0)
        depths = depth_at(nearest + spacing * np.arange(channel[survey.live].max() + 1))
        fourier = Fourier(survey.length, survey.interval, band.top, max(spreading - 0.5, 0), 1 / band.amplitude)
        return cls(spreads.traces, channel, Cable(tuple(depths.tolist()), spacing, velocity, fourier))

    @property
    def depth(self) -> float:
        """Of the level cable: the least, so that its notch lies highest."""
        return min(self.cable.depths)

    def removed(self, data: Traces, runner: Runner) -> Traces:
        work = partial(self._moved, data, self.cable, self._level)
        return runner.store(each_gather("levelling", self.spreads, data.shape, work))

    def restored(self, model: Traces, runner: Runner) -> Traces:
        work = partial(self._moved, model, self._level, self.cable)
        return runner.store(each_gather("slanting", self.spreads, model.shape, work))

    @property
    def _level(self) -> Cable:
        return replace(self.cable, depths=(self.depth,) * len(self.cable.depths))

    def _moved(self, data: Traces, given: Cable, wanted: Cable, traces: Array) -> Array:
        gather = data.read(traces)
        lead = round(max(self.cable.depths) / given.velocity / given.fourier.interval)  # of a deep channel's arrival
        heard = np.arange(gather.shape[1]) >= np.where(gather.any(1), (gather != 0).argmax(1) - lead, np.inf)[:, None]
        return given.moved(gather, self.channel[traces], wanted) * heard


@lru_cache(2)
def _matrices(given: Cable, wanted: Cable) -> list[tuple[slice, Array]]:
    """For each window, the channels that it takes in, and its matrices (frequencies, kept channels, those channels)."""
    slowness = given.fourier.laplace[:, None, None] / np.float32(given.velocity)
    wavenumber = np.abs(slowness) * SINES.astype(np.float32)
    decay = np.sqrt(slowness**2 + wavenumber**2)
    # The source's ghost weakens steep waves by their cosine.
    amplitude = np.sqrt((np.maximum(1 - SINES**2, 0) + 0.05) * (BACKWARD + ramp(SINES, -0.5, -0.1))).astype(np.float32)

    def waves(cable: Cable, channels: slice) -> Array:
        """(frequencies, channels, plane waves)"""
        depth = np.array(cable.depths[channels], np.float32)[:, None]
        place = np.float32(cable.spacing) * np.arange(len(cable.depths), dtype=np.float32)[channels, None]
        return amplitude * np.sinh(decay * depth) * np.exp(-1j * wavenumber * place)

    windows = []
    for first in range(0, len(given.depths), KEPT):
        taken = slice(max(first - MARGIN, 0), first + KEPT + MARGIN)
        known = waves(given, taken)
        covariance = (known @ known.conj().mT).astype(complex)
        power = np.einsum("fii->f", covariance).real / known.shape[1]
        covariance += NOISE * power[:, None, None] * np.eye(known.shape[1])
        matrix = np.linalg.solve(covariance, known @ waves(wanted, slice(first, first + KEPT)).conj().mT).conj().mT
        windows.append((taken, np.ascontiguousarray(matrix, np.complex64)))
    return windows
