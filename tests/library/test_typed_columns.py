"""Columns that come with their type keep it, and give the answers that their text gives."""

import io
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import threadpoolctl
from pytest import approx

import velab
from tests.library.test_file_formats import stat
from tests.library.test_reading import read
from tests.support.deployment import ROOT
from velab.datasets.dataset import Dataset
from velab.datasets.describe import describe
from velab.datasets.options import ReadOptions
from velab.datasets.read import tidy, typed
from velab.datasets.read.formats import read_frame
from velab.datasets.spelling import arrow_texts
from velab.datasets.timeline import judge_dates
from velab.errors import InputError
from velab.limits import DEFAULT_LIMITS

DAY = 86_400
UNIX = 1_730_419_200  # 1 November 2024
# Each kind of column: its type, how to draw usual values, and some odd ones.
KINDS = [
    (pa.bool_(), lambda rng, n: rng.random(n) < 0.5, []),
    (pa.int8(), lambda rng, n: rng.integers(0, 2, n), [-1, 9]),
    (pa.int32(), lambda rng, n: rng.integers(0, 99, n), [999, -9]),
    (pa.int64(), lambda rng, n: rng.integers(45_500, 45_700, n), [0, 7777, 9999, 21_916]),
    (pa.int64(), lambda rng, n: rng.integers(20_240_101, 20_240_129, n), [20_241_301, 0]),
    (pa.int64(), lambda rng, n: rng.integers(196_901, 196_913, n), [999_999]),
    (pa.int64(), lambda rng, n: UNIX + DAY * rng.integers(0, 99, n) - 3600, [0, -1]),
    (pa.int64(), lambda rng, n: 1000 * (UNIX + rng.integers(0, 99 * DAY, n)), [0]),
    (pa.uint64(), lambda rng, n: 2**60 + rng.integers(0, 99, n), [2**64 - 1]),
    (pa.float64(), lambda rng, n: rng.integers(0, 2, n) * 1.0, [-0.0, np.nan, -np.nan]),
    (pa.float64(), lambda rng, n: rng.normal(0, 9, n), [np.inf, -np.inf, 1e-7, 1e16, 3.1969]),
    (pa.float64(), lambda rng, n: rng.uniform(45_500, 45_700, n), [np.nan, 8888.0, 1e22]),
    (pa.float32(), lambda rng, n: rng.integers(0, 999, n) / 10, [np.nan, 1e20, 2.0**30, -0.0]),
    (pa.date32(), lambda rng, n: rng.integers(20_000, 20_200, n), [0, -25_567, 2_932_896]),
    (pa.date32(), lambda rng, n: rng.integers(-9000, 20_000, n), [-719_162, 3_000_000]),
    (pa.timestamp("s"), lambda rng, n: UNIX + DAY * rng.integers(0, 99, n) - 3600, [0]),
    (pa.timestamp("ns"), lambda rng, n: 10**9 * UNIX + rng.integers(0, 10**15, n), [1]),
    (pa.timestamp("s", "UTC"), lambda rng, n: UNIX + DAY * rng.integers(0, 99, n) - 7200, []),
    (pa.timestamp("s", "Asia/Tokyo"), lambda rng, n: UNIX + rng.integers(0, 99 * DAY, n), []),
    (pa.duration("s"), lambda rng, n: DAY // 2 * rng.integers(0, 99, n), [-1]),
]
OPTIONS = [{}, {}, {"missing": ["999", "-9", "1970-01-01", "true"]}, {"decimal": ","}]


def drawn(rng, kind, rows):
    stated, draw, odd = kind
    values = draw(rng, rows).tolist()
    for value in [*odd, None]:
        if rng.random() < 0.3:
            values[rng.integers(rows)] = value
    return pa.array(values, stated)


def typed_and_text(table, options):
    """The second has the same units, but only text."""
    text = typed.from_arrow(table, "frame")
    text.columns = [pa.chunked_array([arrow_texts(x.combine_chunks())]) for x in text.columns]
    raws = (typed.from_arrow(table, "frame"), text)
    return [tidy.tidy(raw, options, DEFAULT_LIMITS) for raw in raws]


def answers(data, name):
    column = data.column(name)
    questions = {
        "texts": lambda: column.texts.take(column.codes).to_pylist(),
        "missing": lambda: (column.missing, column.missing_words(), column.found()),
        "numeric": lambda: (column.is_numeric, column.numeric_share),
        "numbers": column.numbers,
        "counts": column.counts,
        "yes_no": column.yes_no,
        "categories": column.categories,
        "identifiers": lambda: (column.identifiers().to_pylist(), column.identifier_codes()),
        "matches": lambda: column.matches([1, 0.5, "2024-11-05", "nan"]),
        "days": lambda: column.days().astype(str),
        "months": lambda: column.times(months=True, timezone="Europe/Paris").astype(str),
        "blanked": lambda: column.blanked(np.arange(data.rows) % 2 == 0).categories(),
        "event": lambda: judge_dates(data, column),
        "dose": lambda: judge_dates(data, column, role="dose"),
        "birth": lambda: judge_dates(data, column, role="birth"),
    }
    answered = {}
    for key, question in questions.items():
        try:
            answered[key] = question()
        except InputError as error:
            answered[key] = str(error)
    return answered


def stored(data):
    data.write(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("seed", range(40))
def test_a_typed_table_and_its_text_give_the_same_answers(seed):
    rng = np.random.default_rng(seed)
    rows = rng.choice([5, 40, 250])
    kinds = [KINDS[seed % len(KINDS)], *(KINDS[i] for i in rng.choice(len(KINDS), 2))]
    table = pa.table(
        {name: drawn(rng, kind, rows) for name, kind in zip("xyz", kinds, strict=True)}
    )
    data, text = typed_and_text(table, ReadOptions(**OPTIONS[rng.integers(len(OPTIONS))]))
    data = Dataset.load(io.BytesIO(stored(data)))
    assert (data.reading, data.conventions) == (text.reading, text.conventions)
    assert describe(data) == describe(text)
    for name in table.column_names:
        np.testing.assert_equal(answers(data, name), answers(text, name))


def of_frame(frame, **options):
    return read_frame(frame, ReadOptions(**options), DEFAULT_LIMITS, "data")


def parquet(table):
    pq.write_table(table, file := io.BytesIO())
    return file.getvalue()


def test_the_stored_form_keeps_types_and_no_reading_makes_text():
    table = pa.table(
        {
            "age": pa.array([7, None, 61], pa.int8()),
            "weight": pa.array([0.1, 70.3, np.nan], pa.float32()),
            "ill": [True, False, None],
            "onset": [date(2024, 11, 5), None, date(2025, 1, 2)],
        }
    )
    data = Dataset.load(io.BytesIO(stored(read(parquet(table)))))
    age, weight, ill, onset = columns = list(map(data.column, table.column_names))
    assert [str(x.distinct.type) for x in columns] == ["int64", "double", "bool", "date32[day]"]
    np.testing.assert_equal(age.numbers(), [7, np.nan, 61])
    np.testing.assert_equal(weight.numbers(), [0.1, 70.3, np.nan])
    assert ill.yes_no().tolist() == [1, 0, -1]
    assert onset.days().tolist() == table["onset"].to_pylist()
    assert judge_dates(data, onset) == []
    assert not any("texts" in vars(column.values) for column in columns)


def test_a_typed_dataset_that_format_0003_stored_opens():
    with (ROOT / "tests/data/formats/0003_typed_dataset.arrows").open("rb") as file:
        data = Dataset.load(file)
    np.testing.assert_equal(data.column("age").numbers(), [7, np.nan, 61])
    np.testing.assert_equal(data.column("weight").numbers(), [0.1, 70.3, np.nan])
    assert data.column("id").identifiers().to_pylist() == ["1", "2", str(2**64 - 1)]
    assert data.column("ill").yes_no().tolist() == [1, 0, -1]
    assert data.column("onset").days().tolist() == [date(2024, 11, 5), None, date(2025, 1, 2)]
    assert data.column("swab").times().tolist() == [datetime(2024, 11, 6, 9, 30), None, None]


def test_equal_tables_are_stored_as_equal_bytes_whatever_their_widths_and_blanks_hide():
    blank = np.array([False, True, False])
    one = {"n": pa.array(np.int8([1, 5, 3]), mask=blank), "x": [0.0, np.nan, 2.5]}
    other = {"n": pa.array(np.int64([1, 8, 3]), mask=blank), "x": [-0.0, -np.nan, 2.5]}
    assert stored(of_frame(pa.table(one))) == stored(of_frame(pa.table(other)))
    assert stored(of_frame(pa.table(one))) != stored(of_frame(pa.table(one | {"n": [1, 0, 3]})))


def test_pandas_dates_that_are_objects_are_dates():
    frame = pd.DataFrame({"id": [1, 2, 3], "onset": [date(2024, 11, 5), np.nan, pd.NaT]})
    onset = of_frame(frame).column("onset")
    assert onset.distinct.type == pa.date32()
    assert onset.days().tolist() == [date(2024, 11, 5), None, None]


def test_stata_numbers_and_dates_are_typed_and_shown_without_a_midnight():
    frame = pd.DataFrame({"risk": [0.00001, 2.0], "onset": [23_750.0, np.nan]})
    data = read(stat("dta", frame, variable_format={"onset": "%td"}))
    data = Dataset.load(io.BytesIO(stored(data)))
    assert data.column("risk").distinct.to_pylist() == [0.00001, 2]
    assert data.column("risk").categories().levels == ["1e-05", "2"]
    assert data.column("onset").distinct.to_pylist() == [datetime(2025, 1, 9), None]
    assert data.column("onset").categories().levels == ["2025-01-09"]


def test_blank_rows_and_a_total_are_left_out_of_a_typed_table():
    table = {
        "site": ["A", "B", None, "C", "D", "Total"],
        "cases": [12, 30, None, 7, 11, 60],
        "years": [1.125, 2.25, None, 4.5, 1.0, 8.875],
    }
    data = of_frame(pa.table(table))
    assert data.row_numbers.tolist() == [1, 2, 4, 5]
    assert [warning.code for warning in data.warnings] == ["skipped_rows"]


def test_a_typed_number_with_three_decimals_is_not_taken_for_thousands():
    """Only as 1125 + 2251 + 4501 + 1123 would the last row be a total."""
    table = {"site": [*"ABCD", "All"], "dose": [1.125, 2.251, 4.501, 1.123, 9000.0]}
    assert of_frame(pa.table(table)).rows == 5


def test_twin_columns_may_hold_nan():
    table = pa.table([[1.0, np.nan], [1.0, np.nan], [1.0, 2.0]], names=["x", "x", "y"])
    data = of_frame(table)
    assert data.column("x").missing.tolist() == [False, True]
    with pytest.raises(InputError, match="2 columns named"):
        replace(data, names=["x", "y", "y"]).column("y")


def test_a_run_leaves_the_callers_blas_threads_as_they_were():
    frame = pd.DataFrame({"ill": [1, 1, 0, 0], "dose": [True, False] * 2, "n": [6, 20, 18, 15]})
    spec = {"kind": "estimate", "design": "tnd", "data": frame, "count": "n"}
    spec |= {"outcome": "ill", "vaccination": "dose"}

    def threads():
        pools = threadpoolctl.threadpool_info()
        return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    velab.run(spec)
    during = []
    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        before = threads()
        result = velab.run(spec, progress=lambda *_: during.append(threads()))
        assert threads() == before
    assert during[0] <= {1}
    assert result["results"]["ve"].to_pylist() == approx([1 - (6 * 15) / (20 * 18)])
