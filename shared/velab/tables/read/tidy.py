"""From a reader's cells to a dataset: trimmed, and without the rows that are no data."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from msgspec.structs import replace

from velab.errors import InputError, RunWarning, listing
from velab.limits import Limits
from velab.tables import dates, numerals
from velab.tables.column import MISSING, Conventions, Flags
from velab.tables.dataset import NO_ROWS, Dataset, Reading, without_unused
from velab.tables.options import ReadOptions

_BLANKS = " \t\r\n\x00\x0b\x0c\u00a0\u2009\u200b\u202f\u3000\ufeff"
_BATCH_CELLS = 2**18
_MOST_FOOTER_ROWS = 20
_EVIDENCE = 2000
_REMARK = re.compile(r"\D.* |\W+$")


@dataclass
class RawTable:
    """Columns of text or of dictionaries of text, from the row below the header."""

    names: Sequence[str]
    columns: Sequence[pa.ChunkedArray]
    reading: Reading
    warnings: list[RunWarning] = field(default_factory=list)


def columns_of(rows: Iterable[Sequence[str]], width: int) -> list[pa.ChunkedArray]:
    """The first `width` columns of rows, which may be short."""
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    remaining = iter(rows)
    while batch := list(islice(remaining, _BATCH_CELLS // max(width, 1) + 1)):
        for pieces, cells in zip(chunks, zip_longest([""] * width, *batch), strict=False):
            pieces.append(pa.array(cells[1:], pa.string()))
    return [pa.chunked_array(pieces, pa.string()) for pieces in chunks]


def _trimmed(column: pa.ChunkedArray) -> pa.DictionaryArray:
    cells = column.dictionary_encode().combine_chunks()
    texts = pc.utf8_trim(cells.dictionary, _BLANKS).fill_null("")
    # Excel's way to keep an identifier's leading zeros in a CSV: ="007".
    if pc.starts_with(texts, '="').true_count:
        texts = pc.replace_substring_regex(texts, r'^="([^"]*)"$', r"\1")
    indices = cells.indices.cast(pa.int32())
    if indices.null_count:
        texts, indices = pa.concat_arrays([texts, pa.array([""])]), indices.fill_null(len(texts))
    distinct = texts.dictionary_encode()
    if len(distinct.dictionary) < len(texts):
        indices = distinct.indices.take(indices)
    return pa.DictionaryArray.from_arrays(indices, distinct.dictionary, safe=False)


def _has_text(texts: pa.Array) -> pa.Array:
    return pc.not_equal(texts, "")


def _kept(cells: pa.DictionaryArray, keep: Flags) -> pa.DictionaryArray:
    texts, codes = without_unused(cells.dictionary, cells.indices.to_numpy()[keep])
    return pa.DictionaryArray.from_arrays(codes, texts)


def _rows_where(cells: pa.DictionaryArray, distinct: pa.Array) -> Flags:
    if not (distinct.true_count and distinct.false_count):
        return np.full(len(cells), distinct.true_count > 0)
    flags: Flags = distinct.to_numpy(zero_copy_only=False)[cells.indices.to_numpy()]
    return flags


def _repeated_headers(named: Sequence[tuple[str, pa.DictionaryArray]]) -> Flags:
    """The rows that repeat the header, unless every name is also a value in other rows, as in
    columns named case and vaccinated."""
    repeated, fewest = np.ones(len(named[0][1]), bool), len(named[0][1])
    for name, column in named:
        if repeated.any():
            same = _rows_where(column, pc.equal(column.dictionary, name))
            repeated &= same
            fewest = min(fewest, int(same.sum()))
    return repeated if repeated.sum() == fewest else np.zeros_like(repeated)


def _footer(cells: Sequence[pa.DictionaryArray], filled: Flags) -> list[int]:
    """The last rows, if they are a total or remarks, which fill the first column only."""
    footer, rows = [], np.flatnonzero(filled)
    for row in rows[:0:-1][:_MOST_FOOTER_ROWS]:
        texts = [column[row].as_py() for column in cells]
        first = next(text for text in texts if text).lower().strip(" :")
        remark = len(texts) > 1 and not any(texts[1:]) and _REMARK.match(first)
        if not (remark or first in ("total", "totals", "grand total")):
            break
        footer.append(int(row))
    return footer


def _only(shown: Iterable[set[str]]) -> str | None:
    everything = set().union(*shown)
    return everything.pop() if len(everything) == 1 else None


def tidy(raw: RawTable, options: ReadOptions, limits: Limits) -> Dataset:
    limits.check("max_columns", len(raw.names), "", "columns")
    named = [
        (" ".join(name.replace("\0", "").strip(_BLANKS).split()), _trimmed(column))
        for name, column in zip(raw.names, raw.columns, strict=True)
    ]
    named = [
        (name, cells) for name, cells in named if name or _has_text(cells.dictionary).true_count
    ]
    if not named:
        raise InputError("", "there are no rows.")
    names, cells = [name for name, _ in named], [column for _, column in named]
    header_row, warnings = raw.reading.header_row or 0, raw.warnings
    keep = np.zeros(len(cells[0]), bool)
    for column in cells:
        keep |= _rows_where(column, _has_text(column.dictionary))

    if header_row:
        repeated = _repeated_headers(named)
        repeated[_footer(cells, keep)] = True
        keep &= ~repeated
        if repeated.any():
            rows = listing(np.flatnonzero(repeated) + header_row + 1, 10)
            message = f"Rows that hold a total, a remark or the header again were left out: {rows}."
            warnings.append(RunWarning("skipped_rows", message))
    if not keep.any():
        # A lone cell is more likely a message, saved in place of the table.
        if len(names) == 1:
            raise InputError("", NO_ROWS)
        warnings.append(RunWarning("no_rows", NO_ROWS.capitalize()))
    # A data frame's categories may include some that no row has.
    if not (keep.all() and header_row):
        cells = [_kept(column, keep) for column in cells]

    evidence = [column.dictionary[:_EVIDENCE] for column in cells]
    # A tick-box list such as "1,2" is no evidence of decimal commas where commas separate cells.
    marks = _only(map(numerals.marks_shown, evidence))
    conventions = Conventions(
        decimal=options.decimal,
        date_order=options.date_order,
        usual_decimal=None if marks == "," and raw.reading.delimiter in (",", None) else marks,
        usual_date_order=_only(map(dates.orders_shown, evidence)),
        point_is_decimal=raw.reading.delimiter != ";",
        missing=tuple(options.missing) or MISSING,
    )
    reading = replace(
        raw.reading,
        decimal=options.decimal or conventions.usual_decimal,
        date_order=options.date_order or conventions.usual_date_order,
    )
    row_numbers = (np.flatnonzero(keep) + header_row + 1).astype(np.int32)
    return Dataset(names, cells, row_numbers, reading, conventions, warnings)
