"""Match one panel: what every method has done for it before and after its own `match`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import groupby

import numpy as np

from demultiple_cli.conditioning.noise import NoiseFilter
from demultiple_cli.kernels.filters import convolve_long
from demultiple_cli.parameters.subtraction import Subtraction
from demultiple_cli.subtract.base import Method, Problem
from demultiple_cli.subtract.global_filter import filtered, time_gain
from demultiple_cli.subtract.realign import Realigner
from demultiple_cli.traces import Array


@dataclass(frozen=True, kw_only=True)
class Matcher:
    """A subtraction with nothing left open."""

    method: Method
    settings: Subtraction
    interval: float
    delay: Array  # seconds, of each trace
    offset: Array  # metres
    filters: Array  # (models, lags): the global matching filters, or mere scales for a method that uses none
    trust: float = 1.0  # the share of the fitted filters' change that they make
    period: float = 0.0  # of the spectrum's peak, in samples
    window: tuple[float, float] = (0, 0)  # traces and samples
    half_length: int = 0  # samples of filter on each side of zero lag
    misfit: float = np.inf  # residual over model energy where the global filters fit best
    hiss: float = 0.0  # the share of random noise in that residual
    freedom: float = 1.0  # the factor on the prior variances of local filters
    leftover: float = 0.0  # the part of the multiples that the global filters seem to leave
    earliest: float = np.inf  # samples by which a model may be advanced before it meets the primaries that made it
    gain_power: float = 1.0  # of the time gain under which the match is judged
    noise: NoiseFilter | None = None  # the match looks at the data through it
    realigner: Realigner | None = None  # for a model that no one filter fits
    band: Array | None = None  # taps that keep what is removed within the data's band

    def quietened(self, data: Array, panels: Sequence[Array]) -> Array:
        """The data of these panels without bursts and swell, which would draw the filters away from the multiples."""
        if not self.noise:
            return data
        data, first = data.copy(), 0
        for gathers in stacked(row[row >= 0] for traces in panels for row in np.atleast_2d(traces)):
            if gathers.size:
                self.noise.mend(data[first : first + gathers.size].reshape(*gathers.shape, -1), self.offset[gathers])
                first += gathers.size
        return data

    def gain(self, traces: Array, length: int) -> Array:
        """The time gain (samples,) of these traces: one in the middle of the record."""
        times = self.delay[traces.max()] + self.interval * np.arange(length)
        gain = time_gain(times, self.period * self.interval, self.gain_power)
        return (gain / gain[length // 2]).astype(np.float32)

    def __call__(self, data: Array, models: Sequence[Array], traces: Array) -> Array:
        """The multiples in `quietened` data (traces, samples).

        `traces` is a gather, a stack of gathers, or a grid with -1 in its holes.
        """
        if self.method.plain_difference:
            return self.method.match(self._problem(data, models, traces))
        panels = len(np.atleast_2d(traces)) if self.method.takes_stacks else 1
        shaped = [_apart(filtered, model, taps, panels) for model, taps in zip(models, self.filters, strict=True)]
        each = zip(*(field.reshape(panels, -1) for field in (data, *shaped)), strict=True)
        largest = np.array([max(map(peak_of, fields)) for fields in each])
        if (silent := largest < 1e-30).all():
            return np.zeros_like(data)
        gain = (1 / np.where(silent, 1, largest)).astype(np.float32)  # squares must stay within single precision
        if panels > 1:
            gain = np.repeat(gain, traces.shape[1])[:, None]
        if self.method.time_gain:
            gain = gain * self.gain(traces, data.shape[1])
        for model in shaped:
            model *= gain
        unfiltered = [model * gain for model in models] if self.realigner else []
        matched = self.method.match(self._problem(data * gain, shaped, traces, unfiltered)) / gain
        near = near_model(models, self.half_length)
        matched *= near
        if self.band is not None:
            matched = _apart(convolve_long, matched, self.band, panels)
            matched *= near
        return matched

    def under_global_filters(self, data: Array, models: Sequence[Array], traces: Array) -> Problem:
        """The problem of one gather, for trials."""
        shaped = list(map(filtered, models, self.filters))
        gain = self.gain(traces, data.shape[1]) / np.float32(max(map(peak_of, (data, *shaped))) or 1)
        return self._problem(data * gain, [model * gain for model in shaped], traces)

    def _problem(
        self, data: Array, models: Sequence[Array], traces: Array, unfiltered: Sequence[Array] = ()
    ) -> Problem:
        return Problem(
            data=data,
            models=models,
            traces=traces,
            period=self.period,
            window=self.window,
            half_length=self.half_length,
            misfit=self.misfit,
            hiss=self.hiss,
            freedom=self.freedom,
            settings=self.settings,
            interval=self.interval,
            delay=self.delay,
            offset=self.offset,
            realign=self.realigner.improved if self.realigner else None,
            unfiltered=unfiltered,
        )


def stacked(gathers: Iterable[Array]) -> list[Array]:
    """Each run of gathers of one size as (gathers, traces): on a small one, the calls cost more than the arithmetic."""
    return [np.array(list(alike)) for _, alike in groupby(gathers, len)]


def _apart(convolution: Callable[[Array, Array], Array], stack: Array, taps: Array, panels: int) -> Array:
    """Each panel convolved on its own, so that its rounding does not depend on the others. One tap only scales."""
    if panels == 1 or len(taps) == 1:
        return convolution(stack, taps)
    return np.concatenate([convolution(panel, taps) for panel in np.split(stack, panels)])


def near_model(models: Sequence[Array], half_length: int) -> Array:
    """True within `half_length` samples of any sample of the models that is not zero."""
    near, done = reduce(np.logical_or, (model != 0 for model in models)), 0
    while done < half_length and not near.all():
        step = min(done + 1, half_length - done)  # doubles each time
        before = near.copy()
        near[:, step:] |= before[:, :-step]
        near[:, :-step] |= before[:, step:]
        done += step
    return near


def peak_of(samples: Array) -> float:
    """The largest absolute value, found without a copy."""
    return float(max(samples.max(), -samples.min()))
