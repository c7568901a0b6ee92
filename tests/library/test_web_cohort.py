"""The web cohort's estimates and tables.

R's figures are for the reference season's included people `d`, with weights `w`:

    s <- svydesign(ids = ~1, weights = ~w, data = d)
    f <- svyglm(y ~ v + female + age_group + child + asthma + lung + chronic + colds, s,
                family = quasibinomial)
"""

from functools import cache

import numpy as np
import pytest
from pytest import approx

import velab
from tests.support.cohorts import cohort, crowd, on, reports
from tests.support.season import FOLDER, SEASON, by, check_reference_season
from velab.analysis.baseline import chi_squared

EXAMPLES = FOLDER.parents[2] / "examples"
YES, NO = {"Q10": 0}, {"Q10": 1}


@cache
def season():
    return velab.run(SEASON)


def main(tables):
    return by("analysis", tables["results"])["main"]


def main_terms(tables):
    rows = tables["terms"].to_pylist()
    return {(row["term"], row["level"]): row for row in rows if row["analysis"] == "main"}


def limits(row, name):
    return [row[name], row[f"{name}_lower"], row[f"{name}_upper"]]


def test_the_reference_season_gives_rs_answers():
    check_reference_season(lambda spec: season() if spec is SEASON else velab.run(spec))


def test_deviance_tests_are_those_of_regtermtest():
    # regTermTest(f, ~v, method = "LRT")$p; regTermTest(f, ~colds, method = "LRT")$p
    found = main(season())["p_deviance"], main_terms(season())["colds", "3+"]["p_deviance"]
    assert found == approx((0.02010566133, 0.21325526521), abs=1e-4)


def test_standardised_ve_compares_mean_predicted_risks():
    # weighted.mean(predict(f, transform(d, v = x), type = "response"), d$w), for x = 1 and 0
    assert main(season())["ve_standardised"] == approx(0.430151048, abs=1e-6)


def test_a_covariate_has_crude_and_corrected_odds_ratios():
    row = main_terms(season())["colds", "3+"]
    # g <- svyglm(y ~ colds, s, family = quasibinomial); exp(cbind(coef(g), confint(g)))
    assert limits(row, "crude_odds_ratio") == approx([1.470504178, 0.939498197, 2.301635645], 1e-5)
    # weighted.mean(d$y[d$colds == 0], d$w[d$colds == 0]); exp(coef(f)["colds2"])
    risk, ratio = 0.09097875612, np.exp(0.4167303852)
    assert row["corrected_odds_ratio"] == approx(ratio / (1 - risk + risk * ratio))


def test_groups_are_compared_as_in_r():
    # t.test(age ~ included, var.equal = TRUE); chisq.test(table(d$v, d$female), correct = FALSE)
    age = by("variable", season()["included_vs_excluded"])["age"]
    assert [age["statistic"], age["df"], age["p_value"]] == approx([-1.785404, 5927, 0.07424692])
    assert by("variable", season()["baseline"])["female"]["p_value"] == approx(0.8237791663)


def test_the_papers_table_1_gives_its_p_value_for_colds():
    counts = np.array([[319.0, 241, 97], [602, 523, 214]])
    assert chi_squared(counts).p_value == approx(0.32, abs=0.005)


def test_every_null_has_a_note():
    for name, table in (*season().items(), *cohort().items()):
        for row in table.to_pylist():
            assert row.pop("note", None) or None not in [
                value for column, value in row.items() if column != "level"
            ], (name, row)


def test_without_confounding_the_corrected_and_standardised_ve_are_the_risk_ratios():
    tables = crowd((40, 5, YES), (60, 30, NO), variance="model")
    row = main(tables)
    assert [row["ve"], row["ve_corrected"], row["ve_standardised"]] == approx([6 / 7, 0.75, 0.75])
    assert [row["attack_rate_vaccinated"], row["attack_rate_unvaccinated"]] == [0.125, 0.5]
    assert row["log_odds_ratio_se"] == approx(np.sqrt(1 / 5 + 1 / 35 + 1 / 30 + 1 / 30))  # Woolf
    assert {warning.code for warning in tables.warnings} == {"dropped_covariate"}


