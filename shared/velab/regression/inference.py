"""Limits and P values. SciPy is slow to import, so each function imports what it needs."""

import math
from typing import NamedTuple

import numpy as np

from velab.arrays import Floats
from velab.stats.homogeneity import chi_squared_p
from velab.stats.ratios import critical_value


def _exp(value: float) -> float:
    return math.inf if value > 709 else math.exp(value)


class Effect(NamedTuple):
    """The log of a ratio with its standard error, judged against t on `df` degrees of freedom."""

    log: float = math.nan
    se: float = math.nan
    df: float = math.inf

    @property
    def finite(self) -> bool:
        return math.isfinite(self.log)

    @property
    def ratio(self) -> float:
        return _exp(self.log)

    @property
    def has_limits(self) -> bool:
        return self.finite and 0 < self.se < math.inf and self.df > 0

    @property
    def p(self) -> float:
        """Wald's two-sided P."""
        if not self.has_limits:
            return math.nan
        if self.df == math.inf:
            return math.erfc(abs(self.log) / self.se / math.sqrt(2))
        from scipy.special import stdtr

        return 2 * float(stdtr(self.df, -abs(self.log) / self.se))

    def limits(self, level: float) -> tuple[float, float]:
        """The ratio's lower and upper Wald limits."""
        if not self.has_limits:
            return math.nan, math.nan
        critical = critical_value(level)
        if self.df < math.inf:
            from scipy.special import stdtrit

            critical = -float(stdtrit(self.df, (1 - level) / 2))
        return _exp(self.log - critical * self.se), _exp(self.log + critical * self.se)


def wald_p(values: Floats, covariance: Floats, df: float) -> float:
    """The test that all `values` are 0: chi-squared, or F where `df` is finite."""
    from scipy.special import fdtrc

    spread = np.sqrt(covariance.diagonal())
    if np.linalg.eigvalsh(covariance / np.outer(spread, spread))[0] < 1e-10:
        return math.nan
    statistic, k = float(values @ np.linalg.solve(covariance, values)), len(values)
    return chi_squared_p(statistic, k) if df == math.inf else float(fdtrc(k, df, statistic / k))


def rao_scott_p(statistic: float, design_effects: Floats, df: float) -> float:
    """The chance that a sum of chi-squares weighted by `design_effects`, over an independent
    chi-square on `df` divided by `df`, is above `statistic`.

    By Kuonen's (1999) saddlepoint, or Satterthwaite's F near the mean, where that is unstable.
    """
    from scipy.special import fdtrc

    if statistic <= 1e-12 * design_effects.max():
        return 1.0
    scales = np.append(design_effects, -statistic / df) / design_effects.max()
    counts = np.append(np.ones(len(design_effects)), df)
    low, high = 0.5 / scales[-1], 0.5
    for _ in range(120):
        point = (low + high) / 2
        slope = counts @ (scales / (1 - 2 * point * scales))
        low, high = (point, high) if slope < 0 else (low, point)
    if abs(point) < 1e-4:
        total = design_effects.sum()
        return float(fdtrc(total**2 / (design_effects**2).sum(), df, statistic / total))
    w = math.copysign(math.sqrt(counts @ np.log1p(-2 * point * scales)), point)
    v = point * math.sqrt(2 * counts @ (scales / (1 - 2 * point * scales)) ** 2)
    return math.erfc((w + math.log(v / w) / w) / math.sqrt(2)) / 2
