"""Variances that rest on the spread of the rows' scores, and not on the model."""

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
        scores /= np.sqrt(self.counts)[:, None]
        return self.units / max(self.units - 1, 1) * (scores.T @ scores)

    def degrees_of_freedom(self, residual: int) -> tuple[float, float]:
        """For Wald's tests and limits, and for the working likelihood-ratio test."""
        return residual, residual


class Clusters(NamedTuple):
    """The variance of R's `vcovCL(type = "HC0")`. It is `corrected` by G / (G - 1)."""

    codes: Ints
    corrected: bool = True

    @property
    def number(self) -> int:
        return int(np.count_nonzero(np.bincount(self.codes)))

    def meat(self, scores: Floats) -> Floats:
        sums, number = np.array([np.bincount(self.codes, x) for x in scores.T]), self.number
        return np.asarray(sums @ sums.T * (number / max(number - 1, 1) if self.corrected else 1))

    def degrees_of_freedom(self, residual: int) -> tuple[float, float]:
        return math.inf, self.number - 1


Sandwich = SurveyDesign | Clusters
