"""What is kept of one estimator's replicates: counts, moments and order, by scenario."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from velab.arrays import Flags, Floats
from velab.kinds.simulation.batches import Batch
from velab.kinds.simulation.experiment import Experiment
from velab.kinds.simulation.replicate_quantiles import Band, Ordered, SortedRows
from velab.kinds.simulation.studies import Counts

QUANTITIES = ("estimate", "error", "squared_error", "log_error", "width", "truth")
EVENTS = ("failed", "judged", "covered", "significant", "possible")
QUANTILES = {"median": 0.5, "truth_p2_5": 0.025, "truth_p97_5": 0.975}


def _row_moments(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's count of finite values, their mean, and their squared deviations from it."""
    n, total = np.full(len(values), float(values.shape[1])), values.sum(1)
    if np.isfinite(total).all():
        mean = total / n
        deviations = values - mean[:, None]
    else:
        finite = np.isfinite(values)
        n, values = finite.sum(1), np.where(finite, values, 0)
        mean = values.sum(1) / np.maximum(n, 1)
        deviations = (values - mean[:, None]) * finite
    return n, mean, np.einsum("ij,ij->i", deviations, deviations)


def _pooled(first: Floats, second: Floats) -> Floats:
    """`Moments.merge`, for arrays whose first axis is n, mean and m2."""
    (n1, mean1, squares1), (n2, mean2, squares2) = first, second
    share, gap = n2 / np.maximum(n1 + n2, 1), mean2 - mean1
    return np.array([n1 + n2, mean1 + gap * share, squares1 + squares2 + gap * n1 * share * gap])


def _count(flags: Flags) -> Counts:
    counts: Counts = np.array([np.count_nonzero(flags)]) if len(flags) == 1 else flags.sum(1)
    return counts


class Totals(NamedTuple):
    """`moments` are n, mean and m2, by quantity and scenario. `counts` are by event or rule."""

    moments: Floats
    counts: Mapping[str, Counts]
    ordered: Mapping[str, Ordered]


class Share(NamedTuple):
    """The totals of some of one scenario's replicates."""

    moments: Floats
    counts: Mapping[str, Counts]
    bands: Mapping[str, Band]

    @classmethod
    def unpacked(cls, fields: list[Any]) -> "Share":
        moments, counts, bands = fields
        return cls(moments, counts, {name: Band(*band) for name, band in bands.items()})

    def merge(self, other: "Share") -> "Share":
        return Share(
            _pooled(self.moments, other.moments),
            {name: count + other.counts[name] for name, count in self.counts.items()},
            {name: band.merge(other.bands[name]) for name, band in self.bands.items()},
        )


class Tally:
    """Gathers the batches of `shape` scenarios by replicates."""

    def __init__(self, experiment: Experiment, estimator: str, shape: tuple[int, int]) -> None:
        self._estimator = estimator
        self._margin = experiment.margin
        self._moments = np.zeros((3, len(QUANTITIES), shape[0]))
        events = [*EVENTS, *(rule.name for rule in experiment.design.model.rules)]
        self._counts = {name: np.zeros(shape[0], np.int64) for name in events}
        self._estimates = np.empty(shape)
        self._truths = np.empty(shape) if experiment.marginals else None

    def add(self, batch: Batch) -> None:
        (ve, lower, upper, ratio, truth), rows = batch.estimates[self._estimator], batch.scenarios
        truth = np.where(np.isfinite(truth), truth, np.nan)
        failed, error = np.isnan(ve), ve - truth
        log_error = np.log(ratio.value / (1 - truth))
        log_error[failed] = np.nan
        moments = np.empty((3, len(QUANTITIES), len(ve)))
        for i, values in enumerate([ve, error, error * error, log_error, upper - lower, truth]):
            # A truth that replicates share has one column, so its mean is exact.
            n, moments[1, i], moments[2, i] = _row_moments(values)
            moments[0, i] = n * (ve.shape[1] // values.shape[1])
        self._moments[:, :, rows] = _pooled(self._moments[:, :, rows], moments)

        covered = (lower <= truth) & (truth <= upper)
        flags = [failed, ~np.isnan(error), covered, lower > self._margin, batch.possible]
        events = dict(zip(EVENTS, flags, strict=True))
        events |= {rule.name: np.broadcast_to(where, ve.shape) for rule, where in batch.broken}
        for name, happened in events.items():
            self._counts[name][rows] += _count(happened)

        self._estimates[rows, batch.replicates] = ve
        if self._truths is not None:
            self._truths[rows, batch.replicates] = truth

    def _sorted(self) -> dict[str, SortedRows]:
        found = {"median": SortedRows(self._estimates)}
        if self._truths is not None:
            found |= dict.fromkeys(("truth_p2_5", "truth_p97_5"), SortedRows(self._truths))
        return found

    def totals(self) -> Totals:
        return Totals(self._moments, self._counts, self._sorted())

    def share(self, most: int) -> Share:
        """With at most `most` values in each band."""
        bands = {name: rows.band(QUANTILES[name], most) for name, rows in self._sorted().items()}
        return Share(self._moments, self._counts, bands)
