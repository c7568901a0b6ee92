"""Tests that strata share one ratio, and their pooled odds ratio corrected for test error."""

import math

import numpy as np

from velab.estimate.covariates import combine
from velab.estimate.study import Group
from velab.regression.inference import chi_squared_p
from velab.stats.correction import corrected_odds_ratio
from velab.stats.ratios import Ratio, Table


def stratify(group: Group) -> Table:
    stratum, examples = combine(group.covariates, len(group.counts))
    cell = 4 * stratum.astype(np.int64) + 2 * ~group.case + ~group.vaccinated
    return Table(*np.bincount(cell, group.counts, 4 * len(examples)).reshape(-1, 4).T)


def breslow_day_p(strata: Table, pooled: float) -> float:
    """With Tarone's (1985) correction. A stratum with an empty margin says nothing."""
    a, b, c, d = strata
    telling = (a + b > 0) & (c + d > 0) & (a + c > 0) & (b + d > 0)
    if telling.sum() < 2:
        return math.nan
    a, b, c, d = (cell[telling] for cell in strata)
    # The shift of a, with the margins fixed, that gives the pooled odds ratio solves a quadratic.
    linear, constant = a + d + pooled * (b + c), a * d - pooled * b * c
    excess = 2 * constant / (linear + np.sqrt(linear**2 - 4 * (1 - pooled) * constant))
    variance = 1 / (1 / (a - excess) + 1 / (b + excess) + 1 / (c + excess) + 1 / (d - excess))
    statistic = (excess**2 / variance).sum() - excess.sum() ** 2 / variance.sum()
    return chi_squared_p(float(statistic), len(a) - 1)


def wald_homogeneity_p(each: Ratio) -> float:
    """Woolf's test, over the strata that have a finite ratio and variance of their own."""
    telling = (each.log_se > 0) & (each.log_se < np.inf)
    if telling.sum() < 2:
        return math.nan
    logs, weights = np.log(each.value[telling]), each.log_se[telling] ** -2
    statistic = weights @ (logs - np.average(logs, weights=weights)) ** 2
    return chi_squared_p(float(statistic), len(logs) - 1)


def pooled_corrected_odds_ratio(strata: Table, sensitivity: float, specificity: float) -> Ratio:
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
    whole = corrected_odds_ratio(Table(*(cell.sum() for cell in strata)), sensitivity, specificity)
    if not (above > 0 and below > 0 and np.isfinite(whole.value)):
        return Ratio(np.array(np.nan), np.array(np.nan))
    variance = (
        a * (true_d / above + false_negative * true_b / below) ** 2
        + b * (true_c / below + false_negative * true_a / above) ** 2
        + c * (true_b / below + false_positive * true_d / above) ** 2
        + d * (true_a / above + false_positive * true_c / below) ** 2
    )
    return Ratio(above / below, np.sqrt(each**2 @ variance))
