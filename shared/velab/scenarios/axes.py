"""Axes: each sets some parameters together, and gives any stretch of its values on demand."""

import math
from collections.abc import Mapping
from typing import Protocol

import numpy as np

from velab.arrays import Floats
from velab.scenarios.spec import Range


class Axis(Protocol):
    names: tuple[str, ...]
    length: int

    def columns(self, positions: range) -> Mapping[str, Floats]:
        """Each parameter's values at consecutive `positions`."""


class ListedAxis:
    """Values given one by one: a list in a grid, or rows of scenarios."""

    def __init__(self, columns: Mapping[str, Floats], length: int) -> None:
        self._columns = columns
        self.names = tuple(columns)
        self.length = length

    def columns(self, positions: range) -> Mapping[str, Floats]:
        return {k: values[positions.start : positions.stop] for k, values in self._columns.items()}


class RangeAxis:
    """Evenly spaced values, as NumPy's `linspace` and `geomspace` give them."""

    def __init__(self, name: str, spacing: Range) -> None:
        self._spacing = spacing
        self.names: tuple[str, ...] = (name,)
        self.length = spacing.num

    def columns(self, positions: range) -> Mapping[str, Floats]:
        start, stop, log = self._spacing.start, self._spacing.stop, self._spacing.scale == "log"
        first, last = (math.log10(start), math.log10(stop)) if log else (start, stop)
        values = np.arange(positions.start, positions.stop, dtype=np.float64)
        values *= (last - first) / max(self.length - 1, 1)
        values += first
        if log:
            with np.errstate(over="ignore"):
                np.power(10.0, values, out=values)
        # The ends were checked against the parameter's range, so rounding must not pass them.
        values.clip(min(start, stop), max(start, stop), out=values)
        if positions.stop == self.length:
            values[-1] = stop
        if positions.start == 0:
            values[0] = start
        return {self.names[0]: values}
