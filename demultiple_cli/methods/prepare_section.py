"""The conditioned copy of a section."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from demultiple_cli.conditioning.datum import Datum
from demultiple_cli.methods.arrivals import Arrivals, gain_of_a_section
from demultiple_cli.methods.mending import with_sound_pings
from demultiple_cli.methods.pings import Pings
from demultiple_cli.methods.prepare import Prepared, from_the_peak, with_water, without_bubble, without_gain
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.shooting import Shooting
from demultiple_cli.methods.step import Run
from demultiple_cli.traces import Traces


def in_a_section(run: Run, recorded: Traces, setup: Setup) -> Prepared:
    """Moved to the sea surface and to zero offset, if the multiples show that it was recorded otherwise."""
    found, pings = run.section("conditioning"), Pings(run, setup)
    seabed, datum = pings.seabed, pings.datum
    sound, findings = with_sound_pings(run, setup, seabed, pings.heave)

    def moved_to(datum: Datum | None) -> tuple[Setup, Callable[[], Arrivals]]:
        if not datum:
            return sound, cache(lambda: Arrivals.of_a_section(sound, seabed, pings.search.bear_out))
        moved = replace(sound.corrected(datum, run.runner), settings=replace(sound.settings, system_delay=0.0))
        times = datum.datum_time(seabed[:, None] / sound.survey.interval, np.arange(len(seabed)))[:, 0]
        return moved, cache(lambda: Arrivals.of_a_section(moved, sound.survey.interval * times, None))

    # Where the pings lie still, the sum itself follows the dip, of deeper events too. The gain's quick fit does not.
    still = datum and datum.turn.any() and datum.is_uniform(sound.period / sound.survey.interval)
    gained, arrivals = moved_to(replace(datum, turn=0 * datum.turn) if datum and still else datum)

    def gain() -> float:
        level, picked = moved_to(datum) if still else (gained, arrivals)
        return gain_of_a_section(level, picked())

    power = found.settle("gain_power", lambda: 0.0 if findings.keys() & {"agc", "noise"} else gain())
    setup = without_gain(run, gained, power, lambda: arrivals().first_time, findings)
    shooting = Shooting(found, setup, arrivals)
    setup = without_bubble(run, setup, shooting.bubble, findings)
    surface = shooting.surface(lambda: arrivals().delay)
    setup = replace(setup, surface=surface)
    if not datum:
        setup = from_the_peak(setup, found.settle("system_delay", lambda: arrivals().system_delay(gained)), findings)
    prepared = with_water(run, recorded, setup, gained, arrivals, pings.findings | findings)
    return replace(prepared, signature=surface.signature if surface else None)
