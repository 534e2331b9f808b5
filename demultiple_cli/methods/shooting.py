"""How the survey was shot, as entries of the estimates: the depths of gun and cable, and the signature."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.acquisition.surface import Surface
from demultiple_cli.acquisition.tow import Tow
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.direct_wave import DirectPulse, DirectWave
from demultiple_cli.conditioning.signature_fit import PULSE, TAIL, Measured, NearTraces
from demultiple_cli.conditioning.slant import Cable, Levelling
from demultiple_cli.estimates.entries import Section
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.kernels.fftw import fast_size
from demultiple_cli.kernels.filters import USABLE
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.signals import envelope
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.messages import gate
from demultiple_cli.methods.setup import Setup
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array

SHOTS, CHANNELS = 24, 16  # that are stacked, and in which the direct wave is measured
SAME_OFFSET = 1 / 40  # wavelengths: 9 degrees of phase along the direct wave
NEAR_FIELD = 0.15  # wavelengths within which a gun is no point, and the depths are not known well enough
USUAL_TOW = 1 / 8  # wavelengths: the ghosts shape the band, so gun and cable are about so deep
LEVEL = 0.03  # wavelengths by which a cable's depth may vary, for one ghost to serve all channels
NEGLIGIBLE = 1e-8  # of the pulse's energy, which is left off its end


@dataclass(frozen=True)
class Shooting:
    found: Section
    setup: Setup  # with the direct wave and the bubble still in
    direct: Callable[[], DirectPulse | None]

    @cached_property
    def tow(self) -> Tow:
        """With the cable's depth at each trace."""
        survey, usual = self.setup.survey, USUAL_TOW * self.setup.band.wavelength
        source = float(np.median(survey.source_depth[survey.sample(5000)]))
        return Tow(source if source > 0 else usual, self.cable_depth(survey.offset))

    def cable_depth(self, offset: Array) -> Array:
        survey, usual = self.setup.survey, USUAL_TOW * self.setup.band.wavelength
        sample = survey.sample(5000)
        bins = groups(np.rint(survey.offset[sample] / self.setup.layout.channel_spacing).astype(int))
        at, depth = (
            np.array([np.median(v[sample[rows]]) for rows in bins]) for v in (survey.offset, survey.receiver_depth)
        )
        cable = np.interp(offset, at, depth)
        return np.where(cable > 0, cable, usual).astype(np.float32)

    def levelled(self, setup: Setup, runner: Runner) -> Setup:
        layout, survey = setup.layout, setup.survey
        if layout.geometry.is_section:
            return setup
        spreads, spacing = layout.spreads, layout.channel_spacing
        nearest = float(np.median(spreads.nearest)) % spacing
        nearest += spacing * np.rint((spreads.nearest.min() - nearest) / spacing)
        channel = np.rint((survey.offset - nearest) / spacing).astype(np.int32).clip(0)
        depths = self.cable_depth(nearest + spacing * np.arange(channel[survey.live].max() + 1))
        if not gate("slanted", "wavelengths_of_slant", np.ptp(depths) / setup.band.wavelength, LEVEL):
            return setup
        fourier = Fourier(
            survey.length, survey.interval, setup.band.top, setup.spreading - 0.5, 1 / setup.band.amplitude
        )
        levelling = Levelling(
            spreads.traces, channel, Cable(tuple(depths.tolist()), spacing, setup.water_velocity, fourier)
        )
        surface = setup.surface and replace(setup.surface, tow=Tow(self.tow.source, levelling.depth))
        return replace(setup.corrected(levelling, runner), surface=surface)

    @cached_property
    def measured(self) -> Measured | None:
        if not (pulse := self.direct()) or not (near := self._near_traces(pulse.delay)):
            return None
        velocity, middle = self.setup.water_velocity, float(np.median(self.setup.survey.offset[pulse.traces]))
        return Measured.of(near, velocity, pulse.delay + middle / pulse.velocity - middle / velocity)

    @cached_property
    def signature(self) -> Signature | None:
        def fit() -> dict[str, Any] | bool:
            if not self.measured:
                return False
            found = self.measured.signature()
            energy = np.cumsum(np.diff(found.samples, prepend=0) ** 2)
            end = np.searchsorted(energy, (1 - NEGLIGIBLE) * energy[-1]) + 2
            return vars(replace(found, samples=found.samples[:end]))

        entry = self.found.settle("signature", fit)
        return Signature(**entry) if entry else None

    @cached_property
    def direct_wave(self) -> DirectWave | None:
        setup, pulse = self.setup, self.signature
        entry = self.found.settle("direct_wave", lambda: bool(self.measured) and {"velocity": self.measured.velocity})
        if not (entry and pulse):
            return None
        survey = setup.survey
        alone = survey.offset < NEAR_FIELD * setup.band.wavelength
        return DirectWave(
            survey.offset, self.tow, pulse, entry["velocity"], setup.spreading, survey.interval, setup.period, alone
        )

    @property
    def peak_time(self) -> float:
        """Of a reflection's wavelet: under both ghosts it is about the pulse's second derivative."""
        assert self.signature
        return float(self.signature.times[envelope(np.gradient(np.gradient(self.signature.samples))).argmax()])

    @property
    def surface(self) -> Surface | None:
        if not self.signature:
            return None
        level = Tow(self.tow.source, float(np.median(self.tow.cable)))
        return Surface(level, self.setup.water_velocity, self.signature)

    def _near_traces(self, delay: float) -> NearTraces | None:
        """The mean over some shots of each of the nearest offsets, sampled no finer than the band needs."""
        setup, survey, wavelength = self.setup, self.setup.survey, self.setup.band.wavelength
        spreads, spacing = setup.layout.spreads, setup.layout.channel_spacing
        close = np.flatnonzero(spreads.nearest <= np.quantile(spreads.nearest, 0.25) + spacing)
        traces = spreads.gather(np.array(spread_over(close, SHOTS)))
        traces = traces[survey.offset[traces] > NEAR_FIELD * wavelength]
        stacks = []
        for rows in groups(np.rint((survey.offset[traces] - survey.offset[traces].min()) / spacing))[:CHANNELS]:
            offset = survey.offset[traces[rows]]
            stacks.append(traces[rows][np.abs(offset - np.sort(offset)[len(rows) // 2]) < SAME_OFFSET * wavelength])
        offset, cable = (np.array([values[own].mean() for own in stacks]) for values in (survey.offset, self.tow.cable))
        end = offset[-1] / setup.water_velocity + delay + (TAIL + PULSE) * setup.period
        samples = np.array([setup.data.read(own).mean(0) for own in stacks], float)[:, : round(end / survey.interval)]
        samples *= ramp(np.arange(samples.shape[1])[::-1], 0, setup.period / survey.interval)
        size = fast_size(1.2 * samples.shape[1])
        coarse = min(2 * round(size * survey.interval * setup.band.top / USABLE), size)
        samples = (
            np.fft.irfft(np.fft.rfft(samples, size), coarse)[:, : samples.shape[1] * coarse // size] * coarse / size
        )
        interval = survey.interval * size / coarse
        return NearTraces(samples, interval, offset, Tow(self.tow.source, cable), setup.spreading, setup.period)
