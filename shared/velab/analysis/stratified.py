"""The method of Mantel and Haenszel, and its correction for test error."""

import math

import numpy as np

from velab.analysis.coefficients import lone_term
from velab.analysis.line_list import LineList
from velab.analysis.results import Contrast, Findings
from velab.analysis.variables import combine
from velab.regression.inference import Effect
from velab.stats.correction import corrected_odds_ratio, pooled_corrected_odds_ratio
from velab.stats.homogeneity import (
    breslow_day_p,
    informative,
    risk_score_p,
    too_small,
    wald_homogeneity_p,
)
from velab.stats.mantel_haenszel import pooled_odds_ratio, pooled_risk_ratio
from velab.stats.ratios import Ratio, TwoByTwo, risk_ratio


def fit(people: LineList, found: Findings) -> None:
    for contrast in found.possible:
        adjusted = bool(people.covariates or people.strata)
        odds = _pool(contrast, stratify(people, contrast.level), adjusted)
        found.terms.append(lone_term(contrast, odds, people.exposure))


def stratify(people: LineList, level: int) -> TwoByTwo:
    """A table for each combination of the covariates, of one level against the reference."""
    people = people.take(np.isin(people.exposure.codes, (level, people.exposure.reference)))
    stratum, examples = combine(
        [*people.covariates, *filter(None, [people.strata])], len(people.counts)
    )
    cell = 4 * stratum.astype(np.int64) + 2 * ~people.case + (people.exposure.codes != level)
    return TwoByTwo(*np.bincount(cell, people.counts, 4 * len(examples)).reshape(-1, 4).T)


def _effect(ratio: Ratio) -> Effect:
    value = float(ratio.value)
    return Effect(math.log(value), float(ratio.log_se)) if 0 < value < math.inf else Effect()


def _pool(found: Contrast, strata: TwoByTwo, adjusted: bool) -> Effect:
    """Returns the odds ratio."""
    options, pooled = found.options, pooled_odds_ratio(strata)
    odds = _effect(pooled)
    if np.isnan(pooled.value) and not found.zero_cell:
        found.notes.append(
            "No stratum has a vaccinated and an unvaccinated person with different outcomes, so "
            "there is no odds ratio. Adjust for fewer covariates."
        )
    elif not odds.finite:
        cause = found.zero_cell or "Every stratum has an empty cell"
        found.notes += [f"{cause}, so the odds ratio has no finite estimate.", options.remedy]
    if options.accuracy:
        found.add_ve("ve_uncorrected", (odds.ratio, *odds.limits(options.level)))
        odds = _effect(pooled_corrected_odds_ratio(strata, *options.accuracy))
        if not odds.finite and not found.notes:
            found.notes.append(
                "The test's errors alone would explain all the positives, or all the negatives, "
                "of an arm, so there is no corrected estimate. Check sensitivity and specificity."
            )
    found.add_ratio("odds_ratio", odds)
    if options.design == "cohort":
        found.add_ratio("risk_ratio", _effect(pooled_risk_ratio(strata)))
    if adjusted and math.isfinite(common := found.numbers[options.measure]):
        _test_homogeneity(found, strata, common)
    return odds


def _test_homogeneity(found: Contrast, strata: TwoByTwo, common: float) -> None:
    accuracy, risks = found.options.accuracy, found.options.design == "cohort"
    strata, p = informative(strata, risks), math.nan
    if len(strata[0]) < 2:
        why = "fewer than two strata can be compared"
    elif too_small(strata):
        why = "the strata are too small for a valid one, as matched sets always are"
    elif accuracy:
        p = wald_homogeneity_p(corrected_odds_ratio(strata, *accuracy))
        why = "a stratum has no corrected odds ratio of its own"
    elif risks:
        p = wald_homogeneity_p(risk_ratio(strata))
        p = risk_score_p(strata, common) if math.isnan(p) else p
    else:
        p = breslow_day_p(strata, common)
    found.numbers["p_homogeneity"] = p
    if math.isnan(p):
        found.notes.append(f"There is no test of homogeneity: {why}.")
