"""Cox's partial likelihood, with Efron's (1977) treatment of ties.

A cell is a day on which a stratum has an event. A spell is at risk in a range of cells, and the
spells that share a range and a level of the exposure form a group, whose sums are taken once.
"""

from typing import NamedTuple, Self

import numpy as np

from velab.arrays import Flags, Floats, Ints, renumber
from velab.regression.likelihood import Likelihood, Point
from velab.regression.matrix import COLLINEAR, weighted_gram
from velab.regression.ranges import Ranges
from velab.threads import cached_property


class Layout(NamedTuple):
    """So that a person's covariates are stored once, `x` starts with a row for each of `levels`,
    which gives the first `levels - 1` columns. Its other rows give the other columns: the i-th of
    them for the spells from `offsets[i]` up to `offsets[i + 1]`.

    Spell j has `counts[j]` people at `level[j]`, from day `first[j]` to day `last[j]`. A `case` has
    its event on the last day. Days are counted from 0, and there is at least one event.
    """

    levels: int
    offsets: Ints
    level: Ints
    counts: Floats
    first: Ints
    last: Ints
    case: Flags


class _Sums(NamedTuple):
    """The relative risk of each row of covariates, and that of each group's level. Then the sums
    of risk times 1 and x: by group, over each cell's risk set, and over its events. `steps[i]`
    sums, over a cell's events, Efron's share to the power i over the denominator, and `squares[i]`
    does so over its square."""

    own: Floats
    of_level: Floats
    groups: Floats
    at_risk: Floats
    tied: Floats
    log: float
    steps: Floats
    squares: Floats


