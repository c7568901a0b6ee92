"""Quantiles of each scenario's replicates. NaN is left out, and minus infinity counts."""

from typing import NamedTuple, Protocol

import numpy as np

from velab.arrays import Floats
from velab.kinds.simulation.studies import Counts
from velab.stats.quantiles import Sketch
from velab.stats.ratios import critical_value

_DECIMALS = 5
# Ranks kept on each side of a quantile, in standard deviations of its rank.
_REACH = 8
_Z = critical_value(0.95)


class Ordered(Protocol):
    @property
    def n(self) -> Counts: ...

    def at(self, ranks: Counts) -> Floats:
        """Each scenario's value at its rank, counted from 0."""


class Band(NamedTuple):
    """One scenario's values near a quantile, as a histogram that merges across chunks.

    Values far from the quantile are counted at the band's edges. That leaves the quantile of
    all chunks together as it was: they are random samples of one distribution, so it lies
    within each one's band.
    """

    values: Floats
    counts: Counts

    @property
    def n(self) -> Counts:
        return np.array([self.counts.sum()])

    def at(self, ranks: Counts) -> Floats:
        padded = np.append(self.values, np.nan)
        return padded[self.counts.cumsum().searchsorted(ranks, side="right")]

    def merge(self, other: "Band") -> "Band":
        values, bins = np.unique(np.append(self.values, other.values), return_inverse=True)
        counts = np.bincount(bins, np.append(self.counts, other.counts))
        return Band(values, counts.astype(np.int64))


class SortedRows:
    """All replicates of some scenarios. The array is sorted in place."""

    def __init__(self, values: Floats) -> None:
        values.sort(axis=1)
        self._values = values
        self.n: Counts = values.shape[1] - np.isnan(values).sum(1)

    def at(self, ranks: Counts) -> Floats:
        return self._values[np.arange(len(ranks)), ranks]

    def band(self, share: float, most: int) -> Band:
        """Of the first scenario, in at most `most` values."""
        n = int(self.n[0])
        reach = _REACH * ((n * share * (1 - share)) ** 0.5 + 2)
        start, stop = max(int(share * n - reach), 0), min(int(share * n + reach), n)
        near = np.unique(self._values[0, start:stop].round(_DECIMALS), return_counts=True)
        values, counts = Sketch(*near).thinned(most)
        counts[:1] += start
        counts[-1:] += n - stop
        return Band(values, counts)


def quantile(ordered: Ordered, share: Floats | float) -> Floats:
    """Interpolated between ranks, as R and NumPy do by default."""
    rank = np.maximum(ordered.n - 1, 0) * np.clip(share, 0, 1)
    below, above = (ordered.at(end(rank).astype(np.int64)) for end in (np.floor, np.ceil))
    return np.where(np.isinf(below), below, below + (rank % 1) * (above - below))


def median_error(ordered: Ordered) -> Floats:
    """The median's standard error, from the ranks of its 95% interval (McKean & Schrader 1984)."""
    reach = _Z / 2 / np.sqrt(np.maximum(ordered.n, 1))
    width = quantile(ordered, 0.5 + reach) - quantile(ordered, 0.5 - reach)
    return np.where(ordered.n > 1, width / (2 * _Z), np.nan)
