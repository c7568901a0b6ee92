"""The conditional likelihood, against R, enumeration and a linear programme."""

import math
from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq, linprog, minimize
from scipy.special import gammaln, logsumexp, softmax

from velab.regression.conditional import Conditional
from velab.regression.fit import Fit
from velab.regression.matrix import Categorical, Numeric, make_matrix


def fit(case, strata, exposure, covariates=(), counts=None):
    counts = np.ones(len(case)) if counts is None else np.asarray(counts, float)
    likelihood = Conditional.of(np.asarray(case, bool), counts, np.asarray(strata))
    exposure = Numeric("v", exposure) if isinstance(exposure, np.ndarray) else exposure
    terms = [Numeric(f"x{i}", values) for i, values in enumerate(covariates)]
    matrix = make_matrix(likelihood, len(case), [exposure], terms)
    return Fit(matrix, likelihood, int(counts.sum()))


def mixed_strata():
    """40 sets of 1:4, 10 strata of 12 and 2 of 140."""
    i = np.arange(600)
    strata = np.select([i < 200, i < 320], [i // 5, 40 + (i - 200) // 12], 50 + (i - 320) // 140)
    vaccinated, age = i * i % 7 < 2, i * 37.0 % 101
    case = np.where(i < 200, i % 5 == i // 5 % 3, i * 53 % 97 < 25 - 12 * vaccinated + age / 4)
    return case, strata, vaccinated, age


# clogit(case ~ vaccinated + age + strata(strata), method = "exact"): each coefficient and its error
CLOGIT = np.array([[-0.504825542521, 0.187125914828], [0.012683249762, 0.00314294044335]])


@pytest.mark.parametrize("shuffled", [False, True])
def test_the_fit_is_clogits_in_any_order_of_rows(shuffled):
    order = np.random.default_rng(1).permutation(600) if shuffled else slice(None)
    case, strata, vaccinated, age = (values[order] for values in mixed_strata())
    found = fit(case, 7 * strata + 3, vaccinated, [age])
    assert np.array(found.effects)[:, :2] == approx(CLOGIT, rel=1e-7)
    assert found.solution.point.deviance == approx(575.484405462, abs=1e-8)


def test_a_covariate_that_is_matched_on_is_dropped():
    case, strata, vaccinated, age = mixed_strata()
    matched = np.sqrt(strata + 1.0) * (1 + 2e-16 * (np.arange(600) % 2))
    found = fit(case, strata, vaccinated, [matched, age])
    assert [label.role for label in found.matrix.labels] == ["fitted", "collinear", "fitted"]
    assert np.array(found.effects)[:, :2] == approx(CLOGIT, rel=1e-7)


def test_differences_between_strata_change_nothing():
    case, strata, vaccinated, age = mixed_strata()
    found = fit(case, strata, vaccinated, [age + 1e5 * strata])
    assert np.array(found.effects)[:, :2] == approx(CLOGIT, rel=1e-6)


def alternatives(x, case, strata):
    """For each stratum, the sum of `x` over each possible set of cases, less the sum observed."""
    for code in np.unique(strata):
        own, cases = x[strata == code], case[strata == code]
        sets = combinations(range(len(own)), cases.sum())
        yield np.array([own[list(chosen)].sum(axis=0) - own[cases].sum(axis=0) for chosen in sets])


@pytest.mark.parametrize("scale", [0, 1, 10, 300])
def test_deviance_score_and_information_are_those_of_enumeration(scale):
    rng = np.random.default_rng(2)
    for _ in range(40):
        strata = rng.permutation(np.repeat([0, 2, 3, 9], rng.integers(1, 6, 4)))
        n = len(strata)
        x, case, counts = rng.normal(size=(n, 3)), rng.random(n) < 0.5, rng.choice([0, 1, 1, 2], n)
        beta = scale * rng.normal(size=3)
        deviance, score, information = 0, np.zeros(3), np.zeros((3, 3))
        for sums in alternatives(*(a.repeat(counts, axis=0) for a in (x, case, strata))):
            chances = softmax(sums @ beta)
            deviance += 2 * logsumexp(sums @ beta)
            score -= chances @ sums
            information += np.cov(sums.T, aweights=chances, ddof=0) if len(sums) > 1 else 0
        found = Conditional.of(case, counts.astype(float), strata).at(x, beta)
        assert found.deviance == approx(deviance, rel=1e-12, abs=1e-11)
        assert found.score == approx(score, abs=1e-10)
        assert found.curvature == approx(information, abs=1e-10)


@pytest.mark.parametrize("size", [31, 45, 64, 100, 400, 5000])
@pytest.mark.parametrize("share", [0.07, 0.3, 0.5, 0.97])
def test_large_strata_agree_with_the_exact_recursion(size, share):
    rng = np.random.default_rng(size)
    x, cases = rng.normal(size=(size, 1)), round(size * share)
    # Gail, Lubin and Rubinstein (1981), with the mean and variance of each size of subset.
    logs, (mean, variance) = np.append(0, np.full(cases, -1e9)), np.zeros((2, cases + 1))
    for value in x[:, 0]:
        total = np.logaddexp(logs[1:], logs[:-1] + 0.8 * value)
        without, gap = np.exp(logs[1:] - total), mean[1:] - mean[:-1] - value
        variance[1:] = without * variance[1:] + (1 - without) * (variance[:-1] + without * gap**2)
        logs[1:], mean[1:] = total, mean[1:] - (1 - without) * gap
    likelihood = Conditional.of(np.arange(size) < cases, np.ones(size), np.zeros(size, int))
    found, observed = likelihood.at(x, np.array([0.8])), x[:cases].sum()
    expected = 2 * (logs[-1] - 0.8 * observed), observed - mean[-1], variance[-1]
    assert (found.deviance, found.score[0], found.curvature[0, 0]) == approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "cells", [(4, 9, 12, 6), (3, 40, 5e6, 2e6), (5e6, 2e6, 3, 40), (2e4, 9e4, 4e6, 3e6)]
)
def test_a_table_of_counts_has_the_hypergeometric_estimate(cells):
    a, b, c, d = cells
    shifts = np.arange(-min(a, d), min(b, c) + 1)
    logs = -sum(gammaln(cell + 1) for cell in (a + shifts, b - shifts, c - shifts, d + shifts))
    log = brentq(lambda log: softmax(logs + log * shifts) @ shifts, -9, 9)
    se = (softmax(logs + log * shifts) @ shifts**2) ** -0.5
    [found] = fit([1, 1, 0, 0], [0] * 4, np.array([1, 0, 1, 0], bool), counts=cells).effects
    assert found[:2] == approx((log, se), rel=1e-7)


def test_a_stratum_of_many_rows_gives_what_its_counts_give():
    case, exposed = np.array([1, 1, 0, 0]), np.array([1, 0, 1, 0], bool)
    counts = np.array([1500, 4000, 7000, 6500])
    [expected] = fit(case, [0] * 4, exposed, counts=counts).effects
    for people in (1, 2):
        rows = np.arange(4).repeat(counts // people)
        [found] = fit(case[rows], 0 * rows, exposed[rows], counts=0 * rows + people).effects
        assert found[:2] == approx(expected[:2], rel=1e-9)


def test_a_level_with_no_cases_leaves_the_others_standing():
    case, strata, vaccinated, age = mixed_strata()
    more = np.arange(0, 600, 4)
    codes = np.append(vaccinated, 0 * more + 2)
    found = fit(
        np.append(case, 0 * more),
        np.append(strata, strata[more]),
        Categorical("v", codes, ["none", "a", "b"]),
        [np.append(age, age[more])],
    )
    first, empty, slope = found.effects
    assert math.isnan(empty.log)
    assert np.array([first, slope])[:, :2] == approx(CLOGIT, rel=1e-7)


def check_against_linear_programme(x, case, strata):
    """The programme finds a direction that rules out as many sets of cases as any can. The limit
    is the likelihood of the sets that remain. Returns whether any set was ruled out."""
    by_stratum = list(alternatives(x, case, strata))
    sums, terms = np.concatenate(by_stratum), x.shape[1]
    costs = np.append(np.zeros(terms), -np.ones(len(sums)))
    bounds = [(None, None)] * terms + [(0, 1)] * len(sums)
    rules = np.hstack([sums, np.eye(len(sums))])
    direction = linprog(costs, rules, np.zeros(len(sums)), bounds=bounds).x[:terms]
    remaining = [own[own @ direction > -0.5] for own in by_stratum]
    best = minimize(
        lambda beta: 2 * sum(np.logaddexp.reduce(own @ beta) for own in remaining), np.zeros(terms)
    )
    rows = np.concatenate(remaining)
    finite = np.linalg.matrix_rank(rows) > np.linalg.matrix_rank(rows[:, 1:])
    found = fit(case, strata, x[:, 0], list(x.T[1:]))
    assert found.solution.point.deviance == approx(best.fun, abs=1e-6)
    expected = best.x[0] if finite else math.nan
    assert found.effects[0].log == approx(expected, abs=1e-3, nan_ok=True)
    return len(rows) < len(sums)


def test_under_separation_the_fit_is_the_limit_that_a_linear_programme_finds():
    rng, separated = np.random.default_rng(3), []
    for _ in range(60):
        strata = np.repeat(np.arange(4), 4)
        x = np.column_stack([rng.random((16, 2)) < [0.5, 0.2], rng.integers(0, 6, 16)]) * 1.0
        case = x @ [-1, 2, 0.5] + rng.logistic(size=16) > 1
        if np.linalg.matrix_rank(np.concatenate(list(alternatives(x, case, strata)))) == 3:
            separated.append(check_against_linear_programme(x, case, strata))
    assert min(separated.count(True), separated.count(False)) > 5


def test_only_strata_with_cases_and_controls_are_informative():
    case, strata = np.array([1, 1, 0, 0, 1, 0], bool), np.array([0, 0, 1, 1, 2, 2])
    assert Conditional.of(case, np.ones(6), strata).informative == 1
    for counts in (np.array([1.0, 1, 1, 1, 1, 0]), np.zeros(6)):
        nothing = Conditional.of(case, counts, strata)
        assert nothing.informative == 0
        assert not nothing.gram(np.arange(6.0)[:, None]).any()


def test_the_deviance_keeps_its_digits_beside_huge_counts():
    counts, beta = np.array([2, 1e9, 1e9, 2]), math.log(5e-18)
    likelihood = Conditional.of(np.arange(4) < 2, counts, np.zeros(4, int))
    found = likelihood.at(np.array([[1.0], [0], [1], [0]]), np.array([beta]))
    chances = [math.comb(10**9 + 2, k) ** 2 * 5**k / 10 ** (18 * k) for k in range(30)]
    assert found.deviance == approx(2 * math.log(sum(chances) / 5e-18**2), abs=1e-11)
