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
    """A model, fitted when it is first asked. Without a `sandwich`, its variance is I^-1."""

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
        """The number of people minus the number of coefficients.

        Separated rows and their coefficients count, as in R.
        """
        return self.people - len(self.beta)

    @cached_property
    def _degrees_of_freedom(self) -> tuple[float, float]:
        return self.sandwich.degrees_of_freedom(self.df) if self.sandwich else (math.inf, math.inf)

    @cached_property
    def _model_covariance(self) -> Floats:
        """I^-1, as (k, k). It is 0 for the coefficients that the fit did not need."""
        free = np.ix_(self.solution.free, self.solution.free)
        information = self.solution.likelihood.information(self.matrix.x, self.solution.point)
        inverse = np.zeros_like(information)
        inverse[free] = np.linalg.inv(information[free])
        return inverse

    @cached_property
    def covariance(self) -> Floats:
        """V, as (k, k). With a sandwich it is I^-1 meat I^-1."""
        bread = self._model_covariance
        if self.sandwich is None:
            return bread
        scores = self.solution.likelihood.scores(self.matrix.x, self.beta)
        return bread @ self.sandwich.meat(scores) @ bread

    @cached_property
    def drifts(self) -> Floats:
        """The directions in which the limiting likelihood is flat, as columns.

        Each raises one coefficient j that is not free by 1. With G for the Gram matrix, the free
        coefficients f make up for that by moving -G_ff^-1 G_fj.
        """
        free = self.solution.free
        drifts = along(~free)
        if not free.all():
            gram = self.solution.likelihood.gram(self.matrix.x)[free]
            drifts[free] = -np.linalg.solve(gram[:, free], gram[:, ~free])
        return drifts

    def delta(self, log: float, gradient: Floats) -> Effect:
        """A function of the coefficients, with its standard error by the delta method.

        se = sqrt(gradient' V gradient)
        """
        # Scaling the gradient keeps its square from overflowing or vanishing.
        size = float(abs(gradient).max(initial=0)) or 1
        scaled = gradient / size
        variance = float(scaled @ self.covariance @ scaled)
        # With very few clusters the scores can cancel, and leave only rounding.
        if self.sandwich and variance < 1e-14 * (scaled @ self._model_covariance @ scaled):
            variance = 0
        return Effect(log, size * math.sqrt(max(variance, 0)), self._degrees_of_freedom[0])

    def contrast(self, weights: Floats) -> Effect:
        """A weighted sum of the coefficients of `x`. It is NaN unless the data determine it."""
        if self.drifts.size and abs(weights @ self.drifts).max() > 1e-7 * abs(weights).max():
            return Effect()
        return self.delta(float(weights @ self.beta), weights)

    @cached_property
    def effects(self) -> list[Effect]:
        """The ratio of each of `matrix.columns`."""
        return [self.contrast(row) for row in self.matrix.to_units]

    def deviance_p(self, tested: Flags) -> float:
        """The P of dropping the `tested` columns, by the likelihood-ratio test.

        With a sandwich it is Rao and Scott's working test, which is NaN unless the tested
        coefficients are finite. Its design effects are the eigenvalues of V_model^-1 V, where both
        covariances are those of the tested coefficients.
        """
        if not self.sandwich:
            return self._likelihood_ratio_p(along(~tested))
        df = self._degrees_of_freedom[1]
        if not (tested.any() and df > 0):
            return math.nan
        if not all(self.effects[column].finite for column in np.flatnonzero(tested)):
            return math.nan
        statistic, _ = self._deviance_gained(along(~tested))
        block = np.ix_(tested, tested)
        ratio = np.linalg.solve(self._model_covariance[block], self.covariance[block])
        design_effects = np.linalg.eigvals(ratio).real
        if not (math.isfinite(statistic) and design_effects.min() > 1e-12):
            return math.nan
        return rao_scott_p(statistic, design_effects, df)

    def equality_p(self, tested: Flags, to_zero: bool) -> float:
        """The P that the `tested` columns share one coefficient or, with `to_zero`, that all are 0.

        The columns must have one scale. It is the likelihood-ratio test. With a sandwich it is
        Wald's test of the contrasts C beta, whose covariance is C V C'.
        """
        if not self.sandwich:
            smaller = along(~tested)
            if not to_zero:
                # In one more direction, the tested coefficients move together.
                smaller = np.c_[smaller, tested]
            return self._likelihood_ratio_p(smaller)
        contrasts = along(tested & self.matrix.needed).T
        if not to_zero:
            contrasts = np.diff(contrasts, axis=0)
        if not (len(contrasts) and all(self.contrast(row).has_limits for row in contrasts)):
            return math.nan
        covariance = contrasts @ self.covariance @ contrasts.T
        return wald_p(contrasts @ self.beta, covariance, self._degrees_of_freedom[0])

    def _likelihood_ratio_p(self, smaller: Floats) -> float:
        statistic, df = self._deviance_gained(smaller)
        return chi_squared_p(statistic, df) if df and math.isfinite(statistic) else math.nan

    def _deviance_gained(self, directions: Floats) -> tuple[float, int]:
        """The rise in deviance if the model has only these directions, and how many it loses."""
        x = self.matrix.x
        if not self.matrix.needed.all():
            directions = informed(self.likelihood, x, directions)
        start = self._start_of_smaller(directions)
        try:
            smaller = maximise(self.likelihood, x, directions, start, deviance_only=True)
            gain = smaller.point.deviance - self.solution.point.deviance
        except NotEstimableError:
            gain = math.nan
        return gain, int(self.matrix.needed.sum()) - directions.shape[1]

    def _start_of_smaller(self, directions: Floats) -> Floats | None:
        """The maximum along the directions D if the log likelihood were a parabola, if it is near.

        start = D (D' I D)^-1 D' I beta
        """
        best = self.solution.point
        if not (self.solution.free.all() and self.likelihood.concave):
            return None
        projected = directions.T @ best.curvature
        start = directions @ np.linalg.lstsq(projected @ directions, projected @ best.beta)[0]
        return start if abs(start - best.beta).max() < 5 else None

    def profile_limits(self, column: int, level: float) -> list[float]:
        """The limits of a column's ratio, by the likelihood-ratio test."""
        ends = (self._limit(column, side, critical_value(level)) for side in (-1, 1))
        scale = self.matrix.to_units[column, column]
        return [Effect(scale * end.beta[column]).ratio for end in ends]

    def _limit(self, column: int, side: int, critical: float) -> Point:
        """The fit with coefficient j, `column`, held at its lower (-1) or upper (1) limit.

        The coefficient is held at a distance from its estimate, and the others are fitted. Then:

            root = sqrt(deviance - least deviance)
            d root / d distance = -side U_j / root

        The root is nearly linear in the distance. Newton's method, within a bracket, finds where it
        equals `critical`.
        """
        best, likelihood, directions = self.solution
        others = directions[:, directions[column] == 0]
        variance = self._model_covariance[column, column]
        # Near the maximum, the other coefficients follow this one along this path.
        path = self._model_covariance[column] / variance
        distance = min(critical * math.sqrt(variance), 2)
        inside = 0.0
        outside = math.inf
        point = best
        for _ in range(100):
            start = point.beta + path * (best.beta[column] + side * distance - point.beta[column])
            point = maximise(likelihood, self.matrix.x, others, start).point
            root = math.sqrt(max(point.deviance - best.deviance, 0))
            if root < critical:
                inside = distance
            else:
                outside = distance
            if abs(root - critical) < 1e-8 or outside - inside < 1e-9:
                return point
            slope = -side * point.score[column]
            guess = distance + (critical - root) * root / slope if slope > 0 else math.inf
            reach = min(outside, 3 * distance)
            distance = guess if inside < guess < reach else (inside + reach) / 2
        raise NotEstimableError(NO_CONVERGENCE)
