"""Swell noise: low frequencies that are loud on a few channels at a time, and unlike from one channel to the next."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from demultiple_cli.kernels.fftw import fast_size
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.kernels.windows import cells_for, triangles
from demultiple_cli.traces import Array

# All of these were set by trial.
BAND_EDGES = (0.15, 0.3, 0.45, 0.65)  # of the dominant frequency: the tops of the bands that are judged apart
CROSSOVER = 0.7, 1.3  # of an edge: between them, one band gives way to the next
WINDOW = 10.0  # dominant periods in which a band's energy is measured
CHANNELS = 41  # among which the quietest quarter shows the signal's level
MOVEOUT = 2  # half windows by which an event may move over those channels
LOUD = 3.0  # times that level
ROUGH = 0.25  # the part of the energy that must differ between neighbours: long waves in water cannot
NEIGHBOURS = 3.0  # channels: the standard deviation of the Gaussian weights that rebuild the signal under the noise
DAMPING = 0.5  # added to the sum of those weights, so that the signal is zero where no neighbour can be trusted
FEWEST = 8  # traces that make a judgement possible


def swell_in(gather: Array, period: float, loud: float = LOUD) -> Array:
    """The swell noise in a gather (traces, samples) whose traces are in order along the cable; zero where none is.

    `period` is in samples. In each band, a noisy stretch is replaced by the mean of the nearby channels, each
    weighted by one over its energy.
    """
    count, length = gather.shape
    if count < FEWEST or length < WINDOW * period or not (peak := np.abs(gather).max()):
        return np.zeros_like(gather)
    size = fast_size(length + 2 * WINDOW * period)
    coarse = min(fast_size(3 * BAND_EDGES[-1] * size / period), size)
    # Mirrored ends, or the step at each would spread the swell over all bands.
    margin = (size - length) // 2
    mirrored = np.pad(gather / peak, ((0, 0), (margin, size - length - margin)), "reflect")
    spectra = np.fft.rfft(mirrored)[:, : coarse // 2 + 1]
    frequency = np.arange(coarse // 2 + 1) * period / size
    down = triangles(coarse, cells_for(size, WINDOW * period))
    low_passes = [ramp(frequency, CROSSOVER[1] * edge, CROSSOVER[0] * edge) for edge in BAND_EDGES]
    passes = np.diff([0 * frequency, *low_passes], axis=0)
    bands = [np.fft.irfft(spectra * part.astype(np.float32), coarse) for part in passes]
    shares = [_signal_share(band, down, loud) for band in bands]
    # Swell peaks in the lowest bands. Higher ones are noisy only with them, or steep events would pass for noise.
    swelling = np.minimum(shares[0], shares[1]) < 1
    if not swelling.any():
        return np.zeros_like(gather)
    noise = sum(_noise(band, np.where(swelling, share, 1), down) for band, share in zip(bands, shares, strict=True))
    return np.fft.irfft(np.fft.rfft(noise), size)[:, margin : margin + length] * peak


def _signal_share(band: Array, down: Array, loud: float) -> Array:
    """The part of each window's energy that is signal (traces, windows); 1 where the window is not noisy."""
    energy = band**2 @ down.T + 1e-30
    # Of noise that is independent on each channel, a second difference has six times the energy.
    rough = np.pad(np.diff(band, 2, axis=0) ** 2 @ down.T / 6, ((3, 3), (1, 1)), "edge")
    rough = sliding_window_view(rough, (5, 3)).max((2, 3))  # a few noisy channels can be alike by chance
    width = min(CHANNELS, len(band))
    first = np.clip(np.arange(len(band)) - width // 2, 0, len(band) - width)
    nearby = sliding_window_view(np.pad(energy, ((0, 0), (MOVEOUT, MOVEOUT))), 2 * MOVEOUT + 1, axis=1).max(2)
    signal = np.sort(sliding_window_view(nearby, width, axis=0), axis=2)[first, :, width // 4]
    return np.where((energy > loud * signal) & (rough > ROUGH * energy), signal / energy, 1)


def _noise(band: Array, share: Array, down: Array) -> Array:
    """(1 - share) * (band - the weighted mean of its neighbours), in the band's shape (traces, samples)."""
    # Interpolating the logarithm keeps a loud window from leaking into the time before the next one.
    trust = np.exp(np.log(share).astype(np.float32) @ down)
    apart = np.subtract.outer(np.arange(len(band)), np.arange(len(band))).astype(np.float32)
    kernel = np.exp(-0.5 * np.minimum((apart / NEIGHBOURS) ** 2, 60))
    return (1 - trust) * (band - kernel @ (trust * band) / (kernel @ trust + DAMPING))
