"""How the survey was shot, as entries of the estimates: the depths of gun and cable, the signature and its bubble."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.acquisition.surface import Surface
from demultiple_cli.acquisition.tow import Tow
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.bubble import Bubble
from demultiple_cli.conditioning.direct_wave import DirectWave
from demultiple_cli.conditioning.signature_fit import Measured, NearTraces
from demultiple_cli.conditioning.slant import Levelling
from demultiple_cli.estimates.entries import DEFAULT, HEADERS, Section, Taken
from demultiple_cli.kernels.signals import rounded
from demultiple_cli.messages import gate, log
from demultiple_cli.methods.arrivals import Arrivals
from demultiple_cli.methods.mwd.bubble import find_bubble
from demultiple_cli.methods.setup import Setup
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array

SAMPLED = 5000  # traces whose headers give the depths
USUAL_TOW = 1 / 8  # wavelengths: the ghosts shape the band, so gun and cable are about so deep
DEEPEST_TOW = 3.0  # wavelengths: a header with more holds something else
LEVEL = 0.03  # wavelengths by which a cable's depth may vary, for one ghost to serve all its channels
SEABED_LEAD = 2.2  # periods by which the seabed's reflection begins before its peak, on the traces a little way out
FASTEST, EXPLAINED = 1.04, 0.6  # of a direct wave: over the water's velocity, and its share of the first arrival
LOWEST_PITCH = 0.8  # of the reflections' dominant frequency, which thin beds raise by up to a fifth


@dataclass(frozen=True)
class Shooting:
    found: Section
    setup: Setup  # with the direct wave and the bubble still in
    arrivals: Callable[[], Arrivals]  # of those data

    @cached_property
    def tow(self) -> Tow:
        """With the cable's depth at each trace."""
        survey = self.setup.survey

        def source() -> Taken:
            depth = float(np.median(survey.source_depth[survey.sample(SAMPLED)]))
            return Taken(depth, HEADERS) if self._is_a_tow(depth) else Taken(self._usual_depth, DEFAULT)

        return Tow(self.found.settle("source_depth", source), self._cable_depth(survey.offset))

    @cached_property
    def direct_wave(self) -> DirectWave | None:
        def fit() -> dict[str, Any] | bool:
            if not (measured := self._measured):
                return False
            return {"velocity": measured.velocity} | vars(measured.signature(self.bubble).trimmed())

        if not (entry := self.found.settle("direct_wave", fit)):
            return None
        setup, wavelet = self.setup, Signature(entry["samples"], entry["interval"], entry["start"])
        return DirectWave(setup.layout, self.tow, wavelet, entry["velocity"], setup.spreading, setup.period)

    @cached_property
    def bubble(self) -> Bubble | None:
        """From a given signature, or the direct wave; or from the reflections, if those do not show it."""

        def fit() -> dict[str, float] | bool:
            if self._given:
                given = Bubble.of_signature(self._given, self.setup.period)
                return asdict(given) if given else False
            measured = self._measured if self._measured and self._has_the_band(self._measured.plain, "bubble") else None
            bubble = Bubble.of_signature(measured.plain, self.setup.period) if measured else None
            if not (bubble or (measured and measured.shows_the_tail())):
                bubble = find_bubble(self.arrivals().from_the_peak(self.setup))
            return asdict(bubble) if bubble else False

        entry = self.found.settle("bubble", fit)
        return Bubble(**entry) if entry else None

    def signature(self, delay: Callable[[], float]) -> Signature | None:
        """What goes down into the earth, at one metre and in the data's units. `delay()` is the reflections'."""
        if given := self._given:

            def fit() -> dict[str, float]:
                """Without a direct wave only the multiples can give the scale, so their filter is left to."""
                if self._measured:
                    return self._measured.scale_and_delay(given)
                scale = self.setup.band.amplitude * self.setup.band.wavelength / np.abs(given.samples).max()
                return {"scale": scale, "delay": delay() - given.reflection_time}

            fitted = self.found.settle("signature_fit", fit)
            return Signature(fitted["scale"] * given.samples, given.interval, given.start + fitted["delay"])

        def is_known() -> bool:
            return self.direct_wave is not None and self._has_the_band(self.direct_wave.signature, "signature_known")

        return (
            self.direct_wave.signature if self.found.settle("signature_known", is_known) and self.direct_wave else None
        )

    def surface(self, delay: Callable[[], float]) -> Surface | None:
        """For the data without their bubble."""
        if not (signature := self.signature(delay)):
            return None
        train, scaled = self.bubble.response if self.bubble else None, self.direct_wave is not None
        return Surface(self._level_tow, self.setup.water_velocity, signature, train, scaled)

    def levelled(self, setup: Setup, runner: Runner) -> Setup:
        """The data of a slanted cable as a level one would have recorded them."""
        if setup.layout.geometry.is_section:
            return setup
        slant = np.ptp(np.asarray(self.tow.cable)[self.setup.survey.live]) / setup.band.wavelength
        if not self.found.settle("slanted", lambda: gate("slanted", "wavelengths", slant, LEVEL)):
            return setup
        levelling = Levelling.of(setup.layout, self._cable_depth, setup.water_velocity, setup.band, setup.spreading)
        log.info("the cable slants from %.3g to %.3g m deep", levelling.depth, max(levelling.cable.depths))
        surface = setup.surface and replace(setup.surface, tow=Tow(self.tow.source, levelling.depth))
        return replace(setup.corrected(levelling, runner), surface=surface)

    @cached_property
    def _given(self) -> Signature | None:
        given = Signature.of(self.setup.settings.signature)
        return given and given.near_the_shot()

    @cached_property
    def _measured(self) -> Measured | None:
        """None unless the first arrival is a direct wave: at wide angles, the seabed's reflection is straight too."""
        if not (pulse := (arrivals := self.arrivals()).direct):
            return None
        setup, velocity, picks = self.setup, self.setup.water_velocity, arrivals.picks
        delay = float(pulse.delay + np.median(setup.survey.offset[pulse.traces]) * (1 / pulse.velocity - 1 / velocity))
        if not (near := NearTraces.of(setup.data, setup.layout, self.tow, setup.band, setup.spreading, delay)):
            return None
        alone = float(np.median(picks.time - picks.offset / velocity)) - delay - SEABED_LEAD * setup.period
        found = Measured.of(near, velocity, delay, alone)
        too_fast = gate("direct_wave", "velocity_over_the_water", found.velocity / velocity, FASTEST)
        return found if gate("direct_wave", "share_explained", found.explained, EXPLAINED) and not too_fast else None

    def _has_the_band(self, signature: Signature, entry: str) -> bool:
        """Arrays of guns and of hydrophones take the high frequencies out of a wave that runs along them. Such a
        direct wave can be subtracted, but says little of what goes down.
        """
        frequency = np.linspace(0, self.setup.band.top, 200)[1:]
        ghosts = self._level_tow.ghosts(2j * np.pi * frequency / self.setup.water_velocity)
        power = np.abs(signature.spectrum(2j * np.pi * frequency) * ghosts) ** 2
        return gate(
            entry, "pitch_over_the_data", power @ frequency / (power.sum() + 1e-300) * self.setup.period, LOWEST_PITCH
        )

    @property
    def _level_tow(self) -> Tow:
        """With the depth of the cable's front."""
        survey = self.setup.survey
        return Tow(self.tow.source, float(self._cable_depth(np.quantile(survey.offset[survey.live], [0.1]))[0]))

    def _cable_depth(self, offset: Array) -> Array:
        survey = self.setup.survey

        def by_offset() -> Taken:
            """The medians over the line: one shot's own depths differ from them by the swell."""
            sample = survey.sample(SAMPLED)
            sample = sample[self._is_a_tow(survey.receiver_depth[sample])]
            if not len(sample):
                return Taken([[0.0, self._usual_depth]], DEFAULT)
            channels = groups(np.rint(survey.offset[sample] / self.setup.layout.channel_spacing).astype(int))
            columns = survey.offset[sample], survey.receiver_depth[sample]
            rows = np.array([[np.median(column[own]) for column in columns] for own in channels])
            return Taken(rows.tolist() if np.ptp(rows[:, 1]) else [[0.0, rows[0, 1].item()]], HEADERS)

        return np.interp(offset, *np.transpose(sorted(self.found.settle("cable_depths", by_offset)))).astype(np.float32)

    def _is_a_tow(self, depth: Array | float) -> Any:
        return (depth > 0) & (depth < DEEPEST_TOW * self.setup.band.wavelength)

    @property
    def _usual_depth(self) -> float:
        return rounded(USUAL_TOW * self.setup.band.wavelength, 2)
