"""The predictions as one would write them with PyLops' multidimensional convolution.

    python peer_predict.py srme|mwd|rmwd DATA OUT [ITERATIONS]

It needs shots and receivers on one even grid along x. It rebuilds no missing trace and fits no seabed.
"""

import shutil
import sys

import numpy as np
import scipy.fft
import segyio
from pylops.waveeqprocessing import MDC

TOP, VELOCITY, REFLECTIVITY = 80.0, 1500.0, 0.35


class Line:
    def __init__(self, path: str) -> None:
        with segyio.open(path, ignore_geometry=True) as file:
            self.traces, self.interval = file.trace.raw[:], segyio.tools.dt(file) / 1e6
            first = file.header[0]
            x = np.array([file.attributes(byte)[:] for byte in (73, 81)]) / max(-first[71], 1)
            self.depth = first[61] / max(-first[69], 1)
        self.step = np.diff(np.unique(x)).min()
        self.shot, self.station = np.rint((x - x.min()) / self.step).astype(int)
        self.points, self.size = int(max(self.shot.max(), self.station.max())) + 1, 2 * self.traces.shape[1]
        self.frequency = np.arange(int(TOP * self.size * self.interval)) / (self.size * self.interval)

    def spread_out(self, values: np.ndarray, length: int) -> np.ndarray:
        """(traces, n) -> (length, points, points), mirrored by reciprocity."""
        volume = np.zeros((length, self.points, self.points), values.dtype)
        for ends in ((self.shot, self.station), (self.station, self.shot)):
            volume[: values.shape[1], *ends] = values.T
        return volume

    def data_kernel(self) -> np.ndarray:
        spectra = scipy.fft.rfft(self.traces, self.size, workers=-1)[:, : len(self.frequency)]
        return self.spread_out(spectra, len(self.frequency))

    def water_kernel(self) -> np.ndarray:
        grid = np.arange(self.points)
        ray, q = np.hypot(self.step * grid, 2 * self.depth), 2j * np.pi * self.frequency[:, None] / VELOCITY
        green = -REFLECTIVITY * self.step * 2 * self.depth / ray * np.sqrt(q / (2 * np.pi * ray)) * np.exp(-q * ray)
        return green.astype(np.complex64)[:, np.abs(grid[:, None] - grid)]

    def convolve(self, kernel: np.ndarray, traces: np.ndarray, source_side: bool = True) -> np.ndarray:
        quick = {"fftengine": "scipy", "workers": -1, "usematmul": True, "saveGt": False, "prescaled": True}
        operator = MDC(kernel, nt=self.size, nv=self.points, twosided=False, **quick)
        volume = (operator @ self.spread_out(traces, self.size).ravel()).reshape(self.size, self.points, -1)
        ends = (self.shot, self.station) if source_side else (self.station, self.shot)
        return np.ascontiguousarray(volume[: traces.shape[1], *ends].T, np.float32)

    def matched(self, model: np.ndarray) -> np.ndarray:
        """By one Wiener filter."""
        wanted, given = (scipy.fft.rfft(traces, self.size, workers=-1) for traces in (self.traces, model))
        power = np.sum(np.abs(given) ** 2, 0)
        given *= np.sum(wanted * given.conj(), 0) / (power + 1e-4 * power.max())
        return scipy.fft.irfft(given, workers=-1)[:, : model.shape[1]]


def predict(line: Line, method: str, iterations: int) -> np.ndarray:
    if method in ("mwd", "rmwd"):
        kernel = line.water_kernel()
        receiver_side = line.convolve(kernel, line.traces, source_side=False)
        return receiver_side + line.convolve(kernel, line.traces - (method == "rmwd") * receiver_side)
    kernel = line.data_kernel()
    model = line.convolve(kernel, line.traces)
    for _ in range(iterations - 1):
        model = line.convolve(kernel, line.traces - line.matched(model))
    return line.matched(model) if iterations > 1 else model


if __name__ == "__main__":
    method, source, target, *rounds = sys.argv[1:]
    result = predict(Line(source), method, int(rounds[0]) if rounds else 1)
    with segyio.open(shutil.copyfile(source, target), "r+", ignore_geometry=True) as out:
        out.trace = result.astype(np.float32)
