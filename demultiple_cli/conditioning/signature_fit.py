"""The source's signature, with its bubble, from the direct wave on the near traces.

In shallow water the reflections lie on top of the bubble. But after NMO they are smooth functions of offset squared,
and the direct wave is not. So the traces are turned into the coefficients of polynomials in offset squared, and each
coefficient is weighted by one over the energy that the fit leaves in it. The reflections then count for little.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.acquisition.tow import Tow
from demultiple_cli.conditioning.bubble import Bubble
from demultiple_cli.conditioning.direct_wave import NEAR_FIELD
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.kernels.fftw import fast_size
from demultiple_cli.kernels.filters import USABLE
from demultiple_cli.kernels.interpolate import sinc_weights
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.messages import gate
from demultiple_cli.survey.bandwidth import USUAL_WATER_VELOCITY, Bandwidth
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.survey import groups
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array, Traces
from demultiple_cli.views import delayed_traces

SHOTS, CHANNELS, FEWEST_CHANNELS = 24, 16, 4  # that are stacked, and in which the direct wave is measured
NEAREST = 3  # of those, on which it is farthest ahead of the seabed's reflection
ALIKE = 0.25  # of the offset: near the gun, a delay and a scale cannot bring waves from farther apart together
# Times are in dominant periods.
LEAD, TAIL = 2.5, 60.0  # of the signature, before and after its peak; the train of bubbles is continued beyond
PULSE = 2.0  # after the peak, by which the pulse itself has passed
ENERGY_WINDOW = 3.0  # in which the energy that is left is measured
FLOOR = 1e-8  # of the peak energy of the median trace: no coefficient counts as quieter
INDEPENDENT = 0.2  # the share of the samples that tell something new, since they are finer than the band needs
ROUNDS, VELOCITY_ROUNDS = 3, 6  # of reweighting
LONGEST_STEP = 0.03  # of the slowness: beyond it, a shift is far from linear
VELOCITY_DOUBT = 0.02  # of the velocity: how far off it is expected to be
RIDGE = 1e-9  # of the normal equations' diagonal, for the frequencies that a dipole does not send
DELAYS = 601  # that are tried for a given signature, about a degree of phase apart
EVIDENCE_ROUNDS = 6
WEAK_BUBBLE = 5.0, 0.2, 0.5, 0.7  # the fields of a Bubble
CLEAR = 10.0  # standard errors, which a coherent reflection makes too small


@dataclass(frozen=True)
class NearTraces:
    samples: Array  # (traces, samples), nearest first; time counts from the shot
    interval: float
    offset: Array
    tow: Tow
    spreading: float
    period: float  # dominant, in seconds

    @classmethod
    def of(
        cls, data: Traces, layout: Layout, tow: Tow, band: Bandwidth, spreading: float, delay: float
    ) -> "NearTraces | None":
        """The mean over some shots of each of the nearest offsets, sampled no finer than the band needs.

        `tow` has the cable's depth at each trace, and `delay` is the time from the shot to the peak of the pulse.
        """
        survey, spreads, period = layout.survey, layout.spreads, 1 / band.dominant
        close = np.flatnonzero(spreads.nearest <= np.quantile(spreads.nearest, 0.25) + layout.channel_spacing)
        traces = np.concatenate([spreads.traces[number] for number in spread_over(close.tolist(), SHOTS)])
        traces = traces[survey.offset[traces] > NEAR_FIELD * band.wavelength]
        # Every stack must be over the same shots and cables, or its reflections would jump from one to the next.
        along = np.abs(survey.receiver[traces, 0] - survey.source[traces, 0])
        stacks = [
            traces[rows] for rows in groups(np.rint((along - along.min(initial=np.inf)) / layout.channel_spacing))
        ]
        stacks = [own for own in stacks if np.ptp(survey.offset[own]) < ALIKE * survey.offset[own].min()][:CHANNELS]
        if len(stacks) < FEWEST_CHANNELS:
            return None
        offset, cable = (
            np.array([np.asarray(one)[own].mean() for own in stacks]) for one in (survey.offset, tow.cable)
        )
        length = round((offset[-1] / USUAL_WATER_VELOCITY + delay + (TAIL + PULSE) * period) / survey.interval)

        def stacked(own: Array, to: float) -> Array:
            """With the direct wave of each trace moved and scaled to that offset."""
            late, louder = (
                (to - survey.offset[own]) / USUAL_WATER_VELOCITY,
                (survey.offset[own] / to) ** (spreading + 1),
            )
            return louder @ delayed_traces(data.read(own)[:, :length], late / survey.interval) / len(own)

        samples = np.array(list(map(stacked, stacks, offset)))
        samples *= ramp(np.arange(samples.shape[1])[::-1], 0, period / survey.interval)
        size = fast_size(1.2 * samples.shape[1])
        coarse = min(2 * round(size * survey.interval * band.top / USABLE), size)
        samples = (
            np.fft.irfft(np.fft.rfft(samples, size), coarse)[:, : samples.shape[1] * coarse // size] * coarse / size
        )
        return cls(samples, survey.interval * size / coarse, offset, Tow(tow.source, cable), spreading, period)


@dataclass(frozen=True)
class Measured:
    """The normal equations for the signature's samples, in units of their standard errors."""

    normal: Array
    right: Array
    interval: float
    start: float  # s from the shot to the first sample
    period: float
    velocity: float  # of the direct wave
    explained: float  # the share of the first arrival that it explains, on the nearest traces

    @classmethod
    def of(cls, near: NearTraces, velocity: float, delay: float, alone: float) -> "Measured":
        """`delay` is the time from the shot to the peak of the pulse. The `velocity` is refined on the pulse, up to the
        seconds after its peak for which it is `alone`.
        """
        short = Problem(near, velocity, delay, PULSE, until=max(alone / near.period, 0))
        velocity, _ = short.best_velocity(velocity)
        whole = Problem(near, velocity, delay, TAIL)
        design, left = whole.design(velocity), whole.wanted
        for _ in range(ROUNDS):
            terms = spread(_normal_equations, zip(design, whole.wanted, whole.root_weights(left), strict=True))
            normal, right = (reduce(np.add, term) for term in zip(*terms, strict=True))
            left = whole.wanted - design @ _solved(normal, right)
        return cls(normal, right, near.interval, whole.start, near.period, velocity, whole.explained(left))

    @cached_property
    def plain(self) -> Signature:
        """With no thought of a bubble."""
        return self._most_evident(np.eye(len(self.right)))

    def signature(self, bubble: Bubble | None) -> Signature:
        """A train of bubbles says how the tail goes on where the reflections hide it."""
        return self._most_evident(self._through(bubble)) if bubble else self.plain

    def scale_and_delay(self, given: Signature) -> dict[str, float]:
        """Those with which another signature explains the direct wave best."""
        size = fast_size(2 * len(self.right) + np.ptp(given.times) / self.interval)
        laplace = 2j * np.pi * np.fft.rfftfreq(size, self.interval)
        delays = self.plain.reflection_time - given.reflection_time + self.period * np.linspace(-1, 1, DELAYS)
        spectra = given.spectrum(laplace) / self.interval * np.exp(np.outer(self.start - delays, laplace))
        trials = np.fft.irfft(spectra, size)[:, : len(self.right)]
        shared, energy = trials @ self.right, np.vecdot(trials @ self.normal, trials) + 1e-300
        best = np.argmax(shared**2 / energy)
        return {"scale": float(shared[best] / energy[best]) or 1.0, "delay": float(delays[best])}

    def shows_the_tail(self) -> bool:
        """Whether a weak bubble would stand clear of the errors of the fit."""
        weak = Bubble(*(np.array([self.period, 1, 1, self.period]) * WEAK_BUBBLE))
        tail = self._through(weak) @ self.plain.samples - self.plain.samples
        return gate("bubble", "standard_errors_of_a_weak_one", np.sqrt(tail @ self.normal @ tail), CLEAR)

    def _through(self, bubble: Bubble) -> Array:
        """The matrix that gives a pulse its train."""
        count = len(self.right)
        size = fast_size(4 * count)
        train = np.fft.irfft(bubble.response(np.fft.rfftfreq(size, self.interval)), size)
        return sliding_window_view(np.r_[train[1 - count :], train[:count]], count)[:, ::-1]

    def _most_evident(self, basis: Array) -> Signature:
        """basis @ taps, with taps that are zero except where the data insist.

        Their prior variance is that of the greatest evidence, by MacKay's iteration, and changes slowly with time.
        """
        normal, right = basis.T @ self.normal @ basis, basis.T @ self.right
        variance = widest = 1 / (RIDGE * np.diag(normal) + 1e-300)
        width = round(PULSE * self.period / self.interval)
        for _ in range(EVIDENCE_ROUNDS):
            inverse = np.linalg.inv(normal + np.diag(1 / variance))
            taps, known = inverse @ right, 1 - np.diag(inverse) / variance
            variance = smoothed(taps**2, width).clip(0) / smoothed(known, width).clip(1e-9)
            variance = np.minimum(variance + 1e-12 * variance.max() + 1e-200, widest)
        return Signature(basis @ taps, self.interval, self.start)


