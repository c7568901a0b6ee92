"""Every number in a row of `results`, for each design and method, against R or a formula.

R is 4.2.2 with survey 4.1.1. `d` is `tests.support.line_list`, and `s` is
`svydesign(~1, weights = ~w, data = d)`. The level is 90%, so that a fixed 95% would show.
"""

import numpy as np
from pytest import approx
from scipy import stats
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.special import expit, log_expit
from statsmodels.stats.contingency_tables import StratifiedTable

from tests.support.cohorts import crowd
from tests.support.line_list import G, V, X, Y, estimate, rows, table

LEVEL = 0.9
Z = stats.norm.ppf(0.95)


def check(result, expected, row=0):
    """A number in the row that has no expected value fails too. The crude estimates have their
    own tests, in test_estimate_methods.py."""
    found = {k: x for k, x in result["results"].to_pylist()[row].items() if "crude" not in k}
    numbers = {name: x for name, x in found.items() if isinstance(x, int | float)}
    assert numbers == approx({name: expected.get(name) for name in numbers}, rel=1e-5)
    assert set(expected) <= set(numbers)


def counts(a, b, c, d):
    names = ("cases_vaccinated", "cases_unvaccinated", "n_vaccinated", "n_unvaccinated")
    return dict(zip(names, (a, b, a + c, b + d), strict=True))


def named(name, values):
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), values, strict=True))


def ve(ratio, name="ve"):
    return named(name, 1 - np.array(ratio)[[0, 2, 1]])


def wald(log, se, df=np.inf):
    return np.exp(log + stats.t.ppf(0.95, df) * se * np.array([0, -1, 1]))


def wald_p(log, se, df=np.inf):
    return 2 * stats.t.sf(abs(log) / se, df)


def odds(*effect):
    return named("odds_ratio", wald(*effect)) | ve(wald(*effect)) | {"p_wald": wald_p(*effect)}


def cohort(odds_ratio, baseline_risk, *effect):
    converted = odds_ratio / (1 - baseline_risk + baseline_risk * odds_ratio)
    found = named("odds_ratio", odds_ratio) | named("risk_ratio", wald(*effect))
    found |= ve(wald(*effect)) | ve(converted, "ve_corrected")
    return found | {"p_wald": wald_p(*effect), "baseline_risk": baseline_risk}


def profile(deviance, log):
    """The ratio and its limits, and the P of a ratio of 1, from the deviance at each log ratio."""
    best = deviance(log)
    ends = [brentq(lambda b: deviance(b) - best - Z**2, log, log + far) for far in (-9, 9)]
    return np.exp([log, *ends]), stats.chi2.sf(deviance(0) - best, 1)


ALL = counts(19, 62, 61, 98)


def test_logistic():
    # f <- glm(y ~ v + g + x, binomial, d); drop1(f, test = "LRT")
    expected = ALL | odds(-0.71336302569, 0.30994801564) | {"p_deviance": 0.018145476482}
    check(estimate(rows(), adjust=["g", "x"], level=LEVEL), expected)


def test_a_weighted_cohort():
    # f <- svyglm(y ~ v + g + x, s, family = quasibinomial); regTermTest(f, ~v, method = "LRT");
    # svymean(~y, subset(s, v == 0)); the log ratio of the weighted means of predict(f) with v = 1
    # and v = 0, and its numerical gradient on vcov(f).
    odds_ratio = wald(-0.796520227011, 0.345954714436, 234)
    expected = cohort(odds_ratio, 0.395833333, -0.54673908133, 0.25005410235, 234)
    result = estimate(rows(), design="cohort", adjust=["g", "x"], weights="w", level=LEVEL)
    check(result, ALL | expected | {"p_deviance": 0.019216457067})


def test_rows_that_are_left_out_still_belong_to_the_survey_sample():
    # svyglm(y ~ v, subset(s, x >= 50), family = quasibinomial)
    data = rows(y=np.where(X >= 50, Y, None))
    term = estimate(data, weights="w")["terms"].to_pylist()[1]
    found = term["log_odds_ratio"], term["log_odds_ratio_se"], term["p_wald"]
    assert found == approx((0.55302597826, 0.70070435143, 0.43440299084))


def test_weighted_screening():
    # svyglm(v ~ offset(qlogis(0.4 + x / 200)), subset(s, y == 1), family = quasibinomial)
    fields = {"design": "screening", "coverage": "c", "weights": "w", "level": LEVEL}
    expected = counts(19, 62, 0, 0) | odds(-1.5096476377, 0.2931969606, 80)
    check(estimate(rows(c=0.4 + X / 200), **fields), expected)


def test_firth():
    # glm(y ~ v + g + x, binomial, d, method = brglm2::brglmFit)
    log, se = -0.687227974211, 0.307653665207
    x = np.column_stack([V, G == 0, G == 1, G == 2, G == 3, X / 60])

    def penalised(rest, log):
        eta = x @ np.r_[log, rest]
        penalty = np.linalg.slogdet(x.T * expit(eta) * expit(-eta) @ x)[1]
        return -2 * log_expit(np.where(Y, eta, -eta)).sum() - penalty

    ratio, p = profile(lambda log: minimize(penalised, np.zeros(5), (log,)).fun, log)
    expected = named("odds_ratio", ratio) | ve(ratio) | {"p_wald": wald_p(log, se), "p_deviance": p}
    check(estimate(rows(), method="firth", adjust=["g", "x"], level=LEVEL), ALL | expected)


