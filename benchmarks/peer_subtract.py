"""Windowed adaptive subtraction as one would write it in an afternoon, with NumPy and segyio.

    python peer_subtract.py ls|l1 DATA MODEL OUT

Shots are told by their record number. Windows of 24 traces by 0.4 s overlap by half, and filters are 0.04 s long.
"""

import shutil
import sys
from collections.abc import Iterator

import numpy as np
import segyio

WINDOW_TRACES, WINDOW_TIME, FILTER_TIME = 24, 0.4, 0.04
REWEIGHTINGS = {"ls": 0, "l1": 5}


def spans(size: int, window: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Half-overlapping spans of an axis, each with its taper."""
    window = min(window, size)
    taper = np.sin(np.pi * (np.arange(window, dtype=np.float32) + 0.5) / window) ** 2
    for first in [*range(0, size - window, max(window // 2, 1)), size - window]:
        yield slice(first, first + window), taper


def fit(columns: np.ndarray, target: np.ndarray, reweightings: int) -> np.ndarray:
    """The combination of the columns that is nearest to the target."""
    weighted = columns
    for left in range(reweightings, -1, -1):
        normal = weighted.T @ columns
        normal[np.diag_indices_from(normal)] += 1e-5 * np.trace(normal) + 1e-30
        fitted = columns @ np.linalg.solve(normal, weighted.T @ target)
        if left:
            size = np.abs(target - fitted)
            weighted = columns / (size + 0.01 * size.mean() + 1e-15)[:, None]
    return fitted


def multiples(data: np.ndarray, model: np.ndarray, interval: float, reweightings: int) -> np.ndarray:
    """The model of one shot, matched to its data."""
    reach = round(FILTER_TIME / interval / 2)
    lagged = np.lib.stride_tricks.sliding_window_view(np.pad(model, ((0, 0), (reach, reach))), 2 * reach + 1, axis=1)
    result, cover = np.zeros((2, *data.shape), np.float32)
    for traces, across in spans(data.shape[0], WINDOW_TRACES):
        for samples, down in spans(data.shape[1], round(WINDOW_TIME / interval)):
            taper = across[:, None] * down
            fitted = fit(lagged[traces, samples].reshape(taper.size, -1), data[traces, samples].ravel(), reweightings)
            result[traces, samples] += taper * fitted.reshape(taper.shape)
            cover[traces, samples] += taper
    return result / cover


def main(method: str, data_path: str, model_path: str, output_path: str) -> None:
    shutil.copyfile(data_path, output_path)
    with (
        segyio.open(output_path, "r+", ignore_geometry=True) as output,
        segyio.open(model_path, ignore_geometry=True) as model,
    ):
        interval = segyio.tools.dt(output) / 1e6
        starts = np.flatnonzero(np.diff(output.attributes(segyio.TraceField.FieldRecord)[:])) + 1
        for first, last in zip([0, *starts], [*starts, output.tracecount], strict=True):
            data = output.trace.raw[first:last]
            output.trace[first:last] = data - multiples(
                data, model.trace.raw[first:last], interval, REWEIGHTINGS[method]
            )


if __name__ == "__main__":
    if len(sys.argv) != 5 or sys.argv[1] not in REWEIGHTINGS:
        sys.exit(__doc__)
    main(*sys.argv[1:])
