"""Parquet files and data frames. Their values become the text that reads back as the same value."""

from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from velab.errors import InputError, RunWarning, listing, quote
from velab.limits import Limits
from velab.tables.dataset import Reading
from velab.tables.read.tidy import RawTable

_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def is_frame(value: object) -> bool:
    return hasattr(value, "__arrow_c_stream__") and hasattr(value, "columns")


def to_arrow(frame: Any, label: str) -> pa.Table:
    try:
        if not hasattr(frame, "select_dtypes"):
            return pa.table(frame)
        # In pandas a named index is data, and a column of objects may mix types.
        frame = frame.reset_index() if any(frame.index.names) else frame
        columns = [
            column.astype("string") if column.dtype.kind == "O" else column
            for _, column in frame.items()
        ]
        return pa.table(list(map(pa.array, columns)), names=list(map(str, frame.columns)))
    except (pa.ArrowException, ValueError, TypeError) as error:
        raise InputError(label, f"the data frame cannot be converted: {error}") from None


def _as_text(values: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(values.type):
        return pa.DictionaryArray.from_arrays(values.indices, _as_text(values.dictionary))
    if pa.types.is_timestamp(values.type) and values.type.tz:
        values = pc.local_timestamp(values)
    if pa.types.is_timestamp(values.type):
        values = values.cast(pa.timestamp("us"), safe=False)
    if pa.types.is_duration(values.type):
        ticks = values.cast(pa.int64()).cast(pa.float64(), safe=False)
        values = pc.divide(ticks, 86_400.0 * _TICKS_A_SECOND[values.type.unit])
    if pa.types.is_floating(values.type):
        # Whole numbers may be identifiers, which Arrow would write as 1e+10.
        wide = values.cast(pa.float64())
        whole = pc.and_(pc.equal(pc.floor(wide), wide), pc.less(pc.abs(wide), 1e16))
        integers = pc.if_else(whole, wide, 0.0).cast(pa.int64(), safe=False)
        return pc.if_else(whole, integers.cast(pa.string()), values.cast(pa.string()))
    try:
        return values.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pa.array([None if v is None else str(v) for v in values.to_pylist()], pa.string())


def from_arrow(table: pa.Table, kind: str) -> RawTable:
    columns = [pa.chunked_array([_as_text(column.combine_chunks())]) for column in table.columns]
    return RawTable(table.column_names, columns, Reading(kind))


def _is_plain(field: pa.Field) -> bool:
    """The periods and intervals of pandas are stored as numbers that mean something else."""
    name = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode(errors="replace")
    name = getattr(field.type, "extension_name", name)
    return not (pa.types.is_nested(field.type) or name.startswith("pandas."))


def read_parquet(file: IO[bytes], limits: Limits) -> RawTable:
    try:
        metadata = pq.read_metadata(file)
        groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
        leaves = range(metadata.num_columns)
        limits.check("max_columns", len(leaves), "", "columns")
        limits.check_cells(metadata.num_rows, len(leaves))
        limits.check_cells(sum(g.column(i).num_values for g in groups for i in leaves), 1)
        limits.check_unpacked(sum(group.total_byte_size for group in groups))
        # Text stays in its dictionary: spelt out, one long repeated value could fill the memory.
        paths = [metadata.schema.column(i).path for i in leaves]
        table = pq.ParquetFile(file, metadata=metadata, read_dictionary=paths).read(
            use_threads=False
        )
        table.validate(full=True)
        plain = [i for i, field in enumerate(table.schema) if _is_plain(field)]
        raw = from_arrow(table.select(plain), "parquet")
        if others := listing(quote(field.name) for field in table.schema if not _is_plain(field)):
            message = f"Left out, as lists, records, periods or intervals: {others}."
            raw.warnings.append(RunWarning("columns_left_out", f"{message} Save them as text."))
        return raw
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError):
        raise InputError("", "the Parquet file is damaged or cut short.") from None
