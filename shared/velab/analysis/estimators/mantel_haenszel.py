"""The method of Mantel and Haenszel, and its correction for test error."""

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from velab.analysis.coefficients import lone_term
from velab.analysis.estimate import Contrast, Estimate
from velab.analysis.estimators.base import LARGE_SAMPLE, Method, Role, Tests
from velab.analysis.line_list import LineList
from velab.analysis.outputs import Output
from velab.analysis.variables import combine
from velab.analysis.wording import Clause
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
from velab.words import percent

_P_HOMOGENEITY = Output(
    "p_homogeneity",
    "p",
    "With `mantel_haenszel`, this tests that the strata share one ratio.",
    "homogeneity",
    lambda _: "A small P for homogeneity suggests that the ratio differs between the strata.",
)
_VE_UNCORRECTED = Output(
    "ve_uncorrected",
    "ve",
    "This is VE with no correction for the test's errors.",
    "VE not corrected for test error",
)


def stratify(people: LineList, level: int) -> TwoByTwo:
    """A table for each combination of the covariates, of one level against the reference."""
    people = people.take(np.isin(people.exposure.codes, (level, people.exposure.reference)))
    variables = [*people.covariates, *filter(None, [people.strata])]
    stratum, examples = combine(variables, len(people.counts))
    cell = 4 * stratum.astype(np.int64) + 2 * ~people.case + (people.exposure.codes != level)
    return TwoByTwo(*np.bincount(cell, people.counts, 4 * len(examples)).reshape(-1, 4).T)


def _effect(ratio: Ratio) -> Effect:
    value = float(ratio.value)
    return Effect(math.log(value), float(ratio.log_se)) if 0 < value < math.inf else Effect()


class MantelHaenszel(Method):
    name = "mantel_haenszel"
    label: ClassVar[str] = "the Mantel-Haenszel method"
    purpose = "suits small strata, and can correct for a test's errors"
    assumption = LARGE_SAMPLE
    designs = ("tnd", "case_control", "cohort")
    roles = ("accuracy", "strata")
    stratifies = True

    def compare(self, people: LineList, blank: Estimate, tests: Tests) -> Estimate:
        terms = []

        def pooled(contrast: Contrast) -> Contrast:
            strata = stratify(people, contrast.level)
            contrast, odds = self._odds_ratio(contrast, strata)
            contrast = contrast.with_ratio("odds_ratio", odds)
            if self.converts_odds:
                contrast = contrast.with_ratio("risk_ratio", _effect(pooled_risk_ratio(strata)))
            if (people.covariates or people.strata) and contrast.has_ve:
                contrast = self._with_homogeneity(contrast, strata)
            terms.append(lone_term(contrast, odds, people.exposure))
            return contrast

        return blank.each_possible(pooled).with_table("terms", terms)

    def _odds_ratio(self, contrast: Contrast, strata: TwoByTwo) -> tuple[Contrast, Effect]:
        """The contrast gains the notes, and the VE before any correction."""
        pooled = pooled_odds_ratio(strata)
        odds = _effect(pooled)
        if np.isnan(pooled.value) and not contrast.zero_cell:
            contrast = contrast.noting(
                "No stratum has a vaccinated and an unvaccinated person with different outcomes, "
                "so there is no odds ratio. Adjust for fewer covariates."
            )
        elif not odds.finite:
            cause = contrast.zero_cell or "Every stratum has an empty cell"
            reason = f"{cause}, so the odds ratio has no finite estimate."
            contrast = contrast.noting(reason, self.advice)
        if not self.options.accuracy:
            return contrast, odds

        uncorrected = (odds.ratio, *odds.limits(self.options.level))
        contrast = contrast.with_ve("ve_uncorrected", uncorrected)
        corrected = _effect(pooled_corrected_odds_ratio(strata, *self.options.accuracy))
        if not (corrected.finite or contrast.notes):
            contrast = contrast.noting(
                "The test's errors alone would explain all the positives, or all the negatives, "
                "of an arm, so there is no corrected estimate. Check sensitivity and specificity."
            )
        return contrast, corrected

    def _with_homogeneity(self, contrast: Contrast, strata: TwoByTwo) -> Contrast:
        common = contrast.number(self.measure)
        strata = informative(strata, self.converts_odds)
        p = math.nan
        reason = "a stratum has no ratio of its own"
        if len(strata[0]) < 2:
            reason = "fewer than two strata can be compared"
        elif too_small(strata):
            reason = "the strata are too small for a valid one, as matched sets always are"
        elif self.options.accuracy:
            p = wald_homogeneity_p(corrected_odds_ratio(strata, *self.options.accuracy))
            reason = "a stratum has no corrected odds ratio of its own"
        elif self.converts_odds:
            p = wald_homogeneity_p(risk_ratio(strata))
            p = risk_score_p(strata, common) if math.isnan(p) else p
        else:
            p = breslow_day_p(strata, common)
        if math.isnan(p):
            return contrast.noting(f"There is no test of homogeneity: {reason}.")
        return contrast.having(p_homogeneity=p)

    def further_outputs(self) -> list[Output]:
        further = []
        if self.uses("adjust", "strata"):
            further.append(_P_HOMOGENEITY)
        if self.uses("accuracy"):
            further.append(_VE_UNCORRECTED)
        return further

    def clauses(self, columns: Mapping[Role, str]) -> Iterator[Clause]:
        yield from super().clauses(columns)
        if self.options.accuracy:
            sensitivity, specificity = self.options.accuracy
            yield Clause(
                "accuracy",
                f"estimates were corrected for a test with {percent(sensitivity, 1)} sensitivity "
                f"and {percent(specificity, 1)} specificity",
                "there was no correction for test error",
            )

    def assumptions(self) -> Iterator[str]:
        if self.uses("adjust", "strata"):
            yield "The true ratio is the same in all strata. The test of homogeneity checks this."
        yield from super().assumptions()


class TwoByTwoTable(MantelHaenszel):
    """A crude logistic fit is the 2x2 table, which can be corrected for test error."""

    label = "the two-by-two table"
