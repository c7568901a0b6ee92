"""Exact conditional limits of a ratio. Each leaves (1 - level) / 2 in its own tail.

Counts are whole numbers. A limit is 0 or infinite where the counts set no bound.
"""

import math

import numpy as np

from velab.arrays import Floats
from velab.stats.ratios import critical_value


def odds_ratio_limits(a: float, b: float, c: float, d: float, level: float) -> tuple[float, float]:
    """Cornfield's (1956) limits, as R's `fisher.test`. The cells are those of `TwoByTwo`."""
    lower = _lowest_odds_ratio(a, b, c, d, level)
    lower_of_inverse = _lowest_odds_ratio(b, a, d, c, level)
    upper = 1 / lower_of_inverse if lower_of_inverse else math.inf
    return lower, upper


def _lowest_odds_ratio(a: float, b: float, c: float, d: float, level: float) -> float:
    """The odds ratio at which a count of `a` or more, given the margins, has the tail's chance.

    Given the margins, the first cell has the noncentral hypergeometric distribution, in which:

        P(a + j + 1) / P(a + j) = OR (b - j)(c - j) / ((a + j + 1)(d + j + 1))
    """
    from scipy.optimize import brentq

    if not (a and d):
        return 0.0
    guess = (a + 0.5) * (d + 0.5) / ((b + 0.5) * (c + 0.5))
    se = math.sqrt(sum(1 / (cell + 0.5) for cell in (a, b, c, d)))
    # Counts further than this from `a` have no chance worth adding. Their SD is about 1 / se.
    reach = math.ceil((critical_value(level) + 8) / se) + 150
    below = int(min(a, d, reach))
    above = int(min(b, c, reach))
    shifts = np.arange(-below, above + 1, dtype=float)
    # Each chance comes from its neighbour's, because the logs of large factorials lose digits.
    j = shifts[:-1]
    steps = np.log(guess * (b - j) * (c - j) / ((a + j + 1) * (d + j + 1)))
    logs_below = -steps[:below][::-1].cumsum()[::-1]
    logs_above = steps[below:].cumsum()
    log_chances = np.concatenate([logs_below, [0], logs_above])
    log_tail = math.log((1 - level) / 2)

    def excess(log_factor: float) -> float:
        # Multiplying the odds ratio by a factor multiplies P(a + j) by factor^j.
        tilted = log_chances + log_factor * shifts
        return _log_sum(tilted[below:]) - _log_sum(tilted) - log_tail

    bound = (2 - 2 * log_tail) * se
    return guess * math.exp(brentq(excess, -bound, bound, xtol=1e-12))


def _log_sum(logs: Floats) -> float:
    """log(sum exp(logs)), without overflow."""
    top = logs.max()
    return float(top + np.log(np.exp(logs - top).sum()))


def rate_ratio_limits(
    events: float, time: float, reference_events: float, reference_time: float, level: float
) -> tuple[float, float]:
    """The limits of R's `poisson.test`. Both times must be above 0.

    Given all the events, the first group's share of them is binomial, and:

        rate ratio = share / (1 - share) x reference_time / time
    """
    scale = reference_time / time
    lower = scale * _lowest_odds(events, reference_events, level)
    lower_of_inverse = _lowest_odds(reference_events, events, level)
    upper = scale / lower_of_inverse if lower_of_inverse else math.inf
    return lower, upper


def _lowest_odds(events: float, others: float, level: float) -> float:
    """Clopper and Pearson's (1934) lower limit of a share, as odds.

    The limit is the quantile (1 - level) / 2 of Beta(events, others + 1). Its complement is
    computed separately, because 1 - share would lose digits near 1.
    """
    from scipy.special import betainccinv, betaincinv

    if not events:
        return 0.0
    tail = (1 - level) / 2
    return float(betaincinv(events, others + 1, tail) / betainccinv(others + 1, events, tail))
