"""A user's table: named columns of text, with how the file was read.

Stored form: an Arrow IPC stream whose first column is the rows' numbers in the user's file, and
whose others are dictionaries of text. Each value in its metadata is JSON.
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from velab.errors import InputError, RunWarning, not_one_of, quote
from velab.tables.column import Column, Conventions, Flags
from velab.tables.parts import COMPRESSED

NO_ROWS = "there are column names but no rows."


class Reading(msgspec.Struct, frozen=True):
    """How a file was read. Null is what does not apply, or what the file does not show."""

    format: str
    compression: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    header_row: int | None = None


def without_unused(texts: pa.Array, codes: NDArray[np.int32]) -> tuple[pa.Array, NDArray[np.int32]]:
    """Every text of a dataset's column is in some row, so a check of the texts is one of rows."""
    used = np.zeros(len(texts), bool)
    used[codes] = True
    if used.all():
        return texts, codes
    return texts.filter(used), (used.cumsum(dtype=np.int32) - 1)[codes]


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@dataclass(frozen=True, eq=False)
class Dataset:
    """`label` names it in messages: the spec's field, such as "weekly"."""

    names: Sequence[str]
    cells: Sequence[pa.DictionaryArray]
    row_numbers: NDArray[np.int32]
    reading: Reading
    conventions: Conventions = field(default_factory=Conventions)
    warnings: Sequence[RunWarning] = ()
    label: str = "data"
    _kept: Flags | None = None

    @property
    def rows(self) -> int:
        return len(self.row_numbers)

    def used_as(self, label: str, date_order: str | None = None) -> Self:
        order = date_order or self.conventions.date_order
        return replace(self, label=label, conventions=self.conventions._replace(date_order=order))

    def filter(self, keep: Flags) -> Self:
        """Only these rows. Bad cells in the others then raise no error."""
        kept = keep
        if self._kept is not None:
            kept = self._kept.copy()
            kept[self._kept] = keep
        return replace(self, row_numbers=self.row_numbers[keep], _kept=kept)

    def _positions(self, name: str) -> list[int]:
        exact = [i for i, own in enumerate(self.names) if own == name]
        return exact or [i for i, own in enumerate(self.names) if _key(own) == _key(name)]

    def has(self, name: str) -> bool:
        return bool(self._positions(name))

    def column(self, name: str, asked_in: str = "") -> Column:
        """The column that the spec's field `asked_in` names, ignoring case and spaces."""
        if not self.rows:
            raise InputError(self.label, NO_ROWS)
        positions, where = self._positions(name), asked_in or self.label
        if not positions:
            raise InputError(where, not_one_of(name, f"a column of {self.label}", self.names))
        if any(not self.cells[i].equals(self.cells[positions[0]]) for i in positions[1:]):
            reason = f"{self.label} has {len(positions)} columns named {quote(name)}. Rename them."
            raise InputError(where, reason)
        return self.column_at(positions[0])

    def column_at(self, position: int) -> Column:
        cells = self.cells[position]
        texts, codes = cells.dictionary, cells.indices.to_numpy()
        if self._kept is not None:
            texts, codes = without_unused(texts, codes[self._kept])
        name = self.names[position]
        return Column(self.label, name, texts, codes, self.row_numbers, self.conventions)

    def to_bytes(self) -> pa.Buffer:
        notes = {
            "reading": self.reading,
            "conventions": self.conventions._asdict(),
            "warnings": self.warnings,
        }
        metadata = {key: msgspec.json.encode(value) for key, value in notes.items()}
        batch = pa.record_batch(
            [self.row_numbers, *self.cells], ["", *self.names], metadata=metadata
        )
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, batch.schema, options=COMPRESSED) as writer:
            writer.write_batch(batch)
        return sink.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes | bytearray) -> Self:
        batch = pa.ipc.open_stream(pa.py_buffer(data)).read_next_batch()
        metadata = batch.schema.metadata
        conventions = Conventions(**msgspec.json.decode(metadata[b"conventions"]))
        return cls(
            batch.schema.names[1:],
            batch.columns[1:],
            batch.column(0).to_numpy(),
            msgspec.json.decode(metadata[b"reading"], type=Reading),
            conventions._replace(missing=tuple(conventions.missing)),
            msgspec.json.decode(metadata[b"warnings"], type=list[RunWarning]),
        )
