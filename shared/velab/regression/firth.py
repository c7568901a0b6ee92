"""Firth's (1993) penalised logistic likelihood."""

import math
from collections.abc import Iterator

import numpy as np

from velab.arrays import Floats
from velab.regression.likelihood import Likelihood, Point
from velab.regression.logistic import Logistic, expit
from velab.regression.matrix import weighted_gram

_MOST_EXACT_CELLS = 10**5
_ROWS_TRIED, _HIGH_LEVERAGE = 2, 0.2


class Firth(Logistic):
    """A coefficient that is held, for a test or a profile limit, stays in the penalty (Heinze and
    Schemper 2002)."""

    concave, tolerance = False, 1e-8
    start, stride = Likelihood.start, Likelihood.stride

    def at(self, x: Floats, beta: Floats) -> Point:
        plain = super().at(x, beta)
        try:
            factor = np.linalg.cholesky(plain.curvature)
        except np.linalg.LinAlgError:
            return plain._replace(deviance=math.inf)
        log_odds = x @ beta + self.offset
        risk, whitened = expit(log_odds), x @ np.linalg.inv(factor).T
        variance = risk * expit(-log_odds)
        leverage = self.weights * variance * (whitened**2).sum(1)
        # The penalty acts as half a case and half a control for each unit of leverage. That gives
        # a curvature with which steps converge slowly, so a small model gets the exact one.
        curvature = plain.curvature + weighted_gram(x, leverage * variance)
        if x.size * len(beta) <= _MOST_EXACT_CELLS:
            slopes = x * (self.weights * variance * (1 - 2 * risk))[:, None]
            moves = (whitened[:, :, None] * whitened[:, None]).reshape(len(x), -1).T @ slopes
            bend = moves.T @ moves - x.T * (leverage * (1 - 6 * variance)) @ x
            if np.linalg.eigvalsh(plain.curvature + bend / 2)[0] > 0:
                curvature = plain.curvature + bend / 2
        penalty = 2 * float(np.log(factor.diagonal()).sum())
        score = plain.score + (leverage * (0.5 - risk)) @ x
        return Point(beta, plain.deviance - penalty, score, curvature)

    def other_starts(self, x: Floats, beta: Floats, directions: Floats) -> Iterator[Floats]:
        """The penalty rewards a risk near a half for a person with extreme covariates, and the
        likelihood one near 0 or 1, so there can be a maximum for each."""
        if not directions.size:
            return
        free = x @ directions
        moves = free @ np.linalg.inv(weighted_gram(free, self.weights))
        leverage = (moves * free).sum(1)
        for row in np.argsort(-leverage)[:_ROWS_TRIED]:
            for log_odds in (-8, 0, 8) if leverage[row] > _HIGH_LEVERAGE else ():
                gap = log_odds - x[row] @ beta - self.offset[row]
                yield beta + directions @ moves[row] * gap / leverage[row]

    def information(self, x: Floats, point: Point) -> Floats:
        return super().at(x, point.beta).curvature

    def limit(self, x: Floats, point: Point, step: Floats, change: Floats) -> None:
        """The penalty keeps every coefficient finite."""
