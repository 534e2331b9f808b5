"""From the data as recorded to the conditioned copy that predicts. Each step leaves its way back in the setup."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from demultiple_cli.conditioning.blemishes import Blemishes, Cables
from demultiple_cli.conditioning.bubble import Bubble, Bubbled
from demultiple_cli.conditioning.direct_wave import DirectPulse, WithoutDirectWave
from demultiple_cli.conditioning.gain import NEAR_TRACES, amplitude_growth, time_gain
from demultiple_cli.conditioning.guns import gun_residuals, if_by_chance
from demultiple_cli.conditioning.processed import warn_of_processing
from demultiple_cli.conditioning.report import report_findings
from demultiple_cli.conditioning.statics_sign import statics_scale
from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.picking import Picks, Reverberation
from demultiple_cli.gathers.apply import each_gather, spread_over
from demultiple_cli.messages import flag, log
from demultiple_cli.methods.depth import Depth, choose_depth, with_noted_depth
from demultiple_cli.methods.mwd.bubble import find_bubble
from demultiple_cli.methods.mwd.gain import POWERS, best_gain_power
from demultiple_cli.methods.setup import Setup
from demultiple_cli.survey.bandwidth import Bandwidth
from demultiple_cli.survey.layout import Layout
from demultiple_cli.traces import Array
from demultiple_cli.views import Delayed, Gained, Scaled, moved

SAMPLED_GATHERS = 12  # the delay, the gain and the direct wave are alike on all shots, so a few show them
SECTION_PIECE = 256  # traces of a section that are inspected together
TOO_SLOW = 0.3  # the power of time by which amplitudes may decay more slowly than by spreading alone
USUAL_LOSS = 0.7  # the power of time by which they decay faster, through transmission and absorption
LEAST_GAIN = 0.6  # a smaller power cannot be told from the earth
PLAIN_GAIN = 1.5  # a power from which the decay alone is evidence enough
OWN_DELAY = 0.4  # periods: a wavelet that peaks sooner is left where it is
CAUSAL_LEAD = 2.0  # periods by which an air gun's wavelet begins before its peak
NOTABLE_DELAY = 1.25  # periods: no minimum-phase wavelet peaks later
USUAL_GAIN = 2.0  # the power that archives most often carry
SOONEST_ON_LAND = 4.0  # periods: an earlier reflection is lost among the first breaks
FASTEST_ON_LAND = 4000.0  # m/s above a multiple generator


@dataclass(frozen=True)
class Arrivals:
    """The first events on the near traces."""

    direct: DirectPulse | None
    picks: Picks
    delay: float  # s from the shot to the wavelet's peak
    depth: Depth  # of the picks
    gain_power: float | None  # that the direct wave shows

    @classmethod
    def of(cls, setup: Setup, near: list[Array], with_direct: bool = True) -> "Arrivals":
        data, survey, velocity, given = setup.data, setup.survey, setup.water_velocity, setup.settings.system_delay
        gathers = spread_over(near, SAMPLED_GATHERS)
        direct = DirectPulse.find(data, survey, gathers, velocity, setup.period) if with_direct else None
        expected = direct.delay if direct and given is None else given
        picks = Picks.of(data, survey, near, velocity, setup.period, expected if direct else None)
        found = picks.reverberation(expected)
        log.debug("direct wave: %s; multiple: %s", direct and (direct.velocity, direct.delay), found)
        if not found.confirmed or setup.settings.mute_seabed:  # after rmwd, what repeats is not the water
            found = Reverberation(expected or 0.0, confirmed=False)
        # A pick on a later event than the water bottom still gives the water period, but no system delay.
        believed = given is None and found.delay < picks.latest_delay()
        depth = Depth.of_picks(setup.layout, picks, found)
        bottom, spreading = depth.water.arrival(survey, 1), setup.spreading
        power = direct.gain_power(survey, bottom, spreading, setup.period) if direct else None
        return cls(direct, picks, found.delay if believed else expected or 0.0, depth, power)

    @property
    def first_time(self) -> float:
        return float(np.median(self.picks.time))


def at_sea(setup: Setup) -> Setup:
    """Conditioned, with the water depth chosen."""
    if setup.depth:
        return setup
    setup, blemishes = _without_blemishes(setup, setup.water_velocity, towed=True)
    near, earlier = setup.layout.near_gathers(), setup.settings.earlier
    if earlier and setup.settings.system_delay is None:
        setup = replace(setup, settings=replace(setup.settings, system_delay=earlier.delay))
    arrivals = Arrivals.of(setup, near)
    if power := _gain_power(_from_the_peak(replace(setup, depth=arrivals.depth), arrivals.delay), near, arrivals):
        setup = _without_gain(setup, power, arrivals.first_time)
        arrivals = Arrivals.of(setup, near)
    if (arrivals.gain_power or 0) > PLAIN_GAIN and not arrivals.depth.confirmed:
        # A line that no gain explains is what a mute left of the direct wave.
        arrivals = Arrivals.of(setup, near, with_direct=False)
    picked = arrivals.depth
    if arrivals.direct and any(blemishes.gun_spreads):
        setup = _with_even_guns(setup, blemishes, arrivals.direct, picked.water.arrival(setup.survey, 1))
    if "bubble" not in setup.settings.skipped:
        setup = _without_bubble(setup, find_bubble(_from_the_peak(replace(setup, depth=picked), arrivals.delay)))
    if arrivals.direct and "direct-wave" not in setup.settings.skipped:
        bottom, spreading = picked.water.arrival(setup.survey, 1), setup.spreading
        rest = WithoutDirectWave.fit(setup.data, setup.survey, arrivals.direct, bottom, spreading, setup.period)
        setup = setup.changed(rest or setup.data)
    if earlier and setup.settings.water_depth is None:
        depth = with_noted_depth(earlier, setup.layout, picked)
    else:
        depth = choose_depth(setup.settings.water_depth, setup.mapped, setup.layout, picked, arrivals.picks.traces)
    return _reported(_from_the_peak(replace(setup, depth=depth), arrivals.delay))


def on_land(setup: Setup, statics: Array) -> Setup:
    """Conditioned, and moved to the datum: `statics` is each trace's two-way delay in seconds."""
    if statics.any():
        _check_sign(setup, statics)
        shift, length = statics / setup.survey.interval, setup.survey.length
        setup = setup.changed(moved(setup.data, -shift, length), partial(moved, samples=shift, length=length))
    setup, _ = _without_blemishes(setup, FASTEST_ON_LAND, towed=False)
    near, settings = setup.layout.near_gathers(), setup.settings
    first = SOONEST_ON_LAND * setup.period
    if (power := settings.gain_power) is None and "gain" not in settings.skipped:
        power = _power_by_decay(setup, near, first)
        power *= power > PLAIN_GAIN
    if power:
        setup = _without_gain(setup, power, first)
    return _reported(_from_the_peak(setup, settings.system_delay or 0.0))


