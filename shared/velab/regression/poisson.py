"""The Poisson likelihood of events in person-time, as R's `glm` with the offset log(time).

Row i has y_i events, and expects mu_i = time_i exp(x_i' beta).

    log L = sum_i (y_i x_i' beta - mu_i)
    U = sum_i (y_i - mu_i) x_i
    I = sum_i mu_i x_i x_i'
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from velab.arrays import Floats
from velab.regression.likelihood import Likelihood, Point
from velab.regression.matrix import blocks, weighted_gram


@dataclass(frozen=True, eq=False)
class Poisson(Likelihood):
    """A row with events may have no time, if another row with the same x has it. A row that is
    separated has no time left."""

    events: Floats
    time: Floats

    def _expected(self, x: Floats, beta: Floats, rows: slice = slice(None)) -> Floats:
        return np.asarray(self.time[rows] * np.exp((x[rows] @ beta).clip(max=300)))

    def at(self, x: Floats, beta: Floats) -> Point:
        deviance = 0.0
        score = np.zeros(len(beta))
        curvature = np.zeros((len(beta), len(beta)))
        for rows in blocks(x):
            expected = self._expected(x, beta, rows)
            x_of_events = self.events[rows] @ x[rows]
            deviance += 2 * float(expected.sum() - x_of_events @ beta)
            score += x_of_events - expected @ x[rows]
            curvature += weighted_gram(x[rows], expected)
        return Point(beta, deviance, score, curvature)

    def scores(self, x: Floats, beta: Floats) -> Floats:
        return x * (self.events - self._expected(x, beta))[:, None]

    def gram(self, x: Floats) -> Floats:
        return weighted_gram(x, np.sign(self.time))

    def start(self, x: Floats) -> Floats:
        beta = np.zeros(x.shape[1])
        beta[0] = np.log(self.events.sum() / self.time.sum())
        return beta

    def limit(self, x: Floats, point: Point, step: Floats, change: Floats) -> Self | None:
        """There is a limit if the rate falls in some rows without events, and no other moves."""
        change = change * (self.time + self.events > 0)
        if change.min() > -0.5 or change.max() > 1e-6 or change[self.events > 0].min() < -1e-6:
            return None
        return replace(self, time=self.time * (change > -1e-2))
