"""Quantiles, in a form that merges across chunks in bounded memory."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from velab.stats.frequencies import quantiles


def _edges(total: int, shares: int) -> NDArray[np.int64]:
    """The ranks that cut `total` data into this many nearly equal shares."""
    return np.linspace(0, total, shares + 1).round().astype(np.int64)


class Sketch(NamedTuple):
    """Sorted `values`, each standing for `counts` of the data."""

    values: NDArray[np.float64] = np.empty(0)
    counts: NDArray[np.int64] = np.empty(0, np.int64)

    @classmethod
    def of(cls, values: NDArray[np.float64], repeats: int = 1) -> "Sketch":
        """The finite `values`, each counted `repeats` times."""
        kept = np.sort(values[np.isfinite(values)])
        return cls(kept, np.full(kept.size, repeats, np.int64))

    @classmethod
    def even(cls, values: NDArray[np.float64], total: int) -> "Sketch":
        """Sorted `values` that stand for equal shares of `total` data, as nearly as can be."""
        return cls(values, np.diff(_edges(total, values.size)))

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def merge(self, other: "Sketch") -> "Sketch":
        values = np.concatenate([self.values, other.values])
        order = values.argsort(kind="stable")
        return Sketch(values[order], np.concatenate([self.counts, other.counts])[order])

    def thinned(self, most: int) -> "Sketch":
        """At most `most` values. No quantile's rank moves by more than 1 / (2 `most`)."""
        if self.values.size <= most:
            return self
        edges = _edges(self.total, most)
        middles = (edges[:-1] + edges[1:]) // 2
        kept = self.values[self.counts.cumsum().searchsorted(middles, side="right")]
        return Sketch(kept, np.diff(edges))

    def quantiles(self, shares: Sequence[float]) -> NDArray[np.float64]:
        """The quantiles that R and NumPy give by default. The sketch must not be empty."""
        return quantiles(self.values, self.counts, np.array(shares))
