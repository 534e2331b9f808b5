"""Spikes and bursts: stretches of one trace that are far louder than the same time on its neighbours."""

import numpy as np

from demultiple_cli.kernels.signals import running_max, zero_padded
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.traces import Array

SPIKE = 3  # samples in a period that can be bridged; more make a burst
NEIGHBOURS = 6  # traces that a trace is compared with; the third loudest counts, so two may be bad themselves
MOVEOUT = 3  # periods by which an event may move between a trace and those neighbours
LOUD = 25.0  # times the neighbours' energy: five times their amplitude, which no wavefield does within a wavelength
QUIET = 1e-5  # of the gather's mean energy: nothing weaker is worth mending
DIRECT_WAVE = 45  # periods in which the nearest traces hold the direct wave and its bubble
NEAREST = 1e-3  # of the farthest offset: no trace counts as nearer, since the gun is not at the cable's depth
LONE = 0.9  # of the energy of three periods: a band-limited wavelet cannot put that much in one sample
STRIP = 100_000  # samples that are squared at a time, within the cache
BAND_LIMITED = 5.0  # samples to a period, from which that holds


def without_bursts(gathers: Array, offset: Array, period: float) -> Array:
    """Mend gathers (..., traces, samples) in place, and return True for each trace that held a spike or a burst.

    The traces are in their order along the cable, `offset` is (..., traces), and `period` is in samples. Spikes are
    bridged in time. What is still too loud then gives way to the mean of the neighbouring traces.
    """
    size, (count, length) = max(round(period), 2), gathers.shape[-2:]
    if count < 3 or length < 3 * size:
        return np.zeros(offset.shape, bool)
    traces = gathers.reshape(-1, length)
    energy = _cell_energy(traces, size)
    typical = np.repeat(np.median(energy.mean(1).reshape(-1, count), axis=1), count)[:, None]
    wild = _lone(traces, size, energy, typical) if period >= BAND_LIMITED else np.zeros(energy.shape, bool)
    _bridge_lone_samples(traces, size, energy, wild)
    nearby = running_max(zero_padded(energy, MOVEOUT, MOVEOUT), 2 * MOVEOUT + 1)
    suspects = np.flatnonzero(wild.any(1) | _may_be_loud(energy, nearby, typical, count))
    usual = _usual_energy(nearby, suspects, typical[suspects], offset.reshape(-1, count))
    wild[suspects] |= energy[suspects] > LOUD * usual
    found = np.asarray(wild.any(1))
    for trace, own in zip(np.flatnonzero(found).tolist(), usual[found[suspects]], strict=True):
        gather = slice(trace - trace % count, trace - trace % count + count)
        _mend(traces[gather], trace % count, wild[gather], own, size)
    return found.reshape(offset.shape)


def _cells(gather: Array, size: int) -> Array:
    """(traces, cells, size), padded with zeros."""
    return zero_padded(gather, 0, -gather.shape[1] % size).reshape(len(gather), -1, size)


