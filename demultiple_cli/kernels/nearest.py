"""The compiled search for nearest-neighbour traces."""

import numpy as np

from demultiple_cli.kernels.compiled import compiled, inner
from demultiple_cli.traces import Array

RINGS = 3  # of cells searched beyond the first that holds a trace
TIE = 1e-6  # a smaller difference is rounding, and must not decide between two traces


@compiled
def nearest(
    found: Array, wanted: Array, shots: Array, cells: Array, places: Array, shot: Array,
    starts: Array, boxes: Array, other_shot: float, cell_size: float,
) -> None:  # fmt: skip
    """For each row of `wanted`, the row of `places` at the least squared distance, plus `other_shot` if it is one.

    The search spreads in square rings from cells[row]. The traces of cell (i, j) are the rows from starts[i, j, 0] to
    starts[i, j, 1], by ascending third coordinate, and boxes[i, j] holds their least and greatest coordinates.
    """
    width, height = starts.shape[:2]
    for row in range(len(wanted)):
        point, x, y, best, ring, last = wanted[row], cells[row, 0], cells[row, 1], 1e30, 0, width + height
        while ring <= last and (max(ring - 1, 0) * cell_size) ** 2 < best:
            for i in range(max(x - ring, 0), min(x + ring + 1, width)):
                for j in range(y - ring, y + ring + 1, 1 if abs(i - x) == ring else 2 * ring):
                    if not 0 <= j < height or starts[i, j, 0] == starts[i, j, 1]:
                        continue
                    least = 0.0
                    for axis in (0, 1, 3, 4, 5):
                        least += max(boxes[i, j, 0, axis] - point[axis], point[axis] - boxes[i, j, 1, axis], 0.0) ** 2
                    if least >= best:
                        continue
                    room = np.sqrt(best - least)
                    k = _first_above(places, starts[i, j, 0], starts[i, j, 1], point[2] - room)
                    while k < starts[i, j, 1] and places[k, 2] < point[2] + room:
                        cost = other_shot * (shot[k] != shots[row])
                        for axis in range(6):
                            cost += (places[k, axis] - point[axis]) ** 2
                        if cost < best - TIE:
                            best, found[row], room = cost, k, np.sqrt(max(cost - least, 0.0))
                        k += 1
            if best < 1e30:
                last = min(last, ring + RINGS)
            ring += 1


@inner
def _first_above(places: Array, low: int, high: int, value: float) -> int:
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if places[middle, 2] < value else (low, middle)
    return low
