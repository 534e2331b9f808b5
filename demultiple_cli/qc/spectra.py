"""Autocorrelations, amplitude spectra and f-k spectra, before and after."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.qc.comparison import Comparison
from demultiple_cli.qc.sections import Section
from demultiple_cli.qc.view import View
from demultiple_cli.subtract.global_filter import sample_traces
from demultiple_cli.traces import Array

FEWEST_TRACES = 24  # with fewer shots than this, each gives several near traces
DEPTH_ERROR = 0.05  # how far from the water period its trough is sought
MUTE_START, MUTE_RAMP = 0.6, 0.25  # zero-offset time over recorded time: the stretch mute's edge and its width
DRIFT = 2.0  # periods: the mean over so many is swell, and is taken out
END_TAPER = 20  # one part in so many of the record is tapered at each end
FLOOR = 1e-12  # of the peak power: spectra end at -120 dB


@dataclass(frozen=True)
class Autocorrelations:
    values: Array  # (sides, traces, lags) before and after, each trace 1 at zero lag
    interval: float
    water_period: Array | None  # of each trace, in seconds

    @classmethod
    def of(cls, comparison: Comparison) -> "Autocorrelations":
        """Of near traces after NMO at the water velocity, which makes the reverberation periodic."""
        traces, survey = comparison.near_traces, comparison.survey
        if len(traces) < FEWEST_TRACES and not comparison.is_section:
            traces = np.concatenate([shot[: -(-FEWEST_TRACES // len(traces))] for shot in comparison.shots])
        offsets = survey.offset[traces]  # a receiver gather counts as a section, and has far offsets too
        traces = traces[offsets <= 2 * np.sort(offsets)[:FEWEST_TRACES][-1] + comparison.wavelength]
        vertical = np.maximum(comparison.time_axis, 0)
        times = np.hypot(vertical, comparison.offset[traces, None] / comparison.water_velocity)
        unstretched = np.clip((vertical / (times + 1e-9) - MUTE_START) / MUTE_RAMP, 0, 1)
        weight = unstretched * comparison.gain(vertical)
        sides = comparison.at(traces, times)
        sides -= smoothed(sides, round(DRIFT * comparison.period / survey.interval))
        values = np.array([_autocorrelate(side * weight) for side in sides])
        period = None if comparison.depth is None else 2 * comparison.depth[traces] / comparison.water_velocity
        return cls(values, survey.interval, period)

    def means(self) -> Array:
        """(2, lags), with each trace stretched to the median water period, so that a slope does not blur it."""
        if self.water_period is None:
            return self.values.mean(axis=1)
        stretch = self.water_period / np.median(self.water_period)
        return self._at(np.outer(stretch, np.arange(self.values.shape[2]))).mean(axis=1)

    def _at(self, lags: Array) -> Array:
        """(2, traces, lags)"""
        axis = np.arange(self.values.shape[2])
        return np.array(
            [[np.interp(at, axis, row, right=0) for at, row in zip(lags, side, strict=True)] for side in self.values]
        )

    def reverberations(self) -> Array | None:
        """Minus each autocorrelation at the water period (2, traces); None if the record is too short."""
        if self.water_period is None:
            return None
        lags = np.outer(self.water_period / self.interval, 1 + DEPTH_ERROR * np.linspace(-1, 1, 41))
        if np.median(lags[:, -1]) >= self.values.shape[2] - 1:
            return None
        found = self._at(lags)
        return -found[..., found[0].mean(0).argmin()]

    def reverberation(self) -> tuple[float, float] | None:
        """Their means, before and after."""
        found = self.reverberations()
        return None if found is None else (float(found[0].mean()), float(found[1].mean()))


def _autocorrelate(traces: Array) -> Array:
    length = traces.shape[1]
    values = np.fft.irfft(np.abs(np.fft.rfft(traces.astype(float), 2 * length)) ** 2)[:, :length]
    return (values / (values[:, :1] + 1e-300)).astype(np.float32)


def amplitude_spectra(view: View) -> tuple[Array, Array]:
    """Frequencies, and spectra in dB below the first's peak: of the data before, each result, and what each removed.

    Each is the median over traces, which those with swell or a spike do not move.
    """
    survey, times = view.comparison.survey, view.times
    traces, part = sample_traces(survey), np.linspace(0, 1, len(times))
    samples = view.gained(view.at(traces, np.broadcast_to(times, (len(traces), len(times)))), times)
    spectra = np.fft.rfft(with_removed(samples) * np.minimum(END_TAPER * np.minimum(part, 1 - part), 1))
    power = np.median(np.abs(spectra) ** 2, axis=1)
    return np.fft.rfftfreq(len(times), survey.interval), 10 * np.log10(power / (power[0].max() + 1e-300) + FLOOR)


def with_removed(sides: Array) -> Array:
    """The data before and each result, followed by what each removed."""
    return np.concatenate([sides, sides[0] - sides[1:]], dtype=float)


def fk_spectra(section: Section) -> tuple[Array, Array, Array]:
    """Wavenumbers in cycles per unit of the section's axis, frequencies, and dB (sides, wavenumbers, frequencies).

    The sides are those of `with_removed`. An event that gets later along the axis has positive wavenumbers.
    """
    before = section.samples[0]
    across, down = (np.minimum(4 * np.sin(np.linspace(0, np.pi, size + 2)[1:-1]), 1) for size in before.shape)
    spectra = np.fft.rfft(with_removed(section.samples) * across[:, None] * down)
    power = np.abs(np.fft.fftshift(np.fft.ifft(spectra, axis=1), axes=1)) ** 2
    spacing = (section.places[-1] - section.places[0]) / (len(before) - 1)
    wavenumbers = np.fft.fftshift(np.fft.fftfreq(len(before), spacing))
    frequencies = np.fft.rfftfreq(len(down), section.times[1] - section.times[0])
    return wavenumbers, frequencies, 10 * np.log10(power / (power[0].max() + 1e-300) + FLOOR)
