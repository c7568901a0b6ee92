"""Quantiles, in a form that merges across chunks in bounded memory."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


def _edges(total: int, shares: int) -> NDArray[np.int64]:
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
        return Sketch(self._at((edges[:-1] + edges[1:]) // 2), np.diff(edges))

    def quantiles(self, shares: Sequence[float]) -> NDArray[np.float64]:
        """Interpolated between ranks, as R and NumPy do by default. There must be data."""
        ranks = (self.total - 1) * np.array(shares)
        below, above = self._at(np.floor(ranks)), self._at(np.ceil(ranks))
        between: NDArray[np.float64] = below + (ranks % 1) * (above - below)
        return between

    def _at(self, ranks: NDArray[np.number]) -> NDArray[np.float64]:
        return self.values[self.counts.cumsum().searchsorted(ranks, side="right")]
