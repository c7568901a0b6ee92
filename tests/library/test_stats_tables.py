"""The estimators of 2x2 tables, against statsmodels and against their definitions."""

import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy.optimize import minimize_scalar
from statsmodels.stats.contingency_tables import StratifiedTable, Table2x2
from statsmodels.stats.proportion import score_test_proportions_2indep

from velab.stats.batched_logistic import adjusted_odds_ratio
from velab.stats.correction import corrected_odds_ratio
from velab.stats.mantel_haenszel import pooled_odds_ratio, pooled_risk_ratio
from velab.stats.ratios import TwoByTwo, odds_ratio, risk_ratio, zhang_yu
from velab.stats.score import cornfield_limits, koopman_limits

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:velab")
Z2 = 3.841458820694124  # qchisq(0.95, 1)
TABLES = [(405, 405, 1680, 840), (1, 9, 30, 4), (12, 1, 2, 700), (3, 40, 10**7, 10**6)]


def table(*cells):
    return TwoByTwo(*np.array(cells, float))


def strata(*tables):
    return TwoByTwo(*np.array(tables, float).T)


@pytest.mark.parametrize("cells", TABLES)
def test_crude_ratios_and_wald_limits_equal_statsmodels(cells):
    a, b, c, d = cells
    theirs = Table2x2([[a, c], [b, d]])
    odds, risk = odds_ratio(table(*cells)), risk_ratio(table(*cells))
    assert (odds.value, risk.value) == approx((theirs.oddsratio, theirs.riskratio))
    assert odds.wald_limits(0.9) == approx(theirs.oddsratio_confint(0.1))
    assert risk.wald_limits(0.9) == approx(theirs.riskratio_confint(0.1))
    assert zhang_yu(odds.value, b / (b + d)) == approx(theirs.riskratio)


@pytest.mark.parametrize("cells", [*TABLES, (0, 9, 30, 4), (5, 0, 7, 11)])
@pytest.mark.parametrize(
    ("limits", "compare"), [(cornfield_limits, "or"), (koopman_limits, "ratio")]
)
def test_statsmodels_score_test_is_just_significant_at_a_score_limit(cells, limits, compare):
    a, b, c, d = cells
    lower, upper = limits(table(*cells), 0.95)
    assert (lower == 0, upper == np.inf) == (a == 0, b == 0)
    for limit in {float(lower), float(upper)} - {0, np.inf}:
        test = score_test_proportions_2indep(a, a + c, b, b + d, limit, compare, correction=False)
        assert test.statistic**2 == approx(Z2, rel=1e-5)


def test_koopmans_own_example_gives_his_limits():
    assert koopman_limits(table(36, 16, 4, 64), 0.95) == approx((2.94, 7.15), abs=0.005)


@pytest.mark.parametrize("cells", [(5, 3, 0, 4), (2, 9, 7, 0), (4, 6, 0, 0), (0, 1, 30, 0)])
def test_koopmans_limits_hold_when_a_whole_group_are_cases(cells):
    a, b, c, d = cells
    for limit in set(map(float, koopman_limits(table(*cells), 0.95))) - {0}:

        def fitted(p, limit=limit):
            return np.repeat([a + c, b + d], 2) * [p * limit, 1 - p * limit, p, 1 - p]

        best = minimize_scalar(
            lambda p: -np.log(fitted(p)) @ [a, c, b, d],
            bounds=(0, min(1, 1 / limit)),
            options={"xatol": 1e-12},
        )
        expected = fitted(best.x)
        assert (([a, c, b, d] - expected) ** 2 / expected).sum() == approx(Z2, rel=1e-4)


def test_every_small_table_has_limits_exactly_when_it_should():
    a, b, c, d = cells = strata(*itertools.product(range(4), repeat=4))
    compared = (a + c > 0) & (b + d > 0) & (a + b > 0)
    for ratio, limits, exist in [
        (odds_ratio(cells), odds_ratio(cells).wald_limits(0.95), a * b * c * d > 0),
        (risk_ratio(cells), risk_ratio(cells).wald_limits(0.95), a * b * (c + d) > 0),
        (odds_ratio(cells), cornfield_limits(cells, 0.95), compared & (c + d > 0)),
        (risk_ratio(cells), koopman_limits(cells, 0.95), compared),
    ]:
        assert (~np.isnan(limits) == exist).all()
        assert ((limits[0] <= ratio.value) & (ratio.value <= limits[1]) == exist).all()


