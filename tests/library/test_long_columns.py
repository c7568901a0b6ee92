"""The shortcuts for long columns give what the plain ways give."""

import csv
import io
import itertools

import numpy as np
import pyarrow as pa
import pytest

from velab.datasets import numerals
from velab.datasets.options import ReadOptions
from velab.datasets.read.formats import read_file
from velab.datasets.texts import encoded
from velab.errors import InputError
from velab.limits import DEFAULT_LIMITS

ROWS = 60_000


@pytest.mark.parametrize(
    "spelling",
    ["{}", "P{:012}", "the same start {} and the same end", "é{}", ""],
)
@pytest.mark.parametrize("values", [3, 30_000, 10**9])
def test_texts_are_encoded_as_arrow_encodes_them(spelling, values):
    drawn = np.random.default_rng(1).integers(values, size=ROWS)
    texts = pa.array([spelling.format(n) for n in drawn])[7:]
    assert encoded(texts).equals(texts.dictionary_encode())


@pytest.mark.parametrize("mark", ".,")
def test_a_text_is_the_same_number_in_a_long_column_as_in_a_short_one(mark):
    spellings = ["".join(t) for n in range(6) for t in itertools.product("10.,- e", repeat=n)]
    texts = pa.array(spellings)
    pieces = [texts[start : start + 100] for start in range(0, len(texts), 100)]
    for read in (numerals.parse, numerals.spelt_with):
        expected = np.concatenate([read(piece, mark) for piece in pieces])
        np.testing.assert_array_equal(read(texts, mark), expected)


@pytest.fixture(scope="module")
def rows():
    ages = np.random.default_rng(2).uniform(0, 90, ROWS)
    return [[f"P{i:06}", f"{age:.6f}", f"site {i % 7 + i // 9000}"] for i, age in enumerate(ages)]


def read(rows):
    csv.writer(text := io.StringIO()).writerows([["id", "age", "site"], *rows])
    return read_file(io.BytesIO(text.getvalue().encode()), ReadOptions(), DEFAULT_LIMITS, "data")


def test_a_file_of_several_blocks_keeps_every_cell(rows):
    data = read([*rows, [" P000003 ", "NA", ""]])
    ids, ages, sites = map(data.column, data.names)
    assert ids.texts.to_pylist() == [row[0] for row in rows]
    assert ids.codes.tolist() == [*range(ROWS), 3]
    np.testing.assert_array_equal(ages.numbers(), [*(float(row[1]) for row in rows), np.nan])
    assert sites.texts.take(sites.codes).to_pylist() == [*(row[2] for row in rows), ""]


@pytest.mark.parametrize("cell", ["4O", "4.5.1", "1e999", "4,5"])
def test_one_bad_number_at_the_end_of_a_long_column_is_refused(rows, cell):
    with pytest.raises(InputError, match=f"row {ROWS + 2}, column age"):
        read([*rows, ["Q1", cell, "site 1"]]).column("age").numbers()


def test_a_total_below_a_long_column_of_identifiers_is_left_out(rows):
    data = read([*rows, ["Total", "", "site 1"]])
    assert (data.rows, [warning.code for warning in data.warnings]) == (ROWS, ["skipped_rows"])
