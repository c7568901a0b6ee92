"""Firth's (1993) penalised logistic regression, with profile limits (Heinze & Schemper 2002)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from velab.regression import Fit, NotEstimableError
from velab.regression.design import Array, Flags
from velab.regression.fit import Model
from velab.regression.inference import chi_squared_p
from velab.regression.newton import NO_CONVERGENCE, Solution, deviance, expit, information
from velab.stats.ratios import critical_value

MOST_STEPS = 1000


class _Point(NamedTuple):
    """Coefficients, with the penalised deviance and score there, and a Newton step's curvature."""

    beta: Array
    deviance: float
    score: Array
    curvature: Array


def _evaluate(model: Model, beta: Array) -> _Point | None:
    x, log_odds = model.design.x, model.design.x @ beta + model.offset
    try:
        factor = np.linalg.cholesky(information(x, log_odds, model.weights))
    except np.linalg.LinAlgError:
        return None
    risk, margin = expit(log_odds), model.sign * log_odds
    spread = ((x @ np.linalg.inv(factor).T) ** 2).sum(1)
    leverage = model.weights * risk * expit(-log_odds) * spread
    score = (model.weights * model.sign * expit(-margin) + leverage * (0.5 - risk)) @ x
    penalised = deviance(margin, model.weights) - 2 * float(np.log(factor.diagonal()).sum())
    # The penalty acts as half a case and half a control for each unit of leverage.
    return _Point(beta, penalised, score, information(x, log_odds, model.weights + leverage))


def _maximise(model: Model, start: Array, free: Flags) -> _Point:
    """The coefficients that are not `free` stay as in `start`, and stay in the penalty."""
    point = _evaluate(model, start)
    for _ in range(MOST_STEPS):
        if point is None:
            break
        step = np.zeros(len(start))
        step[free] = np.linalg.solve(point.curvature[np.ix_(free, free)], point.score[free])
        longest = abs(model.design.x @ step).max()
        if longest < 1e-8:
            return point
        step *= min(1, 5 / longest)
        ceiling = point.deviance + 1e-11 * (1 + abs(point.deviance))
        while (tried := _evaluate(model, point.beta + step)) is None or tried.deviance > ceiling:
            step /= 2
        point = tried
    raise NotEstimableError(NO_CONVERGENCE)


@dataclass(frozen=True, eq=False)
class FirthFit(Fit):
    def deviance_p(self, term: str) -> float:
        """The penalised likelihood-ratio test, which agrees with the profile limits."""
        own = self.design.of(term)
        try:
            without = _maximise(self.model, np.zeros(len(own)), ~own)
        except NotEstimableError:
            return math.nan
        return chi_squared_p(without.deviance - self.solution.deviance, int(own.sum()))

    def profile(self, column: int, level: float) -> tuple[Fit, Fit]:
        """The best fits with one coefficient held at its lower limit, and at its upper."""
        lower, upper = (self._limit(column, side, critical_value(level)) for side in (-1, 1))
        return _as_fit(self.model, lower), _as_fit(self.model, upper)

    def _limit(self, column: int, side: int, critical: float) -> _Point:
        """Newton's method on the root of the deviance, which is nearly linear, within a bracket."""
        best, free = self.solution.beta, np.arange(len(self.solution.beta)) != column
        path = self._model_covariance[column] / self._model_covariance[column, column]
        distance = min(critical * math.sqrt(self._model_covariance[column, column]), 2)
        beta, inside, outside = best, 0.0, math.inf
        for _ in range(100):
            start = beta + path * (best[column] + side * distance - beta[column])
            point = _maximise(self.model, start, free)
            beta, root = point.beta, math.sqrt(max(point.deviance - self.solution.deviance, 0))
            inside, outside = (distance, outside) if root < critical else (inside, distance)
            if abs(root - critical) < 1e-8 or outside - inside < 1e-9:
                return point
            slope = -side * point.score[column]
            guess = distance + (critical - root) * root / slope if slope > 0 else math.inf
            reach = min(outside, 3 * distance)
            distance = guess if inside < guess < reach else (inside + reach) / 2
        raise NotEstimableError(NO_CONVERGENCE)


def _as_fit(model: Model, point: _Point) -> FirthFit:
    rows, columns = (np.ones(size, bool) for size in model.design.x.shape)
    return FirthFit(model, Solution(point.beta, rows, columns, point.deviance))


def fit_firth(model: Model) -> FirthFit:
    size = model.design.x.shape[1]
    return _as_fit(model, _maximise(model, np.zeros(size), np.ones(size, bool)))
