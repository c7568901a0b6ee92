"""The test-negative odds ratio corrected for test error (Endo, Funk & Kucharski 2020)."""

import numpy as np

from velab.arrays import ROUNDING, Floats
from velab.stats.ratios import Ratio, TwoByTwo


@np.errstate(all="ignore")
def corrected_odds_ratio(
    table: TwoByTwo, sensitivity: Floats | float, specificity: Floats | float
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


def pooled_corrected_odds_ratio(strata: TwoByTwo, sensitivity: float, specificity: float) -> Ratio:
    """Mantel and Haenszel's ratio of the corrected cells, with a delta-method variance.

    A small stratum's corrected cell may be negative. It stays so, since that keeps both sums
    unbiased. NaN if a sum, or a corrected cell of the whole table, is not above 0.
    """
    a, b, c, d = strata
    false_positive, false_negative = 1 / specificity - 1, 1 / sensitivity - 1
    true_a, true_b = a - c * false_positive, b - d * false_positive
    true_c, true_d = c - a * false_negative, d - b * false_negative
    each = 1 / (a + b + c + d)
    above, below = each @ (true_a * true_d), each @ (true_b * true_c)
    whole = corrected_odds_ratio(
        TwoByTwo(*(cell.sum() for cell in strata)), sensitivity, specificity
    )
    if not (above > 0 and below > 0 and np.isfinite(whole.value)):
        return Ratio(np.array(np.nan), np.array(np.nan))
    variance = (
        a * (true_d / above + false_negative * true_b / below) ** 2
        + b * (true_c / below + false_negative * true_a / above) ** 2
        + c * (true_b / below + false_positive * true_d / above) ** 2
        + d * (true_a / above + false_positive * true_c / below) ** 2
    )
    return Ratio(above / below, np.sqrt(each**2 @ variance))
