"""The logistic likelihood, as R's `glm(family = binomial)`.

Row i has the outcome y_i, the weight w_i and the risk p_i = expit(x_i' beta + offset_i).

    log L = sum_i w_i (y_i log p_i + (1 - y_i) log(1 - p_i))
    U = sum_i w_i (y_i - p_i) x_i
    I = sum_i w_i p_i (1 - p_i) x_i x_i'
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from velab.arrays import Flags, Floats
from velab.regression.likelihood import Likelihood, Point
from velab.regression.matrix import blocks, weighted_gram

# Beyond these log odds, a fitted risk is 0 or 1 for every purpose.
CERTAIN = 20


@np.errstate(over="ignore")
def expit(log_odds: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-log_odds)))


@dataclass(frozen=True, eq=False)
class Logistic(Likelihood):
    """`sign` is 1 for a case and -1 otherwise. A row that is separated has a weight of 0."""

    sign: Floats
    weights: Floats
    offset: Floats

    def margin(self, x: Floats, beta: Floats) -> Floats:
        """Each row's log odds of the outcome that it had."""
        return self.sign * (x @ beta + self.offset)

    def at(self, x: Floats, beta: Floats) -> Point:
        deviance = 0.0
        score = np.zeros(len(beta))
        curvature = np.zeros((len(beta), len(beta)))
        for rows in blocks(x):
            block = x[rows]
            sign = self.sign[rows]
            weights = self.weights[rows]
            margin = sign * (block @ beta + self.offset[rows])
            # The odds of the less likely outcome are at most 1, so nothing overflows.
            #   -log P(the row's outcome) = log(1 + odds) - min(margin, 0)
            #   |y - p| = odds / (1 + odds) if the margin is above 0, and else 1 / (1 + odds)
            #   p (1 - p) = odds / (1 + odds)²
            odds = np.exp(-abs(margin))
            larger_risk = 1 / (1 + odds)
            odds_or_one = np.maximum(odds, margin <= 0)  # This is faster than `np.where`.
            deviance += 2 * float(weights @ (np.log1p(odds) - np.minimum(margin, 0)))
            score += (weights * sign * odds_or_one * larger_risk) @ block
            curvature += weighted_gram(block, weights * odds * larger_risk**2)
        return Point(beta, deviance, score, curvature)

    def scores(self, x: Floats, beta: Floats) -> Floats:
        return x * (self.weights * self.sign * expit(-self.margin(x, beta)))[:, None]

    def gram(self, x: Floats) -> Floats:
        return weighted_gram(x, np.sign(self.weights))

    def start(self, x: Floats) -> Floats:
        """The intercept is the observed log odds minus the mean offset. The rest are 0."""
        beta = np.zeros(x.shape[1])
        cases = self.weights @ (self.sign > 0)
        others = self.weights @ (self.sign < 0)
        if cases and others:
            beta[0] = np.log(cases / others) - self.weights @ self.offset / (cases + others)
        return beta

    def stride(self, x: Floats, beta: Floats, change: Floats) -> float:
        """Only a step against a row can be too long, so an outlier does not slow the others."""
        if max(change.max(), -change.min()) <= 5:
            return 1
        loss = -self.sign * change * (self.weights > 0)
        if loss.max() <= 5:
            return 1
        room = self.margin(x, beta).clip(0) + 5
        return min(1, float((room / loss.clip(1)).min()))

    def limit(self, x: Floats, point: Point, step: Floats, change: Floats) -> Self | None:
        """There is a limit if the step raises some rows' margins, and lowers none."""
        counted = self.weights > 0
        gain = self.sign * change
        gain *= counted
        if gain.max() > 0.5 and gain.min() > -1e-6:
            certain = gain > 1e-2
        elif self._is_negligible(abs(float(point.score @ step)), counted):
            # A maximum that rests on rows fitted to within rounding is as good as infinite.
            certain = counted & (self.margin(x, point.beta) > CERTAIN)
        else:
            return None
        return replace(self, weights=self.weights * ~certain) if certain.any() else None

    def _is_negligible(self, fall_in_deviance: float, counted: Flags) -> bool:
        """Whether the fall is negligible beside 1, and beside the weight of the lightest row."""
        if not fall_in_deviance < 1e-10:
            return False
        return bool(fall_in_deviance < 1e-10 * self.weights.min(where=counted, initial=1))
