"""A user's table: named columns, with how the file was read.

Stored form: an Arrow IPC stream whose first column is the rows' numbers in the user's file, and
whose others are dictionaries, with codes of any width, marked as ordered where the source stated an
order. A dictionary holds text, or one of the types in `typed_values.py`. Each value in the metadata
is JSON. Formats 0001 and 0002 have only text, and no codebooks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import IO, Annotated, Self

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from velab.arrays import Flags
from velab.datasets.codebook import NO_CODEBOOK, Codebook
from velab.datasets.column import Column, Conventions, without_unused
from velab.datasets.sheet_errors import refuse_errors
from velab.datasets.typed_values import values_of
from velab.datasets.values import Values
from velab.errors import InputError, RunWarning, not_one_of, quote
from velab.names import folded
from velab.tables.parts import COMPRESSED

NO_ROWS = "there are column names but no rows."
# A column with more values is a measurement with a few labels, not a list of levels.
_MOST_ORDERED = 10_000
_CODES_NOT_KEPT = (
    "An earlier velab stored this file without its codes, declared missing values and date "
    "formats. A date that was declared missing then counts as a blank. Upload the file again."
)
_FILE_WEIGHT = (
    "The file was saved with the column {} as its weight, but velab counts each row once. If that "
    "column has numbers of people, name it in count. If it has sampling weights, name it in "
    "weights."
)


class Reading(msgspec.Struct, frozen=True):
    """How a file was read. Null is what does not apply, or what the file does not show."""

    format: Annotated[str, msgspec.Meta(description="The file was read as this format.")]
    compression: Annotated[
        str | None, msgspec.Meta(description="The file was compressed in this way.")
    ] = None
    encoding: Annotated[
        str | None, msgspec.Meta(description="The text was read with this encoding.")
    ] = None
    delimiter: Annotated[
        str | None, msgspec.Meta(description="This character separates the cells.")
    ] = None
    decimal: Annotated[str | None, msgspec.Meta(description="Numbers have this decimal mark.")] = (
        None
    )
    date_order: Annotated[
        str | None, msgspec.Meta(description="Dates have day, month and year in this order.")
    ] = None
    sheet: Annotated[
        str | None, msgspec.Meta(description="This sheet of the workbook was read.")
    ] = None
    header_row: Annotated[
        int | None, msgspec.Meta(description="This row names the columns. The first row is 1.")
    ] = None


def _stated_order(cells: pa.DictionaryArray) -> tuple[str, ...]:
    if cells.type.ordered and len(cells.dictionary) <= _MOST_ORDERED:
        return tuple(filter(None, cells.dictionary.to_pylist()))
    return ()


@dataclass(frozen=True, eq=False)
class Dataset:
    """`label` names it in messages: the spec's field, such as "weekly". `codebooks` are by name."""

    names: Sequence[str]
    cells: Sequence[pa.DictionaryArray]
    row_numbers: NDArray[np.int32]
    reading: Reading
    conventions: Conventions = field(default_factory=Conventions)
    warnings: Sequence[RunWarning] = ()
    label: str = "data"
    codebooks: Mapping[str, Codebook] = field(default_factory=dict)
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
        return exact or [i for i, own in enumerate(self.names) if folded(own) == folded(name)]

    def _differ(self, positions: Sequence[int]) -> bool:
        """By their text, in which NaN equals NaN, and the number 1 equals the text 1."""
        first, *others = (
            self.values_at(position).texts.take(self.cells[position].indices)
            for position in positions
        )
        return not all(map(first.equals, others))

    def has(self, name: str) -> bool:
        return bool(self._positions(name))

    def column(self, name: str, asked_in: str = "") -> Column:
        """The column that the spec's field `asked_in` names, ignoring case and spaces."""
        if not self.rows:
            raise InputError(self.label, NO_ROWS)
        positions, where = self._positions(name), asked_in or self.label
        if not positions:
            reason = not_one_of(name, f"a column of {self.label}", self.names)
            raise InputError(where, reason, "unknown_column", values=(name,))
        if len(positions) > 1 and self._differ(positions):
            reason = f"{self.label} has {len(positions)} columns named {quote(name)}. Rename them."
            raise InputError(where, reason)
        column = self.column_at(positions[0])
        refuse_errors(column)
        return column

    def column_at(self, position: int) -> Column:
        cells = self.cells[position]
        distinct = cells.dictionary
        codes = cells.indices.to_numpy().astype(np.int32, copy=False)
        if self._kept is not None:
            distinct, codes = without_unused(distinct, codes[self._kept])
        name = self.names[position]
        stated = (self.conventions, _stated_order(cells), self.codebooks.get(name, NO_CODEBOOK))
        return Column(self.label, name, distinct, codes, self.row_numbers, *stated)

    def values_at(self, position: int) -> Values:
        """A column's distinct values, with those of the rows that were filtered out."""
        codebook = self.codebooks.get(self.names[position], NO_CODEBOOK)
        return values_of(self.cells[position].dictionary, codebook.spelling)

    def weight_warnings(self, used: Sequence[str] = ()) -> list[RunWarning]:
        """If the file has a weight of its own that is not among the `used` columns."""
        return [
            RunWarning("file_weight", _FILE_WEIGHT.format(quote(name)), values=(name,))
            for name, codebook in self.codebooks.items()
            if codebook.is_weight and folded(name) not in map(folded, used)
        ]

    def write(self, file: IO[bytes]) -> None:
        notes = {
            "reading": self.reading,
            "conventions": self.conventions._asdict(),
            "warnings": self.warnings,
            "codebooks": self.codebooks,
        }
        metadata = {key: msgspec.json.encode(value) for key, value in notes.items()}
        batch = pa.record_batch(
            [self.row_numbers, *self.cells], ["", *self.names], metadata=metadata
        )
        with pa.ipc.new_stream(file, batch.schema, options=COMPRESSED) as writer:
            writer.write_batch(batch)

    @classmethod
    def load(cls, file: IO[bytes]) -> Self:
        batch = pa.ipc.open_stream(file).read_next_batch()
        metadata = batch.schema.metadata
        conventions = Conventions(**msgspec.json.decode(metadata[b"conventions"]))
        reading = msgspec.json.decode(metadata[b"reading"], type=Reading)
        warnings = msgspec.json.decode(metadata[b"warnings"], type=list[RunWarning])
        if b"codebooks" not in metadata and reading.format in ("stata", "spss", "sas"):
            warnings.append(RunWarning("codes_not_kept", _CODES_NOT_KEPT))
        return cls(
            batch.schema.names[1:],
            batch.columns[1:],
            batch.column(0).to_numpy(),
            reading,
            conventions._replace(missing=tuple(conventions.missing)),
            warnings,
            codebooks=msgspec.json.decode(
                metadata.get(b"codebooks", b"{}"), type=dict[str, Codebook]
            ),
        )
