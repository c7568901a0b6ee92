"""Logistic regression of a binary outcome on vaccination and named covariates.

    fit = fit_logistic(
        outcome, vaccinated,                 # arrays of 0 and 1; vaccinated may be None
        [Numeric("bmi", values), Categorical("age", codes, ["0-49", "50+"], reference=0)],
        frequencies=None, weights=None,
        variance="design", sample_size=n,    # n: the whole sample, if these rows are a domain
    )

No value may be missing. `NotEstimableError` is raised, with a sentence for a row's `note`, if an
arm is empty, there are no cases or only cases, or the covariates determine vaccination.

    fit.vaccine                  an Effect: the odds ratio. Check `.finite`, and see fit.note
    fit.effects                  an Effect per column of fit.design.columns (.term, .level)
    fit.df                       people less coefficients; limits use t only with design variance
    fit.deviance_p(name)         the P of dropping one term; VACCINATED names the vaccine's
    fit.standardised()           both arms' standardised risks, and their ratio as an Effect
    Effect                       .log, .se, .ratio, .p, .limits(level), .ve(level); NaN if undefined

    term_rows(fit, level)        dicts with the keys of TERMS_SCHEMA; None for what is undefined
    fit_warnings(fit, where)     dropped covariates, separation, and an arm with few cases
"""

from velab.regression.design import (
    INTERCEPT,
    VACCINATED,
    Categorical,
    NotEstimableError,
    Numeric,
    Term,
)
from velab.regression.fit import Fit, fit_logistic
from velab.regression.inference import Effect
from velab.regression.report import TERMS_SCHEMA, fit_warnings, term_rows

__all__ = [
    "INTERCEPT",
    "TERMS_SCHEMA",
    "VACCINATED",
    "Categorical",
    "Effect",
    "Fit",
    "NotEstimableError",
    "Numeric",
    "Term",
    "fit_logistic",
    "fit_warnings",
    "term_rows",
]
