"""Shots from field record numbers, which repeat, wrap round and leave gaps."""

import numpy as np

from demultiple_cli.traces import Array

# A counter has wrapped round if one step goes back over nearly its whole range, while most steps go on.
WHOLE_RANGE, MOST_STEPS = 0.9, 0.6


def numbered(keys: Array) -> Array:
    """0, 1, 2 ... for the distinct keys, in order of first appearance. Only the first of each run is sorted."""
    starts = np.r_[True, keys[1:] != keys[:-1]]
    _, first, inverse = np.unique(keys[starts], return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse][np.cumsum(starts) - 1]


def run_numbers(keys: Array) -> Array:
    """0, 1, 2 ... for the stretches of equal keys."""
    return np.r_[0, np.cumsum(keys[1:] != keys[:-1])]


def rank_within(keys: Array) -> Array:
    """How many earlier entries have the same key."""
    order = np.argsort(keys, kind="stable")
    rank = np.empty(len(keys), int)
    rank[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return rank


def firings(record: Array, channel: Array) -> Array:
    """A number for each shot, in order of first appearance. A record number is a new shot when its channels recur."""
    runs = run_numbers(record)
    if not np.ptp(channel):
        return runs if 2 * runs[-1] < len(record) else numbered(record)
    steps = np.sign(np.diff(channel)).astype(np.int8)
    restarts = (steps == (-1 if steps.sum() >= 0 else 1)) & (runs[1:] == runs[:-1])
    if not restarts.any() and numbered(record).max() == runs[-1]:
        return runs
    recurrence = rank_within(record + 1j * channel)
    starts = np.r_[True, (runs[1:] != runs[:-1]) | (restarts & (np.diff(recurrence) > 0))]
    latest = np.maximum.reduceat(recurrence, np.flatnonzero(starts))  # some channels may have been missing before
    return numbered(record + 1j * latest[np.cumsum(starts) - 1])


def shot_steps(numbers: Array) -> tuple[Array, bool]:
    """(how many shot intervals each shot lies along the line, whether gaps in the numbers were of no use).

    `numbers` are the record numbers of the shots in file order. A line is shot toward rising numbers, and a small gap
    is missed shots. Where the numbers repeat or wrap round, the next shot follows at once.
    """
    steps = np.diff(numbers)
    if not steps.any():
        return np.arange(len(numbers)), False
    trend = 1 if np.sign(steps).sum() >= 0 else -1
    onward = trend * steps > 0
    jumps_back = (trend * steps).min() <= -WHOLE_RANGE * np.ptp(numbers)
    wraps = len(numbers) > 2 and jumps_back and np.mean(onward) > MOST_STEPS
    if not wraps and len(np.unique(numbers)) == len(numbers):
        places = (numbers - numbers.min()) // np.gcd.reduce(steps)
        jumps = places.max() >= 2 * len(numbers)
        return np.argsort(np.argsort(numbers)) if jumps else places, bool(jumps)
    intervals = np.where(onward, trend * steps // np.gcd.reduce(steps[onward]), 1)
    jumps = intervals.sum() >= 2 * len(numbers)
    places = np.arange(len(numbers)) if jumps else np.r_[0, np.cumsum(intervals)]
    return places if trend > 0 else places[-1] - places, bool(jumps)
