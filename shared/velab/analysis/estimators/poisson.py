"""Poisson regression of events on person-time."""

from collections.abc import Mapping

from velab.analysis import person_time
from velab.analysis.estimate import Contrast
from velab.analysis.estimators.base import Role
from velab.analysis.estimators.regression import Regression
from velab.analysis.line_list import LineList
from velab.regression.likelihood import Likelihood
from velab.regression.poisson import Poisson
from velab.stats.exact import rate_ratio_limits

TRY_EXACT = (
    'Without adjust, the method "poisson" with the interval "exact" gives a confidence limit.'
)


class PoissonRegression(Regression):
    name = "poisson"
    label = "Poisson regression"
    purpose = "compares rates in `person_time`, and also takes a table of totals"
    assumption = "The rate is constant among people, and days, that share their covariates."
    designs = ("person_time",)
    ratio = "rate_ratio"
    roles = ("cluster", "calendar", "totals")
    intervals = ("wald", "profile", "exact")
    remedy = TRY_EXACT
    has_sparse_bias = False

    def prepare(self, people: LineList) -> LineList:
        return person_time.as_totals(people)

    def likelihood(self, people: LineList) -> Likelihood:
        return Poisson(people.counts * people.case, people.person_time)

    def exact_limits(self, contrast: Contrast) -> tuple[float, float]:
        arms = contrast.arms
        time_vaccinated, time_unvaccinated = arms.time
        return rate_ratio_limits(
            arms.cases_vaccinated,
            time_vaccinated,
            arms.cases_unvaccinated,
            time_unvaccinated,
            self.options.level,
        )

    def model_words(self) -> str:
        if self.interval == "exact":
            return "the events and person-time of each group, under a Poisson model"
        return f"{self.label}, with the logarithm of person-time as the offset"

    def interval_words(self, columns: Mapping[Role, str]) -> str:
        words = super().interval_words(columns)
        if self.interval == "exact":
            words += ", from the Clopper-Pearson interval for the share of events at each exposure"
        return words
