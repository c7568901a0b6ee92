"""Maximum likelihood by Newton's method, taken to its limit where the data are separated.

The coefficients may move only along the columns of D, the `directions`, which is (k, directions).
With the score U and the curvature I, a step and the fall in deviance that it promises are:

    step = D (D' I D)^-1 D' U
    gain = U' step

Under separation the likelihood rises for ever along some direction, which makes the outcome of
certain rows certain and leaves the others alone. The limit is the fit to those others.
"""

import math
from collections.abc import Iterator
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
        """The coefficients that some direction moves."""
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
    """The maximum along the columns of `directions`, each of which `x` must inform.

    A coefficient that no direction moves stays as it is in `start`. With `deviance_only`, the fit
    ends as soon as its deviance is good enough for a test.
    """
    held = np.zeros(x.shape[1]) if start is None else np.where(directions.any(1), 0, start)
    while True:
        for beta, damping in _attempts(likelihood, x, directions, start, held):
            if top := _climb(likelihood, x, beta, directions, damping, deviance_only):
                break
        else:
            raise NotEstimableError(NO_CONVERGENCE)
        if isinstance(top, Point):
            break
        # The data are separated, so the fit begins again with the limiting likelihood.
        likelihood = top
        directions = informed(likelihood, x, directions)
        start = None
    for beta in likelihood.other_starts(x, top.beta, directions):
        other = _climb(likelihood, x, beta, directions, 0, deviance_only)
        if isinstance(other, Point) and other.deviance < top.deviance - 1e-8:
            top = other
    return Solution(top, likelihood, directions)


def _attempts(
    likelihood: Likelihood, x: Floats, directions: Floats, start: Floats | None, held: Floats
) -> Iterator[tuple[Floats, float]]:
    """The coefficients to start from and the damping, in the order in which they are tried."""
    if start is not None:
        yield start, 0
    usual_start = np.where(directions.any(1), likelihood.start(x), held)
    for damping in DAMPING:
        yield usual_start, damping


def _newton_step(point: Point, directions: Floats, damping: float) -> Floats | None:
    """The step from `point`, or None if the curvature there does not give one."""
    if not math.isfinite(point.deviance + point.curvature.sum()):
        return None
    curvature = directions.T @ point.curvature @ directions
    if damping:
        curvature += damping * curvature.diagonal().max(initial=0) * np.eye(len(curvature))
    try:
        move = np.linalg.solve(curvature, point.score @ directions)
    except np.linalg.LinAlgError:
        return None
    return directions @ move if np.isfinite(move).all() else None


def _climb(
    likelihood: Likelihood,
    x: Floats,
    beta: Floats,
    directions: Floats,
    damping: float,
    deviance_only: bool,
) -> Point | Likelihood | None:
    """The maximum, or else the likelihood that this one tends to, or None if neither is found."""
    point = likelihood.at(x, beta)
    for _ in range(MOST_STEPS):
        step = _newton_step(point, directions, damping)
        if step is None:
            return None
        change = x @ step
        longest = max(change.max(), -change.min())
        if not math.isfinite(longest):
            return None
        limit = likelihood.limit(x, point, step, change)
        if limit and informed(limit, x, directions).shape != directions.shape:
            return limit
        gain = abs(float(point.score @ step))
        is_last = longest < likelihood.tolerance
        if deviance_only and likelihood.concave and longest < 0.1:
            # The relative error of a short step's gain is below a third of the step's length. So
            # a P value has six good digits in a small study, and at least three in any.
            allowed_error = min(max(1e-6, 2e-9 * len(x)), 2e-3)
            is_last = is_last or gain * longest < allowed_error
        if is_last:
            return Point(point.beta + step, point.deviance - gain, point.score, point.curvature)
        point = _advance(likelihood, x, point, step, gain, likelihood.stride(x, point.beta, change))
    return None


def _advance(
    likelihood: Likelihood, x: Floats, point: Point, step: Floats, gain: float, share: float
) -> Point:
    """Take a `share` of the step. By Armijo's rule, halve the share until:

        deviance(beta + share x step) <= deviance(beta) - share x gain / 2

    A step that gains less than that has jumped across the maximum.
    """
    ceiling = point.deviance + 1e-11 * (1 + abs(point.deviance))
    while True:
        tried = likelihood.at(x, point.beta + share * step)
        if tried.deviance <= ceiling - share * gain / 2:
            return tried
        share /= 2
