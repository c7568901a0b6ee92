"""The test-negative odds ratio corrected for test error (Endo, Funk & Kucharski 2020).

In each arm, the true cases and controls are estimated, up to a factor that both arms share, as:

    cases = positives - negatives x false_positive,  with false_positive = (1 - Sp) / Sp
    controls = negatives - positives x false_negative,  with false_negative = (1 - Se) / Se
"""

import numpy as np

from velab.arrays import ROUNDING, Floats
from velab.stats.ratios import Ratio, TwoByTwo


@np.errstate(all="ignore")
def corrected_odds_ratio(
    table: TwoByTwo, sensitivity: Floats | float, specificity: Floats | float
) -> Ratio:
    """The ratio of the two arms' corrected odds.

    The delta method takes the test's accuracy as known. An arm with P positives and N negatives
    adds this to the variance of the log ratio:

        P N (P + N) (1 - false_positive x false_negative)² / (cases x controls)²

    The ratio is NaN where a corrected cell is at or below 0. That is always so if the sensitivity
    and the specificity add up to 1 or less.
    """
    false_positive = np.divide(1 - specificity, specificity)
    false_negative = np.divide(1 - sensitivity, sensitivity)
    determinant = 1 - false_positive * false_negative

    def odds_and_variance(positive: Floats, negative: Floats) -> tuple[Floats, Floats]:
        cases = positive - negative * false_positive
        controls = negative - positive * false_negative
        # 1 - 9 x 0.1 / 0.9 is 0, whatever binary rounding leaves of it.
        exists = (cases > ROUNDING * positive) & (controls > ROUNDING * negative)
        cases = np.where(exists, cases, np.nan)
        spread = positive * negative * (positive + negative)
        return cases / controls, spread * (determinant / (cases * controls)) ** 2

    a, b, c, d = table
    odds_v, variance_v = odds_and_variance(a, c)
    odds_u, variance_u = odds_and_variance(b, d)
    return Ratio(odds_v / odds_u, np.sqrt(variance_v + variance_u))


def pooled_corrected_odds_ratio(strata: TwoByTwo, sensitivity: float, specificity: float) -> Ratio:
    """Mantel and Haenszel's ratio of the corrected cells, with a delta-method variance.

    With A, B, C and D for a stratum's corrected cells, and n for its people:

        OR = above / below,  above = sum A D / n,  below = sum B C / n
        var(log OR) = sum over the observed cells of cell x (d log OR / d cell)², with n held fixed

    A small stratum's corrected cell may be negative. It stays so, since that keeps both sums
    unbiased. The ratio is NaN if a sum, or a corrected cell of the whole table, is not above 0.
    """
    a, b, c, d = strata
    false_positive = 1 / specificity - 1
    false_negative = 1 / sensitivity - 1
    true_a = a - c * false_positive
    true_b = b - d * false_positive
    true_c = c - a * false_negative
    true_d = d - b * false_negative
    per_person = 1 / (a + b + c + d)
    above = per_person @ (true_a * true_d)
    below = per_person @ (true_b * true_c)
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
    return Ratio(above / below, np.sqrt(per_person**2 @ variance))