def test_mantel_haenszel_odds_ratio_equals_statsmodels_and_ignores_an_empty_stratum():
    tables = [(4, 5, 11, 3), (0, 7, 9, 20), (30, 12, 80, 9)]
    theirs = StratifiedTable([[[a, c], [b, d]] for a, b, c, d in tables])
    ours = strata(*tables, (0, 0, 0, 0))
    assert pooled_odds_ratio(ours) == approx((theirs.oddsratio_pooled, theirs.logodds_pooled_se))
    assert pooled_risk_ratio(ours).value == approx(theirs.riskratio_pooled)


def test_mantel_haenszel_risk_ratio_equals_epir():
    # x <- as.table(array(c(8, 5, 98, 115, 22, 16, 76, 69), c(2, 2, 2)))
    # epi.2by2(x)$massoc.detail$RR.mh.wald
    ratio = pooled_risk_ratio(strata((8, 5, 98, 115), (22, 16, 76, 69)))
    assert (ratio.value, *ratio.wald_limits(0.95)) == approx((1.32555532, 0.79790704, 2.20213237))


def glm(tables):
    cells = np.array(tables, float)
    outcome = np.column_stack([cells[:, :2].ravel(), cells[:, 2:].ravel()])
    design = np.column_stack([np.tile([1, 0], len(cells)), np.repeat(np.eye(len(cells)), 2, 0)])
    used = outcome.sum(1) > 0
    fit = sm.GLM(outcome[used], design[used], sm.families.Binomial()).fit(tol=1e-12)
    return np.exp(fit.params[0]), fit.bse[0]


@pytest.mark.filterwarnings("ignore:::statsmodels")
def test_a_batch_of_logistic_fits_equals_statsmodels_one_by_one():
    studies = [
        [(81, 243, 336, 504), (324, 162, 1344, 336)],
        [(0, 7, 9, 20), (30, 12, 80, 9)],
        [(0, 7, 9, 20), (3, 0, 8, 9)],  # Each stratum alone is separated, in opposite ways.
        [(1, 900, 4000, 1), (50, 1, 1, 70)],
        [(0, 0, 9, 20), (30, 12, 80, 9)],  # A stratum with no cases.
        [(5, 0, 9, 0), (30, 12, 80, 9)],  # A stratum with everyone vaccinated.
        [(0, 0, 0, 0), (30, 12, 80, 9)],
        *np.random.default_rng(1).integers(1, 30, (10, 2, 4)),
    ]
    ours = adjusted_odds_ratio(TwoByTwo(*np.array(studies, float).T))
    assert np.transpose(ours) == approx(np.array([glm(study) for study in studies]), rel=1e-6)


def test_a_logistic_fit_fails_exactly_when_the_vaccinated_cases_are_at_an_extreme():
    cells = np.array(list(itertools.product([0, 1, 50], repeat=8)), float).T.reshape(4, 2, -1)
    a, b, c, d = cells
    could_fall, could_rise = np.minimum(a, d).sum(0) > 0, np.minimum(b, c).sum(0) > 0
    fit = adjusted_odds_ratio(TwoByTwo(*cells))
    assert (np.isfinite(fit.log_se) == could_fall & could_rise).all()
    assert (fit.value[could_rise & ~could_fall] == 0).all()
    assert (fit.value[could_fall & ~could_rise] == np.inf).all()


def test_the_correction_undoes_test_error_and_has_the_delta_methods_variance():
    flu, other = np.array([100, 300]), np.array([900, 600])
    seen = np.concatenate([0.8 * flu + 0.05 * other, 0.2 * flu + 0.95 * other])
    ratio = corrected_odds_ratio(TwoByTwo(*seen), 0.8, 0.95)
    assert ratio.value == approx(100 * 600 / (300 * 900))
    nudged = corrected_odds_ratio(TwoByTwo(*(seen[:, None] + 1e-5 * np.eye(4))), 0.8, 0.95)
    gradient = np.log(nudged.value / ratio.value) / 1e-5
    assert ratio.log_se**2 == approx(gradient**2 @ seen, rel=1e-5)


@pytest.mark.parametrize("accuracy", [(1, 0.9), (1, 0.8), (0.5, 0.5), (0, 1), (1, 0)])
def test_a_corrected_cell_at_or_below_zero_gives_no_ratio(accuracy):
    assert np.isnan(corrected_odds_ratio(table(1, 20, 9, 20), *accuracy)).all()
