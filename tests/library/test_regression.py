"""The shared logistic fit, against R 4.2.2 and survey 4.1.1 on `tests.support.line_list`."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from tests.support.line_list import G, V, W, X, Y
from velab.analysis.coefficients import fit_warnings, term_rows
from velab.analysis.estimators.base import Options
from velab.analysis.estimators.logistic import LogisticRegression
from velab.analysis.line_list import VACCINATED, LineList
from velab.analysis.variables import Variable
from velab.regression.matrix import NotEstimableError

Numeric = Variable.of_numbers
TERMS = [Variable("g", G, list("abcd")), Numeric("x", X)]


def line_list(y, v, covariates, counts=None, **roles):
    counts = np.ones(len(y)) if counts is None else counts
    return LineList(y > 0, Variable.of_flags(VACCINATED, v > 0), counts, covariates, **roles)


def fit_logistic(*columns, **roles):
    people = line_list(*columns, **roles)
    return LogisticRegression().model(people, [people.exposure], people.covariates)


def test_a_domain_has_the_variance_and_tests_of_svyglm():
    # f <- svyglm(y ~ v + g + x, subset(svydesign(~1, weights = ~w, data = d), x > 5),
    #             family = quasibinomial); confint(f); regTermTest(f, ~g, method = "LRT")
    k = X > 5
    terms = [term.take(k) for term in TERMS]
    fit = fit_logistic(Y[k], V[k], terms, weights=Numeric("", W[k]), sample_size=240)
    assert fit.effects[0] == approx((-1.0028776048, 0.5166321423, 210))
    assert fit.effects[1] == approx((-1.0344419015, 0.3645222384, 210))
    assert fit.effects[5] == approx((0.0068050837, 0.0106285333, 210))
    assert np.log(fit.effects[1].limits(0.95)) == approx([-1.7530336277, -0.3158501753])
    assert fit.effects[1].p == approx(0.0049879242)
    assert [fit.deviance_p(fit.matrix.of(term)) for term in (VACCINATED, "g")] == approx(
        [0.003444356, 0.52975475]
    )


def test_a_level_without_cases_leaves_the_vaccine_effect_at_the_limit_of_glm():
    # d$z <- d$y * (d$g != "a"); f <- glm(z ~ v + g + x, binomial, d); drop1(f, test = "LRT")
    fit = fit_logistic(Y & (G > 0), V, TERMS)
    assert fit.effects[1][:2] == approx((-0.8408234154, 0.3601796179))
    rows = term_rows(fit, people := line_list(Y & (G > 0), V, TERMS), "odds_ratio", 0.95)
    assert [rows[i]["p_deviance"] for i in (1, 3, 6)] == approx(
        [0.015926485385, 8.4453374e-10, 0.24380791984]
    )
    assert all(row["odds_ratio"] is None and "No finite" in row["note"] for row in rows[3:6])
    assert [warning.code for warning in fit_warnings(fit, people)] == ["separation"]
    # svyglm(z ~ v + g + x, svydesign(~1, weights = ~w, data = d), family = quasibinomial)
    survey = fit_logistic(Y & (G > 0), V, TERMS, weights=Numeric("", W), sample_size=240)
    assert survey.effects[1] == approx((-0.8913090079, 0.3910262605, 234))


def test_the_standardised_risk_ratio_has_the_delta_method_variance():
    # The log ratio of mean(predict(f)) with v = 1 and v = 0, and its numerical gradient on vcov(f).
    options = Options(measure="risk_ratio", has_risks=True)
    row = LogisticRegression(options).fit(line_list(Y, V, TERMS)).contrasts[0].row()
    assert (np.log(row["risk_ratio"]), row["log_risk_ratio_se"]) == approx(
        (-0.48934666, 0.22291478)
    )


def test_constant_and_collinear_covariates_are_dropped_by_name():
    extra = [Numeric("same", np.full(240, 0.1)), Numeric("months", 12 * X + 1e6)]
    fit = fit_logistic(Y, V, [*TERMS, *extra])
    assert fit.effects[1] == approx(fit_logistic(Y, V, TERMS).effects[1])
    first, second = (warning.message for warning in fit_warnings(fit, line_list(Y, V, TERMS)))
    assert "same (one value only)" in first and "months (collinear)" in second


def test_a_covariate_that_determines_vaccination_is_named():
    with pytest.raises(NotEstimableError, match=r"\(doses\) determine who is vaccinated"):
        fit_logistic(Y, V, [*TERMS, Numeric("doses", 2.0 * V)])


def test_an_outlier_is_not_taken_for_separation():
    x = np.where(np.arange(240) == 0, 1e8, X)
    assert all(effect.finite for effect in fit_logistic(Y, V, [Numeric("x", x)]).effects)


def test_the_vaccine_effect_is_finite_exactly_when_a_linear_programme_says_so():
    rng, seen = np.random.default_rng(1), set()
    for _ in range(150):
        n = rng.integers(8, 25)
        y, v, g, x = (rng.integers(0, high, n) for high in (2, 2, 3, 30))
        counts = rng.choice([1.0, 3, 1000], n)
        terms = [Variable("g", g, list("abc")), Numeric("x", x)]
        if np.ptp(y) == 0 or np.ptp(v) == 0:
            continue
        try:
            fit = fit_logistic(y, v, terms, counts)
        except NotEstimableError as error:
            assert "converge" not in str(error)
            continue
        # Is there a direction that harms no row's likelihood and moves the vaccine's coefficient?
        harm = -(2 * y - 1)[:, None] * fit.matrix.x
        aim = np.eye(harm.shape[1])[1]
        reach = min(linprog(s * aim, harm, np.zeros(n), bounds=(-1, 1)).fun for s in (1, -1))
        assert fit.effects[1].finite == (reach > -1e-7)
        seen.add(fit.effects[1].finite)
    assert seen == {True, False}
