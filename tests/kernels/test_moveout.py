import numpy as np
import pytest

from demultiple_cli.kernels.moveout import KNOT, differential_moveout, knots


def plain_moveout(trace, dip, given, wanted, slowness, stride):
    """One trace, a sample at a time, for a point source."""

    def source(time):
        zero_squared = time**2 - wanted[2:] @ wanted[2:] * slowness[min(int(time), len(trace) - 1)]
        if zero_squared <= 0:
            return -1
        change = given[2:] @ given[2:] - wanted[2:] @ wanted[2:]
        square = time**2 + change * slowness[min(int(zero_squared**0.5), len(trace) - 1)]
        *slope, residual = dip[:, min(int(max(square, 0) ** 0.5 / KNOT + 0.5), dip.shape[1] - 1)]
        square += change * residual + ((wanted[2:] @ slope) ** 2 - (given[2:] @ slope) ** 2) / 4
        return max(square, 0) ** 0.5 - (wanted[:2] - given[:2]) @ slope

    moved = np.zeros(round(len(trace) / stride))
    for sample in range(len(moved)):
        knot, rest = divmod(sample, KNOT)
        time = (knot + 1) * KNOT * stride
        start, end = source(knot * KNOT * stride), source(time)
        if min(start, end) >= 1 and max(start, end) < len(trace) - 2:
            cell, u = divmod(start + (end - start) * rest / KNOT, 1)
            a, b, c, d = trace[int(cell) - 1 : int(cell) + 3]
            curve = 0.28 * (a + d - b - c) + (u - 0.5) * (d - a + 3 * (b - c)) / 6
            moved[sample] = min(end / time, 3) * (b + u * (c - b) + u * (u - 1) * curve)
    return moved


@pytest.mark.parametrize(("length", "stride"), [(16, 1.0), (60, 1.0), (63, 1.0), (64, 1.0), (128, 1.0), (203, 1.5)])
def test_the_vectors_give_what_one_sample_at_a_time_gives(length, stride):
    random = np.random.default_rng(length)
    samples = random.standard_normal((3, length), np.float32)
    dips = random.uniform(-0.05, 0.05, (3, 3, knots(length))).astype(np.float32)
    dips[:, 2] /= 10
    given, wanted = random.uniform(-40, 40, (2, 5, 4))
    rows, slowness = np.array([2, 0, 1, 2, 0]), np.linspace(0.03, 0.01, length, dtype=np.float32)
    found = differential_moveout(samples, dips, rows, given, wanted, slowness, 1.0, 55.0, stride)
    for moved, row, *places in zip(found, rows, given, wanted, strict=True):
        assert moved == pytest.approx(plain_moveout(samples[row], dips[row], *places, slowness, stride), abs=1e-3)
