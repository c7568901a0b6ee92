"""A number in a report has enough digits to say something."""

import pytest

from velab.report.effects import Interval, ratio_cell, share_cell, ve_cell, ve_phrase
from velab.words import share


def test_a_few_cases_among_many_people_are_not_zero_percent():
    # Polack et al. 2020, Table 2. 8 / 18198 is 0.0004396, and 162 / 18325 is 0.00884.
    assert share_cell(8, 18_198) == "8 / 18,198 (0.044%)"
    assert share_cell(162, 18_325) == "162 / 18,325 (0.88%)"


@pytest.mark.parametrize(
    ("fraction", "text"),
    [
        (0, "0.0%"),
        (3e-7, "0.000030%"),
        (0.01, "1.0%"),
        (0.0654, "6.5%"),
        (0.5, "50.0%"),
        (0.998, "99.8%"),
        (18_190 / 18_198, "99.96%"),
        (1, "100.0%"),
    ],
)
def test_only_nobody_is_zero_percent_and_only_everybody_is_a_hundred(fraction, text):
    assert share(fraction) == text


@pytest.mark.parametrize(
    ("ve", "text"),
    [
        ((0.48, 0.2, 0.67), "48% (20 to 67)"),
        ((0.9601, 0.9578, 0.9623), "96.0% (95.8 to 96.2)"),
        ((0.9601, 0.9598, 0.9604), "96.01% (95.98 to 96.04)"),
        ((0.9601, 0.9541, 0.9649), "96.0% (95.4 to 96.5)"),
        ((1, 0.9962, 1), "100% (99.6 to 100)"),
    ],
)
def test_ve_and_its_limits_are_told_apart(ve, text):
    assert ve_cell(Interval(*ve)) == text


def test_the_headline_has_the_digits_of_the_table():
    phrase = ve_phrase(Interval(0.9601, 0.9578, 0.9623), {"level": 0.95})
    assert phrase == "96.0% (95% confidence interval: 95.8% to 96.2%)"


def test_a_ratio_and_its_limits_are_told_apart():
    assert ratio_cell(Interval(0.52, 0.33, 0.8)) == "0.52 (0.33 to 0.80)"
    assert ratio_cell(Interval(0.0399, 0.0377, 0.0422)) == "0.040 (0.038 to 0.042)"
