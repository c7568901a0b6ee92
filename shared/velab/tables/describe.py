"""What a dataset's columns look like, so that a user can check how the file was read."""

from typing import Literal

import msgspec
import numpy as np

from velab.errors import InputError, RunWarning, listing, quote
from velab.tables import dates, numerals
from velab.tables.column import Column
from velab.tables.dataset import Dataset
from velab.tables.options import how_to_set

_Type = Literal["number", "date", "text", "empty"]
_SAMPLE = 200


class ColumnInfo(msgspec.Struct, frozen=True):
    """What a column looks like. An analysis reads it as what it needs, whatever the `type`."""

    name: str
    type: _Type
    missing: int
    distinct: int


def _type(column: Column) -> _Type:
    if column.missing.all():
        return "empty"
    sample = column.texts.take(column.codes[~column.missing][:_SAMPLE])
    if numerals.spelt_with(sample, ".").all() or numerals.spelt_with(sample, ",").all():
        padded = numerals.matching(column.texts, r"^0\d").any()
        return "number" if column.is_numeric and not padded else "text"
    for order in ("dmy", "mdy"):
        times = dates.parse(sample, order, timezone="UTC", months=True, latest_year=2068)
        if dates.plausible(times).all():
            return "date"
    return "text"


def describe(dataset: Dataset) -> tuple[list[ColumnInfo], list[RunWarning]]:
    """Each column, and warnings: the reader's, and what would stop an analysis that used one."""
    columns, warnings = [], list(dataset.warnings)
    for column in map(dataset.column_at, range(len(dataset.names))):
        kind, words = _type(column), column.missing_words()
        present = np.unique(column.codes[~column.missing]).size
        columns.append(ColumnInfo(column.name, kind, int(column.missing.sum()), present))
        try:
            if kind == "date":
                column.times(months=True)
            elif kind == "number" or (not column.is_numeric and column.numeric_share > 0.95):
                column.numbers()
        except InputError as error:
            warnings.append(RunWarning("unreadable_cells", str(error)))
        if kind == "text" and any(word.lower() == "none" for word in words):
            message = f"In column {column.name}, {listing(map(quote, words))} counts as missing."
            advice = f"Is it a value? {how_to_set('missing')}"
            warnings.append(RunWarning("missing_words", f"{message} {advice}"))
    return columns, warnings
