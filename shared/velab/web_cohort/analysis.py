"""One analysis of a cohort: its row of `results`, and its rows of `terms`."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from velab.errors import RunWarning
from velab.models.terms import Flags, Floats
from velab.regression import (
    VACCINATED,
    Categorical,
    Effect,
    Fit,
    NotEstimableError,
    Numeric,
    Term,
    fit_logistic,
    fit_warnings,
    term_rows,
)
from velab.regression.report import NO_DEVIANCE_TEST
from velab.stats.ratios import zhang_yu
from velab.web_cohort.cohort import Cohort
from velab.web_cohort.columns import ARMS, Row, with_limits
from velab.web_cohort.infection import implied
from velab.web_cohort.plan import Analysis
from velab.web_cohort.population import Population
from velab.web_cohort.spec import WebCohortSpec
from velab.web_cohort.survey import NO_YES
from velab.web_cohort.variables import Variable

_ADVICE = {
    "registered": "No intake had come in by then.",
    "three_reports": "See rules.min_reports.",
    "before_and_after": "Check the epidemic's dates; if the season is still running, set as_of.",
    "regular": "See rules.silent_days.",
    "stable_vaccination": "Check the dates of vaccination.",
    "complete": "Nobody has a known vaccination status, age, sex and value of each covariate.",
}


def _named(name: str, values: Iterable[float]) -> Row:
    return dict(zip(with_limits(name), map(float, values), strict=True))


def _joined(*notes: str | None) -> str | None:
    return " ".join(filter(None, notes)) or None


def _term(variable: Variable) -> Term:
    name, values, levels = variable
    if levels is None or levels == NO_YES:
        return Numeric(name, values)
    return Categorical(name, values, levels)


@dataclass(frozen=True)
class _Sample:
    """The people of one analysis, out of the `included`."""

    spec: WebCohortSpec
    case: Flags
    vaccinated: Flags
    covariates: Sequence[Variable]
    weights: Floats
    included: int

    def fit(self, vaccine: bool, covariates: Iterable[Variable]) -> Fit:
        return fit_logistic(
            self.case,
            self.vaccinated if vaccine else None,
            [_term(variable) for variable in covariates],
            weights=self.weights,
            variance=self.spec.variance,
            sample_size=self.included,
        )

    def risk(self, people: Flags) -> float:
        if not people.any():
            return math.nan
        return float(np.average(self.case[people], weights=self.weights[people]))

    def counts(self) -> Row:
        row: Row = {"baseline_risk": self.risk(~self.vaccinated)}
        for arm, people in zip(ARMS, (self.vaccinated, ~self.vaccinated), strict=True):
            n, cases = int(people.sum()), int(self.case[people].sum())
            rate = cases / n if n else None
            row |= {f"n_{arm}": n, f"cases_{arm}": cases, f"attack_rate_{arm}": rate}
        return row

    def terms(self, fit: Fit) -> Iterator[Row]:
        """Each odds ratio, with its crude value and its correction by the reference's risk."""
        vaccination = Variable(VACCINATED, self.vaccinated.astype(float), NO_YES)
        variables = {variable.name: variable for variable in (vaccination, *self.covariates)}
        crude = {name: self._crude(variable) for name, variable in variables.items()}
        for row in term_rows(fit, self.spec.level):
            if (variable := variables.get(row["term"])) is None:
                yield row
                continue
            alone = crude[variable.name].get(row["level"], Effect())
            ratios = np.array([row[name] for name in with_limits("odds_ratio")], float)
            risk, lacking = math.nan, None
            if variable.levels:
                risk = self.risk(variable.values == variable.values.min())
            else:
                lacking = "No corrected ratio: a number has no reference level."
            if math.isnan(alone.log):
                lacking = _joined(lacking, "No finite crude ratio.")
            yield (
                row
                | _named("crude_odds_ratio", (alone.ratio, *alone.limits(self.spec.level)))
                | _named("corrected_odds_ratio", zhang_yu(ratios, np.array(risk)))
                | {"note": _joined(row["note"], lacking)}
            )

    def _crude(self, variable: Variable) -> dict[str | None, Effect]:
        vaccine = variable.name == VACCINATED
        try:
            fit = self.fit(vaccine, [] if vaccine else [variable])
        except NotEstimableError:
            return {}
        fitted = zip(fit.design.columns[1:], fit.effects[1:], strict=True)
        references = [label.level for label in fit.design.labels if label.role == "reference"]
        return dict.fromkeys(references, Effect(0.0)) | {x.level: effect for x, effect in fitted}


class Study:
    """A cohort with its weights. `warnings` grows with each analysis."""

    def __init__(self, spec: WebCohortSpec, cohort: Cohort, population: Population | None) -> None:
        self._spec, self._cohort = spec, cohort
        self.warnings: list[RunWarning] = []
        included = cohort.included
        self._weights = np.ones(len(included))
        if population:
            self._weights[included], self.warnings = population.weights(
                cohort.age.values[included], cohort.female.values[included]
            )
        self._empty = None
        if step := next((step.step for step in cohort.flow if not step.remaining), None):
            self._empty = f"The cohort is empty: nobody passes the step {step}. {_ADVICE[step]}"
            self.warnings.append(RunWarning("empty_cohort", self._empty))

    def analyse(self, analysis: Analysis) -> tuple[Row, list[Row]]:
        cohort, name = self._cohort, analysis.name
        members = cohort.members(analysis.subgroup)
        sample = _Sample(
            self._spec,
            cohort.cases(analysis.definition, analysis.post_epidemic)[members],
            cohort.vaccinated[members],
            [variable.take(members) for variable in cohort.covariates],
            self._weights[members],
            int(cohort.included.sum()),
        )
        row = {"analysis": name, "definition": analysis.definition, "measure": "odds_ratio"}
        row |= sample.counts()
        if self._empty:
            return row | {"note": self._empty}, []
        try:
            fit = sample.fit(True, sample.covariates)
        except NotEstimableError as error:
            self.warnings.append(RunWarning("no_estimate", f"{name}: {error}"))
            return row | {"note": str(error)}, []
        self.warnings += fit_warnings(fit, name, self._spec.rules.few_cases)
        row |= self._estimates(fit, sample.risk(~sample.vaccinated), analysis)
        return row, [{"analysis": name} | term for term in sample.terms(fit)]

    def _estimates(self, fit: Fit, baseline_risk: float, analysis: Analysis) -> Row:
        spec, vaccine, note = self._spec, fit.vaccine, fit.note
        if math.isnan(p_deviance := fit.deviance_p(VACCINATED)):
            note = note or NO_DEVIANCE_TEST
        ve = np.array(vaccine.ve(spec.level))
        measures: dict[str, Iterable[float]] = {
            "ve": ve,
            "ve_corrected": 1 - zhang_yu(1 - ve, np.array(baseline_risk)),
            "ve_standardised": fit.standardised().ratio.ve(spec.level),
        }
        if spec.attack_rate and vaccine.finite:
            if analysis.post_epidemic or analysis.definition != spec.main_definition:
                why: str | None = "No ve_infection: its assumptions are for the main outcome."
            else:
                measures["ve_infection"], why = implied(spec, *measures["ve_corrected"])
            note = _joined(note, why)
        row: Row = {
            "odds_ratio": vaccine.ratio,
            "log_odds_ratio_se": vaccine.se,
            "df": fit.df,
            "p_wald": vaccine.p,
            "p_deviance": p_deviance,
            "note": note,
        }
        least = 0 if spec.floor_at_zero else -math.inf
        for name, values in measures.items():
            row |= _named(name, np.maximum(list(values), least))
        return row
