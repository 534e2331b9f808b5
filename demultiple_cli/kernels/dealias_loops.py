"""The compiled loops of `dealias`. Each lane is a window of time, so an element of any array here is a vector."""

from typing import Any

from demultiple_cli.kernels import lanes
from demultiple_cli.kernels.compiled import compiled
from demultiple_cli.kernels.dealias_window import CHANNELS, SHOTS
from demultiple_cli.kernels.lanes import LANES
from demultiple_cli.traces import Array

ROUNDS = 6  # of the fit
UNEXPLAINED = 1e-3  # of the mean power at a frequency: no wavenumber is expected to be quieter
WAVES = SHOTS * CHANNELS  # wavenumbers of a window
Lobes = tuple[Array, Array]  # (frequencies, slownesses, 4): the wavenumbers that each slowness feeds, and their shares
Steps = tuple[
    int, int, int, int
]  # of a complex matrix in a flat array: its start, and to the next row, column and part


@compiled
def add_windows(
    made: Array, given: Array, channel: int, transforms: tuple[Array, ...],
    lobes: tuple[Lobes, Lobes], prior: Array, floor: Array, fitted: int,
) -> None:  # fmt: skip
    """Dealias the windows that start at this channel, and add them to `made`.

    Both arrays are (real and imaginary part of each frequency, shots, channels). `floor` is the noise's power at
    three frequencies, and the first `fitted` frequencies give the spectrum of slowness.
    """
    count, factor, line = len(floor), made.shape[1] // given.shape[1], given.shape[2] * LANES
    part = given.shape[1] * line
    waves, power = lanes.zeros(2 * count * WAVES).reshape(count, -1), lanes.zeros(count * WAVES).reshape(count, -1)
    half, whole = lanes.zeros(2 * factor * WAVES), lanes.zeros(2 * factor * WAVES)
    by_shot, by_channel = (0, 2 * CHANNELS * LANES, 2 * LANES, LANES), (0, 2 * LANES, 2 * CHANNELS * LANES, LANES)
    for f in range(count):
        _clear(half)
        window = 2 * f * part + channel * LANES, line, LANES, part
        _add_product(half, by_shot, transforms[0], given.ravel(), window, CHANNELS)
        _add_product(waves[f], by_channel, transforms[1], half, by_channel, SHOTS)
    for at in range(0, power.size, LANES):
        real, imaginary = lanes.load(waves, 2 * at), lanes.load(waves, 2 * at + LANES)
        lanes.store(power, at, real * real + imaginary * imaginary)
    spectrum = _slowness_spectrum(power[: fitted if factor > 1 else 0], lobes, prior)
    expected, by_q = (
        lanes.zeros(factor * WAVES),
        lanes.zeros(factor * SHOTS * prior.shape[1]).reshape(factor * SHOTS, -1, LANES),
    )
    for f in range(count):
        _at_wavenumbers(expected, by_q, spectrum, prior, lobes, f)
        _share_out(whole, waves[f], expected, power, f, floor[f])
        _clear(half)
        _add_product(half, by_channel, transforms[3], whole, by_channel, factor * SHOTS)
        window = 2 * f * factor * part + channel * LANES, line, LANES, factor * part
        _add_product(made.ravel(), window, transforms[2], half, by_shot, CHANNELS)


