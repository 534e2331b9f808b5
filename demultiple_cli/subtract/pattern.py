"""Pattern recognition: remove what has the model's spatial pattern, whatever its wavelet.

After Guitton and Cambois, "Multiple elimination using a pattern-recognition technique", The Leading Edge. At one
frequency of a small cube, the multiples are the model's pattern M times an unknown complex number c. The primaries
P have patterns of their own, which a prediction-error filter B annihilates. So B (D - c M) = 0, and

    c = (B M)' (B D) / (B M)' (B M)

is a projection that no overlapping primary can bias. To find B, the model's own prediction-error filter A first
annihilates the multiples: A D = A P has the primaries' patterns alone.

Where events of one window need different wavelets, one number c is not enough. There the same projection refines
the robust match instead, as far as it fits more than chance does. Each cube takes the result whose primaries are
the simpler.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from demultiple_cli.earth.velocity import Velocity, VelocityField
from demultiple_cli.gathers.cubes import cube_panels
from demultiple_cli.gathers.panels import Panel
from demultiple_cli.subtract.base import Method, Problem
from demultiple_cli.subtract.chance import refined
from demultiple_cli.subtract.robust import robust_match
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

ORDER = 2  # dips that a prediction-error filter can annihilate along offset
WHITE = 1e-3  # white noise added in finding a filter
BAND = 1e-4  # frequencies where the model's power is below this part of its peak are left alone
THICK = 4  # shots from which a cube's filters also span two shots
# The rest were set by trial.
CAUTIOUS, FREE = 1.0, 0.01  # damping of the projection: on the robust match, and on the pure pattern
CLEARLY = 1.4  # how much simpler, as the logarithm of a determinant, the pure pattern must leave the primaries
POLISH = 6  # further projections where it does
SHARPNESS = 4.0  # of the change from the one result to the other, per unit of that logarithm
OWN_ERROR = 0.015  # of the multiples' energy: the pure pattern is seldom truer, so a smaller change is not believed
LEAST_SHARE = 0.01  # of the pure pattern that is worth polishing
STRONGER = 0.6  # the part of a rise in power that does not count as less simple, since giving back primaries raises it
DETERMINANT_FLOOR = 1e-4  # of the power: weaker events are not counted
DATA_DAMPING = 0.02  # of the data's energy, against a pattern that the primaries' filter all but annihilates

CubeMatch = Callable[..., Array]  # from a stencil and fields (frequencies, cubes, shots, offsets) to one more field


class Pattern(Method):
    window = (32, 8.0)
    working_copies = 28
    uses_velocity = True
    starts_from_robust = True

    def panels(self, survey: Survey, domain: str, margin: int) -> list[Panel]:
        return cube_panels(survey, domain, margin)

    def match(self, problem: Problem) -> Array:
        present = problem.traces >= 0
        data, pattern, robust = np.zeros((3, *present.shape, problem.data.shape[1]), np.float32)
        data[present], pattern[present] = problem.data, problem.model
        first = 0
        for shot in np.flatnonzero(present.any(axis=1)):
            rows = slice(first, first + present[shot].sum())
            robust[shot, present[shot]] = robust_match(_of_one_shot(problem, int(shot), rows))
            first = rows.stop
        given = problem.settings.velocity
        moveout = partial(_nmo_delay, problem, VelocityField.of(given).typical()) if given else None
        in_cubes = partial(_in_cubes, present=present, window=problem.window, moveout=moveout)
        start = refined(robust, data, lambda left: in_cubes(_refinement, [left, robust]), problem)
        return (start + in_cubes(_by_pattern_alone, [data, pattern, start]))[present]


def _of_one_shot(problem: Problem, shot: int, rows: slice) -> Problem:
    return replace(
        problem,
        data=problem.data[rows],
        models=[model[rows] for model in problem.models],
        unfiltered=[model[rows] for model in problem.unfiltered],
        traces=problem.traces[shot, problem.traces[shot] >= 0],
    )


def _nmo_delay(problem: Problem, velocity: Velocity, sample: int) -> Array:
    """sqrt(t**2 + (offset / v(t))**2) - t in samples (shots, offsets), for the zero-offset time t of this sample."""
    time = max(problem.delay[problem.traces.max()] + sample * problem.interval, 0)
    arrival = np.hypot(time, problem.offset[problem.traces] / velocity(np.array(time)))
    return (arrival - time) / problem.interval


def _in_cubes(
    match: CubeMatch,
    given: list[Array],
    present: Array,
    window: tuple[float, float],
    moveout: Callable[[int], Array] | None = None,
) -> Array:
    """What `match` finds in sliding cubes of the `given` fields (shots, offsets, samples), the second a model.

    `present` (shots, offsets) marks recorded traces. `window` is (traces, samples). `moveout(sample)` gives each
    trace's delay in samples for the window at that zero-offset time: windows follow it, so nothing is stretched.
    """
    length = given[0].shape[2]
    hop = max(round(min(window[1], 2 * length) / 2), 4)  # half a window
    taper = np.sin(np.pi * (np.arange(2 * hop, dtype=np.float32) + 0.5) / (2 * hop))
    fields = np.pad(given, ((0, 0), (0, 0), (0, 0), (hop, 2 * hop)))
    change, cover = np.zeros((2, *fields.shape[1:]), np.float32)
    shot, trace = np.meshgrid(*map(np.arange, present.shape), indexing="ij")
    for centre in range(0, length + hop - 1, hop):
        delay = moveout(centre) if moveout else np.zeros(present.shape)
        first = np.minimum(centre + np.rint(delay).astype(int), length + hop)
        spectra = np.fft.rfft(sliding_window_view(fields, 2 * hop, axis=3)[:, shot, trace, first] * taper)
        fraction = (delay - np.rint(delay))[..., None]  # of a sample, which a phase shift takes out
        align = np.exp(1j * np.pi / hop * np.arange(hop + 1) * fraction) if moveout else 1
        found = _match_spectra(match, spectra * np.complex64(align), present, window[0]) / align
        place = shot[..., None], trace[..., None], first[..., None] + np.arange(2 * hop)
        change[place] += np.fft.irfft(found) * taper
        cover[place] += taper**2
    return (change / np.maximum(cover, 1))[..., hop : hop + length]


def _match_spectra(match: CubeMatch, spectra: Array, present: Array, traces: float) -> Array:
    """From spectra (fields, shots, offsets, frequencies) of one span of time."""
    count, change = present.shape[1], np.zeros_like(spectra[0])
    width = min(round(traces), count)
    power = np.sum(np.abs(spectra[1]) ** 2, axis=(0, 1))
    band = np.flatnonzero(power > BAND * power.max())
    if width <= 3 * ORDER or not len(band):
        return change
    hops = -(-2 * (count - width) // width)  # of at most half a cube
    starts = np.linspace(0, count - width, hops + 1).round().astype(int)
    columns = starts[:, None] + np.arange(width)
    windows = np.ascontiguousarray(spectra[..., band][:, :, columns].transpose(0, 4, 2, 1, 3))
    scale = np.abs(windows).max()
    stencil = _Stencil(present[:, columns].swapaxes(0, 1), thick=len(present) >= THICK)
    found = match(stencil, *(windows / scale)) * scale
    taper = np.sin(np.pi * (np.arange(width) + 0.5) / width) ** 2
    blend = taper / np.bincount(columns.ravel(), np.tile(taper, len(starts)))[columns]
    for start, cube, weight in zip(starts, found.transpose(1, 2, 3, 0), blend, strict=True):
        change[:, start : start + width, band] += cube * weight[:, None]
    return change


def _refinement(stencil: "_Stencil", left: Array, robust: Array) -> Array:
    """What the robust match has `left` of its own pattern."""
    return stencil.project(left, robust, _error_filter(stencil.covariance(left)), CAUTIOUS)


def _by_pattern_alone(stencil: "_Stencil", data: Array, pattern: Array, start: Array) -> Array:
    """What to add to the `start`, in the cubes where the model's pure pattern leaves simpler primaries."""
    left, change = _without_pattern(data, pattern, stencil), np.zeros_like(data)
    share = _preference(stencil.covariance(left), stencil.covariance(data - start))
    if len(chosen := np.flatnonzero(share > LEAST_SHARE)):
        left, pattern, stencil = left[:, chosen], pattern[:, chosen], _Stencil(stencil.present[chosen], stencil.thick)
        for _ in range(POLISH):
            left -= stencil.project(left, pattern, _error_filter(stencil.covariance(left)), FREE)
        found, multiples = (data - start)[:, chosen] - left, start[:, chosen]
        size, doubt = _dot(found, found).real.sum(0), OWN_ERROR * _dot(multiples, multiples).real.sum(0)
        change[:, chosen] = (share[chosen] * size / (size + doubt + 1e-30))[:, None, None] * found
    return change


