"""Where the source and the hydrophone of a section were at each ping, as entries of the estimates."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from demultiple_cli.conditioning.datum import Datum
from demultiple_cli.earth.section_picks import running_median
from demultiple_cli.earth.water_period import PULSE
from demultiple_cli.estimates.entries import FITTED, HEADERS, Section, Taken
from demultiple_cli.kernels.signals import rounded, smoothed
from demultiple_cli.kernels.trend import spread_of
from demultiple_cli.messages import either, gate, log
from demultiple_cli.methods.ping_search import WAVE_PINGS, PingSearch
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.step import Run
from demultiple_cli.traces import Array
from demultiple_cli.views import Shifted

MORE_ALIKE = 0.02  # in the correlation of neighbouring pings
EARLY = 1.25  # periods: a wavelet may seem to peak so much ahead of its time


@dataclass
class Pings:
    run: Run
    setup: Setup  # as recorded
    findings: dict[str, str] = field(default_factory=dict)

    @cached_property
    def search(self) -> PingSearch:
        picks = self._found.get("seabed_times")
        picks = picks if picks is None else self.run.names.of_the_part(picks)
        return PingSearch(self.setup, self.run.runner, picks, self._found.get("offset"))

    @cached_property
    def seabed(self) -> Array:
        """Seconds to the peak of its reflection, on each trace."""
        search = self.search
        times = self._found.settle("seabed_times", lambda: self._entry(search.every(search.reading.seabed)))
        return self.run.names.of_the_part(times)

    @cached_property
    def heave(self) -> Array:
        """Whole samples by which each ping is late beside its neighbours; zeros unless those are more alike without."""

        def fit() -> dict[str, Any] | bool:
            seabed = self.seabed[self.search.live] / self._interval
            heave = self.search.every(seabed - smoothed(running_median(seabed, WAVE_PINGS // 2), WAVE_PINGS // 2))
            if not gate("heave", "likeness_gained", self._likeness(heave) - self._likeness(0 * heave), MORE_ALIKE):
                return False
            return {"spread": self._interval * spread_of(heave), "each": self._entry(heave)}

        if "heave" in self.setup.settings.skipped or not (entry := self._found.settle("heave", fit)):
            return np.zeros(len(self.setup.survey), int)
        self.findings["heave"] = f"heave of {entry['spread'] * self.setup.water_velocity / 2:.2g} m"
        return np.rint(self.run.names.of_the_part(entry["each"]) / self._interval).astype(int)

    @cached_property
    def datum(self) -> Datum | None:
        """None if no multiple shows how the pings were recorded."""
        interval, velocity = self._interval, self.setup.water_velocity

        def fit() -> dict[str, Any] | bool:
            if not (datum := self.search.tracked()):
                return False
            dips = self._entry(datum.turn / interval**2)
            return {"delay": interval * datum.delay, "shifts": self._entry(datum.shift), "dips": dips}

        def offset() -> Taken:
            direct = self.search.reading.datum.direct
            return Taken(
                rounded(direct * interval * velocity), HEADERS if direct == self.search.stated.direct else FITTED
            )

        if "heave" in self.setup.settings.skipped or not (entry := self._found.settle("pings", fit)):
            return None
        self._found.settle("repeats", self.search.is_beyond_doubt)
        metres, delay = self._found.settle("offset", offset), self._delay(entry["delay"])
        shift, turn = (self.run.names.of_the_part(entry[name]) for name in ("shifts", "dips"))
        if metres:
            self.findings["offset"] = f"an offset of {metres:g} m"
        if (depth := -np.median(shift) * velocity / 2) > self.setup.band.wavelength / 4:
            self.findings["tow"] = f"a tow {depth:.2g} m deep"
        length = self.setup.survey.length
        return Datum(length, delay / interval, metres / velocity / interval, shift / interval, turn * interval)

    def _delay(self, fitted: float) -> float:
        delay = self._found.settle("system_delay", lambda: fitted)
        if self._found.origin("system_delay") == FITTED and delay < -EARLY * self.setup.period:
            log.warning(
                "%s: its multiples show that the record starts %.3g ms late, or that it was towed %.2g m deeper than "
                f"is stated; that is allowed for, but check {either('the delay in bytes 109-110', 'recording_delay')}",
                *(self.setup.survey.name, -1000 * delay, -delay * self.setup.water_velocity / 2),
            )
        return float(delay)

    def _likeness(self, heave: Array) -> float:
        """The mean correlation of neighbouring pings below the direct wave, once they are so many samples earlier."""
        live, survey = self.search.live, self.setup.survey
        earlier = Shifted(self.setup.data, -np.rint(heave).astype(int), survey.length)
        pings = earlier.read(live[np.concatenate(self.search.stretches)]).astype(float)
        pings *= survey.times > np.quantile(self.seabed[live], 0.05) - PULSE * self.setup.period
        pings /= np.linalg.norm(pings, axis=1, keepdims=True) + 1e-300
        return float(np.vecdot(pings[1:], pings[:-1]).sum() / len(pings))

    def _entry(self, samples: Array) -> Array:
        return self.run.names.of_the_input(self._interval * samples)

    @property
    def _found(self) -> Section:
        return self.run.section("conditioning")

    @property
    def _interval(self) -> float:
        return self.setup.survey.interval
