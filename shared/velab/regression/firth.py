"""Firth's (1993) penalised logistic likelihood.

Row i has the weight w, the risk p and the variance v = p (1 - p). L, U and I are the likelihood,
the score and the information of plain logistic regression.

    log L* = log L + log(det I) / 2
    U* = U + sum_i h_i (1/2 - p_i) x_i
    h_i = w_i v_i x_i' I^-1 x_i, the row's leverage
"""

import math
from collections.abc import Iterator

import numpy as np

from velab.arrays import Floats
from velab.regression.likelihood import Likelihood, Point
from velab.regression.logistic import Logistic, expit
from velab.regression.matrix import weighted_gram

# The exact curvature needs an array of n k² cells.
_MOST_EXACT_CELLS = 10**5
_ROWS_TRIED = 2
_HIGH_LEVERAGE = 0.2


class Firth(Logistic):
    """A coefficient that is held, for a test or a profile limit, stays in the penalty (Heinze and
    Schemper 2002)."""

    concave = False
    tolerance = 1e-8
    start = Likelihood.start
    stride = Likelihood.stride

    def at(self, x: Floats, beta: Floats) -> Point:
        plain = super().at(x, beta)
        try:
            factor = np.linalg.cholesky(plain.curvature)
        except np.linalg.LinAlgError:
            return plain._replace(deviance=math.inf)
        log_odds = x @ beta + self.offset
        risk = expit(log_odds)
        variance = risk * expit(-log_odds)
        # With I = F F', row i of `whitened` is z_i = F^-1 x_i. So z_i' z_i = x_i' I^-1 x_i.
        whitened = x @ np.linalg.inv(factor).T
        leverage = self.weights * variance * (whitened**2).sum(1)
        # The penalty acts as half a case and half a control for each unit of leverage. That gives
        # a curvature with which steps converge slowly, so a small model gets the exact one.
        curvature = plain.curvature + weighted_gram(x, leverage * variance)
        if x.size * len(beta) <= _MOST_EXACT_CELLS:
            # -dU* / d beta = I + (M'M - X' diag(h (1 - 6 v)) X) / 2
            # M is (k², k). Its column r is sum_i w_i v_i (1 - 2 p_i) x_ir z_i z_i', flattened.
            weight_slopes = x * (self.weights * variance * (1 - 2 * risk))[:, None]
            outer_products = (whitened[:, :, None] * whitened[:, None]).reshape(len(x), -1)
            m = outer_products.T @ weight_slopes
            of_penalty = (m.T @ m - x.T * (leverage * (1 - 6 * variance)) @ x) / 2
            exact = plain.curvature + of_penalty
            if np.linalg.eigvalsh(exact)[0] > 0:
                curvature = exact
        log_determinant = 2 * float(np.log(factor.diagonal()).sum())
        score = plain.score + (leverage * (0.5 - risk)) @ x
        return Point(beta, plain.deviance - log_determinant, score, curvature)

    def other_starts(self, x: Floats, beta: Floats, directions: Floats) -> Iterator[Floats]:
        """Starts at which a row with extreme covariates has a risk near 0, 1/2 or 1.

        For such a row the penalty rewards a risk near 1/2, and the likelihood rewards one near 0 or
        1. So there can be a maximum for each.
        """
        if not directions.size:
            return
        free = x @ directions
        # Row i of `moves` is (X'WX)^-1 x_i. It moves row i with the least change to the others.
        moves = free @ np.linalg.inv(weighted_gram(free, self.weights))
        leverage = (moves * free).sum(1)
        for row in np.argsort(-leverage)[:_ROWS_TRIED]:
            if leverage[row] > _HIGH_LEVERAGE:
                for log_odds in (-8, 0, 8):
                    gap = log_odds - x[row] @ beta - self.offset[row]
                    yield beta + directions @ moves[row] * gap / leverage[row]

    def information(self, x: Floats, point: Point) -> Floats:
        return super().at(x, point.beta).curvature

    def limit(self, x: Floats, point: Point, step: Floats, change: Floats) -> None:
        """The penalty keeps every coefficient finite."""