def _without_pattern(data: Array, pattern: Array, stencil: "_Stencil") -> Array:
    """The primaries by pure pattern recognition. Their filter comes first from A D, then from that result."""
    without_multiples = stencil.annihilate(data, _error_filter(stencil.covariance(pattern)))
    primaries = _error_filter(_Stencil(stencil.whole, stencil.thick).covariance(without_multiples))
    left = data - pattern
    left -= stencil.project(left, pattern, primaries, FREE)
    return left - stencil.project(left, pattern, _error_filter(stencil.covariance(left)), FREE)


@dataclass(frozen=True)
class _Stencil:
    """A trace and those that predict it: earlier offsets of its shot and, in a thick cube, of the shot before."""

    present: Array  # (cubes, shots, offsets)
    thick: bool

    def neighbours(self, cubes: Array) -> list[Array]:
        """Views of the cubes: the predicted traces first, then each of their neighbours."""
        shots, offsets = cubes.shape[-2:]
        back = int(self.thick)
        lags = [(0, lag) for lag in range(ORDER + 1)] + [(1, 0), (1, 1)] * back
        return [cubes[..., back - shot : shots - shot, ORDER - lag : offsets - lag] for shot, lag in lags]

    @cached_property
    def whole(self) -> Array:
        """Where all the neighbours were recorded."""
        return np.all(self.neighbours(self.present), axis=0)

    def covariance(self, cubes: Array) -> Array:
        """(frequencies, cubes, neighbours, neighbours)"""
        design = np.stack(self.neighbours(cubes), axis=2)
        if not self.whole.all():
            design *= self.whole[:, None]
        design = design.reshape(*design.shape[:3], -1)
        return np.vecdot(design[:, :, :, None], design[:, :, None]).astype(complex)

    def annihilate(self, cubes: Array, coefficients: Array) -> Array:
        """The error of the prediction."""
        trace, *others = self.neighbours(cubes)
        error = trace.copy()
        for number, other in enumerate(others):
            error -= other * coefficients[..., number, None, None]
        return error if self.whole.all() else error * self.whole

    def project(self, data: Array, pattern: Array, primaries: Array, caution: float) -> Array:
        """The part of the data that has the pattern, as seen through the primaries' prediction-error filter.

        It is damped where that filter leaves little of the pattern, because primary and multiple are then alike.
        """
        seen, sought = (self.annihilate(cubes, primaries) for cubes in (data, pattern))
        strength, shared = _dot(sought, sought).real, _dot(sought, seen)
        unexplained = np.maximum(_dot(seen, seen).real - np.abs(shared) ** 2 / (strength + 1e-30), 0)
        damping = caution * (unexplained + DATA_DAMPING * caution * _dot(data, data).real)
        return (shared / (strength + damping + 1e-30))[..., None, None] * pattern


