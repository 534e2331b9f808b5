"""The compiled loops of `dealias`. Each lane is a window of time, so an element of any array here is a vector."""

from typing import Any

import numpy as np

from demultiple_cli.kernels import lanes
from demultiple_cli.kernels.compiled import compiled, inner
from demultiple_cli.kernels.dealias_window import CHANNELS, SHOTS
from demultiple_cli.kernels.lane_transforms import TOGETHER, Plan, add_transforms
from demultiple_cli.kernels.lanes import LANES
from demultiple_cli.traces import Array

ROUNDS = 6  # of the fit
UNEXPLAINED = 1e-3  # of the mean power at a frequency: no wavenumber is expected to be quieter
WAVES = SHOTS * CHANNELS  # wavenumbers of a window
# A sparse matrix for each frequency: where the terms of each row start (frequencies, rows + 1), their columns, and
# their factors.
Sparse = tuple[Array, Array, Array]
Lobes = tuple[Sparse, Sparse]  # along the shots and along the channels


@compiled
def add_windows(
    made: Array, given: Array, channel: int, transforms: tuple[Plan, ...],
    lobes: tuple[Lobes, Lobes, Lobes], prior: Array, floor: Array, fitted: int,
) -> None:  # fmt: skip
    """Dealias the windows that start at this channel, and add them to `made`.

    Both arrays are (shots, real and imaginary part of each frequency, channels). The `lobes` lead from slownesses to
    the recorded wavenumbers, back again, and to the dense wavenumbers. `floor` is the noise's power at three
    frequencies, and the first `fitted` frequencies give the spectrum of slowness.
    """
    count, factor, line = len(floor), len(made) // SHOTS, given.shape[2] * LANES
    waves, power = lanes.zeros(2 * count * WAVES).reshape(count, -1), lanes.zeros(count * WAVES).reshape(count, -1)
    half, whole = lanes.zeros(2 * factor * WAVES), lanes.zeros(2 * factor * WAVES)
    room = lanes.zeros(2 * TOGETHER * max(factor * SHOTS, CHANNELS))
    by_shot, by_channel = (0, 2 * CHANNELS * LANES, 2 * LANES, LANES), (0, 2 * LANES, 2 * CHANNELS * LANES, LANES)
    for f in range(count):
        _clear(half[: waves.shape[1]])
        window = 2 * f * line + channel * LANES, 2 * count * line, LANES, line
        add_transforms(half, by_shot, transforms[0], given.ravel(), window, CHANNELS, room)
        add_transforms(waves[f], by_channel, transforms[1], half, by_channel, SHOTS, room)
        for at in range(f * WAVES * LANES, (f + 1) * WAVES * LANES, LANES):
            real, imaginary = lanes.load_two(waves, 2 * at)
            lanes.store(power, at, real * real + imaginary * imaginary)
    spectrum = _slowness_spectrum(power[: fitted if factor > 1 else 0], lobes[0], lobes[1], prior)
    expected, by_q = lanes.zeros(factor * WAVES), lanes.zeros(factor * SHOTS * prior.shape[1])
    for f in range(count):
        _at_wavenumbers(expected, by_q, spectrum, lobes[2], f)
        _share_out(whole, waves[f], expected, power, f, floor[f])
        _clear(half)
        add_transforms(half, by_channel, transforms[3], whole, by_channel, factor * SHOTS, room)
        window = 2 * f * line + channel * LANES, 2 * count * line, LANES, line
        add_transforms(made.ravel(), window, transforms[2], half, by_shot, CHANNELS, room)


@inner
def _clear(values: Array) -> None:
    for at in range(0, values.size, LANES):
        lanes.store(values, at, 0)


@inner
def _share_out(dense: Array, waves: Array, expected: Array, power: Array, f: int, floor: float) -> None:
    """Each wave among its aliases, by their `expected` power ** 1.5: sharper, which makes up for a fit that was stopped
    early. The noise is taken out by the Wiener filter 1 - N / P, with the power P pooled over three frequencies.
    """
    size, below, here, above = WAVES * LANES, power[max(f - 1, 0)], power[f], power[min(f + 1, len(power) - 1)]
    for at in range(0, size, LANES):
        total = 0 * lanes.load(here, at)
        for alias in range(at, len(expected), size):
            own = lanes.load(expected, alias) + 1e-12
            lanes.store(expected, alias, own * lanes.root(own))
            total += lanes.load(expected, alias)
        pooled = lanes.load(below, at) + lanes.load(here, at) + lanes.load(above, at)
        signal = (1 - floor / lanes.clip(pooled, floor + 1e-30, 1e30)) / total
        for alias in range(at, len(expected), size):
            share = signal * lanes.load(expected, alias)
            lanes.store(dense, 2 * alias, share * lanes.load(waves, 2 * at))
            lanes.store(dense, 2 * alias + LANES, share * lanes.load(waves, 2 * at + LANES))


