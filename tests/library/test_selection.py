"""Who is analysed: derived columns, rules, controls, periods and the flow, worked out by hand."""

from datetime import date

import pytest

from tests.support.patients import AGE, PRODUCTS, limits, network, patients, read
from velab.errors import InputError

NOBODY = [{"column": "onset", "min": "2030-01-01", "label": "From 2030"}]


def run(columns, **fields):
    """Row i stands for 2^i people, so that a number of people says which rows they are."""
    rows = [dict(zip(columns, x, strict=True)) for x in zip(*columns.values(), strict=True)]
    rows = [{"y": 0, "v": i % 2, "n": 2**i} | row for i, row in enumerate(rows)]
    return network(**{"data": rows, "outcome": "y", "vaccination": "v", "count": "n"} | fields)


def kept(columns, **fields):
    people = read(run(columns, **fields), "remaining", table="flow")[-1]
    return [i for i in range(people.bit_length()) if people >> i & 1]


@pytest.mark.parametrize(
    ("born", "onset", "years"),
    [
        ("2000-03-10", "2025-03-09", 24),
        ("2000-03-10", "2025-03-10", 25),
        ("2020-02-29", "2025-02-28", 4),
        ("2020-02-29", "2025-03-01", 5),
        ("2020-02-29", "2024-02-29", 4),
        ("2023-03-01", "2024-02-29", 0),
        ("1969-12-30", "2024-12-29", 54),
    ],
)
def test_years_are_completed_years_and_days_are_a_difference(born, onset, years):
    derive = AGE | {"days": {"days_from": "birth_date", "to": "onset"}}
    columns = {"birth_date": [born, None, born], "onset": [onset, onset, None]}
    days = (date.fromisoformat(onset) - date.fromisoformat(born)).days
    for name, number in (("age", years), ("days", days)):
        rule = {"column": name, "min": number, "max": number}
        assert kept(columns, derive=derive, include=[rule]) == [0]


def test_a_column_with_a_derived_name_is_refused_only_where_the_name_is_used():
    data = patients().assign(age=1)
    assert limits(network(data=data, derive=AGE)) == limits(network())
    with pytest.raises(InputError, match='"age" is both a derived column and a column'):
        network(data=data, derive=AGE, adjust=["age"])


@pytest.mark.parametrize(
    ("rule", "rows"),
    [
        ({"column": "x", "keep": [0, 7]}, [1, 2]),
        ({"column": "x", "drop": [0, 7]}, [0, 3, 4]),
        ({"column": "x", "min": 0, "max": 7}, [1, 2]),
        ({"column": "x", "max": 0}, [0, 1]),
        ({"column": "day", "min": "2025-01-01"}, [1, 2, 3]),
        ({"column": "day", "min": date(2025, 1, 1), "max": date(2025, 1, 2)}, [1, 2]),
    ],
)
def test_a_range_includes_its_ends_and_a_missing_value_passes_only_drop(rule, rows):
    days = ["2024-12-31", "2025-01-01", "2025-01-02 23:59", "2025-01-03", None]
    assert kept({"x": [-1, 0, 7, 7.5, None], "day": days}, include=[rule]) == rows


def test_the_flow_has_each_rule_in_turn_and_only_controls_face_their_rules():
    columns = {"y": [1, 1, 0, 0, None, 0], "covid": [1, 1, 1, 0, 0, 0], "x": [0, 1, 1, 1, 1, 1]}
    result = run(
        columns | {"sex": ["F", "F", "M", "M", "F", None]},
        include=[{"column": "x", "min": 1, "label": "Aged 1 or more"}],
        outcome={"column": "y", "controls": [{"column": "covid", "drop": [1]}]},
        adjust=["sex"],
    )
    steps = read(result, "step", "remaining", "excluded", "rows_excluded", table="flow")
    assert [step for step in steps if step[2]] == [
        ("Aged 1 or more", 62, 1, 1),
        ("outcome_known", 46, 16, 1),
        ("Controls: covid is not 1", 42, 4, 1),
        ("complete", 10, 32, 1),
    ]


TYPED = {"y": [1, 1, 1, 1, 0, 0, 0], "subtype": ["H3", "B", None, "NA", None, "NA", "not done"]}
H3 = {"column": "y", "cases": [{"column": "subtype", "keep": ["H3"]}]}


def test_only_cases_face_their_rules_whatever_the_controls_have_in_that_column():
    assert kept(TYPED, outcome=H3) == [0, 4, 5, 6]
    steps = read(run(TYPED, outcome=H3), "step", "rows_excluded", table="flow")
    assert [step for step in steps if step[1]] == [("Cases: subtype is H3", 3)]


