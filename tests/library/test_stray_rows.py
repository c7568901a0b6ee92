"""Totals and labels are not people, and people are not totals."""

import numpy as np
import pandas as pd
import pytest

from tests.library.test_reading import read

YOUNG = ["young,1,1,5", "young,0,1,20", "young,1,0,15", "young,0,0,20"]
OLD = ["old,1,1,10", "old,0,1,30", "old,1,0,12", "old,0,0,14"]
WIDE = ["a,x,5,20", "b,x,7,31", "c,y,9,12", "d,y,4,18"]


def sums(word):
    return [f"{word},1,1,15", f"{word},0,1,50", f"{word},1,0,27", f"{word},0,0,34"]


def outcome(lines, header="a,b,c,n"):
    dataset = read("\n".join([header, *lines]))
    return dataset.rows, [warning.code for warning in dataset.warnings]


@pytest.mark.parametrize("word", ["Total", "All ages", "Overall", "Gesamt", "Ensemble", "Итого"])
def test_named_totals_are_left_out_in_any_place_column_or_format(word):
    for lines in (sums(word) + YOUNG + OLD, YOUNG + OLD + sums(word)):
        assert outcome(lines) == (8, ["skipped_rows"])
    frame = pd.DataFrame([line.split(",") for line in lines], columns=list("abcn"))[list("bacn")]
    for content in frame.to_json(orient="records"), frame.to_parquet():
        assert read(content).rows == 8


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([*YOUNG, "young Total,,,60", *OLD, "old Total,,,66", "Total,,,126"], (8, "skipped_rows")),
        ([*WIDE, ",,25,81"], (4, "skipped_rows")),
        (["France,,25,81", *WIDE], (4, "skipped_rows")),
        (["France,z,25,81", *WIDE], (5, "possible_totals")),
        (YOUNG + OLD + sums("Jumla"), (12, "possible_totals")),
        (YOUNG + OLD[:3] + sums("Total") + ["old,0,0,<5"], (12, "possible_totals")),
        (
            [f"{x},2024-01-0{n},1,{n}" for x, n in zip("aabc", "1234", strict=True)]
            + ["both,2024-02-01,0,10"],
            (5, "possible_totals"),
        ),
        (["Age group,Ill?,Vaccinated?,Number", *YOUNG, *OLD], (8, "skipped_rows")),
        (["Age,Ill?,Jab?,Number", "#age,#ill,#jab,#n", *YOUNG, *OLD], (8, "skipped_rows")),
    ],
)
def test_a_row_that_is_not_people_shows_itself(lines, expected):
    assert outcome(lines) == (expected[0], [expected[1]])


@pytest.mark.parametrize(
    "lines",
    [
        ["x,1,1,10", "x,0,1,20", "x,1,0,30", "x,0,0,60"],
        ["x,unknown,unknown,", *YOUNG],
        # The serial numbers 15 to 20 have the sum of 1 to 14.
        [f"{i},{'Total' if i > 14 else 'Parcial'},{i % 2},1" for i in range(1, 21)],
    ],
)
def test_a_coincidence_is_no_total(lines):
    assert outcome(lines) == (len(lines), [])


@pytest.mark.calibration
def test_random_line_lists_and_tables_of_counts_get_no_warning():
    random = np.random.default_rng(1)
    for _ in range(150):
        size = random.integers(20, 80)
        status = random.choice(["Total", "Parcial", "All", "No"], size)
        people = [
            f"{random.integers(90)},{s},{random.integers(2)},{i}" for i, s in enumerate(status)
        ]
        strata = "xyz"[: random.integers(1, 4)]
        counts = [f"{s},{i},{j},{random.integers(12)}" for s in strata for i in "01" for j in "01"]
        assert outcome(people) == (size, [])
        assert outcome(counts) == (len(counts), [])


YEARS = ["a,x,10.4,950.4", "b,x,21.3,940.3", "c,y,12.4,310.4", "d,y,31.4,520.4"]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([*YEARS, "All ages,,75.7,2721.6"], (4, ["skipped_rows"])),
        ([*YEARS, "All ages,,76,2722"], (4, ["skipped_rows"])),
        ([*YEARS, ",,75.6,2721.7"], (4, ["skipped_rows"])),
        (["a,x,1,950.123", "b,x,1,940.456", "Overall,x,1,1890.580"], (2, ["skipped_rows"])),
        # Counts that were rounded to 5, to hide small ones.
        (["a,x,1,25", "b,x,1,40", "c,x,1,15", "All,x,1,85"], (3, ["skipped_rows"])),
        (
            [
                "a,1,x,110.4",
                "a,0,x,220.4",
                "b,1,x,131.3",
                "b,0,x,340.4",
                "Jumla,1,x,241.8",
                "Jumla,0,x,560.7",
            ],
            (6, ["possible_totals"]),
        ),
    ],
)
def test_a_total_is_known_though_its_sum_is_rounded(lines, expected):
    assert outcome(lines) == expected
