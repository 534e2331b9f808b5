"""The first events on the near traces, and what they tell of the system delay, the water depth and any gain."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.conditioning.direct_wave import DirectPulse
from demultiple_cli.conditioning.gain import LEVEL_ABOVE, NEAR_TRACES, amplitude_growth
from demultiple_cli.earth.picking import CORRELATED, Picks, Reverberation
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.messages import gate
from demultiple_cli.methods.depth import Depth
from demultiple_cli.methods.mwd.gain import POWERS, best_gain_power, best_section_power
from demultiple_cli.methods.setup import Setup
from demultiple_cli.traces import Array

SAMPLED_GATHERS = 12  # the delay, the gain and the direct wave are alike on all shots, so a few show them
OWN_DELAY = 0.4  # periods: a wavelet that peaks sooner is left where it is
TOO_SLOW = 0.3  # the power of time by which amplitudes may decay more slowly than by spreading alone
USUAL_LOSS = 0.7  # the power of time by which they decay faster, through transmission and absorption
LEAST_GAIN = 0.6  # a smaller power cannot be told from the earth
PLAIN_GAIN = 1.5  # a power from which the decay alone is evidence enough
USUAL_GAIN = 2.0  # the power that archives most often carry
JUMPS = 0.05  # of the picks


@dataclass(frozen=True)
class Arrivals:
    direct: DirectPulse | None
    picks: Picks
    delay: float  # s from the shot to the wavelet's peak
    depth: Depth  # of the picks
    bottom: Array  # the time of the water bottom's ray on each trace
    gain_power: float | None  # that the direct wave shows

    @classmethod
    def of(cls, setup: Setup, with_direct: bool = True, expected: float | None = None) -> "Arrivals":
        """`expected` is the system delay, if a direct wave that is no longer in the data has shown it."""
        data, survey, velocity, given = setup.data, setup.survey, setup.water_velocity, setup.settings.system_delay
        near = setup.layout.near_gathers()
        gathers = spread_over(near, SAMPLED_GATHERS)
        direct = DirectPulse.find(data, survey, gathers, velocity, setup.period) if with_direct else None
        shown = direct.delay if direct else expected
        expected = shown if given is None else given
        picks = Picks.of(data, survey, near, velocity, setup.period, None if shown is None else expected)
        found = picks.reverberation(expected)
        if not found.confirmed or setup.settings.mute_seabed:  # after rmwd, what repeats is not the water
            found = Reverberation(expected or 0.0, confirmed=False)
        # A pick on a later event than the water bottom still gives the water period, but no system delay.
        believed = given is None and found.delay < picks.latest_delay()
        depth = Depth.of_picks(setup.layout, picks, found)
        bottom = depth.water.arrival(survey, 1)
        power = direct.gain_power(survey, bottom, setup.spreading, setup.period) if direct else None
        return cls(direct, picks, found.delay if believed else expected or 0.0, depth, bottom, power)

    @classmethod
    def of_a_section(cls, setup: Setup, seabed: Array, borne_out: Callable[[float], bool] | None) -> "Arrivals":
        """From the time of the `seabed` on each trace. Unless the traces are at their datum, a delay is sought, and
        believed if it is `borne_out`: a strong primary can pass for the seabed's multiple.
        """
        survey, live = setup.survey, np.flatnonzero(setup.survey.live)
        some = live[:: 1 + len(live) // CORRELATED]
        samples = setup.data.read(some) / np.float32(setup.band.amplitude)
        picks = Picks(some, samples, 0.0 * some, seabed[some], survey.interval, setup.water_velocity, setup.period)
        every = replace(picks, traces=live, offset=0.0 * live, time=seabed[live])
        found, given = Reverberation(0.0, confirmed=True), setup.settings.system_delay
        if borne_out:
            found = picks.reverberation(given)
            if setup.settings.mute_seabed or not (found.confirmed and borne_out(found.delay)):
                found = Reverberation(given or 0.0, confirmed=False)
        delay = found.delay if given is None and found.delay < picks.latest_delay() else given or 0.0
        depth = Depth.of_picks(setup.layout, every, found)
        return cls(None, picks, delay, depth, depth.water.arrival(survey, 1), None)

    def or_else(self, as_recorded: "Arrivals") -> "Arrivals":
        """Without the direct wave and its bubble the water bottom is mostly picked more surely. But what is left of
        them may be picked instead, and then the picks jump from shot to shot.
        """
        more = self.picks.share_of_jumps - as_recorded.picks.share_of_jumps
        return as_recorded if gate("confirmed", "jumps_without_the_direct_wave", more, JUMPS) else self

    def unless_muted(self, setup: Setup) -> "Arrivals":
        """Picked again without the direct wave if that was muted, for data whose gain has been taken out.

        A mute leaves a straight edge whose amplitude grows with offset, as if there were still a gain, and picks that
        go by its time find no multiple.
        """
        muted = not self.depth.confirmed and gate("direct_wave", "growth_left", self.gain_power or 0, PLAIN_GAIN)
        return Arrivals.of(setup, with_direct=False) if muted else self

    @property
    def first_time(self) -> float:
        return float(np.median(self.picks.time))

    def gain_time(self, setup: Setup) -> float:
        """That of the first reflection; or so early that the gain is taken out of the whole direct wave too."""
        if not self.direct:
            return self.first_time
        peak = setup.survey.offset[self.direct.traces].min() / self.direct.velocity + self.direct.delay
        return min(self.first_time, float(peak - setup.period) / LEVEL_ABOVE)

    def system_delay(self, setup: Setup) -> float:
        """The delay, if it is more than a wavelet's own rise."""
        return self.delay * gate("system_delay", "periods", abs(self.delay) / setup.period, OWN_DELAY)

    def from_the_peak(self, setup: Setup) -> Setup:
        """With the picked depth, and time zero at the wavelet's peak."""
        delay = setup.settings.system_delay
        if delay is None:
            delay = 0.0 if "delay" in setup.settings.skipped else self.system_delay(setup)
        return replace(setup, depth=self.depth).from_the_peak(delay)


