"""Influenzanet's long export, which has a row for each answer, as a row for each questionnaire."""

from collections.abc import Sequence
from dataclasses import replace
from typing import overload

import numpy as np
import pyarrow as pa

from velab.arrays import Ints
from velab.datasets.column import Column, without_unused
from velab.datasets.dataset import Dataset

_SLOT = "responseSlot"
_VALUE = "value"


def is_long(data: Dataset) -> bool:
    return bool(data.rows) and data.has(_SLOT) and data.has(_VALUE)


def _cells(texts: pa.Array, codes: Ints) -> pa.DictionaryArray:
    texts, used = without_unused(texts, codes.astype(np.int32))
    return pa.DictionaryArray.from_arrays(used, texts)


class _Cells(Sequence[pa.DictionaryArray]):
    """The export's own columns, then one for each slot. Few are used, so each is made on demand."""

    def __init__(self, data: Dataset, own: list[int], first: Ints, questionnaire: Ints) -> None:
        self._data = data
        self._own = own
        self._first = first
        self._questionnaire = questionnaire
        self._slots = data.column(_SLOT)
        self._values = data.column(_VALUE)

    def __len__(self) -> int:
        return len(self._own) + len(self._slots.texts)

    @overload
    def __getitem__(self, position: int) -> pa.DictionaryArray: ...
    @overload
    def __getitem__(self, position: slice) -> Sequence[pa.DictionaryArray]: ...
    def __getitem__(self, position: int | slice) -> object:
        chosen = range(len(self))[position]
        return self._column(chosen) if isinstance(chosen, int) else list(map(self._column, chosen))

    def _column(self, position: int) -> pa.DictionaryArray:
        if position < len(self._own):
            column = self._data.column_at(self._own[position])
            return _cells(column.distinct, column.codes[self._first])
        # Of two answers in one questionnaire, the later in the file stands.
        rows = np.flatnonzero(self._slots.codes == position - len(self._own))[::-1]
        answered, last = np.unique(self._questionnaire[rows], return_index=True)
        texts = self._values.texts
        if (blank := texts.index("").as_py()) < 0:
            blank = len(texts)
            texts = pa.concat_arrays([texts, pa.array([""], texts.type)])
        codes = np.full(len(self._first), blank)
        codes[answered] = self._values.codes[rows[last]]
        return _cells(texts, codes)


def widened(data: Dataset, person: Column, time: Column) -> Dataset:
    """A questionnaire is the rows of one person and time, and has the number of the first."""
    key = person.codes.astype(np.int64) * len(time.values) + time.codes
    _, first, questionnaire = np.unique(key, return_index=True, return_inverse=True)
    order = first.argsort()
    first = first[order]
    questionnaire = order.argsort()[questionnaire]
    slots = data.column(_SLOT)
    values = data.column(_VALUE)
    others = [i for i, name in enumerate(data.names) if name not in (slots.name, values.name)]
    return replace(
        data,
        names=[*(data.names[i] for i in others), *slots.texts.to_pylist()],
        cells=_Cells(data, others, first, questionnaire),
        row_numbers=data.row_numbers[first],
        codebooks=dict.fromkeys(slots.texts.to_pylist(), values.codebook) | dict(data.codebooks),
        _kept=None,
    )
