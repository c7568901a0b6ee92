"""Sums over many ranges of a row of cells.

A running total less an earlier one would lose a small sum beside a large one. So each range is cut
in two at the roundest binary number in it, and only sums that run towards such a cut are taken.
"""

import numpy as np

from velab.arrays import Floats, Ints


class Ranges:
    """Range i has the cells from `low[i]` to `high[i]`, both included. None is empty."""

    def __init__(self, low: Ints, high: Ints, cells: int) -> None:
        self._cells, self._width = cells, 1 << max(cells - 1, 0).bit_length()
        bits = np.frexp(low ^ high)[1]
        used = np.bincount(bits) > 0
        self._bits = np.flatnonzero(used).tolist()
        layer = (used.cumsum() - 1)[bits] * self._width
        self._long = np.flatnonzero(bits)
        self._low, self._high = layer + low, (layer + high)[self._long]

    def spread(self, values: Floats, how: np.ufunc = np.add, nothing: float = 0) -> Floats:
        """For each cell, the sum of the `values` of the ranges that have it."""
        table = np.full(len(self._bits) * self._width, nothing, float)
        how.at(table, self._low, values)
        how.at(table, self._high, values[self._long])
        layers = self._run(table.reshape(-1, self._width), how, 1)
        return np.asarray(how.reduce(layers, initial=nothing)[: self._cells])

    def gather(self, values: Floats) -> Floats:
        """For each range, the sum of the `values` of its cells."""
        table = np.zeros((len(self._bits), self._width))
        table[:, : self._cells] = values
        halves = self._run(table, np.add, -1).ravel()
        sums: Floats = halves[self._low]
        sums[self._long] += halves[self._high]
        return sums

    def _run(self, layers: Floats, how: np.ufunc, inwards: int) -> Floats:
        for layer, bits in zip(layers, self._bits, strict=True):
            if bits > 1:
                halves = layer.reshape(-1, 2, 1 << (bits - 1))
                for half in (halves[:, 0, ::inwards], halves[:, 1, ::-inwards]):
                    how.accumulate(half, 1, out=half)
        return layers
