"""What a dataset's columns look like, so that a user can check how the file was read."""

from typing import Annotated, Literal

import msgspec
import numpy as np

from velab.datasets import dates
from velab.datasets.centuries import Centuries
from velab.datasets.column import Column
from velab.datasets.dataset import Dataset
from velab.datasets.options import how_to_set
from velab.datasets.values import DateOptions
from velab.errors import InputError, RunWarning, listing, quote

_Type = Literal["number", "date", "text", "empty"]
_SAMPLE = 200
MOST_LISTED, _MOST_TALLIED, _LONGEST_VALUE = 30, 1000, 200


class ValueCount(msgspec.Struct, frozen=True):
    """A value of a column, and the number of rows that have it."""

    value: Annotated[str, msgspec.Meta(description="This is the value, as text.")]
    rows: Annotated[int, msgspec.Meta(description="This many rows have it.")]


class ColumnInfo(msgspec.Struct, frozen=True):
    """What a column looks like. An analysis reads it as what it needs, whatever the `type`.

    `values` are its 30 commonest values. None are listed for dates, for more than 30 distinct
    numbers, or for text that looks like identifiers. `min` and `max` are the range of numbers or
    dates, and are null if a cell cannot be read.
    """

    name: Annotated[str, msgspec.Meta(description="The column has this name in the file.")]
    type: Annotated[_Type, msgspec.Meta(description="This is what its values look like.")]
    missing: Annotated[int, msgspec.Meta(description="This many rows have no value.")]
    distinct: Annotated[int, msgspec.Meta(description="It has this many different values.")]
    values: Annotated[
        list[ValueCount] | None, msgspec.Meta(description="These are its commonest values.")
    ] = None
    min: Annotated[
        float | str | None, msgspec.Meta(description="This is its least number or earliest date.")
    ] = None
    max: Annotated[
        float | str | None, msgspec.Meta(description="This is its greatest number or latest date.")
    ] = None


def _type(column: Column) -> _Type:
    if column.missing.all():
        return "empty"
    sample = column.values[column.codes[~column.missing][:_SAMPLE]]
    if sample.are_numbers_with(".").all() or sample.are_numbers_with(",").all():
        padded = column.values.written_as(r"^0\d").any()
        return "number" if column.is_numeric and not padded else "text"
    if sample.written_as(r"^\D*$").any():
        return "text"
    for order in ("dmy", "mdy"):
        if dates.plausible(sample.times(DateOptions(order, months=True))).all():
            return "date"
    return "text"


def _commonest(column: Column, kind: _Type, distinct: int) -> list[ValueCount]:
    if kind in ("date", "empty") or distinct > _MOST_TALLIED:
        return []
    codes, levels = column.categories()
    counts = np.bincount(codes[codes >= 0])
    if len(levels) > MOST_LISTED and (kind == "number" or counts.max() == 1):
        return []
    order = np.argsort(-counts, kind="stable")[:MOST_LISTED]
    return [
        ValueCount(levels[i], int(counts[i])) for i in order if len(levels[i]) <= _LONGEST_VALUE
    ]


def describe(dataset: Dataset) -> tuple[list[ColumnInfo], list[RunWarning]]:
    """Each column, and warnings: the reader's, and what would stop an analysis that used one."""
    columns, warnings = [], [*dataset.warnings, *dataset.weight_warnings()]
    centuries = Centuries(dataset)
    for column in map(dataset.column_at, range(len(dataset.names))):
        kind, words = _type(column), column.missing_words()
        present = int(np.count_nonzero(np.bincount(column.codes[~column.missing])))
        ends: list[float | str] = []
        try:
            if kind == "date":
                times = column.times(months=True)
                if np.nanmax(times) > np.datetime64("today"):
                    times = centuries.placed(column).times(months=True)
                ends = [str(end(times).astype("datetime64[D]")) for end in (np.nanmin, np.nanmax)]
            elif kind == "number" or (not column.is_numeric and column.numeric_share > 0.95):
                numbers = column.numbers()
                ends = [float(np.nanmin(numbers)), float(np.nanmax(numbers))]
        except InputError as error:
            warnings.append(RunWarning("unreadable_cells", str(error)))
        missing, values = int(column.missing.sum()), _commonest(column, kind, present)
        columns.append(ColumnInfo(column.name, kind, missing, present, values, *ends))
        if kind == "text" and any(word.lower() == "none" for word in words):
            message = f"In column {column.name}, {listing(map(quote, words))} counts as missing."
            advice = f"Is it a value? {how_to_set('missing')}"
            warnings.append(RunWarning("missing_words", f"{message} {advice}"))
    return columns, warnings