def test_rules_for_cases_warn_in_a_cohort_and_are_checked_like_any_rule():
    assert "selected_cohort" in [w.code for w in run(TYPED, outcome=H3, design="cohort").warnings]
    with pytest.raises(InputError, match=r"outcome\.cases\[0\]"):
        run(TYPED, outcome={"column": "y", "cases": [{"column": "subtype"}]})


SEASONS = {
    "onset": [
        *("2023-12-24", "2023-12-25", "2023-12-28", "2024-07-01"),
        *("2024-12-30", "2025-01-05", "2025-01-06", "2023-12-28"),
    ],
    "y": [0, 0, 1, 0, 1, 0, 0, 0],
    "site": [*"AAAAAAAB"],
    "sex": [*"FMFMFMFM"],
}


@pytest.mark.parametrize(
    ("within", "rows"),
    [
        ([], [1, 2, 3, 4, 5, 7]),
        (["site"], [1, 2, 3, 4, 5]),
        (["site", {"column": "onset", "period": "season"}], [1, 2, 4, 5]),
    ],
)
def test_controls_come_from_the_iso_weeks_between_the_cases_of_their_group(within, rows):
    outcome = {"column": "y", "between_cases": {"column": "onset", "by": within}}
    assert kept(SEASONS, outcome=outcome) == rows
    assert kept(SEASONS, outcome=outcome, by=["sex"], subgroups=["site"]) == rows


def test_a_case_that_is_not_analysed_opens_no_week_to_controls():
    outcome = {"column": "y", "between_cases": {"column": "onset"}}
    incomplete = SEASONS | {"sex": [*"FMFM", None, *"MFM"]}
    assert kept(incomplete, outcome=outcome, adjust=["sex"]) == [1, 2, 7]
    weightless = SEASONS | {"w": [1, 1, 1, 1, 0, 1, 1, 1]}
    assert kept(weightless, outcome=outcome, weights="w") == [1, 2, 7]


NEW_YEAR = ["2020-12-13", "2020-12-14", "2021-01-02", "2021-01-03", "2021-01-04", "2021-01-18"]


@pytest.mark.parametrize(
    ("form", "days", "groups"),
    [
        (
            {"period": "two_weeks"},
            NEW_YEAR,
            {"2020-W49 to W50": 1, "2020-W51 to W53": 14, "2021-W01 to W02": 16}
            | {"2021-W03 to W04": 32},
        ),
        (
            {"period": "two_weeks"},
            ["2024-12-29", "2024-12-30"],
            {"2024-W51 to W52": 1, "2025-W01 to W02": 2},
        ),
        (
            {"period": "epi_week"},
            NEW_YEAR,
            {"2020-W51": 3, "2020-W53": 4, "2021-W01": 24, "2021-W03": 32},
        ),
        (
            {"period": "epi_week"},
            ["2024-12-28", "2024-12-29", "2026-01-03", "2026-01-04"],
            {"2024-W52": 1, "2025-W01": 2, "2025-W53": 4, "2026-W01": 8},
        ),
        (
            {"period": "season"},
            ["2024-07-31", "2024-08-01", "2025-01-01"],
            {"2023-24": 1, "2024-25": 6},
        ),
        (
            {"period": "season", "season_start": 10},
            ["2024-09-30", "2024-10-01"],
            {"2023-24": 1, "2024-25": 2},
        ),
        ({"cuts": ["2021-01-03"]}, NEW_YEAR, {"<2021-01-03": 7, "2021-01-03+": 56}),
    ],
)
def test_periods_around_new_year(form, days, groups):
    result = run({"onset": days}, by=[{"column": "onset"} | form])
    found = read(result, "onset", "n_vaccinated", "n_unvaccinated")
    assert [(label, one + other) for label, one, other in found] == list(groups.items())


def test_a_rule_that_leaves_nobody_is_the_one_fault():
    with pytest.raises(InputError) as refusal:
        network(include=NOBODY)
    assert [fault.detail for fault in refusal.value.errors] == [
        'include[0]: no rows are left: the last 3,000 fail the rule "From 2030".'
    ]


@pytest.mark.parametrize(
    "fields",
    [
        {"by": ["sex"], "subgroups": ["chronic"], "vaccination": PRODUCTS},
        {"pool": "site", "weights": "w", "adjust": [{"column": "onset", "spline_df": 3}]},
        {"method": "conditional", "strata": ["site", "sex"]},
        {"outcome": {"column": "h3", "between_cases": {"column": "onset", "by": ["site"]}}},
    ],
)
def test_an_analysis_with_nobody_says_why_and_leaves_the_others_standing(fields):
    result = network(analyses=[{"name": "none", "include": NOBODY} | fields, {"name": "all"}])
    *empty, last = read(result, "ve", "note")
    assert set(empty) == {(None, 'No rows are left: the last 3,000 fail the rule "From 2030".')}
    assert [last] == read(network(), "ve", "note")
