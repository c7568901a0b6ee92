"""Whole specs against R's answers."""

import pytest

import velab
from tests.support.reference import NETWORK, PUBLIC, assert_rows_agree, entries

ENTRIES = entries(NETWORK) | entries(PUBLIC)


@pytest.mark.parametrize("name", ENTRIES)
def test_a_reference_spec_gives_the_answers_of_r(name):
    entry = ENTRIES[name]
    result = velab.run(entry["spec"])
    assert_rows_agree(result["results"].to_pylist(), entry["results"])
    if "curve" in entry:
        curve = {row["at"]: row for row in result["curve"].to_pylist()}
        assert_rows_agree([curve[row["at"]] for row in entry["curve"]], entry["curve"])
