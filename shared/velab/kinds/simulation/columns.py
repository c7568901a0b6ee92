"""Columns that both of a simulation's tables have. Their parts are rows by estimators."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from velab.arrays import Flags, Floats
from velab.kinds.simulation.studies import SIZES
from velab.models import notes
from velab.tables.parts import Spread

_WHOLE = (*SIZES, "scenario", "replicate", "failed", "unbounded")
_TEXT = ("scenario_name", "estimator", "interval", "note")


def of_parameter(name: str) -> str:
    """A parameter's column. The name `coverage` is taken by that of the intervals."""
    return "vaccine_coverage" if name == "coverage" else name


def numbers(name: str, values: Floats) -> Spread:
    """`values` have one column for each estimator, or one for all."""
    values = values.reshape(len(values), -1)
    if name not in _WHOLE:
        return Spread.of(values + 0.0)  # Adding zero turns -0.0 into 0.0.
    null = np.isnan(values).ravel()
    return Spread(pa.array(values.ravel().astype(np.int64), mask=null), values.shape)


def by_estimator(texts: Sequence[str]) -> Spread:
    return Spread(pa.array(texts, pa.string()), (1, len(texts)))


def note(impossible: Mapping[str, Flags], remarks: Mapping[str, Flags]) -> Spread:
    """The first note of `impossible` that applies, or else all of the `remarks` that do."""
    codes, texts = notes.encode(impossible, remarks)
    column = pa.DictionaryArray.from_arrays(codes.ravel(), pa.array(texts, pa.string()))
    return Spread(column, codes.shape)


def empty_table(names: Sequence[str]) -> pa.Table:
    types = {
        name: pa.int64() if name in _WHOLE else pa.string() if name in _TEXT else pa.float64()
        for name in names
    }
    return pa.Table.from_batches([], pa.schema(types))
