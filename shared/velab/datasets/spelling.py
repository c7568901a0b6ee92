"""The text of a typed value, for a message, a label or a match against a user's word."""

from datetime import date, datetime
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

Cell = str | int | float | bool | None
# Arrow writes 0.00001 and 2024-01-31 00:00:00.000000, where Python writes 1e-05 and 2024-01-31.
Spelling = Literal["arrow", "python"]

# Whole numbers below this are written in full, since they may be identifiers.
_LONGEST_WHOLE = 1e16


def as_text(value: Cell | date) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and value.is_integer() and abs(value) < _LONGEST_WHOLE:
        return str(int(value))
    return "" if value is None else str(value)


def python_text(value: Cell | datetime) -> str:
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    return as_text(value)


def arrow_texts(values: pa.Array) -> pa.Array:
    """Null where a value is."""
    if pa.types.is_floating(values.type):
        wide = values.cast(pa.float64())
        whole = pc.and_(pc.equal(pc.floor(wide), wide), pc.less(pc.abs(wide), _LONGEST_WHOLE))
        integers = pc.if_else(whole, wide, 0.0).cast(pa.int64(), safe=False)
        return pc.if_else(whole, integers.cast(pa.string()), values.cast(pa.string()))
    try:
        return values.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pa.array([None if x is None else str(x) for x in values.to_pylist()], pa.string())


def spelt(values: pa.Array, spelling: Spelling) -> pa.Array:
    """A blank is the empty text."""
    if values.type == pa.string():
        return values
    if spelling == "python":
        return pa.array(map(python_text, values.to_pylist()), pa.string(), size=len(values))
    texts = arrow_texts(values)
    return texts.fill_null("") if texts.null_count else texts
