"""Arrow's fast reader, for delimited text whose rows are one line each and all as long."""

import io
import mmap
import sys
from contextlib import suppress
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from velab.datasets.read.gathering import GatheredColumn
from velab.datasets.read.header import Rows
from velab.datasets.texts import are_bare

_MAPPED_BYTES = 2**23
_LEAST_BLOCK_BYTES, _BLOCK_BYTES_A_COLUMN = 2**20, 2**13


def _content(file: IO[bytes]) -> mmap.mmap | bytes:
    """Arrow reads ahead in a thread, which after an error could still be moving a file's cursor."""
    is_large = file.seek(0, io.SEEK_END) > _MAPPED_BYTES
    file.seek(0)
    if is_large:
        with suppress(OSError):
            file.flush()
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return file.read()


def _has_quote(file: IO[bytes]) -> bool:
    file.seek(0)
    return any(b'"' in piece for piece in iter(lambda: file.read(2**18), b""))


def _arrow_type(sample: Rows, position: int) -> pa.DataType:
    """A dictionary saves memory where values repeat, and only costs time where new ones keep
    coming, as in a column of identifiers. Plain text costs four bytes even for an empty cell."""
    cells = [row[position] for row in sample if position < len(row)]
    keeps_growing = len(set(cells)) > max(1.5 * len(set(cells[: len(cells) // 2])), 100)
    is_full = sum(map(len, cells)) >= 4 * len(cells)
    return pa.string() if keeps_growing and is_full else pa.dictionary(pa.int32(), pa.string())


def _may_be_misread(texts: pa.Array) -> bool:
    """A line break in a cell may be an unclosed quote that swallowed rows."""
    return not are_bare(texts) and bool(pc.match_substring_regex(texts, r'[\r\n]|^ +"').true_count)


def read(
    file: IO[bytes], delimiter: str, escape: str | None, skip: int, width: int, sample: Rows
) -> list[pa.ChunkedArray] | None:
    """None if the file has a trait that Arrow would refuse or misread."""
    if any("\n" in cell or "\r" in cell for row in sample[:skip] for cell in row):
        return None
    types = {str(i): _arrow_type(sample[skip:], i) for i in range(width)}
    # Arrow reads faster if it need not look for line breaks within cells.
    may_quote = bool(escape) or _has_quote(file)
    content = _content(file)
    columns = [GatheredColumn() for _ in types]
    try:
        for batch in pyarrow.csv.open_csv(
            pa.py_buffer(content),
            pyarrow.csv.ReadOptions(
                skip_rows=skip,
                column_names=list(types),
                use_threads=False,
                block_size=max(_LEAST_BLOCK_BYTES, width * _BLOCK_BYTES_A_COLUMN),
            ),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                escape_char=escape or False,
                newlines_in_values=may_quote,
                ignore_empty_lines=False,
            ),
            # The text has been decoded once already.
            pyarrow.csv.ConvertOptions(check_utf8=False, column_types=types),
        ):
            for column, block in zip(columns, batch.columns, strict=True):
                column.add(block)
            if sys.platform != "win32" and isinstance(content, mmap.mmap):
                content.madvise(mmap.MADV_DONTNEED)  # Or what has been read stays in memory.
    except pa.ArrowInvalid:
        return None
    if any(_may_be_misread(column.texts()) for column in columns):
        return None
    return [column.cells() for column in columns]
