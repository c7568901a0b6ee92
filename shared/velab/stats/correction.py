"""The test-negative odds ratio corrected for test error (Endo, Funk & Kucharski 2020)."""

import numpy as np

from velab.models.terms import ROUNDING, Floats
from velab.stats.ratios import Ratio, Table


@np.errstate(all="ignore")
def corrected_odds_ratio(
    table: Table, sensitivity: Floats | float, specificity: Floats | float
) -> Ratio:
    """The delta-method variance takes the test's accuracy as known.

    NaN where a corrected cell is at or below 0. One always is if sensitivity + specificity <= 1.
    """
    false_positive = np.divide(1 - specificity, specificity)
    false_negative = np.divide(1 - sensitivity, sensitivity)
    determinant = 1 - false_positive * false_negative

    def group(positive: Floats, negative: Floats) -> tuple[Floats, Floats]:
        cases = positive - negative * false_positive
        controls = negative - positive * false_negative
        # 1 - 9 x 0.1 / 0.9 is 0, whatever binary rounding leaves of it.
        exists = (cases > ROUNDING * positive) & (controls > ROUNDING * negative)
        cases = np.where(exists, cases, np.nan)
        spread = positive * negative * (positive + negative)
        return cases / controls, spread * (determinant / (cases * controls)) ** 2

    a, b, c, d = table
    (odds_v, variance_v), (odds_u, variance_u) = group(a, c), group(b, d)
    return Ratio(odds_v / odds_u, np.sqrt(variance_v + variance_u))
