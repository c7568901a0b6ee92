"""Mantel-Haenszel ratios of tables whose first axis is the strata. Empty strata add nothing.

The cells a, b, c and d are those of `TwoByTwo`, and n is their total. Sums are over the strata.
"""

import numpy as np

from velab.arrays import Floats
from velab.stats.ratios import Ratio, TwoByTwo


def _per_person(table: TwoByTwo) -> Floats:
    """1 / n, or 1 for an empty stratum."""
    a, b, c, d = table
    n = a + b + c + d
    return 1 / np.where(n > 0, n, 1)


@np.errstate(all="ignore")
def pooled_odds_ratio(strata: TwoByTwo) -> Ratio:
    """The pooled odds ratio, with the variance of Robins, Breslow & Greenland (1986).

    With R = a d / n, S = b c / n, P = (a + d) / n and Q = (b + c) / n:

        OR = sum R / sum S
        var(log OR) = sum(P R) / (2 (sum R)²)
                      + sum(P S + Q R) / (2 sum R sum S)
                      + sum(Q S) / (2 (sum S)²)
    """
    a, b, c, d = strata
    per_person = _per_person(strata)
    r = a * d * per_person
    s = b * c * per_person
    p = (a + d) * per_person
    q = (b + c) * per_person
    above = r.sum(0)
    below = s.sum(0)
    variance = (
        (p * r).sum(0) / above**2
        + (p * s + q * r).sum(0) / (above * below)
        + (q * s).sum(0) / below**2
    ) / 2
    return Ratio(above / below, np.sqrt(variance))


@np.errstate(all="ignore")
def pooled_risk_ratio(strata: TwoByTwo) -> Ratio:
    """The pooled risk ratio, with the variance of Greenland & Robins (1985).

    A stratum has n1 vaccinated and n0 unvaccinated people.

        RR = above / below,  above = sum a n0 / n,  below = sum b n1 / n
        var(log RR) = sum((n1 n0 (a + b) - a b n) / n²) / (above x below)
    """
    a, b, c, d = strata
    per_person = _per_person(strata)
    n1 = a + c
    n0 = b + d
    above = (a * n0 * per_person).sum(0)
    below = (b * n1 * per_person).sum(0)
    # This equals n1 n0 (a + b) - a b n, and loses no digits in a subtraction.
    spread = ((a * d * n1 + b * c * n0) * per_person**2).sum(0)
    return Ratio(above / below, np.sqrt(spread / (above * below)))
