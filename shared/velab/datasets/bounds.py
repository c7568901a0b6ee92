"""Cells that give a number only within bounds, such as <1, 90+ and 5-17."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from velab.datasets import numerals
from velab.datasets.column import Column

_NUMBER = r"(\d+(?:[.,]\d{1,2})?)"
_UNIT = r"(?: ?(?:y|yrs?|years?|ans?|años?|anos?|anni|jahre|jaar))?"
_BELOW = re.compile(rf"(<=|≤|<|under|less than) ?{_NUMBER}{_UNIT}")
_ABOVE = re.compile(rf"(>=|≥|>|over) ?{_NUMBER}{_UNIT}")
_AND_UP = re.compile(rf"{_NUMBER}{_UNIT} ?(?:\+|plus|(?:and|or) (?:over|older|more)){_UNIT}")
_BETWEEN = re.compile(rf"{_NUMBER} ?(?:-|\u2013|to) ?(<?){_NUMBER}{_UNIT}")


def _value(text: str) -> float:
    return float(text.replace(",", "."))


def bounds(text: str) -> tuple[float, float] | None:
    """The least and the greatest number that `text` can stand for."""
    text = text.lower()
    if found := _BELOW.fullmatch(text):
        return -math.inf, _value(found[2]) - 1e-9 * (found[1] not in ("<=", "≤"))
    if found := _ABOVE.fullmatch(text):
        return _value(found[2]) + 1e-9 * (found[1] in (">", "over")), math.inf
    if found := _AND_UP.fullmatch(text):
        return _value(found[1]), math.inf
    if (found := _BETWEEN.fullmatch(text)) and _value(found[1]) < _value(found[3]):
        return _value(found[1]), _value(found[3]) - 1e-9 * bool(found[2])
    return None


def placed(column: Column, cuts: Sequence[float]) -> Column:
    """With a number of the same band in place of each bounded value."""
    if column.is_numeric:
        return column
    texts = column.texts.to_pylist()
    for i in np.flatnonzero(~numerals.spelt_with(column.texts, ".")).tolist():
        if (ends := bounds(texts[i])) and not column.missing[(column.codes == i).argmax()]:
            first, last = np.searchsorted(cuts, ends, "right")
            if first != last:
                reason = f"lies on both sides of the cut {cuts[first]:g}, so it is in no one band."
                raise column.error(column.codes == i, f"{reason} Move that cut, or leave it out.")
            inside = ends[0] if math.isfinite(ends[0]) else math.floor(ends[1])
            # Written without a decimal mark, so that it suits either.
            texts[i] = f"{round(inside * 1e6)}e-6"
    return replace(column, distinct=pa.array(texts, pa.string()))