def _error_filter(covariance: Array) -> Array:
    """Coefficients (frequencies, cubes, neighbours - 1) that best predict a trace from its neighbours."""
    normal = covariance[..., 1:, :] / (_power(covariance)[..., None, None] + 1e-30)
    coefficients = np.linalg.solve(normal[..., 1:] + WHITE * np.eye(normal.shape[2]), normal[..., :1])
    return coefficients[..., 0].astype(np.complex64)


def _preference(first: Array, second: Array) -> Array:
    """From 0 to 1 for each cube: how clearly the first covariance is that of fewer events than the second.

    n plane events give a covariance of rank n, so the fewer the events, the smaller its determinant. The logarithms
    of the determinants are compared at each frequency, and averaged by power.
    """
    power = (_power(first) + _power(second)) / 2
    white = (DETERMINANT_FLOOR * power + 1e-30)[..., None, None] * np.eye(first.shape[2])
    simpler = np.linalg.slogdet(second + white)[1] - np.linalg.slogdet(first + white)[1]
    simpler += STRONGER * first.shape[2] * np.log((_power(first) + 1e-30) / (_power(second) + 1e-30))
    margin = np.sum(simpler * power, axis=0) / (power.sum(axis=0) + 1e-30) - CLEARLY
    return (0.5 + 0.5 * np.tanh(SHARPNESS * margin)).astype(np.float32)


def _power(covariance: Array) -> Array:
    return np.einsum("...ii", covariance).real / covariance.shape[2]


def _dot(first: Array, second: Array) -> Array:
    return np.vecdot(first.reshape(*first.shape[:2], -1), second.reshape(*second.shape[:2], -1))
