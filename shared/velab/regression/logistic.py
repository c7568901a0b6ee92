"""The logistic likelihood."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from velab.arrays import Floats
from velab.regression.likelihood import Likelihood, Point
from velab.regression.matrix import blocks, weighted_gram

# Log odds at which a fitted risk is 0 or 1 for every purpose.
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
        deviance, score, curvature = 0.0, np.zeros(len(beta)), np.zeros((len(beta), len(beta)))
        for rows in blocks(x):
            sign, weights = self.sign[rows], self.weights[rows]
            margin = sign * (x[rows] @ beta + self.offset[rows])
            odds = np.exp(-abs(margin))
            likelier = 1 / (1 + odds)
            deviance += 2 * float(weights @ (np.log1p(odds) - np.minimum(margin, 0)))
            score += (weights * sign * np.where(margin > 0, odds, 1) * likelier) @ x[rows]
            curvature += weighted_gram(x[rows], weights * odds * likelier**2)
        return Point(beta, deviance, score, curvature)

    def scores(self, x: Floats, beta: Floats) -> Floats:
        return x * (self.weights * self.sign * expit(-self.margin(x, beta)))[:, None]

    def gram(self, x: Floats) -> Floats:
        return weighted_gram(x, np.sign(self.weights))

    def start(self, x: Floats) -> Floats:
        beta = np.zeros(x.shape[1])
        cases, others = self.weights @ (self.sign > 0), self.weights @ (self.sign < 0)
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
        return min(1, float(((self.margin(x, beta).clip(0) + 5) / loss.clip(1)).min()))

    def limit(self, x: Floats, point: Point, step: Floats, change: Floats) -> Self | None:
        counted, gain = self.weights > 0, self.sign * change
        gain *= counted
        if gain.max() > 0.5 and gain.min() > -1e-6:
            certain = gain > 1e-2
        elif abs(point.score @ step) < 1e-10 * self.weights.min(where=counted, initial=1):
            # A maximum that rests on rows fitted to within rounding is as good as infinite.
            certain = counted & (self.margin(x, point.beta) > CERTAIN)
        else:
            return None
        return replace(self, weights=self.weights * ~certain) if certain.any() else None
