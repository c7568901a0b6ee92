"""Logistic regression of being a case on vaccination and stratum, for many studies at once.

The fit keeps every stratum's margins. So a fitted table is the observed one with a and d raised,
and b and c lowered, by a shift s. At the odds ratio OR, each stratum's shift solves a quadratic:

    (a + s)(d + s) = OR (b - s)(c - s)

That takes out the strata's intercepts. It leaves Newton's method one unknown for each study, which
is the odds ratio at which the shifts add up to 0.

A stratum with an empty margin has no shift and no information, and so drops out, as it does in
R's `glm`.
"""

from typing import NamedTuple

import numpy as np

from velab.arrays import Floats
from velab.stats.ratios import Ratio, TwoByTwo

# The fit ends at a step in the log odds ratio below this. The error left is below its square.
_TOLERANCE = 1e-8
_MOST_STEPS = 100
# This keeps an empty stratum from giving 0 / 0.
_TINY = 1e-200


class _Terms(NamedTuple):
    """The parts of the quadratic that do not depend on OR. Each is (strata, studies).

    The discriminant is `constant` + `linear` OR + `quadratic` OR².
    """

    b: Floats
    c: Floats
    ad: Floats
    bc: Floats
    a_plus_d: Floats
    b_plus_c: Floats
    constant: Floats
    linear: Floats
    quadratic: Floats

    @classmethod
    def of(cls, a: Floats, b: Floats, c: Floats, d: Floats) -> "_Terms":
        ad = a * d
        bc = b * c
        a_plus_d = a + d
        b_plus_c = b + c
        constant = (a - d) ** 2 + _TINY
        linear = 2 * a_plus_d * b_plus_c + 4 * (ad + bc)
        quadratic = (b - c) ** 2
        return cls(b, c, ad, bc, a_plus_d, b_plus_c, constant, linear, quadratic)


def _newton_step(terms: _Terms, ratio: Floats) -> tuple[Floats, Floats]:
    """Each study's step in the log odds ratio, and the information about it.

    With `root` for the square root of the discriminant, and sums over the strata:

        s = 2 (OR bc - ad) / (a + d + OR (b + c) + root)
        information = sum ds / d(log OR) = sum OR (b - s)(c - s) / root
        step = -(sum s) / information
    """
    root = np.sqrt(terms.constant + ratio * (terms.linear + ratio * terms.quadratic))
    shift = 2 * (ratio * terms.bc - terms.ad) / (terms.a_plus_d + ratio * terms.b_plus_c + root)
    information = ratio * ((terms.b - shift) * (terms.c - shift) / root).sum(0)
    return -shift.sum(0) / information, information


@np.errstate(all="ignore")
def adjusted_odds_ratio(strata: TwoByTwo) -> Ratio:
    """The maximum-likelihood odds ratio of tables whose first axis is the strata.

    Under separation it is 0 or infinite, and has no standard error. It is NaN where no stratum
    compares the groups, or where the fit does not converge.
    """
    shape = strata[0].shape[1:]
    terms = _Terms.of(*(cell.reshape(len(cell), -1) for cell in strata))

    # Mantel and Haenszel's ratio is close, and is 0, infinite or NaN exactly where the fit is.
    n = terms.a_plus_d + terms.b_plus_c + _TINY
    ratio = (terms.ad / n).sum(0) / (terms.bc / n).sum(0)
    finite = (ratio > 0) & (ratio < np.inf)
    value = np.where(finite, np.nan, ratio)
    information = np.full(ratio.shape, np.nan)
    ratio[~finite] = np.nan
    studies = np.arange(ratio.size)
    for _ in range(_MOST_STEPS):
        step, latest_information = _newton_step(terms, ratio)
        # A move of log(1 + |step|) cannot overshoot: over a distance t, the information
        # changes by a factor of e^t at most.
        ratio *= (1 + np.maximum(step, 0)) / (1 - np.minimum(step, 0))
        moving = np.abs(step) > _TOLERANCE
        # Copying the studies that still move pays only once half of them have settled.
        if 2 * np.count_nonzero(moving) > moving.size:
            continue
        settled = ~moving & ~np.isnan(step)
        value[studies[settled]] = ratio[settled]
        information[studies[settled]] = latest_information[settled]
        left = np.flatnonzero(moving)
        if not left.size:
            break
        studies = studies[left]
        ratio = ratio[left]
        terms = _Terms(*(term.take(left, 1) for term in terms))
    return Ratio(value.reshape(shape), np.sqrt(1 / information).reshape(shape))