def _check_sign(setup: Setup, statics: Array) -> None:
    if setup.layout.geometry.is_section:
        return
    if statics_scale(setup.data, setup.survey, setup.layout.spreads.traces, statics, setup.period) == -1:
        log.warning(
            f"%s: its statics make the events rougher, so their sign looks wrong: try the other {flag('statics_sign')}",
            setup.survey.name,
            extra=DOUBT,
        )


def _without_blemishes(setup: Setup, velocity: float, towed: bool) -> tuple[Setup, Blemishes]:
    survey, cables = setup.survey, _cables(setup.layout, towed)
    period = setup.period / survey.interval
    blemishes = Blemishes.of(setup.data, survey, cables, period, setup.settings.skipped, setup.runner)
    data = blemishes.removed_from(setup.data, survey.offset, setup.runner)
    if data is not setup.data:
        setup = replace(setup.changed(data, blemishes.put_on, blemishes.findings), band=Bandwidth.of(data, survey))
    findings = warn_of_processing(data, survey, cables.traces, velocity, setup.period)
    return setup.changed(data, findings=findings), blemishes


def _with_even_guns(setup: Setup, blemishes: Blemishes, direct: DirectPulse, bottom: Array) -> Setup:
    survey, cables = setup.survey, blemishes.cables
    lines = [[cables.traces[number] for number in numbers] for numbers in cables.lines()]
    residuals = gun_residuals(setup.data, survey, lines, direct, bottom, setup.period)
    level, lag = map(if_by_chance, residuals, blemishes.gun_spreads)
    log.debug("the direct wave corrects shots by %.2g in strength and %.2g samples", level.std(), lag.std())
    if not (level.any() or lag.any()):
        return setup
    rest = replace(blemishes, scale=np.exp(level), firing_time=lag)
    evened = Delayed(Scaled(setup.data, np.exp(-level)), -lag)
    return setup.changed(setup.runner.store(each_gather("guns", cables.traces, evened.shape, evened.read)), rest.put_on)


