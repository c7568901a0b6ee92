"""Logistic regression, plain or with Firth's penalty. The screening method is one too."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from velab.analysis import coefficients
from velab.analysis.estimate import Contrast, Estimate
from velab.analysis.estimators.base import LARGE_SAMPLE, IntervalName, Role, Tests
from velab.analysis.estimators.regression import Regression, renamed
from velab.analysis.line_list import LineList
from velab.analysis.outputs import Output
from velab.regression.firth import Firth
from velab.regression.likelihood import Likelihood
from velab.regression.logistic import Logistic
from velab.regression.matrix import NotEstimableError
from velab.stats.exact import odds_ratio_limits


class LogisticRegression(Regression):
    name = "logistic"
    label = "logistic regression"
    purpose = "suits most studies of cases and non-cases"
    assumption = LARGE_SAMPLE
    designs = ("tnd", "case_control", "cohort", "screening")
    roles: ClassVar[tuple[Role, ...]] = ("weights", "cluster", "curve")
    intervals: ClassVar[tuple[IntervalName, ...]] = ("wald", "profile", "exact")
    family: ClassVar[type[Logistic]] = Logistic

    def likelihood(self, people: LineList) -> Likelihood:
        if people.coverage is None:
            return self.family(2.0 * people.case - 1, people.weighted, np.zeros(len(people.case)))
        # Screening (Farrington 1993): logit P(a case is vaccinated) = logit(coverage) + log OR.
        coverage = people.coverage.numbers()
        sign = np.where(people.exposure.codes, 1.0, -1)
        return self.family(sign, people.weighted, np.log(coverage / (1 - coverage)))

    def exact_limits(self, contrast: Contrast) -> tuple[float, float]:
        arms = contrast.arms
        return odds_ratio_limits(
            arms.cases_vaccinated,
            arms.cases_unvaccinated,
            arms.n_vaccinated - arms.cases_vaccinated,
            arms.n_unvaccinated - arms.cases_unvaccinated,
            self.options.level,
        )

    def compare(self, people: LineList, blank: Estimate, tests: Tests) -> Estimate:
        if people.coverage:
            return self._screening(people, blank)
        return super().compare(people, blank, tests)

    def _screening(self, people: LineList, blank: Estimate) -> Estimate:
        """The intercept compares the cases' odds of vaccination with the population's."""
        [contrast] = blank.contrasts
        fit = self.model(people, [], [])
        effect = fit.effects[0]
        if not effect.finite:
            who = "Every" if contrast.arms.n_vaccinated else "No"
            reason = f"{who} case is vaccinated, so the odds ratio has no finite estimate."
            raise NotEstimableError(f"{reason} {self.remedy}")
        limits = fit.profile_limits(0, self.options.level) if self.interval == "profile" else None
        contrast = contrast.with_ratio(self.ratio, effect, limits)
        if not effect.has_limits:
            contrast = contrast.noting(coefficients.NO_LIMITS)
        terms = [coefficients.lone_term(contrast, effect, people.exposure)]
        return Estimate((contrast,), tuple(self.fit_warnings(fit, people)), {"terms": terms})

    def with_crude_terms(self, patterns: LineList, estimate: Estimate) -> Estimate:
        """With each term's crude and converted odds ratios in `terms`. Each term costs a fit."""
        terms = list(estimate.tables.get("terms", ()))
        if not terms:
            return estimate
        people = replace(patterns, covariates=renamed(patterns.covariates))
        for variable in (people.exposure, *people.covariates):
            alone = self.model(people, [], [variable])
            for i, row in enumerate(terms):
                if row["term"] == variable.name:
                    terms[i] = coefficients.with_crude(
                        row, alone, variable, people, self.options.level
                    )
        return estimate.with_table("terms", terms)

    def further_outputs(self) -> list[Output]:
        return [] if self.uses("coverage") else super().further_outputs()

    def model_words(self) -> str:
        if self.measure == "risk_ratio" and self.uses("adjust"):
            return f"{self.label}, with risks standardised to the people analysed"
        return self.label

    def assumptions(self) -> Iterator[str]:
        if self.interval != "exact":
            yield from super().assumptions()


class FirthRegression(LogisticRegression):
    name = "firth"
    label = "Firth's penalised logistic regression"
    purpose = "gives an estimate even with zero cells"
    assumption = "Firth's penalty draws an estimate from few cases towards no effect."
    roles = ("curve",)
    intervals = ("profile", "wald")
    has_sparse_bias = False
    family = Firth