def test_negative_ve_stays_unless_floored():
    harm = (20, 10, YES), (20, 5, NO)
    assert main(crowd(*harm))["ve_corrected"] == approx(-1)
    floored = main(crowd(*harm, floor_at_zero=True))
    assert limits(floored, "ve")[:2] == [0, 0]
    assert floored["ve_upper"] > 0
    assert floored["odds_ratio"] == approx(3)


def test_ve_against_infection_inverts_nautas_example():
    groups = (20, 8, YES), (20, 10, NO)
    row = main(crowd(*groups, attack_rate=0.05, relative_risk=9))
    # Nauta 2017: 0.7 against infection is 0.2 against the endpoint, and 0.286 is the ceiling.
    assert limits(row, "ve_infection") == approx([0.7, 3.5 * row["ve_corrected_lower"], 1])
    row = main(crowd(*groups, attack_rate=0.01, relative_risk=9))
    assert row["ve_infection"] is None
    assert "would need a VE against infection above 1" in row["note"]


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ([(9, 0, YES), (9, 5, NO)], "no cases among the vaccinated"),
        ([(9, 0, YES), (9, 0, NO)], "no cases"),
        ([(9, 3, NO)], "Nobody is vaccinated"),
        ([(9, 3, YES | {"Q1": 1}), (9, 5, NO)], "(female) determine who is vaccinated"),
    ],
)
def test_an_estimate_that_does_not_exist_has_its_cause(groups, cause):
    row = main(crowd(*groups, attack_rate=0.1, relative_risk=9))
    assert row["ve"] is row["ve_corrected"] is row["ve_standardised"] is None
    assert cause in row["note"]


def test_an_empty_subgroup_leaves_the_other_analyses_standing():
    tables = crowd((20, 4, YES), (20, 10, NO), analyses=["at_risk", "main"])
    assert "nobody in this group" in by("analysis", tables["results"])["at_risk"]["note"]
    assert main(tables)["ve_corrected"] == approx(0.6)
    assert "few_cases" in {warning.code for warning in tables.warnings}


def test_an_empty_cohort_names_the_step_that_emptied_it():
    tables = cohort(weekly=reports([-7, 0, 7]))
    assert "before_and_after" in main(tables)["note"]
    assert "set as_of" in tables.warnings[0].message


def test_own_covariates_and_subgroups_come_from_columns():
    north, south = {"region": "N", "bmi": 20}, {"region": "S", "bmi": 30}
    tables = crowd(
        *((10, 2, YES | north), (20, 10, NO | north), (20, 1, YES | south), (23, 4, NO | south)),
        covariates=["region", {"name": "bmi", "cuts": [25]}],
        mapping={"intake": {"northern": {"column": "region", "codes": {"yes": ["n"]}}}},
        subgroups={"north": {"all_of": ["northern"], "min_age": 42, "max_age": 42}},
        analyses=["main", "north"],
    )
    # The odds ratio is 1/4 in each region.
    assert tables["results"]["ve"].to_pylist() == approx([0.75, 0.75])
    assert tables["results"]["n_vaccinated"].to_pylist() == [30, 10]
    assert "collinear" in main_terms(tables)["bmi", "25+"]["note"]


def test_a_run_repeats_from_its_filled_spec():
    first = crowd((9, 2, YES), (9, 5, NO), as_of=[on(50), on(120)], analyses=None)
    again = velab.run(first.spec)
    assert (again.spec, dict(again)) == (first.spec, dict(first))


def test_the_example_finds_its_true_ve():
    row = main(velab.run(EXAMPLES / "web_cohort.toml"))
    assert 0 < row["ve_infection_lower"] < 0.6 < row["ve_infection_upper"]


def test_each_row_of_a_series_is_that_of_its_own_date():
    series = velab.run(EXAMPLES / "web_cohort_weekly.toml")
    rows = by("as_of", series["results"])
    assert len(rows) == 9
    assert main(velab.run(series.spec | {"as_of": "2025-02-09"})) == rows["2025-02-09"]
