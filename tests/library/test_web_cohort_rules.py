"""Each rule of the web cohort, on both sides of its boundary."""

import pytest

from tests.support.cohorts import (
    FAITHFUL,
    FLU,
    LAST,
    cohort,
    fate,
    intake,
    is_case,
    on,
    report,
    reports,
)

IN = "unvaccinated"


def silent(first, last):
    return [day for day in range(-1, LAST + 2) if not first <= day <= last]


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ([-9, -5, -1], "before_and_after"),
        ([-8, -5, -1], "three_reports"),
        ([-9, -5, -2], "three_reports"),
        ([-9, -7, -5, -3, -1], "before_and_after"),
        (range(-1, LAST + 2), IN),
        (range(LAST + 2), "before_and_after"),
        (range(-1, LAST + 1), "before_and_after"),
        (silent(20, 33), IN),
        (silent(20, 34), "regular"),
        ([-20, *silent(-1, 13)], IN),
        (silent(0, 14), "regular"),
        ([*silent(LAST - 13, LAST + 1), LAST + 20], IN),
        (silent(LAST - 14, LAST), "regular"),
        ([-9, -5, LAST + 1], "regular"),
    ],
)
def test_the_days_of_reports_decide_inclusion(days, expected):
    assert fate(weekly=reports(days)) == expected


@pytest.mark.parametrize(
    ("asked", "dose", "expected"),
    [
        (5, -14, "vaccinated"),
        (5, -13, "stable_vaccination"),
        (99, LAST, "stable_vaccination"),
        (99, LAST + 1, "unvaccinated"),
        (-14, None, "vaccinated"),
        (-13, None, "stable_vaccination"),
        (LAST + 9, None, "stable_vaccination"),
    ],
)
def test_a_dose_counts_from_14_days_before_the_epidemic(asked, dose, expected):
    assert fate(intake=[intake(asked, Q10=0, Q10b_1_open=dose and on(dose))]) == expected


@pytest.mark.parametrize(
    ("first", "later", "expected"),
    [
        (0, [1], "vaccinated"),
        (1, [0], "vaccinated"),
        (1, [0, 1], "unvaccinated"),
        (1, [0, 2], "vaccinated"),
        (2, [1], "unvaccinated"),
        (2, [2], "complete"),
    ],
)
def test_the_last_later_answer_replaces_any_but_a_yes(first, later, expected):
    rows = [intake(100 + i, Q10=answer, Q10b_1_open=on(-40)) for i, answer in enumerate(later)]
    assert fate(intake=[intake(Q10=first)], vaccination=rows) == expected


def test_the_intake_need_not_ask_about_vaccination():
    rows = [{k: v for k, v in intake().items() if not k.startswith("Q10")}]
    assert fate(intake=rows, vaccination=[intake(Q10=0)]) == "vaccinated"


@pytest.mark.parametrize("answer", [{"Q1": None}, {"Q2": None}, {"Q2": "2013-01"}, {"Q8": 5}])
def test_the_last_intake_must_be_complete(answer):
    assert fate(intake=[intake(-20, **answer), intake(-30)]) == "complete"
    assert fate(intake=[intake(-30, **answer), intake(-20)]) == IN


@pytest.mark.parametrize(("born", "members"), [("1947-12", 1), ("1948-01", 0)])
def test_age_is_in_completed_years_at_the_start(born, members):
    results = cohort(intake=[intake(Q2=born)], analyses=["age_65_plus", "at_risk"])["results"]
    assert results["n_unvaccinated"].to_pylist() == [members] * 2


@pytest.mark.parametrize(
    ("day", "symptoms", "fever", "expected"),
    [
        (-1, None, None, False),
        (1, 0, None, True),
        (1, -1, None, False),
        (1, -1, 0, True),
        (1, 0, -1, False),
        (LAST, None, None, True),
        (LAST + 2, LAST + 1, None, False),
        (LAST + 14, LAST, None, True),
        (LAST + 15, LAST, None, False),
        (LAST, LAST + 1, None, True),
        (LAST + 2, LAST, LAST + 3, True),
    ],
)
def test_onset_is_the_first_plausible_date(day, symptoms, fever, expected):
    dates = {"Q3_0_open": symptoms, "Q6_1_open": fever}
    dates = {column: on(value) for column, value in dates.items() if value is not None}
    assert is_case(report(day, **FLU, **dates)) == expected


