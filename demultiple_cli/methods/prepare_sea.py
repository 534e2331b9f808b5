"""The conditioned copy of streamer data."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from demultiple_cli.conditioning.blemishes import Cables
from demultiple_cli.conditioning.guns import GunResiduals, gun_residuals, if_by_chance, is_scatter
from demultiple_cli.methods.arrivals import Arrivals, gain_at_sea
from demultiple_cli.methods.mending import cables_of, without_blemishes, without_waves
from demultiple_cli.methods.prepare import (
    Prepared,
    conditioning_entries,
    from_the_peak,
    with_water,
    without_bubble,
    without_gain,
)
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.shooting import Shooting
from demultiple_cli.methods.step import Run
from demultiple_cli.traces import Array, Traces


def at_sea(run: Run, recorded: Traces, setup: Setup) -> Prepared:
    """`setup` is that of the `recorded` data. They are picked only if an entry that needs the picks is missing."""
    found = conditioning_entries(run, setup)
    if setup.layout.geometry.is_section:
        from demultiple_cli.methods.prepare_section import in_a_section  # streamers need none of its imports

        return in_a_section(run, recorded, setup)
    findings: dict[str, str] = {}
    cables = cables_of(setup.layout, towed=True)
    setup = without_waves(run, setup, cables, findings)
    mended, cables, more = without_blemishes(run, setup, cables, setup.water_velocity, towed=True)
    findings |= more
    as_gained = cache(lambda: Arrivals.of(mended))
    power = found.settle(
        "gain_power", lambda: 0.0 if findings.keys() & {"agc", "noise"} else gain_at_sea(mended, as_gained())
    )
    ungained = without_gain(run, mended, power, lambda: as_gained().gain_time(mended), findings)
    arrivals = cache(lambda: (Arrivals.of(ungained) if power else as_gained()).unless_muted(ungained))
    evened = _with_even_guns(run, ungained, cables, arrivals)
    shooting = Shooting(found, evened, arrivals)
    setup = evened.corrected(shooting.direct_wave, run.runner) if shooting.direct_wave else evened
    setup = pulsed = without_bubble(run, setup, shooting.bubble, findings)
    if wave := shooting.direct_wave:
        as_recorded, expected = arrivals, wave.signature.reflection_time
        arrivals = cache(lambda: Arrivals.of(pulsed, with_direct=False, expected=expected).or_else(as_recorded()))
    surface = shooting.surface(lambda: arrivals().delay)
    setup = replace(setup, surface=surface)
    setup = from_the_peak(setup, found.settle("system_delay", lambda: arrivals().system_delay(pulsed)), findings)
    prepared = with_water(run, recorded, setup, pulsed, arrivals, findings)
    setup = shooting.levelled(setup.with_whole_spreads(run.runner), run.runner)
    return replace(prepared, setup=setup, signature=surface.signature if surface else None)


def _with_even_guns(run: Run, setup: Setup, cables: Cables, arrivals: Callable[[], Arrivals]) -> Setup:
    found = run.section("conditioning")
    applied = [found.get(name) for name in ("shot_strengths", "firing_times")]

    def fit() -> dict[str, Array] | bool:
        if not (direct := arrivals().direct):
            return False
        lines = [[cables.traces[number] for number in numbers] for numbers in cables.lines()]
        residuals = gun_residuals(setup.data, setup.survey, lines, direct, arrivals().bottom, setup.period)

        def believed(residual: Array, terms: Any) -> Array:
            total = residual + (run.names.of_the_part(terms["each"]) if terms else 0)
            whole = residual.any() and is_scatter(total, lines)
            return residual.astype(np.float32) if whole else if_by_chance(residual, terms["spread"] if terms else 0.0)

        level, lag = map(run.names.of_the_input, map(believed, residuals, applied))
        return {"strengths": level, "times": lag} if level.any() or lag.any() else False

    if not any(applied) or not (entry := found.settle("gun_residuals", fit)):
        return setup
    terms = (run.names.of_the_part(entry[name]) for name in ("strengths", "times"))
    return setup.corrected(GunResiduals(cables.traces, *terms), run.runner)
