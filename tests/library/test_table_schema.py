"""JSON rows that come with a Table Schema."""

import io
import json

import pytest

from velab.datasets.options import ReadOptions
from velab.datasets.read.formats import read_file
from velab.errors import InputError
from velab.limits import DEFAULT_LIMITS

RISK = {"name": "risk", "categories": ["None", "Low", "High"], "categoriesOrdered": True}
FIELDS = [{"name": "code"}, RISK]
ROWS = [["code", "risk"], ["NA", "High"], [None, "None"], [-99, None], ["01", "Low"]]


def read(data=ROWS, **schema):
    document = json.dumps({"schema": {"fields": FIELDS} | schema, "data": data})
    return read_file(io.BytesIO(document.encode()), ReadOptions(), DEFAULT_LIMITS, "data")


@pytest.mark.parametrize("data", [ROWS, [{"risk": b, "code": a} for a, b in ROWS[1:]]])
def test_levels_keep_their_order_and_words_for_missing_are_answers(data):
    dataset = read(data, missingValues=[""])
    assert dataset.column("risk").order == ("None", "Low", "High")
    assert dataset.column("risk").missing.tolist() == [False, False, True, False]
    assert dataset.column("code").missing.tolist() == [False, True, False, False]


def test_the_usual_words_are_missing_unless_the_schema_lists_its_own():
    assert read().column("code").missing.tolist() == [True, True, False, False]


def test_a_field_may_have_its_own_missing_values():
    code = {"name": "code", "missingValues": [{"value": "NA", "label": "Not asked"}]}
    dataset = read(fields=[code, RISK], missingValues=["Low", "01"])
    assert dataset.column("code").missing.tolist() == [True, True, False, False]
    assert dataset.column("risk").missing.tolist() == [False, False, True, True]


def test_a_table_may_have_no_rows():
    assert read(ROWS[:1], missingValues=[""]).rows == 0


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ([RISK], "fields are not the columns"),
        ([FIELDS[0], RISK | {"categories": ["Low"]}], 'column risk: "High" is not one of'),
        ([FIELDS[0], RISK | {"categories": "Low"}], "schema is not valid"),
    ],
)
def test_a_schema_that_does_not_fit_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        read(fields=fields)