class Cox(Likelihood):
    has_intercept = False

    def __init__(self, spells: Layout, strata: Ints) -> None:
        from scipy.sparse import coo_array

        self._spells, self._strata, self._k = spells, strata, spells.levels - 1
        self._events = events = np.flatnonzero(spells.case)
        days = int(spells.last.max()) + 1
        keys = (strata, spells.first, spells.last, spells.level)
        self._group, example = renumber(keys, (int(strata.max()) + 1, days, days, spells.levels))
        lengths = np.diff(spells.offsets)
        self._row = np.arange(len(lengths), dtype=np.int32).repeat(lengths)
        shape = len(example), len(lengths)
        self._members = coo_array((spells.counts, (self._group, self._row)), shape)
        self._groups_of = self._members.T
        self._level = spells.level[example]

        def place(rows: Ints, day: Ints) -> Ints:
            return strata[rows].astype(np.int64) * days + day[rows]

        cells, self._cell = np.unique(place(events, spells.last), return_inverse=True)
        low = cells.searchsorted(place(example, spells.first))
        high = cells.searchsorted(place(example, spells.last), "right") - 1
        self._used = np.flatnonzero(low <= high)
        self._ranges = Ranges(low[self._used], high[self._used], len(cells))
        self._tied = np.bincount(self._cell, spells.counts[events]).astype(int)
        self._origin: tuple[Floats, Point] | None = None

    @cached_property
    def _efron(self) -> tuple[Ints, Floats]:
        """For each event, its cell, and the share of the tied events that have already left."""
        cell = np.repeat(np.arange(len(self._tied)), self._tied)
        before = np.arange(len(cell)) - (self._tied.cumsum() - self._tied)[cell]
        return cell, before / self._tied[cell]

    def _parts(self, x: Floats) -> tuple[Floats, Floats]:
        """The exposure's columns by level, and the covariates."""
        return x[: self._k + 1, : self._k], x[self._k + 1 :, self._k :]

    def _whole(self, x: Floats, spells: Ints) -> Floats:
        """These spells' rows of the model matrix."""
        exposure, covariates = self._parts(x)
        levels, rows = self._spells.level[spells], self._row[spells]
        return np.array(
            [*(x.take(levels) for x in exposure.T), *(x.take(rows) for x in covariates.T)]
        ).T

    def _by_group(self, by_cell: Floats) -> Floats:
        """Each group's sum over the cells in which it is at risk."""
        sums = np.zeros(len(self._level))
        sums[self._used] = self._ranges.gather(by_cell)
        return sums

    def _sums(self, x: Floats, beta: Floats, ill: Floats) -> _Sums:
        """`ill` has the events' rows."""
        exposure, covariates = self._parts(x)
        own = np.exp(covariates @ beta[self._k :])
        of_level = np.exp(exposure @ beta[: self._k])[self._level]
        # SciPy gives a lone sum as a scalar.
        risk = np.atleast_1d(self._members @ own)
        others = [np.atleast_1d(self._members @ (own * column)) for column in covariates.T]
        groups = np.array([risk, *exposure[self._level].T * risk, *others]) * of_level
        whole, *at_risk = (self._ranges.spread(sums) for sums in groups[:, self._used])
        events = self._spells.counts[self._events] * np.exp(ill @ beta)
        leaving, *tied = (np.bincount(self._cell, events * one) for one in (1, *ill.T))
        cell, share = self._efron
        denominator = whole[cell] - share * leaving[cell]
        powers = (1, share, share**2)
        return _Sums(
            own,
            of_level,
            groups,
            np.array(at_risk),
            np.array(tied),
            float(np.log(denominator).sum()),
            np.array([np.bincount(cell, power / denominator) for power in powers[:2]]),
            np.array([np.bincount(cell, power / denominator**2) for power in powers]),
        )

    def at(self, x: Floats, beta: Floats) -> Point:
        if self._origin and self._origin[0] is x and not beta.any():
            return self._origin[1]
        return self._point(x, beta)[0]

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def _point(self, x: Floats, beta: Floats) -> tuple[Point, Floats]:
        """With each column's uncentred sum of squares."""
        ill, counts, k = self._whole(x, self._events), self._spells.counts[self._events], self._k
        own, of_level, groups, at_risk, tied, log, steps, squares = self._sums(x, beta, ill)
        (exposure, covariates), hazard = self._parts(x), self._by_group(steps[0])
        raw = np.empty((len(beta), len(beta)))
        raw[:, :k] = groups[1:] * hazard @ exposure[self._level]
        raw[:k, k:] = raw[k:, :k].T
        weights = own * np.asarray(self._groups_of @ (hazard * of_level))
        raw[k:, k:] = weighted_gram(covariates, weights)
        raw -= weighted_gram(ill, counts * np.exp(ill @ beta) * steps[1][self._cell])
        mixed = at_risk * squares[1] @ tied.T
        means = at_risk * squares[0] @ at_risk.T - mixed - mixed.T + tied * squares[2] @ tied.T
        deviance = 2 * (log - float(counts @ ill @ beta))
        deviance = deviance if np.isfinite(deviance + (raw - means).sum()) else np.inf
        score = counts @ ill - at_risk @ steps[0] + tied @ steps[1]
        return Point(beta, deviance, score, raw - means), raw.diagonal()

    def scores(self, x: Floats, beta: Floats) -> Floats:
        """Each spell's score residuals, as R's `coxph` has them."""
        counts, events = self._spells.counts, self._events
        scores = self._whole(x, np.arange(len(counts)))
        *_, at_risk, tied, _, steps, squares = self._sums(x, beta, scores[events])
        risk = counts * np.exp(scores @ beta)

        def exposed(by_cell: Floats, of_tied: Floats) -> Floats:
            sums = self._by_group(by_cell)[self._group]
            sums[events] -= of_tied[self._cell]
            return sums * risk

        expected = exposed(*steps)
        for column, whole, ill in zip(scores.T, at_risk, tied, strict=True):
            mean = (whole * steps[0] - ill * steps[1]) / self._tied
            observed = counts[events] * (column[events] - mean[self._cell])
            column[:] = exposed(*(whole * squares[:2] - ill * squares[1:])) - column * expected
            column[events] += observed
        return scores

    def gram(self, x: Floats) -> Floats:
        """The information at 0, where the fit then starts."""
        point, squares = self._point(x, np.zeros(x.shape[1]))
        self._origin = x, point
        # Of a column that is the same throughout each risk set, only rounding is left.
        varies = point.curvature.diagonal() > COLLINEAR * squares
        return np.asarray(point.curvature * np.outer(varies, varies))

    def limit(self, x: Floats, point: Point, step: Floats, change: Floats) -> Self | None:
        """If each event gains as much as anybody in its risk set, those who gain less leave it."""
        if np.ptp(change) < 0.25:
            return None
        gains = self._whole(x, self._events) @ step
        least = np.full(len(self._tied), np.inf)
        np.minimum.at(least, self._cell, gains)
        if (gains - least[self._cell]).max() > 1e-6:
            return None
        exposure, covariates = self._parts(x)
        change = (covariates @ step[self._k :])[self._row]
        change += (exposure @ step[: self._k])[self._spells.level]
        highest = np.full(len(self._level), -np.inf)
        np.maximum.at(highest, self._group, change)
        if (self._ranges.spread(highest[self._used], np.maximum, -np.inf) - least).max() > 1e-6:
            return None
        values = np.unique(change)
        classes = values[1:][np.diff(values) > 1e-5].searchsorted(change, "right")
        sizes = (int(self._strata.max()) + 1, len(values))
        return type(self)(self._spells, renumber((self._strata, classes), sizes)[0])
