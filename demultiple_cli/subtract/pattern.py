"""Pattern recognition: remove what has the model's spatial pattern, whatever its wavelet.

After Guitton and Cambois, "Multiple elimination using a pattern-recognition technique", The Leading Edge. At one
frequency of a small cube, the multiples are the model's pattern M times an unknown complex number c. The primaries
P have patterns of their own, which a prediction-error filter B annihilates. So B (D - c M) = 0, and

    c = (B M)' (B D) / (B M)' (B M)

is a projection that no overlapping primary can bias. To find B, the model's own prediction-error filter A first
annihilates the multiples: A D = A P has the primaries' patterns alone.

Where events of one window need different wavelets, one number c is not enough. There the same projection refines
the robust match instead. Each cube takes the result whose primaries are the more predictable.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from demultiple_cli.traces import Array

ORDER = 2  # dips that a prediction-error filter can annihilate along offset
WHITE = 1e-3  # white noise added in finding a filter
BAND = 1e-4  # frequencies where the model's power is below this part of its peak are left alone
CLEARLY = 4.0  # how much smaller its prediction error must be for the pure pattern to be preferred


def match_pattern(
    data: Array,
    pattern: Array,
    robust: Array,
    present: Array,
    window: tuple[float, float],
    moveout: Callable[[int], Array] | None = None,
) -> Array:
    """The multiples in data (shots, offsets, samples).

    `pattern` is the model under the survey's one filter, and `robust` its robust match. `present` (shots, offsets)
    marks recorded traces. `window` is (traces, samples). `moveout(sample)` gives each trace's delay in samples
    for the window at that zero-offset time: windows follow it, so nothing is stretched.
    """
    length, hop = data.shape[2], max(round(min(window[1], 2 * data.shape[2]) / 2), 4)
    taper = np.sin(np.pi * (np.arange(2 * hop, dtype=np.float32) + 0.5) / (2 * hop))
    fields = np.pad([data, pattern, robust], ((0, 0), (0, 0), (0, 0), (hop, 2 * hop)))
    change, cover = np.zeros((2, *fields.shape[1:]), np.float32)
    shot, trace = np.indices(present.shape)
    for centre in range(0, length + hop - 1, hop):
        delay = moveout(centre) if moveout else np.zeros(present.shape)
        first = np.minimum(centre + np.rint(delay).astype(int), length + hop)
        spectra = np.fft.rfft(sliding_window_view(fields, 2 * hop, axis=3)[:, shot, trace, first] * taper)
        align = np.exp(1j * np.pi / hop * np.arange(hop + 1) * (delay - np.rint(delay))[..., None]) if moveout else 1
        found = _match_spectra(spectra * np.complex64(align), present, window[0]) / align
        place = shot[..., None], trace[..., None], first[..., None] + np.arange(2 * hop)
        change[place] += np.fft.irfft(found) * taper
        cover[place] += taper**2
    return robust + (change / np.maximum(cover, 1))[..., hop : hop + length]


def _match_spectra(spectra: Array, present: Array, traces: float) -> Array:
    """What to add to the robust match, from spectra (3, shots, offsets, frequencies) of one span of time."""
    count, change = present.shape[1], np.zeros_like(spectra[0])
    width = min(round(traces), count)
    power = np.sum(np.abs(spectra[1]) ** 2, axis=(0, 1))
    band = np.flatnonzero(power > BAND * power.max())
    if width <= 3 * ORDER or not len(band):
        return change
    starts = np.linspace(0, count - width, -(-2 * (count - width) // width) + 1).round().astype(int)
    columns = starts[:, None] + np.arange(width)
    cubes = np.ascontiguousarray(spectra[..., band][:, :, columns].transpose(0, 4, 2, 1, 3))
    scale = np.abs(cubes).max()
    found = _match_cubes(*(cubes / scale), present=present[:, columns].swapaxes(0, 1)) * scale
    taper = np.sin(np.pi * (np.arange(width) + 0.5) / width) ** 2
    blend = taper / np.bincount(columns.ravel(), np.tile(taper, len(starts)))[columns]
    for start, cube, weight in zip(starts, found.transpose(1, 2, 3, 0), blend, strict=True):
        change[:, start : start + width, band] += cube * weight[:, None]
    return change


def _match_cubes(data: Array, pattern: Array, robust: Array, *, present: Array) -> Array:
    """What to add to the robust match. All are (frequencies, cubes, shots, offsets)."""
    whole = np.all(_neighbours(present), axis=0)
    left = data - robust
    primaries = _error_filter(left, whole)
    refined, refined_error = _project(left, robust, primaries, whole, caution=1.0)

    without_multiples = _annihilate(data, _error_filter(pattern, whole), whole)
    primaries = _error_filter(without_multiples, np.all(_neighbours(whole), axis=0))
    pure, _ = _project(data - pattern, pattern, primaries, whole, caution=0.03)
    primaries = _error_filter(data - pattern - pure, whole)
    pure, pure_error = _project(data - pattern, pattern, primaries, whole, caution=0.03)

    worse = CLEARLY * pure_error.sum(axis=0, dtype=float) / (refined_error.sum(axis=0) + 1e-30)
    share = (1 / (1 + worse**4) * whole.any(axis=(1, 2))).astype(np.float32)[:, None, None]
    return refined + share * (pattern + pure - robust - refined)


def _neighbours(cubes: Array) -> list[Array]:
    """Each trace, then those that predict it: earlier offsets of its shot and, in a thick cube, of the shot before."""
    shots, offsets = cubes.shape[-2:]
    back = int(shots > 2)
    lags = [(0, lag) for lag in range(ORDER + 1)] + [(1, 0), (1, 1)] * back
    return [cubes[..., back - shot : shots - shot, ORDER - lag : offsets - lag] for shot, lag in lags]


def _error_filter(cubes: Array, whole: Array) -> Array:
    """Coefficients (frequencies, cubes, neighbours) that best predict each trace whose neighbours are all there."""
    design = (np.stack(_neighbours(cubes), axis=2) * whole[:, None]).reshape(*cubes.shape[:2], -1, whole[0].size)
    normal = np.vecdot(design[:, :, 1:, None], design[:, :, None]).astype(complex)
    normal /= np.einsum("...ii", normal[..., 1:]).real[..., None, None] / normal.shape[2] + 1e-30
    return np.linalg.solve(normal[..., 1:] + WHITE * np.eye(normal.shape[2]), normal[..., :1])[..., 0]


def _annihilate(cubes: Array, coefficients: Array, whole: Array) -> Array:
    """The error of the prediction."""
    trace, *others = _neighbours(cubes)
    weights = np.moveaxis(coefficients, 2, 0)[..., None, None].astype(np.complex64)
    return (trace - sum(other * weight for other, weight in zip(others, weights, strict=True))) * whole


def _project(data: Array, pattern: Array, primaries: Array, whole: Array, caution: float) -> tuple[Array, Array]:
    """(the part of the data that has the pattern, the prediction error of the rest).

    The projection is damped where the primaries' filter leaves little of the pattern, because the two are then alike.
    """
    seen, sought = (_annihilate(cubes, primaries, whole) for cubes in (data, pattern))
    strength, shared, total = _dot(sought, sought).real, _dot(sought, seen), _dot(seen, seen).real
    unexplained = np.maximum(total - np.abs(shared) ** 2 / (strength + 1e-30), 0)
    damping = caution * (unexplained + 0.05 * caution * _dot(data, data).real)
    factor = (shared / (strength + damping + 1e-30))[..., None, None]
    rest = seen - factor * sought
    return factor * pattern, _dot(rest, rest).real


def _dot(first: Array, second: Array) -> Array:
    return np.vecdot(first.reshape(*first.shape[:2], -1), second.reshape(*second.shape[:2], -1))
