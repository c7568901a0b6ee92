"""Dates, counts and words are read as meant, or else refused or remarked on."""

import io
from datetime import date, timedelta

import pytest

from velab.datasets.options import ReadOptions
from velab.datasets.read.formats import read_file
from velab.datasets.timeline import judge_dates
from velab.datasets.words import UNDECIDED
from velab.errors import InputError
from velab.limits import DEFAULT_LIMITS

ONSETS = [str(date(2024, 1, 1) + timedelta(3 * i)) for i in range(20)]
DOSES = [str(date(2023, 10, 1) + timedelta(i)) for i in range(20)]


def table(**columns):
    columns = {"row": range(len(next(iter(columns.values()))))} | columns
    rows = [columns, *zip(*columns.values(), strict=True)]
    text = "\n".join("\t".join(map(str, row)) for row in rows)
    return read_file(io.BytesIO(text.encode()), ReadOptions(), DEFAULT_LIMITS, "data")


def column(*texts):
    return table(x=texts).column("x")


def days(*texts):
    return column(*texts).days().astype(str).tolist()


def since(epoch, dates):
    return [(date.fromisoformat(day) - date.fromisoformat(epoch)).days for day in dates]


def judged(doses, onsets=ONSETS, **others):
    data = table(dose=doses, onset=onsets, **others)
    dose, onset = data.column("dose"), data.column("onset")
    return [w.code for w in judge_dates(data, onset) + judge_dates(data, dose, onset, "dose")]


def test_a_point_in_a_count_needs_evidence():
    with pytest.raises(InputError, match="option decimal"):
        column("405", "12.000").counts()
    assert column("1.200.000", "12.000").counts().tolist() == [1_200_000, 12_000]
    assert column("1405.000", "12.000").counts().tolist() == [1405, 12]
    assert column("405", "12.000").numbers().tolist() == [405, 12]


@pytest.mark.parametrize(
    "pair", ["Ja Nein", "Sí No", "SIM NÃO", "ja nee", "S N", "WAHR FALSCH", "positivo negativo"]
)
def test_yes_and_no_are_known_in_other_languages(pair):
    assert column(*pair.split()).yes_no().tolist() == [1, 0]


def test_a_curly_apostrophe_matches_a_straight_one():
    assert column("Don\u2019t know", "no").matches(UNDECIDED).tolist() == [True, False]


@pytest.mark.parametrize(
    "text",
    [
        *("05-mar-2024", "mar 5 mar 2024", "martes, 5 de marzo de 2024", "Di., 5. März 2024"),
        *("terça-feira, 5 de março de 2024", "martedì 5 marzo 2024", "di 5 mrt. 2024"),
        *("Mar 5 2024", "Tue Mar 5th, 2024", "2024-W10-2", "5. Mrz 2024 14:30 Uhr"),
    ],
)
def test_a_day_is_read_in_each_language(text):
    assert days(text) == ["2024-03-05"]


@pytest.mark.parametrize(
    ("time", "read"),
    [("3 PM", "15:00"), ("3pm", "15:00"), ("3:05\u202fPM", "15:05"), ("12:00:00 a. m.", "00:00")],
)
def test_the_twelve_hour_clock_is_read(time, read):
    assert str(column(f"25/01/2024 {time}").times()[0])[:16] == f"2024-01-25T{read}"


@pytest.mark.parametrize(
    "form",
    [
        "Mon {}/05/2024",
        "{} 05 2024",
        "{},05,2024",
        "{}th 05 2024",
        "{} - 05 - 24",
        "lun. {}.5.24 3 PM",
    ],
)
def test_the_order_is_never_guessed(form):
    with pytest.raises(InputError, match="day-first or month-first"):
        days(form.format(4))
    assert days(form.format(4), form.format(25)) == ["2024-05-04", "2024-05-25"]


@pytest.mark.parametrize("texts", [("24-Dec-01", "24-Dec-16"), ("24 12 01", "24 12 16")])
def test_a_short_year_is_not_taken_for_the_day(texts):
    with pytest.raises(InputError, match="start or end with its year"):
        days(*texts)


def test_a_week_is_its_monday_and_is_too_coarse_for_a_dose():
    assert days("2024-W01", "2020W53", "2025-W01") == ["2024-01-01", "2020-12-28", "2024-12-30"]
    for doses, onsets in ((["2023-W40"] * 20, ONSETS), (DOSES, ["2024-W02"] * 20)):
        with pytest.raises(InputError, match="too coarse"):
            judged(doses, onsets)


def test_unix_seconds_at_local_midnight_are_that_day():
    # Midnight in Paris, in summer and in winter; then real times of day.
    assert days(1729375200, 1736118000) == ["2024-10-20", "2025-01-06"]
    assert days(1729375277, 1736118000) == ["2024-10-19", "2025-01-05"]


def test_doubtful_midnights_are_remarked_on():
    assert judged([f"{day}T22:00:00Z" for day in DOSES]) == ["local_midnight"]
    assert judged([86400 * n + 15 * 3600 for n in since("1970-01-01", DOSES)]) == ["local_midnight"]


@pytest.mark.parametrize(
    "code", ["1900-01-01", "30/12/1899", "2099-12-31", "9999-12-31", 9999, 99999, 0, "1911-11-11"]
)
def test_a_placeholder_is_refused(code):
    with pytest.raises(InputError, match="option missing"):
        judged([*DOSES[:15], *[code] * 5])


@pytest.mark.parametrize("epoch", ["1960-01-01", "1970-01-01"])
def test_other_programs_counts_of_days_are_not_serials(epoch):
    for doses, onsets in ((since(epoch, DOSES), ONSETS), (DOSES, since(epoch, ONSETS))):
        with pytest.raises(InputError, match="R, Stata and SAS"):
            judged(doses, onsets)
    assert judged(since(epoch, DOSES), since(epoch, ONSETS)) == ["day_counts"]


def test_doubtful_dates_are_remarked_on():
    assert judged([*DOSES[1:], "1970-01-01"]) == ["placeholder_date"]
    assert judged([*DOSES[1:], "2043-10-01"]) == ["stray_date"]
    assert judged(DOSES, [*ONSETS[1:], "2004-01-01"]) == ["stray_date"]
    assert judged(DOSES, DOB=["2023-10-05"] * 20) == ["dose_before_birth"]
    assert judged([*DOSES[1:], "2003-10-01"], age=[5] * 20) == ["dose_before_birth"]


def test_clean_dates_give_no_warning():
    measles = [f"{1966 + 3 * i}-06-15" for i in range(20)]
    assert judged(DOSES, age=[0] * 20) == []
    assert judged(measles, birth_date=[f"{1965 + 3 * i}-03-02" for i in range(20)]) == []
    assert judged(["1970-01-01", *measles[1:]]) == []
    assert judged(since("1899-12-30", measles), since("1899-12-30", ONSETS)) == []
    assert judged([""] * 20) == []
