"""Maximum likelihood by Newton's method, taken to its limit where the data are separated.

Under separation the likelihood rises for ever along some direction, which drives the fitted risk
of certain rows to 0 or 1 and leaves the others alone. The limit is the fit to those others.
"""

from typing import NamedTuple

import numpy as np

from velab.regression.design import Array, Flags, NotEstimableError, independent

MOST_STEPS = 100
# In log odds. Convergence is quadratic, so the error after such a step is about its square.
CONVERGED = 1e-7
# Log odds at which a fitted risk is 0 or 1 for every purpose.
CERTAIN = 20
# Damping slows the climb, so it is kept for a curvature that rounding has made singular.
DAMPING = (0, 1e-13)
NO_CONVERGENCE = (
    "The fit did not converge. Look for extreme values in the covariates, or adjust for less."
)


class Solution(NamedTuple):
    """`beta` fits the `rows` that are not separated, and is 0 outside the `columns` they need."""

    beta: Array
    rows: Flags
    columns: Flags
    deviance: float


@np.errstate(over="ignore")
def expit(log_odds: Array) -> Array:
    return np.asarray(1 / (1 + np.exp(-log_odds)))


def deviance(margin: Array, weights: Array) -> float:
    """`margin` is each row's log odds of the outcome that it had."""
    return 2 * float(weights @ (np.log1p(np.exp(-abs(margin))) - np.minimum(margin, 0)))


def information(x: Array, log_odds: Array, weights: Array) -> Array:
    odds = np.exp(-abs(log_odds))
    scaled = x * (np.sqrt(weights * odds) / (1 + odds))[:, None]
    return np.asarray(scaled.T @ scaled)


def maximise(x: Array, sign: Array, weights: Array, offset: Array) -> Solution:
    """`sign` is 1 for a case and -1 otherwise. `x` has full rank, and the intercept first."""
    rows, columns = np.ones(len(x), bool), np.ones(x.shape[1], bool)
    beta = np.zeros(x.shape[1])
    while len(x):
        for damping in DAMPING:
            if top := _climb(x, sign, weights, offset, damping):
                break
        else:
            raise NotEstimableError(NO_CONVERGENCE)
        found, separated = top
        if separated is None:
            beta[columns] = found
            return Solution(beta, rows, columns, deviance(sign * (x @ found + offset), weights))
        rows[rows.copy()] = rest = ~separated
        x, sign, weights, offset = x[rest], sign[rest], weights[rest], offset[rest]
        columns[columns.copy()] = needed = independent(x.T @ x)
        x = x[:, needed]
    return Solution(beta, rows, columns, 0.0)


def _leaves_a_direction_free(x: Array, without: Flags) -> bool:
    rest = x[~without]
    return not independent(rest.T @ rest).all()


def _climb(
    x: Array, sign: Array, weights: Array, offset: Array, damping: float
) -> tuple[Array, Flags | None] | None:
    """The maximum, or else some rows that are separated. None if neither is found."""
    beta = np.zeros(x.shape[1])
    cases, others = weights @ (sign > 0), weights @ (sign < 0)
    if not (cases and others):
        return beta, np.ones(len(x), bool)
    beta[0] = np.log(cases / others) - weights @ offset / (cases + others)
    margin = sign * (beta[0] + offset)
    current, negligible = deviance(margin, weights), 1e-10 * weights.min()
    for _ in range(MOST_STEPS):
        score, curvature = (weights * sign * expit(-margin)) @ x, information(x, margin, weights)
        try:
            step = np.linalg.solve(curvature + damping * curvature[0, 0] * np.eye(len(beta)), score)
        except np.linalg.LinAlgError:
            return None
        gain = sign * (x @ step)
        best, worst = gain.max(), gain.min()
        if not np.isfinite(best - worst):
            return None
        # A step that helps some rows and harms none can be repeated for ever.
        if best > 0.5 and worst > -1e-6 and _leaves_a_direction_free(x, gain > 1e-2):
            return beta, gain > 1e-2
        # A maximum that rests on rows fitted to within rounding is as good as infinite.
        certain = margin > CERTAIN
        if (
            abs(score @ step) < negligible
            and certain.any()
            and _leaves_a_direction_free(x, certain)
        ):
            return beta, certain
        if max(best, -worst) < CONVERGED:
            return beta + step, None
        # A long step against a row can land where the likelihood is too flat to come back from.
        size = min(1, ((margin.clip(0) + 5) / (-gain).clip(1)).min())
        # Armijo's rule: a step that gains next to nothing has jumped across the maximum.
        ceiling, promised = current * (1 + 1e-10), max(float(score @ step), 0) / 2
        while (tried := deviance(margin + size * gain, weights)) > ceiling - size * promised:
            size /= 2
        beta, margin, current = beta + size * step, margin + size * gain, tried
    return None
