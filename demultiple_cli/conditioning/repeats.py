"""What the nearest channels record alike at every shot: chiefly the direct wave and its bubble.

The bubble is low, loud and unlike from one channel to the next, as swell is. But swell does not repeat. So the part
that repeats is set aside while the swell is sought, and keeps the signature whole.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from demultiple_cli.conditioning.swell import WINDOW
from demultiple_cli.kernels.signals import smoothed, time_derivative
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.traces import Array, Traces

SHOTS, FEWEST = 9, 3  # whose median is taken: swell seldom strikes one place in half of them
CHANNELS = 16, 24  # between which the part fades: the signature is measured on the first sixteen
SCATTER = 16.0  # times the median scatter's power: only what is 12 dB above it counts as repeated
LOUDEST = 3.0  # times the median trace's peak: a sample beyond is a spike, and must not steer a fit


@dataclass(frozen=True)
class Repeats:
    data: Traces  # with the shots evened
    cables: Sequence[Array]  # the traces of each cable of each shot, nearest first
    cable: Array  # of each trace
    channel: Array  # of each trace
    window: int  # samples in which loudness is measured
    others: Array  # (cables, SHOTS): the same cable at the nearest shots, itself among them; or -1

    @classmethod
    def of(
        cls, data: Traces, cables: Sequence[Array], channel: Array, lines: Sequence[Array], period: float
    ) -> "Repeats":
        """Each of `lines` has the numbers of one cable's shots, in order."""
        others = np.full((len(cables), SHOTS), -1, np.int32)
        for line in lines:
            count = min(SHOTS, len(line))
            first = np.clip(np.arange(len(line)) - count // 2, 0, len(line) - count)
            others[line, :count] = line[first[:, None] + np.arange(count)]
        cable = np.zeros(len(channel), np.int32)
        for number, traces in enumerate(cables):
            cable[traces] = number
        return cls(data, cables, cable, channel, round(WINDOW * period), others)

    def on(self, cable: Array) -> Array | None:
        """On the nearest traces of one cable, at its shot's own strength and time; None among too few shots."""
        others, near = self.others[self.cable[cable[0]]], cable[: CHANNELS[1]]
        if len(others := others[others >= 0]) < FEWEST:
            return None
        own = self.data.read(near)
        shots = np.repeat(own[None], len(others), 0)  # a shot that lacks a channel leaves it as it is
        for shot, other in zip(shots, others, strict=True):
            traces = self.cables[other][: 2 * CHANNELS[1]]
            _, here, there = np.intersect1d(self.channel[near], self.channel[traces], return_indices=True)
            shot[here] = self.data.read(traces[there])
        pilot = np.median(shots, axis=0)
        # A few percent of the direct wave outweigh the reflections, so the guns' differences are fitted to it again.
        shots -= _shaped_like(shots, pilot) - pilot
        # Where several shots have swell, their median has some too, and is no louder than their scatter about it.
        median = np.median(shots, axis=0)
        scatter, power = (smoothed(one**2, self.window) for one in (np.median(np.abs(shots - median), axis=0), median))
        repeated = _shaped_like(own[None], median * np.clip(1 - SCATTER * scatter / (power + 1e-30), 0, 1))[0]
        return repeated * ramp(np.arange(len(near)), *CHANNELS[::-1])[:, None]


def _shaped_like(shots: Array, pilot: Array) -> Array:
    """The pilot (traces, samples) at the strength and time of each of the shots (shots, traces, samples)."""
    peak, terms = np.abs(pilot).max(1, keepdims=True), np.stack([pilot, time_derivative(pilot)]).reshape(2, -1)
    wanted = np.clip(shots, -LOUDEST * peak, LOUDEST * peak).reshape(len(shots), -1)
    amounts = np.linalg.lstsq(terms @ terms.T, terms @ wanted.T)[0]
    return (amounts.T @ terms).reshape(shots.shape).astype(np.float32)
