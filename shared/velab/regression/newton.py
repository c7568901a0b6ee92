"""Maximum likelihood by Newton's method, taken to its limit where the data are separated.

Under separation the likelihood rises for ever along some direction, which makes the outcome of
certain rows certain and leaves the others alone. The limit is the fit to those others.
"""

from typing import NamedTuple

import numpy as np

from velab.arrays import Flags, Floats
from velab.regression.likelihood import Likelihood, Point
from velab.regression.matrix import NotEstimableError, informed

MOST_STEPS = 1000
# Damping slows the climb, so it is kept for a curvature that rounding has made singular.
DAMPING = (0, 1e-13)
NO_CONVERGENCE = (
    "The fit did not converge. Look for extreme values, or adjust for fewer covariates."
)


class Solution(NamedTuple):
    """`likelihood` is the limiting one, and `directions` are those that it needed."""

    point: Point
    likelihood: Likelihood
    directions: Floats

    @property
    def free(self) -> Flags:
        return np.asarray(self.directions.any(1))


def along(columns: Flags) -> Floats:
    """The directions in which these coefficients move, each alone."""
    return np.eye(len(columns))[:, columns]


def maximise(
    likelihood: Likelihood,
    x: Floats,
    directions: Floats,
    start: Floats | None = None,
    deviance_only: bool = False,
) -> Solution:
    """The coefficients move along the columns of `directions`, each of which `x` informs. A
    coefficient that none of them moves stays as it is in `start`."""
    held = np.zeros(x.shape[1]) if start is None else np.where(directions.any(1), 0, start)
    while True:
        tries = [(start, 0.0)] if start is not None else []
        for beta, damping in (*tries, *((None, damping) for damping in DAMPING)):
            if beta is None:
                beta = np.where(directions.any(1), likelihood.start(x), held)
            if top := _climb(likelihood, x, beta, directions, damping, deviance_only):
                break
        else:
            raise NotEstimableError(NO_CONVERGENCE)
        if isinstance(top, Point):
            for beta in likelihood.other_starts(x, top.beta, directions):
                other = _climb(likelihood, x, beta, directions, 0, deviance_only)
                if isinstance(other, Point) and other.deviance < top.deviance - 1e-8:
                    top = other
            return Solution(top, likelihood, directions)
        likelihood, start, directions = top, None, informed(top, x, directions)


def _climb(
    likelihood: Likelihood,
    x: Floats,
    beta: Floats,
    directions: Floats,
    damping: float,
    deviance_only: bool,
) -> Point | Likelihood | None:
    """The maximum, or else the likelihood that this one tends to. None if neither is found."""
    point = likelihood.at(x, beta)
    for _ in range(MOST_STEPS):
        if not np.isfinite(point.deviance + point.curvature.sum()):
            return None
        curvature = directions.T @ point.curvature @ directions
        ridge = damping * curvature.diagonal().max(initial=0) * np.eye(len(curvature))
        try:
            move = np.linalg.solve(curvature + ridge, point.score @ directions)
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(move).all():
            return None
        step = directions @ move
        change = x @ step
        if not np.isfinite(longest := max(change.max(), -change.min())):
            return None
        limit = likelihood.limit(x, point, step, change)
        if limit and informed(limit, x, directions).shape != directions.shape:
            return limit
        gain = abs(float(point.score @ step))
        # A short step's gain is known, to within a share of a third of the step's length. So a P
        # value has six good digits in a small study, and at least three in any.
        near = deviance_only and likelihood.concave and longest < 0.1
        near = near and gain * longest < min(max(1e-6, 2e-9 * len(x)), 2e-3)
        if near or longest < likelihood.tolerance:
            return point._replace(beta=point.beta + step, deviance=point.deviance - gain)
        # Armijo's rule: a step that gains next to nothing has jumped across the maximum.
        size = likelihood.stride(x, point.beta, change)
        ceiling = point.deviance + 1e-11 * (1 + abs(point.deviance))
        while not (tried := likelihood.at(x, point.beta + size * step)).deviance <= (
            ceiling - size * gain / 2
        ):
            size /= 2
        point = tried
    return None