def gain_at_sea(setup: Setup, arrivals: Arrivals) -> float:
    """The power of time that the data were multiplied by.

    The direct wave and the reflections' decay each suggest one. If only one does, the multiples decide. The direct
    wave's is the most exact, so it is taken whenever one of the others bears it out within a factor of two.
    """
    setup = arrivals.from_the_peak(setup)
    by_direct, by_decay = arrivals.gain_power, _power_by_decay(setup, arrivals.first_time - arrivals.delay)
    if by_direct and (
        gate("gain_power", "too_steep_for_a_gain", by_direct, POWERS[-1])
        or gate("gain_power", "faster_than_a_dipole", -by_direct, LEAST_GAIN)
    ):
        by_direct = None  # what was measured is not the direct wave alone
    decay_suggests = gate("gain_power", "by_the_decay", by_decay, USUAL_LOSS + TOO_SLOW - 0.05)  # it is in tenths
    if by_direct is not None and gate("gain_power", "by_the_direct_wave", by_direct, LEAST_GAIN):
        decay_agrees = decay_suggests or by_decay > max(LEAST_GAIN, by_direct / 2)
        if decay_agrees:
            return round(by_direct, 2)
        guess = min(by_direct, USUAL_GAIN)
    elif decay_suggests or (by_direct is None and gate("gain_power", "by_the_decay_alone", by_decay, USUAL_LOSS)):
        guess = by_decay
    else:
        return 0.0
    by_multiples = None if setup.settings.mute_seabed else best_gain_power(setup, guess)
    if by_multiples is not None:
        if gate("gain_power", "by_the_multiples", by_multiples, LEAST_GAIN):
            return round(by_direct if by_direct and 0.5 < by_multiples / by_direct < 2 else by_multiples, 2)
        # A gain makes the bubble loud. Unconfirmed picks may lie on it, and then their multiples prove nothing.
        if arrivals.depth.confirmed:
            return 0.0
    # The multiples cannot tell. The decay is then believed only if it is strong and no direct wave contradicts it.
    return by_decay if by_direct is None and by_decay > PLAIN_GAIN else 0.0


def gain_of_a_section(setup: Setup, arrivals: Arrivals) -> float:
    """The same from the multiples; or from the decay, if they cannot tell."""
    setup = arrivals.from_the_peak(setup)
    by_multiples = None if setup.settings.mute_seabed else best_section_power(setup)
    return gain_on_land(setup, arrivals.first_time - arrivals.delay) if by_multiples is None else by_multiples


def gain_on_land(setup: Setup, first: float) -> float:
    """The same from the decay alone, below `first` seconds."""
    power = _power_by_decay(setup, first)
    return power if gate("gain_power", "by_the_decay", power, PLAIN_GAIN) else 0.0


def _power_by_decay(setup: Setup, first: float) -> float:
    """The power that the decay of the amplitudes implies, if the earth's losses are the usual ones."""
    near = setup.layout.near_gathers()
    gathers = spread_over(near, SAMPLED_GATHERS)
    if setup.layout.geometry.is_section:
        gathers = [np.concatenate(near[at : at + NEAR_TRACES]) for at in spread_over(range(len(near)), SAMPLED_GATHERS)]
    growth = amplitude_growth(setup.data, setup.survey, gathers, first - setup.period)
    return 0.0 if growth is None else round(float(min(growth + setup.spreading + USUAL_LOSS, POWERS[-1])), 1)
