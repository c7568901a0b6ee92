"""One group's estimate, by each design and method."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from velab.estimate import strata as stratified
from velab.estimate.findings import Findings
from velab.estimate.firth import FirthFit, fit_firth
from velab.estimate.spec import EstimateSpec
from velab.estimate.study import Group
from velab.regression import INTERCEPT, VACCINATED, Effect, Fit, NotEstimableError
from velab.regression.fit import Arms, Model, make_model
from velab.regression.newton import maximise
from velab.regression.report import (
    NO_DEVIANCE_TEST,
    TOO_LARGE,
    few_cases,
    finite_or_none,
    fit_warnings,
    term_rows,
    warning,
)
from velab.stats.correction import corrected_odds_ratio
from velab.stats.mantel_haenszel import pooled_odds_ratio, pooled_risk_ratio
from velab.stats.ratios import Ratio, risk_ratio

TRY_FIRTH = 'The method "firth" gives an estimate with limits.'
# Patterns times coefficients cubed: about what profiling every coefficient costs.
MOST_PROFILING = 2 * 10**7
FEW_PER_COEFFICIENT = 5


def analyse(
    spec: EstimateSpec, group: Group, sample_size: float, where: str
) -> tuple[dict[str, Any], Findings]:
    """The group's row of results, and all else. `where` names the group in warnings."""
    found = Findings("risk_ratio" if spec.design == "cohort" else "odds_ratio", spec.level)
    arms = Arms.of(group.case, group.vaccinated, group.counts)
    try:
        if spec.design != "screening" or not len(group.counts):
            arms.require_contrast()
        if spec.design == "screening":
            _screening(found, _fit(spec, _screening_model(group), sample_size))
            found.warnings.extend(few_cases(arms, where))
        elif spec.method == "mantel_haenszel" or spec.corrects:
            _tables(found, spec, group, arms)
            found.warnings.extend(few_cases(arms, where))
        else:
            _regression(found, _fit(spec, _model(group), sample_size), where)
        if spec.design == "cohort":
            weights = group.counts * ~group.vaccinated
            if group.weights is not None:
                weights = weights * group.weights
            found.add_zhang_yu(float(weights @ group.case / weights.sum()))
    except NotEstimableError as error:
        found.notes.append(str(error))
    row = found.row(arms)
    if row.get("ve") is None:
        found.warnings.append(warning("no_estimate", where, row["note"]))
    return row, found


def _model(group: Group) -> Model:
    terms = [
        replace(variable, name=f"{variable.name} (column)")
        if variable.name in (VACCINATED, INTERCEPT)
        else variable
        for variable in group.covariates
    ]
    covariates = [variable.term(group.counts) for variable in terms]
    return make_model(group.case, group.vaccinated, covariates, group.counts, group.weights)


def _screening_model(group: Group) -> Model:
    assert group.coverage is not None
    offset = np.log(group.coverage / (1 - group.coverage))
    return make_model(group.vaccinated, None, (), group.counts, group.weights, offset)


def _fit(spec: EstimateSpec, model: Model, sample_size: float) -> Fit:
    if spec.method == "firth":
        return fit_firth(model)
    solution = maximise(model.design.x, model.sign, model.weights, model.offset)
    return Fit(model, solution, sample_size if spec.weights else None)


def _profile_limits(fit: FirthFit, column: int, level: float) -> tuple[float, float]:
    lower, upper = fit.profile(column, level)
    return lower.effects[column].ratio, upper.effects[column].ratio


def _screening(found: Findings, fit: Fit) -> None:
    """The intercept compares the cases' odds of vaccination with the population's."""
    effect = fit.effects[0]
    if not effect.finite:
        who = "Every" if fit.model.sign[0] > 0 else "No"
        reason = f"{who} case is vaccinated, so the odds ratio has no finite estimate."
        raise NotEstimableError(f"{reason} {TRY_FIRTH}")
    limits = _profile_limits(fit, 0, found.level) if isinstance(fit, FirthFit) else None
    found.add_ratio("odds_ratio", effect, limits)
    _add_vaccine_term(found, effect)


def _add_vaccine_term(found: Findings, effect: Effect) -> None:
    """The one row of `terms` where the method has no other coefficients."""
    numbers = {name: x for name, x in found.numbers.items() if name.startswith("odds_ratio")}
    numbers |= {"log_odds_ratio": effect.log, "log_odds_ratio_se": effect.se, "p_wald": effect.p}
    note = "This method has no deviance test." if effect.finite else "No finite estimate."
    row = {name: finite_or_none(number) for name, number in numbers.items()}
    found.terms.append({"term": VACCINATED, **row, "note": note})


