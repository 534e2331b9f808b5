"""The compiled form of `filters`, for many long traces. It leaves out the silence at the top of each."""

import numpy as np

from demultiple_cli.kernels import lanes
from demultiple_cli.kernels.compiled import compiled
from demultiple_cli.kernels.lanes import LANES
from demultiple_cli.traces import Array

RUN = 4 * LANES  # samples whose sums stay in registers
NOTHING = 1e-12  # of the largest tap: the rounding of a sinc's zeros


@compiled
def onset(trace: Array) -> int:
    """The number of zeros that it starts with."""
    for sample in range(len(trace)):
        if trace[sample]:
            return sample
    return len(trace)


def resampled(traces: Array, taps: Array, up: int, down: int, length: int) -> Array:
    """result[n] = sum over m of taps[lead + down n - up m] * trace[m], where `lead` is the middle tap's index.

    Either `up` or `down` is one. The trace is dealt out into `down` rows and the result into `up`, so that each tap
    works on whole vectors.
    """
    lead = len(taps) // 2
    (kept,) = np.nonzero(np.abs(taps) >= NOTHING * np.abs(taps).max())
    kept = kept[np.argsort((kept - lead) % up, kind="stable")]
    later, row = np.divmod(-((kept - lead) // up), down)
    margin, count = int(np.abs(later).max()), -(-length // up)
    rows = np.zeros((down, margin + max(count, -(-traces.shape[1] // down)) + RUN + margin), np.float32)
    edges, result = np.searchsorted((kept - lead) % up, np.arange(up + 1)), np.empty((len(traces), length), np.float32)
    _resample(result, traces, rows, margin, edges, row * rows.shape[1] + margin + later, taps[kept].astype(np.float32))
    return result


@compiled
def _resample(result: Array, traces: Array, rows: Array, margin: int, edges: Array, places: Array, taps: Array) -> None:
    """Row p of the result has the `taps` from edges[p] to edges[p + 1], which read `rows` from their `places` on."""
    up, down, made = len(edges) - 1, len(rows), np.empty(rows.shape[1], np.float32)
    for number in range(len(traces)):
        trace, out = traces[number], result[number]
        for row in range(down):
            held = rows[row, margin:]
            if down == 1:  # a known step lets the compiler use vectors
                for t in range(len(trace)):
                    held[t] = trace[t]
            else:
                for t in range((len(trace) - row + down - 1) // down):
                    held[t] = trace[np.uint64(t * down + row)]
        silent = max(onset(trace) // down - margin, 0)
        for t in range(min(silent * up, len(out))):
            out[t] = 0
        for row in range(up):
            count = (len(out) - row + up - 1) // up - silent
            for t in range(0, count, RUN):
                a = b = c = d = 0 * lanes.repeated(taps, 0)
                for n in range(edges[row], edges[row + 1]):
                    at, tap = places[np.uint64(n)] + silent + t, lanes.repeated(taps, n)
                    a, b = a + tap * lanes.load(rows, at), b + tap * lanes.load(rows, at + LANES)
                    c, d = c + tap * lanes.load(rows, at + 2 * LANES), d + tap * lanes.load(rows, at + 3 * LANES)
                lanes.store_two(made, t, a, b)
                lanes.store_two(made, t + 2 * LANES, c, d)
            heard = out[silent * up + row :]
            if up == 1:
                for t in range(count):
                    heard[t] = made[t]
            else:
                for t in range(count):
                    heard[np.uint64(t * up)] = made[t]
