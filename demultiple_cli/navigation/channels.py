"""Match traces to the channels of a navigation file, where either may number them anew on each cable."""

import logging

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy.auxiliary import COMPONENTS
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.segy.geometry import trace_list
from demultiple_cli.segy.records import numbered, rank_within
from demultiple_cli.survey.text import require_memory
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

TRACE_BYTES = 300  # at the peak of a merge by channel, with the header tables
MOST_CABLES = 35  # that P1/90 can number
CABLE_FLAG = "say where the cable numbers are with --header cable=BYTE"


class Channels:
    """The channel number of each trace, and its cable where the numbers start again on each. NaN is unknown."""

    def __init__(self, file: SegyFile, shots: Array, label: str) -> None:
        """`shots` are the numbers by which the navigation knows each trace's shot."""
        self.file, self.label, self.shots = file, label, shots
        self.channel = np.where(file.auxiliary, np.nan, file.field("channel"))
        self.cable: Array | None = None
        self.cables_stated = self.counted = False
        self._traces = traces = np.flatnonzero(~file.auxiliary & ~np.isnan(shots))
        if not len(traces):
            return
        require_memory(f"{label}, for the traces of {file.name},", TRACE_BYTES * file.shape[0])
        self._record = record = numbered((file.field("record") + 1j * shots)[traces])
        channel, kind = self.channel[traces], file.field("kind")[traces]
        sensors = numbered(record + 1j * np.where(np.isin(kind, COMPONENTS), kind, 0))
        repeated = np.bincount(record, rank_within(sensors + 1j * channel)) > 0
        cables = file.cables()[traces]
        self.cables_stated = _tell_channels_apart(cables, record, channel, repeated)
        if not channel.any() or (not np.ptp(channel) and repeated.any() and not self.cables_stated):
            self.counted, self.cables_stated = True, False
            self.channel[traces] = rank_within(record) + 1
            return
        if self.cables_stated or repeated.mean() >= 0.5:
            self.cable = np.full(file.shape[0], np.nan)
            self.cable[traces] = cables if self.cables_stated else self._cables_in_turn(sensors, channel)

    def _cables_in_turn(self, records: Array, channel: Array) -> Array:
        """A new cable starts where the channel numbers turn back. A record that lacks a cable does not show which."""
        order = np.argsort(records, kind="stable")
        steps, within = np.sign(np.diff(channel[order])), np.diff(records[order]) == 0
        turns = np.r_[0, np.cumsum(within & (steps != (1 if steps[within].sum() >= 0 else -1)))]
        cable = np.empty(len(records))
        cable[order] = 1 + turns - turns[np.searchsorted(records[order], records[order])]
        counts = np.zeros(records.max() + 1, int)
        np.maximum.at(counts, records, cable.astype(int))
        usual = np.bincount(counts)
        odd = counts[records] != np.flatnonzero(usual == usual.max())[-1]
        self._warn(odd, f"their records have another number of cables than the rest; {CABLE_FLAG}")
        return np.where(odd, np.nan, cable)

    def running(self, shots: Array, channels: Array) -> Array:
        """For navigation without cable numbers, which lists these channels of these shots."""
        if self.counted:
            return self._if_complete(shots, channels)
        if self.cable is None:
            return self.channel
        known = ~np.isnan(self.cable)
        cables, index = np.unique(self.cable[known], return_inverse=True)
        (first, last), total = _ends(index, self.channel[known]), channels.max()
        runs_on = first[0] > last[0] / 2
        if len(cables) == 1 and (cables[0] == 1 or runs_on or total <= last[0]):
            return self.channel
        in_all = total / max(last.max(), 1)  # cables in the navigation, if they are of one length
        if last.sum() == total:
            before = np.cumsum(last) - last
        elif cables.min() >= 1 and (cables.max() == in_all or (self.cables_stated and in_all % 1 == 0)):
            before = (cables - 1) * last.max()  # a cable may lack its last channels, or the file some cables
        else:
            before = None
        if before is not None:
            numbers = np.full(len(known), np.nan)
            numbers[known] = self.channel[known] + before[index]
            return numbers
        raise DemultipleError(
            f"{self.label} has channels up to {channels.max():g}, but {self.file.name} has {len(cables)} cables of up "
            f"to {last.max():g} channels (bytes 13-16); number them alike in both, or give a table with a cable column"
        )

    def by_streamer(self, shots: Array, streamers: Array, groups: Array) -> tuple[Array, Array]:
        """(numbers of the navigation's rows, numbers of the traces), which run on from one streamer to the next."""
        names, index = np.unique(streamers, return_inverse=True)
        first, last = _ends(index, groups)
        restarting = bool(
            (first <= last / 2).all() if len(names) == 1 else (np.sort(first)[1:] <= np.sort(last)[:-1]).any()
        )
        before = np.cumsum(last) - last if restarting else np.zeros(len(names))
        highest = np.nanmax(self.channel[self._traces], initial=0)
        lacks_some = restarting and names.max() > len(names)
        if lacks_some and self.cable is None and highest > (names.max() - 0.5) * last.max():
            before = (names - 1) * last.max()  # the traces' channels count the streamers that the navigation lacks
        rows = groups + before[index]
        if self.counted:
            return rows, self._if_complete(shots, rows)
        if self.cable is None:
            if restarting and len(names) > 1 and highest <= last[0]:
                log.warning(
                    "%s has %d streamers, but the channels of %s fit any one; taking the first, so %s",
                    *(self.label, len(names), self.file.name, CABLE_FLAG),
                    extra=DOUBT,
                )
            return rows, self.channel
        streamer = self._streamer_of_traces(names)
        numbers = np.full(len(streamer), np.nan)
        for place in range(len(names)):
            own = (streamer == place) & ~np.isnan(self.channel)
            start = before[place] if restarting else first[place] - 1
            if self.channel[own].min(initial=np.inf) > before[place] + last[place] - start:
                start = 0  # the traces' channels run on already
            within = start + self.channel[own]
            numbers[own] = np.where(within <= before[place] + last[place], within, np.nan)
        return rows, numbers

    def _streamer_of_traces(self, names: Array) -> Array:
        """Each trace's place among the streamers, or -1. Cables pair with them by number, or else in order."""
        assert self.cable is not None
        cables = np.unique(self.cable[~np.isnan(self.cable)])
        by_number = self.cables_stated and 1 <= cables.min() <= MOST_CABLES
        in_turn = len(cables) == len(names) or names.max() <= len(cables) < np.nanmax(self.channel[self._traces])
        if not self.cables_stated and not in_turn:
            raise DemultipleError(
                f"{self.label} has {len(names)} streamers, but the channels of {self.file.name} (bytes 13-16) start "
                f"{len(cables)} times in a record; {CABLE_FLAG}"
            )
        names = cables if len(cables) == len(names) and not by_number else names
        return np.where(np.isin(self.cable, names), np.searchsorted(names, self.cable), -1)

    def _if_complete(self, shots: Array, channels: Array) -> Array:
        """Traces without numbers are counted, which is right only in a record that has every channel."""
        listed, index = np.unique(shots, return_inverse=True)
        own = self.shots[self._traces]
        highest = _ends(index, channels)[1][np.minimum(np.searchsorted(listed, own), len(listed) - 1)]
        odd = np.isin(own, listed) & (np.bincount(self._record)[self._record] != highest)
        self._warn(odd, "their records have more or fewer traces than it has channels; number them in bytes 13-16")
        numbers = self.channel.copy()
        numbers[self._traces[odd]] = np.nan
        return numbers

    def _warn(self, odd: Array, cause: str) -> None:
        if odd.any():
            traces = trace_list(self._traces[odd])
            log.warning(
                "%s: no channel is matched to %s of %s, as %s", self.label, traces, self.file.name, cause, extra=DOUBT
            )


def _tell_channels_apart(cables: Array, record: Array, channel: Array, repeated: Array) -> bool:
    """Whether a trace's place needs these cable numbers. `repeated` marks records that repeat a channel."""
    if not cables.any():
        return False
    if numbered(record + 1j * cables).max() == record.max():  # each record is of one cable
        return bool(repeated.mean() < 0.5)
    on_two_cables = numbered(channel + 1j * cables).max() > numbered(channel).max()
    of_sensors = numbered(cables).max() >= MOST_CABLES  # extension 1 may hold their serial numbers instead
    return bool(repeated.any() or (on_two_cables and not of_sensors))


def _ends(index: Array, values: Array) -> tuple[Array, Array]:
    """The least and the greatest value for each index."""
    least, greatest = np.full(index.max() + 1, np.inf), np.full(index.max() + 1, -np.inf)
    np.minimum.at(least, index, values)
    np.maximum.at(greatest, index, values)
    return least, greatest
