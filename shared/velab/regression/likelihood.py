"""What a regression method supplies: the likelihood of some rows, given their model matrix.

The whole package uses this notation, for n rows and k coefficients:

    x          (n, k)  the model matrix, X. Its row i is x_i
    beta       (k,)    the coefficients
    eta        (n,)    the linear predictor, X beta
    deviance           -2 log L, up to a constant
    score      (k,)    U = d log L / d beta
    curvature  (k, k)  I = -dU / d beta
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, NamedTuple, Self

import numpy as np

from velab.arrays import Floats


class Point(NamedTuple):
    """Coefficients, with the deviance, the score and the curvature of the log likelihood there."""

    beta: Floats
    deviance: float
    score: Floats
    curvature: Floats


class Likelihood(ABC):
    """In every method, `x` is the model matrix. An intercept, if there is one, is its column 0."""

    has_intercept: ClassVar[bool] = True
    concave: ClassVar[bool] = True
    # The fit ends when a step moves no row's linear predictor by more than this.
    tolerance: ClassVar[float] = 1e-7

    @abstractmethod
    def at(self, x: Floats, beta: Floats) -> Point:
        """The likelihood at `beta`. The deviance is infinite where it cannot be computed."""

    @abstractmethod
    def scores(self, x: Floats, beta: Floats) -> Floats:
        """Each row's share of the score, as (n, k). The sandwich variance needs it."""

    @abstractmethod
    def gram(self, x: Floats) -> Floats:
        """A matrix like X'X that is singular in each direction that the rows say nothing about."""

    @abstractmethod
    def limit(self, x: Floats, point: Point, step: Floats, change: Floats) -> Self | None:
        """The likelihood that this one tends to, if `step` can be repeated for ever without a loss.

        The step moves the rows' linear predictors by `change`, which is X step.
        """

    def information(self, x: Floats, point: Point) -> Floats:
        """The matrix whose inverse is the model's covariance of the coefficients."""
        return point.curvature

    def start(self, x: Floats) -> Floats:
        return np.zeros(x.shape[1])

    def other_starts(self, x: Floats, beta: Floats, directions: Floats) -> Iterable[Floats]:
        """Where to look for a higher maximum than `beta`. A concave likelihood has none."""
        return ()

    def stride(self, x: Floats, beta: Floats, change: Floats) -> float:
        """The share of a step to try first. A long step can land where the likelihood is flat."""
        return 5 / max(float(abs(change).max()), 5)
