"""How the pings of a section were recorded, as their multiples show it.

The seabed's time, less the time on to its multiple, is what tow, heave and a lost delay have added to a ping. The
ways to read the line are tried on a few stretches, and the best is then followed all along it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.datum import Datum
from demultiple_cli.earth.section_picks import seabed_times
from demultiple_cli.earth.water_period import PULSE, Echoes, water_periods, without_noise
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.kernels.trend import local_slope, spread_of
from demultiple_cli.messages import gate
from demultiple_cli.methods.setup import Setup
from demultiple_cli.traces import Array, InMemory

STRETCHES, PINGS = 4, 24  # of the line, on which the ways to read it are tried
FEWEST = 16  # pings: with fewer, chance finds as good a track
CLEAR = 1.25  # times the evidence of the best other track
NEARLY = 0.65  # of the evidence of the best track, for one that fits the headers to be preferred
BETTER = 1.02  # times the evidence, for an offset or a dip that the headers do not give
AGAINST_THE_HEADERS = 1.15  # the same for dropping their offset, which a dip can make seem smaller
STILL = 0.25  # periods within which the direct wave or the transmitter's pulse keeps its time
MOVES_MORE = 10.0  # times as much as that, for a later arrival to be the likelier seabed
ECHO_SOUNDER = 0.05  # of the depth, by which it may be off
AS_STATED = -0.5, 2.0  # periods by which a wavelet peaks after the time that the headers give it
BY_CHANCE = 4.5  # standard deviations: the best of some hundred lags reaches three
LEAST_CHANCE = 0.1  # of the evidence: near the end of a record, next to nothing is left to measure chance on
BEYOND_DOUBT = 8.0  # standard deviations, from which multiples are predicted even if no water layer fits
AT_ONE_LAG = 2.0  # standard deviations, for a lag that was chosen by other means
OFFSET_STEP, WIDEST = 0.2, 0.8  # periods by which trial offsets move the second multiple; sine of the widest angle
LOST, DELAYS = 2.0, 12  # the longest lost delay that is tried, in times of the direct wave; and the trials
NOTABLE = 0.02  # periods: a smaller error leaves -18 dB of a multiple for the subtraction to mend
DIP_SPAN = 1.5  # depths along the line, over which a dip is measured
WAVE_PINGS = 31  # over which heave averages out: a few waves
FIXES = 15  # pings over which their spacing is measured


class Reading(NamedTuple):
    """One way to read the line, and how well the multiples bear it out. Times are in samples."""

    seabed: Array  # of each live trace, as recorded
    datum: Datum  # of the live traces
    sign: int
    evidence: float = 0.0
    left: float = 0.0  # the usual time by which the pings are still late at that datum
    expected: float | None = None  # that time, if the track is kept near it


@dataclass(frozen=True)
class PingSearch:
    setup: Setup  # as recorded
    runner: Runner
    picks: Array | None = None  # of the seabed on each trace, in seconds, if they are known
    offset: float | None = None  # m, likewise

    def bear_out(self, delay: float) -> bool:
        """Without a datum: whether deeper events repeat after the seabed's time less this delay."""
        if not self._may_have_a_track:
            return True
        echoes = self._echoes(self.reading._replace(datum=replace(self.stated, direct=0.0)))
        tracks = [(one, one.seabed - delay / self._interval) for one in echoes]
        return gate("confirmed", "held_out_over_chance", _held_out(tracks), AT_ONE_LAG)

    def is_beyond_doubt(self) -> bool:
        return gate("repeats", "held_out_over_chance", _held_out(self._tracks(self.reading)), BEYOND_DOUBT)

    def tracked(self) -> Datum | None:
        """Of all traces. Its delay is what the depths in the headers do not explain. None if no multiple is seen."""
        if not (self._may_have_a_track and self._stands_out(self.reading)):
            return None
        datum, periods, evidence = self._followed(self.reading.datum, self.reading.left)
        if not datum.turn.any() and (dipping := self._dipping(datum, periods)) is not None:  # if the picks missed it
            again, _, more = self._followed(dipping, 0.0)
            datum = again if gate("pings", "evidence_with_the_dip", more / evidence, BETTER) else datum
        # Where all pings lie alike, the picks give the water periods more exactly than the weaker multiples do.
        if datum.is_uniform(self._cycle):
            datum = replace(datum, shift=np.full(len(self.live), np.median(datum.shift)))
        delay = float(np.median(datum.shift + self._tow))
        return Datum(
            datum.recorded_length,
            datum.delay + delay,
            datum.direct,
            *map(self.every, (datum.shift - delay, datum.turn)),
        )

    def _followed(self, datum: Datum, usual: float) -> tuple[Datum, Array, float]:
        """With the shifts that the water periods of the whole line give; those periods; and their mean evidence."""
        live, whole = self.live, replace(datum, shift=self.every(datum.shift), turn=self.every(datum.turn))
        seabed = datum.datum_time(self.reading.seabed[:, None], np.arange(len(live)))[:, 0]
        moved = whole.seen(self.setup.data)
        like = Echoes(np.zeros((0, 0)), np.zeros(0), self._cycle, self.reading.sign, usual)
        periods, errors, evidence = water_periods(moved, live, seabed, like, self.runner)
        shift, held = seabed - periods, np.flatnonzero(evidence >= min(self.reading.evidence, evidence.max()) / 2)
        shift, errors = np.interp(np.arange(len(live)), held, shift[held]), np.where(evidence > 0, errors, 0)
        periods = without_noise(seabed - shift, errors, seabed)
        return replace(datum, shift=datum.shift + seabed - periods), periods, float(evidence.mean())

    def _dipping(self, datum: Datum, periods: Array) -> Datum | None:
        """With the dips that the periods show along the line; None without positions, or if they do not matter."""
        places, velocity = self.setup.mapped.midpoint[self.live], self.setup.water_velocity
        step = np.hypot(*(places[FIXES:] - places[:-FIXES]).T) / FIXES
        if not (spacing := float(np.median(step))):  # over several pings, since positions are often repeated
            return None
        depth = periods * self._interval * velocity / 2
        width = max(round(DIP_SPAN * np.median(depth) / spacing), WAVE_PINGS)
        dip = np.abs(local_slope(depth, width) / spacing).clip(0, 0.5)
        if not gate("pings", "periods_by_dip", (2 * dip**2 * periods).max() / self._cycle, NOTABLE):
            return None
        return replace(datum, shift=datum.shift - periods * dip**2, turn=dip / periods)

    @cached_property
    def reading(self) -> Reading:
        """The first strong arrival is the seabed, unless it keeps its time as the direct wave does. Then the one that
        moves is preferred, but the one with the clearer multiples wins.
        """
        stated, live, given = self.stated, self.live, self.picks
        picks = self._candidates() if given is None else {0.0: given[live] / self._interval}
        after, best = next(iter(picks)), Reading(next(iter(picks.values())), stated, 1)
        for start, sign in product(picks, (1, -1)) if self._may_have_a_track else ():
            if (other := self._tried(Reading(picks[start], stated, sign))).evidence > CLEAR * best.evidence:
                after, best = start, other
        best = best._replace(seabed=self._picked(live, after)) if given is None else best
        return self._at_its_dip(self._at_its_offset(self._as_stated(best))) if self._may_have_a_track else best

    def _candidates(self) -> dict[float, Array]:
        """By the time after which they are sought, the likeliest first. Only the stretches are picked."""
        some, cycle = np.concatenate(self.stretches), self._cycle
        picks = {0.0: np.concatenate([self._picked(self.live[one], 0.0) for one in self.stretches])}
        first = float(np.median(picks[0.0]))
        moves, direct = spread_of(picks[0.0] - first), self.stated.direct
        if (is_direct := direct and abs(first - direct) < PULSE * cycle) or moves < STILL * cycle:
            after = first + PULSE * cycle
            later = np.concatenate([self._picked(self.live[one], after) for one in self.stretches])
            likelier = is_direct or spread_of(later - np.median(later)) > MOVES_MORE * moves + NOTABLE * cycle
            picks = {after: later} | picks if likelier else picks | {after: later}
        return {after: np.interp(np.arange(len(self.live)), some, times) for after, times in picks.items()}

    @property
    def _may_have_a_track(self) -> bool:
        settings = self.setup.settings
        return len(self.live) >= FEWEST and not settings.mute_seabed and "heave" not in settings.skipped

    def _as_stated(self, free: Reading) -> Reading:
        """The track near the headers' tow, if deeper events bear that out. A strong bed and its peg-legs repeat the
        seabed and its multiples too, and may do so more clearly.
        """
        expected = (self.setup.settings.system_delay or 0) / self._interval - float(np.median(self._tow))
        if abs(free.left - expected) < PULSE * self._cycle:
            return free
        for sign in 1, -1:
            near = self._tried(free._replace(sign=sign, expected=expected))
            is_near = abs(near.left - expected) < PULSE * self._cycle
            if is_near and gate("pings", "evidence_as_stated", near.evidence / (free.evidence + 1e-9), NEARLY):
                held_out = _held_out(self._tracks(near))
                if gate("pings", "held_out_as_stated", held_out, BY_CHANCE):
                    return near
        return free

    def _at_its_offset(self, stated: Reading) -> Reading:
        """NMO counts from the shot, so a delay must be found with it. An offset shows in the second multiple."""
        if stated.datum.direct:
            delays = -np.linspace(0, LOST * stated.datum.direct, DELAYS)
            early = [Reading(stated.seabed, replace(stated.datum, delay=float(delay)), 1) for delay in delays]
            stated = late if (late := self._likeliest(early)).evidence > BETTER * stated.evidence else stated
            delayed = replace(stated.datum, delay=self._delay(stated))
            stated = max(stated, self._tried(stated._replace(datum=delayed)), key=lambda one: one.evidence)
        if (given := self.offset) is not None:
            direct = given / self.setup.water_velocity / self._interval
            return self._tried(stated._replace(datum=replace(stated.datum, direct=direct)))
        first = float(np.quantile(stated.seabed, 0.05))
        squares = np.arange(0, (WIDEST * first) ** 2, max(6 * first * OFFSET_STEP * self._cycle, 1))[:64]
        if stated.datum.direct:  # the headers of a stack often keep an offset that its traces no longer have
            squares = squares[:1]
        trials = [stated._replace(datum=replace(self.stated, direct=float(root))) for root in np.sqrt(squares)]
        if not trials:
            return stated
        fitted = self._likeliest(trials)
        gained = fitted.evidence / (stated.evidence + 1e-9)
        needed = AGAINST_THE_HEADERS if stated.datum.direct else BETTER
        return fitted if gate("offset", "evidence_over_the_headers", gained, needed) else stated

    def _likeliest(self, trials: list[Reading]) -> Reading:
        """On a few pings, each with its own best lag."""
        some = np.array(spread_over(range(len(self.live)), 8))
        return self._tried(max(trials, key=lambda one: self._some_echoes(one, some).evidence.max(1).sum()))

    def _at_its_dip(self, level: Reading) -> Reading:
        """As the picks show it."""
        shift = level.left
        periods = level.datum.datum_time(level.seabed[:, None], np.arange(len(self.live)))[:, 0] - shift
        if not (datum := self._dipping(level.datum, periods.clip(self._cycle))):
            return level
        expected = None if level.expected is None else 0.0
        dipping = self._tried(level._replace(datum=replace(datum, shift=level.datum.shift + shift), expected=expected))
        gained = dipping.evidence / (level.evidence + 1e-9)
        return dipping if gate("pings", "evidence_with_the_picks_dip", gained, BETTER) else level

    def _tried(self, reading: Reading) -> Reading:
        echoes = self._echoes(reading)
        periods, evidence = np.hstack([one.followed() for one in echoes])
        left = np.median(np.concatenate([one.seabed for one in echoes]) - periods)
        return reading._replace(evidence=float(evidence.mean()), left=float(left))

    def _stands_out(self, reading: Reading) -> bool:
        """Whether the track is the water period. Two of three must hold: it is clearly the best, a stated tow or depth
        agrees with it, and deeper events repeat after it too.
        """
        if reading.expected is not None:
            return True
        tracks = self._tracks(reading)
        rivals = np.mean([one.rival(periods) for one, periods in tracks])
        clear = gate("pings", "evidence_over_the_next_best", reading.evidence / (rivals + 1e-9), CLEAR)
        delay = self._delay(reading) - (self.setup.settings.system_delay or 0) / self._interval
        sounded = self.setup.survey.source_water[self.live[np.concatenate(self.stretches)]]
        depths = np.concatenate([periods for _, periods in tracks]) * self._interval * self.setup.water_velocity / 2
        agrees = AS_STATED[0] < delay / self._cycle < AS_STATED[1]
        agrees |= bool(np.median(np.abs(sounded / (depths + 1e-9) - 1)) < ECHO_SOUNDER)
        return clear + agrees + gate("pings", "held_out_over_chance", _held_out(tracks), BY_CHANCE) >= 2

    def _delay(self, reading: Reading) -> float:
        return reading.datum.delay + float(np.median(reading.datum.shift) + reading.left + np.median(self._tow))

    def _tracks(self, reading: Reading) -> list[tuple[Echoes, Array]]:
        """Each stretch, with its water periods."""
        return [(one, one.followed()[0]) for one in self._echoes(reading)]

    def _echoes(self, reading: Reading) -> list[Echoes]:
        return [self._some_echoes(reading, some) for some in self.stretches]

    def _some_echoes(self, reading: Reading, some: Array) -> Echoes:
        """`some` count the live traces."""
        datum = replace(reading.datum, shift=reading.datum.shift[some], turn=reading.datum.turn[some])
        rows, recorded = np.arange(len(some)), InMemory(self.setup.data.read(self.live[some]))
        seabed = datum.datum_time(reading.seabed[some, None], rows)[:, 0]
        return Echoes(datum.seen(recorded).read(rows), seabed, self._cycle, reading.sign, reading.expected)

    def _picked(self, traces: Array, after: float) -> Array:
        return seabed_times(self.setup.data, traces, max(round(self._cycle), 2), after, self.runner)

    @cached_property
    def stretches(self) -> list[Array]:
        return spread_over(np.array_split(np.arange(len(self.live)), -(-len(self.live) // PINGS)), STRETCHES)

    @cached_property
    def stated(self) -> Datum:
        """With the headers' offset, if they give all traces about the same."""
        offset, none = self.setup.mapped.offset[self.live], np.zeros(len(self.live))
        usual = float(np.median(offset))
        direct = usual / self.setup.water_velocity / self._interval if spread_of(offset - usual) < usual / 4 else 0.0
        return Datum(self.setup.survey.length, 0.0, direct, none, none)

    @cached_property
    def _tow(self) -> Array:
        """The samples by which the headers' depths of source and hydrophone shorten each ping's paths."""
        survey = self.setup.survey
        return (survey.source_depth + survey.receiver_depth)[self.live] / self.setup.water_velocity / self._interval

    def every(self, values: Array) -> Array:
        """For all traces, from the live ones."""
        return np.interp(np.arange(len(self.setup.survey)), self.live, values)

    @cached_property
    def live(self) -> Array:
        return np.flatnonzero(self.setup.survey.live)

    @property
    def _interval(self) -> float:
        return self.setup.survey.interval

    @property
    def _cycle(self) -> float:
        return self.setup.period / self._interval


def _held_out(tracks: list[tuple[Echoes, Array]]) -> float:
    """In standard deviations of what other lags give."""
    there, *elsewhere = np.mean([one.held_out(periods) for one, periods in tracks], axis=0)
    within = [one for one in elsewhere if one] or [1.0]  # lags beyond the record say nothing of chance
    return float(there / max(np.sqrt(np.mean(np.square(within))), LEAST_CHANCE))
