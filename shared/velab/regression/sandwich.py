"""Variances that rest on the spread of the rows' scores, and not on the model.

    covariance = I^-1 meat I^-1

The meat is (k, k). It is made from `scores`, (n, k), whose row u_i is row i's share of the score.
"""

import math
from typing import NamedTuple

import numpy as np

from velab.arrays import Floats, Ints


class SurveyDesign(NamedTuple):
    """The variance of R's `svyglm` with `ids = ~1`, for rows of `counts` people each, out of a
    sample of `units`."""

    counts: Floats
    units: float

    def meat(self, scores: Floats) -> Floats:
        """meat = units / (units - 1) x sum_i u_i u_i' / counts_i. This overwrites `scores`."""
        scores /= np.sqrt(self.counts)[:, None]
        return self.units / max(self.units - 1, 1) * (scores.T @ scores)

    def degrees_of_freedom(self, residual: int) -> tuple[float, float]:
        """The first is for Wald's tests and limits. The second is for Rao and Scott's test."""
        return residual, residual


class Clusters(NamedTuple):
    """The variance of R's `vcovCL(type = "HC0")`. It is `corrected` by G / (G - 1)."""

    codes: Ints
    corrected: bool = True

    @property
    def number(self) -> int:
        return int(np.count_nonzero(np.bincount(self.codes)))

    def meat(self, scores: Floats) -> Floats:
        """meat = G / (G - 1) x sum_g s_g s_g', where s_g is the sum of u_i in cluster g of G."""
        sums = np.array([np.bincount(self.codes, column) for column in scores.T])
        meat: Floats = sums @ sums.T
        if self.corrected:
            clusters = self.number
            meat *= clusters / max(clusters - 1, 1)
        return meat

    def degrees_of_freedom(self, residual: int) -> tuple[float, float]:
        return math.inf, self.number - 1


Sandwich = SurveyDesign | Clusters
