"""Sums over many ranges of a row of cells.

A running total less an earlier one would lose a small sum beside a large one. So each range is cut
in two at the roundest binary number in it, and only sums that run towards such a cut are taken.

For example, the cells 5 to 10 are cut at 8, into 5 to 7 and 8 to 10. The ends of this range differ
in their last 4 bits. All such ranges share a layer of a table. That layer is divided into blocks of
2^4 cells, and every cut is in the middle of a block.
"""

import numpy as np

from velab.arrays import Floats, Ints


class Ranges:
    """Range i has the cells from `low[i]` to `high[i]`, both included. None is empty."""

    def __init__(self, low: Ints, high: Ints, cells: int) -> None:
        self._cells = cells
        self._width = 1 << max(cells - 1, 0).bit_length()
        bits = np.frexp(low ^ high)[1]
        used = np.bincount(bits) > 0
        self._bits = np.flatnonzero(used).tolist()
        layer_start = (used.cumsum() - 1)[bits] * self._width
        # A range of one cell has no cut, so only the longer ones have a second half.
        self._long = np.flatnonzero(bits)
        self._low = layer_start + low
        self._high = (layer_start + high)[self._long]

    def spread(self, values: Floats, how: np.ufunc = np.add, nothing: float = 0) -> Floats:
        """For each cell, the sum of the `values` of the ranges that have it."""
        table = np.full(len(self._bits) * self._width, nothing, float)
        how.at(table, self._low, values)
        how.at(table, self._high, values[self._long])
        layers = self._accumulate(table.reshape(-1, self._width), how, towards_cut=True)
        return np.asarray(how.reduce(layers, initial=nothing)[: self._cells])

    def gather(self, values: Floats) -> Floats:
        """For each range, the sum of the `values` of its cells."""
        table = np.zeros((len(self._bits), self._width))
        table[:, : self._cells] = values
        halves = self._accumulate(table, np.add, towards_cut=False).ravel()
        sums: Floats = halves[self._low]
        sums[self._long] += halves[self._high]
        return sums

    def _accumulate(self, layers: Floats, how: np.ufunc, towards_cut: bool) -> Floats:
        """Take running totals in place, within each half of each block."""
        inwards = 1 if towards_cut else -1
        for layer, bits in zip(layers, self._bits, strict=True):
            if bits > 1:
                halves = layer.reshape(-1, 2, 1 << (bits - 1))
                for half in (halves[:, 0, ::inwards], halves[:, 1, ::-inwards]):
                    how.accumulate(half, 1, out=half)
        return layers
