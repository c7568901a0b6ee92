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
        """Wald's two-sided P, which is 2 P(T > |log| / se)."""
        if not self.has_limits:
            return math.nan
        if self.df == math.inf:
            return math.erfc(abs(self.log) / self.se / math.sqrt(2))
        from scipy.special import stdtr

        return 2 * float(stdtr(self.df, -abs(self.log) / self.se))

    def limits(self, level: float) -> tuple[float, float]:
        """The ratio's lower and upper Wald limits, exp(log -+ t se)."""
        if not self.has_limits:
            return math.nan, math.nan
        critical = critical_value(level)
        if self.df < math.inf:
            from scipy.special import stdtrit

            critical = -float(stdtrit(self.df, (1 - level) / 2))
        return _exp(self.log - critical * self.se), _exp(self.log + critical * self.se)


def wald_p(values: Floats, covariance: Floats, df: float) -> float:
    """Wald's test that the k `values` b, with the (k, k) covariance V, are all 0.

    W = b' V^-1 b is chi-squared on k degrees of freedom. If `df` is finite, W / k is F(k, df).
    """
    from scipy.special import fdtrc

    se = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(se, se)
    if np.linalg.eigvalsh(correlation)[0] < 1e-10:
        return math.nan
    statistic = float(values @ np.linalg.solve(covariance, values))
    k = len(values)
    if df == math.inf:
        return chi_squared_p(statistic, k)
    return float(fdtrc(k, df, statistic / k))


def rao_scott_p(statistic: float, design_effects: Floats, df: float) -> float:
    """The P of Rao and Scott's working likelihood-ratio test, as R's `regTermTest`.

    It is the chance that this sum of independent chi-squares is above 0:

        sum_j design_effects_j chi²(1) - statistic / df x chi²(df)

    Kuonen's (1999) saddlepoint method gives that chance. If the sum's terms have the `scales` c and
    the degrees of freedom n, its cumulant function is K(t) = -sum n log(1 - 2 t c) / 2. At the
    saddlepoint t, where K'(t) = 0:

        w = sign(t) sqrt(-2 K(t))
        v = t sqrt(K''(t))
        P = 1 - Phi(w + log(v / w) / w)
    """
    from scipy.special import fdtrc

    if statistic <= 1e-12 * design_effects.max():
        return 1.0
    scales = np.append(design_effects, -statistic / df) / design_effects.max()
    degrees = np.append(np.ones(len(design_effects)), df)
    # K' rises between its two poles, so bisection finds the saddlepoint.
    low = 0.5 / scales[-1]
    high = 0.5
    for _ in range(120):
        t = (low + high) / 2
        slope = degrees @ (scales / (1 - 2 * t * scales))
        if slope < 0:
            low = t
        else:
            high = t
    if abs(t) < 1e-4:
        # The formula is unstable near the mean, so Satterthwaite's F takes its place.
        total = design_effects.sum()
        numerator_df = total**2 / (design_effects**2).sum()
        return float(fdtrc(numerator_df, df, statistic / total))
    w = math.copysign(math.sqrt(degrees @ np.log1p(-2 * t * scales)), t)
    v = t * math.sqrt(2 * degrees @ (scales / (1 - 2 * t * scales)) ** 2)
    return math.erfc((w + math.log(v / w) / w) / math.sqrt(2)) / 2
