"""Score limits of a 2x2 table's ratios: where Pearson's chi-squared reaches z squared.

A zero cell gives a one-sided interval, which ends at 0 or infinity. A table that says nothing
of the ratio gives NaN.

Under a larger ratio, the fitted table is the observed one with some cells raised, and others
lowered, by one amount s. Chi-squared is then s^2 x sum(weight / (cell +- s)), so both methods
solve one kind of equation. A lower limit is an upper limit with the two groups exchanged.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from velab.arrays import Floats
from velab.stats.ratios import TwoByTwo, critical_value

# Newton's method ends at a relative step below this. The error left is about its square.
_TOLERANCE = 1e-7
_MOST_STEPS = 50

Cells = Sequence[tuple[Floats, Floats | float]]


def _shift(raised: Cells, lowered: Cells, z2: float) -> Floats:
    """The s at which chi-squared is `z2`, for cells given as (count, weight).

    Chi-squared is convex and rises with s, so Newton's steps fall straight to the root from any
    point above it. Where one cell's term alone reaches `z2` is such a point.

        total = sum weight / (count +- s)
        slope = -d total / ds = sum +-weight / (count +- s)²
        step / s = (total - z² / s²) / (2 total - s slope)
    """
    starts = [z2 * (1 + np.sqrt(1 + 4 * w * n / z2)) / (2 * w) for n, w in raised]
    starts += [2 * n / (1 + np.sqrt(1 + 4 * w * n / z2)) for n, w in lowered]
    s: Floats = reduce(np.minimum, starts)
    for _ in range(_MOST_STEPS):
        total = np.zeros_like(s)
        slope = np.zeros_like(s)
        for cells, move in ((raised, np.add), (lowered, np.subtract)):
            for count, weight in cells:
                fitted = move(count, s)
                term = weight / fitted
                total += term
                slope = move(slope, term / fitted)
        # The step is NaN where the start is the root, at an emptied cell. `fmax` makes that 0.
        step = np.fmax((total - z2 / (s * s)) / (2 * total - s * slope), 0)
        s = s - s * step
        if not (step > _TOLERANCE).any():
            break
    return s


def _cornfield_upper(table: TwoByTwo, z2: float) -> Floats:
    """The fitted table keeps all the margins (Cornfield 1956).

    chi² = s² (1 / (a + s) + 1 / (b - s) + 1 / (c - s) + 1 / (d + s))
    OR = (a + s)(d + s) / ((b - s)(c - s))
    """
    a, b, c, d = table
    s = _shift([(a, 1.0), (d, 1.0)], [(b, 1.0), (c, 1.0)], z2)
    return (a + s) * (d + s) / ((b - s) * (c - s))


def _koopman_upper(table: TwoByTwo, z2: float) -> Floats:
    """The arms have n1 and n0 people, and the fitted risks p1 and p0 (Koopman 1984).

    p1 = (a + s) / (n1 + s)
    p0 = (b - s) / (n0 - s)
    chi² = s² (c / (n1 (a + s)) + d / (n0 (b - s)))
    RR = p1 / p0
    """
    a, b, c, d = table
    n1 = a + c
    n0 = b + d
    s = _shift([(a, c / n1)], [(b, d / n0)], z2)
    # If d is 0, p0 stays at 1 until s reaches b. It then falls until its term of chi-squared,
    # n0 (1 - p0) / p0, makes up the rest of z².
    rest = z2 - s * s * c / (n1 * (a + s))
    baseline = np.where(d > 0, (b - s) / (n0 - s), n0 / (n0 + rest))
    return (a + s) / (n1 + s) / baseline


@np.errstate(all="ignore")
def _limits(
    upper: Callable[[TwoByTwo, float], Floats], table: TwoByTwo, level: float
) -> tuple[Floats, Floats]:
    a, b, c, d = table
    z2 = critical_value(level) ** 2
    low = 1 / upper(TwoByTwo(b, a, d, c), z2)
    high = upper(table, z2)
    exists = (low <= high) & ((low > 0) | (high < np.inf))
    return np.where(exists, low, np.nan), np.where(exists, high, np.nan)


def cornfield_limits(table: TwoByTwo, level: float) -> tuple[Floats, Floats]:
    """Limits of the odds ratio (Cornfield 1956), without continuity correction."""
    return _limits(_cornfield_upper, table, level)


def koopman_limits(table: TwoByTwo, level: float) -> tuple[Floats, Floats]:
    """Limits of the risk ratio (Koopman 1984)."""
    return _limits(_koopman_upper, table, level)
