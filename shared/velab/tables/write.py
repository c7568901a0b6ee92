"""Write a table, given in pieces, as a stream of CSV, JSON or Parquet."""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import msgspec
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

_BATCH_ROWS = 2**15
_SAMPLE_ROWS = 2**12
# What a spreadsheet would evaluate. A plain negative number, such as a group named -1, is safe.
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_NUMBER = r"^-\d+(\.\d+)?$"


def _as_inert_text(text: pa.Array) -> pa.Array:
    risky = pc.and_not(
        pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _NUMBER)
    )
    return pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)


def csv(pieces: Iterable[pa.Table]) -> Iterator[bytes]:
    """UTF-8 CSV. Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    header = True
    for piece in pieces:
        names = _as_inert_text(pa.array(piece.column_names)).to_pylist()
        for start in range(0, max(piece.num_rows, header), _BATCH_ROWS):
            columns = [
                _as_inert_text(column) if pa.types.is_string(column.type) else column
                for column in piece.slice(start, _BATCH_ROWS).columns
            ]
            sink = io.BytesIO()
            options = pyarrow.csv.WriteOptions(include_header=header)
            pyarrow.csv.write_csv(pa.table(columns, names=names), sink, options)
            header = False
            yield sink.getvalue()


def json(pieces: Iterable[pa.Table]) -> Iterator[bytes]:
    """One object, `{columns, rows, total, next}`, as if the whole table were one page."""
    total = 0
    for index, piece in enumerate(pieces):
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


def parquet(pieces: Iterable[pa.Table]) -> Iterator[bytes]:
    """The footer comes last, so a stream that is cut short does not open as a file."""
    sink, writer = _Sink(), None
    for piece in pieces:
        writer = writer or pq.ParquetWriter(sink, piece.schema, **_encodings(piece))
        if piece.num_rows:
            writer.write_table(piece)
            yield sink.drain()
    if writer:
        writer.close()
        yield sink.drain()


def _encodings(piece: pa.Table) -> dict[str, Any]:
    """Dictionaries for the columns that repeat: building one for the rest is most of the cost."""
    sample = piece.slice(0, _SAMPLE_ROWS)
    repeating = [
        name for name in piece.column_names if 4 * len(sample[name].unique()) <= sample.num_rows
    ]
    return {"use_dictionary": repeating, "compression": "snappy"}


WRITERS: Mapping[str, Callable[[Iterable[pa.Table]], Iterator[bytes]]] = {
    "csv": csv,
    "json": json,
    "parquet": parquet,
}
