"""The Poisson likelihood of events in person-time."""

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
        deviance, score, curvature = 0.0, np.zeros(len(beta)), np.zeros((len(beta), len(beta)))
        for rows in blocks(x):
            expected, observed = self._expected(x, beta, rows), self.events[rows] @ x[rows]
            deviance += 2 * float(expected.sum() - observed @ beta)
            score += observed - expected @ x[rows]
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
        """The rate of some rows without events falls for ever, and no other row moves."""
        change = change * (self.time + self.events > 0)
        if change.min() > -0.5 or change.max() > 1e-6 or change[self.events > 0].min() < -1e-6:
            return None
        return replace(self, time=self.time * (change > -1e-2))
