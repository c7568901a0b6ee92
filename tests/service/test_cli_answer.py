"""A small result on the command line."""

import re

import pytest
from rich.cells import cell_len

from tests.support.deployment import ROOT
from tests.support.specs import TABLE_3_VE
from velab.report.content import INDENT, Table
from velab_service.cli.answer import lines


def printed(service, example, *more):
    done = service.cli("run", ROOT / "examples" / f"{example}.toml", *more, server=service.url)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(
    ("example", "row"),
    [
        # Polack et al. 2020: 8 and 162 cases, and a VE of 95.0% (90.3 to 97.6).
        ("trial", r"Everyone +8 / 2,214 +162 / 2,222 +95% \(90 to 98\)"),
        ("web_cohort", r"Main analysis +77 / 688 +236 / 1,271 +37% \(15 to 54\)"),
    ],
)
def test_an_estimate_is_one_table_in_percent_that_fits_80_columns(embedded, example, row):
    text = printed(embedded, example).stdout
    assert re.search(row, text)
    assert len(re.findall(r"^---", text, re.MULTILINE)) == 1
    assert max(map(len, text.splitlines())) <= 80


def test_a_table_that_is_asked_for_by_name_is_printed_as_stored(embedded):
    text = printed(embedded, "tnd_bias", "--table", "results").stdout
    assert "ve_tnd" in text
    assert all(f"{ve:.3f}" in text for ve in TABLE_3_VE)


@pytest.mark.parametrize("width", [40, 60, 80, 110])
def test_no_number_is_broken_and_no_label_drives_the_terminal(width):
    cells = ["12,345 / 1,234,567", "48% (20 to 67)", "1,250% (at most 99.96)"]
    labels = ["short", "東京都", f"{INDENT}a label of many words " * 5, "\x1b[2Jbell\a"]
    header = ["Group", "Cases: vaccinated of all", "Crude VE", "Adjusted VE"]
    found = list(lines(Table("Caption.", header, [[x, *cells] for x in labels]), width))
    assert max(map(cell_len, found)) <= width
    assert all(line.isprintable() for line in found)
    for cell in cells:
        assert sum(cell in line for line in found) == len(labels)


@pytest.mark.parametrize("more", [(), ("--table", "flow")])
def test_notes_are_not_called_warnings_and_many_take_one_line(embedded, more):
    few = printed(embedded, "estimate_tnd", *more).stderr
    many = printed(embedded, "season", *more).stderr
    assert 'Note: 6 rows were left out because "age" is missing.' in few
    assert "The run has 9 routine notes. Its report lists them." in many
    assert "Warning" not in few + many
    assert "Warning: " in printed(embedded, "web_cohort", *more).stderr
