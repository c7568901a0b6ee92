"""The order that a source states for a column's values."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.library.test_file_formats import stat
from velab.datasets.dataset import Dataset
from velab.datasets.options import ReadOptions
from velab.datasets.read.formats import read_file, read_frame
from velab.datasets.read.typed import to_arrow
from velab.limits import DEFAULT_LIMITS

LEVELS = ["low", "unused", " medium", "high"]
VALUES = ["high", "low", None, " medium", "high", "low"]
ORDER = ("low", "medium", "high")
IDS = [1, 2, 3, 4, 5, 6]
CATEGORICAL = pd.Categorical(VALUES, LEVELS, ordered=True)
ENUM = pl.DataFrame({"id": IDS, "risk": pl.Series(VALUES, dtype=pl.Enum(LEVELS))})
FRAMES = {
    "pandas": (pd.DataFrame({"id": IDS, "risk": CATEGORICAL}), ORDER),
    "arrow": (pa.table({"id": IDS, "risk": pa.array(CATEGORICAL)}), ORDER),
    "polars": (ENUM, ORDER),
    "numbers": (
        pd.DataFrame({"risk": pd.Categorical([1, 2, 3], [3, 1, 2], ordered=True)}),
        ("3", "1", "2"),
    ),
    "intervals": (
        pd.DataFrame({"risk": pd.cut([70, 7, 20], [5, 10, 65, 100])}),
        ("(5, 10]", "(10, 65]", "(65, 100]"),
    ),
    "unordered pandas": (pd.DataFrame({"id": IDS, "risk": pd.Categorical(VALUES, LEVELS)}), ()),
    "unordered polars": (ENUM.cast({"risk": pl.String}).cast({"risk": pl.Categorical}), ()),
}


def read(content, **options):
    return read_file(io.BytesIO(content), ReadOptions(**options), DEFAULT_LIMITS, "data")


def cells(column):
    return column.texts.take(column.codes).to_pylist()


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_states_the_same_order_directly_and_as_it_is_uploaded(name):
    frame, order = FRAMES[name]
    pq.write_table(to_arrow(frame, "data"), file := io.BytesIO(), row_group_size=2)
    direct = read_frame(frame, ReadOptions(), DEFAULT_LIMITS, "data").column("risk")
    uploaded = read(file.getvalue()).column("risk")
    assert direct.order == uploaded.order == order
    assert cells(direct) == cells(uploaded)


def test_parquet_from_polars_keeps_the_order_of_an_enum():
    ENUM.write_parquet(file := io.BytesIO(), row_group_size=2)
    assert read(file.getvalue()).column("risk").order == ORDER


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_value_labels_are_in_the_order_of_their_codes(kind):
    frame = pd.DataFrame({"id": IDS, "doses": [10, 0, None, 2, 10, 1]})
    labels = {"doses": {10: "Many", 0: "Zero", 1: "One", 5: "Unused"}}
    content = stat(kind, frame, variable_value_labels=labels)
    data = read(content)
    assert data.column("doses").order == ("Zero", "One", "2", "Many")
    assert cells(data.column("doses")) == ["Many", "Zero", "", "2", "Many", "One"]
    assert data.column("id").order == read(content, labelled="codes").column("doses").order == ()


def test_the_order_survives_storage_and_filters_and_leaves_the_categories_alone():
    data = read_frame(ENUM, ReadOptions(), DEFAULT_LIMITS, "data")
    data.write(file := io.BytesIO())
    stored = Dataset.load(io.BytesIO(file.getvalue()))
    assert stored.column("risk").order == ORDER
    assert stored.filter(np.arange(6) < 2).column("risk").order == ORDER
    assert stored.column("risk").categories().levels == ["high", "low", "medium"]
