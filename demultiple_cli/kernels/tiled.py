"""Compiled loops over gathers that are cut into tiles of TRACES traces by `height` samples.

Gathers are (traces, samples), with silence beyond their edges. Values on tiles are (..., across, down).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from demultiple_cli.kernels import lanes
from demultiple_cli.kernels.compiled import compiled
from demultiple_cli.kernels.filter_loops import onset
from demultiple_cli.kernels.lanes import LANES
from demultiple_cli.traces import Array

TRACES = 4  # of a tile


def tile_products(gathers: Sequence[Array], lags: Array, taps: Array, pairs: Array, height: int) -> Array:
    """(pairs, across, down): the sum over each tile of field[i] * field[j], for each of the `pairs` (i, j), where

        field[i](t) = sum over g and n of taps[i, g, n] * gathers[g](t - lags[n]).

    A vector holds the same sample of LANES tiles, so a tile's sum stays in its lane. The fields never leave the cache.
    """
    (traces, samples), margin = gathers[0].shape, -(-int(np.abs(lags).max()) // height)
    across, down = -(-traces // TRACES), -(-samples // height)
    strip = np.zeros((len(gathers), TRACES, height, lanes.padded(down) + 2 * margin), np.float32)
    field, gather, lag = np.nonzero(taps)
    tile, sample = np.divmod(np.arange(height)[:, None] - lags[lag], height)
    sums = np.empty((len(pairs), across, down), np.float32)
    _tile_products(
        sums,
        tuple(np.ascontiguousarray(one, np.float32) for one in gathers),
        strip,
        margin,
        np.searchsorted(field, np.arange(len(taps) + 1)),
        np.ravel_multi_index((gather, 0, sample, margin + tile), strip.shape),
        taps[field, gather, lag].astype(np.float32),
        (np.add.outer(np.arange(height), height * np.arange(lanes.padded(down))) < samples).astype(np.float32),
        pairs,
    )
    return sums


@compiled
def _tile_products(
    sums: Array,
    gathers: Any,
    strip: Array,
    margin: int,
    edges: Array,
    places: Array,
    taps: Array,
    recorded: Array,
    pairs: Array,
) -> None:
    """Field i has the `taps` from edges[i] to edges[i + 1]. For sample t of a tile, tap n reads from places[t, n].

    What is known to be zero, at the top of the record, is not worked out.
    """
    (traces, samples), height, apart = gathers[0].shape, strip.shape[2], strip.shape[2] * strip.shape[3]
    fields, total = lanes.zeros((len(edges) - 1) * height * TRACES), lanes.zeros(1)
    zero, size = lanes.load(total, 0), height * TRACES * LANES
    silent, wanted = np.empty(len(gathers), np.int64), np.empty(len(edges) - 1, np.int64)  # in tiles
    heard, both_heard = np.empty_like(wanted), np.empty(len(pairs), np.int64)
    for row in range(sums.shape[1]):
        for number in range(len(gathers)):
            silent[number] = samples
            for x in range(TRACES):
                trace, live = gathers[number][min(TRACES * row + x, traces - 1)], np.float32(TRACES * row + x < traces)
                silent[number] = min(silent[number], onset(trace) // height - margin)
                for t in range(height):
                    held = strip[number, x, t, margin:]
                    for tile in range((samples - t + height - 1) // height):
                        held[tile] = live * trace[np.uint64(tile * height + t)]
        for i in range(len(heard)):
            heard[i] = wanted[i] = samples
            for n in range(edges[i], edges[i + 1]):
                heard[i] = min(heard[i], silent[places[0, n] // (TRACES * apart)])
        for pair in range(len(pairs)):
            i, j = pairs[pair, 0], pairs[pair, 1]
            both_heard[pair] = max(heard[i], heard[j])
            wanted[i], wanted[j] = min(wanted[i], both_heard[pair]), min(wanted[j], both_heard[pair])
        for tile in range(0, sums.shape[2], LANES):
            for t in range(height):
                inside = lanes.load(recorded, t * recorded.shape[1] + tile)
                for i in range(len(edges) - 1):
                    if tile + LANES <= wanted[i]:
                        continue
                    a = b = c = d = zero
                    for n in range(edges[i], edges[i + 1]):
                        at = places[t, n] + tile
                        a += lanes.load(strip, at) * taps[n]
                        b += lanes.load(strip, at + apart) * taps[n]
                        c += lanes.load(strip, at + 2 * apart) * taps[n]
                        d += lanes.load(strip, at + 3 * apart) * taps[n]
                    for x, value in enumerate((a, b, c, d)):
                        lanes.store(fields, i * size + (t * TRACES + x) * LANES, value * inside)
            for pair in range(len(pairs)):
                first, second = size * pairs[pair, 0], size * pairs[pair, 1]
                a = b = c = d = zero
                for at in range(0, size if tile + LANES > both_heard[pair] else 0, TRACES * LANES):
                    a += lanes.load(fields, first + at) * lanes.load(fields, second + at)
                    b += lanes.load(fields, first + at + LANES) * lanes.load(fields, second + at + LANES)
                    c += lanes.load(fields, first + at + 2 * LANES) * lanes.load(fields, second + at + 2 * LANES)
                    d += lanes.load(fields, first + at + 3 * LANES) * lanes.load(fields, second + at + 3 * LANES)
                lanes.store(total, 0, a + b + c + d)
                kept = sums[pair, row, tile:]
                for lane in range(min(LANES, len(kept))):
                    kept[lane] = total[lane]


def add_filtered(result: Array, gather: Array, lags: Array, taps: Array, height: int) -> None:
    """result(x, t) += sum over n of taps[n](x, t) * gather(x, t - lags[n]).

    The taps (lags, across, down) hold at the centres of the tiles, and are interpolated linearly between them.
    """
    edged = np.pad(taps.astype(np.float32), ((0, 0), (1, 1), (1, 1)), "edge")
    _add_filtered(result, np.ascontiguousarray(gather, np.float32), lags, int(np.abs(lags).max()), edged, height)


@compiled
def _add_filtered(result: Array, gather: Array, lags: Array, reach: int, taps: Array, height: int) -> None:
    traces, samples = gather.shape
    width = taps.shape[2] * height + LANES
    rows = np.zeros((2, len(lags), width), np.float32)  # the taps at each sample, on the two nearest rows of tiles
    padded, made = np.zeros(width + 2 * reach, np.float32), np.empty(width, np.float32)
    fraction = np.zeros(height + LANES, np.float32)
    for t in range(height):
        fraction[t] = (t + (height + 1) % 2 / 2) / height  # counted from the first sample at or after a centre
    for row in range(taps.shape[1]):
        before, after = (row + 1) % 2 * rows[0].size, row % 2 * rows[0].size
        for n in range(len(lags)):
            for tile in range(taps.shape[2] - 1):
                start, change = taps[n, row, tile], taps[n, row, tile + 1] - taps[n, row, tile]
                for t in range(0, height, LANES):  # what spills over is overwritten by the next tile
                    lanes.store(rows, after + n * width + tile * height + t, lanes.load(fraction, t) * change + start)
        first = TRACES * (row - 1) - TRACES // 2
        for x in range(max(first, 0), min(first + TRACES, traces)):
            share, held, trace, out = np.float32((x - first + 0.5) / TRACES), padded[reach:], gather[x], result[x]
            for t in range(samples):
                held[t] = trace[t]
            silent = max(onset(trace) - reach, 0)
            for t in range(silent, samples, LANES):
                total = lanes.load(fraction, 0) * np.float32(0)
                for n in range(len(lags)):
                    at = n * width + (height + 1) // 2 + t
                    tap = lanes.load(rows, before + at) * (np.float32(1) - share) + lanes.load(rows, after + at) * share
                    total += tap * lanes.load(padded, reach + t - lags[n])
                lanes.store(made, t - silent, total)
            out = out[silent:]
            for t in range(len(out)):
                out[t] += made[t]


@compiled
def take_step(change: Array, gram: Array, place: Array, slope: Array) -> None:
    """slope[i] -= sum over j of gram[place[i, j]] * change[j], on every tile."""
    for row in range(change.shape[1]):
        for i in range(len(place)):
            own = slope[i, row]
            for j in range(len(place)):
                factor, step = gram[place[i, j], row], change[j, row]
                for tile in range(len(own)):
                    own[tile] -= factor[tile] * step[tile]


@compiled
def mixed(values: Array, neighbour: float) -> Array:
    """Each tile's mean with the eight round it, under the weights (neighbour, 1, neighbour) along both axes."""
    across, down = values.shape
    result, row = np.empty_like(values), np.zeros(down + 2, np.float32)
    scale = np.float32(1 / (1 + 2 * neighbour) ** 2)
    for x in range(across):
        before, after = values[max(x - 1, 0)], values[min(x + 1, across - 1)]
        first, last = np.float32(neighbour * (x > 0)), np.float32(neighbour * (x < across - 1))
        for t in range(down):
            row[t + 1] = values[x, t] + first * before[t] + last * after[t]
        for t in range(down):
            result[x, t] = scale * (row[t + 1] + neighbour * (row[t] + row[t + 2]))
    return result
