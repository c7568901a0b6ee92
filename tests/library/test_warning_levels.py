"""What is routine is a note, so that it cannot hide a warning."""

import io

import docx
import msgspec
import pytest

import velab
from tests.support.line_list import estimate, table
from tests.support.report_text import example
from velab.analysis.merging import MOST_GROUPS, merged
from velab.errors import RunWarning

COUNTS = table(10, 30, 25, 30)


def levels(result):
    return [(warning.code, warning.level) for warning in result.warnings]


def with_a_note_and_a_warning():
    rows = [*COUNTS, {"y": None, "v": 1, "n": 50}, {"y": 9, "v": 1, "n": 1}]
    return estimate(rows, outcome={"column": "y", "yes": [1], "no": [0]})


@pytest.mark.parametrize("name", ["season", "estimate_tnd", "registry"])
def test_a_clean_example_has_only_notes(name):
    assert {warning.level for warning in velab.run(example(name)).warnings} == {"note"}


@pytest.mark.parametrize(("people", "level"), [(5, "note"), (6, "warning")])
def test_missing_values_are_routine_up_to_one_person_in_twenty(people, level):
    result = estimate([*COUNTS, {"y": None, "v": 1, "n": people}])
    assert levels(result) == [("missing_values", level)]


def test_columns_that_lose_many_people_between_them_are_not_routine():
    rows = [
        *table(10, 30, 25, 30, sex="F", site="North"),
        *table(1, 1, 1, 1, sex=None, site="North"),
        *table(1, 1, 1, 1, sex="F", site=None),
    ]
    result = estimate(rows, adjust=["sex", "site"])
    assert levels(result).count(("missing_values", "warning")) == 2


def test_the_level_is_always_in_the_json_and_an_earlier_warning_has_none():
    stored = msgspec.json.decode(b'{"code": "a", "message": "b"}', type=RunWarning)
    assert msgspec.to_builtins(stored) == {"code": "a", "message": "b", "level": "warning"}


@pytest.mark.parametrize("last", ["note", "warning"])
def test_the_summary_of_many_groups_is_a_note_only_if_they_all_are(last):
    notes = [RunWarning("a", "b", groups=(str(x),), level="note") for x in range(MOST_GROUPS + 1)]
    summary = merged([notes, [RunWarning("a", "b", groups=("last",), level=last)]])[-1]
    assert (summary.message, summary.level) == ("And 2 more like these, in other groups.", last)


def test_a_notebook_shows_notes_in_small_print():
    page = with_a_note_and_a_warning()._repr_html_()
    assert page.count("<strong>Warning.</strong>") == page.count("<small>Note: ") == 1


@pytest.mark.reports
def test_a_report_has_the_headline_the_forest_plot_the_warnings_and_last_the_notes():
    report = with_a_note_and_a_warning().report()
    marks = [
        "Read the warning below",
        'id="caption-forest"',
        "<h2>Warnings</h2>",
        "is missing.",
        "<h2>Methods</h2>",
        "<h2>Notes</h2>",
        "is in neither yes nor no",
    ]
    assert sorted(marks, key=report.html.index) == marks
    paragraphs = docx.Document(io.BytesIO(report.docx)).paragraphs
    headings = [x.text for x in paragraphs if x.style.name == "Heading 1"]
    assert headings[:3] == ["Vaccine effectiveness", "Warnings", "Methods"]
    assert headings[-2:] == ["Notes", "To reproduce this"]


@pytest.mark.reports
@pytest.mark.parametrize("name", ["season", "registry", "pool_sites", "web_cohort"])
def test_nothing_stands_between_the_headline_and_the_forest_plot(name):
    page = velab.run(example(name)).report().html
    before = page[: page.index('id="caption-forest"')]
    assert (before.count("<h2>"), before.count("<figure"), before.count("<table")) == (1, 1, 0)