@compiled
def _add_product(result: Array, to: Steps, matrix: Array, values: Array, of: Steps, columns: int) -> None:
    """result += matrix @ values, four rows at a time. The matrix holds plain numbers: real and imaginary in turn."""
    width = matrix.shape[1]
    for column in range(columns):
        for row in range(0, len(matrix), 4):
            a = b = c = d = ai = bi = ci = di = 0 * lanes.repeated(matrix, 0)
            for n in range(width // 2):
                at, factor = of[0] + n * of[1] + column * of[2], row * width + 2 * n
                x, xi = lanes.load(values, at), lanes.load(values, at + of[3])
                a, ai = _plus_product(a, ai, matrix, factor, x, xi)
                b, bi = _plus_product(b, bi, matrix, factor + width, x, xi)
                c, ci = _plus_product(c, ci, matrix, factor + 2 * width, x, xi)
                d, di = _plus_product(d, di, matrix, factor + 3 * width, x, xi)
            for n, (real, imaginary) in enumerate(((a, ai), (b, bi), (c, ci), (d, di))):
                at = to[0] + (row + n) * to[1] + column * to[2]
                lanes.add(result, at, real)
                lanes.add(result, at + to[3], imaginary)


@compiled
def _plus_product(real: Any, imaginary: Any, matrix: Array, at: int, x: Any, xi: Any) -> Any:
    factor, factor_i = lanes.repeated(matrix, at), lanes.repeated(matrix, at + 1)
    return real + factor * x - factor_i * xi, imaginary + factor * xi + factor_i * x


@compiled
def _clear(values: Array) -> None:
    for at in range(0, values.size, LANES):
        lanes.store(values, at, 0)


@compiled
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


@compiled
def _slowness_spectrum(power: Array, lobes: tuple[Lobes, Lobes], prior: Array) -> Array:
    """S (p, q) for the power (frequencies, wavenumbers), by expectation-maximisation.

    Each frequency counts by its amplitude, so that the weak low ones, which are not aliased, have a say. Each round's
    factor is raised to the power 1.75; at 2 the fit begins to swing.
    """
    spectrum, factors, levels = lanes.zeros(prior.size), lanes.zeros(prior.size), lanes.zeros(len(power))
    ratio, by_q = lanes.zeros(WAVES), lanes.zeros(SHOTS * prior.shape[1]).reshape(SHOTS, -1, LANES)
    for at in range(prior.size):
        lanes.store(spectrum, at * LANES, lanes.repeated(prior, at))
    for f in range(len(power)):
        lanes.store(levels, f * LANES, lanes.root(_mean(power[f]) + 1e-30))
    for _ in range(ROUNDS if len(power) else 0):
        factors[:], loudest = 1e-20, _largest(levels)
        for f in range(len(power)):
            _at_wavenumbers(ratio, by_q, spectrum, prior, lobes, f)
            least, weight = UNEXPLAINED * _mean(ratio), 1 / (lanes.load(levels, f * LANES) * loudest)
            for at in range(0, len(ratio), LANES):
                lanes.store(
                    ratio, at, weight * lanes.load(power, f * len(ratio) + at) / (lanes.load(ratio, at) + least)
                )
            _add_at_slownesses(factors, by_q, ratio, prior, lobes, f)
        scale = 1 / _largest(factors)
        for at in range(0, len(spectrum), LANES):
            factor = lanes.clip(scale * lanes.load(factors, at), 1e-6, 1)
            lanes.store(spectrum, at, lanes.load(spectrum, at) * factor * lanes.root(factor * lanes.root(factor)))
        scale = 1 / (_largest(spectrum) + 1e-30)
        for at in range(0, len(spectrum), LANES):
            lanes.store(spectrum, at, scale * lanes.load(spectrum, at) + 1e-7 * lanes.repeated(prior, at // LANES))
    return spectrum


@compiled
def _at_wavenumbers(
    power: Array, by_q: Array, spectrum: Array, prior: Array, lobes: tuple[Lobes, Lobes], f: int
) -> None:
    """The power that S gives at one frequency. `by_q` is room for the half-way sums; its rows set the aliasing."""
    ((rows, row_shares), (columns, column_shares)), (count, slownesses) = lobes, by_q.shape[:2]
    _clear(power)
    _clear(by_q)
    for p in range(len(prior)):
        for lobe in range(4):
            row, share = rows[f, p, lobe] % count * slownesses, row_shares[f, p, lobe]
            for q in range(slownesses):
                lanes.add(by_q, (row + q) * LANES, share * lanes.load(spectrum, (p * slownesses + q) * LANES))
    for q in range(slownesses):
        for lobe in range(4):
            column, share = columns[f, q, lobe], column_shares[f, q, lobe]
            for row in range(count):
                lanes.add(
                    power, (row * CHANNELS + column) * LANES, share * lanes.load(by_q, (row * slownesses + q) * LANES)
                )


@compiled
def _add_at_slownesses(
    total: Array, by_q: Array, values: Array, prior: Array, lobes: tuple[Lobes, Lobes], f: int
) -> None:
    """The adjoint of `_at_wavenumbers`."""
    ((rows, row_shares), (columns, column_shares)), (count, slownesses) = lobes, by_q.shape[:2]
    _clear(by_q)
    for q in range(slownesses):
        for lobe in range(4):
            column, share = columns[f, q, lobe], column_shares[f, q, lobe]
            for row in range(count):
                lanes.add(
                    by_q, (row * slownesses + q) * LANES, share * lanes.load(values, (row * CHANNELS + column) * LANES)
                )
    for p in range(len(prior)):
        for lobe in range(4):
            row, share = rows[f, p, lobe] % count * slownesses, row_shares[f, p, lobe]
            for q in range(slownesses):
                lanes.add(total, (p * slownesses + q) * LANES, share * lanes.load(by_q, (row + q) * LANES))


@compiled
def _mean(values: Array) -> Any:
    total = lanes.load(values, 0)
    for at in range(LANES, len(values), LANES):
        total += lanes.load(values, at)
    return total * (LANES / len(values))


@compiled
def _largest(values: Array) -> Any:
    largest = lanes.load(values, 0)
    for at in range(LANES, len(values), LANES):
        value = lanes.load(values, at)
        largest = lanes.if_below(largest, value, value, largest)
    return largest
