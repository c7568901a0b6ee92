"""Each method's adjusted and crude VE, with 90% limits. R's `d` is in tests/support/patients.py.

s <- subset(d, !is.na(sex)); f is y ~ v + sex + chronic, and then y ~ v; m <- glm(f, binomial, s)
profile: uniroot on the deviance with v as an offset; count: rows repeated w times
cluster: vcovCL(m, s$practice, type = "HC0"); firth: glm(method = brglm2::brglmFit)
weights: svyglm(f, subset(svydesign(~1, weights = ~w, data = all 3,000), in s), quasibinomial)
conditional: clogit(f + strata(practice)); mantel_haenszel: mantelhaen.test(v, y, strata)
pool: metafor::rma on the coefficient of v in each site
"""

import numpy as np
import pytest
from pytest import approx

from tests.support.patients import COUNTS, DATED, limits, network, patients, read, said
from velab.errors import InputError

METHODS = {
    "logistic": ({}, [0.2406345, 0.1075863, 0.3538469, 0.2428485, 0.1128874, 0.3537705]),
    "profile": (
        {"interval": "profile"},
        [0.2406345, 0.1085336, 0.3545982, 0.2428485, 0.1138484, 0.3545353],
    ),
    "count": ({"count": "w"}, [0.2839595, 0.2129312, 0.3485779, 0.2800385, 0.2099041, 0.3439473]),
    "weights": (
        {"weights": "w"},
        [0.2839595, 0.1447413, 0.4005159, 0.2800385, 0.1425252, 0.3954988],
    ),
    "cluster": (
        {"cluster": "practice"},
        [0.2406345, 0.08455818, 0.370101, 0.2428485, 0.08863339, 0.3709685],
    ),
    "cluster and weights": (
        {"cluster": "practice", "weights": "w"},
        [0.2839595, 0.1183065, 0.4184895, 0.2800385, 0.1149529, 0.4143312],
    ),
    "firth": (
        {"method": "firth", "interval": "wald"},
        [0.2394769, 0.1063246, 0.3527903, 0.2418284, 0.1117512, 0.3528568],
    ),
    "conditional": (
        {"method": "conditional", "strata": ["practice"]},
        [0.248225, 0.114534, 0.3617309, 0.2483195, 0.1171919, 0.3599702],
    ),
    "mantel_haenszel": (
        {"method": "mantel_haenszel", "strata": ["site"]},
        [0.2412642, 0.1074269, 0.3550332, 0.2466153, 0.1168137, 0.35734],
    ),
    "pool": (
        {"pool": "site"},
        [0.2404881, -0.1174727, 0.4837831, 0.2512215, -0.07780447, 0.4798043],
    ),
}


def adjusted(**fields):
    return network(adjust=["sex", "chronic"], level=0.9, **fields)


def without_cases_at(site):
    return patients().assign(influenza=lambda x: x.influenza.where(x.site != site, "neg"))


@pytest.mark.parametrize(("fields", "expected"), METHODS.values(), ids=METHODS)
def test_the_adjusted_and_the_crude_estimate_are_those_of_r(fields, expected):
    result = adjusted(**fields)
    assert limits(result) + limits(result, "ve_crude") == approx(expected, abs=2e-6)


@pytest.mark.parametrize("method", ["logistic", "mantel_haenszel"])
def test_the_crude_estimate_of_a_cohort_is_the_ratio_of_its_risks(method):
    result = adjusted(design="cohort", method=method)
    assert limits(result, "ve_crude") == approx([0.1887543, 0.08438499, 0.2812268])  # Katz


@pytest.mark.parametrize(
    "fields",
    [
        {"method": "firth"},
        {"method": "conditional", "strata": ["practice"], "interval": "profile"},
        {"method": "mantel_haenszel", "sensitivity": 0.9, "specificity": 0.99},
        {"vaccination": DATED | {"split": {"column": "days_since_dose", "spline_df": 2}}},
    ],
)
def test_the_crude_estimate_is_that_of_the_same_rows_with_no_adjustment(fields):
    plain = network(data=patients().dropna(subset="sex"), level=0.9, **fields)
    assert limits(adjusted(**fields), "ve_crude") == approx(limits(plain))
    assert limits(plain, "ve_crude") == limits(plain)


