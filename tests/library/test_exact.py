"""Exact limits, against R and against the tails that define them."""

import math
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

from velab.stats.exact import odds_ratio_limits, rate_ratio_limits


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        # fisher.test(matrix(cells, 2))$conf.int, which is good to three digits
        ((3, 10, 20, 8), (0.0177517, 0.661719)),
        ((0, 5, 7, 2), (0, 0.689902)),
        ((120, 340, 560, 410), (0.200700, 0.331921)),
    ],
)
def test_odds_ratio_limits_are_those_of_fisher_test(cells, expected):
    assert odds_ratio_limits(*cells, 0.95) == approx(expected, rel=1e-3)


def at_least(a, b, c, d, odds_ratio):
    """The chance of `a` or more, in whole fractions over the whole support."""
    chances = {
        k: math.comb(a + c, k) * math.comb(b + d, a + b - k) * Fraction(odds_ratio) ** k
        for k in range(a + b + 1)
    }
    return float(sum(chance for k, chance in chances.items() if k >= a) / sum(chances.values()))


@pytest.mark.parametrize("level", [0.5, 0.95, 1 - 1e-12])
@pytest.mark.parametrize("cells", [(1, 1, 1, 1), (3, 10, 20, 8), (1, 40, 900, 2), (230, 9, 5, 240)])
def test_each_limit_leaves_its_tail(cells, level):
    a, b, c, d = cells
    lower, upper = odds_ratio_limits(*map(float, cells), level)
    tails = at_least(a, b, c, d, lower), at_least(b, a, d, c, 1 / upper)
    assert tails == approx([(1 - level) / 2] * 2, rel=1e-9, abs=0)


def test_an_empty_cell_sets_no_bound_on_its_side():
    assert odds_ratio_limits(5, 0, 2, 7, 0.95) == (approx(1 / 0.689902, rel=1e-3), math.inf)
    assert odds_ratio_limits(0, 0, 3, 4, 0.95) == (0, math.inf)
    assert rate_ratio_limits(0, 1, 0, 2, 0.95) == (0, math.inf)


def test_with_huge_counts_the_limits_are_woolfs():
    cells = np.array([2e9, 1e10, 7e9, 9e9])
    woolf = 2 * 9 / 70 * np.exp(np.array([-1, 1]) * 1.959963985 * math.sqrt((1 / cells).sum()))
    assert odds_ratio_limits(*cells, 0.95) == approx(woolf, rel=2e-9)


def test_with_huge_numbers_of_controls_the_limits_are_those_of_rates():
    expected = rate_ratio_limits(8, 1e10, 162, 4e9, 0.95)
    assert odds_ratio_limits(8, 162, 1e10, 4e9, 0.95) == approx(expected, rel=1e-7)


def test_rate_ratio_limits_are_those_of_poisson_test():
    # poisson.test(c(8, 162), c(2.214, 2.222)); poisson.test(c(0, 9), c(100, 150), conf.level = .9)
    found = rate_ratio_limits(8, 2.214, 162, 2.222, 0.95)
    assert found == approx((0.0210389068514, 0.100006355613), rel=1e-10)
    assert rate_ratio_limits(0, 100, 9, 150, 0.9) == approx((0, 0.592426190944), rel=1e-10)
    assert rate_ratio_limits(9, 150, 0, 100, 0.9) == approx((1 / 0.592426190944, math.inf))
