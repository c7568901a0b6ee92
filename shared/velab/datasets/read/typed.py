"""Parquet files and data frames. Their numbers, truth values, dates and times keep their type."""

from datetime import date
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from velab.datasets.codebook import Codebook, Unit
from velab.datasets.dataset import Reading
from velab.datasets.read.tidy import RawTable
from velab.datasets.spelling import arrow_texts
from velab.datasets.time_zones import TICKS_A_SECOND, local_times
from velab.datasets.typed_values import is_typed
from velab.errors import InputError, RunWarning, listing, quote
from velab.limits import Limits

_DELTA_TEXT = {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}


def is_frame(value: object) -> bool:
    return hasattr(value, "__arrow_c_stream__") and hasattr(value, "columns")


def _from_pandas(column: Any) -> pa.Array:
    """A column of objects may mix types, and so may a list of categories."""
    if getattr(column.dtype, "ordered", False):
        codes, texts = column.cat.codes.to_numpy(), column.cat.categories.astype("string")
        return pa.DictionaryArray.from_arrays(codes, pa.array(texts), codes < 0, ordered=True)
    if column.dtype.kind != "O" or column.dtype.name in ("str", "string"):
        return pa.array(column)
    if column.dtype.name == "object" and set(map(type, column.dropna())) == {date}:
        return pa.array(column.where(column.notna(), None), pa.date32())
    return pa.array(column.astype("string"))


def _storable(column: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Parquet keeps a dictionary, and so its order, only if it is of plain text."""
    return _as_text(column.combine_chunks()) if pa.types.is_dictionary(column.type) else column


def to_arrow(frame: Any, label: str) -> pa.Table:
    try:
        if hasattr(frame, "select_dtypes"):
            # In pandas a named index is data.
            frame = frame.reset_index() if any(frame.index.names) else frame
            columns = [_from_pandas(column) for _, column in frame.items()]
            table = pa.table(columns, names=list(map(str, frame.columns)))
        else:
            table = pa.table(frame)
        return pa.table(list(map(_storable, table.columns)), names=table.column_names)
    except (pa.ArrowException, ValueError, TypeError) as error:
        raise InputError(label, f"the data frame cannot be converted: {error}") from None


def _widened(numbers: pa.Array) -> pa.Array:
    """A number of 32 bits stands for its shortest decimal: 0.1, and not 0.10000000149."""
    cells = numbers.cast(pa.float32()).dictionary_encode()
    decimals = arrow_texts(cells.dictionary.cast(numbers.type))
    return decimals.cast(pa.float64()).take(cells.indices)


def _in_kept_type(values: pa.Array) -> pa.Array:
    """Times are on the local clock, and durations in days."""
    stated = values.type
    if pa.types.is_timestamp(stated):
        local = local_times(values) if stated.tz else values
        return local.cast(pa.timestamp("us"), safe=False)
    if pa.types.is_date64(stated):
        return pc.floor_temporal(values, unit="day").cast(pa.date32(), safe=False)
    if pa.types.is_duration(stated):
        ticks = values.cast(pa.int64()).cast(pa.float64(), safe=False)
        return pc.divide(ticks, 86_400.0 * TICKS_A_SECOND[stated.unit])
    if pa.types.is_integer(stated) and stated.bit_width < 64:
        return values.cast(pa.int64())
    if pa.types.is_floating(stated) and stated.bit_width < 64:
        return _widened(values)
    return values


def _as_text(values: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(values.type):
        texts = _as_text(values.dictionary)
        return pa.DictionaryArray.from_arrays(values.indices, texts, ordered=values.type.ordered)
    return arrow_texts(_in_kept_type(values))


def _is_outside_calendar(values: pa.Array) -> bool:
    """Whether some date has no year from 1 to 9999. Only its text can show what it is."""
    if not (pa.types.is_timestamp(values.type) or pa.types.is_date(values.type)):
        return False
    days = values.to_numpy(zero_copy_only=False).astype("datetime64[D]")
    outside = (days < np.datetime64(date.min)) | (days > np.datetime64(date.max))
    return bool(outside.any() or np.isnat(days).sum() > values.null_count)


def _cells(column: pa.ChunkedArray) -> pa.ChunkedArray:
    values = _in_kept_type(column.combine_chunks())
    if not is_typed(values.type) or _is_outside_calendar(values):
        values = _as_text(values)
    return pa.chunked_array([values])


def _unit(stated: pa.DataType) -> Unit | None:
    if pa.types.is_timestamp(stated) and stated.tz:
        return "utc" if stated.tz in ("UTC", "Etc/UTC", "GMT", "+00:00") else "local"
    if pa.types.is_duration(stated):
        return "days"
    return "number" if pa.types.is_floating(stated) else None


def from_arrow(table: pa.Table, kind: str) -> RawTable:
    columns = list(map(_cells, table.columns))
    units = {i: unit for i, field in enumerate(table.schema) if (unit := _unit(field.type))}
    codebooks = {position: Codebook(unit=unit) for position, unit in units.items()}
    return RawTable(table.column_names, columns, Reading(kind), codebooks=codebooks)


def _is_plain(field: pa.Field) -> bool:
    """The periods and intervals of pandas are stored as numbers that mean something else."""
    name = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode(errors="replace")
    name = getattr(field.type, "extension_name", name)
    return not (pa.types.is_nested(field.type) or name.startswith("pandas."))


def _read_columns(file: IO[bytes], metadata: pq.FileMetaData, limits: Limits) -> pa.Table:
    """Text stays in its dictionary: spelt out, one long repeated value could fill the memory.
    Arrow cannot do that for delta-encoded text, which is measured a batch at a time."""
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    paths, longest_row = [], 0
    for i in range(metadata.num_columns):
        chunks = [group.column(i) for group in groups]
        if any(_DELTA_TEXT & set(chunk.encodings) for chunk in chunks):
            longest_row += max(chunk.total_uncompressed_size for chunk in chunks)
        else:
            paths.append(metadata.schema.column(i).path)
    source = pq.ParquetFile(file, metadata=metadata, read_dictionary=paths)
    if longest_row:
        size, rows = 0, min(max(limits.max_unpacked_bytes // longest_row, 1), 2**16)
        delta = {metadata.schema.column(i).path for i in range(metadata.num_columns)} - set(paths)
        for batch in source.iter_batches(rows, columns=sorted(delta), use_threads=False):
            size += batch.nbytes
            limits.check_unpacked(size)
    return source.read(use_threads=False)


def _with_stated_orders(table: pa.Table, stated: pa.Schema) -> pa.Table:
    """Arrow drops the mark of an order from a column that it is asked to read as a dictionary."""
    for i, field in enumerate(stated):
        if getattr(field.type, "ordered", False) and pa.types.is_dictionary(table[i].type):
            cells = table[i].combine_chunks()
            cells = pa.DictionaryArray.from_arrays(cells.indices, cells.dictionary, ordered=True)
            table = table.set_column(i, field.name, cells)
    return table


def read_parquet(file: IO[bytes], limits: Limits) -> RawTable:
    try:
        metadata = pq.read_metadata(file)
        groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
        leaves = range(metadata.num_columns)
        limits.check("max_columns", len(leaves), "", "columns")
        limits.check_cells(metadata.num_rows, len(leaves))
        limits.check_cells(sum(g.column(i).num_values for g in groups for i in leaves), 1)
        limits.check_unpacked(sum(group.total_byte_size for group in groups))
        table = _read_columns(file, metadata, limits)
        table.validate(full=True)
        table = _with_stated_orders(table, pq.ParquetFile(file, metadata=metadata).schema_arrow)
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