def test_screening_is_its_own_crude_estimate():
    result = network(design="screening", coverage=0.5)
    assert read(result, "ve", "ve_crude") == [approx((1 - 189 / 574,) * 2)]


def test_exact_limits_surround_the_sample_ratio():
    result = network(interval="exact", level=0.9)  # fisher.test(d$v, d$y, conf.level = 0.9)
    assert limits(result) == approx([0.2447377, 0.1121037, 0.3584582], abs=2e-4)
    assert limits(result, "ve_crude") == limits(result)


def test_with_exact_limits_no_vaccinated_cases_give_a_ve_of_one():
    rows = [{"v": v, "y": y, "n": n} for v, y, n in ((1, 0, 10), (0, 1, 1), (0, 0, 9))]
    result = network(data=rows, outcome="y", vaccination="v", count="n", interval="exact")
    # The one case is unvaccinated with the chance 1 / (1 + ratio), which is 0.025 at 39.
    assert limits(result) == approx([1, -38, 1])


def test_few_clusters_get_a_warning():
    assert "only 6" in said(network(cluster="site"), "few_clusters")
    assert not said(network(cluster="practice"), "few_clusters")


@pytest.mark.parametrize("method", ["firth", "mantel_haenszel", "conditional"])
def test_clusters_are_refused_by_the_methods_that_have_no_sandwich(method):
    with pytest.raises(InputError, match='cluster: this goes with the method "logistic" only'):
        network(method=method, cluster="practice")


def test_the_table_of_sites_has_each_estimate_and_its_weight():
    result = adjusted(pool="site")
    assert read(result, "site", table="sites") == list("ABCDEF")
    weights = [0.2002708, 0.1848809, 0.1911185, 0.146144, 0.1540474, 0.1235384]
    assert read(result, "weight", table="sites") == approx(weights, abs=1e-6)
    first_two = [0.05698663, -0.248411, 0.2876751, 0.562425, 0.363282, 0.699283]
    assert limits(result, table="sites")[:6] == approx(first_two, abs=1e-6)
    [spread] = read(result, "tau2", "i2", "p_heterogeneity")
    assert spread == approx((0.2461024, 0.7887156, 0.001223941), rel=1e-5)
    assert [tuple(np.sum(read(result, *COUNTS, table="sites"), 0))] == read(result, *COUNTS)


def test_a_site_with_no_cases_is_named_and_left_out_of_the_estimate_and_the_counts():
    result = adjusted(data=without_cases_at("B"), pool="site")
    assert limits(result) == approx([0.1378173, -0.2910672, 0.424229], abs=1e-6)
    assert read(result, *COUNTS) == [(644, 1655, 157, 450)]
    assert said(result, "sites_left_out").endswith(": B.")
    assert said(result, "sites_left_out") in read(result, "note")[0]
    site, weight, note = read(result, "site", "weight", "note", table="sites")[1]
    assert (site, weight) == ("B", None)
    assert "no cases" in note


@pytest.mark.parametrize(
    ("method", "strata", "cause"),
    [
        ("conditional", "patient", "Of 3,000 strata, 0 are informative"),
        ("conditional", "site", "In 0 of those, people differ in vaccination"),
        ("mantel_haenszel", "site", "No stratum has a vaccinated and an unvaccinated person"),
    ],
)
def test_strata_with_no_contrast_give_no_estimate_and_the_true_cause(method, strata, cause):
    data = patients().assign(v=lambda x: x.site.isin(["A", "B"]))
    result = network(data=data, vaccination="v", method=method, strata=[strata])
    [(ve, vaccinated, unvaccinated, note)] = read(result, "ve", *COUNTS[:2], "note")
    assert (ve, vaccinated, unvaccinated) == (None, data.v.sum(), (~data.v).sum())
    assert cause in note
    assert [warning.code for warning in result.warnings] == ["no_estimate"]


def test_a_stratum_of_5000_with_1500_cases_has_the_hypergeometric_estimate():
    from scipy.stats.contingency import odds_ratio

    cells = {(1, 1): 400, (1, 0): 1600, (0, 1): 1100, (0, 0): 1900}
    rows = [{"v": v, "y": y, "set": "a"} for (v, y), n in cells.items() for _ in range(n)]
    result = network(data=rows, outcome="y", vaccination="v", method="conditional", strata=["set"])
    assert read(result, "odds_ratio") == approx([odds_ratio([[400, 1600], [1100, 1900]]).statistic])
