"""Ratios of 2x2 tables, vaccinated over unvaccinated, with Wald limits.

Everything works on arrays of tables and raises no NumPy warning. A ratio is 0 or infinite where
the counts say so, and NaN where they say nothing. A limit that does not exist is NaN.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from velab.arrays import Floats


class TwoByTwo(NamedTuple):
    """Counts as arrays of floats, written a, b, c, d. In a cohort, controls are the non-cases."""

    cases_vaccinated: Floats
    cases_unvaccinated: Floats
    controls_vaccinated: Floats
    controls_unvaccinated: Floats


def critical_value(level: float) -> float:
    """The normal quantile of a two-sided interval: 1.96 for 0.95."""
    return -NormalDist().inv_cdf((1 - level) / 2)


class Ratio(NamedTuple):
    """A ratio, and the standard error of its logarithm."""

    value: Floats
    log_se: Floats

    @np.errstate(all="ignore")
    def wald_limits(self, level: float) -> tuple[Floats, Floats]:
        """The lower and upper limits, exp(log ratio -+ z se).

        There are none unless the standard error is finite and above 0.
        """
        exists = (self.log_se > 0) & (self.log_se < np.inf)
        factor = np.where(exists, np.exp(critical_value(level) * self.log_se), np.nan)
        return self.value / factor, self.value * factor


@np.errstate(all="ignore")
def odds_ratio(table: TwoByTwo) -> Ratio:
    """The cross-product ratio, with Woolf's variance.

    OR = a d / (b c)
    var(log OR) = 1 / a + 1 / b + 1 / c + 1 / d
    """
    a, b, c, d = table
    return Ratio(a * d / (b * c), np.sqrt(1 / a + 1 / b + 1 / c + 1 / d))


@np.errstate(all="ignore")
def risk_ratio(table: TwoByTwo) -> Ratio:
    """The ratio of the two groups' risks, with Katz's variance.

    With n1 = a + c vaccinated and n0 = b + d unvaccinated people:

        RR = (a / n1) / (b / n0)
        var(log RR) = 1 / a - 1 / n1 + 1 / b - 1 / n0 = c / (a n1) + d / (b n0)
    """
    a, b, c, d = table
    n1 = a + c
    n0 = b + d
    variance = c / (a * n1) + d / (b * n0)
    return Ratio(a * n0 / (b * n1), np.sqrt(variance))


@np.errstate(all="ignore")
def zhang_yu(odds_ratio: Floats, baseline_risk: Floats) -> Floats:
    """Risk ratio implied by an odds ratio, given the risk in the unexposed (Zhang & Yu 1998).

    The paper's OR / (1 - p0 + p0 x OR) is divided through by OR, so that it holds at infinity.
    """
    return 1 / (np.divide(1 - baseline_risk, odds_ratio) + baseline_risk)
