"""Tests that strata share one ratio."""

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
    telling = (a + b > 0) & (a + c > 0) & (b + d > 0) & (risks | (c + d > 0))
    return TwoByTwo(*(cell[telling] for cell in strata))


def too_small(strata: TwoByTwo) -> bool:
    """Whether the strata are too small for a chi-squared test. Each adds 1 / (n - 1) too much to
    the statistic's mean, and one with a small expected count adds too much to its variance. The
    bounds keep the size near 5% in `benchmarks/calibration.py`."""
    a, b, c, d = strata
    n = a + b + c + d
    rarest = np.minimum(a + c, b + d) * (a + b) / n
    return bool((1 / (n - 1)).sum() > 0.15 * math.sqrt(2 * len(n)) or (1 / rarest).mean() > 1)


def _score_p(excess: Floats, variance: Floats) -> float:
    """With Tarone's (1985) correction, as the pooled ratio is not the most likely one."""
    statistic = (excess**2 / variance).sum() - excess.sum() ** 2 / variance.sum()
    return chi_squared_p(float(statistic), len(excess) - 1)


def breslow_day_p(strata: TwoByTwo, pooled: float) -> float:
    a, b, c, d = strata
    # The shift of a, with the margins fixed, that gives the pooled odds ratio solves a quadratic.
    linear, constant = a + d + pooled * (b + c), a * d - pooled * b * c
    excess = 2 * constant / (linear + np.sqrt(linear**2 - 4 * (1 - pooled) * constant))
    variance = 1 / (1 / (a - excess) + 1 / (b + excess) + 1 / (c + excess) + 1 / (d - excess))
    return _score_p(excess, variance)


def risk_score_p(strata: TwoByTwo, pooled: float) -> float:
    """The score test that the strata share a risk ratio. It takes cells that are 0."""
    a, b, c, d = strata
    n1, n0 = a + c, b + d
    # The likeliest risk of the unvaccinated, given the ratio (Miettinen and Nurminen 1985).
    linear = pooled * (n1 + b) + a + n0
    root = np.sqrt((linear**2 - 4 * pooled * (n1 + n0) * (a + b)).clip(0))
    risk = 2 * (a + b) / (linear + root)
    spread = ((1 / (pooled * risk) - 1) / n1 + (1 / risk - 1) / n0).clip(1e-12)
    return _score_p((a / (n1 * pooled) - b / n0) / (risk * spread), 1 / spread)


def wald_homogeneity_p(each: Ratio) -> float:
    """Woolf's test. NaN unless every stratum has a finite ratio and variance of its own."""
    if not ((each.log_se > 0) & (each.log_se < np.inf)).all():
        return math.nan
    return chi_squared_p(cochran_q(np.log(each.value), each.log_se**2), len(each.value) - 1)


def cochran_q(logs: Floats, variances: Floats) -> float:
    return float((logs - np.average(logs, weights=1 / variances)) ** 2 @ (1 / variances))
