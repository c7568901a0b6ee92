"""A weighted cohort as a line list for each analysis, and that analysis's rows."""

import numpy as np

from velab.analysis.cautions import about, caution
from velab.analysis.estimate import Contrast, Estimate
from velab.analysis.estimators.base import Options, Role, Tests
from velab.analysis.estimators.logistic import LogisticRegression
from velab.analysis.line_list import ARMS, VACCINATED, LineList
from velab.analysis.rows import Row, named, with_limits
from velab.analysis.subgroups import in_subgroups
from velab.analysis.variables import Variable
from velab.errors import RunWarning, quote
from velab.kinds.web_cohort.cohort import Cohort
from velab.kinds.web_cohort.infection import implied
from velab.kinds.web_cohort.plan import PlannedAnalysis
from velab.kinds.web_cohort.population import Population
from velab.kinds.web_cohort.spec import WebCohortSpec

_ADVICE = {
    "registered": "No intake had come in by then.",
    "three_reports": "See rules.min_reports.",
    "before_and_after": "Check the epidemic's dates; if the season is still running, set as_of.",
    "regular": "See rules.silent_days.",
    "stable_vaccination": "Check the dates of vaccination.",
    "complete": "Nobody has a known vaccination status, age, sex and value of each covariate.",
}


def estimator_of(spec: WebCohortSpec) -> LogisticRegression:
    roles: set[Role] = {"adjust"} if spec.covariates else set()
    if spec.variance == "design":
        roles.add("weights")
    options = Options(
        spec.level, frozenset(roles), has_risks=True, few_cases=spec.rules.few_cases, advises=False
    )
    return LogisticRegression(options)


class WeightedCohort:
    """`results`, `terms` and `warnings` grow with each analysis."""

    def __init__(self, spec: WebCohortSpec, cohort: Cohort, population: Population | None) -> None:
        self._spec = spec
        self._cohort = cohort
        self._estimator = estimator_of(spec)
        self.results: list[Row] = []
        self.terms: list[Row] = []
        self.warnings: list[RunWarning] = []
        included = cohort.included
        weights = np.ones(len(included))
        if population:
            weights[included], self.warnings = population.weights(
                cohort.age.numbers()[included], cohort.female.codes[included]
            )
        self._weights = Variable.of_numbers("", weights)
        variables = (*cohort.covariates, *cohort.subgroups)
        self.warnings += [warning for variable in variables for warning in variable.warnings]
        used = weights[included]
        if spec.variance == "model" and used.size and used.std() > 0.3 * used.mean():
            self.warnings.append(caution("model_variance"))
        self._empty = None
        if step := next((row["step"] for row in cohort.flow.steps if not row["remaining"]), None):
            self._empty = f"The cohort is empty: nobody passes the step {step}. {_ADVICE[step]}"
            self.warnings.append(RunWarning("empty_cohort", self._empty))

    def analyse(self, analysis: PlannedAnalysis) -> None:
        cohort = self._cohort
        members = cohort.members(analysis.subgroup)
        people = LineList(
            cohort.cases(analysis.definition, analysis.post_epidemic),
            Variable.of_flags(VACCINATED, cohort.vaccinated),
            np.ones(len(cohort.included)),
            cohort.covariates,
            self._weights,
            sample_size=cohort.flow.remaining if self._estimator.uses("weights") else None,
        ).take(members)
        self._add(self._fit(people, "terms"), analysis, {}, analysis.name)
        for variable in cohort.subgroups if analysis.name == "main" else ():
            estimates = in_subgroups(people, variable.take(members), self._fit)
            for level, estimate in estimates.items():
                keys = {"subgroup": variable.name, "subgroup_level": level}
                self._add(estimate, analysis, keys, f"{variable.name} {quote(level)}")

    def _fit(self, people: LineList, tests: Tests = "exposure") -> Estimate:
        patterns = people.collapsed()
        return self._estimator.with_crude_terms(patterns, self._estimator.estimate(patterns, tests))

    def _add(self, estimate: Estimate, analysis: PlannedAnalysis, keys: Row, place: str) -> None:
        keys = {"analysis": analysis.name, **keys}
        [contrast] = estimate.contrasts
        row = self._with_measures(contrast, analysis).row()
        row["definition"] = analysis.definition
        for arm in ARMS:
            people = row[f"n_{arm}"]
            row[f"attack_rate_{arm}"] = row[f"cases_{arm}"] / people if people else None
        if self._empty:
            self.results.append(keys | row | {"note": self._empty})
            return
        self.results.append(keys | row)
        self.terms += [keys | term for term in estimate.tables.get("terms", ())]
        self.warnings += [about([place], warning) for warning in estimate.warnings]

    def _with_measures(self, contrast: Contrast, analysis: PlannedAnalysis) -> Contrast:
        spec = self._spec
        contrast = contrast.with_ve("ve_standardised", contrast.interval("risk_ratio"))
        if spec.attack_rate and contrast.has_ve:
            if analysis.post_epidemic or analysis.definition != spec.main_definition:
                note = "No ve_infection: its assumptions are for the main outcome."
                contrast = contrast.noting(note)
            else:
                interval, why = implied(spec, *contrast.interval("ve_corrected"))
                contrast = contrast.having(**named("ve_infection", interval)).noting(why)
        if spec.floor_at_zero:
            columns = with_limits("ve", "ve_corrected", "ve_standardised", "ve_infection")
            contrast = contrast.having(**{x: 0.0 for x in columns if contrast.number(x) < 0})
        return contrast
