"""Swell noise: low frequencies that are loud on a few channels at a time, and unlike from one channel to the next."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from demultiple_cli.kernels.fftw import fast_size, spectra_of
from demultiple_cli.kernels.signals import running_max, zero_padded
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.kernels.windows import cells_for, triangles
from demultiple_cli.traces import Array

BAND_EDGES = (0.15, 0.3, 0.45, 0.65)  # of the dominant frequency: the tops of the bands that are judged apart
CROSSOVER = 0.7, 1.3  # of an edge: between them, one band gives way to the next
WINDOW = 10.0  # dominant periods in which a band's energy is measured: over a cycle of the lowest band's top
CHANNELS = 41  # among which the quietest quarter shows the signal's level: several times a run of noisy ones
MOVEOUT = 2  # half windows by which an event may move over those channels
NEIGHBOURS = 3.0  # channels: the standard deviation of the Gaussian weights that rebuild the signal under the noise
DAMPING = 0.5  # added to the sum of those weights, so that the signal is zero where no neighbour can be trusted
FEWEST = 8  # traces: among fewer, one run of noisy channels could be all of them


class Signs(NamedTuple):
    """What a window must show to count as swell."""

    loud: float  # times the energy of the quiet channels
    rough: float  # the part of its energy that differs between neighbours, which long waves in water cannot


# Signal alone seldom is so loud, and noise on an end channel alone is 1/6 rough. This serves where swell is known.
LIKELY = Signs(loud=3.0, rough=0.1)
SURE = Signs(loud=30.0, rough=0.25)  # neither random noise nor a steep direct wave shows this


def swell_in(gather: Array, period: float, signs: Signs = LIKELY, guide: Array | None = None) -> Array:
    """The swell noise in a gather (traces, samples) whose traces are in order along the cable; zero where none is.

    `period` is in samples. In each band, a noisy stretch is replaced by the mean of the nearby channels, each
    weighted by one over its energy. That loses dipping events. A `guide` is what the next shots suggest for each
    trace: as far as it fits the quiet stretches, it is taken out first, and so is kept.
    """
    count, length = gather.shape
    if count < FEWEST or length < WINDOW * period or not (peak := np.abs(gather).max()):
        return np.zeros_like(gather)
    split = _Bands(length, period)
    spectra, down = split.spectra(gather / peak), split.windows
    # Swell peaks in the lowest bands. Higher ones are noisy only with them, or steep events would pass for noise.
    bands = split.of(spectra, slice(2))
    shares = [_signal_share(band, down, signs) for band in bands]
    swelling = np.minimum(*shares) < 1
    if not swelling.any():
        return np.zeros_like(gather)
    bands += split.of(spectra, slice(2, None))
    if guide is not None:
        quiet, guides = swelling @ down == 0, split.of(split.spectra(guide / peak))
        bands = [_less_its_guide(*pair, quiet) for pair in zip(bands, guides, strict=True)]
        shares = []
    shares += [_signal_share(band, down, signs) for band in bands[len(shares) :]]
    noise = [_noise(band, np.where(swelling, share, 1), down) for band, share in zip(bands, shares, strict=True)]
    return split.joined(noise) * peak


def low_share(gather: Array, period: float) -> float:
    """The share of a gather's energy that lies in the two lowest bands, where swell peaks."""
    size = fast_size(gather.shape[1])
    spectra = spectra_of(gather / (np.abs(gather).max() or 1), size)
    power, frequency = np.vecdot(spectra.T, spectra.T).real, np.fft.rfftfreq(size) * period
    return float(power @ _low_pass(frequency, BAND_EDGES[1]) / (power.sum() + 1e-30))


def _low_pass(frequency: Array, edge: float) -> Array:
    return ramp(frequency, CROSSOVER[1] * edge, CROSSOVER[0] * edge)


class _Bands:
    """Splits traces of one length into the bands, which are sampled more coarsely."""

    def __init__(self, length: int, period: float) -> None:
        self.length, self.size = length, fast_size(length + 2 * WINDOW * period)
        self.margin = (self.size - length) // 2
        self.coarse = min(fast_size(3 * BAND_EDGES[-1] * self.size / period), self.size)
        self.windows = triangles(self.coarse, cells_for(self.size, WINDOW * period))
        frequency = np.arange(self.coarse // 2 + 1) * period / self.size
        low_passes = [_low_pass(frequency, edge) for edge in BAND_EDGES]
        self.passes = np.diff([0 * frequency, *low_passes], axis=0).astype(np.float32)

    def spectra(self, traces: Array) -> Array:
        # Mirrored ends, or the step at each would spread the swell over all bands.
        mirrored = np.pad(traces, ((0, 0), (self.margin, self.size - self.length - self.margin)), "reflect")
        return spectra_of(mirrored, self.size)[:, : self.coarse // 2 + 1]

    def of(self, spectra: Array, bands: slice = slice(None)) -> list[Array]:
        return [np.fft.irfft(spectra * part, self.coarse) for part in self.passes[bands]]

    def joined(self, bands: list[Array]) -> Array:
        return np.fft.irfft(np.fft.rfft(np.sum(bands, axis=0)), self.size)[:, self.margin : self.margin + self.length]


def _less_its_guide(band: Array, guide: Array, quiet: Array) -> Array:
    """band - a * guide, with a from 0 to 1 by least squares on the quiet samples."""
    fit = np.vdot(band[quiet], guide[quiet]) / (np.vdot(guide[quiet], guide[quiet]) + np.float32(1e-30))
    return band - np.clip(fit, 0, 1) * guide


def _signal_share(band: Array, down: Array, signs: Signs) -> Array:
    """The part of each window's energy that is signal (traces, windows); 1 where the window is not noisy."""
    energy = band**2 @ down.T + 1e-30
    # Of noise that is independent on each channel, a second difference has six times the energy.
    rough = np.pad(np.diff(band, 2, axis=0) ** 2 @ down.T / 6, ((3, 3), (1, 1)), "edge")
    rough = running_max(running_max(rough, 3).T, 5).T  # a few noisy channels can be alike by chance
    width = min(CHANNELS, len(band))
    first = np.clip(np.arange(len(band)) - width // 2, 0, len(band) - width)
    nearby = running_max(zero_padded(energy, MOVEOUT, MOVEOUT), 2 * MOVEOUT + 1)
    signal = np.sort(sliding_window_view(nearby, width, axis=0), axis=2)[first, :, width // 4]
    return np.where((energy > signs.loud * signal) & (rough > signs.rough * energy), signal / energy, 1)


def _noise(band: Array, share: Array, down: Array) -> Array:
    """(1 - share) * (band - the weighted mean of its neighbours), in the band's shape (traces, samples)."""
    if share.min() == 1:
        return np.zeros_like(band)
    # Interpolating the logarithm keeps a loud window from leaking into the time before the next one.
    trust = np.exp(np.log(share).astype(np.float32) @ down)
    apart = np.subtract.outer(np.arange(len(band)), np.arange(len(band))).astype(np.float32)
    kernel = np.exp(-0.5 * np.minimum((apart / NEIGHBOURS) ** 2, 60))
    return (1 - trust) * (band - kernel @ (trust * band) / (kernel @ trust + DAMPING))
