"""Cox regression on calendar time."""

from dataclasses import replace

import numpy as np

from velab.analysis import person_time
from velab.analysis.estimators.base import LARGE_SAMPLE
from velab.analysis.estimators.poisson import TRY_EXACT
from velab.analysis.estimators.regression import Regression
from velab.analysis.line_list import LineList
from velab.analysis.variables import Variable
from velab.arrays import Flags, Ints, narrowed
from velab.regression.cox import Cox, Layout
from velab.regression.likelihood import Likelihood


class CoxRegression(Regression):
    name = "cox"
    label = "Cox regression on calendar time"
    purpose = "compares people in `person_time` who are at risk on the same day"
    assumption = f"The hazard ratio is the same on every day. {LARGE_SAMPLE}"
    designs = ("person_time",)
    ratio = "hazard_ratio"
    roles = ("strata", "cluster")
    intervals = ("wald", "profile")
    adjusts_for = ("calendar time",)
    crude_remark = "In Cox regression, crude VE also compares people on the same day."
    strata_remark = ", each with its own baseline hazard"
    remedy = TRY_EXACT
    corrects_clusters = False

    def prepare(self, people: LineList) -> LineList:
        return person_time.with_knots(people)

    def likelihood(self, people: LineList) -> Likelihood:
        assert people.first and people.last
        is_present = _levels_present(people)
        place_of_level = narrowed(is_present.cumsum() - 1, len(is_present))
        layout = Layout(
            int(is_present.sum()),
            _runs_of_covariates(people),
            place_of_level[people.exposure.codes],
            people.counts,
            people.first.codes,
            people.last.codes,
            people.case,
        )
        strata = people.strata.codes if people.strata else np.zeros(len(people.case), np.int8)
        return Cox(layout, strata)

    def matrix_rows(self, people: LineList, variables: list[Variable]) -> list[Variable]:
        """As `Layout` describes: a row for each level, then one for each run of covariates."""
        exposure, *covariates = variables
        levels = np.flatnonzero(_levels_present(people)).astype(exposure.codes.dtype)
        starts = _runs_of_covariates(people)[:-1]
        codes = np.pad(levels, (0, len(starts)), constant_values=exposure.reference)
        rows = np.pad(starts, (len(levels), 0))
        return [replace(exposure, codes=codes), *(variable.take(rows) for variable in covariates)]

    def model_words(self) -> str:
        return (
            "Cox proportional-hazards regression, with calendar time in days as the time scale "
            "and Efron's method for tied events"
        )


def _levels_present(spells: LineList) -> Flags:
    is_present = np.zeros(spells.exposure.size, bool)
    is_present[spells.exposure.codes] = True
    return is_present


def _runs_of_covariates(spells: LineList) -> Ints:
    """The spells at which the covariates change, and then the number of spells."""
    is_new = np.zeros(len(spells.case) + 1, bool)
    is_new[[0, -1]] = True
    for variable in spells.covariates:
        is_new[1:-1] |= variable.codes[1:] != variable.codes[:-1]
    return np.flatnonzero(is_new).astype(np.int32)
