"""One ratio from those of several sites, by inverse variance, as R's `metafor::rma`.

Each of k sites has a log ratio y with a variance v. The arrays `logs` and `variances` are (k,).
The sites' true log ratios have the variance tau², and Q is Cochran's statistic.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from velab.arrays import Floats
from velab.stats.homogeneity import chi_squared_p, cochran_q

PoolMethod = Literal["reml", "fixed", "dersimonian_laird", "paule_mandel"]

# With fewer sites, and strong heterogeneity, 95% limits of random effects cover under 93%.
ENOUGH_SITES = 16


class Pooled(NamedTuple):
    """`tau2` is the variance of the sites' true log ratios, and `i2` its share of all their
    variance. `weights` add up to 1."""

    log: float
    se: float
    tau2: float
    i2: float
    p_heterogeneity: float
    weights: Floats


def pool(logs: Floats, variances: Floats, method: PoolMethod) -> Pooled:
    """Pool one or more sites. Each has a finite log ratio, and a finite variance above 0.

    With the weights w = 1 / (v + tau²):

        log ratio = sum(w y) / sum w
        se = 1 / sqrt(sum w)
    """
    df = len(logs) - 1
    if df == 0:
        se = math.sqrt(variances[0])
        return Pooled(float(logs[0]), se, math.nan, math.nan, math.nan, np.ones(1))
    q = cochran_q(logs, variances)
    # Higgins and Thompson (2002): I² = (Q - df) / Q, or tau² / (tau² + a typical site's variance).
    if method == "fixed":
        tau2 = 0.0
        i2 = 1 - df / max(q, df)
    else:
        tau2 = _TAU2[method](logs, variances)
        typical_variance = df / _slope_of_q(1 / variances)
        i2 = tau2 / (tau2 + typical_variance)
    precisions = 1 / (variances + tau2)
    precision = float(precisions.sum())
    weights = precisions / precision
    return Pooled(float(weights @ logs), precision**-0.5, tau2, i2, chi_squared_p(q, df), weights)


def too_few_for_limits(pooled: Pooled, method: PoolMethod) -> bool:
    """Whether the sites clearly differ, and the normal limits are then too narrow for the mean of
    their effects. Those limits treat `tau2` as known, and `fixed` treats it as 0."""
    few = method == "fixed" or len(pooled.weights) < ENOUGH_SITES
    return few and pooled.p_heterogeneity < 0.05


def _slope_of_q(weights: Floats) -> float:
    """How fast the mean of Q rises with tau². The second form loses no digits in a subtraction.

    slope = sum w - sum(w²) / sum w = 2 sum_{j < i} w_i w_j / sum w
    """
    return float(2 * weights[1:] @ weights.cumsum()[:-1] / weights.sum())


def _dersimonian_laird(logs: Floats, variances: Floats) -> float:
    """DerSimonian and Laird (1986): the tau² at which the mean of Q is the observed Q.

    tau² = max(0, Q - (k - 1)) / slope,  with the weights w = 1 / v
    """
    return max(cochran_q(logs, variances) - (len(logs) - 1), 0) / _slope_of_q(1 / variances)


def _paule_mandel(logs: Floats, variances: Floats) -> float:
    """Paule and Mandel (1982): the tau² that brings Q down to its degrees of freedom.

    Q = k - 1,  with the weights w = 1 / (v + tau²)
    """

    def excess(tau2: float) -> float:
        return cochran_q(logs, variances + tau2) - (len(logs) - 1)

    return _root(excess, 0, 2 * float(logs.var(ddof=1))) if excess(0) > 0 else 0.0


def _reml(logs: Floats, variances: Floats) -> float:
    """The tau² with the highest restricted likelihood, as `rma(method = "REML")`.

    With the weights w = 1 / (v + tau²), and up to a constant:

        deviance = sum log(v + tau²) + log(sum w) + Q
        score = -d deviance / d tau² = sum w² (y - mean)² - (sum w - sum(w²) / sum w)

    The likelihood can have several maxima, so all are found and compared.
    """

    def deviance(tau2: float) -> float:
        total = variances + tau2
        return float(np.log(total).sum() + np.log((1 / total).sum())) + cochran_q(logs, total)

    def score(tau2: float) -> float:
        weights = 1 / (variances + tau2)
        weighted_residuals = weights * (logs - weights @ logs / weights.sum())
        return float(weighted_residuals @ weighted_residuals) - _slope_of_q(weights)

    # The score is below 0 past `most`. Each step of the grid changes a weight by 10% at most.
    least = variances.min()
    most = 2 * max(variances.max(), 2 * logs.var(ddof=1))
    grid = least * np.expm1(np.arange(0, np.log1p(most / least) + 0.1, 0.1))
    rising = np.array([score(tau2) > 0 for tau2 in grid])
    peaks = [_root(score, grid[i], grid[i + 1]) for i in np.flatnonzero(rising[:-1] & ~rising[1:])]
    if not rising[0]:
        peaks.insert(0, 0.0)
    return min(peaks, key=deviance)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=1e-15 * high, maxiter=500))


_TAU2 = {"reml": _reml, "dersimonian_laird": _dersimonian_laird, "paule_mandel": _paule_mandel}
