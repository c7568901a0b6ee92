"""Conditional logistic regression."""

import numpy as np

from velab.analysis.estimators.regression import Regression
from velab.analysis.line_list import LineList
from velab.regression.conditional import Conditional
from velab.regression.likelihood import Likelihood


class ConditionalRegression(Regression):
    name = "conditional"
    label = "conditional logistic regression, by the exact likelihood"
    purpose = "suits matched sets and small strata"
    assumption = "Only strata that have both cases and controls add to the estimate."
    designs = ("tnd", "case_control")
    roles = ("strata", "curve")
    needs = ("strata",)
    intervals = ("wald", "profile")
    remedy = "Adjust for fewer covariates, or use wider strata."

    def likelihood(self, people: LineList) -> Likelihood:
        assert people.strata
        return Conditional.of(people.case, people.counts, people.strata.codes)

    def remark(self, people: LineList) -> str:
        assert people.strata
        strata = people.strata.codes
        exposure = people.exposure.codes
        rows = np.bincount(strata)
        cases = np.bincount(strata, people.case)
        is_informative = (cases > 0) & (cases < rows)
        an_exposure_of_each = np.zeros(len(rows), exposure.dtype)
        an_exposure_of_each[strata] = exposure
        is_mixed = np.bincount(strata, exposure != an_exposure_of_each[strata]) > 0
        return (
            f"Of {np.count_nonzero(rows):,} strata, {is_informative.sum():,} are informative: they "
            f"have both cases and controls. In {(is_informative & is_mixed).sum():,} of those, "
            "people differ in vaccination."
        )
