"""Tests that strata share one ratio.

Every array has one value for each stratum. The cells a, b, c and d are those of `TwoByTwo`.
"""

import math

import numpy as np

from velab.arrays import Floats
from velab.stats.ratios import Ratio, TwoByTwo


def chi_squared_p(statistic: float, df: int) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(df, max(statistic, 0)))


def informative(strata: TwoByTwo, risks: bool) -> TwoByTwo:
    """The strata with both arms and some cases. An odds ratio also needs some controls."""
    a, b, c, d = strata
    is_informative = (a + b > 0) & (a + c > 0) & (b + d > 0) & (risks | (c + d > 0))
    return TwoByTwo(*(cell[is_informative] for cell in strata))


def too_small(strata: TwoByTwo) -> bool:
    """Whether the strata are too small for a chi-squared test.

    A stratum of n people adds 1 / (n - 1) too much to the statistic's mean. One that expects few
    cases in an arm adds too much to its variance. The bounds keep the test's size near 5% in
    `benchmarks/calibration.py`.
    """
    a, b, c, d = strata
    n = a + b + c + d
    excess_mean = (1 / (n - 1)).sum()
    statistic_sd = math.sqrt(2 * len(n))
    expected_in_smaller_arm = np.minimum(a + c, b + d) * (a + b) / n
    return bool(excess_mean > 0.15 * statistic_sd or (1 / expected_in_smaller_arm).mean() > 1)


def _score_p(score: Floats, variance: Floats) -> float:
    """The test of K strata's scores U, with variances V, on K - 1 degrees of freedom:

        chi² = sum(U² / V) - (sum U)² / sum V

    The last term is Tarone's (1985) correction. It is needed because the pooled ratio is not the
    maximum-likelihood one, at which the scores would add up to 0.
    """
    statistic = (score**2 / variance).sum() - score.sum() ** 2 / variance.sum()
    return chi_squared_p(float(statistic), len(score) - 1)


def breslow_day_p(strata: TwoByTwo, pooled: float) -> float:
    """Breslow and Day's test that the strata share the odds ratio `pooled`.

    A stratum's score U is the excess of `a` over the count that gives this odds ratio with the same
    margins. It solves a quadratic:

        (a - U)(d - U) = OR (b + U)(c + U)
        1 / V = 1 / (a - U) + 1 / (b + U) + 1 / (c + U) + 1 / (d - U)
    """
    a, b, c, d = strata
    linear = a + d + pooled * (b + c)
    constant = a * d - pooled * b * c
    excess = 2 * constant / (linear + np.sqrt(linear**2 - 4 * (1 - pooled) * constant))
    variance = 1 / (1 / (a - excess) + 1 / (b + excess) + 1 / (c + excess) + 1 / (d - excess))
    return _score_p(excess, variance)


def risk_score_p(strata: TwoByTwo, pooled: float) -> float:
    """The score test that the strata share the risk ratio `pooled`. Cells may be 0.

    A stratum has n1 vaccinated and n0 unvaccinated people. Given RR, the most likely risk p of the
    unvaccinated is the smaller root of a quadratic (Miettinen and Nurminen 1985):

        RR (n1 + n0) p² - (RR (n1 + b) + a + n0) p + a + b = 0
        1 / V = (1 - RR p) / (n1 RR p) + (1 - p) / (n0 p)
        U = V (a / (n1 RR) - b / n0) / p
    """
    a, b, c, d = strata
    n1 = a + c
    n0 = b + d
    linear = pooled * (n1 + b) + a + n0
    root = np.sqrt((linear**2 - 4 * pooled * (n1 + n0) * (a + b)).clip(0))
    risk = 2 * (a + b) / (linear + root)
    inverse_variance = ((1 / (pooled * risk) - 1) / n1 + (1 / risk - 1) / n0).clip(1e-12)
    score = (a / (n1 * pooled) - b / n0) / (risk * inverse_variance)
    return _score_p(score, 1 / inverse_variance)


def wald_homogeneity_p(each: Ratio) -> float:
    """Woolf's test, which is Cochran's Q of the strata's log ratios.

    It is NaN unless every stratum has a finite ratio and variance of its own.
    """
    if not ((each.log_se > 0) & (each.log_se < np.inf)).all():
        return math.nan
    return chi_squared_p(cochran_q(np.log(each.value), each.log_se**2), len(each.value) - 1)


def cochran_q(logs: Floats, variances: Floats) -> float:
    """Cochran's Q of the log ratios y, with weights w = 1 / variance:

    Q = sum w (y - mean)²,  with mean = sum(w y) / sum w
    """
    weights = 1 / variances
    mean = np.average(logs, weights=weights)
    return float((logs - mean) ** 2 @ weights)
