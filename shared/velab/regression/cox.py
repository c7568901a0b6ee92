"""Cox's partial likelihood, with Efron's (1977) treatment of ties.

A cell is a day on which a stratum has an event. A spell is at risk in a range of cells, and the
spells that share a range and a level of the exposure form a group, whose sums are taken once.

A person's relative risk is exp(x' beta). In a cell, S0, S1 and S2 are the sums of that risk times
1, x and x x' over the people at risk. T0, T1 and T2 are the same sums over the cell's d events.
Efron gives the r-th of these events, for r from 0 to d - 1:

    share        f = r / d
    denominator  D = S0 - f T0
    mean         m = (S1 - f T1) / D

With sums over all the events:

    log L = sum (x' beta - log D)
    U = sum (x - m)
    I = sum ((S2 - f T2) / D - m m')
"""

from typing import NamedTuple, Self

import numpy as np

from velab.arrays import Flags, Floats, Ints, renumber
from velab.regression.likelihood import Likelihood, Point
from velab.regression.matrix import COLLINEAR, weighted_gram
from velab.regression.ranges import Ranges
from velab.threads import cached_property


class Layout(NamedTuple):
    """The spells, and where their values are in `x`.

    A person's covariates are stored only once. So `x` starts with a row for each of the exposure's
    `levels`, and these rows give the first `levels - 1` columns. The later rows give the other
    columns. The i-th of them is for the spells from `offsets[i]` up to `offsets[i + 1]`.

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
    """What the likelihood and the score residuals need, at one value of beta."""

    # (rows of covariates,): the relative risk that the covariates give.
    covariate_risk: Floats
    # (groups,): the relative risk that the exposure gives.
    level_risk: Floats
    # (1 + k, groups): each group's sums of the relative risk times 1 and x.
    by_group: Floats
    # (k, cells): S1 and T1.
    s1: Floats
    t1: Floats
    # The sum of log D over all the events.
    log_denominators: float
    # (2, cells) and (3, cells): row i sums f^i / D, or f^i / D², over each cell's events.
    over_d: Floats
    over_d2: Floats


class Cox(Likelihood):
    has_intercept = False

    def __init__(self, spells: Layout, strata: Ints) -> None:
        from scipy.sparse import coo_array

        self._spells = spells
        self._strata = strata
        self._exposure_columns = spells.levels - 1
        self._events = np.flatnonzero(spells.case)
        days = int(spells.last.max()) + 1

        # Each spell has a group and a row of covariates. `examples` has one spell of each group.
        keys = (strata, spells.first, spells.last, spells.level)
        self._group, examples = renumber(keys, (int(strata.max()) + 1, days, days, spells.levels))
        self._level = spells.level[examples]
        lengths = np.diff(spells.offsets)
        self._row = np.arange(len(lengths), dtype=np.int32).repeat(lengths)
        shape = (len(examples), len(lengths))
        self._members = coo_array((spells.counts, (self._group, self._row)), shape)
        self._groups_of = self._members.T

        def place(rows: Ints, day: Ints) -> Ints:
            return strata[rows].astype(np.int64) * days + day[rows]

        # Each event has a cell, and each group that meets an event has a range of cells.
        cells, self._cell = np.unique(place(self._events, spells.last), return_inverse=True)
        low = cells.searchsorted(place(examples, spells.first))
        high = cells.searchsorted(place(examples, spells.last), "right") - 1
        self._used = np.flatnonzero(low <= high)
        self._ranges = Ranges(low[self._used], high[self._used], len(cells))
        self._tied = np.bincount(self._cell, spells.counts[self._events]).astype(int)
        self._origin: tuple[Floats, Point] | None = None

    @cached_property
    def _efron(self) -> tuple[Ints, Floats]:
        """Each event's cell, and its share f = r / d."""
        cell = np.repeat(np.arange(len(self._tied)), self._tied)
        rank = np.arange(len(cell)) - (self._tied.cumsum() - self._tied)[cell]
        return cell, rank / self._tied[cell]

    def _parts(self, x: Floats) -> tuple[Floats, Floats]:
        """The exposure's columns by level, and the covariates."""
        split = self._exposure_columns
        return x[: split + 1, :split], x[split + 1 :, split:]

    def _model_rows(self, x: Floats, spells: Ints) -> Floats:
        """These spells' rows of the ordinary model matrix, as (spells, k)."""
        exposure, covariates = self._parts(x)
        levels = self._spells.level[spells]
        rows = self._row[spells]
        columns = [column.take(levels) for column in exposure.T]
        columns += [column.take(rows) for column in covariates.T]
        return np.array(columns).T

    def _by_group(self, by_cell: Floats) -> Floats:
        """Each group's sum over the cells in which it is at risk."""
        sums = np.zeros(len(self._level))
        sums[self._used] = self._ranges.gather(by_cell)
        return sums

    def _sums(self, x: Floats, beta: Floats, event_x: Floats) -> _Sums:
        """`event_x` has the model's rows for the spells that end in an event."""
        exposure, covariates = self._parts(x)
        covariate_risk = np.exp(covariates @ beta[self._exposure_columns :])
        level_risk = np.exp(exposure @ beta[: self._exposure_columns])[self._level]

        def group_sums(by_row: Floats) -> Floats:
            # SciPy gives a lone sum as a scalar.
            return np.atleast_1d(np.asarray(self._members @ by_row))

        risk = group_sums(covariate_risk)
        of_covariates = [group_sums(covariate_risk * column) for column in covariates.T]
        by_group = np.array([risk, *exposure[self._level].T * risk, *of_covariates]) * level_risk
        s0, *s1 = (self._ranges.spread(sums) for sums in by_group[:, self._used])
        event_risk = self._spells.counts[self._events] * np.exp(event_x @ beta)
        t0 = np.bincount(self._cell, event_risk)
        t1 = [np.bincount(self._cell, event_risk * column) for column in event_x.T]
        cell, share = self._efron
        denominator = s0[cell] - share * t0[cell]
        powers = (1, share, share**2)
        return _Sums(
            covariate_risk=covariate_risk,
            level_risk=level_risk,
            by_group=by_group,
            s1=np.array(s1),
            t1=np.array(t1),
            log_denominators=float(np.log(denominator).sum()),
            over_d=np.array([np.bincount(cell, power / denominator) for power in powers[:2]]),
            over_d2=np.array([np.bincount(cell, power / denominator**2) for power in powers]),
        )

    def at(self, x: Floats, beta: Floats) -> Point:
        if self._origin and self._origin[0] is x and not beta.any():
            return self._origin[1]
        return self._point(x, beta)[0]

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def _point(self, x: Floats, beta: Floats) -> tuple[Point, Floats]:
        """The likelihood at `beta`, and each column's uncentred sum of squares."""
        exposure, covariates = self._parts(x)
        split = self._exposure_columns
        event_x = self._model_rows(x, self._events)
        counts = self._spells.counts[self._events]
        sums = self._sums(x, beta, event_x)
        s1 = sums.s1
        t1 = sums.t1

        # squares = sum (S2 - f T2) / D. No cell's S2 is needed: sum S2 / D is the sum over the
        # spells of risk x x' times the cumulative hazard, which is the sum of 1 / D while at risk.
        hazard = self._by_group(sums.over_d[0])
        squares = np.empty((len(beta), len(beta)))
        squares[:, :split] = sums.by_group[1:] * hazard @ exposure[self._level]
        squares[:split, split:] = squares[split:, :split].T
        weights = sums.covariate_risk * np.asarray(self._groups_of @ (hazard * sums.level_risk))
        squares[split:, split:] = weighted_gram(covariates, weights)
        event_weights = counts * np.exp(event_x @ beta) * sums.over_d[1][self._cell]
        squares -= weighted_gram(event_x, event_weights)

        # means = sum m m' = sum (S1 S1' - f S1 T1' - f T1 S1' + f² T1 T1') / D²
        mixed = s1 * sums.over_d2[1] @ t1.T
        means = s1 * sums.over_d2[0] @ s1.T - mixed - mixed.T + t1 * sums.over_d2[2] @ t1.T
        curvature = squares - means

        deviance = 2 * (sums.log_denominators - float(counts @ event_x @ beta))
        if not np.isfinite(deviance + curvature.sum()):
            deviance = np.inf
        score = counts @ event_x - s1 @ sums.over_d[0] + t1 @ sums.over_d[1]
        return Point(beta, deviance, score, curvature), squares.diagonal()

    def scores(self, x: Floats, beta: Floats) -> Floats:
        """Each spell's score residuals, as R's `coxph` has them.

        A person's residual is `observed` - `expected`. Only a case has the first of these.

            observed = x - the average of m over the events of the person's cell
            expected = exp(x' beta) sum c (x - m) / D

        The sum is over the events for which the person is at risk. The factor c is 1 - f in the
        cell of the person's own event, and 1 elsewhere.
        """
        counts = self._spells.counts
        events = self._events
        # The residuals overwrite the model's rows, a column at a time, to save memory.
        scores = self._model_rows(x, np.arange(len(counts)))
        sums = self._sums(x, beta, scores[events])
        risk = counts * np.exp(scores @ beta)

        def while_at_risk(by_cell: Floats) -> Floats:
            """risk x sum c g, from each cell's sums of g (row 0) and of f g (row 1)."""
            totals = self._by_group(by_cell[0])[self._group]
            totals[events] -= by_cell[1][self._cell]
            return totals * risk

        expected_events = while_at_risk(sums.over_d)
        for column, s1, t1 in zip(scores.T, sums.s1, sums.t1, strict=True):
            average_mean = (s1 * sums.over_d[0] - t1 * sums.over_d[1]) / self._tied
            observed = counts[events] * (column[events] - average_mean[self._cell])
            mean_over_d = s1 * sums.over_d2[:2] - t1 * sums.over_d2[1:]
            column[:] = while_at_risk(mean_over_d) - column * expected_events
            column[events] += observed
        return scores

    def gram(self, x: Floats) -> Floats:
        """The information at beta = 0. That point is kept, because the fit starts there."""
        point, squares = self._point(x, np.zeros(x.shape[1]))
        self._origin = (x, point)
        # If a column is the same throughout each risk set, only rounding is left of it.
        varies = point.curvature.diagonal() > COLLINEAR * squares
        return np.asarray(point.curvature * np.outer(varies, varies))

    def limit(self, x: Floats, point: Point, step: Floats, change: Floats) -> Self | None:
        """There is a limit if each event gains as much as anybody in its risk set.

        Those who gain less then leave that risk set. So the strata are divided by the gain.
        """
        if np.ptp(change) < 0.25:
            return None
        event_gains = self._model_rows(x, self._events) @ step
        least_of_events = np.full(len(self._tied), np.inf)
        np.minimum.at(least_of_events, self._cell, event_gains)
        if (event_gains - least_of_events[self._cell]).max() > 1e-6:
            return None
        exposure, covariates = self._parts(x)
        gains = (covariates @ step[self._exposure_columns :])[self._row]
        gains += (exposure @ step[: self._exposure_columns])[self._spells.level]
        most_in_group = np.full(len(self._level), -np.inf)
        np.maximum.at(most_in_group, self._group, gains)
        most_at_risk = self._ranges.spread(most_in_group[self._used], np.maximum, -np.inf)
        if (most_at_risk - least_of_events).max() > 1e-6:
            return None
        distinct = np.unique(gains)
        classes = distinct[1:][np.diff(distinct) > 1e-5].searchsorted(gains, "right")
        sizes = (int(self._strata.max()) + 1, len(distinct))
        strata, _ = renumber((self._strata, classes), sizes)
        return type(self)(self._spells, strata)
