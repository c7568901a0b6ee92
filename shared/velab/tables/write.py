"""Write a table, given in parts, as a stream of CSV, JSON, Parquet or Arrow."""

import io
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from velab.tables.parts import Counter, Part, Spread
from velab.threads import ahead

_BATCH_ROWS = 2**15
_THREADS = 2
# What a spreadsheet would evaluate. A plain negative number, such as a group named -1, is safe.
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_NUMBER = r"^-\d+(\.\d+)?$"


def _as_inert_text(text: pa.Array) -> pa.Array:
    risky = pc.and_not(
        pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _NUMBER)
    )
    return pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)


def _as_cells(values: pa.Array) -> pa.Array:
    """Text is quoted, and null is empty."""
    if pa.types.is_string(values.type):
        escaped = pc.replace_substring(_as_inert_text(values), '"', '""')
        values = pc.binary_join_element_wise('"', escaped, '"', "")
    return values.cast(pa.string()).fill_null("")


def _joined(cells: list[Spread], shape: tuple[int, ...]) -> Spread:
    return Spread(pc.binary_join_element_wise(*(x.over(shape) for x in cells), ","), shape)


def _lines(part: Part) -> bytes:
    """Neighbouring columns that repeat together, such as a grid's axes, are joined first."""
    *cells, last = part.mapped(_as_cells)
    cells.append(Spread(pc.binary_join_element_wise(last.values, "", "\n"), last.shape))
    stretches = cells[:1]
    for cell in cells[1:]:
        shape = np.broadcast_shapes(stretches[-1].shape, cell.shape)
        if 4 * math.prod(shape) <= part.rows:
            stretches[-1] = _joined([stretches[-1], cell], shape)
        else:
            stretches.append(cell)
    lines = _joined(stretches, part.shape).values
    return bytes(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])


def csv(parts: Iterable[Part]) -> Iterator[bytes]:
    """UTF-8 CSV. Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    first = next(parts := iter(parts))
    yield ",".join(_as_cells(pa.array(list(first.columns))).to_pylist()).encode() + b"\n"
    batches = (x for part in chain([first], parts) for x in part.split(_BATCH_ROWS) if x.rows)
    del first  # A long download must not keep it in memory.
    yield from ahead(_lines, batches, _THREADS)


def json(parts: Iterable[Part]) -> Iterator[bytes]:
    """One object, `{columns, rows, total, next}`: the whole table, laid out like a page."""
    total = 0
    for index, piece in enumerate(map(Part.to_table, parts)):
        if index == 0:
            yield b'{"columns":' + msgspec.json.encode(piece.column_names) + b',"rows":['
        for batch in piece.to_batches(_BATCH_ROWS):
            if batch.num_rows:
                yield b"," * (total > 0) + msgspec.json.encode(batch.to_pylist())[1:-1]
                total += batch.num_rows
    yield b'],"total":%d,"next":null}' % total


class _Sink(io.RawIOBase):
    """Collects what is written until it is drained."""

    def __init__(self) -> None:
        self._written: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._written.append(bytes(data))
        return len(data)

    def drain(self) -> bytes:
        written, self._written = self._written, []
        return b"".join(written)


def _streamed(parts: Iterable[Part], start: Callable[[_Sink, Part], Any]) -> Iterator[bytes]:
    sink, writer = _Sink(), None
    for part in parts:
        writer = writer or start(sink, part)
        if part.rows:
            writer.write_table(part.to_table())
            yield sink.drain()
    if writer:
        writer.close()
        yield sink.drain()


def _parquet_writer(sink: _Sink, part: Part) -> pq.ParquetWriter:
    """Columns of numbers that are all different gain nothing from compression, and dictionaries
    and statistics of numbers would take most of the time."""
    schema, columns = part.to_table().schema, part.columns.items()
    counters = [name for name, x in columns if isinstance(x, Counter)]
    distinct = [
        name
        for name, x in columns
        if isinstance(x, Spread) and x.values.type == pa.float64() and len(x.values) == part.rows
    ]
    large = part.rows >= _BATCH_ROWS
    return pq.ParquetWriter(
        sink,
        schema,
        use_dictionary=[field.name for field in schema if field.type == pa.string()],
        column_encoding=dict.fromkeys(counters, "DELTA_BINARY_PACKED") or None,
        compression={x: "none" if x in distinct else "snappy" for x in schema.names}
        if large
        else "snappy",
        write_statistics=counters if large else True,
        write_batch_size=2**14,
    )


def parquet(parts: Iterable[Part]) -> Iterator[bytes]:
    """The footer comes last, so a stream that is cut short does not open as a file."""
    return _streamed(parts, _parquet_writer)


def arrow(parts: Iterable[Part]) -> Iterator[bytes]:
    """An Arrow IPC stream."""
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    return _streamed(
        parts, lambda sink, part: pa.ipc.new_stream(sink, part.to_table().schema, options=options)
    )


WRITERS: Mapping[str, Callable[[Iterable[Part]], Iterator[bytes]]] = {
    "csv": csv,
    "json": json,
    "parquet": parquet,
    "arrow": arrow,
}