def test_the_last_report_of_a_day_stands():
    assert is_case(report(7, hour=13, **FLU))
    assert not is_case(report(7, hour=11, **FLU))


@pytest.mark.parametrize(
    ("definition", "answers", "expected"),
    [
        ("fever_cough", {"Q1_6": "t", "Q6d": 2}, False),
        ("fever_cough", {"Q1_6": "t", "Q6d": 6}, False),
        ("fever_cough", {"Q1_6": "f", "Q6d": 5}, False),
        ("sentinelles", {"Q6b": 0, "Q6d": 4, "Q1_9": "t", "Q1_4": "t"}, True),
        ("sentinelles", {"Q6b": 0, "Q6d": 3, "Q1_9": "t", "Q1_4": "t"}, False),
        ("ecdc", {"Q5": 0, "Q1_11": "t", "Q1_7": "t"}, True),
        ("ecdc", {"Q5": 1, "Q1_11": "t", "Q1_7": "t"}, False),
        ("ecdc", {"Q5": 0, "Q1_11": "t", "Q1_3": "t"}, False),
    ],
)
def test_a_report_must_meet_every_part_of_a_definition(definition, answers, expected):
    assert is_case(report(10, **answers), main_definition=definition) == expected


@pytest.mark.parametrize(("day", "expected"), [(0, False), (1, True), (21, True), (22, False)])
def test_the_negative_control_has_the_21_days_after_the_end(day, expected):
    assert is_case(report(LAST + day, hour=13, **FLU), analyses=["post_epidemic"]) == expected


@pytest.mark.parametrize(("days", "expected"), [(13, IN), (14, "before_and_after")])
def test_real_time_lasts_until_14_days_after_the_end(days, expected):
    assert fate(weekly=reports(FAITHFUL[:-2]), as_of=on(LAST + days)) == expected


def test_as_of_sees_its_own_day_and_no_later():
    assert is_case(report(30, hour=23, **FLU), as_of=on(30))
    assert not is_case(report(31, Q3_0_open=on(29), **FLU), as_of=on(30))
    assert fate(intake=[intake(31)], as_of=on(30)) == "registered"


def test_the_negative_control_waits_for_its_window_to_close():
    series = {"start": on(LAST + 20), "end": on(LAST + 21), "every_days": 1}
    results = cohort(as_of=series, analyses=["post_epidemic"])["results"]
    assert results["as_of"].to_pylist() == [on(LAST + 21)]


@pytest.mark.parametrize(("days", "episodes"), [([10, 23], 1), ([10, 24], 2), ([1, 9, 15, 29], 3)])
def test_an_episode_starts_14_days_after_the_last(days, episodes):
    weekly = [*reports(), *(report(day, **FLU) for day in days)]
    rows = cohort(weekly=weekly)["episodes"].to_pylist()
    assert [row["episodes"] for row in rows if row["n_overall"]] == [episodes]


def test_thresholds_can_be_changed():
    assert fate(rules={"min_reports": 17}) == "three_reports"
    assert fate(rules={"report_spacing_days": 60}) == "three_reports"
    assert fate(rules={"silent_days": 6}) == "regular"
    assert fate(intake=[intake(-5, Q10=0)], rules={"protection_days": 5}) == "vaccinated"
    assert is_case(report(LAST + 15, Q3_0_open=on(LAST), **FLU), rules={"onset_days": 15})


@pytest.mark.parametrize(("timezone", "expected"), [("UTC", False), ("Europe/Paris", True)])
def test_unix_seconds_fall_on_a_day_of_the_time_zone(timezone, expected):
    before_midnight = 1355700600  # 2012-12-16 23:30 UTC
    row = report(0, **FLU) | {"timestamp": before_midnight}
    weekly = [*reports([-7, *range(1, 99, 7)]), row]
    results = cohort(weekly=weekly, timezone=timezone)["results"]
    assert results["cases_unvaccinated"].to_pylist() == [int(expected)]
