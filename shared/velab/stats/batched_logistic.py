"""Logistic regression of being a case on vaccination and stratum, for many studies at once.

The fit keeps every stratum's margins, so a fitted table is the observed one with a and d raised,
and b and c lowered, by a shift. Given the odds ratio, each shift solves a quadratic. That takes
out the strata's intercepts, and leaves Newton's method one unknown per study: the odds ratio at
which the shifts add to 0.

A stratum with an empty margin has no shift and no information, and so drops out, as it does in
R's `glm`.
"""

import numpy as np

from velab.arrays import Floats
from velab.stats.ratios import Ratio, TwoByTwo

_TOLERANCE = 1e-8  # Of the last step in the log odds ratio. The error left is below its square.
_MOST_STEPS = 100
_TINY = 1e-200  # Keeps an empty stratum from 0 / 0.


def _newton_step(terms: list[Floats], ratio: Floats) -> tuple[Floats, Floats]:
    """The step in the log odds ratio, and the information about it."""
    b, c, ad, bc, a_plus_d, b_plus_c, constant, linear, quadratic = terms
    root = np.sqrt(constant + ratio * (linear + ratio * quadratic))
    shift = 2 * (ratio * bc - ad) / (a_plus_d + ratio * b_plus_c + root)
    information = ratio * ((b - shift) * (c - shift) / root).sum(0)
    return -shift.sum(0) / information, information


@np.errstate(all="ignore")
def adjusted_odds_ratio(strata: TwoByTwo) -> Ratio:
    """The maximum-likelihood odds ratio of tables whose first axis is the strata.

    Under separation it is 0 or infinite, and has no standard error. It is NaN where no stratum
    compares the groups, or where the fit does not converge.
    """
    shape = strata[0].shape[1:]
    a, b, c, d = (cell.reshape(len(cell), -1) for cell in strata)
    ad, bc, a_plus_d, b_plus_c = a * d, b * c, a + d, b + c
    discriminant = (a - d) ** 2 + _TINY, 2 * a_plus_d * b_plus_c + 4 * (ad + bc), (b - c) ** 2
    terms = [b, c, ad, bc, a_plus_d, b_plus_c, *discriminant]

    # Mantel and Haenszel's ratio is close, and is 0, infinite or NaN exactly where the fit is.
    n = a_plus_d + b_plus_c + _TINY
    ratio = (ad / n).sum(0) / (bc / n).sum(0)
    finite = (ratio > 0) & (ratio < np.inf)
    value, information = np.where(finite, np.nan, ratio), np.full(ratio.shape, np.nan)
    ratio[~finite] = np.nan
    studies = np.arange(ratio.size)
    for _ in range(_MOST_STEPS):
        step, found = _newton_step(terms, ratio)
        # A move of log(1 + |step|) cannot overshoot: over a distance t, the information
        # changes by a factor of e^t at most.
        ratio *= (1 + np.maximum(step, 0)) / (1 - np.minimum(step, 0))
        moving = np.abs(step) > _TOLERANCE
        if 2 * np.count_nonzero(moving) > moving.size:
            continue
        settled = ~moving & ~np.isnan(step)
        value[studies[settled]], information[studies[settled]] = ratio[settled], found[settled]
        left = np.flatnonzero(moving)
        if not left.size:
            break
        studies, ratio, terms = studies[left], ratio[left], [term.take(left, 1) for term in terms]
    return Ratio(value.reshape(shape), np.sqrt(1 / information).reshape(shape))
