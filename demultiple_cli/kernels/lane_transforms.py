"""Short Fourier transforms under a sine window, for compiled loops: each lane holds a signal of its own.

A size is an odd number times a power of two. Plain sums make the transforms of the odd size, and butterflies then
join them two by two (decimation in time).
"""

import numpy as np

from demultiple_cli.kernels import lanes
from demultiple_cli.kernels.compiled import inner
from demultiple_cli.kernels.lanes import LANES
from demultiple_cli.traces import Array

TOGETHER = 4  # signals that share the work of counting and of finding their factors
# For each value of the first stage, the elements that it sums and their complex factors. The roots of unity. The
# factor on each value of the result.
Plan = tuple[Array, Array, Array, Array]
Steps = tuple[int, int, int, int]  # in a flat array: the start, and to the next element, signal and imaginary part


def plan(window: Array, inverse: bool = False) -> Plan:
    """The unitary transform of a signal times the window; or its adjoint, the `inverse` one and then the window."""
    size, sign = len(window), 1 if inverse else -1
    firsts = np.zeros(1, np.int64)
    while size // len(firsts) % 2 == 0:
        firsts = np.concatenate([2 * firsts, 2 * firsts + 1])  # which counts with the bits reversed
    odd = np.arange(size // len(firsts))
    elements = np.repeat(firsts, len(odd))[:, None] + len(firsts) * odd
    factors = np.exp(sign * 2j * np.pi * np.outer(np.tile(odd, len(firsts)), odd) / len(odd)) / np.sqrt(size)
    before, after = (np.ones(size), window) if inverse else (window, np.ones(size))
    roots = np.exp(sign * 2j * np.pi * np.arange(size) / size)
    first_stage, roots = (one.astype(np.complex64).view(np.float32) for one in (factors * before[elements], roots))
    return elements, first_stage, roots, after.astype(np.float32)


@inner
def add_transforms(result: Array, to: Steps, plan: Plan, values: Array, of: Steps, signals: int, room: Array) -> None:
    """Add the transforms of so many signals to the result, TOGETHER at a time. `room` holds as many."""
    (elements, factors, roots, after), pair, row = plan, 2 * LANES, 2 * LANES * TOGETHER
    size, odd = elements.shape
    for first in range(0, signals, TOGETHER):
        for n in range(size):
            for term in range(odd):
                at, factor = of[0] + elements[n, term] * of[1] + first * of[2], 2 * (n * odd + term)
                w, wi = lanes.repeated(factors, factor), lanes.repeated(factors, factor + 1)
                for x in range(TOGETHER):
                    a, ai = lanes.load(values, at + x * of[2]), lanes.load(values, at + x * of[2] + of[3])
                    a, ai = lanes.times(w, wi, a, ai)
                    if term:
                        b, bi = lanes.load_two(room, row * n + pair * x)
                        a, ai = a + b, ai + bi
                    lanes.store_two(room, row * n + pair * x, a, ai)
        half, groups = odd, size // odd // 2
        while groups:
            for k in range(half):
                w, wi = lanes.repeated(roots, 2 * k * groups), lanes.repeated(roots, 2 * k * groups + 1)
                for group in range(groups):
                    for x in range(TOGETHER):
                        at = row * (2 * half * group + k) + pair * x
                        (a, ai), (b, bi) = lanes.load_two(room, at), lanes.load_two(room, at + row * half)
                        b, bi = lanes.times(w, wi, b, bi)
                        lanes.store_two(room, at, a + b, ai + bi)
                        lanes.store_two(room, at + row * half, a - b, ai - bi)
            half, groups = 2 * half, groups // 2
        for n in range(size):
            for x in range(TOGETHER):
                at, (a, ai) = to[0] + n * to[1] + (first + x) * to[2], lanes.load_two(room, row * n + pair * x)
                lanes.add(result, at, lanes.repeated(after, n) * a)
                lanes.add(result, at + to[3], lanes.repeated(after, n) * ai)