@inner
def _slowness_spectrum(power: Array, lobes: Lobes, transposed: Lobes, prior: Array) -> Array:
    """S (p, q) for the power (frequencies, wavenumbers), by expectation-maximisation.

    Each frequency counts by its amplitude, so that the weak low ones, which are not aliased, have a say. Each round's
    factor is raised to the power 1.75; at 2 the fit begins to swing.
    """
    spectrum, factors, levels = lanes.zeros(prior.size), lanes.zeros(prior.size), lanes.zeros(len(power))
    ratio, by_q = lanes.zeros(WAVES), lanes.zeros(SHOTS * prior.shape[1])
    for at in range(prior.size):
        lanes.store(spectrum, at * LANES, lanes.repeated(prior, at))
    for f in range(len(power)):
        lanes.store(levels, f * LANES, lanes.root(_mean(power[f]) + 1e-30))
    for _ in range(ROUNDS if len(power) else 0):
        factors[:], loudest = 1e-20, _largest(levels)
        for f in range(len(power)):
            _at_wavenumbers(ratio, by_q, spectrum, lobes, f)
            least, weight = UNEXPLAINED * _mean(ratio), 1 / (lanes.load(levels, f * LANES) * loudest)
            for at in range(0, len(ratio), LANES):
                lanes.store(
                    ratio, at, weight * lanes.load(power, f * len(ratio) + at) / (lanes.load(ratio, at) + least)
                )
            _add_at_slownesses(factors, by_q, ratio, transposed, f)
        scale = 1 / _largest(factors)
        for at in range(0, len(spectrum), LANES):
            factor = lanes.clip(scale * lanes.load(factors, at), 1e-6, 1)
            lanes.store(spectrum, at, lanes.load(spectrum, at) * factor * lanes.root(factor * lanes.root(factor)))
        scale = 1 / (_largest(spectrum) + 1e-30)
        for at in range(0, len(spectrum), LANES):
            lanes.store(spectrum, at, scale * lanes.load(spectrum, at) + 1e-7 * lanes.repeated(prior, at // LANES))
    return spectrum


@inner
def _at_wavenumbers(power: Array, by_q: Array, spectrum: Array, lobes: Lobes, f: int) -> None:
    """The power that S gives at one frequency. `by_q` is room for the sums over p."""
    rows = len(power) // (CHANNELS * LANES)
    slownesses = len(by_q) // (rows * LANES)
    _product(by_q, (slownesses, 1), lobes[0], f, spectrum, (slownesses, 1), slownesses, 0.0)
    _product(power, (1, CHANNELS), lobes[1], f, by_q, (1, slownesses), rows, 0.0)


@inner
def _add_at_slownesses(total: Array, by_q: Array, values: Array, lobes: Lobes, f: int) -> None:
    """The adjoint of `_at_wavenumbers`, given the transposes of its lobes."""
    slownesses = len(by_q) // (SHOTS * LANES)
    _product(by_q, (1, slownesses), lobes[1], f, values, (1, CHANNELS), SHOTS, 0.0)
    _product(total, (slownesses, 1), lobes[0], f, by_q, (slownesses, 1), slownesses, 1.0)


@inner
def _product(
    result: Array, to: tuple[int, int], matrices: Sparse, f: int,
    values: Array, of: tuple[int, int], columns: int, kept: float,
) -> None:  # fmt: skip
    """result = kept * result + matrices[f] @ values, four columns at a time.

    `to` and `of` count the vectors to the next row and to the next column.
    """
    (starts, rows, factors), apart = matrices, of[1] * LANES
    for row in range(starts.shape[1] - 1):
        for column in range(0, columns, 4):
            a = b = c = d = 0 * lanes.repeated(factors, 0)
            for n in range(starts[f, row], starts[f, row + 1]):
                at, factor = (rows[np.uintp(n)] * of[0] + column * of[1]) * LANES, lanes.repeated(factors, n)
                a, b = a + factor * lanes.load(values, at), b + factor * lanes.load(values, at + apart)
                c += factor * lanes.load(values, at + 2 * apart)
                d += factor * lanes.load(values, at + 3 * apart)
            for x, total in enumerate((a, b, c, d)):
                at = (row * to[0] + (column + x) * to[1]) * LANES
                lanes.store(result, at, total + kept * lanes.load(result, at) if kept else total)


@inner
def _mean(values: Array) -> Any:
    total = lanes.load(values, 0)
    for at in range(LANES, len(values), LANES):
        total += lanes.load(values, at)
    return total * (LANES / len(values))


@inner
def _largest(values: Array) -> Any:
    largest = lanes.load(values, 0)
    for at in range(LANES, len(values), LANES):
        value = lanes.load(values, at)
        largest = lanes.if_below(largest, value, value, largest)
    return largest
