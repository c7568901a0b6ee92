"""A fitted model, and what can be asked of it: variances, tests and profile limits."""

import math
from dataclasses import dataclass

import numpy as np

from velab.arrays import Flags, Floats
from velab.regression.inference import Effect, rao_scott_p, wald_p
from velab.regression.likelihood import Likelihood, Point
from velab.regression.matrix import ModelMatrix, NotEstimableError, informed
from velab.regression.newton import NO_CONVERGENCE, Solution, along, maximise
from velab.regression.sandwich import Sandwich
from velab.stats.homogeneity import chi_squared_p
from velab.stats.ratios import critical_value
from velab.threads import cached_property


@dataclass(frozen=True, eq=False)
class Fit:
    """Without a `sandwich`, the variance is the model's own."""

    matrix: ModelMatrix
    likelihood: Likelihood
    people: int
    sandwich: Sandwich | None = None

    @cached_property
    def solution(self) -> Solution:
        return maximise(self.likelihood, self.matrix.x, along(self.matrix.needed))

    @property
    def beta(self) -> Floats:
        return self.solution.point.beta

    @property
    def df(self) -> int:
        """People minus coefficients. Separated rows and their coefficients count, as in R."""
        return self.people - len(self.beta)

    @cached_property
    def _degrees_of_freedom(self) -> tuple[float, float]:
        return self.sandwich.degrees_of_freedom(self.df) if self.sandwich else (math.inf, math.inf)

    @cached_property
    def _model_covariance(self) -> Floats:
        needed = np.ix_(self.solution.free, self.solution.free)
        observed = self.solution.likelihood.information(self.matrix.x, self.solution.point)
        inverse = np.zeros_like(observed)
        inverse[needed] = np.linalg.inv(observed[needed])
        return inverse

    @cached_property
    def covariance(self) -> Floats:
        bread = self._model_covariance
        if self.sandwich is None:
            return bread
        scores = self.solution.likelihood.scores(self.matrix.x, self.beta)
        return bread @ self.sandwich.meat(scores) @ bread

    @cached_property
    def drifts(self) -> Floats:
        """As columns, the directions in which the limiting likelihood is flat."""
        needed = self.solution.free
        drifts = np.eye(len(needed))[:, ~needed]
        if not needed.all():
            gram = self.solution.likelihood.gram(self.matrix.x)[needed]
            drifts[needed] = -np.linalg.solve(gram[:, needed], gram[:, ~needed])
        return drifts

    def delta(self, log: float, gradient: Floats) -> Effect:
        """A function of the coefficients, with its standard error by the delta method."""
        size = float(abs(gradient).max(initial=0)) or 1
        variance = float(gradient / size @ self.covariance @ (gradient / size))
        # With very few clusters the scores can cancel, and leave only rounding.
        if variance < 1e-14 * (gradient / size @ self._model_covariance @ (gradient / size)):
            variance = 0
        return Effect(log, size * math.sqrt(max(variance, 0)), self._degrees_of_freedom[0])

    def contrast(self, weights: Floats) -> Effect:
        """A weighted sum of the coefficients of `x`. NaN unless the data determine it."""
        if abs(weights @ self.drifts).max(initial=0) > 1e-7 * abs(weights).max():
            return Effect()
        return self.delta(float(weights @ self.beta), weights)

    @cached_property
    def effects(self) -> list[Effect]:
        """The ratio of each of `matrix.columns`."""
        return [self.contrast(row) for row in self.matrix.to_units]

    def deviance_p(self, own: Flags) -> float:
        """The P of dropping the columns `own`. With a sandwich it is Rao and Scott's working
        likelihood-ratio test, which is NaN unless their coefficients are finite."""
        if not self.sandwich:
            return self._likelihood_ratio_p(along(~own))
        df = self._degrees_of_freedom[1]
        if not (own.any() and df > 0 and all(self.effects[i].finite for i in np.flatnonzero(own))):
            return math.nan
        statistic, block = self._deviance_gained(along(~own))[0], np.ix_(own, own)
        ratio = np.linalg.solve(self._model_covariance[block], self.covariance[block])
        effects = np.linalg.eigvals(ratio).real
        valid = math.isfinite(statistic) and effects.min() > 1e-12
        return rao_scott_p(statistic, effects, df) if valid else math.nan

    def equality_p(self, own: Flags, to_zero: bool) -> float:
        """The P that the columns `own`, which have one scale, share a coefficient, or that theirs
        are 0. It is the likelihood-ratio test or, with a sandwich, Wald's."""
        if not self.sandwich:
            return self._likelihood_ratio_p(along(~own) if to_zero else np.c_[along(~own), own])
        rows = along(own & self.matrix.needed).T
        rows = rows if to_zero else np.diff(rows, axis=0)
        if not (len(rows) and all(self.contrast(row).has_limits for row in rows)):
            return math.nan
        covariance = rows @ self.covariance @ rows.T
        return wald_p(rows @ self.beta, covariance, self._degrees_of_freedom[0])

    def _likelihood_ratio_p(self, smaller: Floats) -> float:
        statistic, df = self._deviance_gained(smaller)
        return chi_squared_p(statistic, df) if df and math.isfinite(statistic) else math.nan

    def _deviance_gained(self, directions: Floats) -> tuple[float, int]:
        """By a smaller model, which has only these directions; and how many it lacks."""
        x, best, start = self.matrix.x, self.solution.point, None
        if not self.matrix.needed.all():
            directions = informed(self.likelihood, x, directions)
        if self.solution.free.all() and self.likelihood.concave:
            # Where the smaller model's maximum would be if the log likelihood were a parabola.
            pull = directions.T @ best.curvature
            start = directions @ np.linalg.lstsq(pull @ directions, pull @ best.beta)[0]
            start = start if abs(start - best.beta).max() < 5 else None
        try:
            deviance = maximise(self.likelihood, x, directions, start, True).point.deviance
        except NotEstimableError:
            deviance = math.nan
        return deviance - best.deviance, int(self.matrix.needed.sum()) - directions.shape[1]

    def profile_limits(self, column: int, level: float) -> list[float]:
        """The limits of a column's ratio, by the likelihood-ratio test."""
        ends = (self._limit(column, side, critical_value(level)) for side in (-1, 1))
        scale = self.matrix.to_units[column, column]
        return [Effect(scale * end.beta[column]).ratio for end in ends]

    def _limit(self, column: int, side: int, critical: float) -> Point:
        """Newton's method on the root of the deviance, which is nearly linear, within a bracket."""
        best, likelihood, directions = self.solution
        others = directions[:, directions[column] == 0]
        path = self._model_covariance[column] / self._model_covariance[column, column]
        distance = min(critical * math.sqrt(self._model_covariance[column, column]), 2)
        point, inside, outside = best, 0.0, math.inf
        for _ in range(100):
            start = point.beta + path * (best.beta[column] + side * distance - point.beta[column])
            point = maximise(likelihood, self.matrix.x, others, start).point
            root = math.sqrt(max(point.deviance - best.deviance, 0))
            inside, outside = (distance, outside) if root < critical else (inside, distance)
            if abs(root - critical) < 1e-8 or outside - inside < 1e-9:
                return point
            slope = -side * point.score[column]
            guess = distance + (critical - root) * root / slope if slope > 0 else math.inf
            reach = min(outside, 3 * distance)
            distance = guess if inside < guess < reach else (inside + reach) / 2
        raise NotEstimableError(NO_CONVERGENCE)
