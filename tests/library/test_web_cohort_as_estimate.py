"""A web cohort takes an estimate's covariates and subgroups, and gives an estimate's numbers."""

import numpy as np
import pytest
from pytest import approx

from tests.support.cohorts import crowd
from tests.support.line_list import G, V, X, Y, estimate, rows
from tests.support.report_text import assert_reads_well, content, lines, methods
from velab.errors import InputError

FEMALE = X % 2
PEOPLE = [
    (1, y, {"Q10": int(not v), "Q1": female, "Q2": f"{1992 - x}-06", "g": "abcd"[g], "x": x})
    for y, v, g, x, female in zip(*(x.tolist() for x in (Y, V, G, X, FEMALE)), strict=True)
]
TABLE = rows(age=X + 20, female=np.where(FEMALE, "yes", "no"))


def web_cohort(**fields):
    return crowd(*PEOPLE, variance="model", **fields)


def column(result, table, name):
    return result[table][name].to_pylist()


@pytest.mark.parametrize(
    "covariate",
    [
        {"column": "x", "spline_df": 3},
        {"column": "age", "spline_df": 2},
        {"column": "g", "reference": "c", "order": ["d", "c"]},
        {"column": "female", "reference": "yes"},
    ],
)
def test_a_covariate_enters_the_model_as_in_an_estimate(covariate):
    ours = web_cohort(adjust=[covariate])
    expected = estimate(TABLE, adjust=[covariate])
    assert column(ours, "terms", "level") == column(expected, "terms", "level")
    assert column(ours, "terms", "odds_ratio") == approx(column(expected, "terms", "odds_ratio"))
    assert_reads_well(content(ours))


def test_a_ratio_is_converted_by_the_risk_at_the_reference_that_was_asked_for():
    terms = web_cohort(adjust=[{"column": "g", "reference": "c"}])["terms"].to_pylist()
    row = next(row for row in terms if row["level"] == "a")
    risk, odds = Y[G == 2].mean(), row["odds_ratio"]
    assert row["corrected_odds_ratio"] == approx(odds / (1 - risk + risk * odds))
    crude = Y[G == 0].mean() / (1 - Y[G == 0].mean()) / (risk / (1 - risk))
    assert row["crude_odds_ratio"] == approx(crude)


def test_the_released_names_mean_the_same():
    released = web_cohort(covariates=[{"name": "x", "cuts": [20, 40]}])
    shared = web_cohort(adjust=[{"column": "x", "cuts": [20, 40]}])
    assert released.tables == shared.tables
    assert column(shared, "terms", "level")[2:] == ["<20", "20-<40", "40+"]


def test_a_list_of_subgroups_has_the_rows_and_the_test_of_an_estimate():
    fields = {"adjust": ["x", "female"], "subgroups": ["female", {"column": "x", "cuts": [30]}]}
    ours = web_cohort(**fields)
    expected = estimate(TABLE, **fields)
    for name in ("subgroup", "subgroup_level", "n_vaccinated"):
        assert column(ours, "results", name) == column(expected, "results", name)
    for name in ("ve", "ve_lower", "p_interaction"):
        assert column(ours, "results", name) == approx(column(expected, "results", name))
    assert "in subgroups of female sex; “x” (in bands cut at 30)." in methods(ours)
    labels = [row[0] for row in lines(ours, "in each analysis")]
    assert labels == ["Main analysis", "Female sex: no", "Female sex: yes", "x: <30", "x: 30+"]
    assert lines(ours, "VE in subgroups")[-1][0] == "P for interaction"
    assert len(lines(ours, "odds ratios (OR)")) == 3
    assert_reads_well(content(ours))


def test_its_report_has_the_chapters_of_an_estimate():
    def titles(result):
        return [chapter.title for chapter in content(result).sections if chapter.blocks]

    expected = titles(estimate(TABLE))
    assert [title for title in titles(web_cohort()) if title in expected] == expected


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"adjust": ["x"], "covariates": ["g"]}, "adjust"),
        ({"adjust": [{"cuts": [1]}]}, "adjust[0]"),
        ({"adjust": [{"name": "x", "column": "g"}]}, "adjust[0]"),
        ({"adjust": [{"column": "x", "cuts": [9], "spline_df": 2}]}, "adjust[0]"),
        ({"adjust": [{"column": "female", "spline_df": 2}]}, "adjust[0].spline_df"),
        ({"adjust": [{"column": "age", "period": "year"}]}, "adjust[0].period"),
        ({"adjust": [{"column": "age", "cuts": ["2020-01-01"]}]}, "adjust[0].cuts"),
        ({"adjust": [{"column": "g", "reference": "z"}]}, "adjust[0].reference"),
        ({"subgroups": [{"column": "x", "spline_df": 2}]}, "subgroups[0]"),
        ({"subgroups": ["g"], "analyses": ["at_risk"]}, "subgroups"),
    ],
)
def test_what_makes_no_sense_is_refused_at_its_field(fields, field):
    with pytest.raises(InputError) as refusal:
        web_cohort(**fields)
    assert [fault.field for fault in refusal.value.errors] == [field]
