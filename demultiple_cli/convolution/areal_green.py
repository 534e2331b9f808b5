"""The water layer's Green's function in the form that the compiled loops of the 3D sum take."""

import threading

import numpy as np

from demultiple_cli.convolution.green import Green
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.areal import split, table_products
from demultiple_cli.kernels.lanes import aligned_zeros, padded
from demultiple_cli.traces import Array
from demultiple_cli.wavefield.field import Sampling


class ArealGreen:
    """Keeps the rows of `Green`'s tables that rays have needed, with their real and imaginary parts apart."""

    def __init__(self, water: WaterLayer, sampling: Sampling) -> None:
        self._green = Green(water, sampling.fourier, sampling.spacing, 2)
        self._tables: list[tuple[Array, Array]] = []  # and which of their rows are there
        self._turn = threading.Lock()

    def fill(self, parts: Array, stations: Array, points: Array) -> None:
        """The spectra (pairs, 2, frequencies) between these stations and bounce points."""
        lookups = self._green.lookups(self._green.water.rays(stations, points, steps=1))
        with self._turn:
            factors = self._green.factors(lookups)
            self._tables = self._tables or [_empty_like(table) for table, _ in factors]
            for (table, rows), (copy, held) in zip(factors, self._tables, strict=True):
                if len(new := np.unique(rows[~held[rows]])):
                    split(table[new], table.shape[1], copy, new)
                    held[new] = True
        tables, rows = tuple(copy for copy, _ in self._tables), np.array([rows for _, rows in factors])
        table_products(parts, lookups.strength.real.copy(), tables, rows)


def _empty_like(table: Array) -> tuple[Array, Array]:
    return aligned_zeros((len(table), 2, padded(table.shape[1]))), np.zeros(len(table), bool)