def test_firth_screening():
    # The penalty adds a half to the 4 vaccinated and the 20 unvaccinated cases.
    def deviance(log):
        return -2 * (4.5 * log_expit(log + np.log(4)) + 20.5 * log_expit(-log - np.log(4)))

    log, se = np.log(4.5 / 20.5 / 4), (24 * 4.5 * 20.5 / 25**2) ** -0.5
    ratio = profile(deviance, log)[0]
    fields = {"design": "screening", "coverage": 0.8, "method": "firth", "level": LEVEL}
    expected = named("odds_ratio", ratio) | ve(ratio) | {"p_wald": wald_p(log, se)}
    check(estimate(table(4, 20, 0, 0), **fields), counts(4, 20, 0, 0) | expected)


def test_a_firth_cohort():
    # The penalty adds a half to each cell.
    cases, others = np.array([6.5, 20.5]), np.array([44.5, 20.5])

    def fitted(log):
        def deviance(base):
            eta = np.array([base + log, base])
            return -2 * (log_expit(eta) @ cases + log_expit(-eta) @ others)

        return minimize_scalar(deviance)

    ratio, p = profile(lambda log: fitted(log).fun, np.log(6.5 / 44.5))
    risks = cases / (cases + others)
    effect = np.log(risks[0] / risks[1]), np.sqrt(((1 - risks) / (risks * [50, 40])).sum())
    expected = cohort(ratio, 0.5, *effect)
    result = estimate(table(6, 20, 44, 20), design="cohort", method="firth", level=LEVEL)
    check(result, counts(6, 20, 44, 20) | expected | {"p_deviance": p})


STRATA = np.bincount(4 * ~V + G + 8 * ~Y).reshape(2, 2, 4).transpose(1, 0, 2)


def test_mantel_haenszel():
    peer = StratifiedTable(STRATA)
    expected = ALL | odds(peer.logodds_pooled, peer.logodds_pooled_se)
    expected["p_homogeneity"] = peer.test_equal_odds(adjust=True).pvalue
    check(estimate(rows(), method="mantel_haenszel", adjust=["g"], level=LEVEL), expected)


def test_a_mantel_haenszel_cohort():
    # epiR::epi.2by2(table(1 - d$v, 1 - d$y, d$g))
    peer, se = StratifiedTable(STRATA), np.log(0.95150662105 / 0.61290322581) / 1.959963985
    odds_ratio = wald(peer.logodds_pooled, peer.logodds_pooled_se)
    expected = ALL | cohort(odds_ratio, 62 / 160, np.log(0.61290322581), se)
    result = estimate(rows(), design="cohort", method="mantel_haenszel", adjust=["g"], level=LEVEL)
    check(result, expected | {"p_homogeneity": 0.6129501749})


def test_the_correction_for_test_error():
    # Each arm's true odds is (p - 0.1) / (0.8 - p), where p is its share of positives.
    p, n = np.array([0.24, 1 / 3]), np.array([500, 600])
    se = np.sqrt(((1 / (p - 0.1) + 1 / (0.8 - p)) ** 2 * p * (1 - p) / n).sum())
    cells = np.array([120, 200, 380, 400])
    crude = wald(np.log(120 * 400 / (200 * 380)), np.sqrt((1 / cells).sum()))
    result = estimate(table(*cells.tolist()), sensitivity=0.8, specificity=0.9, level=LEVEL)
    check(result, counts(*cells) | odds(np.log(0.5), se) | ve(crude, "ve_uncorrected"))


def test_a_web_cohort():
    cells = np.array([5, 30, 35, 30])
    effect = np.log(1 / 7), np.sqrt((1 / cells).sum())
    corrected = wald(*effect) / (0.5 + 0.5 * wald(*effect))
    katz = wald(np.log(0.25), np.sqrt(1 / 5 - 1 / 40 + 1 / 30 - 1 / 60))
    test = stats.chi2_contingency(cells.reshape(2, 2), correction=False, lambda_="log-likelihood")
    expected = {
        **counts(*cells),
        **ve(wald(*effect)),
        **ve(corrected, "ve_corrected"),
        **ve(katz, "ve_standardised"),
        **{"odds_ratio": 1 / 7, "log_odds_ratio_se": effect[1], "df": 98},
        **{"p_wald": wald_p(*effect), "p_deviance": test.pvalue, "baseline_risk": 0.5},
        **{"attack_rate_vaccinated": 0.125, "attack_rate_unvaccinated": 0.5},
    }
    groups = (40, 5, {"Q10": 0}), (60, 30, {"Q10": 1})
    check(crowd(*groups, variance="model", level=LEVEL), expected)
