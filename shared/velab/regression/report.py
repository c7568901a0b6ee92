"""A fit as rows of the table `terms`, and as warnings."""

import math
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from velab.errors import RunWarning, listing
from velab.regression.design import INTERCEPT, Label
from velab.regression.fit import Arms, Fit
from velab.regression.inference import Effect

FEW_CASES = 5
NO_DEVIANCE_TEST = (
    "No deviance test: part of this term has no finite estimate, or the fit without it failed."
)
TOO_LARGE = "The odds ratio or a limit is too large to write. See log_odds_ratio."

_NUMBERS = (
    *("odds_ratio", "odds_ratio_lower", "odds_ratio_upper"),
    *("log_odds_ratio", "log_odds_ratio_se", "p_wald", "p_deviance"),
)
TERMS_SCHEMA = pa.schema(
    [
        ("term", pa.string()),
        ("level", pa.string()),
        *((name, pa.float64()) for name in _NUMBERS),
        ("note", pa.string()),
    ]
)
_ROLES = {
    "reference": "The reference level.",
    "constant": "Dropped: it has one value only.",
    "collinear": "Dropped: it is collinear with the terms before it.",
}
_SEPARATED = (
    "No finite estimate: this level or its reference has no cases or only cases, alone or "
    "together with other terms."
)


def finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def term_rows(fit: Fit, level: float, *, deviance: bool = True) -> list[dict[str, Any]]:
    """A row per coefficient, reference level and dropped column. `p_deviance` tests the whole
    term, and is repeated on each of its rows."""
    terms = dict.fromkeys(label.term for label in fit.design.columns[1:])
    tests = {term: fit.deviance_p(term) for term in terms if deviance}
    effects, rows = iter(fit.effects), []
    for label in fit.design.labels:
        unfitted = Effect(0.0) if label.role == "reference" else Effect()
        effect = next(effects) if label.role == "fitted" else unfitted
        test = tests.get(label.term, math.nan)
        numbers = (effect.ratio, *effect.limits(level), effect.log, effect.se, effect.p, test)
        row: dict[str, Any] = {"term": label.term, "level": label.level}
        row |= zip(_NUMBERS, map(finite_or_none, numbers), strict=True)
        untested = label.term in tests and math.isnan(test)
        rows.append(row | {"note": _note(label, effect, math.inf in numbers, untested)})
    return rows


def _note(label: Label, effect: Effect, overflows: bool, untested: bool) -> str | None:
    if label.role != "fitted":
        return _ROLES[label.role]
    if not effect.finite:
        return _SEPARATED
    if not effect.has_limits:
        return "Too few people for limits."
    if label.term == INTERCEPT:
        return "The odds with every term at 0 or its reference. It has no deviance test."
    if overflows:
        return TOO_LARGE
    return NO_DEVIANCE_TEST if untested else None


def _named(labels: list[Label]) -> str:
    return listing((f"{x.term} ({x.level})" if x.level else x.term for x in labels), most=10)


def few_cases(arms: Arms, where: str = "", fewest: int = FEW_CASES) -> Iterator[RunWarning]:
    cases = {"vaccinated": arms.cases_vaccinated, "unvaccinated": arms.cases_unvaccinated}
    if few := " and the ".join(arm for arm, number in cases.items() if number < fewest):
        message = f"Under {fewest} cases among the {few}."
        yield warning("few_cases", where, f"{message} Neither limits nor P values can be trusted.")


def warning(code: str, where: str, message: str) -> RunWarning:
    return RunWarning(code, f"{where}: {message}" if where else message)


def fit_warnings(fit: Fit, where: str = "", fewest_cases: int = FEW_CASES) -> list[RunWarning]:
    """`where` names the analysis or the group, and starts each message."""
    design, found = fit.design, []
    for role, why in (("constant", "having one value only"), ("collinear", "being collinear")):
        if dropped := [label for label in design.labels if label.role == role]:
            message = f"Dropped from the model for {why}: {_named(dropped)}."
            found.append(warning("dropped_covariate", where, message))
    pairs = list(zip(design.columns, fit.effects, strict=True))[1:]
    if unbounded := [label for label, effect in pairs if not effect.finite]:
        message = (
            f"No finite estimate for {_named(unbounded)}: a level, or a combination of values, "
            "has no cases or only cases."
        )
        if design.has_vaccine and fit.vaccine.finite:
            message += " The vaccine's effect is still defined, by the other rows."
        found.append(warning("separation", where, message))
    if fit.model.arms:
        found.extend(few_cases(fit.model.arms, where, fewest_cases))
    return found