def _regression(found: Findings, fit: Fit, where: str) -> None:
    found.terms = term_rows(fit, found.level)
    found.warnings += fit_warnings(fit, where)
    if (p := found.terms[1]["p_deviance"]) is not None:
        found.numbers["p_deviance"] = p
    elif not fit.note:
        found.notes.append(NO_DEVIANCE_TEST)
    cohort, odds_limits, risk_limits = found.measure == "risk_ratio", None, None
    size = len(fit.effects)
    if isinstance(fit, FirthFit):
        lower, upper = fit.profile(1, found.level)
        odds_limits = lower.vaccine.ratio, upper.vaccine.ratio
        if cohort:
            risk_limits = lower.standardised().ratio.ratio, upper.standardised().ratio.ratio
        _profile_terms(found, fit, odds_limits)
    elif size > 10 and fit.df + size < FEW_PER_COEFFICIENT * size:
        message = (
            f"{size} coefficients for {fit.df + size} people bias the odds ratio away from 1. "
            'For matched sets or small strata, set method to "mantel_haenszel".'
        )
        found.warnings.append(warning("sparse_data", where, message))
    found.add_ratio("odds_ratio", fit.vaccine, odds_limits)
    if cohort:
        found.add_ratio("risk_ratio", fit.standardised().ratio, risk_limits)
    if fit.note:
        found.notes.append(fit.note if fit.vaccine.finite else f"{fit.note} {TRY_FIRTH}")


def _profile_terms(found: Findings, fit: FirthFit, vaccine: tuple[float, float]) -> None:
    pairs = zip(found.terms, fit.design.labels, strict=True)
    rows = [row for row, label in pairs if label.role == "fitted"]
    affordable = len(fit.design.x) * len(rows) ** 3 <= MOST_PROFILING
    for column, row in enumerate(rows):
        limits = vaccine if column == 1 else None
        if column > 1 and affordable:
            with suppress(NotEstimableError):
                limits = _profile_limits(fit, column, found.level)
        if limits:
            row["odds_ratio_lower"], row["odds_ratio_upper"] = map(finite_or_none, limits)
            if math.inf in limits:
                row["note"] = row["note"] or TOO_LARGE
        else:
            row["note"] = f"{row['note'] or ''} These limits are Wald's.".lstrip()


def _effect(ratio: Ratio) -> Effect:
    value = float(ratio.value)
    return Effect(math.log(value), float(ratio.log_se)) if 0 < value < math.inf else Effect()


def _tables(found: Findings, spec: EstimateSpec, group: Group, arms: Arms) -> None:
    strata = stratified.stratify(group)
    pooled = pooled_odds_ratio(strata)
    odds = _effect(pooled)
    if np.isnan(pooled.value) and not arms.zero_cell():
        found.notes.append(
            "No stratum has a vaccinated and an unvaccinated person with different outcomes, so "
            "there is no odds ratio. Adjust for less."
        )
    elif not odds.finite:
        cause = arms.zero_cell() or "Every stratum has an empty cell"
        found.notes.append(f"{cause}, so the odds ratio has no finite estimate. {TRY_FIRTH}")
    main, each = odds, None
    if spec.sensitivity and spec.specificity:
        found.add_ve("ve_uncorrected", (odds.ratio, *odds.limits(spec.level)))
        accuracy = spec.sensitivity, spec.specificity
        main = odds = _effect(stratified.pooled_corrected_odds_ratio(strata, *accuracy))
        each = corrected_odds_ratio(strata, *accuracy)
        if not odds.finite and not found.notes:
            found.notes.append(
                "The test's errors alone would explain all the positives, or all the negatives, "
                "of an arm, so there is no corrected estimate. Check sensitivity and specificity."
            )
    found.add_ratio("odds_ratio", odds)
    _add_vaccine_term(found, odds)
    if spec.design == "cohort":
        main, each = _effect(pooled_risk_ratio(strata)), risk_ratio(strata)
        found.add_ratio("risk_ratio", main)
    if spec.adjust and main.finite:
        if each is None:
            p = stratified.breslow_day_p(strata, main.ratio)
        else:
            p = stratified.wald_homogeneity_p(each)
        found.numbers["p_homogeneity"] = p
        if math.isnan(p):
            found.notes.append("Fewer than two strata can be compared: no test of homogeneity.")
