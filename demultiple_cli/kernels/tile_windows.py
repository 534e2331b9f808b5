"""The triangular windows of `windows`, along two axes at once, for many small windows and many fields."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from demultiple_cli.kernels.compiled import compiled, inner
from demultiple_cli.traces import Array


@dataclass(frozen=True)
class TileWindows:
    """Fields are float32 (fields, across, down). Values at the nodes are (fields, nodes down, nodes across): that way
    both axes are summed a whole row at a time.
    """

    shape: tuple[int, int]  # tiles across and down
    cells: tuple[int, int]  # between the nodes; with none, one flat window

    @cached_property
    def nodes(self) -> tuple[int, int]:
        """Down and across."""
        return min(self.cells[1], self.shape[1]) + 1, min(self.cells[0], self.shape[0]) + 1

    def sums(self, fields: Array, weight: Array | None = None) -> Array:
        """Of each field times the `weight` (across, down), in each window."""
        result = np.zeros((len(fields), *self.nodes), np.float32)
        weight = np.ones(self.shape, np.float32) if weight is None else weight
        _sums(result, np.ascontiguousarray(fields, np.float32), np.ascontiguousarray(weight, np.float32), *self._places)
        return result

    def on_tiles(self, values: Array) -> Array:
        """Values at the nodes, interpolated to the tiles: the adjoint of `sums`."""
        result = np.empty((len(values), *self.shape), np.float32)
        _on_tiles(result, np.ascontiguousarray(values, np.float32), *self._places)
        return result

    @cached_property
    def _places(self) -> tuple[Array, ...]:
        return tuple(map(_among_the_nodes, self.shape, self.cells))


@lru_cache(maxsize=128)
def _among_the_nodes(size: int, cells: int) -> Array:
    return ((np.arange(size) + 0.5) / size * min(cells, size)).astype(np.float32)


@compiled
def _sums(result: Array, fields: Array, weight: Array, across: Array, down: Array) -> None:
    nodes_down, nodes_across = result.shape[1:]
    half, turned = np.empty((nodes_across + 1, len(down)), np.float32), np.empty(nodes_across, np.float32)
    for field in range(len(fields)):
        half.fill(0)
        for x in range(len(across)):
            node = int(across[x])
            share = across[x] - np.float32(node)
            for t in range(len(down)):
                value = fields[field, x, t] * weight[x, t]
                half[np.uintp(node), t] += (np.float32(1) - share) * value
                half[np.uintp(node + 1), t] += share * value
        for t in range(len(down)):
            node = int(down[t])
            share, after = down[t] - np.float32(node), min(node + 1, nodes_down - 1)
            for x in range(nodes_across):
                turned[x] = half[x, t]
            for x in range(nodes_across):
                result[field, np.uintp(node), x] += (np.float32(1) - share) * turned[x]
            for x in range(nodes_across):
                result[field, np.uintp(after), x] += share * turned[x]


@compiled
def _on_tiles(result: Array, values: Array, across: Array, down: Array) -> None:
    nodes_down, nodes_across = values.shape[1:]
    half = np.empty((nodes_across, len(down)), np.float32)
    for field in range(len(values)):
        for t in range(len(down)):
            node = int(down[t])
            share, after = down[t] - np.float32(node), min(node + 1, nodes_down - 1)
            for x in range(nodes_across):
                half[x, t] = values[field, node, x] + share * (values[field, after, x] - values[field, node, x])
        for x in range(len(across)):
            node = int(across[x])
            share, after = across[x] - np.float32(node), min(node + 1, nodes_across - 1)
            for t in range(len(down)):
                result[field, x, t] = half[node, t] + share * (half[after, t] - half[node, t])


def solved(normal: Array, place: Array, damping: Array, prewhitening: float, right: Array) -> Array:
    """x in (N + damping + prewhitening * diag N) x = right at every node, where N[i, j] = normal[place[i, j]].

    N is symmetric and `damping` is (terms,). Both `normal` and `right` are overwritten. Plain elimination, on all
    nodes at once: for thousands of tiny positive systems it is many times as quick as LAPACK.
    """
    factor, damping = np.float32(1 + prewhitening), damping.astype(np.float32)
    _eliminate(normal.reshape(len(normal), -1), place, damping, factor, right.reshape(len(right), -1))
    return right


@compiled
def _eliminate(normal: Array, place: Array, damping: Array, whitening: float, right: Array) -> None:
    terms, nodes = right.shape
    factor = np.empty(nodes, np.float32)
    for row in range(terms):
        pivot = normal[place[row, row]]
        for node in range(nodes):
            pivot[node] = whitening * pivot[node] + damping[row]
    for row in range(terms):
        for below in range(row + 1, terms):
            part, pivot = normal[place[row, below]], normal[place[row, row]]
            for node in range(nodes):
                factor[node] = part[node] / pivot[node]
            for column in range(below, terms):
                _take(normal[place[below, column]], factor, normal[place[row, column]])
            _take(right[below], factor, right[row])
    for row in range(terms - 1, -1, -1):
        own, pivot = right[row], normal[place[row, row]]
        for node in range(nodes):
            own[node] /= pivot[node]
        for above in range(row):
            _take(right[above], normal[place[above, row]], own)


@inner
def _take(values: Array, first: Array, second: Array) -> None:
    for node in range(len(values)):
        values[node] -= first[node] * second[node]