def _cell_energy(gather: Array, size: int) -> Array:
    """(traces, cells), in single precision if that leaves room to compare them."""
    length, cells, strip = gather.shape[1], -(-gather.shape[1] // size), min(1 + STRIP // gather.shape[1], len(gather))
    squares, energy = np.zeros((strip, cells * size), gather.dtype), np.empty((len(gather), cells), gather.dtype)
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        for first in range(0, len(gather), strip):
            part = gather[first : first + strip]
            np.square(part, out=squares[: len(part), :length])
            sums = squares[: len(part)].reshape(-1, size) @ np.ones(size, gather.dtype)
            energy[first : first + strip] = sums.reshape(len(part), cells)
    loudest = energy.max(1)
    fits_single_precision = loudest.max() < 1e30 and not gather[loudest < 1e-20].any()
    return energy if fits_single_precision else np.square(_cells(gather, size), dtype=float).sum(2)


def _may_be_loud(energy: Array, nearby: Array, typical: Array, count: int) -> Array:
    """A quick test for each trace, in gathers of `count`: what is usual is at least the least of three neighbours."""
    suspect = np.ones(len(energy), bool)
    if count > NEIGHBOURS:
        least = np.minimum(np.minimum(nearby[:-3], nearby[2:-1]), nearby[3:])
        suspect[1:-2] = (energy[1:-2] > LOUD * np.maximum(least, QUIET * typical[1:-2], out=least)).any(1)
        suspect.reshape(-1, count)[:, [0, -2, -1]] = True
    return suspect


def _usual_energy(nearby: Array, traces: Array, typical: Array, offset: Array) -> Array:
    """What the neighbours of these traces hold at about each cell's time. `offset` is (gathers, traces of each)."""
    count, cells = offset.shape[1], nearby.shape[1]
    width, (gather, place) = min(NEIGHBOURS, count - 1), np.divmod(traces, count)
    others = (count * gather + np.clip(place - width // 2, 0, count - 1 - width))[:, None] + np.arange(width)
    others += others >= traces[:, None]
    rank, own, theirs = width - width // 2, offset[gather, place], offset.ravel()[others]
    usual = _ranked(nearby, others, rank).astype(float)
    _widen_at_holes(usual, np.abs(theirs - own[:, None]), rank, offset)
    usual += QUIET * typical.astype(float) + 1e-300
    # The direct wave's amplitude falls as offset squared, and an event leaves the record's end one trace at a time.
    nearer = (theirs.max(1) + 1e-9) / (own + NEAREST * offset.max(1)[gather] + 1e-9)
    power = 4 * ramp(np.arange(min(cells, 2 * DIRECT_WAVE)), 2 * DIRECT_WAVE, DIRECT_WAVE)  # as the bubble dies away
    usual[:, : len(power)] *= np.maximum(nearer, 1)[:, None] ** power
    usual[:, max(cells - MOVEOUT, 0) :] = np.maximum(usual[:, -MOVEOUT:], typical)
    return usual


def _widen_at_holes(usual: Array, apart: Array, rank: int, offset: Array) -> None:
    """Beyond dead channels the neighbours are farther off, so an event may move by more on its way to them.

    `apart` (traces, neighbours) is their distance in offset. The `rank`-th nearest sets the allowance.
    """
    channels = np.sort(apart)[:, rank - 1] / (np.median(np.abs(np.diff(offset))) or np.inf)
    more = np.rint(MOVEOUT * (channels / rank - 1)).clip(0, usual.shape[1]).astype(int)
    for cells in np.unique(more[more > 0]).tolist():
        usual[more == cells] = running_max(zero_padded(usual[more == cells], cells, cells), 2 * cells + 1)


def _ranked(values: Array, others: Array, rank: int) -> Array:
    """For each row of `others`, the `rank`-th largest of those rows of `values`."""
    largest: list[Array] = []
    for rows in others.T:
        new = values[rows]
        for place, held in enumerate(largest):
            largest[place], new = np.maximum(held, new), np.minimum(held, new, out=held)
        largest = [*largest, new][:rank]
    return largest[-1]


def _lone(gather: Array, size: int, energy: Array, typical: Array) -> Array:
    """The cells in which one sample holds nearly all the energy. A spike on every channel at once shows only so."""
    mirrored = np.concatenate([energy[:, 1:2], energy, energy[:, -2:-1]], axis=1)
    around = mirrored[:, :-2] + energy + mirrored[:, 2:]
    lone = (energy > LONE * around) & (energy > typical)
    lone[:, -1] = False  # the front of an event that the record cuts off
    rows, columns = np.divmod(np.flatnonzero(lone), lone.shape[1])
    if len(rows):
        peaks = np.abs(gather[rows[:, None], size * columns[:, None] + np.arange(size)]).max(1).astype(float)
        lone[rows, columns] = peaks**2 > LONE * around[rows, columns]
    return lone


def _bridge_lone_samples(gather: Array, size: int, energy: Array, lone: Array) -> None:
    for trace in np.flatnonzero(lone.any(1)):
        limit = np.repeat(np.where(lone[trace], np.sqrt(energy[trace]) / 2, np.inf), size)
        _bridge(gather[trace], np.abs(gather[trace]) > limit[: gather.shape[1]])


def _bridge(trace: Array, bad: Array) -> None:
    if bad.any() and not bad.all():
        trace[bad] = np.interp(np.flatnonzero(bad), np.flatnonzero(~bad), trace[~bad])


def _mend(gather: Array, trace: int, wild: Array, usual: Array, size: int) -> None:
    """Bridge a few spikes; then blend toward the neighbours, keeping the share usual / energy of each wild cell.

    `wild` is (traces, cells), `usual` is this trace's (cells,), and a cell has `size` samples.
    """
    length, samples = gather.shape[1], gather[trace]
    limit = np.repeat(np.where(wild[trace], np.sqrt(LOUD * usual / size), np.inf), size)[:length]
    spikes = np.abs(samples) > limit
    if spikes.sum() <= SPIKE * wild[trace].sum() <= SPIKE * MOVEOUT:
        _bridge(samples, spikes)
    burst = np.convolve(wild[trace], np.ones(3), "same") > 0
    own = np.where(burst, usual / np.maximum(_cell_energy(samples[None], size)[0], usual), 1)
    own = np.repeat(own, size)[:length]
    beside = [other for other in (trace - 1, trace + 1) if 0 <= other < len(gather) and not wild[other, burst].any()]
    samples[:] = own * samples + (1 - own) * (gather[beside].mean(0) if beside else 0)
