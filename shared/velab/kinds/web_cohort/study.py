"""A weighted cohort as a line list for each analysis, and that analysis's rows."""

import math

import numpy as np

from velab.analysis.cautions import about, caution
from velab.analysis.line_list import VACCINATED, LineList
from velab.analysis.methods import METHODS, analyse
from velab.analysis.results import Contrast, Options, Row, named, with_limits
from velab.analysis.variables import Variable
from velab.errors import RunWarning
from velab.kinds.web_cohort.cohort import Cohort
from velab.kinds.web_cohort.columns import ARMS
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


class WeightedCohort:
    """`warnings` grows with each analysis."""

    def __init__(self, spec: WebCohortSpec, cohort: Cohort, population: Population | None) -> None:
        self._spec, self._cohort = spec, cohort
        self.warnings: list[RunWarning] = []
        included = cohort.included
        weights = np.ones(len(included))
        if population:
            weights[included], self.warnings = population.weights(
                cohort.age.numbers()[included], cohort.female.codes[included]
            )
        self._weights = Variable.of_numbers("", weights)
        self.warnings += [warning for x in cohort.covariates for warning in x.warnings]
        own = weights[included]
        if spec.variance == "model" and own.size and own.std() > 0.3 * own.mean():
            self.warnings.append(caution("model_variance"))
        self._empty = None
        if step := next((row["step"] for row in cohort.flow.steps if not row["remaining"]), None):
            self._empty = f"The cohort is empty: nobody passes the step {step}. {_ADVICE[step]}"
            self.warnings.append(RunWarning("empty_cohort", self._empty))

    def analyse(self, analysis: PlannedAnalysis) -> tuple[Row, list[Row]]:
        spec, cohort, name = self._spec, self._cohort, analysis.name
        people = LineList(
            cohort.cases(analysis.definition, analysis.post_epidemic),
            Variable.of_flags(VACCINATED, cohort.vaccinated),
            np.ones(len(cohort.included)),
            cohort.covariates,
            self._weights,
            sample_size=cohort.flow.remaining if spec.variance == "design" else None,
        ).take(cohort.members(analysis.subgroup))
        options = Options("cohort", "odds_ratio", spec.level, few_cases=spec.rules.few_cases)
        options = options._replace(crude_terms=True, remedy=None)
        found = analyse(people.collapsed(), METHODS["logistic"], options)
        [contrast] = found.contrasts
        self._add_measures(contrast, analysis)
        row: Row = contrast.row() | {"analysis": name, "definition": analysis.definition}
        for arm in ARMS:
            n = row[f"n_{arm}"]
            row[f"attack_rate_{arm}"] = row[f"cases_{arm}"] / n if n else None
        if self._empty:
            return row | {"note": self._empty}, []
        self.warnings += [about([name], warning) for warning in found.warnings]
        return row, [{"analysis": name} | term for term in found.terms]

    def _add_measures(self, contrast: Contrast, analysis: PlannedAnalysis) -> None:
        spec, numbers = self._spec, contrast.numbers
        contrast.add_ve("ve_standardised", contrast.interval("risk_ratio"))
        if spec.attack_rate and math.isfinite(contrast.interval("ve")[0]):
            if analysis.post_epidemic or analysis.definition != spec.main_definition:
                why: str | None = "No ve_infection: its assumptions are for the main outcome."
            else:
                interval, why = implied(spec, *contrast.interval("ve_corrected"))
                numbers |= named("ve_infection", interval)
            contrast.notes.append(why)
        for name in with_limits("ve", "ve_corrected", "ve_standardised", "ve_infection"):
            if spec.floor_at_zero and numbers.get(name, 0) < 0:
                numbers[name] = 0.0
