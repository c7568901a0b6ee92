"""A part: consecutive rows of a result table, in the compact form in which they are stored.

The rows form a box, last axis fastest, and each column keeps one value per combination of the
axes it depends on. So a grid's coordinates cost next to nothing, and a stored part opens with
no help from the code that computed it.

Stored form: an Arrow IPC stream of one row, with one list cell per column. The schema's
metadata `shape` is the box; a field's is `shape` (its own, 1 on axes it ignores) or `counter`
(its one value is the first of consecutive integers). With `deltas` too, the cell holds floats
as `velab.tables.deltas` encodes them along that axis.
"""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from velab.tables import deltas

_WORTH_FILTERING = 4096
COMPRESSED = pa.ipc.IpcWriteOptions(compression=pa.Codec("zstd", 1), use_threads=False)


@dataclass(frozen=True)
class Counter:
    """A column of consecutive integers."""

    start: int


@dataclass(frozen=True)
class Spread:
    """A column whose `values`, laid out in `shape`, broadcast to the part's shape."""

    values: pa.Array
    shape: tuple[int, ...]

    @classmethod
    def of(cls, values: NDArray[Any]) -> Self:
        return cls(pa.array(values.ravel()), values.shape)

    def over(self, shape: tuple[int, ...]) -> pa.Array:
        """A value for each row of a box."""
        values = self.values
        rows = math.prod(shape)
        if len(values) == rows:
            return values
        if values.null_count == len(values):
            return pa.nulls(rows, values.type)
        if pa.types.is_floating(values.type) and not values.null_count:
            return pa.array(self._broadcast(values.to_numpy(), shape))
        places = self._broadcast(np.arange(len(values), dtype=np.int32), shape)
        return pc.take(values, places, boundscheck=False)

    def _broadcast(self, flat: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        return np.broadcast_to(flat.reshape(self.shape), shape).ravel()

    def stored(self) -> tuple[pa.Array, dict[str, str]]:
        values, metadata = self.values, {"shape": json.dumps(self.shape)}
        if values.type != pa.float64() or values.null_count or len(values) < _WORTH_FILTERING:
            return values, metadata
        box = values.to_numpy().reshape(self.shape)
        axis = deltas.smoothest_axis(box)
        return pa.array(deltas.encode(box, axis)), metadata | {"deltas": str(axis)}

    @classmethod
    def restored(cls, values: pa.Array, metadata: Mapping[bytes, bytes]) -> Self:
        shape = tuple(json.loads(metadata[b"shape"]))
        if b"deltas" in metadata:
            return cls.of(deltas.decode(values.to_numpy(), shape, int(metadata[b"deltas"])))
        return cls(values, shape)


def _as_users_get(values: pa.Array) -> pa.Array:
    """Dictionaries as plain values, and NaN and infinity as null."""
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if pa.types.is_floating(values.type) and (finite := pc.is_finite(values)).false_count:
        return pc.if_else(finite, values, None)
    return values


@dataclass(frozen=True)
class Part:
    shape: tuple[int, ...]
    columns: Mapping[str, Spread | Counter]

    @property
    def rows(self) -> int:
        return math.prod(self.shape)

    @classmethod
    def of(cls, table: pa.Table) -> Self:
        shape = (table.num_rows,)
        pairs = zip(table.column_names, table.columns, strict=True)
        return cls(shape, {name: Spread(column.combine_chunks(), shape) for name, column in pairs})

    def to_table(self) -> pa.Table:
        return pa.table({name: self._expand(column) for name, column in self.columns.items()})

    def mapped(self, function: Callable[[pa.Array], pa.Array]) -> list[Spread]:
        """`function` of each column of `to_table`, computed once for each stored value."""
        return [
            Spread(function(self._expand(column)), self.shape)
            if isinstance(column, Counter)
            else Spread(function(_as_users_get(column.values)), column.shape)
            for column in self.columns.values()
        ]

    def split(self, most: int) -> Iterator["Part"]:
        """The same rows, in parts of at most `most`."""
        if self.rows <= most:
            yield self
            return
        axis = next(i for i, length in enumerate(self.shape) if length > 1)
        for half in (range(self.shape[axis] // 2), range(self.shape[axis] // 2, self.shape[axis])):
            yield from self._within(axis, half).split(most)

    def _within(self, axis: int, positions: range) -> "Part":
        """`axis` is the first that has several positions, so these rows are consecutive."""

        def cut(shape: tuple[int, ...]) -> tuple[int, ...]:
            return (*shape[:axis], len(positions), *shape[axis + 1 :])

        columns = dict(self.columns)
        for name, column in columns.items():
            if isinstance(column, Counter):
                skipped = positions.start * self.rows // self.shape[axis]
                columns[name] = Counter(column.start + skipped)
            elif column.shape[axis] > 1:
                step = len(column.values) // self.shape[axis]
                values = column.values[positions.start * step : positions.stop * step]
                columns[name] = Spread(values, cut(column.shape))
        return Part(cut(self.shape), columns)

    def take(self, rows: NDArray[np.int64]) -> pa.Table:
        """Some rows of `to_table`, without expanding the others."""
        positions, columns = np.unravel_index(rows, self.shape), {}
        for name, column in self.columns.items():
            if isinstance(column, Counter):
                columns[name] = pa.array(column.start + rows)
            else:
                places = np.ravel_multi_index(positions, column.shape, mode="clip")
                columns[name] = _as_users_get(column.values.take(places))
        return pa.table(columns)

    def _expand(self, column: Spread | Counter) -> pa.Array:
        if isinstance(column, Counter):
            return pa.array(np.arange(column.start, column.start + self.rows, dtype=np.int64))
        return Spread(_as_users_get(column.values), column.shape).over(self.shape)

    def to_bytes(self) -> bytes:
        cells, fields = [], []
        for name, column in self.columns.items():
            if isinstance(column, Counter):
                values, metadata = pa.array([column.start], pa.int64()), {"counter": ""}
            else:
                values, metadata = column.stored()
            cells.append(pa.LargeListArray.from_arrays([0, len(values)], values))
            fields.append(pa.field(name, cells[-1].type, metadata=metadata))
        schema = pa.schema(fields, metadata={"shape": json.dumps(self.shape)})
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, schema, options=COMPRESSED) as writer:
            writer.write_batch(pa.record_batch(cells, schema=schema))
        return bytes(sink.getvalue())

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        options = pa.ipc.IpcReadOptions(use_threads=False)
        batch = pa.ipc.open_stream(data, options=options).read_next_batch()
        columns: dict[str, Spread | Counter] = {}
        for field, cell in zip(batch.schema, batch.columns, strict=True):
            if b"counter" in field.metadata:
                columns[field.name] = Counter(cell.values[0].as_py())
            else:
                columns[field.name] = Spread.restored(cell.values, field.metadata)
        return cls(tuple(json.loads(batch.schema.metadata[b"shape"])), columns)