class Problem:
    """Least squares for a signature that ends `tail` periods after its peak, on the times `until` so many after it.

    Its rows are the traces after NMO at the water's velocity, as polynomials. Ahead of the peak the moveout is linear.
    """

    def __init__(self, near: NearTraces, velocity: float, delay: float, tail: float, until: float = 1e9) -> None:
        cycle, direct = near.period / near.interval, near.offset[:, None] / velocity
        lead, room = round(LEAD * cycle), near.samples.shape[1] - (direct.max() + delay) / near.interval
        self.near, self.start = near, delay - lead * near.interval
        end, farthest = int(np.clip(room, PULSE * cycle, tail * cycle)), direct.max() / near.interval
        # The signature ends where the farthest trace ceases to show it. Its end would else rest on the nearest alone.
        shown = max(np.hypot(end, farthest) - farthest, PULSE * cycle)
        self.count, time = lead + int(shown), near.interval * np.arange(-lead, end)
        moved = delay + np.hypot(np.maximum(time, 0), direct) + np.minimum(time, 0)
        self._moveout = [sinc_weights(at / near.interval, near.samples.shape[1]) for at in moved]
        self._length = 1 + max(int(nmo.index.max()) for nmo in self._moveout)  # samples that NMO reads
        self._polynomials = _polynomials((near.offset / near.offset[-1]) ** 2)
        self.wanted = self._rows(near.samples[..., None])[..., 0]
        self._counted = np.maximum(ramp(time / near.period, until + 0.5, until), 1e-3)
        self._floor = FLOOR * np.median(np.square(near.samples).max(1))

    def design(self, velocity: float) -> Array:
        return self._rows(self._direct_waves(self.near, velocity))

    def root_weights(self, left: Array) -> Array:
        """Neighbouring degrees share their energy, or the fit would clear one of them and then trust it alone."""
        energy = smoothed(smoothed(left**2, round(ENERGY_WINDOW * self.near.period / self.near.interval)).T, 3).T
        return self._counted * np.sqrt(INDEPENDENT / (energy.clip(0) + self._floor + 1e-300))

    def unexplained(self, near: NearTraces, velocity: float, root: Array) -> Array:
        """What the best signature leaves of the weighted rows, for the same traces under another tow."""
        rows = (self._rows(self._direct_waves(near, velocity)) * root[..., None]).reshape(-1, self.count)
        target = (self.wanted * root).ravel()
        return target - rows @ _solved(rows.T @ rows, rows.T @ target)

    def best_velocity(self, velocity: float) -> tuple[float, Array]:
        """And what it leaves."""
        left = self.wanted
        for _ in range(VELOCITY_ROUNDS):
            velocity, left = self._better_velocity(velocity, left)
        return velocity, left

    def _better_velocity(self, velocity: float, left: Array) -> tuple[float, Array]:
        """One Gauss-Newton step in slowness and signature together, and what it leaves."""
        waves, root = self._direct_waves(self.near, velocity), self.root_weights(left)
        design, target = self._rows(waves), (self.wanted * root).ravel()
        rows = (design * root[..., None]).reshape(-1, self.count)
        normal = rows.T @ rows
        samples = _solved(normal, rows.T @ target)
        slope = -self.near.offset[:, None] * np.gradient(waves @ samples, self.near.interval, axis=1)
        slope = (self._rows(slope[..., None])[..., 0] * root).ravel()
        slope -= rows @ _solved(normal, rows.T @ slope)
        step = slope @ target / (slope @ slope + (velocity / VELOCITY_DOUBT) ** 2)
        left = self.wanted - design @ samples - step * slope.reshape(root.shape) / root
        return float(1 / (1 / velocity + np.clip(step * velocity, -LONGEST_STEP, LONGEST_STEP) / velocity)), left

    def explained(self, left: Array) -> float:
        """Up to the peak of the pulse, where least else has arrived."""
        early = slice(round((LEAD + 0.25) * self.near.period / self.near.interval))
        rest, whole = (np.sum((self._polynomials.T @ rows[:, early]) ** 2, axis=1) for rows in (left, self.wanted))
        return float(1 - np.max((rest / (whole + 1e-300))[:NEAREST]))

    def _rows(self, traces: Array) -> Array:
        """(traces, samples, columns) -> (degrees, times, columns)"""
        flat = np.empty((len(traces), len(self._moveout[0].index), traces.shape[2]))
        for nmo, trace, moved in zip(self._moveout, traces, flat, strict=True):
            nmo.multiply(np.ascontiguousarray(trace), moved)
        return np.tensordot(self._polynomials, flat, 1)

    def _direct_waves(self, near: NearTraces, velocity: float) -> Array:
        """(traces, samples, count): the direct wave of each sample of the signature."""
        size = fast_size(2 * (self._length + self.count))
        laplace = 2j * np.pi * np.fft.rfftfreq(size, near.interval)
        spectra = near.tow.direct_wave(near.offset, laplace, velocity, near.spreading)
        spectra *= np.exp(-np.outer(near.offset / velocity + self.start, laplace))
        spectra *= ramp(np.linspace(0, 1, len(laplace)), 1.0, USABLE)  # or a delay by part of a sample would ring
        waves = np.fft.irfft(spectra, size)
        waves = np.c_[waves[:, 1 - self.count :], waves[:, : self._length]]
        return sliding_window_view(waves, self.count, axis=1)[:, :, ::-1]


def _normal_equations(weighted: tuple[Array, Array, Array]) -> tuple[Array, Array]:
    """Of some rows of a design, what they should give, and the roots of their weights."""
    design, wanted, root = weighted
    rows = design * root[:, None]
    return rows.T @ rows, rows.T @ (wanted * root)


def _solved(normal: Array, right: Array) -> Array:
    return np.linalg.solve(normal + np.diag(RIDGE * np.diag(normal) + 1e-300), right)


def _polynomials(x: Array) -> Array:
    """Orthonormal rows: the polynomials of rising degree at these points."""
    rows = [np.ones(len(x)) / np.sqrt(len(x))]
    for _ in x[1:]:
        row = rows[-1] * x
        for _ in range(2):  # once is not enough in floating point
            row = row - np.array(rows).T @ (np.array(rows) @ row)
        rows.append(row / np.linalg.norm(row))
    return np.array(rows)