def _cables(layout: Layout, towed: bool) -> Cables:
    """A towed channel keeps its place behind the boat; one on land keeps its place on the map."""
    survey = layout.survey
    if layout.geometry.is_section:
        live = np.flatnonzero(survey.live)
        pieces = np.array_split(live, 1 + len(live) // SECTION_PIECE)
        return Cables(pieces, np.arange(len(pieces)), np.arange(len(survey)))
    spreads, spacing = layout.spreads, layout.channel_spacing
    line = 2 * layout.line_of_spread + (spreads.side > 0)
    if towed:
        along = np.abs(survey.receiver[:, 0] - survey.source[:, 0]) / spacing
        centre = np.angle(np.exp(2j * np.pi * along[survey.live]).sum()) / (2 * np.pi)
        places = np.rint(along - centre) + 1j * line[spreads.of_trace]
    else:
        places = np.rint(2 * survey.receiver / spacing) @ np.array([1, 1j])
    return Cables(spreads.traces, line, np.unique(places, return_inverse=True)[1])


def _gain_power(setup: Setup, near: list[Array], arrivals: Arrivals) -> float:
    """The direct wave and the reflections' decay can each suggest a gain. Unless both do, the multiples decide."""
    if setup.settings.gain_power is not None or "gain" in setup.settings.skipped or "agc" in setup.findings:
        return setup.settings.gain_power or 0.0
    usual = _power_by_decay(setup, near, arrivals.first_time - arrivals.delay)
    by_direct, by_decay = arrivals.gain_power, usual if usual >= USUAL_LOSS + TOO_SLOW else 0.0
    log.debug("gain: a power of %s by the direct wave, %s by the decay", by_direct, usual)
    direct_suggests = by_direct is not None and by_direct > LEAST_GAIN
    if direct_suggests and (by_decay or usual > max(LEAST_GAIN, (by_direct or 0.0) / 2)):
        return round(by_direct or 0.0, 2)
    if not direct_suggests and not by_decay:
        return 0.0
    if setup.settings.earlier:  # it saw the multiples
        return setup.settings.earlier.gain_power or 0.0
    power = (
        None if setup.settings.mute_seabed else best_gain_power(setup, by_decay or min(by_direct or 0.0, USUAL_GAIN))
    )
    if power is None:
        return by_decay if by_direct is None and by_decay > PLAIN_GAIN else 0.0
    return round(power, 2) if power > LEAST_GAIN else 0.0


def _power_by_decay(setup: Setup, near: list[Array], first: float) -> float:
    """The power that the decay of the amplitudes implies, if the earth's losses are the usual ones."""
    gathers = spread_over(near, SAMPLED_GATHERS)
    if setup.layout.geometry.is_section:
        gathers = [np.concatenate(near[at : at + NEAR_TRACES]) for at in spread_over(range(len(near)), SAMPLED_GATHERS)]
    growth = amplitude_growth(setup.data, setup.survey, gathers, first - setup.period)
    log.debug("amplitudes grow as time to the power %s", growth)
    if growth is None:
        return 0.0
    return round(float(min(growth + setup.spreading + USUAL_LOSS, POWERS[-1])), 1)


def _without_gain(setup: Setup, power: float, first: float) -> Setup:
    gain = time_gain(setup.survey, power, max(first, 2 * setup.period))
    data = Gained(setup.data, 1 / gain)
    setup = setup.changed(data, partial(Gained, gain=gain), {"gain": f"a gain of time to the power {power:g}"})
    return replace(setup, band=Bandwidth.of(data, setup.survey), settings=replace(setup.settings, gain_power=power))


def _without_bubble(setup: Setup, bubble: Bubble | None) -> Setup:
    if not bubble:
        return setup
    put_back = partial(Bubbled, bubble=bubble, interval=setup.survey.interval)
    findings = {"bubble": f"a bubble every {1000 * bubble.period:.3g} ms"}
    return setup.changed(put_back(setup.data, inverse=True), put_back, findings)


def _from_the_peak(setup: Setup, delay: float) -> Setup:
    """With time zero at the wavelet's peak, where hyperbolas are truest and the inverse wavelet is shortest."""
    survey, given = setup.survey, setup.settings.system_delay is not None
    samples = round(delay / survey.interval)
    if not samples or (not given and ("delay" in setup.settings.skipped or abs(delay) < OWN_DELAY * setup.period)):
        return setup
    shift = np.full(len(survey), min(samples, survey.length // 2))
    notable = abs(delay) > NOTABLE_DELAY * setup.period
    findings = {"delay": f"a system delay of {1000 * delay:.3g} ms to the wavelet's peak"} if notable else {}
    data = moved(setup.data, -shift, survey.length - shift[0])
    setup = setup.changed(data, partial(moved, samples=shift, length=survey.length), findings)
    return replace(setup, settings=replace(setup.settings, system_delay=delay), lead=CAUSAL_LEAD)


def _reported(setup: Setup) -> Setup:
    report_findings(setup.survey.name, setup.findings)
    return setup
