"""Mantel-Haenszel ratios of tables whose first axis is the strata. Empty strata add nothing."""

import numpy as np

from velab.arrays import Floats
from velab.stats.ratios import Ratio, TwoByTwo


def _per_person(table: TwoByTwo) -> Floats:
    a, b, c, d = table
    n = a + b + c + d
    return 1 / np.where(n > 0, n, 1)


@np.errstate(all="ignore")
def pooled_odds_ratio(strata: TwoByTwo) -> Ratio:
    """With the variance of Robins, Breslow & Greenland (1986)."""
    a, b, c, d = strata
    each = _per_person(strata)
    r, s = a * d * each, b * c * each
    p, q = (a + d) * each, (b + c) * each
    above, below = r.sum(0), s.sum(0)
    variance = (
        (p * r).sum(0) / above**2
        + (p * s + q * r).sum(0) / (above * below)
        + (q * s).sum(0) / below**2
    ) / 2
    return Ratio(above / below, np.sqrt(variance))


@np.errstate(all="ignore")
def pooled_risk_ratio(strata: TwoByTwo) -> Ratio:
    """With the variance of Greenland & Robins (1985)."""
    a, b, c, d = strata
    each = _per_person(strata)
    n1, n0 = a + c, b + d
    above, below = (a * n0 * each).sum(0), (b * n1 * each).sum(0)
    # The paper's n1 n0 (a + b) - a b n, in a form with no subtraction.
    spread = ((a * d * n1 + b * c * n0) * each**2).sum(0)
    return Ratio(above / below, np.sqrt(spread / (above * below)))
