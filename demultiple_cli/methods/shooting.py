"""How the survey was shot, as entries of the estimates: the depths of gun and cable, the signature and its bubble."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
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
from demultiple_cli.conditioning.swell import BAND_EDGES
from demultiple_cli.conditioning.tow_fit import fitted_tow
from demultiple_cli.estimates.entries import DEFAULT, FITTED, HEADERS, Section, Taken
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
    _measurements: dict[tuple[float, int], Measured | None] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def tow(self) -> Tow:
        """With the cable's depth at each trace."""

        def source() -> Taken:
            stated = self._stated_source
            return Taken(stated, HEADERS) if stated else self._sounded[0]

        return Tow(self.found.settle("source_depth", source), self._cable_depth(self.setup.survey.offset))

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
        lowest = BAND_EDGES[1] / self.setup.period if self.found.get("swell") else 0.0
        return Surface(self._level_tow, self.setup.water_velocity, signature, train, scaled, lowest)

    def levelled(self, setup: Setup, runner: Runner) -> Setup:
        """The data of a slanted cable as a level one would have recorded them."""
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
        return self._measured_under(self.tow)

    def _measured_under(self, tow: Tow) -> Measured | None:
        """Depths that were fitted are first tried by this measurement, which then serves the signature too."""
        if (key := (float(tow.source), hash(np.asarray(tow.cable).tobytes()))) not in self._measurements:
            near = self._near_traces(tow)
            self._measurements[key] = self._measure(*near) if near else None
        return self._measurements[key]

    def _near_traces(self, tow: Tow) -> tuple[NearTraces, float] | None:
        """And the time from the shot to the peak of the direct pulse, if there is one."""
        if not (pulse := self.arrivals().direct):
            return None
        setup, velocity = self.setup, self.setup.water_velocity
        delay = float(pulse.delay + np.median(setup.survey.offset[pulse.traces]) * (1 / pulse.velocity - 1 / velocity))
        near = NearTraces.of(setup.data, setup.layout, tow, setup.band, setup.spreading, delay)
        return (near, delay) if near else None

    def _measure(self, near: NearTraces, delay: float) -> Measured | None:
        """None unless the first arrival is a direct wave: at wide angles, the seabed's reflection is straight too."""
        velocity, picks = self.setup.water_velocity, self.arrivals().picks
        alone = float(np.median(picks.time - picks.offset / velocity)) - delay - SEABED_LEAD * self.setup.period
        found = Measured.of(near, velocity, delay, alone)
        too_fast = gate("direct_wave", "velocity_over_the_water", found.velocity / velocity, FASTEST)
        return found if gate("direct_wave", "share_explained", found.explained, EXPLAINED) and not too_fast else None

    @cached_property
    def _sounded(self) -> tuple[Taken, Taken]:
        """The depths of the gun and of a level cable, for whichever the estimates and the headers both lack."""
        usual = rounded(USUAL_TOW * self.setup.band.wavelength, 2)
        gun = self.found.get("source_depth") or self._stated_source
        cable = self.found.get("cable_depths") or self._stated_cable
        start = self._near_traces(Tow(gun or usual, _along(cable or [[0.0, usual]], self.setup.survey.offset)))
        if start:
            tow = fitted_tow(start[0], self.setup.water_velocity, start[1], gun=not gun, cable=not cable)
            source, front = (rounded(float(np.ravel(depth)[0]), 3) for depth in (tow.source, tow.cable))
            if self._measured_under(Tow(gun or source, _along(cable or [[0.0, front]], self.setup.survey.offset))):
                for name, known, depth in ("guns", gun, source), ("cable", cable, front):
                    if not known:
                        log.info(
                            "the headers give no depth for the %s; the direct wave shows about %.1f m", name, depth
                        )
                return Taken(source, FITTED), Taken([[0.0, front]], FITTED)
        return Taken(usual, DEFAULT), Taken([[0.0, usual]], DEFAULT)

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
        def by_offset() -> Taken:
            stated = self._stated_cable
            return Taken(stated, HEADERS) if stated else self._sounded[1]

        return _along(self.found.settle("cable_depths", by_offset), offset)

    @property
    def _stated_source(self) -> float | None:
        survey = self.setup.survey
        depth = float(np.median(survey.source_depth[survey.sample(SAMPLED)]))
        return depth if self._is_a_tow(depth) else None

    @property
    def _stated_cable(self) -> list[list[float]]:
        """Rows of offset and the headers' median depth: one shot's own depths differ from that by the swell."""
        survey = self.setup.survey
        sample = survey.sample(SAMPLED)
        sample = sample[self._is_a_tow(survey.receiver_depth[sample])]
        if not len(sample):
            return []
        channels = groups(np.rint(survey.offset[sample] / self.setup.layout.channel_spacing).astype(int))
        columns = survey.offset[sample], survey.receiver_depth[sample]
        rows = np.array([[np.median(column[own]) for column in columns] for own in channels])
        return rows.tolist() if np.ptp(rows[:, 1]) else [[0.0, rows[0, 1].item()]]

    def _is_a_tow(self, depth: Array | float) -> Any:
        return (depth > 0) & (depth < DEEPEST_TOW * self.setup.band.wavelength)


def _along(rows: Sequence[Sequence[float]], offset: Array) -> Array:
    """The depths at these offsets, from rows of offset and depth."""
    return np.interp(offset, *np.transpose(sorted(map(tuple, rows)))).astype(np.float32)
